//! Whether one query finds all that another does. The test is sound, and gives up where it is not sure.

use super::binding::conjuncts;
use super::{Part, fingerprint};
use crate::model::*;
use std::collections::BTreeMap;
use xcerpt_terms::Value;

/// What a variable of the general query stands for in the specific one.
#[derive(Clone, PartialEq)]
pub enum Image {
    Var(u32),
    Constant(Value),
}

pub type Mapping = BTreeMap<u32, Image>;

/// Each method extends a mapping in every way that it finds to make `general` match wherever `specific` does.
pub struct Subsumption<'a> {
    /// Variables of the general query whose values nothing else looks at.
    pub ignored: &'a dyn Fn(Var) -> bool,
    pub steps_left: usize,
}

/// Whether `general`, with its variables replaced, is `specific`.
pub fn is_instance(general: Part<'_>, specific: Part<'_>, mapping: &Mapping) -> bool {
    let replacement = |part: Part<'_>| match part {
        Part::Expr(Expr { kind: ExprKind::Var(var), span })
            if let Some(Image::Constant(value)) = mapping.get(&var.id) =>
        {
            Some(fingerprint::of(Part::Expr(&Expr { span: *span, kind: ExprKind::Constant(value.clone()) })))
        }
        Part::Binds(var) | Part::Uses(var) => match mapping.get(&var.id) {
            Some(&Image::Var(id)) => Some(fingerprint::of(Part::Uses(Var { id, ..var }))),
            _ => Some(0),
        },
        _ => None,
    };
    fingerprint::replacing(general, &replacement) == fingerprint::of(specific)
}

fn mapped(mapping: &Mapping, var: Var, image: Image) -> Option<Mapping> {
    let mut mapping = mapping.clone();
    (*mapping.entry(var.id).or_insert_with(|| image.clone()) == image).then_some(mapping)
}

fn only_if(holds: bool, mapping: &Mapping) -> Vec<Mapping> {
    if holds { vec![mapping.clone()] } else { Vec::new() }
}

impl Subsumption<'_> {
    fn step(&mut self) -> bool {
        self.steps_left = self.steps_left.saturating_sub(1);
        self.steps_left > 0
    }

    fn then(
        &mut self,
        mappings: Vec<Mapping>,
        mut next: impl FnMut(&mut Self, &Mapping) -> Vec<Mapping>,
    ) -> Vec<Mapping> {
        mappings.iter().flat_map(|mapping| if self.step() { next(self, mapping) } else { Vec::new() }).collect()
    }

    fn for_all<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mapping: &Mapping,
        mut test: impl FnMut(&mut Self, &T, &Mapping) -> Vec<Mapping>,
    ) -> Vec<Mapping> {
        items.into_iter().fold(vec![mapping.clone()], |found, item| self.then(found, |this, it| test(this, &item, it)))
    }

    pub fn query(&mut self, general: &Query, specific: &Query, mapping: &Mapping) -> Vec<Mapping> {
        use QueryKind::*;
        if !self.step() {
            return Vec::new();
        }
        match (&general.kind, &specific.kind) {
            (_, Or(branches)) => self.for_all(branches, mapping, |this, branch, it| this.query(general, branch, it)),
            (And(parts), _) => {
                let (negated, positive): (Vec<_>, Vec<_>) = parts.iter().partition(|part| matches!(part.kind, Not(_)));
                self.for_all(positive.into_iter().chain(negated), mapping, |this, part, it| {
                    this.query(part, specific, it)
                })
            }
            (Or(branches), _) => branches.iter().flat_map(|branch| self.query(branch, specific, mapping)).collect(),
            (Where(inner, wanted), Where(_, known)) => {
                let mut found = self.query(inner, specific, mapping);
                let holds = |wanted, it: &Mapping| {
                    conjuncts(known).into_iter().any(|known| is_instance(Part::Expr(wanted), Part::Expr(known), it))
                };
                found.retain(|it| conjuncts(wanted).into_iter().all(|wanted| holds(wanted, it)));
                found
            }
            (_, Where(inner, _)) => self.query(general, inner, mapping),
            (_, And(parts)) => parts.iter().flat_map(|part| self.query(general, part, mapping)).collect(),
            (Not(_), Not(_)) => {
                let same_files = general.span.file == specific.span.file;
                only_if(same_files && is_instance(Part::Query(general), Part::Query(specific), mapping), mapping)
            }
            (In(resource, inner), In(other, other_inner)) => {
                self.resource(resource, other, mapping).map_or_else(Vec::new, |it| self.query(inner, other_inner, &it))
            }
            (Tree(general), Tree(specific)) => self.pattern(general, specific, mapping),
            (Graph { name, node }, Graph { name: other_name, node: other_node }) => match (name, other_name) {
                (None, None) => self.pattern(node, other_node, mapping),
                (Some(name), Some(other_name)) => self.pairs([(name, other_name), (node, other_node)], mapping),
                _ => Vec::new(),
            },
            (Either { tree, graph }, Either { tree: other_tree, graph: other_graph }) => {
                self.pairs([(tree, other_tree), (graph, other_graph)], mapping)
            }
            _ => Vec::new(),
        }
    }

    fn resource(&self, general: &Resource, specific: &Resource, mapping: &Mapping) -> Option<Mapping> {
        let (Address::Named(name), Address::Named(other)) = (&general.address, &specific.address) else { return None };
        if name != other || general.view != specific.view || general.span.file != specific.span.file {
            return None;
        }
        [(general.url, specific.url), (general.base, specific.base)].into_iter().try_fold(
            mapping.clone(),
            |mapping, pair| match pair {
                (Some(var), other) if !(self.ignored)(var) => mapped(&mapping, var, Image::Var(other?.id)),
                _ => Some(mapping),
            },
        )
    }

    fn pairs(&mut self, pairs: [(&Pattern, &Pattern); 2], mapping: &Mapping) -> Vec<Mapping> {
        self.for_all(pairs, mapping, |this, (general, specific), it| this.pattern(general, specific, it))
    }

    pub fn pattern(&mut self, general: &Pattern, specific: &Pattern, mapping: &Mapping) -> Vec<Mapping> {
        use PatternKind::*;
        if !self.step() || specific.selects_by_xpath() {
            return Vec::new();
        }
        match (&general.kind, &specific.kind) {
            (Any, _) => vec![mapping.clone()],
            (Bind(var, inner), _) if (self.ignored)(*var) => self.pattern(inner, specific, mapping),
            (_, Or(branches)) => self.for_all(branches, mapping, |this, branch, it| this.pattern(general, branch, it)),
            (Bind(var, inner), _) => {
                let found = images(specific).into_iter().filter_map(|image| mapped(mapping, *var, image)).collect();
                self.then(found, |this, it| this.pattern(inner, specific, it))
            }
            (Identity(var, inner), Identity(other, _)) => mapped(mapping, *var, Image::Var(other.id))
                .map_or_else(Vec::new, |it| self.pattern(inner, specific, &it)),
            (Or(branches), _) => branches.iter().flat_map(|branch| self.pattern(branch, specific, mapping)).collect(),
            (Desc(inner), _) => {
                let mut found = self.pattern(inner, specific, mapping);
                below(specific).into_iter().for_each(|part| found.extend(self.pattern(general, part, mapping)));
                found
            }
            (Node { root, arcs }, Node { arcs: other_arcs, .. }) => {
                let found = self.pattern(root, specific, mapping);
                self.then(found, |this, it| this.siblings(arcs, other_arcs, it))
            }
            (Position(self::Position::At(place), inner), Position(self::Position::At(other), _)) if place == other => {
                self.pattern(inner, specific, mapping)
            }
            (_, Bind(_, inner) | Identity(_, inner) | Position(_, inner) | Node { root: inner, .. }) => {
                self.pattern(general, inner, mapping)
            }
            (Element(general), Element(specific)) => self.element(general, specific, mapping),
            (Arc { predicate, object }, Arc { predicate: other, object: other_object }) => {
                self.pairs([(predicate, other), (object, other_object)], mapping)
            }
            (Text(general), Text(specific)) | (Word(general), Word(specific)) => {
                self.pattern(general, specific, mapping)
            }
            (Regex(regex), Constant(Value::Text(text))) => {
                only_if(regex.groups.is_empty() && regex.whole.is_match(text), mapping)
            }
            (Constant(_), Constant(_)) | (Regex(_), Regex(_)) | (Compare(..), Compare(..)) => {
                only_if(is_instance(Part::Pattern(general), Part::Pattern(specific), mapping), mapping)
            }
            _ => Vec::new(),
        }
    }

    fn label(&self, general: &Label, specific: &Label, is_element: bool, mapping: &Mapping) -> Option<Mapping> {
        let covers = match (general, specific) {
            (Label::Any, _) => true,
            (Label::Var(var), _) if (self.ignored)(*var) => true,
            (Label::Var(var), Label::Var(other)) => return mapped(mapping, *var, Image::Var(other.id)),
            (Label::Name { namespace: None, local }, Label::Name { local: other, .. }) if is_element => local == other,
            _ => general.variables().is_empty() && fingerprint::of_label(general) == fingerprint::of_label(specific),
        };
        covers.then(|| mapping.clone())
    }

    fn element(&mut self, general: &ElementPattern, specific: &ElementPattern, mapping: &Mapping) -> Vec<Mapping> {
        let labelled = self.label(&general.label, &specific.label, true, mapping);
        let Some(mapping) = labelled.filter(|_| !general.attributes_total) else { return Vec::new() };
        let found = self.for_all(&general.attributes, &mapping, |this, wanted, it| {
            let both_required =
                |known: &&AttributePattern| [wanted.presence, known.presence] == [Presence::Required; 2];
            let named = specific.attributes.iter().filter(both_required);
            let named: Vec<_> =
                named.filter_map(|known| Some((known, this.label(&wanted.name, &known.name, false, it)?))).collect();
            named.into_iter().flat_map(|(known, it)| this.pattern(&wanted.value, &known.value, &it)).collect()
        });
        self.then(found, |this, it| match (&general.text, &specific.text) {
            (Some(wanted), Some(known)) => this.pattern(wanted, known, it),
            (Some(_), None) => Vec::new(),
            (None, _) => this.siblings(&general.children, &specific.children, it),
        })
    }

    fn siblings(&mut self, general: &Siblings, specific: &Siblings, mapping: &Mapping) -> Vec<Mapping> {
        let (wanted, known) = (having(general, Presence::Required), having(specific, Presence::Required));
        let (shares, other_shares) = (general.brackets == Brackets::Shared, specific.brackets == Brackets::Shared);
        // Then both leave the same children unused.
        let takes_the_same = wanted.len() == known.len()
            && having(specific, Presence::Optional).is_empty()
            && !shares
            && !other_shares
            && known.iter().all(|item| takes_one(item));
        let absent = having(general, Presence::Without);
        let fits = having(general, Presence::Optional).is_empty()
            && (shares || !other_shares || wanted.len() < 2)
            && (!general.brackets.is_ordered() || specific.brackets.is_ordered() || wanted.len() < 2)
            && (!general.brackets.is_total() || (specific.brackets.is_total() && takes_the_same))
            && (absent.is_empty() || takes_the_same || (shares && other_shares))
            && (absent.is_empty() || !general.brackets.is_ordered())
            && absent.iter().all(|absent| {
                having(specific, Presence::Without).iter().any(|other| self.always_covers(other, absent))
            });
        if !fits {
            return Vec::new();
        }
        let mut states = vec![(Vec::new(), mapping.clone())];
        for item in wanted {
            for (used, mapping) in std::mem::take(&mut states) {
                let first = used.last().filter(|_| general.brackets.is_ordered()).map_or(0, |last| last + 1);
                for index in (first..known.len()).filter(|index| shares || !used.contains(index)) {
                    let found =
                        if takes_one(known[index]) { self.pattern(item, known[index], &mapping) } else { Vec::new() };
                    states.extend(found.into_iter().map(|it| ([&used[..], &[index]].concat(), it)));
                }
            }
        }
        states.into_iter().map(|(_, mapping)| mapping).collect()
    }

    fn always_covers(&mut self, general: &Pattern, specific: &Pattern) -> bool {
        let is_ground = |pattern| Part::Pattern(pattern).variables().next().is_none();
        is_ground(general)
            && is_ground(specific)
            && takes_one(specific)
            && !self.pattern(general, specific, &Mapping::new()).is_empty()
    }
}

/// Whether a subterm uses up exactly one child or triple, and tests only that.
fn takes_one(pattern: &Pattern) -> bool {
    use PatternKind::*;
    !pattern.selects_by_xpath()
        && !matches!(pattern.kind, Node { .. } | Path { .. } | Container { .. } | NoArcTo { .. })
}

fn having(siblings: &Siblings, presence: Presence) -> Vec<&Pattern> {
    siblings.items.iter().filter(|item| item.presence == presence).map(|item| &item.pattern).collect()
}

/// What is known to equal the node that the pattern matches.
fn images(pattern: &Pattern) -> Vec<Image> {
    match &pattern.kind {
        PatternKind::Bind(var, inner) => std::iter::once(Image::Var(var.id)).chain(images(inner)).collect(),
        PatternKind::Identity(_, inner) | PatternKind::Position(_, inner) | PatternKind::Node { root: inner, .. } => {
            images(inner)
        }
        PatternKind::Constant(value) => vec![Image::Constant(value.clone())],
        _ => Vec::new(),
    }
}

/// The patterns that are known to match at or below the node that this one matches.
fn below(pattern: &Pattern) -> Vec<&Pattern> {
    match &pattern.kind {
        PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) | PatternKind::Position(_, inner) => below(inner),
        PatternKind::Desc(inner) => vec![inner],
        PatternKind::Element(element) => having(&element.children, Presence::Required),
        _ => Vec::new(),
    }
}
