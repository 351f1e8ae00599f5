//! Matches each part of a pattern by itself, and counts what it meets.

use super::premises::vertices;
use crate::answers::each_value;
use crate::context::EvalContext;
use crate::matching::{Item, Matcher, Numbering, Setting, TextReader, Views, items};
use crate::occurrences;
use crate::pattern::{Among, Compiler, Pat, Starts};
use crate::variables::Vars;
use indexmap::{IndexMap, IndexSet};
use std::collections::BTreeMap;
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::*;
use xcerpt_terms::answers::VarId;
use xcerpt_terms::{Node, Value};

const MOST_SEEN: usize = 200;
pub const MOST_VALUES: usize = 200_000;
const MOST_NODES: usize = 2_000;

/// Where a part looks, from the item that its parent is on.
#[derive(Clone)]
pub enum Route {
    /// The whole of a term.
    Top,
    Same,
    /// All below the item, and perhaps the item itself.
    Below {
        with_self: bool,
    },
    Children,
    Attribute(Label),
    Text,
    Arcs,
    Object,
}

pub struct Probe {
    pub pattern: Pattern,
    /// With the `desc` before it.
    pub span: Span,
    pub route: Route,
    pub presence: Presence,
    /// The test on the label or predicate alone.
    gate: Option<Pat>,
    whole: Pat,
    pub parts: Vec<Probe>,
    /// The values of the variables that this part binds itself.
    pub values: BTreeMap<VarId, IndexSet<Value>>,
    /// How often the parent offered it items, and in how many of those it matched one.
    pub offered: u64,
    pub found: u64,
    /// Items that pass the gate; those of them with the attributes; with all that the parts ask for; and that match.
    pub reached: u64,
    pub meant: u64,
    pub complete: u64,
    pub matched: u64,
    /// The names, or else the values, that it was offered, with their counts.
    pub seen: IndexMap<Value, u64>,
    /// The ids of the nodes that it matched.
    pub nodes: Vec<u32>,
}

pub struct Prober<'a> {
    pub compiler: Compiler,
    pub counts: &'a BTreeMap<VarId, usize>,
}

impl Prober<'_> {
    fn compile(&mut self, pattern: &Pattern, in_graph: bool) -> Pat {
        let own = occurrences::counts(Part::Pattern(pattern));
        let elsewhere: Vars =
            self.counts.iter().filter(|&(var, count)| own.get(var) != Some(count)).map(|entry| *entry.0).collect();
        self.compiler.term(pattern, in_graph, &elsewhere).pat
    }

    pub fn probe(&mut self, pattern: &Pattern, route: Route, presence: Presence, in_graph: bool) -> Probe {
        if let (PatternKind::Desc(inner), false) = (&pattern.kind, in_graph) {
            let with_self = !matches!(route, Route::Children | Route::Below { with_self: false });
            return Probe { span: pattern.span, ..self.probe(inner, Route::Below { with_self }, presence, in_graph) };
        }
        let made = |span, kind| Pattern { span, kind };
        let element = |label: Label, attributes| {
            let children = Siblings { brackets: Brackets::Partial, items: Vec::new() };
            PatternKind::Element(Box::new(ElementPattern {
                label,
                attributes,
                attributes_total: false,
                children,
                text: None,
            }))
        };
        let (mut gate, mut parts) = (None, Vec::new());
        let mut add = |pattern: &Pattern, route, presence| parts.push(self.probe(pattern, route, presence, in_graph));
        match &pattern.kind {
            _ if matches!(route, Route::Attribute(_) | Route::Text) => {}
            PatternKind::Bind(_, inner) if matches!(inner.kind, PatternKind::Any) => {}
            PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) | PatternKind::Position(_, inner) => {
                add(inner, Route::Same, Presence::Required)
            }
            PatternKind::Or(branches) => {
                branches.iter().for_each(|branch| add(branch, Route::Same, Presence::Optional))
            }
            PatternKind::Element(own) => {
                gate = Some(element(own.label.clone(), Vec::new()));
                for attribute in &own.attributes {
                    let alone = element(
                        Label::Any,
                        vec![AttributePattern { presence: Presence::Required, ..attribute.clone() }],
                    );
                    add(&made(attribute.span, alone), Route::Attribute(attribute.name.clone()), attribute.presence);
                }
                own.text.iter().for_each(|text| {
                    add(&made(text.span, PatternKind::Text(Box::new(text.clone()))), Route::Text, Presence::Required)
                });
                own.children.items.iter().for_each(|item| {
                    add(
                        &item.pattern,
                        if item.pattern.selects_by_xpath() { Route::Same } else { Route::Children },
                        item.presence,
                    )
                });
            }
            PatternKind::Node { root, arcs } => {
                add(root, Route::Same, Presence::Required);
                gate = Some(root.kind.clone());
                arcs.items.iter().for_each(|item| {
                    add(
                        &item.pattern,
                        if crate::pattern::takes_triple(&item.pattern) { Route::Arcs } else { Route::Same },
                        item.presence,
                    )
                });
            }
            PatternKind::Arc { predicate, object } => {
                gate = Some(PatternKind::Arc {
                    predicate: predicate.clone(),
                    object: Box::new(made(object.span, PatternKind::Any)),
                });
                add(object, Route::Object, Presence::Required);
            }
            _ => {}
        }
        let of_parts: Vars = parts.iter().flat_map(|part| occurrences::bound_by(&part.pattern)).collect();
        let values =
            (&occurrences::bound_by(pattern) - &of_parts).into_iter().map(|var| (var, IndexSet::new())).collect();
        let (gate, whole) =
            (gate.map(|gate| self.compile(&made(pattern.span, gate), in_graph)), self.compile(pattern, in_graph));
        let (offered, found, reached, meant, complete, matched, seen, nodes) = Default::default();
        Probe {
            pattern: pattern.clone(),
            span: pattern.span,
            route,
            presence,
            gate,
            whole,
            parts,
            values,
            offered,
            found,
            reached,
            meant,
            complete,
            matched,
            seen,
            nodes,
        }
    }
}

pub struct Surveyor<'a> {
    pub run: &'a EvalContext,
    pub read_text: TextReader,
}

impl Surveyor<'_> {
    /// Shows a whole term the root of a tree, or all nodes of a graph.
    pub fn survey(&self, probe: &mut Probe, views: &Views<'_>, in_graph: bool, root: Option<Item<'_>>) {
        let numbering = &Numbering::default();
        let mut matcher =
            Matcher::new(Setting { run: self.run, read_text: self.read_text, place: None, origin: None, numbering });
        let items = match (root, views.graph.filter(|_| in_graph)) {
            (Some(root), _) => vec![root],
            (_, Some(dataset)) => {
                let starts = if let Starts::Subjects(_) = Starts::of(&probe.pattern) {
                    Starts::Subjects(None)
                } else {
                    Starts::Nodes
                };
                vertices(&dataset.graphs(false)[0], &starts).collect()
            }
            _ if probe.pattern.selects_by_xpath() => vec![Item::Document(views)],
            _ => Vec::from_iter(views.tree.map(|tree| Item::Node(tree.root(), Default::default()))),
        };
        let items: Vec<_> = items.into_iter().flat_map(|item| offered(&probe.route, item)).collect();
        self.offer(probe, &items, &mut matcher);
    }

    fn offer(&self, probe: &mut Probe, items: &[Item<'_>], matcher: &mut Matcher<'_>) -> bool {
        let found =
            items.iter().take_while(|_| self.run.step()).filter(|&&item| self.attempt(probe, item, matcher)).count()
                > 0;
        probe.offered += 1;
        probe.found += u64::from(found);
        found
    }

    fn attempt(&self, probe: &mut Probe, item: Item<'_>, matcher: &mut Matcher<'_>) -> bool {
        for value in sights(&probe.route, item) {
            if probe.seen.len() < MOST_SEEN || probe.seen.contains_key(&value) {
                *probe.seen.entry(value).or_default() += 1;
            }
        }
        if probe.gate.as_ref().is_some_and(|gate| matcher.matches(gate, item).is_none()) {
            return false;
        }
        probe.reached += 1;
        let mut satisfied = |part: &mut Probe| {
            let found = self.offer(part, &offered(&part.route, item), matcher);
            part.presence == Presence::Optional || found == (part.presence == Presence::Required)
        };
        // Like the label, attributes pick out the elements that are meant. Only for those does the content count.
        let mut parts = probe.parts.iter_mut().peekable();
        if !std::iter::from_fn(|| parts.next_if(|part| matches!(part.route, Route::Attribute(_)))).all(&mut satisfied) {
            return false;
        }
        probe.meant += 1;
        probe.complete += u64::from(parts.map(satisfied).filter(|satisfied| !satisfied).count() == 0);
        let Some(answers) = matcher.matches(&probe.whole, item) else { return false };
        probe.matched += 1;
        for (&var, values) in probe.values.iter_mut().filter(|(_, values)| values.len() < MOST_VALUES) {
            each_value(&answers, var, self.run, &mut |value| _ = values.insert(value.clone()));
        }
        if let (Item::Node(node, _), true) = (item, probe.nodes.len() < MOST_NODES) {
            probe.nodes.push(node.id());
        }
        true
    }
}

fn offered<'a>(route: &Route, item: Item<'a>) -> Vec<Item<'a>> {
    match (route, item) {
        (Route::Children, _) => items(&Among::Children { ranked: true }, item, None).into_vec(),
        (Route::Arcs, _) => items(&Among::Arcs(Vec::new()), item, None).into_vec(),
        (Route::Below { with_self }, Item::Node(node, _)) => node
            .descendants()
            .skip(usize::from(!with_self))
            .filter(|node| !node.is_space())
            .map(|node| Item::Node(node, Default::default()))
            .collect(),
        (Route::Object, Item::Triple(graph, triple, rank)) => vec![Item::Vertex(graph, triple[2], rank)],
        _ => vec![item],
    }
}

/// What a user would want to know of an item that a part did not match.
fn sights(route: &Route, item: Item<'_>) -> Vec<Value> {
    let own_name = |node: Node<'_>| node.name().map(|name| Value::Name(name.clone()));
    match (route, item) {
        (Route::Attribute(label), Item::Node(node, _)) => {
            let is_named = |name: &xcerpt_terms::Name| {
                let Label::Name { namespace, local } = label else { return false };
                name.local().eq_ignore_ascii_case(local) && name.namespace() == namespace.as_deref().unwrap_or("")
            };
            node.attributes()
                .map(|it| if is_named(it.name) { it.value() } else { Value::Name(it.name.clone()) })
                .collect()
        }
        (Route::Text, Item::Node(node, _)) => vec![Value::text(&xcerpt_terms::normalize(&node.text()))],
        (_, Item::Node(node, _)) => {
            Vec::from_iter(own_name(node).or_else(|| (!matches!(route, Route::Below { .. })).then(|| node.value())))
        }
        (_, Item::Triple(graph, triple, _)) => vec![graph.value(triple[1]).clone()],
        _ => Vec::from_iter(item.value()),
    }
}

impl Probe {
    /// This part and all below it, with their depths.
    pub fn all(&self) -> Vec<(usize, &Probe)> {
        [(0, self)]
            .into_iter()
            .chain(self.parts.iter().flat_map(Probe::all).map(|(depth, probe)| (depth + 1, probe)))
            .collect()
    }
}
