//! Whether a tree pattern could match what a head makes.

use crate::model::*;
use xcerpt_functions::Aggregate;
use xcerpt_terms::Comparison;
use xcerpt_terms::Value;

/// Nested `desc` can take exponential time. Past this many steps the answer is yes, which is always safe.
const MOST_STEPS: usize = 100_000;

/// False only if the pattern matches no result of the head, whatever its variables hold.
pub fn tree_may_match(pattern: &Pattern, head: &TreeHead) -> bool {
    Overlap { steps_left: MOST_STEPS }.term(pattern, head)
}

struct Overlap {
    steps_left: usize,
}

impl Overlap {
    fn term(&mut self, pattern: &Pattern, head: &TreeHead) -> bool {
        if self.steps_left == 0 {
            return true;
        }
        self.steps_left -= 1;
        match head {
            TreeHead::Group(_, term) => self.term(pattern, term),
            TreeHead::Optional { term, default } => {
                self.term(pattern, term) || default.as_ref().is_some_and(|it| self.term(pattern, it))
            }
            TreeHead::Value(expr) => value(pattern, expr),
            TreeHead::Element(element) => match &pattern.kind {
                PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) | PatternKind::Position(_, inner) => {
                    self.term(inner, head)
                }
                PatternKind::Or(branches) => branches.iter().any(|branch| self.term(branch, head)),
                PatternKind::Desc(inner) => {
                    self.term(inner, head) || element.children.iter().any(|child| self.term(pattern, child))
                }
                PatternKind::Element(wanted) => self.element(wanted, element),
                PatternKind::Compare(comparison, _) => *comparison != Comparison::Equal,
                PatternKind::Constant(_) | PatternKind::Regex(_) | PatternKind::Split(..) | PatternKind::Parse(..) => {
                    false
                }
                _ => true,
            },
        }
    }

    fn element(&mut self, wanted: &ElementPattern, made: &ElementHead) -> bool {
        label(&wanted.label, &made.label, true) && attributes(wanted, made) && self.children(&wanted.children, made)
    }

    fn children(&mut self, wanted: &Siblings, made: &ElementHead) -> bool {
        let taking: Vec<_> = wanted.items.iter().filter(|item| item.presence != Presence::Without).collect();
        let required = || taking.iter().filter(|item| must_take(item));
        let (least, most) =
            made.children.iter().map(count).fold((0, 0usize), |sum, it| (sum.0 + it.0, sum.1.saturating_add(it.1)));
        if (wanted.brackets != Brackets::Shared && required().count() > most)
            || (wanted.brackets.is_total() && least > taking.len())
        {
            return false;
        }
        if wanted.brackets.is_ordered() {
            return (made.ordered || required().count() < 2)
                && self.in_order(&taking, &made.children, wanted.brackets.is_total());
        }
        let mut always_made = made.children.iter().filter(|child| wanted.brackets.is_total() && count(child).0 > 0);
        required().all(|item| made.children.iter().any(|child| self.term(&item.pattern, child)))
            && always_made.all(|child| taking.iter().any(|item| self.term(&item.pattern, child)))
    }

    /// Aligns the two sequences. `reached[i]` says that the patterns so far can end just before child `i`.
    fn in_order(&mut self, wanted: &[&Subterm], made: &[TreeHead], total: bool) -> bool {
        let skip_children = |reached: &mut [bool]| {
            for (index, child) in made.iter().enumerate() {
                reached[index + 1] |= reached[index] && (!total || count(child).0 == 0);
            }
        };
        let mut reached = vec![false; made.len() + 1];
        reached[0] = true;
        skip_children(&mut reached);
        for item in wanted {
            let mut next = if must_take(item) { vec![false; reached.len()] } else { reached.clone() };
            for (index, child) in made.iter().enumerate() {
                if reached[index] && self.term(&item.pattern, child) {
                    next[index + 1] = true;
                    next[index] |= count(child).1 > 1;
                }
            }
            reached = next;
            skip_children(&mut reached);
        }
        reached[made.len()]
    }
}

fn must_take(item: &Subterm) -> bool {
    item.presence == Presence::Required && !item.pattern.selects_by_xpath()
}

/// The least and the most subterms that a part of a head makes.
fn count(head: &TreeHead) -> (usize, usize) {
    match head {
        TreeHead::Element(_) | TreeHead::Value(_) => (1, 1),
        TreeHead::Group(..) => (0, usize::MAX),
        TreeHead::Optional { term, default } => (0, count(term).1.max(default.as_deref().map_or(0, |it| count(it).1))),
    }
}

fn label(wanted: &Label, made: &HeadLabel, is_element: bool) -> bool {
    let HeadLabel::Name(name) = made else { return true };
    match wanted {
        Label::Name { namespace: None, local } => local == name.local() && (is_element || name.namespace().is_empty()),
        Label::Name { namespace: Some(namespace), local } => local == name.local() && namespace == name.namespace(),
        Label::Regex(regex) => regex.whole.is_match(name.local()),
        Label::Any | Label::Var(_) | Label::Css(..) => true,
    }
}

fn attributes(wanted: &ElementPattern, made: &ElementHead) -> bool {
    let fits = |pattern: &AttributePattern, attribute: &AttributeHead| {
        let mut values = std::iter::once(&attribute.value).chain(&attribute.default);
        label(&pattern.name, &attribute.name, false) && values.any(|it| value(&pattern.value, it))
    };
    let mut required = wanted.attributes.iter().filter(|pattern| pattern.presence == Presence::Required);
    let mut listed = made.attributes.iter().filter(|attribute| wanted.attributes_total && !attribute.optional);
    required.all(|pattern| made.attributes.iter().any(|attribute| fits(pattern, attribute)))
        && listed.all(|attribute| wanted.attributes.iter().any(|pattern| fits(pattern, attribute)))
}

fn value(pattern: &Pattern, expr: &Expr) -> bool {
    if !passed_variables(expr).is_empty() {
        return true;
    }
    let known: Option<&Value> = if let ExprKind::Constant(value) = &expr.kind { Some(value) } else { None };
    match &pattern.kind {
        PatternKind::Bind(_, inner)
        | PatternKind::Identity(_, inner)
        | PatternKind::Position(_, inner)
        | PatternKind::Desc(inner) => value(inner, expr),
        PatternKind::Or(branches) => branches.iter().any(|branch| value(branch, expr)),
        PatternKind::Element(_) => false,
        PatternKind::Constant(constant) => known.is_none_or(|known| known.as_text() == constant.as_text()),
        PatternKind::Regex(regex) => known.is_none_or(|known| regex.whole.is_match(&known.as_text())),
        PatternKind::Compare(comparison, Expr { kind: ExprKind::Constant(other), .. }) => {
            known.is_none_or(|known| xcerpt_functions::compare(*comparison, known, other))
        }
        _ => true,
    }
}

/// The variables whose values an expression may give unchanged. Only these can be elements or subgraphs.
pub(super) fn passed_variables(expr: &Expr) -> Vec<Var> {
    match &expr.kind {
        ExprKind::Var(var) => vec![*var],
        ExprKind::If(parts) => parts[1..].iter().flat_map(passed_variables).collect(),
        ExprKind::Coalesce(parts) => parts.iter().flat_map(passed_variables).collect(),
        ExprKind::Call(function, parts) if function.can_return_structure() => {
            parts.iter().flat_map(passed_variables).collect()
        }
        ExprKind::Aggregate { function: Aggregate::Min | Aggregate::Max, item, .. } => passed_variables(item),
        _ => Vec::new(),
    }
}
