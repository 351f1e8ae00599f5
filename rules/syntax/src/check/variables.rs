//! Variables that join nothing, which is most often a misspelling.

use crate::analysis::Part;
use crate::analysis::binding::{Certainty, Flow, VarSet};
use crate::diagnostic::Diagnostic;
use crate::model::*;
use xcerpt_common::nearest;

pub fn used_once(rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
    let is_sparql = |part: Part<'_>| part.query().is_some_and(|query| matches!(query.kind, QueryKind::Sparql { .. }));
    let places = rule.places();
    for var in Part::Query(&rule.body).walk_while(|part| !is_sparql(part)).filter_map(Part::var) {
        let Variable { name, blank } = &rule.variables[var.id as usize];
        if *blank || name.starts_with('_') || places[var.id as usize].len() > 1 {
            continue;
        }
        let as_element = rule.head.part().walk().find_map(|part| match part {
            Part::Tree(TreeHead::Element(element)) if matches!(&element.label, HeadLabel::Name(it) if it.local() == name) => Some(element.span),
            _ => None,
        });
        let warning = Diagnostic::warning("used-once", format!("`var {name}` is used only here"), var.span);
        let similar = nearest(name, rule.variables.iter().filter(|it| !it.blank).map(|it| &it.name));
        diagnostics.push(match (as_element, similar) {
            (Some(span), _) => warning
                .with_label(span, "this is an element")
                .with_help(format!("did you mean `var {name}` in the head?")),
            (None, Some(similar)) => warning.with_help(format!("did you mean `var {similar}`?")),
            (None, None) => {
                warning.with_help(format!("use it in the head. If any value will do, write `var _` or `var _{name}`"))
            }
        });
    }
}

pub fn blank_on_both_sides(rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
    for expr in rule.head.part().walk().filter_map(Part::expr) {
        let ExprKind::Blank { name, key: None } = &expr.kind else { continue };
        let is_namesake = |var: &Var| rule.variables[var.id as usize].blank && rule.name_of(*var) == name;
        if let Some(var) = Part::Query(&rule.body).variables().find(is_namesake) {
            let warning = Diagnostic::warning("new-blank-node", format!("this `_:{name}` is a new node"), expr.span);
            let help = "to keep the node that the query found, write `var Node` in both places";
            return diagnostics.push(warning.with_label(var.span, "not this one").with_help(help));
        }
    }
}

/// Parts of an `and` that nothing links, so that their answers multiply.
pub fn unjoined_parts(rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
    let mut class: Vec<_> = (0..rule.variables.len() as u32).collect();
    for query in Part::Query(&rule.body).walk().filter_map(Part::query) {
        let linked = match &query.kind {
            QueryKind::And(_) => continue,
            QueryKind::In(Resource { address: Address::Named(_), .. }, inner)
                if matches!(inner.kind, QueryKind::And(_)) =>
            {
                continue;
            }
            QueryKind::Where(_, condition) => Part::Expr(condition),
            _ => Part::Query(query),
        };
        let classes: VarSet = linked.variables().map(|var| class[var.id as usize]).collect();
        if let Some(&first) = classes.first().filter(|_| classes.len() > 1) {
            class.iter_mut().filter(|it| classes.contains(it)).for_each(|it| *it = first);
        }
    }
    for query in Part::Query(&rule.body).walk().filter_map(Part::query) {
        let QueryKind::And(parts) = &query.kind else { continue };
        let classes = |part: &Query| {
            Flow::of(part).bound(Certainty::Possible).into_iter().map(|id| class[id as usize]).collect::<VarSet>()
        };
        let parts: Vec<_> =
            parts.iter().map(|part| (part.span, classes(part))).filter(|(_, classes)| !classes.is_empty()).collect();
        let mut reached: VarSet = parts.iter().take(1).flat_map(|(_, classes)| classes.clone()).collect();
        while let Some((_, more)) = parts.iter().find(|(_, it)| !it.is_disjoint(&reached) && !it.is_subset(&reached)) {
            reached.extend(more);
        }
        if let Some(index) = parts.iter().position(|(_, classes)| classes.is_disjoint(&reached)) {
            let warning = Diagnostic::warning(
                "no-shared-variable",
                "these two parts of the query share no variable",
                parts[index].0,
            );
            let warning =
                warning.with_label(parts[0].0, "each answer of this is combined with each answer of the other");
            diagnostics.push(warning.with_help("use the same variable in both to join them, or write two rules"));
        }
    }
}
