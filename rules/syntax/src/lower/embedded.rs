//! The other languages that a pattern may hold: CSS selectors, XPath and SPARQL.

use super::Lowering;
use crate::analysis::sparql::{self, Part};
use crate::diagnostic::{Diagnostic, Outcome, excerpt};
use crate::model::{Label, QueryKind, XPath};
use crate::parse::surface::Quoted;
use spargebra::SparqlParser;
use spargebra::algebra::{Expression, Function, GraphPattern};

/// The libraries that parse these recurse without a limit of their own.
const DEEPEST: usize = 16;
const MOST_MARKS: usize = 400;

fn check_size(text: &Quoted) -> Outcome<()> {
    let (mut depth, mut deepest, mut marks) = (0usize, 0, 0);
    for byte in text.text.bytes() {
        match byte {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
        marks += usize::from(b"([{+-*/|&!^>~".contains(&byte));
    }
    if deepest <= DEEPEST && marks <= MOST_MARKS {
        return Ok(());
    }
    let message = format!("this may have {DEEPEST} levels of brackets, and {MOST_MARKS} brackets and operators in all");
    Diagnostic::error("too-deep", message, text.span)
        .with_help("split it in two, and shorten IRIs with prefixes")
        .fail()
}

pub(super) fn css(selector: &Quoted) -> Outcome<Label> {
    check_size(selector)?;
    match scraper::Selector::parse(&selector.text) {
        Ok(parsed) => Ok(Label::Css(parsed, selector.text.as_str().into())),
        Err(_) => Diagnostic::error("bad-selector", "this is no CSS selector", selector.span)
            .with_help(
                "write one such as `ul.events > li:not(.ad)`. Match text with a pattern: `css(\"li\") [ text /re/ ]`",
            )
            .fail(),
    }
}

impl Lowering<'_> {
    pub(super) fn xpath(&mut self, source: &Quoted) -> XPath {
        let mut prefixes = self.prefixes.all();
        prefixes.extend(self.prefixes.get("").map(|default| (String::new(), default.into())));
        XPath { source: source.text.as_str().into(), span: source.span, prefixes }
    }

    pub(super) fn sparql(&mut self, text: &Quoted) -> Outcome<QueryKind> {
        check_size(text)?;
        let refusal = |message: String, help: &str| Diagnostic::error("bad-sparql", message, text.span).with_help(help);
        let mut parser = SparqlParser::new();
        for (prefix, iri) in self.prefixes.all() {
            // An XML namespace need not be an IRI, and such a prefix is of no use in SPARQL.
            parser = parser.clone().with_prefix(prefix, iri).unwrap_or(parser);
        }
        let query = parser.parse_query(&text.text).map_err(|cause| {
            let help = "write a SPARQL 1.1 query such as `SELECT ?S WHERE { ?S ?p ?o }`, and declare its prefixes";
            Box::new(refusal(format!("this is no SPARQL query: {}", excerpt(&cause.to_string())), help))
        })?;
        let spargebra::Query::Select { pattern, .. } = &query else {
            return refusal("only a SELECT query binds variables".into(), "write `SELECT ?X WHERE { … }`").fail();
        };
        if let Some(word) = unrepeatable(pattern) {
            let help = "results must follow from the sources alone. Read an endpoint as a source, and make nodes with `_:b(key)`";
            return refusal(format!("`{word}` is not allowed in a rule"), help).fail();
        }
        let mut names = Vec::new();
        pattern.on_in_scope_variable(|variable| names.push(variable.as_str()));
        let variables = self.each(names, |this, name| Ok((name.into(), this.numbered(name, false, text.span)?)))?;
        Ok(QueryKind::Sparql { query: Box::new(query), variables })
    }
}

fn unrepeatable(pattern: &GraphPattern) -> Option<String> {
    sparql::parts(pattern).into_iter().find_map(|part| match part {
        Part::Pattern(GraphPattern::Service { .. }) => Some("SERVICE".into()),
        Part::Expression(Expression::FunctionCall(
            function @ (Function::Now | Function::Rand | Function::Uuid | Function::StrUuid | Function::BNode),
            _,
        )) => Some(function.to_string()),
        _ => None,
    })
}
