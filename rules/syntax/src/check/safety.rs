//! Every variable that is needed gets a value from the query.

use crate::analysis::Part;
use crate::analysis::binding::{Certainty, Flow, VarSet};
use crate::diagnostic::Diagnostic;
use crate::model::*;
use std::collections::BTreeSet;
use xcerpt_common::nearest;

pub fn check(rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
    let flow = Flow::of(&rule.body);
    let places = rule.places();
    let mut safety = Safety { rule, flow: &flow, places, reported: VarSet::new(), diagnostics };
    let scope = Scope::default().with(&flow);
    safety.query(&flow, &Scope::default());
    safety.addresses();
    for var in rule.outputs().flat_map(Part::variables).filter(|var| !scope.possible.contains(&var.id)) {
        safety.unbound(var);
    }
    if matches!(rule.head, Head::Tree(_)) {
        let certain = flow.bound(Certainty::Certain);
        for var in rule.outputs().flat_map(unguarded_variables).filter(|var| !certain.contains(&var.id)) {
            safety.possibly_unbound(var);
        }
    }
}

/// The variables without which a tree head has no result.
fn unguarded_variables(part: Part<'_>) -> Vec<Var> {
    match part {
        Part::Uses(var) => vec![var],
        Part::Tree(TreeHead::Group(..)) => Vec::new(),
        Part::Tree(TreeHead::Optional { default, .. }) => {
            default.iter().flat_map(|it| unguarded_variables(Part::Tree(it))).collect()
        }
        Part::Tree(TreeHead::Element(element)) => {
            let label = if let HeadLabel::Computed(label) = &element.label { Some(Part::Expr(label)) } else { None };
            let attributes = element
                .attributes
                .iter()
                .flat_map(|it| it.parts().filter(|_| !it.optional).chain(it.default.iter().map(Part::Expr)));
            label
                .into_iter()
                .chain(attributes)
                .chain(element.children.iter().map(Part::Tree))
                .flat_map(unguarded_variables)
                .collect()
        }
        Part::Expr(Expr { kind: ExprKind::Bound(_) | ExprKind::If(_) | ExprKind::Coalesce(_), .. }) => Vec::new(),
        Part::Expr(Expr { kind: ExprKind::Aggregate { separator, .. }, .. }) => {
            separator.iter().flat_map(|it| unguarded_variables(Part::Expr(it))).collect()
        }
        _ => part.children().into_iter().flat_map(unguarded_variables).collect(),
    }
}

/// What the parts of the query around a place bind.
#[derive(Clone, Default)]
struct Scope {
    possible: VarSet,
    every_branch: VarSet,
}

impl Scope {
    fn with(&self, flow: &Flow) -> Scope {
        Scope {
            possible: &self.possible | &flow.bound(Certainty::Possible),
            every_branch: &self.every_branch | &flow.bound(Certainty::EveryBranch),
        }
    }

    /// The scope of each part of `flow`, but for what that part binds itself. The branches of an `or` do not see each other.
    fn without_own(&self, flow: &Flow, part: usize) -> Scope {
        let Flow::All(parts) = flow else { return self.clone() };
        let others = parts.iter().enumerate().filter(|(index, _)| *index != part);
        others.fold(self.clone(), |mut scope, (_, other)| {
            scope.possible.extend(other.bound(Certainty::Possible));
            scope.every_branch.extend(other.bound(Certainty::EveryBranch));
            scope
        })
    }
}

struct Safety<'a> {
    rule: &'a Rule,
    flow: &'a Flow,
    /// Where each variable is written.
    places: Vec<BTreeSet<Span>>,
    reported: VarSet,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Safety<'_> {
    fn query(&mut self, flow: &Flow, around: &Scope) {
        match flow {
            Flow::Uses(var) if !around.possible.contains(&var.id) => self.unbound(*var),
            Flow::Follows(var, _) if !around.possible.contains(&var.id) => self.unbound(*var),
            Flow::Not(span, inner) | Flow::Without(span, inner) => {
                for var in inner.binders().into_iter().filter(|var| !around.every_branch.contains(&var.id)) {
                    self.only_negated(var, *span, matches!(flow, Flow::Not(..)), around);
                }
            }
            _ => {}
        }
        let Flow::All(parts) = flow else {
            return flow.children().iter().for_each(|part| self.query(part, around));
        };
        // Only below an `or` does it matter that a part's own variables are kept out of its scope.
        let shared = around.with(flow);
        for (index, part) in parts.iter().enumerate().filter(|(_, part)| needs_values(part)) {
            match needs_values_in_branch(part) {
                true => self.query(part, &around.without_own(flow, index)),
                false => self.query(part, &shared),
            }
        }
    }

    fn report(&mut self, var: Var, error: Diagnostic) {
        if self.reported.insert(var.id) {
            self.diagnostics.push(error);
        }
    }

    fn misspelling(&self, var: Var) -> Option<String> {
        let bound = self.flow.bound(Certainty::Possible).into_iter().map(|id| &self.rule.variables[id as usize]);
        let similar = nearest(self.rule.name_of(var), bound.filter(|it| !it.blank).map(|it| &it.name))?;
        Some(format!("did you mean `var {similar}`?"))
    }

    /// Marks why the variable may have no value.
    fn with_obstacle(&self, error: Diagnostic, var: Var) -> Diagnostic {
        match self.flow.obstacle(var.id) {
            Some(Flow::Optional(span, _)) => error.with_label(*span, "this is optional"),
            Some(Flow::Either(span, _)) => error.with_label(*span, "not every branch of this `or` binds it"),
            Some(Flow::Not(span, _)) => error.with_label(*span, "a `not` binds nothing"),
            Some(Flow::Without(span, _)) => error.with_label(*span, "a `without` binds nothing"),
            _ => error,
        }
    }

    fn unbound(&mut self, var: Var) {
        let name = self.rule.name_of(var);
        let (message, help) = match self.flow.bound(Certainty::Possible).contains(&var.id) {
            true => (
                format!("`var {name}` is not bound in this branch"),
                "move this out of the `or`, or bind the variable in this branch".into(),
            ),
            false => (
                format!("the query does not bind `var {name}`"),
                self.misspelling(var)
                    .unwrap_or_else(|| format!("bind it after `FROM`, as in `label [ text var {name} ]`")),
            ),
        };
        let error = Diagnostic::error("unbound-variable", message, var.span).with_help(help);
        self.report(var, self.with_obstacle(error, var));
    }

    fn possibly_unbound(&mut self, var: Var) {
        let name = self.rule.name_of(var);
        let help = format!(
            "write `optional var {name}`, or `optional var {name} with default \"…\"`, or put `optional` before its element or attribute"
        );
        let error = Diagnostic::error("possibly-unbound", format!("`var {name}` may be unbound here"), var.span);
        self.report(var, self.with_obstacle(error.with_help(help), var));
    }

    fn only_negated(&mut self, var: Var, negation: Span, is_not: bool, around: &Scope) {
        let places = &self.places[var.id as usize];
        let in_some_branches = around.possible.contains(&var.id);
        let is_local_join = is_not && places.len() >= 2 && places.iter().all(|place| negation.contains(*place));
        if is_local_join || (self.rule.variables[var.id as usize].blank && !in_some_branches) {
            return;
        }
        let (name, keyword) = (self.rule.name_of(var), if is_not { "not" } else { "without" });
        let error = if in_some_branches || self.flow.bound(Certainty::Possible).contains(&var.id) {
            let message = format!("`var {name}` is under `{keyword}`, and is not bound in every `or` branch");
            let help = "bind it in each branch, or use `var _` if any value will do";
            self.with_obstacle(Diagnostic::error("negated-variable", message, var.span).with_help(help), var)
        } else {
            let help = self
                .misspelling(var)
                .unwrap_or_else(|| "write `var _` if any value will do, or bind it outside".into());
            Diagnostic::error("negated-variable", format!("`var {name}` is bound only under `{keyword}`"), var.span)
                .with_help(help)
        };
        self.report(var, error);
    }

    /// Each address must come, in the end, from something that is not itself waiting for one.
    fn addresses(&mut self) {
        fn open(flow: &Flow, known: &mut VarSet, closed: &mut Vec<Var>) {
            match flow {
                Flow::Binds(var) => drop(known.insert(var.id)),
                Flow::Follows(var, _) if !known.contains(&var.id) => closed.push(*var),
                _ => flow.children().iter().for_each(|part| open(part, known, closed)),
            }
        }
        let mut known = VarSet::new();
        let closed = loop {
            let (before, mut closed) = (known.len(), Vec::new());
            open(self.flow, &mut known, &mut closed);
            if closed.is_empty() || known.len() == before {
                break closed;
            }
        };
        for var in closed {
            let message =
                format!("`var {}` is bound only by a document that needs it as its address", self.rule.name_of(var));
            let help =
                "find the address in another part of an `and`: `and { link [ var U ], in { resource { var U }, … } }`";
            self.report(var, Diagnostic::error("unbound-variable", message, var.span).with_help(help));
        }
    }
}

fn needs_values(flow: &Flow) -> bool {
    matches!(flow, Flow::Uses(_) | Flow::Follows(..) | Flow::Not(..) | Flow::Without(..))
        || flow.children().iter().any(needs_values)
}

fn needs_values_in_branch(flow: &Flow) -> bool {
    if let Flow::Either(..) = flow { needs_values(flow) } else { flow.children().iter().any(needs_values_in_branch) }
}
