//! Adds and removes many lines of N-Quads at once.

use crate::disk;
use oxigraph::io::{RdfFormat, RdfParser};
use oxigraph::model::{GraphName, Quad};
use oxigraph::store::Store as Oxigraph;
use std::collections::HashSet;
use std::io;
use std::sync::{Mutex, PoisonError};
use xcerptd_sinks::Lines;

/// Of a change that is applied in pieces. Small ones keep the transaction's own index in the cache.
const PIECE: usize = 2_000;

/// Blank nodes keep their labels. A line that is no N-Quads is left out, since it would else block all later ones.
pub fn parse(lines: &[u8]) -> Vec<Quad> {
    let quads = RdfParser::from_format(RdfFormat::NQuads).lenient().for_slice(lines);
    quads
        .filter_map(|quad| quad.inspect_err(|error| tracing::error!("the store cannot take a triple: {error}")).ok())
        .collect()
}

pub fn quads(lines: Lines) -> impl Iterator<Item = io::Result<Quad>> {
    lines.flat_map(|chunk| {
        let (quads, error) = chunk.map_or_else(|error| (Vec::new(), Some(Err(error))), |chunk| (parse(&chunk), None));
        quads.into_iter().map(Ok).chain(error)
    })
}

fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from).min(4)
}

pub fn bulk_load(database: &Oxigraph, quads: impl Iterator<Item = io::Result<Quad>>) -> io::Result<()> {
    let mut loader = disk::bulk_loader(database, threads());
    loader.load_ok_quads::<io::Error, io::Error>(quads)?;
    Ok(loader.commit()?)
}

/// Gives the graphs that lost triples.
pub fn remove_in_pieces(database: &Oxigraph, lines: Lines) -> io::Result<Vec<GraphName>> {
    let lines = Mutex::new(lines);
    let next = || lines.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || -> io::Result<HashSet<GraphName>> {
        let (mut graphs, mut quads) = (HashSet::new(), quads(Box::new(std::iter::from_fn(&next))).peekable());
        while quads.peek().is_some() {
            let mut transaction = database.start_transaction()?;
            for quad in quads.by_ref().take(PIECE) {
                let quad = quad?;
                transaction.remove(&quad);
                graphs.insert(quad.graph_name);
            }
            transaction.commit()?;
        }
        Ok(graphs)
    };
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads()).map(|_| scope.spawn(work)).collect();
        let graphs =
            workers.into_iter().map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        Ok(graphs.collect::<io::Result<Vec<_>>>()?.into_iter().flatten().collect())
    })
}

#[cfg(test)]
mod tests {
    use super::parse;
    use xcerptd_sinks::stored_form;

    const XSD: &str = "^^<http://www.w3.org/2001/XMLSchema#";

    /// Support counts are stored, so an upgrade of Oxigraph that fails this test needs a new state format.
    #[test]
    fn the_stored_form_is_what_oxigraph_gives_back() {
        let texts = [
            "01",
            "+1",
            "1.50",
            "1e2",
            "-0",
            "NaN",
            "1",
            "true",
            "x",
            "99999999999999999999",
            "2020",
            "2020-01+00:00",
            "--01",
            "---01",
            "--01-02Z",
            "2020-01-01-00:00",
            "2020-01-01T24:00:00+00:00",
            "24:00:00",
            "10:00:00.50",
            "P13M",
            "PT90M",
            "P0D",
        ];
        let datatypes = "integer int unsignedByte boolean float double decimal dateTime dateTimeStamp time date gYearMonth gYear \
                         gMonthDay gDay gMonth duration yearMonthDuration dayTimeDuration string token";
        let marks: Vec<_> =
            datatypes.split(' ').map(|name| format!("{XSD}{name}>")).chain(["@en-GB".into(), String::new()]).collect();
        for (text, mark) in texts.iter().flat_map(|text| marks.iter().map(move |mark| (text, mark))) {
            let line = format!("<s:> <p:> \"{text}\"{mark} <g:> .\n");
            let store = oxigraph::store::Store::new().unwrap();
            store.extend(parse(line.as_bytes())).unwrap();
            let stored = format!("{} .\n", store.iter().next().unwrap().unwrap());
            assert_eq!(String::from_utf8_lossy(&stored_form(line.as_bytes())), stored, "{line}");
        }
    }
}
