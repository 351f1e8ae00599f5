//! Asks the ledger which pipeline made a triple, and which documents can have had a part in it.

use super::Kept;
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use xcerpt_terms::QuadLine;
use xcerpt_terms::{Quad, write_term};
use xcerptd_ledger::{ChannelId, Maker, Result, SourceId};
use xcerptd_runtime::deployment::Pipeline;
use xcerptd_sinks::stored_form;

const MOST_SIMILAR: usize = 5;

/// The documents that a derivation can rest on.
pub(super) enum Scope {
    /// It gave the triple by itself.
    One(SourceId, String),
    /// Those that have answers in this channel.
    Answering(ChannelId),
    /// The ledger was filled by other rules, and cannot tell.
    All,
}

impl Scope {
    pub fn addresses(&self, kept: &Kept, source: SourceId) -> Result<Vec<String>> {
        match self {
            Scope::One(own, address) => Ok(Vec::from_iter((*own == source).then(|| address.clone()))),
            Scope::Answering(channel) => kept.ledger.contributors(source, *channel),
            Scope::All => kept.ledger.addresses(source),
        }
    }
}

pub(super) struct Search<'a> {
    pub kept: &'a Kept,
    pub triple: &'a Quad,
    pub is_cancelled: &'a dyn Fn() -> bool,
    /// Other objects that the subject has for the predicate.
    pub similar: BTreeSet<String>,
}

impl Search<'_> {
    /// Gives the statement as the rules made it, for the store may show `"01"^^xsd:int` as `1`.
    pub fn find(&mut self, pipeline: &Pipeline) -> Result<Option<(Quad, Scope)>> {
        let channels = self.kept.ledger.channels(&pipeline.name)?;
        let named = |name: &str| channels.iter().find(|channel| channel.1 == name).map(|channel| channel.0);
        let fingerprint = format!("{:032x}", pipeline.program.plan().fingerprint());
        let Some(&(answers, _)) = channels.iter().find(|(_, name)| name.contains(&fingerprint)) else {
            return Ok(Some((self.triple.clone(), Scope::All)));
        };
        let (mut start, mut wanted) = (Vec::new(), Vec::new());
        for term in [&self.triple.subject, &self.triple.predicate] {
            write_term(term, &mut start);
            start.push(b' ');
        }
        self.triple.write_line(&mut wanted);
        let (finder, wanted) = (memchr::memmem::Finder::new(&start), stored_form(&wanted));
        let goals =
            pipeline.program.plan().goals().iter().zip(&pipeline.goal_outlets).filter(|(goal, _)| goal.is_graph);
        for channel in BTreeSet::from_iter(goals.filter_map(|(_, &outlet)| named(&pipeline.outlets[outlet].name))) {
            let found = self.kept.ledger.search_channel(channel, |block| {
                let starts = finder.find_iter(block).filter(|&at| at == 0 || block[at - 1] == b'\n');
                let mut lines = starts.filter_map(|at| block[at..].split(|&byte| byte == b'\n').next());
                match lines.find_map(|line| self.compare(line, &wanted)) {
                    None if !(self.is_cancelled)() => ControlFlow::Continue(()),
                    found => ControlFlow::Break(found),
                }
            })?;
            match found {
                Some((Some(quad), Maker::Document(id, address))) => return Ok(Some((quad, Scope::One(id, address)))),
                Some((Some(quad), Maker::Dataflow)) => return Ok(Some((quad, Scope::Answering(answers)))),
                _ => {}
            }
        }
        Ok(None)
    }

    fn compare(&mut self, line: &[u8], wanted: &[u8]) -> Option<Quad> {
        let parts = QuadLine::split(str::from_utf8(line).ok()?)?;
        let triple = format!("{} {} {} .\n", parts.subject, parts.predicate, parts.object);
        if *stored_form(triple.as_bytes()) == *wanted {
            return Some(parts.to_quad());
        }
        self.similar.extend((self.similar.len() < MOST_SIMILAR).then(|| parts.object.to_owned()));
        None
    }
}
