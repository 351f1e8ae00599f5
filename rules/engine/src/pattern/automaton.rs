//! Walks over a graph, as finite automata: `desc`, property paths, and all that a pattern can look at.

use spargebra::algebra::PropertyPathExpression as Path;
use xcerpt_syntax::model::{ContainerKind, Extent, Pattern, PatternKind, Siblings};
use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::rdf;

#[derive(Clone, Debug)]
pub enum Predicates {
    Only(Value),
    Except(Vec<Value>),
}

impl Predicates {
    pub const ANY: Predicates = Predicates::Except(Vec::new());

    pub fn of(pattern: &Pattern) -> Predicates {
        pattern_constant(pattern).map_or(Predicates::ANY, |predicate| Predicates::Only(predicate.clone()))
    }

    pub fn accepts(&self, predicate: &Value) -> bool {
        match self {
            Predicates::Only(only) => only == predicate,
            Predicates::Except(others) => !others.contains(predicate),
        }
    }
}

/// The one value that a pattern can match, if it names one.
pub(super) fn pattern_constant(pattern: &Pattern) -> Option<&Value> {
    match &pattern.kind {
        PatternKind::Constant(value) => Some(value),
        PatternKind::Bind(_, inner)
        | PatternKind::Node { root: inner, .. }
        | PatternKind::Subgraph { node: inner, .. } => pattern_constant(inner),
        _ => None,
    }
}

#[derive(Clone, Debug)]
pub enum Step {
    Stay,
    Forward(Predicates),
    Backward(Predicates),
    /// Along any triple whose object is a blank node.
    ToBlank,
}

/// For each state, its steps and the states they lead to.
#[derive(Clone, Debug)]
pub struct Automaton {
    pub states: Vec<Vec<(Step, usize)>>,
}

impl Automaton {
    pub const START: usize = 0;
    pub const END: usize = 1;

    fn new() -> Automaton {
        Automaton { states: vec![Vec::new(); 2] }
    }

    pub fn descendants() -> Automaton {
        Automaton {
            states: vec![vec![(Step::Stay, Self::END), (Step::Forward(Predicates::ANY), Self::START)], Vec::new()],
        }
    }

    pub fn path(path: &Path) -> Automaton {
        let mut automaton = Automaton::new();
        automaton.add_path(path, false, Self::START, Self::END);
        automaton
    }

    /// Passes every triple that can decide whether `pattern` matches at the start node, and with which answers.
    pub fn neighbourhood(pattern: &Pattern) -> Automaton {
        let mut automaton = Automaton::new();
        automaton.add_pattern(pattern, Self::START);
        automaton
    }

    fn add_step(&mut self, from: usize, step: Step) -> usize {
        let to = self.states.len();
        self.states.push(Vec::new());
        self.states[from].push((step, to));
        to
    }

    fn add_loop(&mut self, from: usize, step: Step) -> usize {
        let state = self.add_step(from, Step::Stay);
        self.states[state].push((step, state));
        state
    }

    fn add_path(&mut self, path: &Path, backward: bool, from: usize, to: usize) {
        let along = |predicates| if backward { Step::Backward(predicates) } else { Step::Forward(predicates) };
        let iri = |node: &oxrdf::NamedNode| Value::iri(node.as_str());
        match path {
            Path::NamedNode(node) => self.states[from].push((along(Predicates::Only(iri(node))), to)),
            Path::NegatedPropertySet(nodes) => {
                self.states[from].push((along(Predicates::Except(nodes.iter().map(iri).collect())), to))
            }
            Path::Reverse(inner) => self.add_path(inner, !backward, from, to),
            Path::Alternative(a, b) => [a, b].into_iter().for_each(|inner| self.add_path(inner, backward, from, to)),
            Path::Sequence(a, b) => {
                let ((first, second), middle) = (if backward { (b, a) } else { (a, b) }, self.states.len());
                self.states.push(Vec::new());
                self.add_path(first, backward, from, middle);
                self.add_path(second, backward, middle, to);
            }
            Path::ZeroOrOne(inner) => {
                self.states[from].push((Step::Stay, to));
                self.add_path(inner, backward, from, to);
            }
            Path::ZeroOrMore(inner) | Path::OneOrMore(inner) => {
                let (before, after) = (self.add_step(from, Step::Stay), self.states.len());
                self.states.push(vec![(Step::Stay, before), (Step::Stay, to)]);
                self.add_path(inner, backward, before, after);
                if matches!(path, Path::ZeroOrMore(_)) {
                    self.states[from].push((Step::Stay, to));
                }
            }
        }
    }

    fn add_pattern(&mut self, pattern: &Pattern, state: usize) {
        let any = || Step::Forward(Predicates::ANY);
        match &pattern.kind {
            PatternKind::Bind(_, inner) | PatternKind::Except(inner) | PatternKind::Position(_, inner) => {
                self.add_pattern(inner, state)
            }
            PatternKind::Or(branches) => branches.iter().for_each(|branch| self.add_pattern(branch, state)),
            PatternKind::Desc(inner) => {
                let reached = self.add_loop(state, any());
                self.add_pattern(inner, reached);
            }
            PatternKind::Node { root, arcs } => {
                if arcs.brackets.is_total() {
                    self.add_step(state, any());
                }
                self.add_pattern(root, state);
                self.add_items(arcs, state);
            }
            PatternKind::Arc { predicate, object } | PatternKind::NoArcTo { predicate, object } => {
                let reached = self.add_step(state, Step::Forward(Predicates::of(predicate)));
                self.add_pattern(object, reached);
            }
            PatternKind::Path { path, object } => {
                let reached = self.states.len();
                self.states.push(Vec::new());
                self.add_path(path, false, state, reached);
                self.add_pattern(object, reached);
            }
            PatternKind::Container { kind: ContainerKind::List, members } => {
                let only = |iri| Step::Forward(Predicates::Only(Value::iri(iri)));
                let cells = self.add_loop(state, only(rdf::REST));
                let reached = self.add_step(cells, only(rdf::FIRST));
                self.add_items(members, reached);
            }
            PatternKind::Container { members, .. } => {
                let reached = self.add_step(state, any());
                self.add_items(members, reached);
            }
            PatternKind::Subgraph { extent, node, .. } => {
                let reached = self.add_loop(state, if *extent == Extent::Reachable { any() } else { Step::ToBlank });
                if *extent == Extent::BoundedDescription {
                    self.add_step(reached, any());
                }
                self.add_pattern(node, state);
            }
            _ => {}
        }
    }

    fn add_items(&mut self, siblings: &Siblings, state: usize) {
        siblings.items.iter().for_each(|item| self.add_pattern(&item.pattern, state));
    }
}
