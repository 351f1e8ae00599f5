//! `and`, `or`, `not`, `where` and `in`.

use super::surface::{Kind, Query, QueryKind, Resource, Term};
use super::term::Side;
use super::{Open, Parser};
use crate::diagnostic::{Diagnostic, Outcome};

const IN_FORM: &str = r#"write `in { resource { "name" }, pattern }`"#;

impl Parser<'_> {
    pub(super) fn query(&mut self) -> Outcome<Query> {
        self.nested(|parser| {
            let start = parser.scanner.offset();
            let query = parser.unfiltered_query()?;
            parser.filtered(start, query)
        })
    }

    fn filtered(&mut self, start: usize, mut query: Query) -> Outcome<Query> {
        while self.scanner.eat_word("where") {
            self.deepen()?;
            let condition = self.condition()?;
            query = Query { span: self.scanner.since(start), kind: QueryKind::Where(Box::new(query), condition) };
        }
        Ok(query)
    }

    fn condition(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        let Some(open) = self.open(&["{"]) else { return self.expression() };
        let mut conditions = self.list(open, Parser::expression)?;
        Ok(if conditions.len() == 1 { conditions.remove(0) } else { self.finish(start, Kind::And(conditions)) })
    }

    fn unfiltered_query(&mut self) -> Outcome<Query> {
        let start = self.scanner.offset();
        let kind = match self.scanner.word() {
            word @ ("and" | "or") => {
                self.scanner.eat(word);
                let open = self.open_any()?;
                let parts = self.list(open, Parser::query)?;
                if word == "and" { QueryKind::And(parts) } else { QueryKind::Or(parts) }
            }
            "not" => QueryKind::Not(Box::new(self.negated()?)),
            "in" => self.within()?,
            "where" => {
                return self.scanner.expected("a query").with_help("`where` follows its query, with no comma").fail();
            }
            "sparql" if self.sees_call_with_string() => QueryKind::Sparql(self.string_argument()?),
            _ if self.scanner.sees("(") => return Ok(self.parenthesised()?.0),
            _ => QueryKind::Term(self.pattern()?),
        };
        Ok(Query { span: self.scanner.since(start), kind })
    }

    /// Brackets end a `not`. Without them it takes a `where` too.
    fn negated(&mut self) -> Outcome<Query> {
        self.scanner.eat("not");
        let start = self.scanner.offset();
        if let Some(open) = self.open(&["{", "["]) {
            return self.only_query(open);
        }
        if !self.scanner.sees("(") {
            return self.query();
        }
        let (query, is_subject) = self.parenthesised()?;
        if is_subject { self.filtered(start, query) } else { Ok(query) }
    }

    fn only_query(&mut self, open: Open) -> Outcome<Query> {
        let query = self.query()?;
        if self.scanner.eat(",") && !self.at_close() {
            let help = match self.scanner.word() {
                "where" => "`where` follows its query, with no comma",
                _ => "join several queries with `and { …, … }`",
            };
            return self.scanner.expected(&format!("`{}`", open.closing_character())).with_help(help).fail();
        }
        self.close(open)?;
        Ok(query)
    }

    /// `( query )`, or with `true` the subjects of `(a, b) {{ … }}`.
    fn parenthesised(&mut self) -> Outcome<(Query, bool)> {
        let start = self.scanner.offset();
        let open = self.open_parenthesis()?;
        let mut queries = self.list(open, Parser::query)?;
        let has_brackets = self.scanner.sees_any(&['{', '[']);
        if queries.len() == 1 && !has_brackets {
            return Ok((queries.remove(0), false));
        }
        let subject = |query: Query| if let QueryKind::Term(term) = query.kind { Some(term) } else { None };
        let Some(subjects) = queries.into_iter().map(subject).collect::<Option<_>>().filter(|_| has_brackets) else {
            return Diagnostic::error("syntax", "expected one query in these parentheses", self.scanner.since(start))
                .with_help("join several queries with `and { …, … }` or `or { …, … }`")
                .fail();
        };
        let root = self.finish(start, Kind::Tuple(subjects));
        let term = self.compound(root, Side::Pattern)?;
        Ok((Query { span: term.span, kind: QueryKind::Term(term) }, true))
    }

    fn within(&mut self) -> Outcome<QueryKind> {
        self.scanner.eat("in");
        let Some(open) = self.open(&["{", "[", "("]) else {
            return self.scanner.expected("`{`").with_help(IN_FORM).fail();
        };
        if self.scanner.word() != "resource" {
            return self.scanner.expected("`resource`").with_help(IN_FORM).fail();
        }
        let resource = self.resource()?;
        if !self.scanner.eat(",") {
            return self.scanner.expected("`,` and a pattern").with_help(IN_FORM).fail();
        }
        Ok(QueryKind::In(resource, Box::new(self.only_query(open)?)))
    }

    fn resource(&mut self) -> Outcome<Box<Resource>> {
        let start = self.scanner.offset();
        self.scanner.eat("resource");
        let open = self.open_any()?;
        let address = if self.scanner.word() == "var" {
            self.variable()?
        } else {
            let name = self.quoted("`var`, or a source's name, a path or a URL")?;
            Term { span: name.span, kind: Box::new(Kind::Text(name.text)) }
        };
        let (mut view, mut url, mut base) = (None, None, None);
        while self.scanner.eat(",") && !self.at_close() {
            if view.is_none() && self.scanner.sees_string() {
                view = Some(self.quoted("a view")?);
            } else if url.is_none() && self.scanner.eat_word("url") {
                url = Some(self.variable()?);
            } else if base.is_none() && self.scanner.eat_word("base") {
                base = Some(self.variable()?);
            } else {
                let error = self.scanner.expected("a view in quotes, `url var U` or `base var B`, each at most once");
                return error.with_help(IN_FORM).fail();
            }
        }
        self.close(open)?;
        Ok(Box::new(Resource { span: self.scanner.since(start), address, view, url, base }))
    }
}
