//! Heads that make trees.

use super::{Lowering, marks, misplaced};
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::*;
use crate::parse::surface::{Attributes, Children, Kind, Term};
use std::collections::HashMap;
use xcerpt_terms::Value;

impl Lowering<'_> {
    pub(super) fn tree_head(&mut self, term: &Term) -> Outcome<TreeHead> {
        match &*term.kind {
            Kind::Tuple(items) if items.len() == 1 => self.tree_head(&items[0]),
            Kind::Tuple(_) => {
                misplaced(term, "`(a, b)` belongs in RDF terms", "put them in an element: `pair [ a, b ]`")
            }
            Kind::Name(_) => self.element_head(term.span, term, None, None),
            Kind::Compound { root, attributes, children } => {
                self.element_head(term.span, root, attributes.as_ref(), children.as_ref())
            }
            Kind::Group(grouping, inner) => {
                let inner = self.tree_head(inner)?;
                Ok(TreeHead::Group(self.grouping(grouping, term.span)?, Box::new(inner)))
            }
            Kind::Optional(inner, default) => Ok(TreeHead::Optional {
                term: Box::new(self.tree_head(inner)?),
                default: default.as_ref().map(|default| self.tree_head(default).map(Box::new)).transpose()?,
            }),
            Kind::Arc(..) | Kind::Container(..) | Kind::Reification(_) | Kind::Is(..) | Kind::Graph(..) => {
                misplaced(term, "an RDF term cannot stand inside a tree", "make the triples in a rule of their own")
            }
            _ => self.expression(term).map(TreeHead::Value),
        }
    }

    fn element_head(
        &mut self,
        span: Span,
        label: &Term,
        attributes: Option<&Attributes>,
        children: Option<&Children>,
    ) -> Outcome<TreeHead> {
        let mut element = Box::new(ElementHead {
            span,
            label: self.head_label(label, true)?,
            attributes: Vec::new(),
            ordered: children.is_none_or(|children| children.brackets.is_ordered()),
            children: Vec::new(),
        });
        let mut items = children.map_or(&[][..], |children| &children.items);
        let mut written: Vec<_> = attributes
            .iter()
            .flat_map(|list| &list.items)
            .map(|it| (it.presence, &it.name, it.value.as_ref(), it.default.as_ref()))
            .collect();
        if let Some((older, _)) = children.and_then(marks::older_attributes) {
            written.extend(older.into_iter().map(|it| (it.presence, it.name, it.value, None)));
            items = &items[1..];
        }
        let mut seen = HashMap::new();
        element.attributes = self.each(written, |this, (presence, written_name, value, default)| {
            let (span, name) = (written_name.span, this.head_label(written_name, false)?);
            if let HeadLabel::Name(name) = &name
                && let Some(first) = seen.insert((name.namespace().to_owned(), name.local().to_owned()), span)
            {
                let error = Diagnostic::error("duplicate", "the element has this attribute already", span);
                this.errors.push(error.with_label(first, "here").with_help("keep one, or join them with `concat`"));
            }
            let empty = Expr { span, kind: ExprKind::Constant(Value::text("")) };
            let value = value.map_or(Ok(empty), |value| this.expression(value))?;
            let default = default.map(|default| this.expression(default)).transpose()?;
            Ok(AttributeHead { optional: presence == Presence::Optional, name, value, default })
        })?;
        element.children = self.each(items, Self::tree_head)?;
        Ok(TreeHead::Element(element))
    }

    fn head_label(&mut self, term: &Term, is_element: bool) -> Outcome<HeadLabel> {
        match &*term.kind {
            Kind::Name(name) if name.local.is_empty() => misplaced(term, "a label cannot be empty", "write a name"),
            Kind::Name(name) => Ok(HeadLabel::Name(self.qualified(name, term.span, is_element))),
            _ => self.expression(term).map(HeadLabel::Computed),
        }
    }
}
