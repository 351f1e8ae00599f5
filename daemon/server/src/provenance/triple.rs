//! Triples as people type and read them: with prefixes.

use oxrdfio::{RdfFormat, RdfParser};
use std::collections::BTreeMap;
use xcerpt_syntax::model::Program;
use xcerpt_terms::Quad;
use xcerpt_terms::QuadLine;

pub type Prefixes = BTreeMap<String, String>;

const PREDECLARED: [(&str, &str); 4] = [
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
    ("xsd", "http://www.w3.org/2001/XMLSchema#"),
    ("owl", "http://www.w3.org/2002/07/owl#"),
];

/// Where programs disagree on a prefix, the first holds.
pub fn prefixes<'a>(programs: impl IntoIterator<Item = &'a Program>) -> Prefixes {
    let declared = programs.into_iter().flat_map(|program| &program.prefixes).map(|(name, iri)| (&**name, &**iri));
    let mut prefixes = Prefixes::new();
    for (name, iri) in declared.chain(PREDECLARED) {
        prefixes.entry(name.into()).or_insert_with(|| iri.into());
    }
    prefixes
}

/// Reads one triple in Turtle, or a line of N-Quads, whose graph is dropped. The final dot may be left off.
pub fn parse(text: &str, prefixes: &Prefixes) -> Result<Quad, String> {
    let statement = format!("{} .", text.trim().trim_end_matches('.'));
    let read = |format, text: &str| RdfParser::from_format(format).for_slice(text).collect::<Result<Vec<_>, _>>();
    // A prefix that Turtle would refuse must not spoil a triple that does not use it.
    let declarations = prefixes.iter().map(|(name, iri)| format!("PREFIX {name}: <{iri}>\n"));
    let declarations: String = declarations.filter(|line| read(RdfFormat::Turtle, line).is_ok()).collect();
    let quads = read(RdfFormat::NQuads, &statement).or_else(|_| read(RdfFormat::Turtle, &(declarations + &statement)));
    let refusal = |cause: &str| {
        let known = prefixes.keys().map(|name| format!("{name}:")).collect::<Vec<_>>().join(" ");
        format!(
            "cannot read the triple: {cause}\nWrite it as in Turtle, such as <https://example.org/a> rdfs:label \"A\". The prefixes are {known}"
        )
    };
    // The error's place would count the declarations.
    let quads = quads
        .map_err(|error| error.to_string())
        .map_err(|error| refusal(error.split_once(": ").map_or(&error, |it| it.1)))?;
    let [quad] = &quads[..] else { return Err(refusal(&format!("these are {} triples", quads.len()))) };
    let line = format!("{} {} {} .", quad.subject, quad.predicate, quad.object);
    QuadLine::split(&line).map(QuadLine::to_quad).ok_or_else(|| refusal("it is not plain RDF"))
}

/// Writes each `<iri>` outside of quotes with a prefix, if one fits.
pub fn shorten(text: &str, prefixes: &Prefixes) -> String {
    let prefixed = |iri: &str| {
        let is_local = |local: &&str| local.chars().all(|it| it.is_alphanumeric() || it == '_' || it == '-');
        let fitting =
            prefixes.iter().filter_map(|(name, start)| Some((name, iri.strip_prefix(start).filter(is_local)?)));
        fitting.min_by_key(|(_, local)| local.len()).map(|(name, local)| format!("{name}:{local}"))
    };
    let (mut short, mut rest, mut is_quoted) = (String::new(), text, false);
    while let Some(first) = rest.chars().next() {
        let iri = rest.strip_prefix('<').filter(|_| !is_quoted).and_then(|after| after.split_once('>'));
        if let Some((name, after)) = iri.and_then(|(iri, after)| Some((prefixed(iri)?, after))) {
            short += &name;
            rest = after;
            continue;
        }
        is_quoted ^= first == '"';
        let (piece, after) = rest.split_at(rest.ceil_char_boundary(if first == '\\' { 2 } else { 1 }));
        short += piece;
        rest = after;
    }
    short
}
