//! Patterns over trees, and over the texts in them.

use super::{Lowering, any, bind, marks, misplaced, presence_of, query};
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::*;
use crate::parse::surface::{Attributes, Children, Kind, Term};
use xcerpt_terms::Comparison;
use xcerpt_terms::{Value, View};

/// Where a tree pattern stands.
#[derive(Clone, Copy)]
struct Place {
    /// `var X -> p` is `var X as p` here.
    arrow_binds: bool,
    /// Directly among the children of an element, where positions count.
    is_child: bool,
}

const ROOT: Place = Place { arrow_binds: true, is_child: false };

impl Lowering<'_> {
    pub(super) fn tree_root(&mut self, term: &Term) -> Outcome<Pattern> {
        self.tree_pattern(term, ROOT)
    }

    fn tree_pattern(&mut self, term: &Term, place: Place) -> Outcome<Pattern> {
        let span = term.span;
        self.count_term(span)?;
        let kind = match &*term.kind {
            Kind::Tuple(items) if items.len() == 1 => return self.tree_pattern(&items[0], place),
            Kind::Arc(binder, inner) if place.arrow_binds && marks::is_variable(binder) => {
                return self.tree_binding(binder, inner, place, bind);
            }
            Kind::As(binder, inner) => return self.tree_binding(binder, inner, place, bind),
            Kind::Identity(binder, inner) => return self.tree_binding(binder, inner, place, identify),
            Kind::Desc(inner) => PatternKind::Desc(Box::new(self.tree_pattern(inner, ROOT)?)),
            Kind::Alternatives(branches) => {
                PatternKind::Or(self.each(branches, |this, it| this.tree_pattern(it, place))?)
            }
            Kind::Position(position, inner) if place.is_child => {
                PatternKind::Position(self.position(position)?, Box::new(self.tree_pattern(inner, place)?))
            }
            Kind::XPath(source) => PatternKind::XPath(self.xpath(source), Box::new(any(span))),
            Kind::Name(name) if name.prefix.is_some() => {
                let element = Pattern { span, kind: self.element(term, None, None)? };
                let namespace = self.namespace(name, span, true).unwrap_or_default();
                let iri = Value::Iri(format!("{namespace}{}", name.local).into());
                PatternKind::Or(vec![element, Pattern { span, kind: PatternKind::Constant(iri) }])
            }
            Kind::Name(_) | Kind::Star | Kind::Css(_) => self.element(term, None, None)?,
            Kind::Compound { root, attributes, children } => {
                let element = self.element(root, attributes.as_ref(), children.as_ref())?;
                match &*root.kind {
                    Kind::XPath(source) => {
                        PatternKind::XPath(self.xpath(source), Box::new(Pattern { span, kind: element }))
                    }
                    _ => element,
                }
            }
            Kind::WholeText(_) => {
                let help = "write `label [ text p ]`. For both the text and a child, use `var E as label {{ … }}` and `normalize(var E)`";
                return misplaced(term, "`text p` must be the only subterm of an element", help);
            }
            _ => return self.value_pattern(term),
        };
        Ok(Pattern { span, kind })
    }

    /// A variable before `xpath( )` binds each selected node, not the place where the path starts.
    fn tree_binding(
        &mut self,
        binder: &Term,
        inner: &Term,
        place: Place,
        wrap: fn(Option<Var>, Pattern) -> Pattern,
    ) -> Outcome<Pattern> {
        fn inside_paths(pattern: Pattern, wrap: &dyn Fn(Pattern) -> Pattern) -> Pattern {
            let span = pattern.span;
            let kind = match pattern.kind {
                PatternKind::XPath(path, selected) => PatternKind::XPath(path, Box::new(wrap(*selected))),
                PatternKind::Or(branches) if branches.iter().any(Pattern::selects_by_xpath) => {
                    PatternKind::Or(branches.into_iter().map(|branch| inside_paths(branch, wrap)).collect())
                }
                kind => return wrap(Pattern { span, kind }),
            };
            Pattern { span, kind }
        }
        let var = self.binder(binder)?;
        Ok(inside_paths(self.tree_pattern(inner, place)?, &|pattern| wrap(var, pattern)))
    }

    pub(super) fn position(&mut self, term: &Term) -> Outcome<Position> {
        const HELP: &str = "`position 1` is the first child, `position -1` the last, and `position var N` binds it";
        let position = match &*term.kind {
            Kind::Number(number) => number.as_text().parse().ok().filter(|number| *number != 0).map(Position::At),
            Kind::Var(_) | Kind::Blank(..) => self.binder(term)?.map(Position::Bind),
            _ => None,
        };
        position.map_or_else(|| misplaced(term, "this is no position", HELP), Ok)
    }

    fn element(
        &mut self,
        root: &Term,
        attributes: Option<&Attributes>,
        children: Option<&Children>,
    ) -> Outcome<PatternKind> {
        let mut element = Box::new(ElementPattern {
            label: self.label(root, true)?,
            attributes: Vec::new(),
            attributes_total: attributes.is_some_and(|list| list.total),
            children: Siblings { brackets: Brackets::Partial, items: Vec::new() },
            text: None,
        });
        element.attributes = self.each(attributes.iter().flat_map(|list| &list.items), |this, it| {
            this.attribute_pattern(it.span, it.presence, &it.name, it.value.as_ref(), it.word)
        })?;
        let Some(children) = children else { return Ok(PatternKind::Element(element)) };
        let mut items = &children.items[..];
        if let Some((older, total)) = marks::older_attributes(children) {
            element.attributes_total |= total;
            element.attributes.extend(
                self.each(older, |this, it| {
                    this.attribute_pattern(it.name.span, it.presence, it.name, it.value, false)
                })?,
            );
            items = &items[1..];
        }
        if let [only] = items
            && let Kind::WholeText(text) = &*only.kind
        {
            element.text = Some(self.value_pattern(text)?);
        } else {
            let place = Place { arrow_binds: marks::arrow_binds_in(root), is_child: true };
            let items = self.each(items, |this, item| {
                let (presence, item) = presence_of(item);
                Ok(Subterm { presence, pattern: this.tree_pattern(item, place)? })
            })?;
            element.children = Siblings { brackets: children.brackets, items };
        }
        Ok(PatternKind::Element(element))
    }

    fn label(&mut self, term: &Term, is_element: bool) -> Outcome<Label> {
        Ok(match &*term.kind {
            Kind::Star | Kind::XPath(_) => Label::Any,
            Kind::Name(name) => {
                Label::Name { namespace: self.namespace(name, term.span, is_element), local: name.local.clone() }
            }
            Kind::Regex(regex) => Label::Regex(self.whole_regex(regex)?),
            Kind::Var(_) => self.binder(term)?.map_or(Label::Any, Label::Var),
            Kind::Css(selector) => super::embedded::css(selector)?,
            _ if !is_element => {
                let help = "write `name = value`. A function goes in a condition: `… where contains(var T, \"x\")`";
                return misplaced(term, "expected an attribute's name", help);
            }
            Kind::Text(text) => {
                return misplaced(term, "a text is no label", &format!("quote a label with backticks: `{text}`"));
            }
            Kind::Alternatives(_) => {
                return misplaced(term, "`or( )` is no label", "write `/a|b/ [ … ]`, or `or(a [ … ], b [ … ])`");
            }
            _ => return misplaced(term, "this is no label", "a label is a name, `*`, `/re/`, `var L` or `css(\"…\")`"),
        })
    }

    fn attribute_pattern(
        &mut self,
        span: Span,
        presence: Presence,
        name: &Term,
        value: Option<&Term>,
        word: bool,
    ) -> Outcome<AttributePattern> {
        let name = self.label(name, false)?;
        let mut value = value.map_or(Ok(any(span)), |value| self.value_pattern(value))?;
        if word {
            value = Pattern { span: value.span, kind: PatternKind::Word(Box::new(value)) };
        }
        Ok(AttributePattern { span, presence, name, value })
    }

    /// A pattern for something that has no children.
    pub(super) fn value_pattern(&mut self, term: &Term) -> Outcome<Pattern> {
        let span = term.span;
        self.count_term(span)?;
        let kind = match &*term.kind {
            Kind::Tuple(items) if items.len() == 1 => return self.value_pattern(&items[0]),
            Kind::Var(_) | Kind::Blank(..) => return self.bound(term, |_| Ok(any(span))),
            Kind::As(binder, inner) => return self.bound(binder, |this| this.value_pattern(inner)),
            Kind::Text(_) | Kind::Iri(_) | Kind::Name(_) | Kind::Typed(..) | Kind::Tagged(..) => {
                PatternKind::Constant(self.constant(term)?)
            }
            Kind::Number(_) => PatternKind::Compare(Comparison::Equal, self.expression(term)?),
            Kind::Compared(comparison, operand) => PatternKind::Compare(*comparison, self.expression(operand)?),
            Kind::Regex(regex) => PatternKind::Regex(self.whole_regex(regex)?),
            Kind::WholeText(inner) => PatternKind::Text(Box::new(self.value_pattern(inner)?)),
            Kind::Split(separator, part) => {
                PatternKind::Split(self.separator(separator)?, Box::new(self.value_pattern(part)?))
            }
            Kind::Parse(view, inner) => {
                let view = query::view(view, &[View::Html, View::Xml, View::Json])?;
                PatternKind::Parse(view, Box::new(self.tree_root(inner)?))
            }
            Kind::Alternatives(branches) => PatternKind::Or(self.each(branches, Self::value_pattern)?),
            _ => return not_in_a_tree(term).fail(),
        };
        Ok(Pattern { span, kind })
    }
}

fn identify(var: Option<Var>, pattern: Pattern) -> Pattern {
    let Some(var) = var else { return pattern };
    Pattern { span: var.span.to(pattern.span), kind: PatternKind::Identity(var, Box::new(pattern)) }
}

fn not_in_a_tree(term: &Term) -> Diagnostic {
    let (message, help) = match &*term.kind {
        Kind::Optional(..) => (
            "`optional` must stand directly inside brackets",
            "put it first, and before the subterm that may be missing: `a {{ optional desc var B as b }}`",
        ),
        Kind::Without(_) => (
            "`without` must stand directly inside brackets",
            "put it first, as in `a {{ without desc b }}`. To negate a whole query, write `not`",
        ),
        Kind::Position(..) => ("`position` must stand directly inside brackets", "write `desc * {{ position 1 p }}`"),
        Kind::Tuple(_) => ("`(a, b)` belongs in RDF terms", "write `or(a, b)` for either, or `a, b` for both"),
        Kind::Arc(..) => ("an arc cannot stand inside a tree", "to bind a subterm, write `var X as p`"),
        Kind::Container(..)
        | Kind::Reification(_)
        | Kind::Is(..)
        | Kind::Graph(..)
        | Kind::SubgraphVar(..)
        | Kind::Path(_) => {
            ("an RDF term cannot stand inside a tree", "make it a query of its own, and join the two with `and`")
        }
        Kind::Missing => ("the arrow needs something on each side", "write `predicate -> object`"),
        _ => (
            "only a text can stand here, and this matches elements",
            "write a string, `/re/` or `var X`, or use `parse(\"html\") p`",
        ),
    };
    Diagnostic::error("misplaced", message, term.span).with_help(help)
}
