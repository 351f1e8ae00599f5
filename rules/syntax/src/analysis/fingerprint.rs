//! Digests of what a part of a rule means. Blank node labels come from them, so they must never change.

use super::Part;
use crate::model::*;
use spargebra::algebra::PropertyPathExpression;
use xcerpt_functions::Collation;
use xcerpt_terms::{Digest, Digester};

pub fn of_rule(head: &Head, body: &Query) -> Digest {
    Digester::new(b'R').digest(of(head.part())).digest(of(Part::Query(body))).finish()
}

/// Variables count by number, so their names do not matter.
pub fn of(part: Part<'_>) -> Digest {
    replacing(part, &|_| None)
}

/// The digest that `part` would have if some of the parts inside it had these digests.
pub fn replacing(part: Part<'_>, replacement: &dyn Fn(Part<'_>) -> Option<Digest>) -> Digest {
    if let Some(digest) = replacement(part) {
        return digest;
    }
    let own = match part {
        Part::Query(query) => of_query(query),
        Part::Pattern(pattern) => of_pattern(pattern),
        Part::Expr(expr) => of_expr(expr),
        Part::Tree(head) => of_tree(head),
        Part::Graph(head) => of_graph(head),
        Part::Binds(var) | Part::Uses(var) => tag("var").digest(var.id.into()),
    };
    let own = part.grouping().map_or(own, |grouping| with_grouping(own, grouping));
    part.children().into_iter().fold(own, |digester, child| digester.digest(replacing(child, replacement))).finish()
}

fn tag(name: &str) -> Digester {
    Digester::new(b'P').text(name)
}

fn of_query(query: &Query) -> Digester {
    match &query.kind {
        QueryKind::And(_) => tag("and"),
        QueryKind::Or(_) => tag("or"),
        QueryKind::Not(_) => tag("not"),
        QueryKind::Where(..) => tag("where"),
        QueryKind::In(resource, _) => {
            let name = if let Address::Named(name) = &resource.address { name } else { "" };
            tag("in")
                .text(name)
                .text(resource.view.map_or("", |view| view.name()))
                .digest(resource.url.is_some().into())
        }
        QueryKind::Tree(_) | QueryKind::Either { .. } => tag("tree"),
        QueryKind::Graph { .. } => tag("graph"),
        QueryKind::Sparql { query, .. } => tag("sparql").text(&super::sparql::repeatable_text(query)),
    }
}

fn of_pattern(pattern: &Pattern) -> Digester {
    match &pattern.kind {
        PatternKind::Any => tag("any"),
        PatternKind::Bind(..) => tag("as"),
        PatternKind::Constant(value) => tag("constant").digest(value.digest()),
        PatternKind::Compare(comparison, _) => tag(comparison.sign()),
        PatternKind::Regex(regex) => tag("regex").text(regex.whole.as_str()),
        PatternKind::Split(separator, _) => tag("split").text(separator.as_str()),
        PatternKind::Parse(view, _) => tag("parse").text(view.name()),
        PatternKind::Text(_) => tag("text"),
        PatternKind::Word(_) => tag("word"),
        PatternKind::Or(_) => tag("or"),
        PatternKind::Desc(_) => tag("desc"),
        PatternKind::Element(element) => {
            let own = tag("element").digest(of_label(&element.label)).digest(element.attributes_total.into());
            let attributes = element.attributes.iter();
            let own = attributes.fold(own, |own, it| own.text(presence(it.presence)).digest(of_label(&it.name)));
            with_siblings(own, &element.children)
        }
        PatternKind::Identity(..) => tag("identity"),
        PatternKind::Position(Position::At(position), _) => tag("position").text(&position.to_string()),
        PatternKind::Position(Position::Bind(_), _) => tag("position"),
        PatternKind::XPath(path, _) => tag("xpath").text(&path.source),
        PatternKind::Node { arcs, .. } => with_siblings(tag("node"), arcs),
        PatternKind::Arc { .. } => tag("arc"),
        PatternKind::NoArcTo { .. } => tag("no arc"),
        PatternKind::Except(_) => tag("except"),
        PatternKind::Path { path, .. } => tag("path").digest(of_path(path)),
        PatternKind::Container { kind, members } => with_siblings(tag(container(*kind)), members),
        PatternKind::Subgraph { extent: Extent::Reachable, .. } => tag("graphVar"),
        PatternKind::Subgraph { extent: Extent::BoundedDescription, .. } => tag("cbdVar"),
    }
}

pub fn of_label(label: &Label) -> Digest {
    match label {
        Label::Any => tag("*"),
        Label::Name { namespace, local } => tag("name").text(namespace.as_deref().unwrap_or("")).text(local),
        Label::Regex(regex) => tag("regex").text(regex.whole.as_str()),
        Label::Var(_) => tag("var"),
        Label::Css(_, source) => tag("css").text(source),
    }
    .finish()
}

fn of_path(path: &PropertyPathExpression) -> Digest {
    use PropertyPathExpression::*;
    match path {
        NamedNode(predicate) => tag("step").text(predicate.as_str()),
        Reverse(inner) => tag("^").digest(of_path(inner)),
        Sequence(first, second) => tag("/").digest(of_path(first)).digest(of_path(second)),
        Alternative(first, second) => tag("|").digest(of_path(first)).digest(of_path(second)),
        ZeroOrMore(inner) => tag("*").digest(of_path(inner)),
        OneOrMore(inner) => tag("+").digest(of_path(inner)),
        ZeroOrOne(inner) => tag("?").digest(of_path(inner)),
        NegatedPropertySet(predicates) => predicates.iter().fold(tag("!"), |own, it| own.text(it.as_str())),
    }
    .finish()
}

fn with_siblings(own: Digester, siblings: &Siblings) -> Digester {
    let brackets = match siblings.brackets {
        Brackets::TotalOrdered => "[",
        Brackets::Total => "{",
        Brackets::PartialOrdered => "[[",
        Brackets::Partial => "{{",
        Brackets::Shared => "{{{",
    };
    siblings.items.iter().fold(own.text(brackets), |own, item| own.text(presence(item.presence)))
}

fn of_expr(expr: &Expr) -> Digester {
    match &expr.kind {
        ExprKind::Constant(value) => tag("constant").digest(value.digest()),
        ExprKind::Var(_) => tag("value"),
        ExprKind::Call(function, _) => tag("call").text(function.name),
        ExprKind::Compare(comparison, ..) => tag(comparison.sign()),
        ExprKind::And(_) => tag("and"),
        ExprKind::Or(_) => tag("or"),
        ExprKind::Not(_) => tag("not"),
        ExprKind::Bound(_) => tag("bound"),
        ExprKind::If(_) => tag("if"),
        ExprKind::Coalesce(_) => tag("coalesce"),
        ExprKind::Aggregate { function, .. } => tag("aggregate").text(function.name()),
        ExprKind::Blank { name, key } => tag("blank").text(name).digest(key.is_some().into()),
    }
}

fn with_grouping(own: Digester, grouping: &Grouping) -> Digester {
    let own = own.text(&grouping.limit.map_or_else(String::new, |limit| limit.to_string()));
    grouping.order_by.iter().fold(own, |own, key| {
        let collation = key.collation.map_or("", |it| if it == Collation::Numeric { "numeric" } else { "lexical" });
        own.digest(key.descending.into()).text(collation)
    })
}

fn of_tree(head: &TreeHead) -> Digester {
    let labelled = |own: Digester, label: &HeadLabel| match label {
        HeadLabel::Name(name) => own.text(name.namespace()).text(name.local()),
        HeadLabel::Computed(_) => own.text("computed"),
    };
    match head {
        TreeHead::Element(element) => {
            let own = labelled(tag("element"), &element.label).digest(element.ordered.into());
            let attributes = element.attributes.iter();
            attributes.fold(own, |own, it| {
                labelled(own, &it.name).digest(it.optional.into()).digest(it.default.is_some().into())
            })
        }
        TreeHead::Value(_) => tag("leaf"),
        TreeHead::Group(..) => tag("all"),
        TreeHead::Optional { .. } => tag("optional"),
    }
}

fn of_graph(head: &GraphHead) -> Digester {
    tag(match head {
        GraphHead::Node { .. } => "node",
        GraphHead::Arc { .. } => "arc",
        GraphHead::Container { kind, .. } => container(*kind),
        GraphHead::Group(..) => "all",
        GraphHead::Several(_) => "several",
        GraphHead::Named { .. } => "named",
        GraphHead::Default { .. } => "default",
    })
}

fn presence(presence: Presence) -> &'static str {
    match presence {
        Presence::Required => "",
        Presence::Optional => "optional",
        Presence::Without => "without",
    }
}

fn container(kind: ContainerKind) -> &'static str {
    match kind {
        ContainerKind::Bag => "bagOf",
        ContainerKind::Seq => "seqOf",
        ContainerKind::Alt => "altOf",
        ContainerKind::Set => "setOf",
        ContainerKind::List => "listOf",
    }
}
