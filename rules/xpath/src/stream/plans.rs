//! A lazily built automaton that says which transducers have work at a node, from its name and its parent's state.
//!
//! It errs on the side of work, and so only saves time: at most nodes of a document, nothing is left to do.

use crate::network::{FALSE, Id, Network, Op, Reach};
use crate::syntax::Kinds;
use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::rc::Rc;
use xcerpt_terms::{Name, Str};

/// The folds whose stacks may matter to a node's children, in order.
type State = Rc<[Id]>;

/// The state in which every stack may matter. It is always right, and takes over once the plans fill their memory.
const ANYTHING: usize = 0;
pub const START: usize = 1;
const MOST_BYTES: usize = 4 << 20;
const RECENT_NAMES: usize = 4096;

/// What is known in advance of an operator's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Forecast {
    Nothing,
    True,
    /// It is on the operator's stack.
    FromParent,
    Open,
    /// It is open, and may be read more than once, or after its stack has changed.
    Kept,
}

pub struct Plan {
    /// By operator.
    pub forecasts: Box<[Forecast]>,
    /// The folds that may take a value from the node, inputs first.
    pub feeds: Vec<Id>,
    /// The indexes of the outputs that may select the node.
    pub outputs: Vec<usize>,
    pub next: usize,
    pub has_work: bool,
    /// Whether there may be work at an attribute or a namespace node of the node.
    pub has_work_in_tag: bool,
}

pub struct Plans {
    /// Each output, and the kinds of node at which it is read.
    outputs: Vec<(Id, Kinds)>,
    /// The local names and namespaces that any test mentions. Names that agree in these are of one class.
    mentioned: HashSet<Str>,
    classes: HashMap<[Option<Str>; 2], usize>,
    /// The classes of the names last seen, each in the slot of its hash.
    recent: Box<[Option<(Name, usize)>; RECENT_NAMES]>,
    states: Vec<State>,
    state_ids: HashMap<State, usize>,
    /// By state, then by class and kind.
    table: Vec<Vec<Option<Box<Plan>>>>,
    bytes: usize,
}

impl Plans {
    pub fn new(network: &Network, outputs: Vec<(Id, Kinds)>) -> Plans {
        let tests = network.used().filter_map(|(_, it)| if let Op::Test(test) = &it.op { Some(test) } else { None });
        let mentioned = tests.flat_map(|test| [test.namespace.clone(), test.local.clone()]).flatten().collect();
        let (classes, state_ids) = Default::default();
        let recent = Box::new([const { None }; RECENT_NAMES]);
        let states = vec![network.folds().map(|(id, _)| id).collect(), State::default()];
        Plans { outputs, mentioned, classes, recent, states, state_ids, table: vec![Vec::new(), Vec::new()], bytes: 0 }
    }

    /// The kinds of node at which there can be any work.
    pub fn kinds(&self, network: &Network) -> Kinds {
        let of_folds = network.folds().map(|(_, fold)| network.kinds(fold.operand) | network.kinds(fold.barrier));
        let of_outputs = self.outputs.iter().map(|&(id, kinds)| network.kinds(id) & kinds);
        of_folds.chain(of_outputs).fold(Kinds::NONE, |any, kinds| any | kinds)
    }

    #[inline(always)]
    pub fn get(&mut self, network: &Network, state: usize, kind: Kinds, name: Option<&Name>) -> &Plan {
        let class = match name.map(|name| (name, &self.recent[recent_slot(name)])) {
            Some((name, Some((known, class)))) if name == known => *class,
            Some((name, _)) => self.classify(name),
            None => 0,
        };
        let column = class * 8 + kind.0.trailing_zeros() as usize;
        if self.table[state].get(column).is_none_or(Option::is_none) {
            self.fill(network, state, column, kind, name);
        }
        self.table[state][column].as_ref().expect("the plan has just been made")
    }

    #[cold]
    fn classify(&mut self, name: &Name) -> usize {
        let key = [name.namespace(), name.local()].map(|part| self.mentioned.get(part).cloned());
        let fresh = self.classes.len();
        let class = *self.classes.entry(key).or_insert(fresh);
        self.recent[recent_slot(name)] = Some((name.clone(), class));
        class
    }

    #[cold]
    fn fill(&mut self, network: &Network, state: usize, column: usize, kind: Kinds, name: Option<&Name>) {
        let active = self.active(network, state);
        let possible = possible(network, &active, kind, name);
        let (feeds, outputs) = self.work(network, &active, &possible, kind);
        let read =
            feeds.iter().flat_map(|&id| network.op(id).inputs()).chain(outputs.iter().map(|&it| self.outputs[it].0));
        let asked = asked(network, &possible, read);
        let next = network.folds().filter(|&(id, fold)| match fold.reach {
            Reach::Parent => possible[fold.operand],
            Reach::Ancestor => possible[fold.operand] || active[id],
            Reach::Child => asked[id],
            Reach::Descendant => asked[id] || active[id],
            _ => false,
        });
        let next = if kind.meets(Kinds::PARENTS) { self.intern(next.map(|(id, _)| id).collect()) } else { ANYTHING };
        let has_work_in_tag = [Kinds::ATTRIBUTE, Kinds::NAMESPACE].into_iter().any(|part| {
            let active = self.active(network, next);
            let (feeds, outputs) = self.work(network, &active, &self::possible(network, &active, part, None), part);
            !feeds.is_empty() || !outputs.is_empty()
        });
        let forecasts =
            (0..asked.len()).map(|id| forecast(network, id, asked[id], feeds.binary_search(&id).is_ok())).collect();
        let row = &mut self.table[state];
        self.bytes +=
            possible.len() + 8 * (feeds.len() + outputs.len() + column.saturating_sub(row.len())) + size_of::<Plan>();
        row.resize_with(row.len().max(column + 1), || None);
        let has_work = !feeds.is_empty() || !outputs.is_empty();
        row[column] = Some(Box::new(Plan { forecasts, has_work_in_tag, feeds, outputs, next, has_work }));
    }

    /// By operator, whether it is in the state.
    fn active(&self, network: &Network, state: usize) -> Vec<bool> {
        let mut active = vec![false; network.operators.len()];
        self.states[state].iter().for_each(|&id| active[id] = true);
        active
    }

    /// The feeds and outputs of a plan.
    fn work(&self, network: &Network, active: &[bool], possible: &[bool], kind: Kinds) -> (Vec<Id>, Vec<usize>) {
        let is_fed = |id: Id, reach| !matches!(reach, Reach::Child | Reach::Descendant) || active[id];
        let fed = network.folds().filter(|(id, fold)| {
            kind.meets(fold.reach.inverse().origins())
                && is_fed(*id, fold.reach)
                && (possible[fold.operand] || possible[fold.barrier])
        });
        let is_read = |&(id, kinds): &(Id, Kinds)| kinds.meets(kind) && (possible[id] || kinds == Kinds::ROOT);
        (
            fed.map(|(id, _)| id).collect(),
            (0..self.outputs.len()).filter(|&index| is_read(&self.outputs[index])).collect(),
        )
    }

    fn intern(&mut self, state: State) -> usize {
        if self.bytes > MOST_BYTES {
            return ANYTHING;
        }
        *self.state_ids.entry(state).or_insert_with_key(|state| {
            self.bytes += 8 * state.len() + 64;
            self.states.push(state.clone());
            self.table.push(Vec::new());
            self.states.len() - 1
        })
    }
}

#[inline(always)]
fn recent_slot(name: &Name) -> usize {
    FixedState::default().hash_one(name) as usize % RECENT_NAMES
}

fn forecast(network: &Network, id: Id, is_asked: bool, is_fed: bool) -> Forecast {
    match network.op(id) {
        _ if !is_asked => Forecast::Nothing,
        Op::Test(_) => Forecast::True,
        Op::Fold(fold) if fold.reach == Reach::Parent => Forecast::FromParent,
        Op::Fold(fold) if fold.reach.is_backward() && is_fed => Forecast::Kept,
        _ if network.operators[id].readers > 1 => Forecast::Kept,
        _ => Forecast::Open,
    }
}

/// By operator, whether it may have a value. An attribute or namespace node without a name stands for any.
fn possible(network: &Network, active: &[bool], kind: Kinds, name: Option<&Name>) -> Vec<bool> {
    let mut possible = vec![false; active.len()];
    for (id, operator) in network.used().filter(|(id, operator)| *id != FALSE && operator.kinds.meets(kind)) {
        let mut inputs = operator.op.local_inputs().iter().map(|&input| possible[input]);
        possible[id] = match &operator.op {
            Op::Test(test) => name.is_none_or(|name| test.accepts(kind, name.namespace(), name.local())),
            Op::And(_) | Op::When(_) => inputs.all(|it| it),
            Op::Merge(..) => inputs.any(|it| it),
            Op::Unless([_, value]) => possible[*value],
            Op::Fold(fold) if matches!(fold.reach, Reach::Parent | Reach::Ancestor) => active[id],
            _ => true,
        };
    }
    possible
}

/// The operators that may be evaluated when these are read.
fn asked(network: &Network, possible: &[bool], read: impl Iterator<Item = Id>) -> Vec<bool> {
    let mut asked = vec![false; possible.len()];
    read.for_each(|id| asked[id] = possible[id]);
    for (id, operator) in network.used().rev() {
        if asked[id] {
            operator.op.local_inputs().iter().for_each(|&input| asked[input] = possible[input]);
        }
    }
    asked
}
