//! Expressions, and the names of functions.

use super::{Lowering, misplaced};
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::*;
use crate::parse::surface::{self, Kind, Term};
use std::ops::RangeInclusive;
use xcerpt_common::nearest;
use xcerpt_functions::{Aggregate, Function};
use xcerpt_terms::Value;

/// They take unbound arguments, so they are no [`Function`]s.
const SPECIAL_FORMS: [&str; 3] = ["bound", "if", "coalesce"];
const UNREPEATABLE: [&str; 5] = ["now", "rand", "uuid", "struuid", "bnode"];

/// Functions of XPath, XSLT and SPARQL that are written otherwise here.
const EQUIVALENTS: &[(&str, &str)] = &[
    ("boolean", "`bound(var X)`"),
    ("ceiling", "`ceil`"),
    ("empty", "`not query`, or `not bound(var X)`"),
    ("encode-for-uri", "`encode_for_uri`"),
    ("ends-with", "`strends`"),
    ("exists", "a pattern in an `and`, or `bound(var X)`"),
    ("generate-id", "`var I @ pattern` in the query"),
    ("group_concat", "`join(all var X, \", \")`"),
    ("length", "`strlen`"),
    ("local-name", "`name`"),
    ("lower", "`lcase`"),
    ("lower-case", "`lcase`"),
    ("matches", "`regex`"),
    ("normalize-space", "`normalize`"),
    ("resolve-uri", "`iri(reference, base)`"),
    ("sample", "`min(all var X)`"),
    ("split", "`split(/,/) var Part` in the query"),
    ("starts-with", "`strstarts`"),
    ("string", "`str`"),
    ("string-join", "`join(all var X, \", \")`"),
    ("string-length", "`strlen`"),
    ("substring", "`substr`"),
    ("substring-after", "`strafter`"),
    ("substring-before", "`strbefore`"),
    ("tokenize", "`split(/,/) var Part` in the query"),
    ("translate", "`replace`"),
    ("trim", "`normalize`"),
    ("upper", "`ucase`"),
    ("upper-case", "`ucase`"),
];

/// Whether this name, followed directly by `(`, is a call.
pub fn is_function(name: &str) -> bool {
    function_names().chain(UNREPEATABLE).any(|known| known == name)
}

fn function_names() -> impl Iterator<Item = &'static str> {
    let aggregates = Aggregate::ALL.iter().map(|aggregate| aggregate.name());
    Function::all().iter().map(|function| function.name).chain(aggregates).chain(SPECIAL_FORMS)
}

impl Lowering<'_> {
    pub(super) fn expression(&mut self, term: &Term) -> Outcome<Expr> {
        let span = term.span;
        self.count_term(span)?;
        let kind = match &*term.kind {
            Kind::Tuple(items) if items.len() == 1 => return self.expression(&items[0]),
            Kind::Text(text) => ExprKind::Constant(Value::text(text)),
            Kind::Number(number) => ExprKind::Constant(number.clone()),
            Kind::Iri(iri) => ExprKind::Constant(Value::Iri(iri.clone())),
            Kind::Name(name) => match name.bare() {
                Some(truth @ ("true" | "false")) => ExprKind::Constant(Value::boolean(truth == "true")),
                _ if name.prefix.is_some() => ExprKind::Constant(Value::Iri(self.expanded(name, span))),
                _ => return self.bare_name(&name.local, span, "this name is no value").fail(),
            },
            Kind::Var(_) | Kind::SubgraphVar(..) => ExprKind::Var(self.used_variable(term)?),
            Kind::Tagged(text, tag) => {
                let tag = Expr { span, kind: ExprKind::Constant(Value::text(tag)) };
                marked("strlang", span, self.expression(text)?, tag)?
            }
            Kind::Typed(text, datatype) => {
                marked("strdt", span, self.expression(text)?, self.rdf_expression(datatype)?)?
            }
            Kind::Blank(name, key) if self.in_head => {
                let key = key.as_ref().map(|key| self.each(key, Self::expression)).transpose()?;
                ExprKind::Blank { name: name.clone(), key }
            }
            Kind::Blank(name, None) => ExprKind::Var(self.numbered(name, true, span)?),
            Kind::Blank(..) => {
                return misplaced(term, "only a head makes blank nodes", "compare the key's values instead");
            }
            Kind::Call(name, name_span, arguments) => self.call(name, *name_span, arguments)?,
            Kind::Compare(comparison, left, right) => {
                ExprKind::Compare(*comparison, Box::new(self.expression(left)?), Box::new(self.expression(right)?))
            }
            Kind::And(parts) => ExprKind::And(self.each(parts, Self::expression)?),
            Kind::Or(parts) => ExprKind::Or(self.each(parts, Self::expression)?),
            Kind::Not(inner) => ExprKind::Not(Box::new(self.expression(inner)?)),
            Kind::Group(..) => {
                return misplaced(
                    term,
                    "`all` gives several values, and one is needed here",
                    "write `join(all var X, \", \")`, or another aggregate",
                );
            }
            Kind::Optional(..) => {
                return misplaced(
                    term,
                    "`optional` cannot stand in an expression",
                    "write `coalesce(var X, \"default\")`",
                );
            }
            _ => {
                return misplaced(
                    term,
                    "expected a value here",
                    "write a string, a number, an IRI, a variable or a function",
                );
            }
        };
        Ok(Expr { span, kind })
    }

    /// A string, literal or IRI.
    pub(super) fn constant(&mut self, term: &Term) -> Outcome<Value> {
        match self.expression(term)?.kind {
            ExprKind::Constant(value) => Ok(value),
            _ => misplaced(
                term,
                "a literal in a pattern needs a fixed datatype",
                "write `var L`, and test `datatype(var L)` in a `where`",
            ),
        }
    }

    /// An expression inside an RDF term, where a missing prefix is the likely mistake.
    pub(super) fn rdf_expression(&mut self, term: &Term) -> Outcome<Expr> {
        match *term.kind {
            Kind::Name(_) => Ok(Expr { span: term.span, kind: ExprKind::Constant(self.rdf_name(term)?) }),
            _ => self.expression(term),
        }
    }

    pub(super) fn rdf_name(&mut self, term: &Term) -> Outcome<Value> {
        match &*term.kind {
            Kind::Name(name) if name.prefix.is_none() && !matches!(name.bare(), Some("true" | "false")) => {
                let error = self.bare_name(&name.local, term.span, "a name in an RDF term needs a prefix");
                let help = match name.local.as_str() {
                    "a" => "write `rdf:type`".into(),
                    local => {
                        format!("write `prefix:{local}`, or `\"{local}\"` for a text, or `var {local}` for a variable")
                    }
                };
                self.errors.push(error.with_help(help));
                Ok(Value::Iri(format!("undeclared:{}", name.local).into()))
            }
            _ => self.constant(term),
        }
    }

    fn bare_name(&self, name: &str, span: Span, message: &str) -> Diagnostic {
        let help = match self.variables.iter().any(|variable| variable.name == name) {
            true => format!("did you mean `var {name}`?"),
            false => format!("write `\"{name}\"` for a text, or `var {name}` for a variable"),
        };
        Diagnostic::error("bare-name", message, span).with_help(help)
    }

    /// A variable whose value is needed, and so not `var _`.
    pub(super) fn used_variable(&mut self, term: &Term) -> Outcome<Var> {
        match &*term.kind {
            Kind::Var(name) | Kind::SubgraphVar(_, name) if name != "_" => self.numbered(name, false, term.span),
            Kind::Var(_) | Kind::SubgraphVar(..) => {
                misplaced(term, "`_` binds nothing, so it has no value", "give the variable a name")
            }
            Kind::Name(name) => self.bare_name(&name.local, term.span, "expected a variable").fail(),
            _ => misplaced(term, "expected a variable", "write `var Name`"),
        }
    }

    fn call(&mut self, name: &str, span: Span, arguments: &[Term]) -> Outcome<ExprKind> {
        if let Some(function) = Aggregate::named(name) {
            return self.aggregate(function, span, arguments);
        }
        if name == "bound" {
            check_arity(name, span, arguments.len(), 1..=1)?;
            return Ok(ExprKind::Bound(self.used_variable(&arguments[0])?));
        }
        let Some(function) = Function::named(name) else {
            return match name {
                "if" => match Box::try_from(self.each(arguments, Self::expression)?) {
                    Ok(parts) => Ok(ExprKind::If(parts)),
                    Err(_) => wrong_arity(name, span, arguments.len(), 3..=3).fail(),
                },
                "coalesce" => Ok(ExprKind::Coalesce(self.each(arguments, Self::expression)?)),
                _ => unknown_function(name, span).fail(),
            };
        };
        self.errors.extend(check_arity(name, span, arguments.len(), function.arity.clone()).err().map(|error| *error));
        Ok(ExprKind::Call(function, self.each(arguments, Self::expression)?))
    }

    fn aggregate(&mut self, function: Aggregate, span: Span, arguments: &[Term]) -> Outcome<ExprKind> {
        let name = function.name();
        if !self.in_head {
            return Diagnostic::error("misplaced", format!("`{name}` is an aggregate, and belongs in a head"), span)
                .with_help(format!("compute it in one rule, `CONSTRUCT n [ var Key, {name}(all var X) ] FROM …`, and filter in a second"))
                .fail();
        }
        check_arity(name, span, arguments.len(), 1..=if function == Aggregate::Join { 2 } else { 1 })?;
        let Kind::Group(grouping, item) = &*arguments[0].kind else {
            return misplaced(&arguments[0], "an aggregate takes a grouping", &format!("write `{name}(all var X)`"));
        };
        Ok(ExprKind::Aggregate {
            function,
            item: Box::new(self.expression(item)?),
            grouping: self.grouping(grouping, arguments[0].span)?,
            separator: arguments.get(1).map(|separator| self.expression(separator).map(Box::new)).transpose()?,
        })
    }

    pub(super) fn grouping(&mut self, grouping: &surface::Grouping, span: Span) -> Outcome<Grouping> {
        let group_by = self.each(&grouping.group_by, Self::used_variable)?;
        let order_by = self.each(&grouping.order_by, |this, it| {
            Ok(SortKey {
                key: this.expression(&it.key)?,
                descending: it.descending == Some(true),
                collation: it.collation,
            })
        })?;
        Ok(Grouping { span, limit: grouping.limit, group_by, order_by })
    }
}

/// `text ^^ mark` or `text @mark`. With constant parts it is a constant, which patterns can hold.
fn marked(function: &str, span: Span, text: Expr, mark: Expr) -> Outcome<ExprKind> {
    let function = Function::named(function).ok_or_else(|| unknown_function(function, span))?;
    let (ExprKind::Constant(lexical), ExprKind::Constant(mark)) = (&text.kind, &mark.kind) else {
        return Ok(ExprKind::Call(function, vec![text, mark]));
    };
    (function.apply)(&[lexical, mark]).map(ExprKind::Constant).map_err(|failure| {
        let error = Diagnostic::error("bad-literal", format!("this is no literal: {}", failure.0), span);
        Box::new(error.with_help("write the value as its datatype asks, such as `\"2024-01-31\"^^xsd:date`"))
    })
}

fn check_arity(name: &str, span: Span, given: usize, allowed: RangeInclusive<usize>) -> Outcome<()> {
    if allowed.contains(&given) { Ok(()) } else { wrong_arity(name, span, given, allowed).fail() }
}

fn wrong_arity(name: &str, span: Span, given: usize, allowed: RangeInclusive<usize>) -> Diagnostic {
    let wanted = match allowed.into_inner() {
        (1, 1) => "1 argument".into(),
        (least, most) if least == most => format!("{least} arguments"),
        (least, most) => format!("{least} or {most} arguments"),
    };
    Diagnostic::error("wrong-arguments", format!("`{name}` takes {wanted}, not {given}"), span)
        .with_help("see the table of functions in the language reference")
}

fn unknown_function(name: &str, span: Span) -> Diagnostic {
    let lower = name.trim_start_matches("fn:").to_lowercase();
    let help = if UNREPEATABLE.contains(&lower.as_str()) {
        "results must be the same in every run. Make a node from the data, with `_:b(var Key)` or `sha256(…)`".into()
    } else if name.starts_with("xsd:") {
        format!("write `value ^^ {name}`")
    } else if let Some((_, equivalent)) = EQUIVALENTS.iter().find(|(foreign, _)| *foreign == lower) {
        format!("use {equivalent}")
    } else if let Some(similar) = function_names().find(|it| *it == lower).or_else(|| nearest(name, function_names())) {
        format!("did you mean `{similar}`?")
    } else {
        format!("an element with attributes is `{name} (key = value)`, and one with children `{name} [ … ]`")
    };
    Diagnostic::error("unknown-function", format!("there is no function `{name}`"), span).with_help(help)
}
