//! The surface tree to the model: settles tree or graph, expands prefixes and shorthands, and numbers variables.

mod embedded;
mod expression;
mod graph_head;
mod graph_pattern;
mod marks;
mod prefixes;
mod query;
mod regex;
mod tree_head;
mod tree_pattern;

pub use expression::is_function;
pub use prefixes::Prefixes;

use crate::analysis::fingerprint;
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::*;
use crate::parse::surface::{self, Kind, Term};
use xcerpt_terms::{Name, Str, View};

const MOST_VARIABLES: usize = 1000;
/// Factoring copies terms, so a short rule can stand for a huge one. It may grow by this many terms.
const MOST_COPIES: usize = 10_000;

/// The state while one rule is lowered.
struct Lowering<'a> {
    prefixes: &'a Prefixes,
    /// Errors after which lowering goes on, so that one run finds the rest.
    errors: Vec<Diagnostic>,
    variables: Vec<Variable>,
    /// Aggregates and blank nodes are allowed only in the head.
    in_head: bool,
    made_up_blanks: usize,
    terms_left: usize,
}

/// Gives nothing if the rule is too broken to check further.
pub fn rule(rule: &surface::Rule, prefixes: &Prefixes, diagnostics: &mut Vec<Diagnostic>) -> Option<Rule> {
    let mut lowering = Lowering::new(prefixes, rule.span);
    let body = match &rule.body {
        Some(body) => lowering.query(body, None),
        None => Ok(Query { span: rule.head.span, kind: QueryKind::And(Vec::new()) }),
    };
    lowering.in_head = true;
    let head = match marks::of_head(&rule.head) {
        true => lowering.graph_head(&rule.head).map(Head::Graph),
        false => lowering.tree_head(&rule.head).map(Head::Tree),
    };
    let path = rule.path.as_ref().map(|path| match marks::of_head(&rule.head) {
        true => misplaced(
            path,
            "only a goal that makes trees has a `path`",
            "to keep triples apart, use `RDFGRAPH name { … }`",
        ),
        false => lowering.expression(path),
    });
    let path = path.transpose();
    let (body, head, path) = (lowering.report(body), lowering.report(head), lowering.report(path));
    diagnostics.append(&mut lowering.errors);
    let (sink, path) = (rule.sink.as_ref().map(|sink| (sink.text.clone(), sink.span)), path?);
    Some(lowering.finish(rule.span, rule.is_goal.then_some(Goal { sink, path }), head?, body?))
}

/// A goal that runs `query` on the resource `input`.
pub fn lone_query(
    query: &surface::Query,
    view: Option<View>,
    prefixes: &Prefixes,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Rule> {
    let span = query.span;
    let mut lowering = Lowering::new(prefixes, span);
    let resource = Resource { span, address: Address::Named("input".into()), view, url: None, base: None };
    let inner = lowering.query(query, Some(&resource));
    let inner = lowering.report(inner);
    diagnostics.append(&mut lowering.errors);
    let label = HeadLabel::Name(Name::plain("answer"));
    let head = ElementHead { span, label, attributes: Vec::new(), ordered: true, children: Vec::new() };
    let body = Query { span, kind: QueryKind::In(resource, Box::new(inner?)) };
    Some(lowering.finish(span, Some(Goal::default()), Head::Tree(TreeHead::Element(Box::new(head))), body))
}

impl<'a> Lowering<'a> {
    fn new(prefixes: &'a Prefixes, span: Span) -> Lowering<'a> {
        // A term takes at least a byte, and is lowered at most twice unless it is factored.
        let terms_left = MOST_COPIES + 4 * (span.end - span.start) as usize;
        Lowering { prefixes, errors: Vec::new(), variables: Vec::new(), in_head: false, made_up_blanks: 0, terms_left }
    }

    fn finish(self, span: Span, goal: Option<Goal>, head: Head, body: Query) -> Rule {
        let fingerprint = fingerprint::of_rule(&head, &body);
        Rule { span, goal, head, body, variables: self.variables, fingerprint }
    }

    fn report<T>(&mut self, outcome: Outcome<T>) -> Option<T> {
        outcome.map_err(|error| self.errors.push(*error)).ok()
    }

    /// Lowers each item, and reports the errors of all of them.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut lower: impl FnMut(&mut Self, I) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let (mut lowered, mut last_error) = (Vec::new(), None);
        for item in items {
            match lower(self, item) {
                Ok(item) => lowered.push(item),
                Err(error) if error.code == "too-large" => return Err(error),
                Err(error) => self.errors.extend(last_error.replace(*error)),
            }
        }
        last_error.map_or(Ok(lowered), Diagnostic::fail)
    }

    fn count_term(&mut self, span: Span) -> Outcome<()> {
        if self.terms_left == 0 {
            return Diagnostic::error("too-large", "this rule is too large once its `(a, b)` are spelt out", span)
                .with_help("split it into several rules")
                .fail();
        }
        self.terms_left -= 1;
        Ok(())
    }

    fn numbered(&mut self, name: &str, blank: bool, span: Span) -> Outcome<Var> {
        let known = self.variables.iter().position(|variable| variable.name == name && variable.blank == blank);
        let id = known.unwrap_or(self.variables.len());
        if id == MOST_VARIABLES {
            return Diagnostic::error("too-large", format!("a rule may have {MOST_VARIABLES} variables"), span)
                .with_help("split it into several rules")
                .fail();
        }
        if known.is_none() {
            self.variables.push(Variable { name: name.into(), blank });
        }
        Ok(Var { id: id as u32, span })
    }

    /// The variable of `var X` or `_:b`. `var _` has none.
    fn binder(&mut self, term: &Term) -> Outcome<Option<Var>> {
        match &*term.kind {
            Kind::Var(name) if name == "_" => Ok(None),
            Kind::Var(name) => self.numbered(name, false, term.span).map(Some),
            Kind::Blank(name, None) => self.numbered(name, true, term.span).map(Some),
            _ => misplaced(term, "expected a plain variable here", "write `var Name`"),
        }
    }

    /// Wraps what `inner` gives in the variable of `binder`, which is numbered first.
    fn bound(&mut self, binder: &Term, inner: impl FnOnce(&mut Self) -> Outcome<Pattern>) -> Outcome<Pattern> {
        let var = self.binder(binder)?;
        Ok(bind(var, inner(self)?))
    }

    fn made_up_blank(&mut self, span: Span) -> Expr {
        self.made_up_blanks += 1;
        Expr { span, kind: ExprKind::Blank { name: Str::from(format!("#{}", self.made_up_blanks)), key: None } }
    }
}

fn bind(var: Option<Var>, pattern: Pattern) -> Pattern {
    let Some(var) = var else { return pattern };
    Pattern { span: var.span.to(pattern.span), kind: PatternKind::Bind(var, Box::new(pattern)) }
}

fn any(span: Span) -> Pattern {
    Pattern { span, kind: PatternKind::Any }
}

/// Splits `optional p` and `without p` into their presence and `p`.
fn presence_of(term: &Term) -> (Presence, &Term) {
    match &*term.unwrapped().kind {
        Kind::Optional(inner, None) => (Presence::Optional, inner),
        Kind::Without(inner) => (Presence::Without, inner),
        _ => (Presence::Required, term),
    }
}

fn misplaced<T>(term: &Term, message: &str, help: &str) -> Outcome<T> {
    Diagnostic::error("misplaced", message, term.span).with_help(help).fail()
}
