//! Small utilities that several crates share. They know nothing of rules, documents or RDF.

mod cancel;
mod components;
pub mod compression;
pub mod hash;
pub mod spelling;
mod suggest;

pub use cancel::{CancelOnDrop, CancelToken};
pub use components::{Components, component_numbers};
pub use suggest::nearest;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex whose data stays valid if a holder panics.
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Text from a document or a server, made safe for one line of a log or a terminal.
pub fn one_line(text: &str) -> String {
    text.trim().replace(char::is_control, " ")
}
