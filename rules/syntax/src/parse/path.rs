//! SPARQL's property paths, inside `path( )`.

use super::Parser;
use super::surface::{Kind, Path, Term};
use crate::diagnostic::Outcome;
use xcerpt_terms::vocabulary::rdf;

impl Parser<'_> {
    /// Tells `path(e:p+)` from an element named `path` with attributes, as SVG has.
    pub(super) fn sees_path(&self) -> bool {
        let mut ahead = self.scanner.after_word();
        while ahead.eat("(") {}
        !ahead.sees(")") && !matches!(ahead.word(), "var" | "without" | "optional")
    }

    pub(super) fn property_path(&mut self) -> Outcome<Path> {
        self.scanner.eat("path");
        self.path_in_parentheses()
    }

    fn path_in_parentheses(&mut self) -> Outcome<Path> {
        let open = self.open_parenthesis()?;
        let sequence = |parser: &mut Self| parser.path_chain("/", Path::Sequence, Parser::path_step);
        let path = self.nested(|parser| parser.path_chain("|", Path::Alternative, sequence))?;
        self.close(open)?;
        Ok(path)
    }

    fn path_chain(
        &mut self,
        operator: &str,
        join: fn(Box<Path>, Box<Path>) -> Path,
        part: fn(&mut Self) -> Outcome<Path>,
    ) -> Outcome<Path> {
        let mut path = part(self)?;
        while self.scanner.eat(operator) {
            self.deepen()?;
            path = join(Box::new(path), Box::new(part(self)?));
        }
        Ok(path)
    }

    fn path_step(&mut self) -> Outcome<Path> {
        let reverse = self.scanner.eat("^");
        let mut path = if self.scanner.sees("(") {
            self.path_in_parentheses()?
        } else if self.scanner.eat("!") {
            self.negated_predicates()?
        } else {
            Path::Step(self.path_predicate()?)
        };
        if self.scanner.eat("*") {
            path = Path::ZeroOrMore(Box::new(path));
        } else if self.scanner.eat("+") {
            path = Path::OneOrMore(Box::new(path));
        } else if self.scanner.eat("?") {
            path = Path::ZeroOrOne(Box::new(path));
        }
        Ok(if reverse { Path::Reverse(Box::new(path)) } else { path })
    }

    fn negated_predicates(&mut self) -> Outcome<Path> {
        let (mut forward, mut backward) = (Vec::new(), Vec::new());
        let open = self.open(&["("]);
        loop {
            let side = if self.scanner.eat("^") { &mut backward } else { &mut forward };
            side.push(self.path_predicate()?);
            if open.is_none() || !self.scanner.eat("|") {
                break;
            }
        }
        open.map(|open| self.close(open)).transpose()?;
        Ok(Path::NoneOf { forward, backward })
    }

    fn path_predicate(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        let kind = if let Some(iri) = self.scanner.iri()? {
            Kind::Iri(iri)
        } else if self.scanner.eat_word("a") {
            Kind::Iri(rdf::TYPE.into())
        } else if self.scanner.sees_name() {
            Kind::Name(self.scanner.name(true)?)
        } else {
            return self.scanner.expected("a predicate").fail();
        };
        Ok(self.finish(start, kind))
    }
}
