//! Documents as the boxes that the web page draws, and which of them each part of a rule has matched.

use super::{Places, Sample, settings};
use serde_json::{Value as Json, json};
use std::sync::Arc;
use xcerpt::explain::PartReport;
use xcerpt_engine::Scan;
use xcerpt_syntax::model::Span;
use xcerpt_terms::{Layout, Name, Node, Stop, Tree, Value, View};
use xcerptd_formats::{Document, ReadError};

const MOST_NODES: usize = 30_000;
const MOST_TRIPLES: usize = 5000;
const DEEPEST: usize = 100;
const LONGEST_TEXT: usize = 500;

/// One document in one view.
struct Drawing {
    resource: String,
    view: View,
    tree: Option<Arc<Tree>>,
    drawn: Json,
}

#[derive(Default)]
pub struct Drawings {
    all: Vec<Drawing>,
    /// For each `in` with a tree pattern: the place of its resource, and the position of its drawing.
    scans: Vec<(Span, usize)>,
}

impl Drawings {
    /// Draws a document in each view in which the scans see it, or else in its usual one.
    pub fn add(&mut self, resource: &str, sample: &Sample, scans: &[&Scan]) {
        let Ok(mut document) = Document::open(sample.input(), &settings()) else { return };
        let mut wanted: Vec<(Option<&Scan>, bool)> = Vec::new();
        for scan in scans {
            let graph_first = scan.view.map_or(document.is_graph(), View::is_graph);
            let needs = [(false, scan.needs.tree), (true, scan.needs.graph), (graph_first, scan.needs.either)];
            wanted.extend(needs.iter().filter(|need| need.1).map(|need| (Some(*scan), need.0)));
        }
        wanted.extend(wanted.is_empty().then(|| (None, document.is_graph())));
        for (scan, as_graph) in wanted {
            let named = scan.and_then(|scan| scan.view).filter(|view| view.is_graph() == as_graph);
            let Some(view) = named.or_else(|| document.default_view(as_graph).ok()) else { continue };
            let known = self.all.iter().position(|it| it.resource == resource && it.view == view);
            let position = known.unwrap_or(self.all.len());
            if known.is_none() {
                let Ok(drawing) = draw(resource, &mut document, view) else { continue };
                self.all.push(drawing);
            }
            self.scans.extend(scan.filter(|_| !as_graph).map(|scan| (scan.span, position)));
        }
    }

    pub fn into_json(self) -> Vec<Json> {
        self.all.into_iter().map(|drawing| drawing.drawn).collect()
    }

    /// The parts of one rule. `nodes` is all that a part matches, and `used` what it matches within its parent's `used`.
    pub fn parts(&self, parts: &[PartReport], places: &Places<'_>) -> Vec<Json> {
        let mut open: Vec<(usize, Vec<Node<'_>>)> = Vec::new();
        let part = |(index, part): (usize, &PartReport)| {
            let before = self.scans.iter().filter(|(span, _)| span.file == 0 && span.start <= part.span.start);
            let drawing = before.max_by_key(|(span, _)| span.start).map(|scan| scan.1);
            let tree = drawing.and_then(|drawing| self.all[drawing].tree.as_ref());
            let known = |&id: &u32| tree.filter(|tree| id < tree.node_count()).map(|tree| tree.node(id));
            while open.pop_if(|(depth, _)| *depth >= part.depth).is_some() {}
            let is_used = |node: &Node<'_>| {
                let holds = |outer: &Node<'_>| (outer.id()..outer.end()).contains(&node.id());
                open.last().is_none_or(|(_, outer)| outer.iter().any(holds))
            };
            let used: Vec<_> = part.nodes.iter().filter_map(known).filter(is_used).collect();
            // A `desc` matches the node that it starts from, but a reader looks for the one that it finds.
            let is_desc = places.text[part.span.start as usize..].starts_with("desc");
            let found = parts.get(index + 1).filter(|next| is_desc && next.span.end == part.span.end);
            let shown: Vec<_> = used.iter().filter(|_| found.is_none()).map(|node| node.id()).collect();
            open.push((part.depth, used));
            let nodes = &found.unwrap_or(part).nodes;
            let counts = json!({ "matched": part.matched, "summary": part.summary, "drawing": drawing, "nodes": nodes, "used": shown });
            places.locate(part.span, counts)
        };
        parts.iter().enumerate().map(part).collect()
    }
}

fn draw(resource: &str, document: &mut Document, view: View) -> Result<Drawing, ReadError> {
    let (mut drawn, mut tree) = (json!({ "resource": resource, "view": view.name(), "is_cut": false }), None);
    if view.is_graph() {
        let mut triples = Vec::new();
        let read = document.quads(view, &mut |quad| {
            triples.push(json!([term(&quad.subject), term(&quad.predicate), term(&quad.object)]));
            if triples.len() < MOST_TRIPLES { Ok(()) } else { Err(Stop::Asked) }
        });
        match read {
            Err(ReadError::Stop(Stop::Asked)) => drawn["is_cut"] = true.into(),
            other => other?,
        }
        drawn["triples"] = triples.into();
    } else {
        let mut room = Room { nodes: MOST_NODES, is_cut: false };
        drawn["tree"] = room.node(tree.insert(document.tree(view)?).root(), 0);
        drawn["is_cut"] = room.is_cut.into();
    }
    Ok(Drawing { resource: resource.into(), view, tree, drawn })
}

struct Room {
    nodes: usize,
    is_cut: bool,
}

impl Room {
    fn node(&mut self, node: Node<'_>, depth: usize) -> Json {
        self.nodes -= 1;
        let Some(name) = node.name() else { return json!({ "id": node.id(), "text": clipped(&node.text()) }) };
        let attributes: Vec<_> = node.attributes().map(|it| (qualified(it.name), clipped(it.text))).collect();
        let mut children = Vec::new();
        for child in node.subterms() {
            if self.nodes == 0 || depth == DEEPEST {
                self.is_cut = true;
                break;
            }
            // A reference is drawn by name, since it may lead in a circle.
            let reference = child.name().filter(|_| child.parent().is_none_or(|parent| parent.id() != node.id()));
            children.push(match reference {
                Some(name) => json!({ "id": child.id(), "text": format!("^{}", qualified(name)) }),
                None => self.node(child, depth + 1),
            });
        }
        let mut drawn = json!({
            "id": node.id(), "name": qualified(name), "namespace": name.namespace(), "attributes": attributes,
            "unordered": node.layout() == Layout::Unordered,
        });
        drawn["children"] = children.into();
        drawn
    }
}

fn qualified(name: &Name) -> String {
    [name.prefix(), name.local()].join(if name.prefix().is_empty() { "" } else { ":" })
}

pub fn clipped(text: &str) -> String {
    let shown = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    format!("{shown}{}", if shown.len() < text.len() { "…" } else { "" })
}

/// As in SPARQL's JSON results, with one more type for elements.
pub fn term(value: &Value) -> Json {
    let text = |value: &Value| clipped(&value.as_text());
    match value {
        Value::Iri(_) => json!({ "type": "uri", "value": text(value) }),
        Value::Blank(label) => json!({ "type": "bnode", "value": label.as_str() }),
        Value::Typed(literal) => json!({ "type": "literal", "value": text(value), "datatype": literal.mark.as_str() }),
        Value::Tagged(literal) => json!({ "type": "literal", "value": text(value), "xml:lang": literal.mark.as_str() }),
        Value::Identity(_) => json!({ "type": "tree", "value": format!("@{:.8}", value.as_text()) }),
        Value::Element(element) => {
            let mut written = String::new();
            xcerpt_syntax::write_term(element.node(), &mut written);
            json!({ "type": "tree", "value": clipped(&written) })
        }
        _ => json!({ "type": "literal", "value": text(value) }),
    }
}
