//! A cell that takes inputs for as long as its scope in the stream lasts.

use super::signal::{Cell, Signal, State};
use super::values::{merge_known, saturates};
use crate::network::Monoid;
use std::collections::VecDeque;
use std::rc::Rc;

pub struct Gate {
    monoid: Monoid,
    is_open: bool,
    /// Of the inputs so far. If order matters, of those before the first pending one.
    total: Signal,
    /// The pending inputs, and some that have become known. If order matters, all that are not in the total.
    inputs: VecDeque<Signal>,
    /// How many inputs it has yet to hear from.
    awaited: usize,
    /// The length at which the inputs are next swept.
    sweep_at: usize,
}

const FIRST_SWEEP: usize = 8;

fn is_heard(input: &Signal) -> bool {
    !matches!(input, Signal::Pending(cell) if !cell.is_known())
}

impl Gate {
    fn is_ordered(&self) -> bool {
        matches!(self.monoid, Monoid::First | Monoid::Sum)
    }

    pub fn inputs(&mut self) -> impl Iterator<Item = &mut Signal> {
        self.inputs.iter_mut()
    }

    fn absorb(&mut self, value: &Signal) {
        self.total = merge_known(self.monoid, std::mem::take(&mut self.total), value);
    }

    /// An input has become known. Gives the gate's value if that decides it.
    pub fn hear(&mut self, value: &Signal) -> Option<Signal> {
        self.awaited -= 1;
        if !self.is_ordered() {
            self.absorb(value);
        }
        while let Some(mut input) = self.inputs.pop_front_if(|input| is_heard(input)) {
            if self.is_ordered() {
                self.absorb(input.refresh());
            }
        }
        self.result()
    }

    #[inline]
    fn result(&mut self) -> Option<Signal> {
        let remaining = if self.is_ordered() { self.inputs.len() } else { self.awaited };
        if saturates(self.monoid, &self.total) || (!self.is_open && remaining == 0) {
            return Some(std::mem::take(&mut self.total).tidied());
        }
        let is_alias = !self.is_open && remaining == 1 && self.total.is_nothing();
        is_alias.then(|| self.inputs.iter().find(|input| !is_heard(input)).cloned())?
    }

    fn keep(&mut self, input: Signal) {
        if self.inputs.len() >= self.sweep_at {
            let ordered = self.is_ordered();
            self.inputs.retain(|input| !is_heard(input) || (ordered && !input.current().is_nothing()));
            self.sweep_at = FIRST_SWEEP + 2 * self.inputs.len();
        }
        self.inputs.push_back(input);
    }
}

/// These do nothing once the gate has its value.
impl Signal {
    #[inline]
    pub fn gate(monoid: Monoid) -> Signal {
        let (total, inputs) = Default::default();
        let gate = Gate { monoid, is_open: true, total, inputs, awaited: 0, sweep_at: FIRST_SWEEP };
        Signal::Pending(Cell::new(State::Gate(gate)))
    }

    #[inline]
    fn gate_is(&self, test: impl FnOnce(&Gate) -> bool) -> bool {
        matches!(self, Signal::Pending(cell) if matches!(&*cell.state.borrow(), State::Gate(gate) if gate.is_open && test(gate)))
    }

    /// Whether the gate takes inputs, and anything but its transducer waits for it.
    #[inline]
    pub fn is_wanted(&self) -> bool {
        matches!(self, Signal::Pending(cell) if Rc::strong_count(cell) > 1) && self.gate_is(|_| true)
    }

    /// Whether the gate is as good as a new one.
    pub fn is_blank(&self) -> bool {
        self.gate_is(|gate| gate.total.is_nothing() && gate.inputs.is_empty())
    }

    #[inline]
    fn change(&self, change: impl FnOnce(&mut Gate, &Rc<Cell>)) {
        let Signal::Pending(cell) = self else { return };
        let result = match &mut *cell.state.borrow_mut() {
            State::Gate(gate) if gate.is_open => {
                change(gate, cell);
                gate.result()
            }
            _ => None,
        };
        if let Some(result) = result {
            cell.settle(result);
        }
    }

    #[inline]
    pub fn add(&self, mut input: Signal) {
        if input.refresh().is_nothing() {
            return;
        }
        self.change(|gate, cell| {
            if input.is_pending() {
                input.tell(cell);
                gate.awaited += 1;
                gate.keep(input);
            } else if gate.is_ordered() && !gate.inputs.is_empty() {
                // Nothing that comes later can be the first.
                gate.is_open = gate.monoid != Monoid::First;
                gate.keep(input);
            } else {
                gate.absorb(&input);
            }
        });
    }

    #[inline]
    pub fn close(&self) {
        self.change(|gate, _| gate.is_open = false);
    }
}
