//! XPath 1.0's grammar, by recursive descent.

use super::calls::{apply, call, compare, convert, predicate, require_nodes};
use super::lexer::{Token, tokens};
use super::{Axis, Error, Expr, Kinds, Path, SYNTAX, Start, Step, TOO_LARGE, Test, Type, UNKNOWN_NAME, UNKNOWN_PREFIX};
use crate::functions::Function;
use crate::scalar::Scalar;
use std::ops::Range;
use xcerpt_terms::Comparison;
use xcerpt_terms::Str;
use xcerpt_terms::vocabulary::xml;

/// These bound every recursion over an expression.
const DEEPEST: usize = 64;
const MOST_STEPS: usize = 256;

/// The binary operators, from the loosest to the tightest.
const LEVELS: [&[&str]; 6] =
    [&["or"], &["and"], &["=", "!="], &["<", "<=", ">", ">="], &["+", "-"], &["*", "div", "mod"]];

type Parsed<T> = Result<T, Error>;

struct Parser<'a> {
    source: &'a str,
    prefixes: &'a [(String, String)],
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
}

/// Of two entries for a prefix, the later one holds.
pub fn parse(source: &str, prefixes: &[(String, String)]) -> Parsed<Expr> {
    let mut parser = Parser { source, prefixes, tokens: tokens(source)?, next: 0, depth: 0 };
    let expr = parser.binary(0)?;
    if parser.peek(0) == Token::End { Ok(expr) } else { Err(parser.expected("an operator or the end")) }
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens.get(self.next + ahead).map_or(Token::End, |token| token.0)
    }

    fn span(&self) -> Range<usize> {
        self.tokens[self.next].1.clone()
    }

    fn since(&self, first: usize) -> Range<usize> {
        self.tokens[first].1.start..self.tokens[self.next - 1].1.end
    }

    fn take(&mut self, sign: &'static str) -> bool {
        let found = self.peek(0) == Token::Sign(sign);
        self.next += usize::from(found);
        found
    }

    fn expected(&self, wanted: &str) -> Error {
        let found = &self.source[self.span()];
        let cause = match found {
            "" => format!("expected {wanted}, but the expression ends"),
            _ => format!("expected {wanted}, found `{found}`"),
        };
        let error = Error::new(SYNTAX, self.span(), cause);
        match found {
            "AND" | "OR" => error.with_fix(format!("write `{}`", found.to_lowercase())),
            "eq" | "ne" | "lt" | "le" | "gt" | "ge" => error.with_fix("XPath 1.0 compares with `=`, `!=`, `<` and `>`"),
            _ => error,
        }
    }

    fn close(&mut self, bracket: &'static str) -> Parsed<()> {
        if self.take(bracket) {
            return Ok(());
        }
        let error = self.expected(&format!("`{bracket}`"));
        Err(if self.peek(0) == Token::End { error.with_fix(format!("add `{bracket}`")) } else { error })
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > DEEPEST {
            let cause = format!("brackets and operators are nested more than {DEEPEST} deep");
            return Err(Error::new(TOO_LARGE, self.span(), cause));
        }
        Ok(())
    }

    fn operator(&self) -> Option<(&'a str, usize)> {
        let (Token::Sign(operator) | Token::Name("", operator)) = self.peek(0) else { return None };
        Some((operator, LEVELS.iter().position(|level| level.contains(&operator))?))
    }

    /// An expression whose operators are of `loosest` level or tighter.
    fn binary(&mut self, loosest: usize) -> Parsed<Expr> {
        let depth = self.depth;
        self.descend()?;
        let mut left = self.unary()?;
        while let Some((operator, level)) = self.operator().filter(|(_, level)| *level >= loosest) {
            self.next += 1;
            // A chain of `or` or `and` is one list, but any other chain nests.
            if level > 1 {
                self.descend()?;
            }
            left = combine(operator, left, self.binary(level + 1)?);
        }
        self.depth = depth;
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Expr> {
        let signs = std::iter::from_fn(|| self.take("-").then_some(())).count();
        let operand = self.union()?;
        Ok(match signs {
            0 => operand,
            _ if signs % 2 == 0 => convert(operand, Type::Number),
            _ => apply(Function::Negate, vec![convert(operand, Type::Number)]),
        })
    }

    fn union(&mut self) -> Parsed<Expr> {
        let mut parts = Vec::new();
        loop {
            let first = self.next;
            let part = self.path()?;
            if parts.is_empty() && self.peek(0) != Token::Sign("|") {
                return Ok(part);
            }
            require_nodes(&part, self.since(first), "`|`")?;
            parts.push(part);
            if !self.take("|") {
                return Ok(Expr::Union(parts));
            }
        }
    }

    fn at_step(&self) -> bool {
        match self.peek(0) {
            Token::Name(prefix, name) => {
                self.peek(1) != Token::Sign("(") || (prefix.is_empty() && node_type(name).is_some())
            }
            token => matches!(token, Token::Sign("." | ".." | "@" | "*")),
        }
    }

    fn path(&mut self) -> Parsed<Expr> {
        let (first, mut steps) = (self.next, Vec::new());
        let start = if self.at_step() {
            push_step(&mut steps, self.step()?);
            Start::Context
        } else if self.peek(0) == Token::Sign("/")
            && !matches!(self.peek(1), Token::Name(..) | Token::Sign("." | ".." | "@" | "*"))
        {
            self.next += 1;
            return Ok(Expr::Path(Path { start: Start::Root, steps }));
        } else if matches!(self.peek(0), Token::Sign("/" | "//")) {
            Start::Root
        } else {
            let primary = self.primary()?;
            let Token::Sign(sign @ ("[" | "/" | "//")) = self.peek(0) else { return Ok(primary) };
            require_nodes(&primary, self.since(first), &format!("`{sign}`"))?;
            Start::Filter(Box::new(primary), self.predicates()?)
        };
        while let Token::Sign(slashes @ ("/" | "//")) = self.peek(0) {
            self.next += 1;
            if slashes == "//" {
                steps.push(Step::any(Axis::DescendantOrSelf));
            }
            push_step(&mut steps, self.step()?);
            if steps.len() > MOST_STEPS {
                return Err(Error::new(TOO_LARGE, self.since(first), format!("a path has at most {MOST_STEPS} steps")));
            }
        }
        Ok(Expr::Path(Path { start, steps }))
    }

    fn primary(&mut self) -> Parsed<Expr> {
        let (token, span) = (self.peek(0), self.span());
        if !matches!(token, Token::Text(_) | Token::Number(_) | Token::Name(..) | Token::Sign("(")) {
            return Err(self.expected("a path or a value"));
        }
        self.next += 1;
        match token {
            Token::Text(text) => Ok(Expr::Constant(Scalar::Text(text.into()))),
            Token::Number(number) => Ok(Expr::Constant(Scalar::Number(number))),
            Token::Name(..) => call(&self.source[span.clone()], span, self.arguments()?),
            _ => self.binary(0).and_then(|inner| self.close(")").map(|()| inner)),
        }
    }

    fn arguments(&mut self) -> Parsed<Vec<(Expr, Range<usize>)>> {
        let mut arguments = Vec::new();
        self.take("(");
        while if arguments.is_empty() { self.peek(0) != Token::Sign(")") } else { self.take(",") } {
            let first = self.next;
            arguments.push((self.binary(0)?, self.since(first)));
        }
        self.close(")").map(|()| arguments)
    }

    fn predicates(&mut self) -> Parsed<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.take("[") {
            predicates.push(predicate(self.binary(0)?));
            self.close("]")?;
        }
        Ok(predicates)
    }

    fn step(&mut self) -> Parsed<Step> {
        let step = if self.take(".") {
            Step::any(Axis::Itself)
        } else if self.take("..") {
            Step::any(Axis::Parent)
        } else {
            let axis = self.axis()?;
            Step { axis, test: self.test(axis)?, predicates: Vec::new() }
        };
        Ok(Step { predicates: self.predicates()?, ..step })
    }

    fn axis(&mut self) -> Parsed<Axis> {
        let (Token::Name("", name), Token::Sign("::")) = (self.peek(0), self.peek(1)) else {
            return Ok(if self.take("@") { Axis::Attribute } else { Axis::Child });
        };
        let Some((_, axis)) = Axis::NAMES.iter().find(|known| known.0 == name) else {
            let error = Error::new(UNKNOWN_NAME, self.span(), format!("there is no axis `{name}`"));
            return Err(error.with_nearest(name, Axis::NAMES.iter().map(|known| known.0)));
        };
        self.next += 2;
        Ok(*axis)
    }

    fn test(&mut self, axis: Axis) -> Parsed<Test> {
        let kinds = if axis.kinds().within(Kinds::PARTS) { axis.kinds() } else { Kinds::ELEMENT };
        if self.take("*") {
            return Ok(Test::of(kinds));
        }
        let Token::Name(prefix, local) = self.peek(0) else { return Err(self.expected("a name or `*`")) };
        if self.peek(1) == Token::Sign("(") {
            return self.type_test(axis);
        }
        let namespace =
            if prefix.is_empty() && kinds != Kinds::ELEMENT { Some("".into()) } else { self.namespace(prefix)? };
        self.next += 1;
        Ok(Test { kinds, namespace, local: (local != "*").then(|| local.into()) })
    }

    fn type_test(&mut self, axis: Axis) -> Parsed<Test> {
        let name = &self.source[self.span()];
        let Some(kinds) = node_type(name) else {
            let error = Error::new(SYNTAX, self.span(), format!("`{name}(…)` cannot be a step in XPath 1.0"));
            return Err(error.with_fix(format!("put the path inside the call: `{name}(a/b)`")));
        };
        self.next += 2;
        let mut test = Test::of(kinds & axis.kinds());
        if let (Kinds::INSTRUCTION, Token::Text(target)) = (kinds, self.peek(0)) {
            test.local = Some(target.into());
            self.next += 1;
        }
        self.close(")").map(|()| test)
    }

    fn namespace(&self, prefix: &str) -> Parsed<Option<Str>> {
        match self.prefixes.iter().rfind(|entry| entry.0 == prefix) {
            Some((_, namespace)) => Ok(Some(namespace.into())),
            None if prefix.is_empty() => Ok(None),
            None if prefix == "xml" => Ok(Some(xml::NAMESPACE.into())),
            None => {
                let span = self.span().start..self.span().start + prefix.len();
                let error = Error::new(UNKNOWN_PREFIX, span, format!("the prefix `{prefix}` is not declared"));
                Err(match Axis::NAMES.iter().any(|known| known.0 == prefix) {
                    true => error.with_fix(format!("an axis takes two colons: `{prefix}::`")),
                    false => error.with_fix(format!(
                        "declare a namespace for `{prefix}`; the document's own prefixes do not count"
                    )),
                })
            }
        }
    }
}

fn node_type(name: &str) -> Option<Kinds> {
    match name {
        "node" => Some(Kinds::ALL),
        "text" => Some(Kinds::TEXT),
        "comment" => Some(Kinds::COMMENT),
        "processing-instruction" => Some(Kinds::INSTRUCTION),
        _ => None,
    }
}

/// Leaves out `.`, and makes `//a` the one step `descendant::a` where that means the same.
fn push_step(steps: &mut Vec<Step>, step: Step) {
    let is_any =
        |step: &Step, axis| step.axis == axis && step.test == Test::of(Kinds::ALL) && step.predicates.is_empty();
    match steps.last_mut() {
        _ if is_any(&step, Axis::Itself) => {}
        Some(last) if is_any(last, Axis::DescendantOrSelf) && step.axis == Axis::Child && !step.is_positional() => {
            *last = Step { axis: Axis::Descendant, ..step }
        }
        _ => steps.push(step),
    }
}

fn combine(operator: &str, left: Expr, right: Expr) -> Expr {
    if let Some(comparison) = Comparison::ALL.into_iter().find(|comparison| comparison.sign() == operator) {
        return compare(comparison, left, right);
    }
    let function = match operator {
        "or" | "and" => {
            let mut operands = match (operator, left) {
                ("or", Expr::Or(operands)) | ("and", Expr::And(operands)) => operands,
                (_, left) => vec![convert(left, Type::Boolean)],
            };
            operands.push(convert(right, Type::Boolean));
            return if operator == "or" { Expr::Or(operands) } else { Expr::And(operands) };
        }
        "+" => Function::Add,
        "-" => Function::Subtract,
        "*" => Function::Multiply,
        "div" => Function::Divide,
        _ => Function::Modulo,
    };
    apply(function, vec![convert(left, Type::Number), convert(right, Type::Number)])
}
