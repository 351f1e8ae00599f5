//! Terms that stop a query which has run out of time or memory.
//!
//! Oxigraph's joins ask nobody whether to go on, but they copy terms. So copying one is where to ask, and since that
//! cannot fail, the answer "no" unwinds the query.

use oxigraph::model::Term;
use oxigraph::sparql::CancellationToken;
use std::cell::{Cell, RefCell};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

/// The values that one query may hold at once, in about half a gigabyte.
const MOST_HELD: usize = 30_000_000;

thread_local! {
    static CANCEL: RefCell<CancellationToken> = RefCell::default();
    static HELD: Cell<usize> = const { Cell::new(0) };
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Watched(Rc<Term>);

impl Watched {
    pub fn new(term: impl Into<Term>) -> Watched {
        Watched::count(Rc::new(term.into()))
    }

    pub fn term(&self) -> &Term {
        &self.0
    }

    fn count(term: Rc<Term>) -> Watched {
        if HELD.get() >= MOST_HELD {
            resume_unwind(Box::new(io::Error::other(
                "the query holds too many rows at once; join its parts by a variable",
            )));
        }
        if CANCEL.with_borrow(CancellationToken::is_cancelled) {
            resume_unwind(Box::new(io::Error::new(io::ErrorKind::TimedOut, "the query was cancelled")));
        }
        HELD.set(HELD.get() + 1);
        Watched(term)
    }
}

impl Clone for Watched {
    fn clone(&self) -> Watched {
        Watched::count(self.0.clone())
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        HELD.set(HELD.get() - 1);
    }
}

pub(crate) fn watch<T>(cancel: CancellationToken, query: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    CANCEL.set(cancel);
    catch_unwind(AssertUnwindSafe(query))
        .unwrap_or_else(|cause| Err(*cause.downcast().unwrap_or_else(|panic| resume_unwind(panic))))
}
