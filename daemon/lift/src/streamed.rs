//! Matches a document batch by batch, while it is being read.

use crate::{LiftError, Matched, Work, in_order};
use std::io;
use xcerpt_engine::{Dataset, DatasetBuilder, Numbering, RecordBatch, RecordSplitter, Spill, SplitOptions, Views};
use xcerpt_terms::{Stop, View};
use xcerptd_formats::{Document, ReadError};

enum Piece {
    Records(RecordBatch),
    Triples(DatasetBuilder),
}

/// The one view that all tasks read, if they can all do so piece by piece.
pub fn view(work: &Work<'_>, document: &Document) -> Option<View> {
    let mut views = work.tasks.iter().map(|task| match (task.tree, task.graph) {
        (Some(view), None) if document.can_stream(view) && task.scan.obstacle().is_none() => Some(view),
        (None, Some(view)) if task.scan.is_per_triple => Some(view),
        _ => None,
    });
    let first = views.next()??;
    views.all(|view| view == Some(first)).then_some(first)
}

pub fn lift(
    work: &Work<'_>,
    document: &mut Document,
    view: View,
    deliver: &mut dyn FnMut(Matched) -> Result<(), LiftError>,
) -> Result<(), LiftError> {
    let base = if view.is_graph() && work.tasks.iter().all(|task| !task.scan.reads_base) {
        String::new()
    } else {
        document.base()?
    };
    let matches = |piece: Piece| {
        let (tree, graph, numbering): (_, Option<Dataset>, _) = match piece {
            Piece::Records(batch) => (Some(batch.tree), None, batch.numbering),
            Piece::Triples(triples) => (None, Some(triples.finish()), Numbering::default()),
        };
        work.run(
            |_| &numbering,
            |_| Some(Views { tree: tree.as_ref(), graph: graph.as_ref(), base: &base, ..Views::default() }),
        )
    };
    let is_small = document.size().is_some_and(|size| size < 8 * work.tuning.batch_size as u64);
    let mut read = |give: &mut dyn FnMut(Piece) -> bool| {
        let mut give = |piece| if give(piece) { Ok(()) } else { Err(Stop::Asked) };
        if view.is_graph() {
            read_triples(work, document, view, &mut give)
        } else {
            read_records(work, document, view, &base, &mut give)
        }
    };
    if work.tuning.threads > 0 && !is_small {
        let threads = work.tuning.threads;
        return Ok(in_order(threads, threads + 2, read, |piece, give| _ = give(matches(piece)), deliver)??);
    }
    let mut delivered = Ok(());
    let ended = read(&mut |piece| {
        delivered = deliver(matches(piece));
        delivered.is_ok()
    });
    delivered.and(ended.map_err(LiftError::from))
}

type Give<'a> = &'a mut dyn FnMut(Piece) -> Result<(), Stop>;

fn read_records(
    work: &Work<'_>,
    document: &mut Document,
    view: View,
    base: &str,
    give: Give<'_>,
) -> Result<(), ReadError> {
    let scans: Vec<_> = work.tasks.iter().map(|task| task.scan).collect();
    let open_spill = || Ok(Box::new(tempfile::tempfile()?) as Box<dyn Spill>);
    let options =
        SplitOptions { base, batch_size: work.tuning.batch_size, limit: work.settings.limits.max_size, open_spill };
    let mut splitter =
        RecordSplitter::new(&scans, options, |batch| give(Piece::Records(batch))).expect("no scan has an obstacle");
    let spilling = |error: io::Error| {
        ReadError::Io(io::Error::new(error.kind(), format!("cannot keep records in a temporary file: {error}")))
    };
    document.stream(view, &mut splitter).map_err(|error| splitter.spill_error.take().map_or(error, spilling))?;
    Ok(splitter.finish()?)
}

/// As with records, the content decides where to cut.
fn read_triples(work: &Work<'_>, document: &mut Document, view: View, give: Give<'_>) -> Result<(), ReadError> {
    const BYTES_PER_TRIPLE: usize = 64;
    let (mut triples, mut count, mean) =
        (DatasetBuilder::default(), 0, work.tuning.batch_size.div_ceil(BYTES_PER_TRIPLE));
    document.quads(view, &mut |quad| {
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
