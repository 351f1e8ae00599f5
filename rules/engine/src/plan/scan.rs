//! One `in`: a query that runs on each document by itself.

use super::Export;
use crate::head::Head;
use crate::pattern::{Needs, Pat};
use crate::stream::{Obstacle, Projection};
use std::sync::Arc;
use xcerpt_syntax::model::Span;
use xcerpt_terms::View;

pub struct Scan {
    /// The index among the plan's scans.
    pub index: usize,
    pub(crate) resource: usize,
    pub(crate) rule: Span,
    pub span: Span,
    /// The view that the program names.
    pub view: Option<View>,
    pub needs: Needs,
    /// Whether the query reads the document's base.
    pub reads_base: bool,
    /// Whether each answer comes from one triple, so that a graph can be matched piece by piece.
    pub is_per_triple: bool,
    pub(crate) pat: Pat,
    pub(crate) is_placed: bool,
    pub(crate) projection: Result<Projection, Obstacle>,
    pub(crate) feeds: Use,
}

pub(crate) enum Use {
    /// The head of a local goal.
    Goal(usize, Arc<Head>),
    /// The dataflow. The rows of a followed link start with its address.
    Rows { export: Arc<Export>, is_followed: bool },
}

impl Scan {
    /// In words, the elements that are in memory one at a time when the query streams.
    pub(crate) fn records(&self) -> String {
        let labels = self.projection.iter().flat_map(Projection::record_labels).map(|label| format!("`{label}`"));
        let labels: indexmap::IndexSet<_> = labels.collect();
        if labels.is_empty() {
            "tag by tag".to_owned()
        } else {
            format!("one {} at a time", Vec::from_iter(labels).join(" or "))
        }
    }

    /// What keeps the query from running on one batch of records at a time, if anything does.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.projection.as_ref().err().copied().filter(|_| !self.is_per_triple)
    }
}
