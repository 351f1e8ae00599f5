//! The string-values of open nodes, and tests of them. Text is kept only where all of it is needed.

use super::signal::{Cell, Signal, State};
use crate::network::Check;
use crate::scalar::number;
use memchr::memmem;
use std::rc::{Rc, Weak};

impl Check {
    pub fn holds(&self, text: &str) -> bool {
        match self {
            Check::Equals(wanted) => text == wanted,
            Check::StartsWith(wanted) => text.starts_with(wanted.as_str()),
            Check::Contains(wanted) => text.contains(wanted.as_str()),
            Check::Number(comparison, bits) => comparison.of_numbers(number(text), f64::from_bits(*bits)),
        }
    }
}

struct Watcher {
    depth: usize,
    cell: Weak<Cell>,
    /// None for the string-value itself.
    check: Option<Rc<Check>>,
    /// Where the node's text starts, in bytes of all text so far.
    start: usize,
}

impl Watcher {
    /// From where it needs the text again, when the text so far ends at `end`.
    fn needs_from(&self, end: usize) -> usize {
        match self.check.as_deref() {
            Some(Check::Contains(wanted)) => self.start.max(end.saturating_sub(wanted.len())),
            Some(Check::Equals(_) | Check::StartsWith(_)) => end,
            _ => self.start,
        }
    }
}

#[derive(Default)]
pub struct Watchers {
    /// The innermost is last.
    open: Vec<Watcher>,
    text: String,
    /// How many bytes came before `text`.
    dropped: usize,
}

/// So much text may pile up before what no watcher needs is dropped.
const SLACK: usize = 4096;

impl Watchers {
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.open.is_empty()
    }

    #[inline]
    pub fn watches(&self, depth: usize) -> bool {
        self.open.last().is_some_and(|watcher| watcher.depth == depth)
    }

    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn watch(&mut self, depth: usize, check: Option<&Rc<Check>>) -> Signal {
        if matches!(check.map(Rc::as_ref), Some(Check::Contains(wanted) | Check::StartsWith(wanted)) if wanted.is_empty())
        {
            return Signal::True;
        }
        if self.open.is_empty() {
            self.text.clear();
        }
        let (cell, start) = (Cell::new(State::Watched), self.dropped + self.text.len());
        self.open.push(Watcher { depth, cell: Rc::downgrade(&cell), check: check.cloned(), start });
        Signal::Pending(cell)
    }

    /// Tells whether that may have decided anything, or made the kept text large.
    pub fn text(&mut self, piece: &str) -> bool {
        let (before, watchers) = (self.dropped + self.text.len(), self.open.len());
        self.text.push_str(piece);
        let (text, dropped) = (self.text.as_bytes(), self.dropped);
        self.open.retain(|watcher| {
            let decision = match watcher.check.as_deref() {
                _ if watcher.cell.strong_count() == 0 => return false,
                None => None,
                Some(Check::Equals(wanted)) => {
                    (!wanted.as_bytes()[before - watcher.start..].starts_with(piece.as_bytes())).then_some(false)
                }
                Some(Check::StartsWith(wanted)) => {
                    let rest = &wanted.as_bytes()[before - watcher.start..];
                    (!rest.starts_with(piece.as_bytes()) || rest.len() == piece.len())
                        .then(|| piece.as_bytes().starts_with(rest))
                }
                Some(Check::Contains(wanted)) => {
                    memmem::find(&text[watcher.needs_from(before) - dropped..], wanted.as_bytes()).map(|_| true)
                }
                Some(check @ Check::Number(..)) => {
                    let fits = |byte: u8| matches!(byte, b'0'..=b'9' | b'.' | b'-') || xcerpt_terms::is_space(byte);
                    (!piece.bytes().all(fits)).then(|| check.holds(""))
                }
            };
            if let Some((truth, cell)) = decision.and_then(|truth| Some((truth, watcher.cell.upgrade()?))) {
                cell.settle(truth.into());
            }
            decision.is_none()
        });
        if self.text.len() > SLACK {
            self.drop_unneeded();
        }
        self.open.len() < watchers || self.text.len() > SLACK
    }

    fn drop_unneeded(&mut self) {
        let end = self.dropped + self.text.len();
        let needed = self.open.iter().map(|watcher| watcher.needs_from(end)).min().unwrap_or(end);
        let count = self.text.floor_char_boundary(needed - self.dropped);
        self.text.drain(..count);
        self.dropped += count;
    }

    /// The node at this depth has ended.
    pub fn end(&mut self, depth: usize) {
        while let Some(watcher) = self.open.pop_if(|watcher| watcher.depth == depth) {
            let Some(cell) = watcher.cell.upgrade() else { continue };
            let text = || &self.text[watcher.start - self.dropped..];
            cell.settle(match watcher.check.as_deref() {
                None => Signal::text(text()),
                Some(Check::Equals(wanted)) => (self.dropped + self.text.len() - watcher.start == wanted.len()).into(),
                Some(Check::StartsWith(_) | Check::Contains(_)) => Signal::Nothing,
                Some(check) => check.holds(text()).into(),
            });
        }
    }
}
