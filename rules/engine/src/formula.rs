//! Expressions, ready to evaluate.

use crate::context::EvalContext;
use crate::head::{Groups, Scope};
use crate::variables::{Env, Vars};
use crate::warning::{Cause, excerpt};
use smallvec::SmallVec;
use std::borrow::Cow;
use xcerpt_functions::{Aggregate, Failure, Function, truth};
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{Expr, ExprKind, Span};
use xcerpt_terms::Comparison;
use xcerpt_terms::answers::{Answers, VarId};
use xcerpt_terms::{Digester, Value};

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(Value),
    Var(VarId),
    Call(&'static Function, Vec<Formula>, Span),
    Compare(Comparison, Box<[Formula; 2]>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Not(Box<Formula>),
    Bound(VarId),
    If(Box<[Formula; 3]>),
    Coalesce(Vec<Formula>),
    Aggregate(Box<Aggregation>),
    KeyedBlank(Digester, Vec<Formula>),
    /// A node for each group of these variables, bound or not.
    GroupBlank(Digester, Vec<VarId>),
}

#[derive(Clone, Debug)]
pub struct Aggregation {
    function: Aggregate,
    groups: Groups,
    item: Formula,
    separator: Option<Formula>,
    span: Span,
}

impl Formula {
    pub fn condition(expr: &Expr) -> Formula {
        Formula::new(expr, &Scope::default())
    }

    pub fn new(expr: &Expr, scope: &Scope<'_>) -> Formula {
        let one = |expr: &Expr| Formula::new(expr, scope);
        let each = |exprs: &[Expr]| exprs.iter().map(one).collect();
        match &expr.kind {
            ExprKind::Constant(value) => Formula::Constant(value.clone()),
            ExprKind::Var(var) => Formula::Var(var.id),
            ExprKind::Call(function, arguments) => Formula::Call(function, each(arguments), expr.span),
            ExprKind::Compare(comparison, left, right) => {
                Formula::Compare(*comparison, Box::new([one(left), one(right)]))
            }
            ExprKind::And(parts) => Formula::And(each(parts)),
            ExprKind::Or(parts) => Formula::Or(each(parts)),
            ExprKind::Not(part) => Formula::Not(Box::new(one(part))),
            ExprKind::Bound(var) => Formula::Bound(var.id),
            ExprKind::If(parts) => Formula::If(Box::new(parts.each_ref().map(one))),
            ExprKind::Coalesce(parts) => Formula::Coalesce(each(parts)),
            ExprKind::Aggregate { function, grouping, item, separator } => {
                let (groups, inner) = scope.group(grouping, crate::occurrences::free(Part::Expr(item)));
                let (item, separator) = (Formula::new(item, &inner), separator.as_deref().map(one));
                Formula::Aggregate(Box::new(Aggregation {
                    function: *function,
                    groups,
                    item,
                    separator,
                    span: expr.span,
                }))
            }
            ExprKind::Blank { name, key: Some(key) } => Formula::KeyedBlank(Digester::new(b'k').text(name), each(key)),
            ExprKind::Blank { name, key: None } => scope.plain_blank(name),
        }
    }

    /// The variables that it reads from its environment. If `needed`, only those without which it has no value.
    pub fn add_variables(&self, needed: bool, vars: &mut Vars) {
        let parts: &[Formula] = match self {
            Formula::Var(var) => return vars.extend([var]),
            Formula::Call(_, parts, _) | Formula::KeyedBlank(_, parts) => parts,
            Formula::Constant(_) => &[],
            _ if needed => &[],
            Formula::Bound(var) => return vars.extend([var]),
            Formula::GroupBlank(_, key) => return vars.extend(key),
            Formula::Aggregate(aggregation) => aggregation.separator.as_slice(),
            Formula::And(parts) | Formula::Or(parts) | Formula::Coalesce(parts) => parts,
            Formula::Compare(_, parts) => &parts[..],
            Formula::If(parts) => &parts[..],
            Formula::Not(part) => std::slice::from_ref(part),
        };
        parts.iter().for_each(|part| part.add_variables(needed, vars));
    }

    pub fn variables(&self) -> Vars {
        let mut vars = Vars::new();
        self.add_variables(false, &mut vars);
        vars
    }

    pub fn needed_variables(&self) -> Vars {
        let mut vars = Vars::new();
        self.add_variables(true, &mut vars);
        vars
    }

    /// Gives nothing when a variable is unbound or a function fails. Aggregates look at `group`.
    #[inline]
    pub fn value<'a>(&'a self, group: &Answers, env: &Env<'a>, run: &EvalContext) -> Option<Cow<'a, Value>> {
        match self {
            Formula::Constant(value) => Some(Cow::Borrowed(value)),
            Formula::Var(var) => env.get(*var).map(Cow::Borrowed),
            _ => self.compute(group, env, run).map(Cow::Owned),
        }
    }

    fn compute(&self, group: &Answers, env: &Env<'_>, run: &EvalContext) -> Option<Value> {
        let owned = |part: &Formula| part.value(group, env, run).map(Cow::into_owned);
        match self {
            Formula::Constant(_) | Formula::Var(_) => owned(self),
            Formula::Call(function, parts, span) => {
                let call = |arguments: &[&Value]| {
                    (function.apply)(arguments)
                        .map_err(|failure| report(function.name, failure, arguments, *span, run))
                        .ok()
                };
                match &parts[..] {
                    [a] => call(&[&*a.value(group, env, run)?]),
                    [a, b] => call(&[&*a.value(group, env, run)?, &*b.value(group, env, run)?]),
                    _ => {
                        let values: SmallVec<[_; 6]> =
                            parts.iter().map(|part| part.value(group, env, run)).collect::<Option<_>>()?;
                        call(&values.iter().map(|value| &**value).collect::<SmallVec<[_; 6]>>())
                    }
                }
            }
            Formula::Compare(..) | Formula::And(_) | Formula::Or(_) | Formula::Not(_) | Formula::Bound(_) => {
                Some(Value::boolean(self.holds(group, env, run)))
            }
            Formula::If(parts) => owned(&parts[if parts[0].holds(group, env, run) { 1 } else { 2 }]),
            Formula::Coalesce(parts) => {
                let (last, attempts) = parts.split_last()?;
                run.muted(|| attempts.iter().find_map(owned)).or_else(|| owned(last))
            }
            Formula::Aggregate(aggregation) => aggregation.value(group, env, run),
            Formula::KeyedBlank(seed, key) => {
                let label = key
                    .iter()
                    .try_fold(*seed, |label, part| Some(label.digest(part.value(group, env, run)?.digest())))?;
                Some(Value::blank(label.finish()))
            }
            Formula::GroupBlank(seed, key) => {
                let label = key.iter().fold(*seed, |label, &var| label.digest(env.get(var).map_or(0, Value::digest)));
                Some(Value::blank(label.finish()))
            }
        }
    }

    /// As a condition. What cannot be decided is false.
    pub fn holds(&self, group: &Answers, env: &Env<'_>, run: &EvalContext) -> bool {
        match self {
            Formula::Compare(comparison, sides) => sides[0].value(group, env, run).is_some_and(|left| {
                sides[1]
                    .value(group, env, run)
                    .is_some_and(|right| xcerpt_functions::compare(*comparison, &left, &right))
            }),
            Formula::And(parts) => parts.iter().all(|part| part.holds(group, env, run)),
            Formula::Or(parts) => parts.iter().any(|part| part.holds(group, env, run)),
            Formula::Not(part) => !part.holds(group, env, run),
            Formula::Bound(var) => env.get(*var).is_some(),
            _ => self.value(group, env, run).is_some_and(|value| truth(&value) == Ok(true)),
        }
    }
}

impl Aggregation {
    fn value(&self, group: &Answers, env: &Env<'_>, run: &EvalContext) -> Option<Value> {
        let mut items = Vec::new();
        self.groups.each(group, env, run, &mut |group, env, _| {
            self.item.value(group, env, run).map(|item| items.push(item.into_owned())).is_some()
        });
        let separator = match &self.separator {
            Some(separator) => separator.value(group, env, run)?.as_text().into_owned(),
            None => " ".to_owned(),
        };
        let result = self.function.apply(&items, &separator);
        // The least of no values is simply unbound.
        if let (Err(failure), false) = (&result, items.is_empty()) {
            report(self.function.name(), *failure, &items.iter().take(5).collect::<Vec<_>>(), self.span, run);
        }
        result.ok()
    }
}

#[cold]
fn report(function: &'static str, failure: Failure, arguments: &[&Value], span: Span, run: &EvalContext) {
    run.warn(span, Cause::Failed { function, reason: failure.0 }, || {
        arguments.iter().map(|value| excerpt(value)).collect::<Vec<_>>().join(", ")
    });
}
