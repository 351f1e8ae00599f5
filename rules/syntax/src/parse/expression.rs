//! Expressions, from the loosest operator to the tightest.

use super::Parser;
use super::surface::{Kind, Term};
use super::term::sees_attributes;
use crate::diagnostic::Outcome;
use crate::lower::is_function;
use crate::scanner::leading_number;
use xcerpt_terms::Comparison;

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Outcome<Term> {
        self.nested(Parser::disjunction)
    }

    pub(super) fn disjunction(&mut self) -> Outcome<Term> {
        self.joined("or", Kind::Or, |parser| parser.joined("and", Kind::And, Parser::negation))
    }

    fn joined(
        &mut self,
        word: &str,
        join: fn(Vec<Term>) -> Kind,
        part: fn(&mut Self) -> Outcome<Term>,
    ) -> Outcome<Term> {
        let start = self.scanner.offset();
        let first = part(self)?;
        if self.scanner.word() != word {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.scanner.eat_word(word) {
            parts.push(part(self)?);
        }
        Ok(self.finish(start, join(parts)))
    }

    fn negation(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        if self.keyword() == "not" {
            self.scanner.eat("not");
            let negated = self.nested(Parser::negation)?;
            return Ok(self.finish(start, Kind::Not(negated)));
        }
        let left = self.sum()?;
        if self.scanner.sees("=>") || !matches!({ self.scanner }.iri(), Ok(None)) {
            return Ok(left);
        }
        let Some(comparison) = self.comparison_operator() else { return Ok(left) };
        let right = self.sum()?;
        Ok(self.finish(start, Kind::Compare(comparison, left, right)))
    }

    pub(super) fn comparison_operator(&mut self) -> Option<Comparison> {
        const OPERATORS: [(&str, Comparison); 6] = [
            ("<=", Comparison::LessOrEqual),
            (">=", Comparison::GreaterOrEqual),
            ("!=", Comparison::NotEqual),
            ("<", Comparison::Less),
            (">", Comparison::Greater),
            ("=", Comparison::Equal),
        ];
        OPERATORS.into_iter().find(|(mark, _)| self.scanner.eat(mark)).map(|(_, comparison)| comparison)
    }

    pub(super) fn sum(&mut self) -> Outcome<Term> {
        self.arithmetic(["+", "-"], |parser| parser.arithmetic(["*", "/"], Parser::signed))
    }

    fn arithmetic(&mut self, operators: [&str; 2], operand: fn(&mut Self) -> Outcome<Term>) -> Outcome<Term> {
        let start = self.scanner.offset();
        let mut left = operand(self)?;
        while let Some(operator) = operators.into_iter().find(|operator| self.scanner.sees(operator))
            && !(self.scanner.sees_arrow() || self.scanner.sees("//") || self.scanner.sees("/*"))
        {
            let at = self.scanner.offset();
            self.scanner.eat(operator);
            self.deepen()?;
            let kind = Kind::Call(operator.into(), self.scanner.since(at), vec![left, operand(self)?]);
            left = self.finish(start, kind);
        }
        Ok(left)
    }

    fn signed(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        if leading_number(self.scanner.rest()).is_none() && !self.scanner.sees_arrow() && self.scanner.eat("-") {
            let kind = Kind::Call("-".into(), self.scanner.since(start), vec![self.nested(Parser::signed)?]);
            return Ok(self.finish(start, kind));
        }
        let operand = self.operand()?;
        self.marked(operand)
    }

    /// Adds `^^ type` or `@lang`.
    pub(super) fn marked(&mut self, term: Term) -> Outcome<Term> {
        let start = term.span.start as usize;
        let kind = if self.scanner.eat("^^") {
            Kind::Typed(term, self.nested(Parser::operand)?)
        } else if self.scanner.sees("@") {
            Kind::Tagged(term, self.scanner.language()?)
        } else {
            return Ok(term);
        };
        Ok(self.finish(start, kind))
    }

    fn operand(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        if let Some(open) = self.open(&["("]) {
            let items = self.head_list(open)?;
            return Ok(self.finish(start, Kind::Tuple(items)));
        }
        let must_call = !self.scanner.sees("&&") && self.scanner.eat("&");
        let mut atom = self.atom("a value or a term")?;
        let kind = match &mut *atom.kind {
            Kind::Blank(name, _) if self.scanner.sees("(") => {
                Kind::Blank(std::mem::take(name), Some(self.arguments()?))
            }
            Kind::Name(name) if !name.quoted && (must_call || self.sees_arguments(name.bare())) => {
                let prefix = name.prefix.as_ref().map_or_else(String::new, |prefix| format!("{prefix}:"));
                Kind::Call(format!("{prefix}{}", name.local).into(), atom.span, self.arguments()?)
            }
            _ => return Ok(atom),
        };
        Ok(self.finish(start, kind))
    }

    /// Tells a call from an element with attributes. What can be no list of attributes is a call, known or not.
    fn sees_arguments(&self, name: Option<&str>) -> bool {
        let mut ahead = self.scanner;
        if sees_attributes(ahead) || !ahead.eat("(") {
            return false;
        }
        if name.is_some_and(is_function) && self.scanner.touches_last() {
            return true;
        }
        let mut inside = Parser { scanner: ahead, depth: 0 };
        inside.scanner.eat_word("optional");
        let names_attribute = inside.sees_variable() && inside.variable().is_ok() && inside.scanner.sees("=");
        !names_attribute && !ahead.sees(")") && !ahead.sees("@")
    }

    fn arguments(&mut self) -> Outcome<Vec<Term>> {
        let open = self.open_parenthesis()?;
        self.head_list(open)
    }
}
