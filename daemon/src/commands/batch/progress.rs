//! A progress bar for long work, on a terminal only.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use xcerpt::InputDocument;
use xcerptd_formats::{Body, Input};

/// Work that ends sooner shows no bar.
const SHOWN_AFTER: Duration = Duration::from_millis(500);
/// A smaller file is left to the reader, which then knows its size and can read it twice.
const LEAST_COUNTED: u64 = 32 << 20;

pub struct Progress {
    bar: Option<ProgressBar>,
    counts_documents: bool,
    counts_bytes: Arc<AtomicBool>,
}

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
        Progress { bar, counts_documents: false, counts_bytes: Arc::default() }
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

    pub fn begin(&mut self, documents: &[Arc<InputDocument>]) {
        self.counts_documents = documents.len() > 1;
        match documents.first().and_then(|document| document.size()) {
            _ if self.counts_documents => {
                self.restyle("{wide_bar} {human_pos}/{human_len} documents, {eta} left", documents.len() as u64)
            }
            Some(size) if size >= LEAST_COUNTED => self.restyle("{wide_bar} {bytes}/{total_bytes}, {eta} left", size),
            _ => self.restyle("{spinner} reading, {elapsed}", 0),
        }
        self.counts_bytes.store(
            !self.counts_documents && self.bar.as_ref().is_some_and(|bar| bar.length() > Some(0)),
            Ordering::Relaxed,
        );
    }

    /// Makes an input move the bar as it is read, if it is a single large file.
    pub fn counter(&self) -> impl Fn(Input) -> Input + Send + Sync + use<> {
        let (bar, counts_bytes) = (self.bar.clone(), self.counts_bytes.clone());
        move |input| {
            let (Some(bar), Body::Path(path), true) = (&bar, &input.body, counts_bytes.load(Ordering::Relaxed)) else {
                return input;
            };
            match std::fs::File::open(path) {
                Ok(file) => Input { body: Body::Reader(Box::new(bar.wrap_read(file))), ..input },
                Err(_) => input,
            }
        }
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
