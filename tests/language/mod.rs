//! The rule language, through `xcerptd eval`.

mod cases;
mod documentation;
mod rml;

use oxigraph::io::{RdfFormat, RdfParser};
use oxigraph::model::Dataset;
use oxigraph::model::dataset::CanonicalizationAlgorithm;
use std::collections::BTreeSet;

/// The statements of some N-Quads, with the same labels for the blank nodes of isomorphic datasets.
fn canonical(quads: &str) -> Result<BTreeSet<String>, String> {
    let parsed: Result<Dataset, _> = RdfParser::from_format(RdfFormat::NQuads).for_slice(quads).collect();
    let mut dataset = parsed.map_err(|error| error.to_string())?;
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    Ok(dataset.iter().map(|quad| quad.to_string()).collect())
}

/// The text before the first line that starts with `mark`, and then the rest of each such line with what follows it.
fn sections<'a>(text: &'a str, mark: &str) -> (&'a str, Vec<(&'a str, &'a str)>) {
    let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1));
    let bounds: Vec<_> = line_starts.filter(|&at| text[at..].starts_with(mark)).chain([text.len()]).collect();
    let section = |bounds: &[usize]| text[bounds[0] + mark.len()..bounds[1]].split_once('\n').unwrap();
    (&text[..bounds[0]], bounds.windows(2).map(section).collect())
}

/// Runs every check, so that one run shows all failures.
#[track_caller]
fn assert_all<'a>(checks: impl IntoIterator<Item = (&'a str, Result<(), String>)>) {
    let checks: Vec<_> = checks.into_iter().collect();
    let failures: Vec<_> =
        checks.iter().filter_map(|(name, outcome)| Some(format!("{name}\n{}", outcome.as_ref().err()?))).collect();
    assert!(!checks.is_empty(), "nothing was checked");
    assert!(failures.is_empty(), "{} of {} fail\n\n{}", failures.len(), checks.len(), failures.join("\n\n"));
}
