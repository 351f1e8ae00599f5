//! Evaluates the network's operators at one node after another.

use super::Output;
use super::folds::Folds;
use super::plans::{Forecast, Plan};
use super::signal::{Pair, Signal};
use super::values::saturates;
use super::watch::Watchers;
use crate::memory::Place;
use crate::network::{FALSE, Fold, Id, Monoid, Network, Op, Reach};
use crate::syntax::Kinds;
use xcerpt_terms::{Attributes, Name};

/// The node that has just started.
#[derive(Clone, Copy)]
pub struct Focus<'a> {
    pub kind: Kinds,
    pub name: Option<&'a Name>,
    /// The string-value, if the node has ended too.
    pub text: Option<&'a str>,
    pub attributes: &'a Attributes,
    pub language: &'a str,
    pub depth: usize,
    /// As in a [`Place`], but a stream may be longer than a tree.
    pub rank: u64,
    pub part: u32,
}

/// A node, and the plan for it. Attributes that are read directly have none.
#[derive(Clone, Copy)]
struct At<'a> {
    focus: &'a Focus<'a>,
    plan: Option<&'a Plan>,
}

pub struct Circuit {
    pub folds: Folds,
    pub watchers: Watchers,
    /// By operator, its value at the current node, where it may be read again.
    values: Vec<Option<Signal>>,
    evaluated: Vec<Id>,
    /// Gates that can get no more input once the next start tag has been read.
    pub closing: Vec<Signal>,
    /// Numbers the nodes for lists: an element, then its namespace nodes and attributes.
    serials: Serials,
}

#[derive(Default)]
struct Serials {
    rank: u64,
    first: u64,
    next: u64,
}

impl Serials {
    /// Grows with document order, and is the same whether an attribute is read directly or visited.
    fn of(&mut self, focus: &Focus) -> u64 {
        const MOST_NAMESPACES: u32 = 1 << 16;
        if focus.rank != self.rank {
            (self.rank, self.first) = (focus.rank, self.next);
        }
        let index = focus.part.checked_sub(Place::FIRST_ATTRIBUTE).map_or(focus.part, |index| index + MOST_NAMESPACES);
        self.next = self.next.max(self.first + u64::from(index) + 1);
        self.first + u64::from(index)
    }
}

impl Circuit {
    pub fn new(network: &Network) -> Circuit {
        let folds = Folds::new(network.operators.len());
        let (watchers, evaluated, closing, serials) = Default::default();
        Circuit { folds, watchers, values: vec![None; network.operators.len()], evaluated, closing, serials }
    }

    /// A document starts.
    pub fn begin(&mut self, network: &Network) {
        for (id, fold) in network.folds() {
            let is_global = fold.reach == Reach::Everywhere;
            self.folds.stacks[id].running = if is_global { Signal::gate(fold.monoid) } else { Signal::Nothing };
        }
    }

    /// Feeds the node to the folds, and gives each output that the plan names its value.
    #[inline(never)]
    pub fn visit(
        &mut self,
        network: &Network,
        focus: &Focus,
        plan: &Plan,
        outputs: &[Output],
        mut give: impl FnMut(usize, Signal),
    ) {
        let at = At { focus, plan: Some(plan) };
        for &id in &plan.feeds {
            if let Op::Fold(fold) = *network.op(id) {
                self.feed(network, id, fold, at);
            }
        }
        for &index in &plan.outputs {
            give(index, self.value(network, outputs[index].id, at));
        }
        while let Some(id) = self.evaluated.pop() {
            self.values[id] = None;
        }
    }

    #[inline]
    fn feed(&mut self, network: &Network, id: Id, fold: Fold, at: At) {
        let depth = at.focus.depth;
        if fold.reach == Reach::Parent {
            let value = self.value(network, fold.operand, at);
            if !value.is_nothing() {
                self.folds.put(id, fold, depth, value);
            }
        } else if fold.reach.is_backward() {
            let before = self.folds.recall(id, fold.reach, depth);
            if at.plan.is_some_and(|plan| plan.forecasts[id] == Forecast::Kept) {
                self.keep(id, &before);
            }
            if fold.barrier == FALSE && saturates(fold.monoid, &before) {
                return;
            }
            let (value, barrier) = (self.value(network, fold.operand, at), self.value(network, fold.barrier, at));
            self.folds.remember(id, fold, depth, before, value, barrier);
        } else if let Some(gate) = self.folds.listener(id, fold.reach, depth) {
            gate.add(self.value(network, fold.operand, at));
            let barrier = self.value(network, fold.barrier, at);
            if !barrier.is_nothing() {
                self.folds.bar(id, fold, depth, &gate, barrier);
            }
        }
    }

    #[inline]
    fn keep(&mut self, id: Id, value: &Signal) {
        self.values[id] = Some(value.clone());
        self.evaluated.push(id);
    }

    #[inline(always)]
    fn value(&mut self, network: &Network, id: Id, at: At) -> Signal {
        match at.plan.map(|plan| plan.forecasts[id]) {
            Some(Forecast::Nothing) => Signal::Nothing,
            Some(Forecast::True) => Signal::True,
            Some(Forecast::FromParent) => self.folds.recall(id, Reach::Parent, at.focus.depth),
            Some(Forecast::Kept) => self.kept_value(network, id, at),
            Some(Forecast::Open) | None => self.compute(network, id, at),
        }
    }

    fn kept_value(&mut self, network: &Network, id: Id, at: At) -> Signal {
        if let Some(known) = &self.values[id] {
            return known.current();
        }
        let value = self.compute(network, id, at);
        self.keep(id, &value);
        value
    }

    fn compute(&mut self, network: &Network, id: Id, at: At) -> Signal {
        let focus = at.focus;
        let name = || focus.name.map_or([""; 3], |name| [name.namespace(), name.prefix(), name.local()]);
        match network.op(id) {
            Op::Test(test) => test.accepts(focus.kind, name()[0], name()[2]).into(),
            Op::Number(bits) => Signal::Number(f64::from_bits(*bits)),
            Op::Literal(text) => Signal::text(text.clone()),
            op @ (Op::And(_) | Op::When(_)) => self.all(network, op.local_inputs(), at),
            Op::Merge(monoid, inputs) => merge(*monoid, inputs.iter().map(|&input| self.value(network, input, at))),
            Op::Unless([condition, value]) => match self.value(network, *condition, at) {
                Signal::True => Signal::Nothing,
                condition => Pair::Unless.of(condition, self.value(network, *value, at)),
            },
            Op::Call(computation, inputs) => {
                Signal::call(computation, inputs.iter().map(|&input| self.value(network, input, at)).collect())
            }
            Op::StringValue => focus.text.map_or_else(|| self.watchers.watch(focus.depth, None), Signal::text),
            Op::Check(check) => match focus.text {
                Some(text) => check.holds(text).into(),
                None => self.watchers.watch(focus.depth, Some(check)),
            },
            Op::NamePart(function) => Signal::text(function.part_of_name(name())),
            Op::Language => Signal::text(focus.language),
            Op::Item(text) => {
                Pair::Item.of(Signal::Number(self.serials.of(focus) as f64), self.value(network, *text, at))
            }
            Op::Fold(fold) if fold.reach.is_backward() => self.folds.recall(id, fold.reach, focus.depth),
            Op::Fold(fold) => self.ask(network, id, *fold, focus),
            Op::Attributes(monoid, operand) => {
                let values = focus.attributes.iter().zip(Place::FIRST_ATTRIBUTE..).map(|((name, text), part)| {
                    let focus = &Focus { kind: Kinds::ATTRIBUTE, name: Some(name), text: Some(text), part, ..*focus };
                    self.value(network, *operand, At { focus, plan: None })
                });
                merge(*monoid, values)
            }
            Op::Listed(places) => {
                places.binary_search(&Place { rank: focus.rank as u32, part: focus.part }).is_ok().into()
            }
        }
    }

    /// The last input's value, where all before it hold.
    #[inline(always)]
    fn all(&mut self, network: &Network, inputs: &[Id], at: At) -> Signal {
        let mut result = Signal::True;
        for &input in inputs {
            result = Pair::When.of(result, self.value(network, input, at));
            if result.is_nothing() {
                break;
            }
        }
        result
    }

    #[inline]
    fn ask(&mut self, network: &Network, id: Id, fold: Fold, focus: &Focus) -> Signal {
        let gate = self.folds.ask(id, fold, focus.depth);
        // An element's attributes come with its start tag, and the document has only one element.
        let early = if focus.kind == Kinds::ROOT { Kinds::ELEMENT | Kinds::PARTS } else { Kinds::PARTS };
        if fold.reach == Reach::Child && network.kinds(fold.operand).within(early) {
            self.closing.push(gate.clone());
        }
        gate
    }

    /// Ends the node at `depth`, and tells whether that may have decided anything.
    #[inline(always)]
    pub fn end(&mut self, depth: usize) -> bool {
        let (is_watched, has_entries) = (self.watchers.watches(depth), self.folds.has_entries(depth));
        if is_watched {
            self.watchers.end(depth);
        }
        if has_entries {
            self.folds.end(depth);
        }
        is_watched || has_entries
    }

    pub fn finish(&mut self, network: &Network) {
        self.end(0);
        for (id, _) in network.folds().filter(|(_, fold)| !fold.reach.is_backward()) {
            self.folds.stacks[id].running.close();
        }
    }
}

#[inline]
fn merge(monoid: Monoid, values: impl Iterator<Item = Signal>) -> Signal {
    let mut total = Signal::Nothing;
    for value in values.filter(|value| !value.is_nothing()) {
        total = Pair::Merge(monoid).of(total, value);
        if saturates(monoid, &total) {
            break;
        }
    }
    total
}
