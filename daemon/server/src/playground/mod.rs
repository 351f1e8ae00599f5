//! Runs what is typed into the web page. Each request gets a process of its own, which can open no file and no socket.

mod drawing;
mod evaluation;
mod messages;
mod rules;
mod sandbox;
mod stepping;
mod trial;

pub use messages::Places;
pub use sandbox::{Task, ask, serve};

use serde::{Deserialize, Serialize};
use xcerptd_formats::{Input, Limits, Settings};

pub const LARGEST_DOCUMENT: usize = 1 << 20;

/// Allows for several documents, and for JSON's escapes.
pub const LARGEST_REQUEST: usize = 8 << 20;

/// A document as text.
#[derive(Deserialize, Serialize)]
pub struct Sample {
    pub address: String,
    pub base: Option<String>,
    pub media_type: Option<String>,
    pub text: String,
}

impl Sample {
    /// It has no folder, so it can refer to no DTD and no context.
    fn input(&self) -> Input {
        // The text is decoded already, and a byte-order mark overrules the encoding that it declares.
        let bytes = format!("\u{feff}{}", self.text.trim_start_matches('\u{feff}')).into_bytes();
        let (base, media_type) = (self.base.clone(), self.media_type.clone().filter(|it| !it.is_empty()));
        Input { base, media_type, ..Input::bytes(self.address.trim(), bytes) }
    }
}

fn settings() -> Settings {
    Settings { limits: Limits { max_size: 64 << 20, max_depth: 1000, ..Limits::default() }, ..Settings::default() }
}

fn check_size(what: &str, text: &str, largest: usize) -> Result<(), String> {
    match text.len() > largest {
        true => {
            Err(format!("{what} has more than the {} kB that this page takes; use the command line", largest >> 10))
        }
        false => Ok(()),
    }
}
