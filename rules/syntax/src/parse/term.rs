//! What patterns and heads have in common: atoms, brackets, attributes and the RDF shorthands.

use super::surface::{Attribute, Attributes, Children, Kind, Quoted, Term};
use super::{Parser, RULE_WORDS};
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::{Brackets, ContainerKind, Extent, Presence};
use crate::scanner::{Scanner, is_variable_part};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Pattern,
    Head,
}

const BRACKETS: [&str; 5] = ["{{{", "{{", "{", "[[", "["];

/// Whether `( name =` or `(( name ~=` comes next, which no term or argument starts with.
pub(super) fn sees_attributes(mut ahead: Scanner<'_>) -> bool {
    if !ahead.eat("((") && !ahead.eat("(") {
        return false;
    }
    if ahead.word() == "optional" && ahead.after_word().sees_name() {
        ahead = ahead.after_word();
    }
    let is_boolean = matches!(ahead.word(), "true" | "false");
    !is_boolean && ahead.name(false).is_ok() && (ahead.sees("=") || ahead.sees("~="))
}

impl<'a> Parser<'a> {
    pub(super) fn term(&mut self, side: Side) -> Outcome<Term> {
        if side == Side::Pattern { self.pattern() } else { self.head() }
    }

    /// The next word, unless what follows shows that it is a label.
    pub(super) fn keyword(&self) -> &'a str {
        let after = self.scanner.after_word();
        let is_label = after.at_end()
            || after.sees_any(&[',', '{', '}', '[', ']', ')', '=', '~'])
            || after.sees_arrow()
            || RULE_WORDS.contains(&after.word())
            || sees_attributes(after);
        if is_label { "" } else { self.scanner.word() }
    }

    pub(super) fn sees_call_with_string(&self) -> bool {
        let mut ahead = self.scanner.after_word();
        ahead.eat("(") && ahead.sees_string()
    }

    /// `word("…")`
    pub(super) fn string_argument(&mut self) -> Outcome<Quoted> {
        self.scanner = self.scanner.after_word();
        let open = self.open_parenthesis()?;
        let argument = self.quoted("a text")?;
        self.scanner.eat(",");
        self.close(open)?;
        Ok(argument)
    }

    /// `var X`, `graphVar G` or `cbdVar G`
    pub(super) fn variable(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        let extent = match self.scanner.word() {
            "var" => None,
            "graphVar" | "termvar" => Some(Extent::Reachable),
            "cbdVar" | "cbdvar" => Some(Extent::BoundedDescription),
            _ => return self.unexpected("`var`"),
        };
        self.scanner = self.scanner.after_word();
        let name = xcerpt_terms::Str::from(self.scanner.take(is_variable_part));
        if name.is_empty() {
            return self.unexpected("a variable's name");
        }
        Ok(self
            .finish(start, if let Some(extent) = extent { Kind::SubgraphVar(extent, name) } else { Kind::Var(name) }))
    }

    pub(super) fn sees_variable(&self) -> bool {
        matches!(self.keyword(), "var" | "graphVar" | "termvar" | "cbdVar" | "cbdvar")
    }

    /// A variable, string, number, IRI, blank node or name.
    pub(super) fn atom(&mut self, expected: &str) -> Outcome<Term> {
        let start = self.scanner.offset();
        let kind = if self.sees_variable() {
            return self.variable();
        } else if self.scanner.sees_string() {
            Kind::Text(self.scanner.string("a text")?)
        } else if let Some(number) = self.scanner.number() {
            Kind::Number(number)
        } else if let Some(iri) = self.scanner.iri()? {
            Kind::Iri(iri)
        } else if self.scanner.sees("_:") {
            Kind::Blank(self.scanner.blank_name()?, None)
        } else if self.scanner.sees_name() && !RULE_WORDS.contains(&self.scanner.word()) {
            Kind::Name(self.scanner.name(false)?)
        } else {
            return self.unexpected(expected);
        };
        Ok(self.finish(start, kind))
    }

    /// A container or `RDFGRAPH`, if one comes next.
    pub(super) fn rdf_form(&mut self, side: Side) -> Outcome<Option<Term>> {
        let start = self.scanner.offset();
        let container = match self.scanner.word() {
            "bagOf" => ContainerKind::Bag,
            "seqOf" => ContainerKind::Seq,
            "altOf" => ContainerKind::Alt,
            "setOf" => ContainerKind::Set,
            "listOf" => ContainerKind::List,
            "RDFGRAPH" => return self.named_graph(side).map(Some),
            _ => return Ok(None),
        };
        if !self.scanner.after_word().sees_any(&['{', '[']) {
            return Ok(None);
        }
        self.scanner = self.scanner.after_word();
        Ok(self.children(side)?.map(|members| self.finish(start, Kind::Container(container, members))))
    }

    fn named_graph(&mut self, side: Side) -> Outcome<Term> {
        let start = self.scanner.offset();
        self.scanner.eat("RDFGRAPH");
        let name = match side {
            _ if self.scanner.sees_any(&['{', '[']) => None,
            Side::Pattern => Some(self.atom("a graph's name, or `{`")?),
            Side::Head => Some(self.expression()?),
        };
        match self.children(side)? {
            Some(terms) => Ok(self.finish(start, Kind::Graph(name, terms.items))),
            None => self.unexpected("`{`"),
        }
    }

    /// The rest of `< s { p -> o } >`.
    pub(super) fn reification(&mut self, start: usize, subject: Term, side: Side) -> Outcome<Term> {
        let statement = self.compound(subject, side)?;
        self.expect(">")?;
        Ok(self.finish(start, Kind::Reification(statement)))
    }

    /// `node`, or `node -> term`. Inside `is [ ]` either may be missing.
    pub(super) fn arc(&mut self, side: Side, node: fn(&mut Self) -> Outcome<Term>) -> Outcome<Term> {
        let start = self.scanner.offset();
        let missing = |parser: &Self| Term { span: parser.scanner.here(), kind: Box::new(Kind::Missing) };
        let left = if self.scanner.sees_arrow() { missing(self) } else { node(self)? };
        if !self.scanner.eat_arrow() {
            return Ok(left);
        }
        let right = if self.scanner.sees("]") { missing(self) } else { self.term(side)? };
        Ok(self.finish(start, Kind::Arc(left, right)))
    }

    /// Adds any attributes and brackets to `root`.
    pub(super) fn compound(&mut self, root: Term, side: Side) -> Outcome<Term> {
        let start = root.span.start as usize;
        let attributes = self.attributes(side)?;
        let mut children = self.children(side)?;
        if attributes.is_none() && children.is_none() {
            return Ok(root);
        }
        if let Some(Children { brackets: Brackets::TotalOrdered, items }) = &mut children
            && root.bare_name() == Some("is")
            && items.len() == 1
            && let Some(arc) = items.pop_if(|item| matches!(*item.kind, Kind::Arc(..)))
            && let Kind::Arc(domain, range) = *arc.kind
        {
            return Ok(self.finish(start, Kind::Is(domain, range)));
        }
        Ok(self.finish(start, Kind::Compound { root, attributes, children }))
    }

    fn children(&mut self, side: Side) -> Outcome<Option<Children>> {
        let Some(open) = self.open(&BRACKETS) else { return Ok(None) };
        let brackets = match open.mark {
            "{{{" => Brackets::Shared,
            "{{" => Brackets::Partial,
            "{" => Brackets::Total,
            "[[" => Brackets::PartialOrdered,
            _ => Brackets::TotalOrdered,
        };
        let items = match side {
            Side::Pattern => self.list(open, Parser::pattern)?,
            Side::Head if brackets.is_total() => self.head_list(open)?,
            Side::Head => return doubled_in_head(open).fail(),
        };
        Ok(Some(Children { brackets, items }))
    }

    fn attributes(&mut self, side: Side) -> Outcome<Option<Attributes>> {
        let Some(open) = self.open(&["((", "("]) else { return Ok(None) };
        let total = open.mark == "(";
        if side == Side::Head && !total {
            return doubled_in_head(open).fail();
        }
        let mut items = Vec::new();
        while !self.at_close() {
            items.push(self.attribute(side)?);
            self.scanner.eat(",");
        }
        self.close(open)?;
        Ok(Some(Attributes { total, items }))
    }

    fn attribute(&mut self, side: Side) -> Outcome<Attribute> {
        let start = self.scanner.offset();
        let presence = match self.keyword() {
            "optional" => Presence::Optional,
            "without" if side == Side::Pattern => Presence::Without,
            _ => Presence::Required,
        };
        if presence != Presence::Required {
            self.scanner = self.scanner.after_word();
        }
        let name = self.attribute_name(side)?;
        let word = side == Side::Pattern && self.scanner.eat("~=");
        let value = if word || self.scanner.eat("=") {
            Some(if side == Side::Pattern { self.pattern()? } else { self.expression()? })
        } else if side == Side::Head || self.scanner.sees_any(&['<', '>', '!', '(', '[', '{']) {
            let help = "an attribute is `name = value`; a pattern compares it with `name = < 5`, or in a `where`";
            return self.scanner.expected("`=`").with_help(help).fail();
        } else {
            None
        };
        let has_default = side == Side::Head && presence == Presence::Optional && self.eat_with_default();
        let default = if has_default { Some(self.expression()?) } else { None };
        Ok(Attribute { span: self.scanner.since(start), presence, name, word, value, default })
    }

    fn attribute_name(&mut self, side: Side) -> Outcome<Term> {
        if self.scanner.sees("@") {
            return self.scanner.expected("an attribute's name").with_help("leave out the `@`").fail();
        }
        if side == Side::Pattern && self.scanner.sees_any(&['/', '*']) && !self.scanner.sees("/*") {
            return self.wildcard_or_regex();
        }
        self.atom("an attribute's name")
    }

    pub(super) fn eat_with_default(&mut self) -> bool {
        let mut ahead = self.scanner;
        let found = ahead.eat_word("with") && ahead.eat_word("default");
        if found {
            self.scanner = ahead;
        }
        found
    }
}

fn doubled_in_head(open: super::Open) -> Diagnostic {
    let help = format!("a head lists all that it makes: write `{} … {}`", &open.mark[..1], open.closing_character());
    Diagnostic::error("misplaced", format!("`{}` belongs in a query, not in a head", open.mark), open.span)
        .with_help(help)
}
