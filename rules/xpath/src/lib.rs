//! XPath 1.0 over streams and trees.
//!
//! [`XPath::select`] evaluates over a tree. A [`StreamEvaluator`] takes a document's events, and gives the answers of any number of
//! expressions as they become certain. A [`Trace`] shows how.

mod answers;
mod functions;
mod memory;
mod network;
mod run;
mod scalar;
mod stream;
mod syntax;
mod trace;

pub use answers::{Answer, AnswerKind, Answers, Form, Options};
pub use memory::{Interrupted, Selected};
pub use network::{Explained, Explanation, Transducer};
pub use run::StreamEvaluator;
pub use stream::{CandidateState, StackEntry, StackState};
pub use syntax::Error;
pub use trace::{Step, Trace, TracedAnswer};

use std::sync::Arc;
use syntax::{Expr, Type};
use xcerpt_terms::{Node, Str, Tree};

/// A checked expression. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct XPath {
    source: Str,
    expr: Arc<Expr>,
}

impl XPath {
    /// Parses as rules do: an unprefixed element name matches in any namespace, unless the prefix `""` has one.
    pub fn parse(source: &str, prefixes: &[(String, String)]) -> Result<XPath, Error> {
        Ok(XPath { source: source.into(), expr: syntax::parse(source, prefixes)?.into() })
    }

    /// Parses as XPath 1.0 says: an unprefixed element name has no namespace, unless the prefix `""` has one.
    pub fn parse_strict(source: &str, prefixes: &[(String, String)]) -> Result<XPath, Error> {
        XPath::parse(source, &[&[Default::default()], prefixes].concat())
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    /// Whether it selects nodes. Any other expression gives one text, number or boolean.
    pub fn is_node_set(&self) -> bool {
        self.expr.result() == Type::Nodes
    }

    /// Whether an element can be among its results.
    pub fn can_select_elements(&self) -> bool {
        self.expr.kinds().meets(syntax::Kinds::ELEMENT)
    }

    /// Whether it never looks outside the subtree of its context node.
    pub fn stays_within_context(&self) -> bool {
        self.expr.stays_within_context()
    }

    /// Why a [`StreamEvaluator`] has to hold the whole document for it, if it has to.
    pub fn obstacle_to_streaming(&self) -> Option<&'static str> {
        network::compile(&self.expr, &mut network::Network::default()).err()
    }

    /// The expression that counts this one's nodes, if it is a node-set.
    pub fn counted(&self) -> Option<XPath> {
        let expr = Expr::Call(functions::Function::Count, vec![Expr::clone(&self.expr)]).into();
        self.is_node_set().then(|| XPath { source: format!("count({})", self.source).into(), expr })
    }

    /// Evaluates in memory, from a node of `tree` or from the document. The results are in document order.
    ///
    /// `proceed` is asked after every few thousand nodes visited, and ends the evaluation by saying no.
    pub fn select<'a>(
        &self,
        context: Option<Node<'a>>,
        tree: &'a Arc<Tree>,
        proceed: &mut dyn FnMut() -> bool,
    ) -> Result<Vec<Selected<'a>>, Interrupted> {
        memory::select(&self.expr, context, tree, proceed)
    }
}
