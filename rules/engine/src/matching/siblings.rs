//! Matches sibling patterns against the children, attributes, triples or members of an item.

use super::{Item, Matcher, Rank, rivals};
use crate::filter::child_number;
use crate::pattern::{Among, Siblings, Single};
use smallvec::{SmallVec, smallvec};
use xcerpt_syntax::model::{ContainerKind, Presence};
use xcerpt_terms::answers::{Answers, Bundle, Candidates, Parts};
use xcerpt_terms::{Layout, Value};

pub fn is_ordered(among: &Among, item: Item<'_>) -> bool {
    match (among, item) {
        (Among::Children { .. }, Item::Node(node, _)) => node.layout() != Layout::Unordered,
        (Among::Members(kind), _) => matches!(kind, ContainerKind::Seq | ContainerKind::List),
        _ => false,
    }
}

/// With a `predicate`, triples that have another are left out.
pub fn items<'a>(among: &Among, item: Item<'a>, predicate: Option<&Value>) -> SmallVec<[Item<'a>; 8]> {
    let ordered = is_ordered(among, item);
    match (among, item) {
        (Among::Itself, _) => smallvec![item],
        (Among::Children { ranked }, Item::Node(node, _)) => {
            let count = if *ranked { node.subterms().count() as u32 } else { 0 };
            node.subterms()
                .zip(1..)
                .map(|(child, position)| Item::Node(child, Rank { position: position * u32::from(ordered), count }))
                .collect()
        }
        (Among::Attributes, Item::Node(node, _)) => {
            (0..node.attributes().len() as u32).map(|index| Item::Attribute(node, index)).collect()
        }
        (Among::Arcs(containers), Item::Vertex(graph, subject, rank)) => {
            let containers: SmallVec<[_; 1]> =
                containers.iter().filter(|kind| graph.members(subject, **kind).is_some()).collect();
            let triples =
                predicate.map_or_else(|| graph.outgoing(subject), |predicate| graph.outgoing_by(subject, predicate));
            let unused =
                triples.iter().filter(|triple| !containers.iter().any(|kind| graph.is_part_of(triple, **kind)));
            unused.map(|triple| Item::Triple(graph, triple, Rank { count: 0, ..rank })).collect()
        }
        (Among::Members(kind), Item::Vertex(graph, container, _)) => {
            let members = graph.members(container, *kind).unwrap_or_default();
            let count = members.len() as u32 * u32::from(ordered);
            members
                .into_iter()
                .zip(1..)
                .map(|(member, position)| Item::Vertex(graph, member, Rank { position, count }))
                .collect()
        }
        _ => SmallVec::new(),
    }
}

impl Matcher<'_> {
    #[inline]
    pub(super) fn siblings(&mut self, among: &Among, siblings: &Siblings, item: Item<'_>) -> Option<Answers> {
        match (siblings, among, item) {
            (Siblings::Single(single), Among::Children { ranked: false }, Item::Node(node, _)) => {
                self.single(single, node.subterms().map(|child| Item::Node(child, Rank::default())))
            }
            (Siblings::Single(single), Among::Attributes, Item::Node(node, _)) => {
                self.single(single, (0..node.attributes().len() as u32).map(|index| Item::Attribute(node, index)))
            }
            (Siblings::Row(row), Among::Children { ranked: false }, Item::Node(node, _)) => {
                let children = node.subterms().map(|child| Item::Node(child, Rank::default()));
                (children.clone().take(row.parts.len() + 1).count() == row.parts.len())
                    .then(|| self.conjoin(&row.joins, row.parts.iter().zip(children)))?
            }
            _ => self.any_siblings(among, siblings, item),
        }
    }

    fn any_siblings(&mut self, among: &Among, siblings: &Siblings, item: Item<'_>) -> Option<Answers> {
        match siblings {
            Siblings::Single(single) => {
                // Numbers must mean the same triple for all siblings.
                let predicate = single.predicate.as_ref().filter(|_| single.number.is_none());
                self.single(single, items(among, item, predicate).into_iter())
            }
            Siblings::Row(row) => {
                let items = items(among, item, None);
                (items.len() == row.parts.len()).then(|| self.conjoin(&row.joins, row.parts.iter().zip(items)))?
            }
            Siblings::Rivals { patterns, ordered, total } => {
                let items = items(among, item, None);
                if *total && items.len() > patterns.len() {
                    return None;
                }
                let mut all = Vec::with_capacity(patterns.len());
                for (presence, pat) in patterns {
                    let run = self.run;
                    let found = items
                        .iter()
                        .zip(0..)
                        .take_while(|_| run.step())
                        .filter_map(|(&item, index)| Some((index, self.matches(pat, item)?)));
                    let (children, answers): (Vec<u32>, Vec<_>) = found.unzip();
                    if children.is_empty() && *presence == Presence::Required {
                        return None;
                    }
                    all.push((
                        *presence,
                        Candidates { children: children.into(), answers: Parts::new(answers.into()) },
                    ));
                }
                let count = items.len() as u32;
                if *ordered {
                    rivals::in_order(&all, count, *total, self.run)
                } else {
                    rivals::in_any_order(&all, count, *total, self.run)
                }
            }
        }
    }

    #[inline]
    fn single<'i>(&mut self, single: &Single, items: impl Iterator<Item = Item<'i>>) -> Option<Answers> {
        let one_is_enough = single.binds_nothing || single.presence == Presence::Without && single.guard.is_none();
        let start = self.stack.len();
        for (item, index) in items.zip(0..) {
            let Some(answers) = self.matches(&single.pat, item) else { continue };
            self.stack.push(match single.number {
                Some(var) => Answers::product([Answers::bind(var, child_number(index)), answers]),
                None => answers,
            });
            if one_is_enough || !self.run.step() {
                break;
            }
        }
        match (single.presence, Answers::pop_union(&mut self.stack, start), single.guard) {
            (Presence::Required, found, _) | (Presence::Optional, found @ Some(_), None) => found,
            (_, None, _) => Some(Answers::Unit),
            (Presence::Without, Some(_), None) => None,
            (Presence::Without, Some(found), Some(set)) => Some(Answers::bind(set, Bundle::value(found))),
            (Presence::Optional, Some(found), Some(set)) => {
                Answers::union([found.clone(), Answers::bind(set, Bundle::value(found))])
            }
        }
    }
}
