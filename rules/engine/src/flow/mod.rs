//! Everything that runs across documents: joins, chaining, recursion, negation and grouping.
//!
//! The same dataflow serves one run and months of updates. Documents come and go as blocks of answers.

mod body;
mod builder;
mod leaves;
mod negation;
mod neighbourhood;
mod relation;
mod results;
mod values;

use crate::context::{Budget, EvalError, Reason};
use crate::document::row_reader;
use crate::plan::Plan;
use crate::variables::{Env, Values};
use crate::warning::{Cause, RuleWarnings, excerpt};
use builder::{Ports, Tap};
use foldhash::HashSet;
use std::rc::Rc;
use std::sync::Arc;
use values::Store;
use xcerpt_dataflow::{Id, Input, Runtime};
use xcerpt_terms::answers::Answers;
use xcerpt_terms::{Node, Quad, TreeBuilder, Value};

/// Lines are handed over in pieces of about this size.
const PIECE: usize = 1 << 18;
/// Garbage below this size is not worth a rebuild.
const LEAST_BLOAT: usize = 16 << 20;
const BYTES_PER_WIDE_ROW: usize = 64;

/// Something that is gained or lost. The same thing can be gained several times, and is there until it is lost as often.
#[derive(Clone, Copy, Debug)]
pub enum Change<'a> {
    /// Whole lines of canonical N-Quads.
    Quads { goal: usize, lines: &'a [u8] },
    /// Sorting by `order` gives document order. Trees that are equal by value are one result.
    Tree { goal: usize, path: Option<&'a str>, order: &'a [u8], node: Node<'a> },
    /// An address that the rules ask for, after following `depth` links, this one included. A rule that needs other
    /// rules' pages and is not in their recursion counts from 1 again, above the next multiple of [`Change::STAGE`].
    /// So an address is always deeper than the pages that it comes from.
    Wanted { address: &'a str, depth: u32 },
}

impl Change<'_> {
    pub const STAGE: u32 = 1 << 22;
}

/// The running state of a plan. It stays on the thread that made it.
pub struct Dataflow {
    plan: Arc<Plan>,
    store: Rc<Store>,
    ports: Ports,
    runtime: Runtime,
    unavailable: HashSet<Id>,
    settled: HashSet<Id>,
    /// The size after the first advance, which is taken to hold no garbage.
    lean_size: Option<usize>,
}

impl Dataflow {
    pub fn new(plan: Arc<Plan>, budget: Budget) -> Dataflow {
        let store = Rc::new(Store::new(budget, plan.read_text));
        let (circuit, ports) = builder::build(&plan, &store);
        let mut runtime = Runtime::new(circuit);
        runtime.update(ports.unit, &[], 1);
        Dataflow {
            plan,
            store,
            ports,
            runtime,
            unavailable: HashSet::default(),
            settled: HashSet::default(),
            lean_size: None,
        }
    }

    /// Adds the answers of a block, or with a `diff` of -1 takes back the very bytes that were added.
    pub fn update(&mut self, answers: &[u8], diff: i64) {
        let (mut rows, mut ids) = (row_reader(&self.plan, answers), Vec::new());
        loop {
            ids.clear();
            match rows.next(&mut |value| ids.push(self.store.intern_input(value))) {
                Ok(Some(scan)) => {
                    self.ports.scans[scan].into_iter().for_each(|input| self.runtime.update(input, &ids, diff))
                }
                Ok(None) => return,
                Err(_) => return self.store.run.fail(Reason::Damaged),
            }
        }
    }

    /// While a resource is unavailable, the goals that negate it give nothing.
    pub fn set_unavailable(&mut self, resource: usize, unavailable: bool) {
        set_member(&mut self.unavailable, &mut self.runtime, self.ports.unavailable, resource as Id, unavailable);
    }

    /// Until the fetch of a wanted address has ended, one way or the other, a `not` over it gives nothing.
    pub fn set_settled(&mut self, address: &str, settled: bool) {
        let address = self.store.intern_input(Some(Value::iri(address)));
        set_member(&mut self.settled, &mut self.runtime, self.ports.settled, address, settled);
    }

    /// Works out what the updates since the last advance change. After an error, the dataflow only gives that error.
    pub fn advance(&mut self, receive: &mut dyn FnMut(Change<'_>, i64)) -> Result<(), EvalError> {
        self.store.begin_advance();
        self.store.run.outcome()?;
        self.runtime.advance(|| self.store.run.outcome())?;
        for (output, tap) in self.ports.taps.iter().filter(|(_, tap)| !matches!(tap, Tap::Table(..))) {
            let (store, mut lines) = (&*self.store, Lines { goal: 0, diff: 0, bytes: Vec::new() });
            self.runtime.drain(*output, |row, diff| {
                store.with_values(row, |values| deliver(tap, row, values, diff, store, &mut lines, receive))
            });
            lines.flush(receive);
        }
        let size = self.size();
        self.lean_size.get_or_insert(size);
        self.store.run.outcome()
    }

    /// What went wrong without stopping the run, since this was last asked.
    pub fn take_warnings(&mut self) -> RuleWarnings {
        self.store.run.take_warnings()
    }

    /// For each goal that is a table, its rows.
    pub fn into_tables(mut self) -> Vec<Vec<Answers>> {
        let mut tables = vec![Vec::new(); self.plan.goals().len()];
        for (output, tap) in &self.ports.taps {
            if let Tap::Table(goal, columns) = tap {
                self.runtime
                    .drain(*output, |row, _| tables[*goal].push(results::row_answers(columns, row, &self.store)));
            }
        }
        tables
    }

    fn size(&self) -> usize {
        self.store.size() + self.runtime.wide_rows() * BYTES_PER_WIDE_ROW
    }

    /// Values are never freed, so once they have doubled it is time for a new dataflow with the same answers.
    pub fn is_bloated(&self) -> bool {
        self.lean_size.is_some_and(|lean| self.size() > 2 * lean + LEAST_BLOAT)
    }
}

fn set_member(members: &mut HashSet<Id>, runtime: &mut Runtime, input: Input, member: Id, present: bool) {
    if if present { members.insert(member) } else { members.remove(&member) } {
        runtime.update(input, &[member], if present { 1 } else { -1 });
    }
}

/// Gathers lines that change alike.
struct Lines {
    goal: usize,
    diff: i64,
    bytes: Vec<u8>,
}

impl Lines {
    fn buffer(&mut self, goal: usize, diff: i64, receive: &mut dyn FnMut(Change<'_>, i64)) -> &mut Vec<u8> {
        if diff != self.diff || self.bytes.len() > PIECE {
            self.flush(receive);
        }
        (self.goal, self.diff) = (goal, diff);
        &mut self.bytes
    }

    fn flush(&mut self, receive: &mut dyn FnMut(Change<'_>, i64)) {
        if !self.bytes.is_empty() {
            receive(Change::Quads { goal: self.goal, lines: &self.bytes }, self.diff);
            self.bytes.clear();
        }
    }
}

fn deliver(
    tap: &Tap,
    row: &[Id],
    values: &[Option<&Value>],
    diff: i64,
    store: &Store,
    lines: &mut Lines,
    receive: &mut dyn FnMut(Change<'_>, i64),
) {
    match (tap, values) {
        (Tap::Quads(goal), &[Some(subject), Some(predicate), Some(object), graph]) => {
            Quad::write_parts(subject, predicate, object, graph, lines.buffer(*goal, diff, receive));
        }
        (Tap::Answers { goal, rule, shape, columns }, _) => {
            let buffer = lines.buffer(*goal, diff, receive);
            store.run.enter(*rule);
            let (answers, env) = (results::bundled(values.iter().copied()), Env::new(columns, Values::Lent(values)));
            shape.make(&answers, &env, &store.run, &mut |subject, predicate, object, graph| {
                Quad::write_parts(subject, predicate, object, graph, buffer)
            });
        }
        (Tap::Trees(goal), &[Some(result), path, order]) => {
            let (path, order) = (path.map(Value::as_text), order.map(Value::as_text).unwrap_or_default());
            let mut give = |node: Node<'_>| {
                receive(Change::Tree { goal: *goal, path: path.as_deref(), order: order.as_bytes(), node }, diff)
            };
            if let Value::Element(element) = result {
                return give(element.node());
            }
            let mut builder = TreeBuilder::default();
            builder.value(result);
            give(builder.finish().root());
        }
        (Tap::Wanted { stage }, &[Some(address), _]) => {
            let depth = stage.saturating_mul(Change::STAGE).saturating_add(row[1]);
            receive(Change::Wanted { address: &address.as_text(), depth }, diff)
        }
        (Tap::Undefined(rule), _) if diff > 0 => {
            store.run.warn(*rule, Cause::Undefined, || {
                values.iter().flatten().map(|value| excerpt(value)).collect::<Vec<_>>().join(", ")
            });
        }
        _ => {}
    }
}
