//! The formats of results, and the choice among them.

use super::Refusal;
use oxigraph::io::RdfFormat;
use oxigraph::sparql::results::QueryResultsFormat;

/// The first is the default. A format's other media types come last.
pub const TABLES: [(&str, QueryResultsFormat); 7] = [
    ("application/sparql-results+json", QueryResultsFormat::Json),
    ("application/sparql-results+xml", QueryResultsFormat::Xml),
    ("text/csv", QueryResultsFormat::Csv),
    ("text/tab-separated-values", QueryResultsFormat::Tsv),
    ("application/json", QueryResultsFormat::Json),
    ("application/xml", QueryResultsFormat::Xml),
    ("text/xml", QueryResultsFormat::Xml),
];

const JSON_LD: RdfFormat = RdfFormat::JsonLd { profile: oxigraph::io::JsonLdProfileSet::empty() };

pub const GRAPHS: [(&str, RdfFormat); 10] = [
    ("text/turtle", RdfFormat::Turtle),
    ("application/n-triples", RdfFormat::NTriples),
    ("application/rdf+xml", RdfFormat::RdfXml),
    ("application/ld+json", JSON_LD),
    ("application/n-quads", RdfFormat::NQuads),
    ("application/trig", RdfFormat::TriG),
    ("text/n3", RdfFormat::Turtle),
    ("text/plain", RdfFormat::NTriples),
    ("application/json", JSON_LD),
    ("application/xml", RdfFormat::RdfXml),
];

/// The offer with the highest quality in the most specific range that names it. Of equal ones, the first asked for wins.
pub fn negotiate<T: Copy>(accept: &str, offers: &[(&'static str, T)]) -> Result<(&'static str, T), Refusal> {
    let accept = if accept.trim().is_empty() { "*/*".into() } else { accept.to_ascii_lowercase() };
    let ranges = accept.split(',').map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let name = parts.next().unwrap_or_default();
        let quality = parts.find_map(|part| part.strip_prefix("q=")?.parse::<f32>().ok()).unwrap_or(1.0);
        (name, (quality * 1000.0) as u32)
    });
    let ranges: Vec<_> = ranges.collect();
    let score = |offer: &str| {
        let family = format!("{}/*", offer.split('/').next()?);
        let mut names = ["*/*", &family, offer].into_iter().enumerate().rev();
        let (exactness, position) =
            names.find_map(|(exactness, name)| Some((exactness, ranges.iter().position(|range| range.0 == name)?)))?;
        Some((ranges[position].1, exactness, std::cmp::Reverse(position))).filter(|score| score.0 > 0)
    };
    let best = offers.iter().rev().filter_map(|offer| Some((score(offer.0)?, *offer))).max_by_key(|(score, _)| *score);
    best.map(|(_, offer)| offer).ok_or_else(|| {
        let names: Vec<_> = offers.iter().map(|offer| offer.0).collect();
        Refusal::NoFormat(format!("the result of this query comes only as {}", names.join(", ")))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_wanted_format_is_chosen() {
        for (accept, expected) in [
            ("", Some("application/sparql-results+json")),
            ("text/csv;q=0.5, application/sparql-results+xml", Some("application/sparql-results+xml")),
            ("Text/CSV; charset=utf-8, */*", Some("text/csv")),
            ("text/*, text/csv;q=0", Some("text/tab-separated-values")),
            ("application/json, text/csv", Some("application/json")),
            ("image/png", None),
        ] {
            assert_eq!(negotiate(accept, &TABLES).ok().map(|offer| offer.0), expected, "{accept}");
        }
    }
}
