//! Counts what each part of each rule matches, and says where the matching stopped for goals that give nothing.

use super::DocumentSet;
use super::diagnose::{Doctor, number};
use super::survey::{Probe, Prober, Route, Surveyor};
use super::tables::{Fact, Tables, dataset, each_fact, units, written};
use crate::answers::project;
use crate::context::{Budget, EvalContext, EvalError};
use crate::head::Head;
use crate::matching::{Item, Views};
use crate::occurrences;
use crate::pattern::Compiler;
use crate::plan::{Plan, Use};
use crate::variables::{Selection, Vars};
use foldhash::HashSet;
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::analysis::{Part, Recursion, Strata};
use xcerpt_syntax::model::{PatternKind, Presence, Query, QueryKind, Resource, Rule, Span};

#[derive(Clone, Debug, Default)]
pub struct Explanation {
    /// Those that a goal needs.
    pub rules: Vec<RuleReport>,
    /// For each goal that gives nothing, why.
    pub diagnostics: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub struct RuleReport {
    pub span: Span,
    pub is_goal: bool,
    /// How the rule is evaluated, and whether each of its documents streams.
    pub plan: Vec<String>,
    /// The different terms or triples that it makes.
    pub results: usize,
    /// In the order of the program's text.
    pub parts: Vec<PartReport>,
}

#[derive(Clone, Debug)]
pub struct PartReport {
    pub span: Span,
    pub depth: usize,
    /// How often the part was tried, and how often it held: once for each match of what it stands in.
    pub tried: u64,
    pub matched: u64,
    /// The counts in words.
    pub summary: String,
    /// For a pattern on a document's tree: the ids of the first nodes that it matched.
    pub nodes: Vec<u32>,
}

/// A pattern at the top of a query.
pub(super) struct Term<'a> {
    pub query: &'a Query,
    pub resource: Option<&'a Resource>,
    /// Whether the rule has no answer unless the term matches.
    pub is_required: bool,
    pub is_negated: bool,
    /// As a tree pattern and as a graph pattern.
    readings: [Option<Probe>; 2],
}

impl Term<'_> {
    pub fn probe(&self) -> Option<&Probe> {
        self.readings.iter().flatten().max_by_key(|probe| probe.offered)
    }
}

/// A `where` or the `not`s of an `and`, with the different values that it was given and that it let pass.
pub(super) struct Sieve {
    pub span: Span,
    pub is_negation: bool,
    vars: Vars,
    tables: [usize; 2],
    pub counts: [u64; 2],
    pub example: String,
}

pub(super) struct Findings<'a> {
    pub rule: &'a Rule,
    pub terms: Vec<Term<'a>>,
    pub sieves: Vec<Sieve>,
    table: usize,
    pub has_answers: bool,
    pub facts: HashSet<Fact>,
}

struct Walk<'a, 'w> {
    findings: Findings<'a>,
    prober: Prober<'w>,
    tables: &'w mut Tables,
}

impl<'a> Walk<'a, '_> {
    fn query(&mut self, query: &'a Query, resource: Option<&'a Resource>, is_required: bool, is_negated: bool) {
        let mut probe = |pattern, in_graph| Some(self.prober.probe(pattern, Route::Top, Presence::Required, in_graph));
        let readings = match &query.kind {
            QueryKind::Tree(tree) => [probe(tree, false), None],
            QueryKind::Graph { node, .. } => [None, probe(node, true)],
            QueryKind::Either { tree, graph } => [probe(tree, false), probe(graph, true)],
            QueryKind::Sparql { .. } => [None, None],
            QueryKind::In(resource, inner) => return self.query(inner, Some(resource), is_required, is_negated),
            QueryKind::Not(inner) => return self.query(inner, resource, false, true),
            QueryKind::Or(parts) => return parts.iter().for_each(|part| self.query(part, resource, false, is_negated)),
            QueryKind::Where(inner, condition) => {
                self.query(inner, resource, is_required, is_negated);
                return self.sieve(
                    condition.span,
                    false,
                    occurrences::used(Part::Expr(condition)),
                    [inner, query],
                    resource,
                );
            }
            QueryKind::And(parts) => {
                parts.iter().for_each(|part| self.query(part, resource, is_required, is_negated));
                let (nots, others): (Vec<_>, Vec<_>) =
                    parts.iter().cloned().partition(|part| matches!(part.kind, QueryKind::Not(_)));
                let before = Query { span: query.span, kind: QueryKind::And(others) };
                let vars = &nots.iter().flat_map(|not| occurrences::used(Part::Query(not))).collect()
                    & &occurrences::bound_by_query(&before);
                return nots
                    .first()
                    .into_iter()
                    .for_each(|first| self.sieve(first.span, true, vars.clone(), [&before, query], resource));
            }
        };
        self.findings.terms.push(Term { query, resource, is_required, is_negated, readings });
    }

    /// Only a part that needs no variable from outside can be run by itself.
    fn sieve(&mut self, span: Span, is_negation: bool, vars: Vars, queries: [&Query; 2], resource: Option<&Resource>) {
        let alone = |query: &Query| match resource {
            Some(resource) => {
                Query { span: query.span, kind: QueryKind::In(resource.clone(), Box::new(query.clone())) }
            }
            None => query.clone(),
        };
        let (rule, after) = (self.findings.rule, alone(queries[1]));
        let outside = &occurrences::bound_by_query(&rule.body) - &occurrences::bound_by_query(&after);
        if outside.is_disjoint(&occurrences::used(Part::Query(&after))) {
            let tables =
                queries.map(|query| self.tables.add(rule, alone(query), Head::table(vars.clone(), Vars::new(), false)));
            self.findings.sieves.push(Sieve {
                span,
                is_negation,
                vars,
                tables,
                counts: [0; 2],
                example: String::new(),
            });
        }
    }
}

/// Without documents it gives only the plans.
pub fn explain(
    plan: &Plan,
    documents: Option<&mut dyn DocumentSet>,
    budget: &Budget,
) -> Result<Explanation, EvalError> {
    let (program, mut tables) = (plan.program(), Tables::new(plan.program()));
    let examine = |(rule, planned): (_, &Option<crate::plan::RulePlan>)| {
        let rule: &Rule = rule;
        let table = tables.add_for(rule, rule.body.clone(), &planned.as_ref()?.head, Vars::new());
        let counts = &occurrences::counts(Part::Query(&rule.body));
        let prober = Prober { compiler: Compiler::new(counts.keys().copied().collect(), rule.variables.len()), counts };
        let findings = Findings {
            rule,
            terms: Vec::new(),
            sieves: Vec::new(),
            table,
            has_answers: false,
            facts: HashSet::default(),
        };
        let mut walk = Walk { findings, prober, tables: &mut tables };
        walk.query(&rule.body, None, true, false);
        Some(walk.findings)
    };
    let mut all: Vec<Option<Findings<'_>>> = program.rules.iter().zip(&plan.rules).map(examine).collect();
    let (strata, has_counts, mut diagnostics) = (Strata::of(program), documents.is_some(), Vec::new());
    if let Some(documents) = documents {
        count(plan, &strata, tables, &mut all, documents, budget)?;
        diagnostics = Doctor { program, strata: &strata, all: &all }.empty_goals();
    }
    let report = |(index, findings): (usize, &Option<Findings<'_>>)| {
        let findings = findings.as_ref()?;
        let parts = if has_counts { parts(findings) } else { Vec::new() };
        Some(RuleReport {
            span: findings.rule.span,
            is_goal: findings.rule.goal.is_some(),
            plan: describe(plan, index),
            results: findings.facts.len(),
            parts,
        })
    };
    Ok(Explanation { rules: all.iter().enumerate().filter_map(report).collect(), diagnostics })
}

fn count(
    plan: &Plan,
    strata: &Strata,
    tables: Tables,
    all: &mut [Option<Findings<'_>>],
    documents: &mut dyn DocumentSet,
    budget: &Budget,
) -> Result<(), EvalError> {
    let (filled, run) = (tables.fill(plan.read_text, documents)?, &EvalContext::new(budget.clone()));
    for (findings, planned) in
        all.iter_mut().zip(&plan.rules).filter_map(|(findings, planned)| findings.as_mut().zip(planned.as_ref()))
    {
        run.enter(planned.span);
        findings.has_answers = !filled.rows[findings.table].is_empty();
        for unit in units(&planned.head, &filled.rows[findings.table], run) {
            each_fact(&planned.head, &unit, run, &mut |fact| _ = findings.facts.insert(fact));
        }
        for sieve in &mut findings.sieves {
            let selection = Selection::new(&sieve.vars);
            sieve.counts = sieve.tables.map(|table| filled.rows[table].len() as u64);
            let first =
                filled.rows[sieve.tables[0]].first().into_iter().flat_map(|row| project(row, &selection, run)).take(1);
            let named = first
                .flatten()
                .flatten()
                .map(|it| format!("{} = {}", findings.rule.variables[it.var as usize].name, written(&it.value)));
            sieve.example = named.collect::<Vec<_>>().join(", ");
        }
    }
    let surveyor = Surveyor { run, read_text: plan.read_text };
    documents.show(plan, &mut |scan, views| {
        for term in all
            .iter_mut()
            .flatten()
            .flat_map(|findings| &mut findings.terms)
            .filter(|term| term.resource.is_some_and(|it| it.span == scan.span))
        {
            let in_graph = term.readings[0].is_none() || term.readings[1].is_some() && views.graph_first;
            term.readings[usize::from(in_graph)]
                .iter_mut()
                .for_each(|probe| surveyor.survey(probe, views, in_graph, None));
        }
    });
    for index in 0..all.len() {
        let mut terms = all[index].as_mut().map(|findings| std::mem::take(&mut findings.terms)).unwrap_or_default();
        for Term { query, readings: [tree, graph], .. } in terms.iter_mut().filter(|term| term.resource.is_none()) {
            let facts = || {
                strata
                    .producers(index, query)
                    .into_iter()
                    .filter_map(|producer| all[producer].as_ref())
                    .flat_map(|findings| &findings.facts)
            };
            graph.iter_mut().for_each(|probe| {
                surveyor.survey(probe, &Views { graph: Some(&dataset(facts())), ..Views::default() }, true, None)
            });
            for fact in facts() {
                if let (Some(probe), Fact::Term(term)) = (tree.as_mut(), fact) {
                    surveyor.survey(probe, &Views::default(), false, Some(Item::of(term)));
                }
            }
        }
        all[index].iter_mut().for_each(|findings| findings.terms = std::mem::take(&mut terms));
    }
    run.outcome()
}

fn parts(findings: &Findings<'_>) -> Vec<PartReport> {
    let mut parts = Vec::new();
    for (term, top) in findings.terms.iter().filter_map(|term| Some((term, term.probe()?))) {
        for (depth, probe) in top.all() {
            let (found, offered, matched) = (number(probe.found), number(probe.offered), number(probe.matched));
            let is_plain =
                matches!(&probe.pattern.kind, PatternKind::Bind(_, inner) if matches!(inner.kind, PatternKind::Any));
            let mut summary = match probe.route {
                Route::Same | Route::Object | Route::Children if is_plain => continue,
                _ if depth == 0 && term.resource.is_some() => format!("in {found} of {offered} documents"),
                _ if depth == 0 && matches!(term.query.kind, QueryKind::Tree(_)) => {
                    format!("in {found} of {offered} results")
                }
                _ if depth == 0 => "in the triples".to_owned(),
                Route::Same => format!("{found} of {offered}"),
                _ => format!("in {found} of {offered}"),
            };
            if probe.matched != probe.found {
                summary += &format!(", {matched} times");
            }
            if probe.meant > probe.matched
                && matches!(probe.pattern.kind, PatternKind::Element(_))
                && !probe.parts.is_empty()
            {
                summary += &format!("; {} more with this label do not match", number(probe.meant - probe.matched));
            }
            let nodes = if term.resource.is_some() { probe.nodes.clone() } else { Vec::new() };
            parts.push(PartReport {
                span: probe.span,
                depth,
                tried: probe.offered,
                matched: probe.found,
                summary,
                nodes,
            });
        }
    }
    for &Sieve { span, counts: [tried, matched], .. } in &findings.sieves {
        let summary = format!("lets {} of {} different values pass", number(matched), number(tried));
        parts.push(PartReport { span, depth: 0, tried, matched, summary, nodes: Vec::new() });
    }
    parts.sort_by_key(|part| part.span.start);
    parts
}

fn describe(plan: &Plan, index: usize) -> Vec<String> {
    let Some(rule) = &plan.rules[index] else { return Vec::new() };
    let mut lines = vec![
        match (&rule.body, rule.recursion) {
            (None, _) => "local: each document makes its triples by itself, and none are held in memory",
            (_, Recursion::None) if rule.head.is_grouped => {
                "in the dataflow, which holds its answers in memory and groups them"
            }
            (_, Recursion::None) => "in the dataflow, which holds its answers in memory",
            (_, Recursion::Plain) => "in the dataflow, recursive",
            (_, Recursion::Staged) => "in the dataflow, recursive by stages",
            (_, Recursion::WellFounded) => "in the dataflow, recursive through `not` with the well-founded semantics",
        }
        .to_owned(),
    ];
    for scan in plan.scans.iter().filter(|scan| scan.rule == rule.span) {
        let name =
            plan.resources()[scan.resource].name().map_or("a followed link".to_owned(), |name| format!("\"{name}\""));
        let is_paged = scan.view.is_some_and(|view| !matches!(view.name(), "xml" | "json" | "csv"));
        lines.push(match scan.obstacle() {
            _ if scan.is_per_triple => format!("{name} streams, triple by triple"),
            Some(obstacle) => {
                format!("{name} does not stream: {} ({})", obstacle.reason, obstacle.span.place(&plan.program().files))
            }
            None if is_paged => format!("{name} does not stream: this view needs each document whole"),
            None => format!("{name} streams if it is XML, JSON or CSV, {}", scan.records()),
        });
        if let Use::Rows { is_followed: true, .. } = scan.feeds {
            lines.push("it fetches the addresses that the rest of the query gives".to_owned());
        }
    }
    lines
}
