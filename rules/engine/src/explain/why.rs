//! Finds a derivation of a triple, in which no fact rests on itself.

use super::DocumentSet;
use super::premises::Premises;
use super::tables::{Fact, Tables, each_fact, units, written};
use crate::answers::{Equality, each_value, partition};
use crate::context::{Budget, EvalContext, EvalError};
use crate::head::Head;
use crate::occurrences;
use crate::plan::Plan;
use crate::variables::{Selection, Vars};
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;
use std::collections::VecDeque;
use xcerpt_syntax::analysis::Part;
use xcerpt_syntax::model::{self, Query, QueryKind, Rule, Span, Var, Variable};
use xcerpt_terms::answers::{Answers, VarId};
use xcerpt_terms::{Quad, Value};

/// A rule with more `or` branches than this, all multiplied out, is explained by the first ones only.
const MOST_BRANCHES: usize = 256;
/// Of a group, this many answers are shown and followed.
const MOST_ANSWERS: usize = 10;
/// Deeper steps are left out, which keeps the result within any stack.
const DEEPEST: usize = 2000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Derivation {
    /// A line of N-Quads, or a term.
    pub result: String,
    pub rule: Span,
    /// Names and values. A variable that a group ranges over has several, separated by commas.
    pub bindings: Vec<(String, String)>,
    /// The addresses of the documents that the rule itself read.
    pub documents: Vec<String>,
    /// The `not`s that held.
    pub absences: Vec<Span>,
    pub premises: Vec<Derivation>,
    /// The premises are left out, because they are shown earlier or lie too deep.
    pub is_cut_short: bool,
}

/// One way through the `or`s of a rule.
struct Branch {
    rule: usize,
    head: std::sync::Arc<Head>,
    /// The variables for the addresses of its documents.
    addresses: Vec<VarId>,
    absences: Vec<Span>,
}

/// Each conjunction that the query is a union of. What is under `not` or `in` stays as it is.
fn branches(query: &Query) -> Vec<Query> {
    let made = |kind| Query { span: query.span, kind };
    match &query.kind {
        QueryKind::Or(parts) => parts.iter().flat_map(branches).take(MOST_BRANCHES).collect(),
        QueryKind::Where(inner, condition) => branches(inner)
            .into_iter()
            .map(|inner| made(QueryKind::Where(Box::new(inner), condition.clone())))
            .collect(),
        QueryKind::And(parts) => {
            let extend = |sums: Vec<Vec<Query>>, part| {
                let ways = branches(part);
                sums.iter()
                    .flat_map(|sum| ways.iter().map(|way| [&sum[..], std::slice::from_ref(way)].concat()))
                    .take(MOST_BRANCHES)
                    .collect()
            };
            parts.iter().fold(vec![Vec::new()], extend).into_iter().map(|parts| made(QueryKind::And(parts))).collect()
        }
        _ => vec![query.clone()],
    }
}

/// Makes each `in` bind its document's address.
fn annotate(query: &mut Query, variables: &mut Vec<Variable>, branch: &mut Branch) {
    match &mut query.kind {
        QueryKind::And(parts) => parts.iter_mut().for_each(|part| annotate(part, variables, branch)),
        QueryKind::Where(inner, _) => annotate(inner, variables, branch),
        QueryKind::Not(_) => branch.absences.push(query.span),
        QueryKind::In(resource, _) => {
            let new = || {
                variables.push(Variable { name: "address".into(), blank: true });
                Var { id: variables.len() as VarId - 1, span: query.span }
            };
            branch.addresses.push(resource.url.get_or_insert_with(new).id);
        }
        _ => {}
    }
}

/// The graph of `quad` counts only if it has one.
pub fn why(
    plan: &Plan,
    documents: &mut dyn DocumentSet,
    budget: &Budget,
    quad: &Quad,
) -> Result<Option<Derivation>, EvalError> {
    let (program, run) = (plan.program(), EvalContext::new(budget.clone()));
    let (mut tables, mut all) = (Tables::new(program), Vec::new());
    for (index, (rule, planned)) in program.rules.iter().zip(&plan.rules).enumerate() {
        let Some(planned) =
            planned.as_ref().filter(|_| rule.goal.is_none() || matches!(rule.head, model::Head::Graph(_)))
        else {
            continue;
        };
        for mut body in branches(&rule.body) {
            let mut branch =
                Branch { rule: index, head: planned.head.clone(), addresses: Vec::new(), absences: Vec::new() };
            let mut variables = rule.variables.clone();
            annotate(&mut body, &mut variables, &mut branch);
            let derived = occurrences::leaves(&body).filter(|leaf| !matches!(leaf.kind, QueryKind::In(..)));
            let columns = derived
                .flat_map(|leaf| occurrences::used(Part::Query(leaf)))
                .chain(branch.addresses.iter().copied())
                .collect();
            tables.add_for(&Rule { variables, ..rule.clone() }, body, &branch.head, columns);
            all.push(branch);
        }
    }
    let origins = tables.origins.clone();
    let filled = tables.fill(plan.read_text, documents)?;

    let is_target = |fact: &Fact| matches!(fact, Fact::Quad(made) if *made == Quad { graph: quad.graph.clone().or(made.graph.clone()), ..quad.clone() });
    let mut search = Search { plan, branches: &all, instances: Vec::new(), facts: IndexMap::default(), run: &run };
    let mut facts_of_rule = vec![Vec::new(); program.rules.len()];
    let mut targets = Vec::new();
    for (rule, tables) in all
        .chunk_by(|a, b| a.rule == b.rule)
        .scan(0, |first, chunk| Some((chunk[0].rule, std::mem::replace(first, *first + chunk.len())..*first)))
    {
        let (head, is_goal) = (&all[tables.start].head, program.rules[rule].goal.is_some());
        let rows: Vec<_> = tables.flat_map(|table| filled.rows[table].iter().map(move |row| (table, row))).collect();
        run.enter(program.rules[rule].span);
        for (unit, rows) in with_rows(head, rows, &run) {
            let instance = search.instances.len();
            each_fact(head, &unit, &run, &mut |fact| {
                if !is_goal || is_target(&fact) {
                    let entry = search.facts.entry((fact, is_goal));
                    if is_goal { &mut targets } else { &mut facts_of_rule[rule] }.push(entry.index());
                    entry.or_default().push(instance);
                }
            });
            search.instances.push(Instance { unit, rows });
        }
    }
    let facts_of_rule = origins.iter().map(|&rule| std::mem::take(&mut facts_of_rule[rule])).collect();
    let mut premises = Premises::new(&filled, search.facts.keys().map(|key| &key.0).collect(), facts_of_rule, &run);
    let proofs = search.prove(&targets, &mut premises);
    let derivation = targets
        .iter()
        .find(|fact| proofs.contains_key(fact))
        .map(|&fact| search.derivation(fact, &proofs, &mut HashSet::default(), 0));
    run.outcome().map(|()| derivation)
}

/// Each unit of the rows, with the first rows that it consists of and their tables.
fn with_rows(head: &Head, rows: Vec<(usize, &Answers)>, run: &EvalContext) -> Vec<(Answers, Vec<(usize, Answers)>)> {
    if !head.is_grouped {
        return rows.into_iter().map(|(table, row)| (row.clone(), vec![(table, row.clone())])).collect();
    }
    const ROW: VarId = VarId::MAX;
    let numbered = |(index, (_, row)): (usize, &(usize, &Answers))| {
        Answers::product([(*row).clone(), Answers::bind(ROW, Value::Identity([0, index as u64]))])
    };
    let rows_of = |unit: Answers| {
        let mut own = Vec::new();
        each_value(&unit, ROW, run, &mut |number| {
            own.extend(if let Value::Identity([_, index]) = number { rows.get(*index as usize) } else { None })
        });
        (unit, own.into_iter().take(MOST_ANSWERS).map(|&(table, row)| (table, row.clone())).collect())
    };
    units(head, &rows.iter().enumerate().map(numbered).collect::<Vec<_>>(), run).into_iter().map(rows_of).collect()
}

/// One application of a rule.
struct Instance {
    unit: Answers,
    rows: Vec<(usize, Answers)>,
}

/// An instance, and the facts that it used.
type Proof = (usize, Vec<usize>);

struct Search<'a> {
    plan: &'a Plan,
    branches: &'a [Branch],
    instances: Vec<Instance>,
    /// Each fact, whether a goal made it, and the instances that make it.
    facts: IndexMap<(Fact, bool), Vec<usize>>,
    run: &'a EvalContext,
}

/// An instance that waits for each of its needs, which any one of some facts meets.
struct Attempt {
    fact: usize,
    instance: usize,
    met_by: Vec<Option<usize>>,
}

impl Search<'_> {
    /// Explores breadth first from the targets, and passes each proof on to what waits for it, until a target has one.
    fn prove(&self, targets: &[usize], premises: &mut Premises<'_>) -> HashMap<usize, Proof> {
        let (mut proofs, mut attempts) = (HashMap::<usize, Proof>::default(), Vec::<Attempt>::new());
        let mut waiting = HashMap::<usize, Vec<(usize, usize)>>::default();
        let (mut queue, mut seen): (VecDeque<_>, HashSet<_>) =
            (targets.iter().copied().collect(), targets.iter().copied().collect());
        while let Some(fact) =
            queue.pop_front().filter(|_| self.run.step() && !targets.iter().any(|target| proofs.contains_key(target)))
        {
            for &instance in &self.facts[fact] {
                let needs: Vec<Vec<usize>> = self.instances[instance]
                    .rows
                    .iter()
                    .flat_map(|(table, row)| premises.needs(*table, row, fact))
                    .collect();
                for (need, &candidate) in
                    needs.iter().enumerate().flat_map(|(need, facts)| facts.iter().map(move |fact| (need, fact)))
                {
                    waiting.entry(candidate).or_default().push((attempts.len(), need));
                    queue.extend(seen.insert(candidate).then_some(candidate));
                }
                let met_by =
                    needs.iter().map(|facts| facts.iter().copied().find(|fact| proofs.contains_key(fact))).collect();
                let mut ready = VecDeque::from([attempts.len()]);
                attempts.push(Attempt { fact, instance, met_by });
                while let Some(attempt) = ready.pop_front() {
                    let Attempt { fact, instance, ref met_by } = attempts[attempt];
                    let Some(used) =
                        met_by.iter().copied().collect::<Option<Vec<_>>>().filter(|_| !proofs.contains_key(&fact))
                    else {
                        continue;
                    };
                    proofs.insert(fact, (instance, used));
                    for (attempt, need) in waiting.remove(&fact).unwrap_or_default() {
                        attempts[attempt].met_by[need].get_or_insert(fact);
                        ready.push_back(attempt);
                    }
                }
                if proofs.contains_key(&fact) {
                    break;
                }
            }
        }
        proofs
    }

    fn derivation(
        &self,
        fact: usize,
        proofs: &HashMap<usize, Proof>,
        shown: &mut HashSet<usize>,
        depth: usize,
    ) -> Derivation {
        let ((instance, used), (made, _)) =
            (&proofs[&fact], self.facts.keys().nth(fact).expect("facts are numbered by this map"));
        let Instance { unit, rows } = &self.instances[*instance];
        let branch = &self.branches[rows[0].0];
        let rule = &self.plan.program().rules[branch.rule];
        let (answers, relevant) = self.narrowed(&branch.head, unit, made, rule.variables.len());
        let values = |answers: &Answers, var| {
            let mut values = indexmap::IndexSet::new();
            each_value(answers, var, self.run, &mut |value| _ = values.insert(value.clone()));
            values
        };
        let binding = |(variable, var): (&Variable, VarId)| {
            let values = Some(values(&answers, var)).filter(|values| !values.is_empty() && relevant.contains(&var))?;
            let more = (values.len() > MOST_ANSWERS).then(|| format!("and {} more", values.len() - MOST_ANSWERS));
            Some((
                variable.name.to_string(),
                values.iter().take(MOST_ANSWERS).map(written).chain(more).collect::<Vec<_>>().join(", "),
            ))
        };
        let addresses = rows
            .iter()
            .flat_map(|(table, row)| self.branches[*table].addresses.iter().flat_map(|&var| values(row, var)));
        let documents: indexmap::IndexSet<_> = addresses.map(|address| address.as_text().into_owned()).collect();
        let is_cut_short = !used.is_empty() && (depth >= DEEPEST || !shown.insert(fact));
        let used: indexmap::IndexSet<_> = used.iter().filter(|_| !is_cut_short).collect();
        Derivation {
            result: made.to_string(),
            rule: rule.span,
            bindings: rule.variables.iter().zip(0..).filter_map(binding).collect(),
            documents: documents.into_iter().collect(),
            absences: branch.absences.clone(),
            premises: used.into_iter().map(|&premise| self.derivation(premise, proofs, shown, depth + 1)).collect(),
            is_cut_short,
        }
    }

    /// Picks one answer that makes the fact, variable by variable, and tells which variables are worth showing:
    /// not those of which one value would do as well as another.
    fn narrowed(&self, head: &Head, unit: &Answers, fact: &Fact, variable_count: usize) -> (Answers, Vars) {
        let (mut answers, mut relevant): (_, Vars) = (unit.clone(), (0..variable_count as VarId).collect());
        for &var in head.used.iter().filter(|_| !head.is_grouped) {
            let makes_it = |part: &Answers| {
                let mut found = false;
                each_fact(head, part, self.run, &mut |made| found |= made == *fact);
                found
            };
            let parts: Vec<_> = partition(&answers, &Selection::new(&[var].into()), Equality::Exact, self.run)
                .into_iter()
                .map(|row| row.rest)
                .collect();
            if parts.len() > 1 && parts.iter().take(3).all(makes_it) {
                relevant.remove(&var);
            }
            answers = parts.into_iter().find(makes_it).unwrap_or(answers);
        }
        (answers, relevant)
    }
}
