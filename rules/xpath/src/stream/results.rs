//! The values of the expressions that are no node-sets, until they are known.

use super::Output;
use super::signal::{Cell, Signal, State};
use crate::answers::{Answer, Answers};
use std::rc::Rc;
use xcerpt_terms::Stop;

pub struct Results {
    waiting: Vec<(Output, Signal)>,
    /// It reads them all, so that they need not be looked at after every event.
    bell: Rc<Cell>,
}

impl Default for Results {
    fn default() -> Results {
        Results { waiting: Vec::new(), bell: Cell::new(State::Bell(false)) }
    }
}

impl Results {
    pub fn add(&mut self, output: Output, value: Signal) {
        let value = value.current();
        value.tell(&self.bell);
        self.bell.state.replace(State::Bell(true));
        self.waiting.push((output, value));
    }

    #[inline]
    pub fn release(&mut self, answers: &mut dyn Answers) -> Result<(), Stop> {
        if !matches!(*self.bell.state.borrow(), State::Bell(true)) {
            return Ok(());
        }
        self.bell.state.replace(State::Bell(false));
        for (output, value) in self.waiting.extract_if(.., |(_, value)| !value.current().is_pending()) {
            let text = value.current().to_scalar(output.result).text();
            answers.answer(Answer::of_value(output.expression, output.result, &text))?;
        }
        Ok(())
    }
}
