//! Evaluation over a tree in memory.

mod evaluator;
mod model;
mod recording;

pub use model::Place;
pub use recording::{Recording, replay};

use crate::scalar::Scalar;
use crate::syntax::{Expr, Kinds, Type};
use evaluator::Evaluator;
use model::Model;
use std::sync::Arc;
use xcerpt_terms::{Node, Tree, Value};

/// One result of an expression.
#[derive(Clone, Debug, PartialEq)]
pub enum Selected<'a> {
    /// An element or a text. For the document itself, it is the root element.
    Node(Node<'a>),
    /// An element, and an index into its attributes.
    Attribute(Node<'a>, usize),
    /// A string, number or boolean, or the IRI of a namespace node as a text.
    Value(Value),
}

impl Selected<'_> {
    /// The result as the value of a variable.
    pub fn value(&self) -> Value {
        match self {
            Selected::Node(node) => node.value(),
            Selected::Attribute(node, index) => node.attributes().nth(*index).map_or(Value::text(""), |it| it.value()),
            Selected::Value(value) => value.clone(),
        }
    }
}

/// The caller ended the evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the evaluation was interrupted")]
pub struct Interrupted;

pub fn select<'a>(
    expr: &Expr,
    context: Option<Node<'a>>,
    tree: &'a Arc<Tree>,
    proceed: &mut dyn FnMut() -> bool,
) -> Result<Vec<Selected<'a>>, Interrupted> {
    let model = Model::new(tree);
    let context = context.map_or(Place::ROOT, |node| model.place(node)).into();
    let mut evaluator = Evaluator::new(model, proceed);
    if expr.result() != Type::Nodes {
        return Ok(vec![Selected::Value(evaluator.scalar(expr, context)?.to_value())]);
    }
    let selected = |&place: &Place| match model.kind(place) {
        Kinds::ATTRIBUTE => Selected::Attribute(model.node(place), place.attribute_index()),
        Kinds::NAMESPACE => Selected::Value(Value::text(&model.text(place))),
        _ => Selected::Node(model.node(place)),
    };
    let mut results: Vec<_> = evaluator.nodes(expr, context)?.iter().map(selected).collect();
    // The document and its element are the same node here.
    results.dedup_by(|a, b| matches!(a, Selected::Node(_)) && a == b);
    Ok(results)
}

pub enum Evaluation {
    Nodes(Vec<Place>),
    Value(Scalar),
}

/// Evaluates from the document.
pub fn evaluate(expr: &Expr, tree: &Arc<Tree>) -> Result<Evaluation, Interrupted> {
    let proceed = &mut || true;
    let mut evaluator = Evaluator::new(Model::new(tree), proceed);
    Ok(match expr.result() {
        Type::Nodes => Evaluation::Nodes(evaluator.nodes(expr, Place::ROOT.into())?.to_vec()),
        _ => Evaluation::Value(evaluator.scalar(expr, Place::ROOT.into())?),
    })
}
