//! The part of a rule's query that runs across documents.

use super::reach::Facts;
use super::{Export, Resource, Scan, Use};
use crate::formula::Formula;
use crate::head::{Head, Makes, Slot};
use crate::occurrences;
use crate::pattern::{Automaton, Compiled, Compiler, Needs, Outside, Pat, Pending, Starts};
use crate::stream::Projection;
use crate::variables::Vars;
use std::collections::BTreeMap;
use std::sync::Arc;
use xcerpt_syntax::analysis::{Part, Strata};
use xcerpt_syntax::model::{self, Address, Expr, Query, QueryKind, Rule};
use xcerpt_terms::answers::VarId;

pub enum BodyPlan {
    And(Vec<BodyPlan>),
    Or(Vec<BodyPlan>),
    Not(Box<BodyPlan>),
    Where(Box<BodyPlan>, Formula),
    Leaf(Leaf),
}

/// One `in` or one pattern: the union of its readings.
pub struct Leaf {
    pub readings: Vec<Reading>,
    pub export: Arc<Export>,
    /// All the variables that it binds and the rule needs, in columns or not.
    pub binds: Vars,
    pub certain: Vars,
    pub pending: Vec<Pending>,
    pub is_placed: bool,
}

pub enum Reading {
    /// For a followed link, `address` is the program's variable and the column for the address that it stands for.
    Scan { scan: usize, address: Option<(VarId, VarId)> },
    /// The rows of a rule, taken as they are. For triples they are subject, predicate, object and graph.
    Atom { rule: usize, slots: Vec<Slot>, of_triples: bool },
    /// The terms of a rule, matched one by one.
    Terms { rule: usize, pat: Arc<Pat> },
    /// For each start node, the triples that the automaton passes are gathered and matched.
    Neighbourhoods { rules: Vec<usize>, named: bool, starts: Starts, automaton: Automaton, pat: Arc<Pat> },
    /// All the triples of some rules, matched as one document.
    Dataset { rules: Vec<usize>, pat: Arc<Pat> },
}

impl Reading {
    pub fn producers(&self) -> &[usize] {
        match self {
            Reading::Scan { .. } => &[],
            Reading::Atom { rule, .. } | Reading::Terms { rule, .. } => std::slice::from_ref(rule),
            Reading::Neighbourhoods { rules, .. } | Reading::Dataset { rules, .. } => rules,
        }
    }
}

impl BodyPlan {
    fn parts(&self) -> &[BodyPlan] {
        match self {
            BodyPlan::And(parts) | BodyPlan::Or(parts) => parts,
            BodyPlan::Not(inner) | BodyPlan::Where(inner, _) => std::slice::from_ref(inner),
            BodyPlan::Leaf(_) => &[],
        }
    }

    pub fn each_leaf<'a>(&'a self, negated: bool, visit: &mut dyn FnMut(&'a Leaf, bool)) {
        if let BodyPlan::Leaf(leaf) = self {
            visit(leaf, negated);
        }
        self.parts().iter().for_each(|part| part.each_leaf(negated || matches!(self, BodyPlan::Not(_)), visit));
    }

    pub fn each_reading(&self, negated: bool, visit: &mut dyn FnMut(&Reading, bool)) {
        self.each_leaf(negated, &mut |leaf, negated| leaf.readings.iter().for_each(|reading| visit(reading, negated)));
    }

    pub fn binds(&self) -> Vars {
        let mut vars = Vars::new();
        self.each_leaf(false, &mut |leaf, negated| vars.extend(leaf.binds.iter().filter(|_| !negated)));
        vars
    }

    pub fn certain(&self) -> Vars {
        let of_parts = self.parts().iter().map(BodyPlan::certain);
        match self {
            BodyPlan::Leaf(leaf) => leaf.certain.clone(),
            BodyPlan::Not(_) => Vars::new(),
            BodyPlan::Or(_) => of_parts.reduce(|a, b| &a & &b).unwrap_or_default(),
            BodyPlan::And(_) | BodyPlan::Where(..) => of_parts.flatten().collect(),
        }
    }

    /// The variables that give the addresses of followed links.
    pub fn addresses(&self) -> Vars {
        let mut vars = Vars::new();
        self.each_reading(false, &mut |reading, _| {
            if let Reading::Scan { address: Some((var, _)), .. } = reading {
                vars.insert(*var);
            }
        });
        vars
    }

    pub fn mentions(&self) -> Vars {
        let own = match self {
            BodyPlan::Leaf(leaf) => {
                leaf.pending.iter().fold(&leaf.binds | &self.addresses(), |vars, pending| &vars | &pending.all_reads())
            }
            BodyPlan::Where(_, condition) => condition.variables(),
            _ => Vars::new(),
        };
        self.parts().iter().fold(own, |vars, part| &vars | &part.mentions())
    }
}

/// What the planning of all rules has in common.
pub struct Shared<'a> {
    pub heads: &'a [Option<Arc<Head>>],
    pub strata: &'a Strata,
    pub facts: &'a Facts,
    pub resources: Vec<Resource>,
    pub scans: Vec<Scan>,
}

pub(super) struct Planner<'a, 's> {
    pub shared: &'a mut Shared<'s>,
    pub index: usize,
    rule: &'a Rule,
    head: &'a Head,
    pub compiler: Compiler,
    /// How often each variable occurs in the body.
    occurrences: BTreeMap<VarId, usize>,
    /// The head's variables that it wants as columns.
    head_columns: Vars,
    negated: bool,
}

/// Gives nothing for a local goal.
pub fn plan(
    shared: &mut Shared<'_>,
    index: usize,
    rule: &Rule,
    head: &Arc<Head>,
    goal: Option<usize>,
    is_staged: bool,
) -> Option<BodyPlan> {
    let occurrences = occurrences::counts(Part::Query(&rule.body));
    let needed = &head.used | &occurrences.iter().filter(|entry| *entry.1 > 1).map(|entry| *entry.0).collect();
    let takes_bundles = matches!(head.makes, Makes::Graph(_)) && !head.is_grouped && !is_staged;
    let head_columns = if takes_bundles { Vars::new() } else { head.free.clone() };
    let compiler = Compiler::new(needed, rule.variables.len());
    let mut planner = Planner { shared, index, rule, head, compiler, occurrences, head_columns, negated: false };
    let Some((goal, scans)) = goal.filter(|_| takes_bundles).zip(local_scans(&rule.body, Vec::new())) else {
        return Some(planner.body(&rule.body, &Vars::new()));
    };
    for (resource, query, conditions) in scans {
        let pat = planner.compiler.document(resource, query, &conditions, &Vars::new()).pat;
        planner.add_scan(resource, query, pat, Use::Goal(goal, head.clone()));
    }
    None
}

type LocalInput<'a> = (&'a model::Resource, &'a Query, Vec<&'a Expr>);

/// The `in`s of a query that is no more than their union, each with the conditions on it.
fn local_scans<'a>(query: &'a Query, mut conditions: Vec<&'a Expr>) -> Option<Vec<LocalInput<'a>>> {
    match &query.kind {
        QueryKind::In(resource, inner) if matches!(resource.address, Address::Named(_)) => {
            Some(vec![(resource, inner, conditions)])
        }
        QueryKind::Where(inner, condition) => {
            conditions.push(condition);
            local_scans(inner, conditions)
        }
        QueryKind::And(parts) if parts.len() == 1 => local_scans(&parts[0], conditions),
        QueryKind::Or(parts) => {
            Some(parts.iter().map(|part| local_scans(part, conditions.clone())).collect::<Option<Vec<_>>>()?.concat())
        }
        _ => None,
    }
}

impl Planner<'_, '_> {
    fn body(&mut self, query: &Query, beside: &Vars) -> BodyPlan {
        match &query.kind {
            QueryKind::And(parts) => {
                let around = Outside { query: beside.clone(), term: Vars::new() }
                    .shared_by(parts.iter().map(occurrences::bound_by_query));
                let parts = parts.iter().zip(&around).map(|(part, outside)| self.body(part, &outside.query));
                BodyPlan::And(
                    parts.flat_map(|part| if let BodyPlan::And(inner) = part { inner } else { vec![part] }).collect(),
                )
            }
            QueryKind::Or(branches) => BodyPlan::Or(branches.iter().map(|branch| self.body(branch, beside)).collect()),
            QueryKind::Not(inner) => {
                let negated = std::mem::replace(&mut self.negated, true);
                let inner = self.body(inner, beside);
                self.negated = negated;
                BodyPlan::Not(Box::new(inner))
            }
            QueryKind::Where(inner, condition) => match &inner.kind {
                QueryKind::In(resource, document) => {
                    self.document(query, (resource, document, vec![condition]), beside)
                }
                _ => BodyPlan::Where(Box::new(self.body(inner, beside)), Formula::condition(condition)),
            },
            QueryKind::In(resource, inner) => self.document(query, (resource, inner, Vec::new()), beside),
            QueryKind::Tree(pattern) | QueryKind::Either { tree: pattern, .. } => {
                self.derived_terms(query, pattern, beside)
            }
            QueryKind::Graph { name, node } => self.derived_triples(query, name.as_deref(), node, beside),
            QueryKind::Sparql { .. } => {
                let (compiled, rules) =
                    (self.compiler.query(query, beside), self.shared.strata.producers(self.index, query));
                let (leaf, pat) = self.leaf(query, compiled);
                BodyPlan::Leaf(Leaf { readings: vec![Reading::Dataset { rules, pat: Arc::new(pat) }], ..leaf })
            }
        }
    }

    /// A leaf that still lacks its readings, and the pattern for them.
    pub(super) fn leaf(&mut self, query: &Query, compiled: Compiled) -> (Leaf, Pat) {
        let Compiled { pat, binds, certain, pending } = compiled;
        let own = occurrences::counts(Part::Query(query));
        let elsewhere =
            self.occurrences.iter().filter(|&(var, count)| own.get(var) != Some(count)).map(|entry| *entry.0);
        let mut keys: Vars = elsewhere
            .chain(pending.iter().flat_map(Pending::all_reads))
            .chain(self.head_columns.iter().copied())
            .collect();
        keys.extend(occurrences::address_variables(query));
        keys = &keys & &binds;
        let for_head = if self.negated { Vars::new() } else { &self.head.used & &binds };
        let is_placed = self.head.is_placed && !for_head.is_empty();
        let mut bundled = if is_placed { for_head } else { &for_head - &keys };
        if !is_placed && bundled.len() < 2 {
            keys.append(&mut bundled);
        }
        let bundle = (!bundled.is_empty()).then(|| (self.compiler.hidden(), &bundled));
        let binds = &keys | &bundled;
        let export = Arc::new(Export::new(&keys, bundle));
        (Leaf { readings: Vec::new(), export, certain: &certain & &binds, binds, pending, is_placed }, pat)
    }

    fn document(&mut self, whole: &Query, (resource, query, conditions): LocalInput<'_>, beside: &Vars) -> BodyPlan {
        let compiled = self.compiler.document(resource, query, &conditions, beside);
        let (leaf, pat) = self.leaf(whole, compiled);
        let address =
            if let Address::Variable(var) = resource.address { Some((var.id, self.compiler.hidden())) } else { None };
        let scan = self.add_scan(
            resource,
            query,
            pat,
            Use::Rows { export: leaf.export.clone(), is_followed: address.is_some() },
        );
        self.shared.scans[scan].is_placed = leaf.is_placed;
        BodyPlan::Leaf(Leaf { readings: vec![Reading::Scan { scan, address }], ..leaf })
    }

    fn add_scan(&mut self, resource: &model::Resource, query: &Query, pat: Pat, feeds: Use) -> usize {
        let own = match &resource.address {
            Address::Named(name) => Resource::Named { name: name.clone(), span: resource.span },
            Address::Variable(_) => Resource::Followed,
        };
        let Shared { resources, scans, .. } = self.shared;
        let known = resources.iter().position(|other| own.is_same(other));
        resources.extend(known.is_none().then_some(own));
        scans.push(Scan {
            index: scans.len(),
            resource: known.unwrap_or(resources.len() - 1),
            rule: self.rule.span,
            span: resource.span,
            view: resource.view,
            needs: Needs::of(query),
            reads_base: resource.base.is_some(),
            is_per_triple: crate::stream::is_per_triple(query),
            pat,
            is_placed: false,
            projection: Projection::of(query),
            feeds,
        });
        scans.len() - 1
    }
}
