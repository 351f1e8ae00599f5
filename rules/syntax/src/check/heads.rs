//! Heads and expressions that are legal, and nearly always make something other than was meant.

use crate::analysis::Part;
use crate::analysis::binding::VarSet;
use crate::diagnostic::Diagnostic;
use crate::model::*;
use std::collections::BTreeMap;
use xcerpt_functions::Aggregate;
use xcerpt_terms::Value;

/// Each blank node takes a pass over its scope.
const MOST_BLANKS: usize = 100;

pub fn check(rule: &Rule, diagnostics: &mut Vec<Diagnostic>) {
    let kinds = Kinds::of(rule);
    for part in rule.outputs().chain([Part::Query(&rule.body)]).flat_map(Part::walk) {
        match part {
            Part::Expr(expr) => diagnostics.extend(equal_values(expr, rule, &kinds).or_else(|| always_fails(expr))),
            Part::Graph(GraphHead::Node { root, arcs }) => {
                diagnostics.extend(cast(root, !arcs.is_empty(), rule, &kinds))
            }
            _ => {}
        }
    }
    if matches!(rule.head, Head::Graph(_)) {
        unkeyed_blanks(rule, &kinds, diagnostics);
    }
}

/// The variables that are known to hold one kind of value, with the place that says so.
#[derive(Default)]
struct Kinds {
    identities: BTreeMap<u32, Span>,
    elements: BTreeMap<u32, Span>,
    texts: BTreeMap<u32, Span>,
}

impl Kinds {
    fn of(rule: &Rule) -> Kinds {
        let mut kinds = Kinds::default();
        for query in Part::Query(&rule.body).walk().filter_map(Part::query) {
            let QueryKind::In(_, inner) = &query.kind else { continue };
            for pattern in Part::Query(inner).walk().filter_map(Part::pattern) {
                let PatternKind::Element(element) = &pattern.kind else { continue };
                for value in element.attributes.iter().map(|attribute| &attribute.value).chain(&element.text) {
                    if let PatternKind::Bind(var, _) = value.kind {
                        kinds.texts.insert(var.id, var.span);
                    }
                }
            }
        }
        for pattern in Part::Query(&rule.body).walk().filter_map(Part::pattern) {
            match &pattern.kind {
                PatternKind::Identity(var, _) => _ = kinds.identities.insert(var.id, var.span),
                PatternKind::Bind(var, inner) if matches!(inner.kind, PatternKind::Element(_)) => {
                    _ = kinds.elements.insert(var.id, var.span)
                }
                _ => {}
            }
        }
        kinds
    }

    /// The fix `form(var K)`, with the rule's identity variable if it has one.
    fn with_key(&self, rule: &Rule, form: impl Fn(&str) -> String) -> String {
        match self.identities.keys().next() {
            Some(&id) => format!("write `{}`", form(&rule.variables[id as usize].name)),
            None => format!(
                "write `{}`, where `var Key` is an id, or is bound by `var Key @ record {{{{ … }}}}`",
                form("Key")
            ),
        }
    }
}

fn equal_values(expr: &Expr, rule: &Rule, kinds: &Kinds) -> Option<Diagnostic> {
    let ExprKind::Aggregate { function: function @ (Aggregate::Sum | Aggregate::Avg), grouping, .. } = &expr.kind
    else {
        return None;
    };
    if !grouping.group_by.is_empty() || !grouping.order_by.is_empty() {
        return None;
    }
    let name = function.name();
    let help = kinds.with_key(rule, |key| format!("{name}(all … group by {{ var {key} }})"));
    Some(
        Diagnostic::warning("equal-values", format!("equal values count once in this `{name}`"), expr.span)
            .with_help(help),
    )
}

fn always_fails(expr: &Expr) -> Option<Diagnostic> {
    let ExprKind::Call(function, arguments) = &expr.kind else { return None };
    // These fail only for their later arguments, so any text can stand in for the first.
    let (empty, takes_any_text) = (Value::text(""), matches!(function.name, "regex" | "replace" | "strlang"));
    let known = arguments.iter().enumerate().map(|(index, argument)| match &argument.kind {
        ExprKind::Constant(value) => Some(value),
        _ => (index == 0 && takes_any_text).then_some(&empty),
    });
    let failure = (function.apply)(&known.collect::<Option<Vec<_>>>()?).err()?;
    let warning = Diagnostic::warning(
        "always-fails",
        format!("this `{}` never gives a value: {}", function.name, failure.0),
        expr.span,
    );
    Some(warning.with_help("correct its constant arguments"))
}

fn cast(root: &Expr, is_subject: bool, rule: &Rule, kinds: &Kinds) -> Option<Diagnostic> {
    let ExprKind::Var(var) = root.kind else { return None };
    let name = rule.name_of(var);
    if let Some(bound) = kinds.elements.get(&var.id) {
        let warning = Diagnostic::warning(
            "element-as-iri",
            format!("`var {name}` is an element, so it becomes the IRI of its name"),
            var.span,
        );
        return Some(
            warning.with_label(*bound, "bound here").with_help(format!("for its text, write `normalize(var {name})`")),
        );
    }
    let (bound, help) = match (kinds.texts.get(&var.id), kinds.identities.get(&var.id)) {
        (_, Some(bound)) => (bound, format!("write `_:node(var {name})`")),
        (Some(bound), _) => {
            (bound, format!("write `iri(var {name})`, or `iri(concat(\"https://…/\", encode_for_uri(var {name})))`"))
        }
        _ => return None,
    };
    let message = format!("`var {name}` is no IRI, so a blank node takes its place as the subject");
    is_subject.then(|| {
        Diagnostic::warning("literal-as-subject", message, var.span).with_label(*bound, "bound here").with_help(help)
    })
}

/// A plain blank node is new for each combination of the values in its scope.
fn unkeyed_blanks(rule: &Rule, kinds: &Kinds, diagnostics: &mut Vec<Diagnostic>) {
    fn named_blank<'a>(part: Part<'a>) -> Option<(&'a str, Span)> {
        match part.expr()? {
            Expr { span, kind: ExprKind::Blank { name, key: None } } if !name.starts_with('#') => Some((name, *span)),
            _ => None,
        }
    }
    let occurrences = |scope: Part<'_>| {
        let mut counts = BTreeMap::<String, (usize, Span)>::new();
        scope
            .walk()
            .filter_map(named_blank)
            .for_each(|(name, span)| counts.entry(name.into()).or_insert((0, span)).0 += 1);
        counts
    };
    let head = rule.head.part();
    let all = occurrences(head);
    let mut scopes: BTreeMap<_, _> = all.keys().map(|name| (name.clone(), (head, false))).collect();
    for part in head.walk() {
        let Part::Graph(GraphHead::Group(grouping, term)) = part else { continue };
        let enclosed = occurrences(part).into_iter().filter(|(name, (count, _))| all[name].0 == *count);
        scopes.extend(enclosed.map(|(name, _)| (name, (Part::Graph(term), !grouping.group_by.is_empty()))));
    }
    for (name, (scope, _)) in
        scopes.into_iter().filter(|(_, (_, grouped_on_purpose))| !grouped_on_purpose).take(MOST_BLANKS)
    {
        let free: VarSet =
            scope.free_variables().iter().map(|var| var.id).filter(|id| !kinds.identities.contains_key(id)).collect();
        if free.len() < 2 {
            continue;
        }
        let names: Vec<_> =
            free.iter().take(4).map(|&id| format!("`var {}`", rule.variables[id as usize].name)).collect();
        let message = format!(
            "`_:{name}` is a new node for each combination of {}{}",
            names.join(", "),
            if free.len() > 4 { ", …" } else { "" }
        );
        diagnostics.push(
            Diagnostic::warning("unkeyed-blank-node", message, all[&name].1)
                .with_note(
                    "a record with two values for one of them makes two nodes, and records with equal values make one",
                )
                .with_help(kinds.with_key(rule, |key| format!("_:{name}(var {key})"))),
        );
    }
}
