//! Compiles a query that runs on one document, or a single pattern that runs on what rules make.

use super::automaton::pattern_constant;
use super::compile::{Compiled, Compiler, Outside, Pending};
use super::{Pat, Starts};
use crate::filter::Test;
use crate::formula::Formula;
use crate::occurrences;
use crate::variables::Vars;
use xcerpt_syntax::model::{Expr, Pattern, PatternKind, Presence, Query, QueryKind, Resource};

/// Which readings of a document a query looks at.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub tree: bool,
    pub graph: bool,
    /// Whichever is the document's own.
    pub either: bool,
}

impl Needs {
    pub(crate) fn of(query: &Query) -> Needs {
        let mut needs = Needs::default();
        occurrences::queries(query).for_each(|part| match part.kind {
            QueryKind::Tree(_) => needs.tree = true,
            QueryKind::Graph { .. } | QueryKind::Sparql { .. } => needs.graph = true,
            QueryKind::Either { .. } => needs.either = true,
            _ => {}
        });
        needs
    }
}

impl Starts {
    pub fn of(pattern: &Pattern) -> Starts {
        if let Some(node) = pattern_constant(pattern) {
            return Starts::Node(node.clone());
        }
        match &pattern.kind {
            PatternKind::Bind(_, inner) | PatternKind::Subgraph { node: inner, .. } => Starts::of(inner),
            PatternKind::Node { arcs, .. } => {
                let required = arcs.items.iter().filter(|item| item.presence == Presence::Required);
                let predicates = required.filter_map(|item| match &item.pattern.kind {
                    PatternKind::Arc { predicate, .. } | PatternKind::NoArcTo { predicate, .. } => {
                        Some(pattern_constant(predicate).cloned())
                    }
                    _ => None,
                });
                predicates.reduce(Option::or).map_or(Starts::Nodes, Starts::Subjects)
            }
            _ => Starts::Nodes,
        }
    }
}

impl Compiler {
    /// `in { resource, query }`, with the conditions on it. `outside` is what the rest of the rule binds.
    pub fn document(&mut self, resource: &Resource, query: &Query, conditions: &[&Expr], outside: &Vars) -> Compiled {
        let outside = Outside { query: outside.clone(), term: Vars::new() };
        let mut parts = Vec::from_iter(resource.url.map(|var| self.bind(var, Pat::Address)));
        parts.extend(resource.base.map(|var| self.bind(var, Pat::Base)));
        let of_resource: Vars = parts.iter().flat_map(|part| part.binds.iter().copied()).collect();
        parts.insert(0, self.query(query, &(&outside.query | &of_resource)));
        let compiled = self.conjoin(parts, &outside);
        conditions.iter().fold(compiled, |compiled, condition| self.filtered(compiled, condition, &outside))
    }

    pub fn term(&mut self, pattern: &Pattern, in_graph: bool, outside: &Vars) -> Compiled {
        (self.in_graph, self.repeats) = (in_graph, false);
        self.pattern(pattern, &Outside { query: outside.clone(), term: Vars::new() })
    }

    pub fn query(&mut self, query: &Query, beside: &Vars) -> Compiled {
        let outside = Outside { query: beside.clone(), term: Vars::new() };
        match &query.kind {
            QueryKind::And(parts) => {
                let around = outside.shared_by(parts.iter().map(occurrences::bound_by_query));
                let parts = parts.iter().zip(&around).map(|(part, outside)| self.query(part, &outside.query)).collect();
                self.conjoin(parts, &outside)
            }
            QueryKind::Or(branches) => {
                Compiled::either(branches.iter().map(|branch| self.query(branch, beside)).collect(), Pat::Or)
            }
            QueryKind::Not(inner) => {
                let inner = self.query(inner, beside);
                self.negated(inner, &outside).settled(&outside)
            }
            QueryKind::Where(inner, condition) => {
                let inner = self.query(inner, beside);
                self.filtered(inner, condition, &outside)
            }
            QueryKind::In(resource, inner) => self.document(resource, inner, &[], beside),
            QueryKind::Tree(pattern) => self.on_tree(pattern, beside),
            QueryKind::Graph { name, node } => self.on_graph(name.as_deref(), node, beside),
            QueryKind::Either { tree, graph } => {
                let [tree, graph] = [self.on_tree(tree, beside), self.on_graph(None, graph, beside)];
                Compiled::either(vec![tree, graph], |both| {
                    both.into_boxed_slice().try_into().map_or(Pat::Any, Pat::Either)
                })
            }
            QueryKind::Sparql { query: select, variables } => {
                let variables: Vec<_> = variables
                    .iter()
                    .filter(|(_, var)| self.is_needed(*var))
                    .map(|(name, var)| (name.clone(), var.id))
                    .collect();
                Compiled {
                    binds: variables.iter().map(|entry| entry.1).collect(),
                    ..Compiled::plain(Pat::Sparql(select.clone(), variables, query.span))
                }
            }
        }
    }

    fn on_tree(&mut self, pattern: &Pattern, beside: &Vars) -> Compiled {
        self.term(pattern, false, beside)
            .inside(|pat| if matches!(*pat, Pat::XPath(..)) { *pat } else { Pat::Root(pat) })
    }

    fn on_graph(&mut self, name: Option<&Pattern>, node: &Pattern, beside: &Vars) -> Compiled {
        self.graph_term(name, node, beside).inside(|pat| Pat::Graph {
            named: name.is_some(),
            starts: Starts::of(node),
            pat,
        })
    }

    /// A pattern for one node of a graph, and for that graph's name.
    pub fn graph_term(&mut self, name: Option<&Pattern>, node: &Pattern, beside: &Vars) -> Compiled {
        let Some(name) = name else { return self.term(node, true, beside) };
        let outside = Outside { query: beside.clone(), term: Vars::new() };
        let around = outside.shared_by([name, node].map(occurrences::bound_by));
        let parts = vec![
            self.term(name, true, &around[0].query).inside(Pat::GraphName),
            self.term(node, true, &around[1].query),
        ];
        self.conjoin(parts, &outside)
    }

    fn filtered(&mut self, mut compiled: Compiled, condition: &Expr, outside: &Outside) -> Compiled {
        let condition = Formula::condition(condition);
        let mut reads = condition.variables();
        let waits = reads.iter().any(|var| outside.query.contains(var) && !compiled.certain.contains(var));
        let marker = waits.then(|| self.hidden());
        reads.extend(marker);
        compiled.pending.push(Pending::new(Test::Condition { marker, condition }, reads));
        self.conjoin(
            [compiled].into_iter().chain(marker.map(|marker| Compiled::binding(marker, Pat::Mark))).collect(),
            outside,
        )
    }
}
