//! Rules as they are written, cut into nested boxes for drawing.

use crate::model::{Brackets, Span};
use crate::parse;
use crate::parse::surface::{Attributes, Grouping, Kind, Query, QueryKind, Rule, SortKey, Term};
use xcerpt_functions::Collation;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleOutline {
    pub span: Span,
    pub is_goal: bool,
    pub head: Outline,
    pub body: Option<Outline>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shape {
    /// `and`, `or`, `not`, `in` or `out`.
    Query,
    Term,
    /// It has no brackets to unfold.
    #[default]
    Leaf,
}

/// One box. Its texts are Xcerpt, and may hold comments.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outline {
    pub span: Span,
    pub shape: Shape,
    /// Such as `optional desc`, `var X as` or `foaf:knows ->`.
    pub before: String,
    pub label: String,
    pub attributes: String,
    /// Such as `order by [ var X ]` or `where var X > 1`.
    pub after: String,
    pub brackets: Option<Brackets>,
    pub children: Vec<Outline>,
}

/// The rules of one file, as far as they can be parsed.
pub fn outline(text: &str) -> Vec<RuleOutline> {
    parse::file(text, 0, &mut Vec::new()).rules.iter().map(|rule| Source(text).rule(rule)).collect()
}

#[derive(Clone, Copy)]
struct Source<'a>(&'a str);

impl<'a> Source<'a> {
    fn text(self, span: Span) -> &'a str {
        self.0.get(span.start as usize..span.end as usize).unwrap_or_default()
    }

    fn rule(self, rule: &Rule) -> RuleOutline {
        let mut head = self.term(&rule.head);
        if let Some(sink) = &rule.sink {
            let path = rule.path.as_ref().map(|path| format!(", path {}", self.text(path.span)));
            let label = format!("out {}{}", self.text(sink.span), path.unwrap_or_default());
            head = Outline { span: head.span, shape: Shape::Query, label, children: vec![head], ..Outline::default() };
        }
        let body = rule.body.as_ref().map(|body| self.query(body));
        RuleOutline { span: rule.span, is_goal: rule.is_goal, head, body }
    }

    fn query(self, query: &Query) -> Outline {
        let span = query.span;
        let around = |label: &str, parts: &[Query]| {
            let children = parts.iter().map(|part| self.query(part)).collect();
            Outline { span, shape: Shape::Query, label: label.into(), children, ..Outline::default() }
        };
        match &query.kind {
            QueryKind::And(parts) => around("and", parts),
            QueryKind::Or(parts) => around("or", parts),
            QueryKind::Not(inner) => around("not", std::slice::from_ref(inner)),
            QueryKind::In(resource, inner) => {
                around(&format!("in {}", self.text(resource.span)), std::slice::from_ref(inner))
            }
            QueryKind::Where(inner, condition) => {
                self.query(inner).followed_by(&format!("where {}", self.text(condition.span)))
            }
            QueryKind::Sparql(_) => Outline { span, label: self.text(span).into(), ..Outline::default() },
            QueryKind::Term(term) => self.term(term),
        }
    }

    fn term(self, term: &Term) -> Outline {
        let span = term.span;
        let around = |label: &str, brackets, items: &[Term]| {
            let children = items.iter().map(|item| self.term(item)).collect();
            Outline { span, shape: Shape::Term, label: label.into(), brackets, children, ..Outline::default() }
        };
        let prefixed = |inner: &Term| {
            let outline = self.term(inner);
            let before = format!("{}{}", self.text(Span { end: inner.span.start, ..span }), outline.before);
            Outline { span, before, ..outline }
        };
        match &*term.kind {
            Kind::Compound { root, attributes, children } => {
                let label = self.text(root.span);
                let outline = match children {
                    Some(children) => around(label, Some(children.brackets), &children.items),
                    None => Outline { span, label: label.into(), ..Outline::default() },
                };
                Outline { attributes: attributes.as_ref().map(|it| self.attributes(it)).unwrap_or_default(), ..outline }
            }
            Kind::Container(_, members) => {
                let word = self.text(span).split(|it: char| !it.is_alphabetic()).next().unwrap_or_default();
                around(word, Some(members.brackets), &members.items)
            }
            Kind::Graph(name, terms) => {
                around(&format!("RDFGRAPH {}", name.as_ref().map_or("", |name| self.text(name.span))), None, terms)
            }
            Kind::Tuple(items) if items.len() == 1 => self.term(&items[0]),
            Kind::Tuple(items) => around("( )", None, items),
            Kind::Alternatives(items) => around("or", None, items),
            Kind::Optional(inner, Some(default)) => {
                prefixed(inner).followed_by(&format!("with default {}", self.text(default.span)))
            }
            Kind::Group(grouping, inner) => prefixed(inner).followed_by(&self.clauses(grouping)),
            Kind::Optional(inner, None)
            | Kind::Arc(_, inner)
            | Kind::As(_, inner)
            | Kind::Identity(_, inner)
            | Kind::Desc(inner)
            | Kind::Without(inner)
            | Kind::Position(_, inner)
            | Kind::WholeText(inner)
            | Kind::Split(_, inner)
            | Kind::Parse(_, inner) => prefixed(inner),
            _ => Outline { span, label: self.text(span).into(), ..Outline::default() },
        }
    }

    fn attributes(self, attributes: &Attributes) -> String {
        let list = attributes.items.iter().map(|item| self.text(item.span)).collect::<Vec<_>>().join(", ");
        if attributes.total { format!("({list})") } else { format!("(({list}))") }
    }

    /// The clauses need not stand next to their `all`, so they are written anew.
    fn clauses(self, grouping: &Grouping) -> String {
        let key = |key: &SortKey| {
            let collation =
                key.collation.map_or("", |it| if it == Collation::Numeric { " numeric" } else { " lexical" });
            let direction = if key.descending == Some(true) { " descending" } else { "" };
            format!("{}{collation}{direction}", self.text(key.key.span))
        };
        let variables: Vec<_> = grouping.group_by.iter().map(|variable| self.text(variable.span)).collect();
        let keys: Vec<_> = grouping.order_by.iter().map(key).collect();
        let group = (!variables.is_empty()).then(|| format!("group by {{ {} }}", variables.join(", ")));
        let order = (!keys.is_empty()).then(|| format!("order by [ {} ]", keys.join(", ")));
        group.into_iter().chain(order).collect::<Vec<_>>().join(" ")
    }
}

impl Outline {
    fn followed_by(self, text: &str) -> Outline {
        Outline { after: format!("{} {text}", self.after).trim().into(), ..self }
    }
}
