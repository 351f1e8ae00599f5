//! Tree heads.

use super::{Groups, Scope, cast};
use crate::context::{EvalContext, Reason};
use crate::formula::Formula;
use crate::occurrences;
use crate::variables::Env;
use crate::warning::Cause;
use std::borrow::Cow;
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{HeadLabel, Span, TreeHead};
use xcerpt_terms::answers::Answers;
use xcerpt_terms::{Layout, Name, TreeBuilder, Value};

/// Well within the 32 bits of a tree's offsets.
pub(super) const LARGEST_RESULT: usize = 1 << 31;

pub enum Maker {
    Element { label: Label, attributes: Vec<Attribute>, layout: Layout, children: Vec<Maker> },
    Value(Formula),
    Group(Groups, Box<Maker>),
    Optional(Box<Maker>, Option<Box<Maker>>),
}

pub enum Label {
    Name(Name),
    Computed(Formula, Span),
}

pub struct Attribute {
    name: Label,
    optional: bool,
    value: Formula,
    default: Option<Formula>,
}

/// A term that may yet be dropped, because something beside it is unbound.
pub(super) enum Draft {
    Element { name: Name, attributes: Vec<(Name, Value)>, layout: Layout, children: Vec<Draft> },
    Value(Value),
}

pub(super) fn layout(ordered: bool) -> Layout {
    if ordered { Layout::Ordered } else { Layout::Unordered }
}

impl Label {
    fn new(label: &HeadLabel, scope: &Scope<'_>) -> Label {
        match label {
            HeadLabel::Name(name) => Label::Name(name.clone()),
            HeadLabel::Computed(expr) => Label::Computed(Formula::new(expr, scope), expr.span),
        }
    }

    fn name(&self, group: &Answers, env: &Env<'_>, run: &EvalContext) -> Option<Name> {
        match self {
            Label::Name(name) => Some(name.clone()),
            Label::Computed(formula, span) => {
                let name = cast::label(&*formula.value(group, env, run)?);
                if name.local().is_empty() {
                    run.warn(*span, Cause::EmptyLabel, String::new);
                }
                (!name.local().is_empty()).then_some(name)
            }
        }
    }
}

impl Maker {
    pub fn new(head: &TreeHead, scope: &Scope<'_>) -> Maker {
        let boxed = |head: &TreeHead, scope: &Scope<'_>| Box::new(Maker::new(head, scope));
        match head {
            TreeHead::Element(element) => {
                let attributes = element.attributes.iter().map(|attribute| Attribute {
                    name: Label::new(&attribute.name, scope),
                    optional: attribute.optional,
                    value: Formula::new(&attribute.value, scope),
                    default: attribute.default.as_ref().map(|default| Formula::new(default, scope)),
                });
                let children = element.children.iter().map(|child| Maker::new(child, scope)).collect();
                Maker::Element {
                    label: Label::new(&element.label, scope),
                    attributes: attributes.collect(),
                    layout: layout(element.ordered),
                    children,
                }
            }
            TreeHead::Value(expr) => Maker::Value(Formula::new(expr, scope)),
            TreeHead::Group(grouping, term) => {
                let (groups, inner) = scope.group(grouping, occurrences::free(Part::Tree(term)));
                Maker::Group(groups, boxed(term, &inner))
            }
            TreeHead::Optional { term, default } => {
                Maker::Optional(boxed(term, scope), default.as_ref().map(|default| boxed(default, scope)))
            }
        }
    }

    /// The results for one group, whose free variables are in `env`.
    pub fn make(&self, group: &Answers, env: &Env<'_>, run: &EvalContext) -> Vec<Value> {
        let mut drafts = Vec::new();
        self.draft(group, env, run, &mut drafts);
        drafts.into_iter().map(|draft| draft.finish(run)).collect()
    }

    /// Adds nothing if it fails.
    fn draft(&self, group: &Answers, env: &Env<'_>, run: &EvalContext, drafts: &mut Vec<Draft>) -> Option<()> {
        match self {
            Maker::Value(formula) => drafts.push(Draft::Value(formula.value(group, env, run)?.into_owned())),
            Maker::Element { label, attributes, layout, children } => {
                let (name, attributes, mut made) =
                    (label.name(group, env, run)?, draft_attributes(attributes, group, env, run)?, Vec::new());
                children.iter().try_for_each(|child| child.draft(group, env, run, &mut made))?;
                drafts.push(Draft::Element { name, attributes, layout: *layout, children: made });
            }
            Maker::Group(groups, term) => {
                groups.each(group, env, run, &mut |group, env, _| term.draft(group, env, run, drafts).is_some())
            }
            Maker::Optional(term, default) => {
                if let (None, Some(default)) = (term.draft(group, env, run, drafts), default) {
                    default.draft(group, env, run, drafts);
                }
            }
        }
        Some(())
    }
}

fn draft_attributes(
    attributes: &[Attribute],
    group: &Answers,
    env: &Env<'_>,
    run: &EvalContext,
) -> Option<Vec<(Name, Value)>> {
    let mut made: Vec<(Name, Value)> = Vec::new();
    for attribute in attributes {
        let value =
            attribute.value.value(group, env, run).or_else(|| attribute.default.as_ref()?.value(group, env, run));
        match attribute.name.name(group, env, run).zip(value.map(Cow::into_owned)) {
            Some(new) if made.iter().all(|old| !old.0.same(&new.0)) => made.push(new),
            None if !attribute.optional => return None,
            _ => {}
        }
    }
    Some(made)
}

impl Draft {
    pub(super) fn finish(self, run: &EvalContext) -> Value {
        match self {
            Draft::Value(value) if !matches!(value, Value::Subgraph(_)) => value,
            draft => {
                let mut builder = TreeBuilder::default();
                draft.write(&mut builder, run);
                builder.finish().root().value()
            }
        }
    }

    fn write(&self, builder: &mut TreeBuilder, run: &EvalContext) {
        match self {
            _ if builder.size() > LARGEST_RESULT => run.fail(Reason::ResultSize),
            Draft::Value(Value::Subgraph(subgraph)) => cast::write_subgraph(subgraph, builder, run),
            Draft::Value(value) => builder.value(value),
            Draft::Element { name, attributes, layout, children } => {
                builder.open(name, *layout);
                attributes.iter().for_each(|(name, value)| builder.attribute_value(name, value));
                children.iter().for_each(|child| child.write(builder, run));
                builder.close();
            }
        }
    }
}
