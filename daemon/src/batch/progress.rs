//! A progress bar for long work, on a terminal only.

use super::documents::Document;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::{self, IsTerminal};
use std::time::Duration;
use xcerptd_formats::{Body, Input};

/// Work that ends sooner shows no bar.
const SHOWN_AFTER: Duration = Duration::from_millis(500);
/// A smaller file is left to the reader, which then knows its size and can read it twice.
const LEAST_COUNTED: u64 = 32 << 20;

pub struct Progress {
    bar: Option<ProgressBar>,
    counts_documents: bool,
}

/// Moves the bar as the bytes of a single large document are read.
pub struct Counter(Option<ProgressBar>);

impl Default for Progress {
    fn default() -> Progress {
        let bar = io::stderr().is_terminal().then(ProgressBar::hidden);
        if let Some(bar) = bar.clone() {
            std::thread::spawn(move || {
                std::thread::sleep(SHOWN_AFTER);
                if !bar.is_finished() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(Duration::from_millis(100));
                }
            });
        }
        Progress { bar, counts_documents: false }
    }
}

impl Progress {
    fn restyle(&self, template: &str, length: u64) {
        if let (Some(bar), Ok(style)) = (&self.bar, ProgressStyle::with_template(template)) {
            bar.set_style(style);
            bar.set_length(length);
            bar.set_position(0);
        }
    }

    pub fn begin(&mut self, documents: &[Document]) -> Counter {
        self.counts_documents = documents.len() > 1;
        match documents.first().and_then(Document::size) {
            _ if self.counts_documents => {
                self.restyle("{wide_bar} {human_pos}/{human_len} documents, {eta} left", documents.len() as u64)
            }
            Some(size) if size >= LEAST_COUNTED => self.restyle("{wide_bar} {bytes}/{total_bytes}, {eta} left", size),
            _ => self.restyle("{spinner} reading, {elapsed}", 0),
        }
        Counter(self.bar.clone().filter(|bar| !self.counts_documents && bar.length() > Some(0)))
    }

    pub fn end_document(&self) {
        self.bar.iter().filter(|_| self.counts_documents).for_each(|bar| bar.inc(1));
    }

    pub fn begin_rules(&self) {
        self.restyle("{spinner} applying rules across documents, {elapsed}", 0);
    }

    pub fn suspend(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub fn finish(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.finish();
    }
}

impl Counter {
    pub fn watch(&self, input: Input) -> Input {
        let (Some(bar), Body::Path(path)) = (&self.0, &input.body) else { return input };
        match std::fs::File::open(path) {
            Ok(file) => Input { body: Body::Reader(Box::new(bar.wrap_read(file))), ..input },
            Err(_) => input,
        }
    }
}
