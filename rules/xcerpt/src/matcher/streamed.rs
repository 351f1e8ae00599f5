//! Matches a document batch by batch, while it is being read.

use super::Matcher;
use super::work::{Matched, Work};
use crate::MatchError;
use crate::pool::{STACK_SIZE, cores};
use crossbeam_channel::{Receiver, bounded};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use xcerpt_engine::{Dataset, DatasetBuilder, Numbering, RecordBatch, RecordSplitter, Spill, SplitOptions, Views};
use xcerpt_terms::{Stop, View};
use xcerptd_formats::{Document, ReadError};

/// A document of fewer batches than this is not worth other threads.
const FEW_BATCHES: u64 = 8;

enum Piece {
    Records(RecordBatch),
    Triples(DatasetBuilder),
}

type Give<'a> = &'a mut dyn FnMut(Piece) -> Result<(), Stop>;
type Deliver<'a> = &'a mut dyn FnMut(Matched) -> Result<(), MatchError>;

/// The one view that all tasks read, if they can all do so piece by piece.
pub fn view(work: &Work, document: &Document) -> Option<View> {
    let mut views = work.tasks.iter().map(|task| match (task.tree, task.graph) {
        (Some(view), None) if document.can_stream(view) && work.scan(task).obstacle().is_none() => Some(view),
        (None, Some(view)) if work.scan(task).is_per_triple => Some(view),
        _ => None,
    });
    let first = views.next()??;
    views.all(|view| view == Some(first)).then_some(first)
}

pub struct Stream<'a> {
    pub matcher: &'a Matcher,
    pub work: &'a Arc<Work>,
    pub view: View,
    pub batch_size: usize,
}

impl Stream<'_> {
    pub fn run(&self, document: &mut Document, deliver: Deliver<'_>) -> Result<(), MatchError> {
        let needs_base = !self.view.is_graph() || self.work.scans().any(|scan| scan.reads_base);
        let base = if needs_base { document.base()?.into() } else { Arc::default() };
        if document.size().is_none_or(|size| size >= FEW_BATCHES * self.batch_size as u64) {
            return self.run_on_pool(document, &base, deliver);
        }
        let mut delivered = Ok(());
        let ended = self.read(document, &base, &mut |piece| {
            delivered = deliver(match_piece(self.work, &base, piece));
            if delivered.is_ok() { Ok(()) } else { Err(Stop::Asked) }
        });
        delivered.and(ended.map_err(MatchError::from))
    }

    /// One thread parses, the pool matches, and the caller's thread delivers in order.
    fn run_on_pool(&self, document: &mut Document, base: &Arc<str>, deliver: Deliver<'_>) -> Result<(), MatchError> {
        let (announce, pending) = bounded::<Receiver<std::thread::Result<Matched>>>(cores() + 2);
        let parse = move || {
            self.read(document, base, &mut |piece| {
                let ((answer, answered), work, base) = (bounded(1), self.work.clone(), base.clone());
                announce.send(answered).map_err(|_| Stop::Asked)?;
                let matching = move || match_piece(&work, &base, piece);
                self.matcher.batches.spawn(move || _ = answer.send(catch_unwind(AssertUnwindSafe(matching))));
                Ok(())
            })
        };
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().name("parser".into()).stack_size(STACK_SIZE);
            let parser = thread.spawn_scoped(scope, parse).map_err(ReadError::Io)?;
            for answered in pending {
                let matched = answered.recv().expect("each batch is answered");
                deliver(matched.unwrap_or_else(|panic| resume_unwind(panic)))?;
            }
            Ok(parser.join().unwrap_or_else(|panic| resume_unwind(panic))?)
        })
    }

    fn read(&self, document: &mut Document, base: &str, give: Give<'_>) -> Result<(), ReadError> {
        if self.view.is_graph() { self.read_triples(document, give) } else { self.read_records(document, base, give) }
    }

    fn read_records(&self, document: &mut Document, base: &str, give: Give<'_>) -> Result<(), ReadError> {
        let (scans, limit): (Vec<_>, _) = (self.work.scans().collect(), self.matcher.settings.limits.max_size);
        let open_spill = || Ok(Box::new(tempfile::tempfile()?) as Box<dyn Spill>);
        let options = SplitOptions { base, batch_size: self.batch_size, limit, open_spill };
        let mut splitter =
            RecordSplitter::new(&scans, options, |batch| give(Piece::Records(batch))).expect("no scan has an obstacle");
        document.stream(self.view, &mut splitter).map_err(|error| match (error, splitter.spill_error.take()) {
            (ReadError::Stop(_) | ReadError::Limit { setting: "max_size", .. }, Some(cause)) => {
                let message = format!("cannot keep records in a temporary file: {cause}");
                ReadError::Io(io::Error::new(io::ErrorKind::ResourceBusy, message))
            }
            (error, _) => error,
        })?;
        Ok(splitter.finish()?)
    }

    /// As with records, the content decides where to cut.
    fn read_triples(&self, document: &mut Document, give: Give<'_>) -> Result<(), ReadError> {
        const BYTES_PER_TRIPLE: usize = 64;
        let (mut triples, mut count, mean) = (DatasetBuilder::default(), 0, self.batch_size.div_ceil(BYTES_PER_TRIPLE));
        document.quads(self.view, &mut |quad| {
            count += 1;
            let is_due = count > 4 * mean
                || count > mean / 4 && (quad.subject.digest() ^ quad.object.digest()).is_multiple_of(mean as u128);
            triples.add(quad);
            if is_due {
                count = 0;
                give(Piece::Triples(std::mem::take(&mut triples)))?;
            }
            Ok(())
        })?;
        Ok(give(Piece::Triples(triples))?)
    }
}

fn match_piece(work: &Work, base: &str, piece: Piece) -> Matched {
    let (tree, graph, numbering): (_, Option<Dataset>, _) = match piece {
        Piece::Records(batch) => (Some(batch.tree), None, batch.numbering),
        Piece::Triples(triples) => (None, Some(triples.finish()), Numbering::default()),
    };
    work.run(|_| &numbering, |_| Some(Views { tree: tree.as_ref(), graph: graph.as_ref(), base, ..Views::default() }))
}
