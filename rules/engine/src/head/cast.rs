//! Between names and IRIs, and from graphs to trees.

use super::tree::LARGEST_RESULT;
use crate::context::{EvalContext, Reason};
use crate::matching::{DatasetBuilder, Graph, Term};
use foldhash::HashSet;
use xcerpt_syntax::model::ContainerKind;
use xcerpt_terms::vocabulary::{rdf, xcrdf, xcxml};
use xcerpt_terms::{Layout, Name, Quad, Subgraph, TreeBuilder, Value};

/// The IRI that a value stands for, if any.
pub fn iri(value: &Value) -> Option<Value> {
    let name = match value {
        Value::Iri(_) => return Some(value.clone()),
        Value::Subgraph(subgraph) => return iri(subgraph.root()),
        Value::Name(name) => name,
        Value::Element(element) => element.node().name()?,
        _ => return None,
    };
    let namespace = if name.namespace().is_empty() { xcxml::NAMESPACE } else { name.namespace() };
    xcerpt_terms::iri::resolve(&[namespace, name.local()].concat(), "").map(|iri| Value::iri(&iri))
}

pub fn label(value: &Value) -> Name {
    match value {
        Value::Name(name) => name.clone(),
        Value::Element(element) => element.node().name().cloned().unwrap_or_else(|| Name::plain("")),
        Value::Subgraph(subgraph) => label(subgraph.root()),
        Value::Iri(iri) => {
            // A label cannot be empty, so a last `/` or `#` stays in it.
            let cut = iri.trim_end_matches(['/', '#']).rfind(['/', '#']).map_or(0, |at| at + 1);
            Name::new(&iri[..cut], "", &iri[cut..])
        }
        _ => Name::plain(&value.as_text()),
    }
}

enum Task {
    Node(Term),
    Open(Name, Layout),
    Close,
    /// Closes a node, which may then be entered again.
    Leave(Term),
}

pub fn write_subgraph(subgraph: &Subgraph, builder: &mut TreeBuilder, run: &EvalContext) {
    let mut dataset = DatasetBuilder::default();
    let root = dataset.term(subgraph.root().clone());
    // Terms are numbered in this order, and so arcs come in an order that only the triples decide.
    subgraph
        .triples()
        .iter()
        .cloned()
        .for_each(|[subject, predicate, object]| dataset.add(Quad { subject, predicate, object, graph: None }));
    let dataset = dataset.finish();
    let graph = &dataset.graphs(false)[0];
    let (mut tasks, mut above) = (vec![Task::Node(root)], HashSet::default());
    while let Some(task) = tasks.pop().filter(|_| run.step()) {
        match task {
            _ if builder.size() > LARGEST_RESULT => return run.fail(Reason::ResultSize),
            Task::Open(name, layout) => drop(builder.open(&name, layout)),
            Task::Close => builder.close(),
            Task::Leave(node) => {
                above.remove(&node);
                builder.close();
            }
            Task::Node(node) if graph.value(node).is_literal() => builder.value(graph.value(node)),
            Task::Node(node) => {
                builder.open(&label(graph.value(node)), Layout::Unordered);
                if above.insert(node) {
                    tasks.push(Task::Leave(node));
                    tasks.extend(children(graph, node).into_iter().rev());
                } else {
                    builder.close();
                }
            }
        }
    }
}

fn children(graph: &Graph, node: Term) -> Vec<Task> {
    use ContainerKind::{Alt, Bag, List, Seq};
    let special = |local, layout| Task::Open(Name::new(xcrdf::NAMESPACE, "xcrdf", local), layout);
    let open = |term| Task::Open(label(graph.value(term)), Layout::Unordered);
    let (mut tasks, mut triples) = (Vec::new(), graph.outgoing(node).to_vec());
    for (kind, local, layout) in [
        (Bag, "bag", Layout::Unordered),
        (Seq, "seq", Layout::Ordered),
        (Alt, "alt", Layout::Unordered),
        (List, "list", Layout::Ordered),
    ] {
        if let Some(members) = graph.members(node, kind).filter(|_| !triples.is_empty()) {
            triples.retain(|triple| !graph.is_part_of(triple, kind));
            tasks.extend(
                [special(local, layout)].into_iter().chain(members.into_iter().map(Task::Node)).chain([Task::Close]),
            );
        }
    }
    let parts = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT];
    let is_statement = |triple: &[Term; 3]| graph.is(triple[1], rdf::TYPE) && graph.is(triple[2], rdf::STATEMENT);
    if let [Some(subject), Some(predicate), Some(object)] = parts.map(|part| graph.only_object(node, part))
        && triples.iter().any(is_statement)
    {
        triples.retain(|triple| !is_statement(triple) && !parts.iter().any(|part| graph.is(triple[1], part)));
        tasks.extend([
            special("reification", Layout::Unordered),
            open(subject),
            open(predicate),
            Task::Node(object),
            Task::Close,
            Task::Close,
            Task::Close,
        ]);
    }
    tasks.extend(
        triples.into_iter().flat_map(|[_, predicate, object]| [open(predicate), Task::Node(object), Task::Close]),
    );
    tasks
}
