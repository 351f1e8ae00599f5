//! Heads, with their grouping clauses.

use super::surface::{Grouping, Kind, SortKey, Term};
use super::term::Side;
use super::{Open, Parser};
use crate::diagnostic::{Diagnostic, Outcome};
use xcerpt_functions::Collation;

impl Parser<'_> {
    pub(super) fn head(&mut self) -> Outcome<Term> {
        self.nested(|parser| {
            let start = parser.scanner.offset();
            let kind = match parser.keyword() {
                "all" | "some" => parser.group()?,
                "optional" => {
                    parser.scanner.eat("optional");
                    let term = parser.head()?;
                    Kind::Optional(term, if parser.eat_with_default() { Some(parser.head()?) } else { None })
                }
                keyword @ ("desc" | "without" | "position" | "text")
                    if !parser.scanner.after_word().sees("(") && !parser.sees_clause_after_word() =>
                {
                    return pattern_in_head(keyword, parser).fail();
                }
                _ => return parser.arc(Side::Head, Parser::head_node),
            };
            Ok(parser.finish(start, kind))
        })
    }

    fn group(&mut self) -> Outcome<Kind> {
        let mut grouping = Grouping::default();
        if !self.scanner.eat_word("all") {
            self.scanner.eat("some");
            let mut ahead = self.scanner;
            grouping.limit = ahead.number().and_then(|number| number.as_text().parse().ok());
            if grouping.limit.is_none() {
                return self.scanner.expected("a whole number").with_help("write `some 10 term`").fail();
            }
            self.scanner = ahead;
        }
        let term = self.head()?;
        self.clauses(&mut grouping)?;
        Ok(Kind::Group(grouping, term))
    }

    fn head_node(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        if let Some(form) = self.rdf_form(Side::Head)? {
            return Ok(form);
        }
        if self.scanner.sees("<") && { self.scanner }.iri()?.is_none() {
            self.scanner.eat("<");
            let subject = self.nested(Parser::sum)?;
            return self.reification(start, subject, Side::Head);
        }
        let root = self.disjunction()?;
        self.compound(root, Side::Head)
    }

    /// A list in which a clause may also stand after a later item than its `all`.
    pub(super) fn head_list(&mut self, open: Open) -> Outcome<Vec<Term>> {
        let mut items = Vec::new();
        while !self.at_close() {
            if !self.sees_clause() {
                items.push(self.head()?);
            }
            if self.sees_clause() {
                let Some(grouping) = items.iter_mut().rev().find_map(last_grouping) else {
                    return Diagnostic::error(
                        "misplaced",
                        "this clause has no `all` in its brackets",
                        self.scanner.here(),
                    )
                    .with_help("write `all term order by [ … ]`, with both in the same brackets")
                    .fail();
                };
                self.clauses(grouping)?;
            }
            if !self.scanner.eat(",") {
                break;
            }
        }
        self.close(open)?;
        Ok(items)
    }

    fn sees_clause(&self) -> bool {
        matches!(self.scanner.word(), "group" | "order" | "ordered") && self.scanner.after_word().word() == "by"
    }

    fn sees_clause_after_word(&self) -> bool {
        let after = Parser { scanner: self.scanner.after_word(), depth: 0 };
        after.sees_clause() || after.scanner.word() == "with"
    }

    fn clauses(&mut self, grouping: &mut Grouping) -> Outcome<()> {
        while self.sees_clause() {
            let clause = self.scanner.word();
            self.scanner = self.scanner.after_word().after_word();
            let Some(open) = self.open(&["{", "[", "("]) else {
                let help = "write `group by { var A }`, or `order by [ var A descending ]`";
                return self.scanner.expected("a bracket").with_help(help).fail();
            };
            if clause == "group" {
                grouping.group_by.extend(self.list(open, Parser::expression)?);
                continue;
            }
            let mut keys = self.list(open, |parser| parser.sort_key(clause == "ordered"))?;
            let (descending, collation) = self.sort_options();
            for key in &mut keys {
                (key.descending, key.collation) = (key.descending.or(descending), key.collation.or(collation));
            }
            grouping.order_by.extend(keys);
        }
        Ok(())
    }

    fn sort_key(&mut self, names_are_variables: bool) -> Outcome<SortKey> {
        let mut key = self.expression()?;
        if let Some(name) = key.bare_name().filter(|_| names_are_variables) {
            *key.kind = Kind::Var(name.into());
        }
        let (descending, collation) = self.sort_options();
        Ok(SortKey { key, descending, collation })
    }

    fn sort_options(&mut self) -> (Option<bool>, Option<Collation>) {
        let (mut descending, mut collation) = (None, None);
        loop {
            match self.scanner.word() {
                "ascending" => descending = Some(false),
                "descending" => descending = Some(true),
                "numeric" => collation = Some(Collation::Numeric),
                "lexical" => collation = Some(Collation::Lexical),
                _ => return (descending, collation),
            }
            self.scanner = self.scanner.after_word();
        }
    }
}

/// The last `all` or `some` of a term that is in none of the term's brackets.
fn last_grouping(term: &mut Term) -> Option<&mut Grouping> {
    match &mut *term.kind {
        Kind::Group(grouping, inner) => last_grouping(inner).or(Some(grouping)),
        Kind::Optional(inner, default) => default.as_mut().and_then(last_grouping).or_else(|| last_grouping(inner)),
        Kind::Arc(_, object) => last_grouping(object),
        _ => None,
    }
}

fn pattern_in_head(keyword: &str, parser: &Parser<'_>) -> Diagnostic {
    let help = match keyword {
        "text" => "write `var T` for a text, and `text(var E)` for the text of an element",
        _ => "the head says what to make, and the query after `FROM` says what to find",
    };
    Diagnostic::error("misplaced", format!("`{keyword}` belongs in a query, not in a head"), parser.scanner.here())
        .with_help(help)
}
