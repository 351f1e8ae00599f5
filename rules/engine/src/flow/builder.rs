//! Builds the circuit for a plan, from the goals backwards, so that only what they need is computed.

use super::body::Later;
use super::relation::{Relation, exact_key, keep_left};
use super::values::{Owner, Store};
use crate::head::Shape;
use crate::plan::{Plan, RulePlan};
use crate::variables::Vars;
use foldhash::{HashMap, HashSet};
use std::rc::Rc;
use xcerpt_dataflow::{Circuit, Id, Input, Output, Pace, Stream};
use xcerpt_functions::{Collation, SortValue};
use xcerpt_syntax::analysis::Recursion;
use xcerpt_syntax::model::Span;
use xcerpt_terms::answers::VarId;

/// Beyond this many ways of being asked, a rule is better computed whole.
const MOST_DEMANDS: usize = 4;

/// The ends of a circuit.
pub struct Ports {
    /// Takes one empty row.
    pub unit: Input,
    pub unavailable: Input,
    pub settled: Input,
    pub scans: Vec<Option<Input>>,
    pub taps: Vec<(Output, Tap)>,
}

/// What the rows of an output are.
pub enum Tap {
    Quads(usize),
    /// Answers that still have to go through a head. That saves numbering triples that nothing reads.
    Answers {
        goal: usize,
        rule: Span,
        shape: Box<Shape>,
        columns: Vec<VarId>,
    },
    /// The result, its path and its order.
    Trees(usize),
    /// An address, and a number of hops that is no value's number.
    Wanted {
        stage: u32,
    },
    Undefined(Span),
    /// Answers with these columns, which are left for [`super::Dataflow::into_tables`].
    Table(usize, Vec<VarId>),
}

/// Under the well-founded semantics: the results that are true, or those that are not false.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Truth {
    Sure,
    Possible,
}

impl Truth {
    pub fn negated(self) -> Truth {
        if self == Truth::Sure { Truth::Possible } else { Truth::Sure }
    }
}

/// One version of a rule's results: all of them, or those for the values that are asked of some variables.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Version {
    rule: usize,
    truth: Truth,
    given: Vec<VarId>,
}

#[derive(Clone, Copy)]
struct Streams {
    results: Stream,
    demand: Stream,
}

pub struct Builder<'p> {
    pub plan: &'p Plan,
    pub store: Rc<Store>,
    pub circuit: Circuit,
    pub ports: Ports,
    pub unit: Relation,
    pub settled: Stream,
    unavailable: Stream,
    pub scans: HashMap<usize, Stream>,

    pub owner: Owner,
    current: Version,
    /// Which results the part of the query at hand reads.
    pub truth: Truth,
    pub negated: bool,
    /// The links that the `not` at hand follows, and whose fetches have not ended.
    pub unsettled: Vec<Relation>,
    next_column: VarId,

    versions: HashMap<Version, Streams>,
    waiting: Vec<Version>,
    /// The rules that are computed whole.
    whole: HashSet<usize>,
    /// Streams that have to be complete before they are read, and so must not come to depend on their readers.
    pub complete: Vec<Stream>,
    /// For each component that recurses by stages: the sums on offer, and the least of them.
    stages: HashMap<(usize, Truth), (Stream, Stream)>,
}

/// A rule that someone needs whole is whole for all. Demands are given up altogether if they would break the strata.
pub fn build(plan: &Plan, store: &Rc<Store>) -> (Circuit, Ports) {
    let mut whole = HashSet::default();
    loop {
        let mut builder = Builder::new(plan, store, whole.clone());
        builder.build_goals();
        let has_demands = builder.versions.keys().any(|version| !version.given.is_empty());
        if has_demands && builder.whole != whole {
            whole = builder.whole;
        } else if has_demands && builder.circuit.any_on_fast_cycle(&builder.complete) {
            whole = (0..plan.rules.len()).collect();
        } else {
            for (output, tap) in &mut builder.ports.taps {
                if let Tap::Wanted { stage } = tap {
                    *stage = builder.circuit.stage(*output);
                }
            }
            return (builder.circuit, builder.ports);
        }
    }
}

impl<'p> Builder<'p> {
    fn new(plan: &'p Plan, store: &Rc<Store>, whole: HashSet<usize>) -> Builder<'p> {
        let mut circuit = Circuit::default();
        let [unit, unavailable, settled] = [0, 1, 1].map(|width| circuit.input(width));
        Builder {
            plan,
            store: store.clone(),
            circuit,
            ports: Ports {
                unit: unit.0,
                unavailable: unavailable.0,
                settled: settled.0,
                scans: vec![None; plan.scans.len()],
                taps: Vec::new(),
            },
            unit: Relation { is_selective: true, ..Relation::certain(unit.1, Vec::new()) },
            settled: settled.1,
            unavailable: unavailable.1,
            scans: HashMap::default(),
            owner: Owner::default(),
            current: Version { rule: 0, truth: Truth::Sure, given: Vec::new() },
            truth: Truth::Sure,
            negated: false,
            unsettled: Vec::new(),
            next_column: VarId::MAX,
            versions: HashMap::default(),
            waiting: Vec::new(),
            whole,
            complete: Vec::new(),
            stages: HashMap::default(),
        }
    }

    /// Only the rules that a goal needs are asked for.
    pub fn rule(&self, rule: usize) -> &'p RulePlan {
        self.plan.rules[rule].as_ref().expect("a rule that a needed rule reads is needed")
    }

    /// A column that is no variable of the rule.
    pub fn new_column(&mut self) -> VarId {
        self.next_column -= 1;
        self.next_column
    }

    pub fn tap(&mut self, stream: Stream, tap: Tap) {
        self.ports.taps.push((self.circuit.output(stream), tap));
    }

    fn build_goals(&mut self) {
        for (index, rule) in self.plan.rules.iter().enumerate() {
            if let Some(rule @ RulePlan { goal: Some(goal), body: Some(_), .. }) = rule {
                let answers = self.answers(Version { rule: index, truth: Truth::Sure, given: Vec::new() }, None);
                let answers = self.unless_unavailable(answers, rule);
                self.goal(*goal, rule, &answers);
            }
        }
        while let Some(version) = self.waiting.pop() {
            self.define(version);
        }
    }

    fn unless_unavailable(&mut self, answers: Relation, rule: &RulePlan) -> Relation {
        if rule.negates.is_empty() {
            return answers;
        }
        let negates = rule.negates.clone();
        let blocking = self.circuit.map(self.unavailable, 0, move |row, emit| {
            negates.get(&(row[0] as usize)).into_iter().for_each(|_| emit(&[]))
        });
        let blocking = self.circuit.distinct(blocking);
        let blocked = self.semijoin(answers.stream, Vec::new(), blocking);
        Relation { stream: self.circuit.subtract(answers.stream, blocked), ..answers }
    }

    /// The rows of a rule, as the part of the query at hand sees them.
    pub fn results(&mut self, rule: usize) -> Stream {
        self.whole.insert(rule);
        let results = self.version(rule, self.truth, Vec::new()).results;
        let (plan, reader) = (self.rule(rule), self.rule(self.current.rule));
        // The alternating fixpoint: what is possible comes from what was sure one turn before.
        if plan.recursion == Recursion::WellFounded
            && plan.component == reader.component
            && (self.current.truth, self.truth) == (Truth::Possible, Truth::Sure)
        {
            let before = self.circuit.variable(results.width(), Pace::Slow);
            self.circuit.feed(before, results);
            return before;
        }
        results
    }

    /// At least those rows of a rule in which the `given` variables have the values of a row of `demand`.
    pub fn results_on_demand(&mut self, rule: usize, given: Vec<VarId>, demand: Stream) -> Stream {
        let ways = self.versions.keys().filter(|version| version.rule == rule && version.given != given).count();
        if given.is_empty() || ways >= MOST_DEMANDS || self.whole.contains(&rule) {
            return self.results(rule);
        }
        let streams = self.version(rule, self.truth, given);
        self.circuit.feed(streams.demand, demand);
        streams.results
    }

    fn version(&mut self, rule: usize, truth: Truth, given: Vec<VarId>) -> Streams {
        let plan = self.rule(rule);
        let version = Version { rule, truth: if plan.is_uncertain { truth } else { Truth::Sure }, given };
        *self.versions.entry(version.clone()).or_insert_with(|| {
            let results = self.circuit.variable(
                plan.head.makes.width(),
                if plan.stage.is_some() || plan.takes_turns { Pace::Slow } else { Pace::Fast },
            );
            let demand = self.circuit.variable(version.given.len(), Pace::Fast);
            self.waiting.push(version);
            Streams { results, demand }
        })
    }

    fn answers(&mut self, version: Version, demand: Option<Relation>) -> Relation {
        let rule = self.rule(version.rule);
        self.owner = Owner { rule: rule.span, is_recursive: rule.recursion != Recursion::None };
        (self.truth, self.current) = (version.truth, version);
        let Some(body) = &rule.body else { return self.unit.clone() };
        let mut needs: Vars = rule.head.used.clone();
        body.each_leaf(false, &mut |leaf, _| needs.extend(leaf.export.bundle().map(|bundle| bundle.0)));
        self.closed_body(body, demand, &Later { binds: Vars::new(), needs })
    }

    fn define(&mut self, version: Version) {
        let (rule, streams) = (self.rule(version.rule), self.versions[&version]);
        let demand = Relation {
            is_selective: true,
            ..Relation::certain(self.circuit.distinct(streams.demand), version.given.clone())
        };
        let answers = self.answers(version.clone(), Some(demand).filter(|_| !version.given.is_empty()));
        let mut rows = self.rule_rows(rule, &answers);
        if rule.stage.is_some() {
            rows = self.next_stage(rows, streams.results, (rule.component, version.truth));
        }
        let mut rows = self.circuit.distinct(rows);
        if self.owner.is_recursive {
            let (store, owner) = (self.store.clone(), self.owner);
            rows = self.circuit.watch_rounds(rows, move || store.end_round(owner));
        }
        self.circuit.feed(streams.results, rows);
        if rule.recursion == Recursion::WellFounded && version.truth == Truth::Sure {
            let possible = self.version(version.rule, Truth::Possible, Vec::new()).results;
            let undefined = self.circuit.subtract(possible, streams.results);
            self.tap(undefined, Tap::Undefined(rule.span));
        }
    }

    /// The results so far, and the new ones with the least sum. The last column of `offered` is the sum.
    fn next_stage(&mut self, offered: Stream, so_far: Stream, component: (usize, Truth)) -> Stream {
        let (width, store) = (so_far.width(), self.store.clone());
        let (sums, least) = *self.stages.entry(component).or_insert_with(|| {
            let sums = self.circuit.concat(1, []);
            let least = self.circuit.reduce(sums, exact_key(Vec::new()), 1, move |rows, emit| {
                let key = |row: &[Id]| {
                    store.with_values(row, |sum| sum[0].map(|sum| SortValue::new(sum, Collation::Numeric)))
                };
                let keys: Vec<_> = rows.iter().map(|row| key(row)).collect();
                let least = keys.iter().min();
                rows.iter().zip(&keys).filter(|(_, key)| Some(*key) == least).for_each(|(row, _)| emit(row));
            });
            (sums, least)
        });
        let known = self.semijoin(offered, (0..width).collect(), so_far);
        let new = self.circuit.subtract(offered, known);
        let own_sums = self.pick(new, vec![Some(width)]);
        self.circuit.feed(sums, own_sums);
        let picked = self.circuit.join(
            (new, exact_key(vec![width])),
            (least, exact_key(vec![0])),
            width,
            move |row, least, picked| keep_left(&row[..width], least, picked),
        );
        self.circuit.concat(width, [so_far, picked])
    }
}
