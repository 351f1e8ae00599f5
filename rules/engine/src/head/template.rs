//! Tree heads of a fixed shape. Their results are rows of values, and simple patterns read them without any tree.

use super::tree::{Draft, layout};
use crate::context::EvalContext;
use crate::formula::Formula;
use crate::pattern::Label;
use xcerpt_syntax::model::{self, Brackets, HeadLabel, Pattern, PatternKind, Presence, TreeHead};
use xcerpt_terms::answers::VarId;
use xcerpt_terms::{Layout, Name, Value};

pub enum Template {
    Element(Name, Layout, Vec<Template>),
    Constant(Value),
    Hole(usize),
}

/// What a pattern asks of one column, or what a head puts there.
#[derive(Clone, Debug, PartialEq)]
pub enum Slot {
    Any,
    Var(VarId),
    /// The same as one of these.
    Among(Vec<Value>),
}

impl Slot {
    pub const PREDICATE: usize = 1;

    /// Whether constants pick out few rows. A predicate alone does not.
    pub fn narrow(slots: &[Slot], of_triples: bool) -> bool {
        slots
            .iter()
            .enumerate()
            .any(|(index, slot)| matches!(slot, Slot::Among(_)) && !(of_triples && index == Slot::PREDICATE))
    }

    pub fn may_equal(&self, other: &Slot) -> bool {
        let (Slot::Among(own), Slot::Among(others)) = (self, other) else { return true };
        own.iter().any(|value| others.iter().any(|other| value.same(other)))
    }

    pub fn of(pattern: &Pattern) -> Option<Slot> {
        match &pattern.kind {
            PatternKind::Any => Some(Slot::Any),
            PatternKind::Bind(var, inner) if matches!(inner.kind, PatternKind::Any) => Some(Slot::Var(var.id)),
            PatternKind::Constant(value) => Some(Slot::Among(vec![value.clone()])),
            _ => None,
        }
    }

    pub fn filled_by(formula: &Formula) -> Slot {
        match formula {
            Formula::Var(var) => Slot::Var(*var),
            Formula::Constant(value) => Slot::Among(vec![value.clone()]),
            _ => Slot::Any,
        }
    }
}

impl Template {
    /// The template and what fills its holes, if the head has a fixed shape.
    pub fn new(head: &TreeHead) -> Option<(Template, Vec<Formula>)> {
        fn build(head: &TreeHead, holes: &mut Vec<Formula>) -> Option<Template> {
            Some(match head {
                TreeHead::Value(expr) => match Formula::condition(expr) {
                    Formula::Constant(value) => Template::Constant(value),
                    formula => {
                        holes.push(formula);
                        Template::Hole(holes.len() - 1)
                    }
                },
                TreeHead::Element(element) if element.attributes.is_empty() => {
                    let HeadLabel::Name(name) = &element.label else { return None };
                    let children = element.children.iter().map(|child| build(child, holes)).collect::<Option<_>>()?;
                    Template::Element(name.clone(), layout(element.ordered), children)
                }
                _ => return None,
            })
        }
        let mut holes = Vec::new();
        Some((build(head, &mut holes)?, holes))
    }

    /// A value as it is once it stands in a hole.
    pub fn cast(value: Value, run: &EvalContext) -> Value {
        Draft::Value(value).finish(run)
    }

    pub fn fill(&self, holes: &[Value], run: &EvalContext) -> Value {
        self.draft(holes).finish(run)
    }

    /// The inverse of [`Template::fill`].
    pub fn holes_of(&self, term: &Value) -> Vec<Value> {
        match (self, term) {
            (Template::Hole(_), _) => vec![term.clone()],
            (Template::Element(.., parts), Value::Element(element)) => parts
                .iter()
                .zip(element.node().children())
                .flat_map(|(part, child)| part.holes_of(&child.value()))
                .collect(),
            _ => Vec::new(),
        }
    }

    fn draft(&self, holes: &[Value]) -> Draft {
        match self {
            Template::Constant(value) => Draft::Value(value.clone()),
            Template::Hole(hole) => Draft::Value(holes[*hole].clone()),
            Template::Element(name, layout, children) => {
                let children = children.iter().map(|child| child.draft(holes)).collect();
                Draft::Element { name: name.clone(), attributes: Vec::new(), layout: *layout, children }
            }
        }
    }

    /// What the pattern asks of each hole, if that is all there is to matching it.
    ///
    /// `is_atom` tells the holes that never hold an element.
    pub fn slots(&self, pattern: &Pattern, is_atom: &[bool]) -> Option<Vec<Slot>> {
        let mut slots = vec![Slot::Any; is_atom.len()];
        self.unify(pattern, is_atom, &mut slots)?;
        Some(slots)
    }

    fn unify(&self, pattern: &Pattern, is_atom: &[bool], slots: &mut [Slot]) -> Option<()> {
        match (self, &pattern.kind) {
            (_, PatternKind::Any) => Some(()),
            (Template::Hole(hole), kind) => {
                slots[*hole] = match kind {
                    // A bare prefixed name is an element or an IRI.
                    PatternKind::Or(branches) if is_atom[*hole] => {
                        let plain = branches.iter().filter(|branch| !matches!(branch.kind, PatternKind::Element(_)));
                        let constant = |branch: &Pattern| {
                            if let PatternKind::Constant(value) = &branch.kind { Some(value.clone()) } else { None }
                        };
                        Slot::Among(plain.map(constant).collect::<Option<_>>()?)
                    }
                    _ => Slot::of(pattern)?,
                };
                Some(())
            }
            (Template::Constant(own), PatternKind::Constant(wanted)) => own.same(wanted).then_some(()),
            (Template::Element(name, layout, children), PatternKind::Element(element)) => {
                let (items, brackets) = (&element.children.items, element.children.brackets);
                let is_plain = element.attributes.is_empty()
                    && element.text.is_none()
                    && items.iter().all(|item| item.presence == Presence::Required);
                let has_order = !brackets.is_ordered() || *layout == Layout::Ordered || items.len() < 2;
                if !is_plain
                    || !has_order
                    || !names(&element.label, name)?
                    || brackets.is_total() && items.len() != children.len()
                {
                    return None;
                }
                let mut taken = Vec::new();
                for (index, item) in items.iter().enumerate() {
                    let mut rivals =
                        (0..children.len()).filter(|&child| children[child].may_match(&item.pattern, is_atom));
                    let child = if brackets == Brackets::TotalOrdered {
                        index
                    } else {
                        rivals.next().filter(|_| rivals.next().is_none())?
                    };
                    if taken.iter().any(|&other| other == child || brackets.is_ordered() && other > child) {
                        return None;
                    }
                    taken.push(child);
                    children[child].unify(&item.pattern, is_atom, slots)?;
                }
                Some(())
            }
            _ => None,
        }
    }

    fn may_match(&self, pattern: &Pattern, is_atom: &[bool]) -> bool {
        match (self, &pattern.kind) {
            (Template::Element(name, ..), PatternKind::Element(element)) => names(&element.label, name).unwrap_or(true),
            (Template::Hole(hole), PatternKind::Element(_)) => !is_atom[*hole],
            (Template::Constant(_), PatternKind::Element(_)) | (Template::Element(..), PatternKind::Constant(_)) => {
                false
            }
            _ => true,
        }
    }
}

/// Whether a plain label matches the name. Other labels give nothing.
fn names(label: &model::Label, name: &Name) -> Option<bool> {
    Some(Label::of(label)?.accepts(name, false))
}
