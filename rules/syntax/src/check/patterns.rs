//! Queries that are legal, and nearly always find less than was meant.

use crate::analysis::Part;
use crate::analysis::binding::{Certainty, Flow, conjuncts};
use crate::diagnostic::{Diagnostic, excerpt};
use crate::model::*;

pub fn check(rule: &Rule, files: &[SourceFile], diagnostics: &mut Vec<Diagnostic>) {
    let whole = Flow::of(&rule.body);
    for part in Part::Query(&rule.body).walk() {
        match part {
            Part::Pattern(Pattern { span, kind: PatternKind::Element(element) }) => {
                diagnostics.extend(rival_descendants(&element.children));
                diagnostics.extend(keyword_as_label(element, *span, files));
            }
            Part::Query(Query { kind: QueryKind::Where(inner, condition), .. }) => {
                let own = Flow::of(inner);
                let tests = conjuncts(condition).into_iter();
                diagnostics
                    .extend(tests.filter_map(|test| drops_missing(rule, test, condition, [&own, &whole], files)));
            }
            _ => {}
        }
    }
}

fn descends(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Desc(_) => true,
        PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) => descends(inner),
        PatternKind::Or(branches) => branches.iter().any(descends),
        _ => false,
    }
}

fn rival_descendants(children: &Siblings) -> Option<Diagnostic> {
    let mut rivals =
        children.items.iter().filter(|item| children.brackets == Brackets::Partial && descends(&item.pattern));
    let (first, second) = (rivals.next()?, rivals.next()?);
    let message = "these two cannot look below the same child";
    let warning = Diagnostic::warning("same-child", message, second.pattern.span);
    (first.presence != Presence::Without || second.presence != Presence::Without).then(|| {
        warning
            .with_label(first.pattern.span, "this uses up the child that it starts from")
            .with_help("write `{{{ … }}}` for `{{ … }}`")
    })
}

fn keyword_as_label(element: &ElementPattern, span: Span, files: &[SourceFile]) -> Option<Diagnostic> {
    let Label::Name { local, .. } = &element.label else { return None };
    let meant = match local.as_str() {
        "or" => "write `or(p, q)`",
        "not" => "write `without p`",
        "and" => "list the subterms side by side, in `{{{ }}}` if they may match the same child",
        _ => return None,
    };
    let warning = Diagnostic::warning(
        "keyword-as-label",
        format!("among subterms, this matches an element named `{local}`"),
        span,
    );
    span.text(files)
        .starts_with(local.as_str())
        .then(|| warning.with_help(format!("{meant}. If you do mean the element, put its name in backticks")))
}

/// A comparison with a variable that is only bound under `optional`. `flows` are those of the filtered query, and of the whole.
fn drops_missing(
    rule: &Rule,
    test: &Expr,
    condition: &Expr,
    flows: [&Flow; 2],
    files: &[SourceFile],
) -> Option<Diagnostic> {
    let ExprKind::Compare(..) = test.kind else { return None };
    let guards = |part: Part<'_>| {
        part.expr().is_some_and(|it| matches!(it.kind, ExprKind::Coalesce(_) | ExprKind::If(_) | ExprKind::Bound(_)))
    };
    let asks_if_bound = |var: &Var| {
        Part::Expr(condition)
            .walk()
            .filter_map(Part::expr)
            .any(|it| matches!(it.kind, ExprKind::Bound(other) if other.id == var.id))
    };
    Part::Expr(test).walk_while(|part| !guards(part)).filter_map(Part::var).filter(|var| !asks_if_bound(var)).find_map(
        |var| {
            let Flow::Optional(optional, _) = flows.iter().find_map(|flow| flow.obstacle(var.id))? else { return None };
            if flows.iter().any(|flow| flow.bound(Certainty::Certain).contains(&var.id)) {
                return None;
            }
            let name = rule.name_of(var);
            let warning = Diagnostic::warning(
                "optional-in-condition",
                format!("this drops the answers that have no `var {name}`"),
                test.span,
            );
            let help = format!("to keep them, write `not bound(var {name}) or {}`", excerpt(test.span.text(files)));
            Some(warning.with_label(*optional, "this is optional").with_help(help))
        },
    )
}
