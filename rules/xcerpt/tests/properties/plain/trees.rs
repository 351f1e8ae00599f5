//! Tree patterns, and patterns over plain values.

use super::answers::{Candidate, Scope, any_holds, combine};
use super::expressions::value_of;
use super::siblings::{self, one_child};
use xcerpt_syntax::model::*;
use xcerpt_terms::{Digester, Layout, Name, Node, Value, normalize, trim};

/// A value, with where it stands.
#[derive(Clone)]
pub struct Place<'a> {
    value: Value,
    document: &'a str,
    order: u32,
    /// Among ordered siblings, its index and their number.
    position: Option<(usize, usize)>,
}

impl<'a> Place<'a> {
    pub fn root(value: &Value, document: &'a str) -> Place<'a> {
        Place { value: value.clone(), document, order: 0, position: None }
    }

    fn children(&self) -> Vec<Place<'a>> {
        let Value::Element(element) = &self.value else { return Vec::new() };
        let (parent, count) = (element.node(), element.node().subterms().count());
        let place = |(index, child): (usize, Node<'_>)| {
            let position = (parent.layout() != Layout::Unordered).then_some((index, count));
            Place { value: child.value(), document: self.document, order: child.id(), position }
        };
        parent.subterms().enumerate().map(place).collect()
    }
}

pub fn matches_value<'a>(pattern: &'a Pattern, value: &Value, order: u32) -> Vec<Candidate<'a>> {
    matches(pattern, &Place { order, ..Place::root(value, "") })
}

pub fn matches<'a>(pattern: &'a Pattern, place: &Place<'_>) -> Vec<Candidate<'a>> {
    let Place { value, order, .. } = place;
    let text = (value.is_literal() || matches!(value, Value::Iri(_) | Value::Name(_))).then(|| value.as_text());
    let parts = |inner: &'a Pattern, parts: Vec<&str>| {
        parts
            .into_iter()
            .filter(|part| !part.is_empty())
            .flat_map(|part| matches_value(inner, &Value::text(part), *order))
            .collect()
    };
    match &pattern.kind {
        PatternKind::Any => Candidate::when(true),
        PatternKind::Bind(var, inner) => {
            combine([Candidate::binding(*var, value.clone(), *order), matches(inner, place)])
        }
        PatternKind::Identity(var, inner) => {
            let identity = Value::identity(Digester::new(0).text(place.document).digest((*order).into()).finish());
            combine([Candidate::binding(*var, identity, *order), matches(inner, place)])
        }
        PatternKind::Constant(constant) => Candidate::when(constant.same(value)),
        PatternKind::Compare(comparison, operand) => {
            let value = value.clone();
            vec![Candidate::checking(move |scope| {
                value_of(operand, std::slice::from_ref(scope.whole))
                    .is_some_and(|other| xcerpt_functions::compare(*comparison, &value, &other))
            })]
        }
        PatternKind::Regex(regex) => text.map_or_else(Vec::new, |text| captures(regex, &text, *order)),
        PatternKind::Split(separator, inner) => {
            parts(inner, text.iter().flat_map(|text| separator.split(text)).map(trim).collect())
        }
        PatternKind::Word(inner) => parts(inner, value.as_text().split_ascii_whitespace().collect()),
        PatternKind::Text(inner) => parts(inner, vec![&normalize(&value.as_text())]),
        PatternKind::Or(branches) => branches.iter().flat_map(|branch| matches(branch, place)).collect(),
        PatternKind::Desc(inner) => matches(inner, place)
            .into_iter()
            .chain(place.children().iter().flat_map(|child| matches(pattern, child)))
            .collect(),
        PatternKind::Position(position, inner) => {
            combine([at(position, place.position, *order), matches(inner, place)])
        }
        PatternKind::Element(wanted) => {
            if let Value::Element(found) = value {
                element(wanted, found.node(), place)
            } else {
                Vec::new()
            }
        }
        other => unimplemented!("{other:?}"),
    }
}

pub fn at<'a>(wanted: &Position, found: Option<(usize, usize)>, order: u32) -> Vec<Candidate<'a>> {
    let Some((index, count)) = found.map(|(index, count)| (index as i64, count as i64)) else { return Vec::new() };
    match wanted {
        Position::At(number) => Candidate::when(*number == index + 1 || *number == index - count),
        Position::Bind(var) => Candidate::binding(*var, Value::integer(index + 1), order),
    }
}

fn captures<'a>(regex: &Regex, text: &str, order: u32) -> Vec<Candidate<'a>> {
    let Some(found) = regex.whole.captures(text) else { return Vec::new() };
    combine(
        regex
            .groups
            .iter()
            .filter_map(|(group, var)| Some(Candidate::binding(*var, Value::text(found.get(*group)?.as_str()), order))),
    )
}

fn label<'a>(wanted: &Label, name: &Name, is_element: bool, order: u32) -> Vec<Candidate<'a>> {
    match wanted {
        Label::Any => Candidate::when(true),
        Label::Name { namespace: None, local } => {
            Candidate::when(local == name.local() && (is_element || name.namespace().is_empty()))
        }
        Label::Name { namespace: Some(namespace), local } => {
            Candidate::when(local == name.local() && namespace == name.namespace())
        }
        Label::Regex(regex) => captures(regex, name.local(), order),
        Label::Var(var) => Candidate::binding(*var, Value::Name(name.clone()), order),
        Label::Css(..) => unimplemented!("css"),
    }
}

fn element<'a>(wanted: &'a ElementPattern, node: Node<'_>, place: &Place<'_>) -> Vec<Candidate<'a>> {
    let labelled = label(&wanted.label, node.name().unwrap(), true, place.order);
    if labelled.is_empty() {
        return labelled;
    }
    let children = place.children();
    let inside = match &wanted.text {
        Some(_) if normalize(&node.text()).is_empty() => Vec::new(),
        Some(text) => matches_value(text, &Value::text(&normalize(&node.text())), place.order),
        None => siblings::matches(&wanted.children, children.len(), node.layout() != Layout::Unordered, |pattern| {
            children.iter().enumerate().flat_map(|(index, child)| one_child(index, matches(pattern, child))).collect()
        }),
    };
    combine([labelled, attributes(wanted, node, place.order), inside])
}

/// Two patterns may match one attribute. With `( )`, each attribute must be matched.
fn attributes<'a>(wanted: &'a ElementPattern, node: Node<'_>, order: u32) -> Vec<Candidate<'a>> {
    let mut assignments = vec![(Vec::new(), Candidate::default())];
    for pattern in &wanted.attributes {
        let ways = node.attributes().enumerate().flat_map(|(index, attribute)| {
            one_child(
                index,
                combine([
                    label(&pattern.name, attribute.name, false, order),
                    matches_value(&pattern.value, &attribute.value(), order),
                ]),
            )
        });
        let mut ways: Vec<_> = ways.collect();
        if pattern.presence != Presence::Required {
            let (open, is_optional): (Vec<_>, _) =
                (ways.iter().map(|(_, way)| way.clone()).collect(), pattern.presence == Presence::Optional);
            ways.retain(|_| is_optional);
            let known =
                move |scope: Scope<'_>| !any_holds(&open, if is_optional { scope.term } else { scope.whole }, scope);
            ways.push((Vec::new(), Candidate::checking(known)));
        }
        let extend = |(taken, so_far): &(Vec<usize>, Candidate<'a>)| {
            ways.iter()
                .filter_map(|(used, way)| Some(([&taken[..], used].concat(), so_far.joined(way)?)))
                .collect::<Vec<_>>()
        };
        assignments = assignments.iter().flat_map(extend).collect();
    }
    assignments.retain(|(taken, _)| {
        !wanted.attributes_total || (0..node.attributes().len()).all(|index| taken.contains(&index))
    });
    assignments.into_iter().map(|(_, candidate)| candidate).collect()
}
