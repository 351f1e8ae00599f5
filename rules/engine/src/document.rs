//! Runs the scans of a plan on one document, or on one batch of its records.

use crate::context::{Budget, EvalContext, EvalError};
use crate::head::Makes;
use crate::matching::{Item, Matcher, Numbering, Setting, Views};
use crate::plan::{Plan, Scan, Use};
use crate::variables::Env;
use crate::warning::RuleWarnings;
use std::sync::Arc;
use xcerpt_terms::answers::Place;
use xcerpt_terms::codec::{Damaged, Decoder, Encoder};
use xcerpt_terms::{Digester, Quad, Value};

/// Lines come in buffers of one size, which the allocator can use again at once.
const PIECE: usize = 1 << 16;

/// All that a plan gets from a document, or from a batch of its records. The same input gives the same bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Block {
    /// For local goals: the goal's index, and lines of canonical N-Quads, which may repeat.
    pub quads: Vec<(usize, Vec<u8>)>,
    /// For [`crate::Dataflow::update`]. It is empty if nothing matched.
    pub answers: Vec<u8>,
    /// The number of rows in `answers`.
    pub answer_count: usize,
}

pub struct BlockBuilder<'p> {
    plan: &'p Plan,
    run: EvalContext,
    block: Block,
    encoder: Encoder,
}

impl<'p> BlockBuilder<'p> {
    pub fn new(plan: &'p Plan, budget: &Budget) -> BlockBuilder<'p> {
        BlockBuilder {
            plan,
            run: EvalContext::new(budget.clone()),
            block: Block::default(),
            encoder: Encoder::default(),
        }
    }

    /// `name` tells the document from the others of its resource, and should not change when the resource is moved.
    pub fn scan(&mut self, scan: &Scan, views: &Views<'_>, numbering: &Numbering, name: &str) {
        let (run, resource) = (&self.run, self.plan.resources()[scan.resource].name());
        run.enter(scan.rule);
        let place = scan.is_placed.then(|| Place { document: Some(Arc::new(views.address.into())), offset: 0 });
        let origin = Some(Digester::new(b'o').text(resource.unwrap_or_default()).text(name).finish());
        let mut matcher = Matcher::new(Setting { run, read_text: self.plan.read_text, place, origin, numbering });
        let Some(answers) = matcher.matches(&scan.pat, Item::Document(views)) else { return };
        match &scan.feeds {
            Use::Goal(goal, head) => {
                let Makes::Graph(shape) = &head.makes else { return };
                let (mut lines, quads) = (Vec::new(), &mut self.block.quads);
                shape.make(&answers, Env::EMPTY, run, &mut |subject, predicate, object, graph| {
                    Quad::write_parts(subject, predicate, object, graph, &mut lines);
                    if lines.len() > PIECE - PIECE / 32 {
                        quads.push((*goal, std::mem::replace(&mut lines, Vec::with_capacity(PIECE))));
                    }
                });
                quads.extend((!lines.is_empty()).then_some((*goal, lines)));
            }
            Use::Rows { export, is_followed } => {
                let address = is_followed.then(|| Value::iri(views.address));
                export.each_row(&answers, run, &mut |row| {
                    self.block.answer_count += 1;
                    self.encoder.number(scan.index as u64);
                    address.iter().for_each(|address| self.encoder.value(Some(address)));
                    row.for_each(|value| self.encoder.value(value));
                });
            }
        }
    }

    pub fn finish(self) -> Result<(Block, RuleWarnings), EvalError> {
        self.run.outcome()?;
        Ok((Block { answers: self.encoder.finish(), ..self.block }, self.run.take_warnings()))
    }
}

pub(crate) struct RowReader<'a> {
    widths: Vec<Option<usize>>,
    decoder: Decoder<'a>,
}

pub(crate) fn row_reader<'a>(plan: &Plan, answers: &'a [u8]) -> RowReader<'a> {
    let width = |scan: &Scan| {
        if let Use::Rows { export, is_followed } = &scan.feeds {
            Some(export.columns().len() + usize::from(*is_followed))
        } else {
            None
        }
    };
    RowReader { widths: plan.scans.iter().map(width).collect(), decoder: Decoder::new(answers) }
}

impl RowReader<'_> {
    /// Hands over the values of the next row, and gives its scan.
    pub fn next(&mut self, receive: &mut dyn FnMut(Option<Value>)) -> Result<Option<usize>, Damaged> {
        if self.decoder.is_done() {
            return Ok(None);
        }
        let scan = self.decoder.number()? as usize;
        for _ in 0..self.widths.get(scan).copied().flatten().ok_or(Damaged)? {
            receive(self.decoder.value()?);
        }
        Ok(Some(scan))
    }
}
