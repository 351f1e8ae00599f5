//! Values that may depend on what the stream has not yet shown.
//!
//! A pending value is a cell. It owns its inputs and knows its readers weakly, so a cell that no candidate needs is freed,
//! with all that only it needed. When a cell becomes known, so do the readers that this decides.

use super::gate::Gate;
use super::values::{compute, merge_known, saturates};
use crate::network::{Computation, Monoid};
use smallvec::SmallVec;
use std::cell::RefCell;
use std::rc::{Rc, Weak};
use xcerpt_terms::Str;

#[derive(Clone, Default)]
pub enum Signal {
    /// Also false, zero, the empty string and the empty list.
    #[default]
    Nothing,
    True,
    Number(f64),
    Text(Rc<Str>),
    /// Nodes by their serial numbers, with a text for each.
    List(Rc<Vec<(u64, Str)>>),
    Pending(Rc<Cell>),
}

/// How a value follows from two others.
#[derive(Clone, Copy)]
pub enum Pair {
    When,
    Unless,
    Merge(Monoid),
    /// A serial number and a text make a list.
    Item,
}

pub enum State {
    Known(Signal),
    /// It will be whatever another cell will be.
    Alias(Signal),
    /// It depends on text that is being watched.
    Watched,
    Pair(Pair, Signal, Signal),
    Call(Rc<Computation>, Vec<Signal>),
    Gate(Gate),
    /// It has no value, and only notes that an input has become known.
    Bell(bool),
}

pub struct Cell {
    pub serial: u64,
    pub state: RefCell<State>,
    readers: RefCell<SmallVec<[Weak<Cell>; 2]>>,
}

thread_local! {
    /// How many cells this thread has made, and how many it has freed.
    static CELLS: std::cell::Cell<(u64, u64)> = const { std::cell::Cell::new((0, 0)) };
}

pub fn cells_made() -> u64 {
    CELLS.get().0
}

/// Roughly what this thread's cells take in memory.
pub fn cell_bytes() -> usize {
    let (made, freed) = CELLS.get();
    (made - freed) as usize * (size_of::<Cell>() + 64)
}

impl From<bool> for Signal {
    fn from(truth: bool) -> Signal {
        if truth { Signal::True } else { Signal::Nothing }
    }
}

impl Signal {
    pub fn text(text: impl Into<Str>) -> Signal {
        Signal::Text(Rc::new(text.into()))
    }

    #[inline]
    pub fn is_nothing(&self) -> bool {
        matches!(self, Signal::Nothing)
    }

    #[inline]
    pub fn is_pending(&self) -> bool {
        matches!(self, Signal::Pending(_))
    }

    /// Brings it up to date: to its value if that is known by now, else to the cell that will decide it.
    #[inline(always)]
    pub fn refresh(&mut self) -> &Signal {
        if matches!(self, Signal::Pending(cell) if matches!(*cell.state.borrow(), State::Known(_) | State::Alias(_))) {
            self.follow();
        }
        self
    }

    fn follow(&mut self) {
        while let Signal::Pending(cell) = self {
            let next = match &*cell.state.borrow() {
                State::Known(next) | State::Alias(next) => next.clone(),
                _ => break,
            };
            *self = next;
        }
    }

    /// A refreshed copy. A cell must keep the very inputs that it has asked to tell it.
    #[inline(always)]
    pub fn current(&self) -> Signal {
        let mut copy = self.clone();
        copy.refresh();
        copy
    }

    /// As [`Signal::refresh`], but it also notices `c or c`, so that a running condition does not grow with the stream.
    pub fn simplify(&mut self) -> &Signal {
        if let Signal::Pending(cell) = self.refresh() {
            let simpler = match &*cell.state.borrow() {
                State::Pair(pair, a, b) => pair.decide(&a.current(), &b.current()),
                _ => None,
            };
            if let Some(simpler) = simpler {
                *self = simpler;
            }
        }
        self
    }

    pub fn call(computation: &Rc<Computation>, mut arguments: SmallVec<[Signal; 3]>) -> Signal {
        if all_known(&mut arguments) {
            return compute(computation, &arguments);
        }
        let cell = Cell::new(State::Watched);
        arguments.iter().for_each(|argument| argument.tell(&cell));
        *cell.state.borrow_mut() = State::Call(computation.clone(), arguments.into_vec());
        Signal::Pending(cell)
    }

    /// Has `reader` told when this becomes known.
    #[inline]
    pub fn tell(&self, reader: &Rc<Cell>) {
        let Signal::Pending(cell) = self else { return };
        let readers = &mut *cell.readers.borrow_mut();
        if readers.len() == readers.capacity() {
            readers.retain(|reader| reader.strong_count() > 0);
            readers.reserve(readers.len());
        }
        readers.push(Rc::downgrade(reader));
    }
}

fn all_known(signals: &mut [Signal]) -> bool {
    signals.iter_mut().all(|signal| {
        let current = signal.current();
        let is_known = !current.is_pending();
        if is_known {
            *signal = current;
        }
        is_known
    })
}

impl Pair {
    #[inline(always)]
    pub fn of(self, a: Signal, b: Signal) -> Signal {
        match (self, &a, &b) {
            (Pair::When, Signal::True, _) | (Pair::Unless | Pair::Merge(_), Signal::Nothing, _) => b,
            (Pair::When, _, Signal::True) => a,
            _ => self.of_any(a, b),
        }
    }

    fn of_any(self, mut a: Signal, mut b: Signal) -> Signal {
        self.decide(a.refresh(), b.refresh()).unwrap_or_else(|| {
            let cell = Cell::new(State::Watched);
            a.tell(&cell);
            b.tell(&cell);
            *cell.state.borrow_mut() = State::Pair(self, a, b);
            Signal::Pending(cell)
        })
    }

    /// The result, if it is known or is simply one of the two.
    fn decide(self, a: &Signal, b: &Signal) -> Option<Signal> {
        use Signal::{Nothing, Pending, True};
        let same = matches!((a, b), (Pending(a), Pending(b)) if Rc::ptr_eq(a, b));
        let result = match (self, a, b) {
            (Pair::When, Nothing, _) | (Pair::When | Pair::Unless, _, Nothing) | (Pair::Unless, True, _) => &Nothing,
            (Pair::When, True, other) | (Pair::When, other, True) | (Pair::Unless, Nothing, other) => other,
            (Pair::When | Pair::Merge(Monoid::Any), ..) if same => a,
            (Pair::Merge(_), Nothing, other) | (Pair::Merge(_), other, Nothing) => other,
            (Pair::Merge(monoid), ..) if saturates(monoid, a) => a,
            (Pair::Merge(monoid), ..) if monoid != Monoid::First && saturates(monoid, b) => b,
            (_, Pending(_), _) | (_, _, Pending(_)) => return None,
            (Pair::Merge(monoid), ..) => return Some(merge_known(monoid, a.clone(), b).tidied()),
            _ => return Some(Signal::List(Rc::new(vec![(a.to_number() as u64, b.to_text())]))),
        };
        Some(result.clone())
    }
}

impl Cell {
    #[inline(always)]
    pub fn new(state: State) -> Rc<Cell> {
        let (made, freed) = CELLS.get();
        CELLS.set((made + 1, freed));
        Rc::new(Cell { serial: made, state: RefCell::new(state), readers: RefCell::default() })
    }

    pub fn is_known(&self) -> bool {
        matches!(*self.state.borrow(), State::Known(_))
    }

    /// Gives the cell its value, which may be another cell, and passes on all that follows from it.
    pub fn settle(self: &Rc<Cell>, value: Signal) {
        // A list of work, since chains of cells can be as long as the stream.
        let mut waiting = SmallVec::<[(Rc<Cell>, Signal); 4]>::new();
        self.assign(value, &mut waiting);
        while let Some((reader, input)) = waiting.pop() {
            let result = match &mut *reader.state.borrow_mut() {
                State::Known(_) | State::Watched => None,
                State::Alias(target) => Some(target.current()).filter(|it| !it.is_pending()),
                State::Pair(pair, a, b) => pair.decide(&a.current(), &b.current()),
                State::Call(computation, arguments) => all_known(arguments).then(|| compute(computation, arguments)),
                State::Gate(gate) => gate.hear(&input),
                State::Bell(has_rung) => {
                    *has_rung = true;
                    None
                }
            };
            if let Some(result) = result {
                reader.assign(result, &mut waiting);
            }
        }
    }

    #[inline(always)]
    fn assign(self: &Rc<Cell>, mut value: Signal, waiting: &mut SmallVec<[(Rc<Cell>, Signal); 4]>) {
        if value.refresh().is_pending() {
            value.tell(self);
            *self.state.borrow_mut() = State::Alias(value);
        } else {
            let readers = &mut *self.readers.borrow_mut();
            while let Some(reader) = readers.pop() {
                if let Some(reader) = reader.upgrade() {
                    waiting.push((reader, value.clone()));
                }
            }
            *self.state.borrow_mut() = State::Known(value);
        }
    }

    /// Moves out the inputs that only this cell keeps alive.
    fn release(&mut self, orphans: &mut Vec<Cell>) {
        let mut adopt = |signal: &mut Signal| {
            if let Signal::Pending(cell) = std::mem::take(signal) {
                orphans.extend(
                    Rc::into_inner(cell)
                        .filter(|cell| !matches!(*cell.state.borrow(), State::Known(_) | State::Watched)),
                );
            }
        };
        match self.state.get_mut() {
            State::Known(_) | State::Watched | State::Bell(_) => {}
            State::Alias(target) => adopt(target),
            State::Pair(_, a, b) => [a, b].into_iter().for_each(adopt),
            State::Call(_, arguments) => arguments.iter_mut().for_each(adopt),
            State::Gate(gate) => gate.inputs().for_each(adopt),
        }
    }
}

impl Drop for Cell {
    /// Frees a chain without recursion.
    #[inline]
    fn drop(&mut self) {
        let (made, freed) = CELLS.get();
        CELLS.set((made, freed + 1));
        if !matches!(self.state.get_mut(), State::Known(_)) {
            let mut orphans = Vec::new();
            self.release(&mut orphans);
            while let Some(mut orphan) = orphans.pop() {
                orphan.release(&mut orphans);
            }
        }
    }
}
