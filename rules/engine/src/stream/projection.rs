//! Which parts of a document a query can touch, and which of them it has to see together.

use crate::occurrences;
use crate::pattern::Label;
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{self, ElementPattern, Pattern, PatternKind, Presence, Query, QueryKind, Span, Subterm};

/// A construct that needs the whole document at once.
#[derive(Clone, Copy, Debug)]
pub struct Obstacle {
    pub span: Span,
    pub reason: &'static str,
}

/// How much of an element has to be in one batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Keep {
    Nothing,
    /// Its start tag goes into each batch that has something from below it.
    Tag,
    /// The children that patterns ask for, all together.
    Record,
    Whole,
}

#[derive(Clone, Debug)]
pub struct Want {
    pub label: Label,
    /// Under `desc`.
    pub deep: bool,
    /// Whether it can match a text. It then matches any element too, and wants it whole.
    pub texts: bool,
    pub keep: Keep,
    pub below: Vec<Want>,
    /// Whether the order of its children matters.
    pub is_ordered: bool,
    /// Which of its parent's subterms it comes from, and whether that is required.
    pub item: usize,
    pub is_required: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Projection {
    pub roots: Vec<Want>,
    /// The elements whose identities are taken. None stands for all nodes.
    pub identified: Vec<Option<Label>>,
}

impl Projection {
    pub fn of(query: &Query) -> Result<Projection, Obstacle> {
        let mut projection = Projection::default();
        projection.add_query(query)?;
        // A rank counts equal nodes anywhere, also where the pattern does not look.
        let everywhere =
            |label: &Option<Label>| Want { deep: true, ..label.clone().map_or_else(Want::anything, Want::whole) };
        if projection.identified.iter().any(|label| label.as_ref().is_none_or(|label| label.local().is_none())) {
            return Err(Obstacle {
                span: query.span,
                reason: "`@` before a pattern without a name compares nodes anywhere in the document",
            });
        }
        projection.roots.extend(projection.identified.iter().map(everywhere));
        Ok(projection)
    }

    pub fn record_labels(&self) -> Vec<&str> {
        fn of(want: &Want) -> Vec<&str> {
            if want.keep == Keep::Tag {
                want.below.iter().flat_map(of).collect()
            } else {
                vec![want.label.local().unwrap_or("*")]
            }
        }
        self.roots.iter().flat_map(of).collect()
    }

    fn add_query(&mut self, query: &Query) -> Result<(), Obstacle> {
        let obstacle = |reason| Err(Obstacle { span: query.span, reason });
        match &query.kind {
            QueryKind::Or(parts) => parts.iter().try_for_each(|part| self.add_query(part)),
            QueryKind::And(parts) if parts.len() == 1 => self.add_query(&parts[0]),
            QueryKind::Where(inner, _) | QueryKind::In(_, inner) => self.add_query(inner),
            QueryKind::Tree(pattern) | QueryKind::Either { tree: pattern, .. } => self.add_term(pattern),
            QueryKind::And(_) => obstacle("`and` inside one `in` joins places anywhere in the document"),
            QueryKind::Not(_) => obstacle("`not` inside an `in` looks at the whole document"),
            QueryKind::Graph { .. } | QueryKind::Sparql { .. } => {
                obstacle("a graph pattern can join triples from anywhere in the document")
            }
        }
    }

    fn add_term(&mut self, term: &Pattern) -> Result<(), Obstacle> {
        let mut found = None;
        occurrences::patterns(Part::Pattern(term)).for_each(|pattern| {
            let reason = match &pattern.kind {
                PatternKind::XPath(xpath, _) if std::ptr::eq(pattern, term) || !stays_within(xpath) => {
                    "this XPath looks outside its element"
                }
                PatternKind::Element(element) if matches!(&element.label, model::Label::Css(_, source) if source.contains([':', '+', '~'])) => {
                    "this selector may look at siblings"
                }
                PatternKind::Identity(_, inner) => {
                    return self.identified.extend(
                        wants(inner).into_iter().map(|want| (!want.texts && !want.deep).then_some(want.label)),
                    );
                }
                _ => return,
            };
            found.get_or_insert(Obstacle { span: pattern.span, reason });
        });
        let roots = wants(term);
        let blocking =
            roots.iter().any(|want| want.keep == Keep::Whole && (!want.deep || want.label == Label::default()));
        self.roots.extend(roots);
        let whole = blocking.then_some(Obstacle {
            span: term.span,
            reason: "this pattern needs all of the root element: its children, its text or its value",
        });
        found.or(whole).map_or(Ok(()), Err)
    }
}

/// Whether a query is a single arc, or a union of such.
pub fn is_per_triple(query: &Query) -> bool {
    match &query.kind {
        QueryKind::Or(parts) => parts.iter().all(is_per_triple),
        QueryKind::And(parts) if parts.len() == 1 => is_per_triple(&parts[0]),
        QueryKind::Where(inner, _) => is_per_triple(inner),
        QueryKind::Graph { node: Pattern { kind: PatternKind::Node { root, arcs }, .. }, .. } => {
            let [
                Subterm {
                    presence: Presence::Required,
                    pattern: Pattern { kind: PatternKind::Arc { predicate, object }, .. },
                },
            ] = &arcs.items[..]
            else {
                return false;
            };
            let looks_further = |it: &Pattern| {
                matches!(it.kind, PatternKind::Node { .. } | PatternKind::Desc(_) | PatternKind::Subgraph { .. })
            };
            !arcs.brackets.is_total()
                && ![root, predicate, object]
                    .into_iter()
                    .flat_map(|part| occurrences::patterns(Part::Pattern(part)))
                    .any(looks_further)
        }
        _ => false,
    }
}

fn stays_within(xpath: &model::XPath) -> bool {
    xcerpt_xpath::XPath::parse(&xpath.source, &xpath.prefixes).is_ok_and(|xpath| xpath.stays_within_context())
}

impl Want {
    fn whole(label: Label) -> Want {
        Want {
            label,
            deep: false,
            texts: false,
            keep: Keep::Whole,
            below: Vec::new(),
            is_ordered: false,
            item: 0,
            is_required: true,
        }
    }

    fn anything() -> Want {
        Want { texts: true, ..Want::whole(Label::default()) }
    }
}

fn wants(pattern: &Pattern) -> Vec<Want> {
    match &pattern.kind {
        PatternKind::Or(branches) => branches.iter().flat_map(wants).collect(),
        PatternKind::Desc(inner) => wants(inner).into_iter().map(|want| Want { deep: true, ..want }).collect(),
        PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) => {
            let whole = |want: Want| if want.deep || want.texts { Want::anything() } else { Want::whole(want.label) };
            wants(inner).into_iter().map(whole).collect()
        }
        PatternKind::Element(element) => vec![element_want(element)],
        _ => vec![Want::anything()],
    }
}

fn element_want(element: &ElementPattern) -> Want {
    let label = Label::of(&element.label).unwrap_or_default();
    let items = &element.children.items;
    let counts_children =
        items.iter().any(|item| occurrences::has_position(&item.pattern) || item.pattern.selects_by_xpath());
    if element.text.is_some() || element.children.brackets.is_total() || counts_children {
        return Want::whole(label);
    }
    let keep = if items.len() < 2 && items.iter().all(|item| item.presence == Presence::Required) {
        Keep::Tag
    } else {
        Keep::Record
    };
    let of_item = |(item, subterm): (usize, &Subterm)| {
        let is_required = subterm.presence == Presence::Required;
        wants(&subterm.pattern).into_iter().map(move |want| Want { item, is_required, ..want })
    };
    let is_ordered = element.children.brackets.is_ordered();
    Want { keep, below: items.iter().enumerate().flat_map(of_item).collect(), is_ordered, ..Want::whole(label) }
}
