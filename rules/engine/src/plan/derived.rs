//! Plans patterns outside any `in`, which see what rules make.

use super::body::Planner;
use super::{BodyPlan, Export, Leaf, Reading, reach};
use crate::formula::Formula;
use crate::head::{Head, Makes, Slot};
use crate::pattern::{Automaton, Starts, may_overlap};
use crate::variables::Vars;
use std::sync::Arc;
use xcerpt_syntax::analysis::Recursion;
use xcerpt_syntax::model::{Brackets, Pattern, PatternKind, Presence, Query};
use xcerpt_terms::answers::VarId;

impl Planner<'_, '_> {
    pub(super) fn derived_terms(&mut self, query: &Query, pattern: &Pattern, beside: &Vars) -> BodyPlan {
        let compiled = self.compiler.term(pattern, false, beside);
        let (leaf, pat) = self.leaf(query, compiled);
        let pat = Arc::new(pat);
        let reading = |rule: usize| {
            let slots = match self.shared.heads[rule].as_ref().map(|head| &head.makes) {
                Some(Makes::Template(template, holes)) => {
                    template.slots(pattern, &reach::atoms(holes, &self.shared.facts.structured[rule]))
                }
                _ => None,
            };
            slots.map_or_else(
                || Reading::Terms { rule, pat: pat.clone() },
                |slots| Reading::Atom { rule, slots, of_triples: false },
            )
        };
        BodyPlan::Leaf(Leaf {
            readings: self.shared.strata.producers(self.index, query).into_iter().map(reading).collect(),
            ..leaf
        })
    }

    pub(super) fn derived_triples(
        &mut self,
        query: &Query,
        name: Option<&Pattern>,
        node: &Pattern,
        beside: &Vars,
    ) -> BodyPlan {
        let rules = self.shared.strata.producers(self.index, query);
        if let Some(atoms) = self.atoms(name, node).filter(|atoms| self.joins_are_better(atoms, &rules)) {
            return BodyPlan::And(atoms.into_iter().map(|slots| atom_leaf(slots, &rules)).collect());
        }
        let compiled = self.compiler.graph_term(name, node, beside);
        let (leaf, pat) = self.leaf(query, compiled);
        let (named, starts, automaton) = (name.is_some(), Starts::of(node), Automaton::neighbourhood(node));
        BodyPlan::Leaf(Leaf {
            readings: vec![Reading::Neighbourhoods { rules, named, starts, automaton, pat: Arc::new(pat) }],
            ..leaf
        })
    }

    /// Joins spell out all combinations of the arcs' values, but they cost only the change, and can pass on a demand.
    fn joins_are_better(&self, atoms: &[Vec<Slot>], rules: &[usize]) -> bool {
        let names_a_node = atoms.iter().any(|slots| matches!(slots[0], Slot::Among(_)));
        atoms.len() == 1
            || self.shared.strata.recursion(self.index) != Recursion::None
            || names_a_node && rules.iter().any(|&rule| self.shared.facts.after_recursion[rule])
    }

    /// The pattern as triple patterns, if it is no more than those.
    fn atoms(&mut self, name: Option<&Pattern>, node: &Pattern) -> Option<Vec<Vec<Slot>>> {
        let graph = name.map_or(Some(Slot::Any), |name| self.named_slot(name))?;
        let mut atoms = Vec::new();
        self.add_atoms(node, &graph, &mut atoms)?;
        (!atoms.is_empty()).then_some(atoms)
    }

    /// A slot that means the same wherever it is used.
    fn named_slot(&mut self, pattern: &Pattern) -> Option<Slot> {
        Some(match Slot::of(pattern)? {
            Slot::Any => Slot::Var(self.compiler.hidden()),
            slot => slot,
        })
    }

    fn add_atoms(&mut self, node: &Pattern, graph: &Slot, atoms: &mut Vec<Vec<Slot>>) -> Option<Slot> {
        let PatternKind::Node { root, arcs } = &node.kind else { return Slot::of(node) };
        let subject = self.named_slot(root).filter(|_| !arcs.brackets.is_total())?;
        for (index, item) in arcs.items.iter().enumerate() {
            let (PatternKind::Arc { predicate, object }, Presence::Required) = (&item.pattern.kind, item.presence)
            else {
                return None;
            };
            if arcs.brackets != Brackets::Shared
                && arcs.items[..index].iter().any(|other| may_overlap(&other.pattern, &item.pattern))
            {
                return None;
            }
            let object = self.add_atoms(object, graph, atoms)?;
            atoms.push(vec![subject.clone(), Slot::of(predicate)?, object, graph.clone()]);
        }
        Some(subject)
    }
}

fn atom_leaf(slots: Vec<Slot>, rules: &[usize]) -> BodyPlan {
    let binds: Vars =
        slots.iter().filter_map(|slot| if let Slot::Var(var) = slot { Some(*var) } else { None }).collect();
    let readings = rules.iter().map(|&rule| Reading::Atom { rule, slots: slots.clone(), of_triples: true }).collect();
    BodyPlan::Leaf(Leaf {
        readings,
        export: Arc::new(Export::new(&binds, None)),
        certain: binds.clone(),
        binds,
        pending: Vec::new(),
        is_placed: false,
    })
}

pub fn gathers_neighbourhoods(body: &BodyPlan) -> bool {
    let mut gathers = false;
    body.each_reading(false, &mut |reading, _| gathers |= matches!(reading, Reading::Neighbourhoods { .. }));
    gathers
}

/// A variable that may hold a subgraph does not count, since that is cast.
pub fn plain_holes(head: &Head, structured: &Vars) -> Option<Vec<VarId>> {
    let Makes::Template(_, holes) = &head.makes else { return None };
    holes
        .iter()
        .map(
            |hole| if let Formula::Var(var) = hole { Some(*var).filter(|var| !structured.contains(var)) } else { None },
        )
        .collect()
}

/// What each kind of row that the rule makes has in its columns. A variable there can be given in advance.
pub fn row_templates(head: &Head, body: &BodyPlan) -> Option<Vec<Vec<Slot>>> {
    let (templates, usable) = match &head.makes {
        _ if head.is_grouped => return None,
        Makes::Tree(_) | Makes::Table => return None,
        Makes::Template(_, holes) => (vec![holes.iter().map(Slot::filled_by).collect()], body.certain()),
        Makes::Graph(shape) => {
            // Any other variable might be cast, so that the triple does not hold its value.
            let mut are_triples = true;
            body.each_reading(false, &mut |reading, negated| {
                are_triples &= negated || matches!(reading, Reading::Atom { of_triples: true, .. })
            });
            (shape.templates().filter(|_| are_triples)?, body.certain())
        }
    };
    let restrict = |slot| if matches!(slot, Slot::Var(var) if !usable.contains(&var)) { Slot::Any } else { slot };
    Some(templates.into_iter().map(|template: Vec<Slot>| template.into_iter().map(restrict).collect()).collect())
}
