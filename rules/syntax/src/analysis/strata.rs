//! Which rules depend on which, and in what order they can be complete.

use super::{Part, tree_may_match, triples};
use crate::model::*;
use std::collections::HashMap;
use xcerpt_common::component_numbers;

/// How the rules of a component depend on each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recursion {
    None,
    Plain,
    /// Through `not`, and every rule that negates has a [`stage_sum`].
    Staged,
    /// Any other recursion through `not`.
    WellFounded,
}

/// What a rule needs of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// More results there only give more here.
    Results,
    Negation,
    /// All of its results, because of this construct at this place. No recursion may run through it.
    Complete(&'static str, Span),
}

#[derive(Clone, Copy, Debug)]
pub struct Dependency {
    pub producer: usize,
    /// The pattern that may match the producer's results.
    pub leaf: Span,
    pub need: Need,
}

/// The dependencies of a program. Rules are named by their index in [`Program::rules`].
#[derive(Clone, Debug)]
pub struct Strata {
    /// For each rule, sorted by leaf and producer.
    dependencies: Vec<Vec<Dependency>>,
    components: Vec<usize>,
    /// By component.
    recursions: Vec<Recursion>,
    needed: Vec<bool>,
}

impl Strata {
    pub fn of(program: &Program) -> Strata {
        let producers = Producers::of(program);
        let dependencies: Vec<_> = program.rules.iter().map(|rule| producers.dependencies(rule)).collect();
        let components = component_numbers(dependencies.len(), |rule| dependencies[rule].iter().map(|it| it.producer));
        let mut recursions = vec![Recursion::None; components.len()];
        for (index, rule) in program.rules.iter().enumerate() {
            let recursion = &mut recursions[components[index]];
            for dependency in dependencies[index].iter().filter(|it| components[it.producer] == components[index]) {
                *recursion = match (*recursion, dependency.need) {
                    (Recursion::WellFounded, _) => Recursion::WellFounded,
                    (_, Need::Negation) if stage_sum(rule).is_some() => Recursion::Staged,
                    (_, Need::Negation) => Recursion::WellFounded,
                    (Recursion::None, _) => Recursion::Plain,
                    (known, _) => known,
                };
            }
        }
        let mut needed = vec![false; dependencies.len()];
        let mut waiting: Vec<_> = (0..needed.len()).filter(|&rule| program.rules[rule].goal.is_some()).collect();
        while let Some(rule) = waiting.pop() {
            if !std::mem::replace(&mut needed[rule], true) {
                waiting.extend(dependencies[rule].iter().map(|it| it.producer));
            }
        }
        Strata { dependencies, components, recursions, needed }
    }

    /// Whether the rule is a goal, or a goal depends on it.
    pub fn needed(&self, rule: usize) -> bool {
        self.needed[rule]
    }

    pub fn dependencies(&self, rule: usize) -> &[Dependency] {
        &self.dependencies[rule]
    }

    /// The rules, in order, whose results a pattern of `rule` may see. `leaf` is outside any `in`, and is known by its span.
    pub fn producers(&self, rule: usize, leaf: &Query) -> Vec<usize> {
        let all = &self.dependencies[rule];
        let own = all[all.partition_point(|it| it.leaf < leaf.span)..].iter().take_while(|it| it.leaf == leaf.span);
        let mut found: Vec<_> = own.map(|it| it.producer).collect();
        found.dedup();
        found
    }

    /// Rules that depend on each other share a number. A rule depends on no component with a higher one.
    pub fn component(&self, rule: usize) -> usize {
        self.components[rule]
    }

    /// The same for all rules of a component.
    pub fn recursion(&self, rule: usize) -> Recursion {
        self.recursions[self.components[rule]]
    }
}

/// The first `+` over a variable in the rule's head.
pub fn stage_sum(rule: &Rule) -> Option<&Expr> {
    rule.head.part().walk().find_map(|part| match part {
        Part::Expr(sum @ Expr { kind: ExprKind::Call(function, terms), .. })
            if function.name == "+" && terms.len() == 2 && part.variables().next().is_some() =>
        {
            Some(sum)
        }
        _ => None,
    })
}

/// The first grouping in a head whose results change, rather than grow, as answers are added.
pub(crate) fn grouping_in(head: &Head) -> Option<Span> {
    head.part()
        .walk()
        .find_map(|part| match part {
            Part::Graph(GraphHead::Container { .. }) => part.walk().find_map(Part::grouping),
            Part::Graph(GraphHead::Group(grouping, _)) => {
                Some(grouping).filter(|it| it.limit.is_some() || part.walk().any(Part::makes_a_node))
            }
            _ => part.grouping(),
        })
        .map(|grouping| grouping.span)
}

/// The rules that are no goals, by what they make.
struct Producers<'a> {
    /// Under the local name of the root, or under None if that is not fixed.
    trees: HashMap<Option<&'a str>, Vec<(usize, &'a TreeHead)>>,
    graphs: Vec<(usize, Vec<triples::Made>)>,
}

impl<'a> Producers<'a> {
    fn of(program: &'a Program) -> Producers<'a> {
        let mut producers = Producers { trees: HashMap::new(), graphs: Vec::new() };
        for (index, rule) in program.rules.iter().enumerate().filter(|(_, rule)| rule.goal.is_none()) {
            match &rule.head {
                Head::Tree(head) => producers.trees.entry(made_root(head)).or_default().push((index, head)),
                Head::Graph(_) => producers.graphs.push((index, triples::made_by(rule))),
            }
        }
        producers
    }

    fn dependencies(&self, rule: &Rule) -> Vec<Dependency> {
        let mut found = Vec::new();
        self.add(&rule.body, Need::Results, &mut found);
        if let Some(span) = grouping_in(&rule.head) {
            found.iter_mut().for_each(|dependency| dependency.need = Need::Complete("grouping", span));
        }
        found.sort_by_key(|dependency| (dependency.leaf, dependency.producer));
        found
    }

    fn add(&self, query: &Query, need: Need, found: &mut Vec<Dependency>) {
        let leaf = query.span;
        match &query.kind {
            QueryKind::And(parts) | QueryKind::Or(parts) => parts.iter().for_each(|part| self.add(part, need, found)),
            QueryKind::Not(inner) => self.add(inner, Need::Negation, found),
            QueryKind::Where(inner, _) => self.add(inner, need, found),
            QueryKind::In(..) | QueryKind::Either { .. } => {}
            QueryKind::Tree(pattern) => {
                let candidates: Vec<_> = match wanted_root(pattern) {
                    Some(name) => [Some(name), None].iter().filter_map(|key| self.trees.get(key)).collect(),
                    None => self.trees.values().collect(),
                };
                let matching = candidates.into_iter().flatten().filter(|(_, head)| tree_may_match(pattern, head));
                found.extend(matching.map(|&(producer, _)| Dependency { producer, leaf, need }));
            }
            QueryKind::Graph { .. } | QueryKind::Sparql { .. } => {
                let reads = triples::read_by(query);
                for (producer, made) in &self.graphs {
                    let seen = reads.iter().filter(|read| made.iter().any(|made| read.overlaps(made)));
                    if let Some(complete) = seen.map(|read| read.complete).reduce(Option::or) {
                        let need = complete.map_or(need, |(construct, span)| Need::Complete(construct, span));
                        found.push(Dependency { producer: *producer, leaf, need });
                    }
                }
            }
        }
    }
}

pub(crate) fn made_root(head: &TreeHead) -> Option<&str> {
    match head {
        TreeHead::Element(element) => {
            if let HeadLabel::Name(name) = &element.label {
                Some(name.local())
            } else {
                None
            }
        }
        TreeHead::Group(_, inner) => made_root(inner),
        TreeHead::Value(_) | TreeHead::Optional { .. } => None,
    }
}

pub(crate) fn wanted_root(pattern: &Pattern) -> Option<&str> {
    match &pattern.kind {
        PatternKind::Bind(_, inner) | PatternKind::Identity(_, inner) => wanted_root(inner),
        PatternKind::Element(element) => {
            if let Label::Name { local, .. } = &element.label {
                Some(local)
            } else {
                None
            }
        }
        _ => None,
    }
}
