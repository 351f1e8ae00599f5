//! Finds the derived facts that an answer rests on.

use super::tables::{Fact, Filled, dataset};
use crate::answers::{Index, project};
use crate::context::EvalContext;
use crate::head::{Makes, Slot};
use crate::matching::{Item, Matcher, Numbering, Setting, Views};
use crate::pattern::{Pat, Starts};
use crate::plan::{Leaf, Reading};
use crate::variables::Selection;
use foldhash::HashMap;
use xcerpt_syntax::analysis::Recursion;
use xcerpt_terms::Value;
use xcerpt_terms::answers::Answers;

type Key = Vec<Option<Value>>;

pub struct Premises<'a> {
    filled: &'a Filled,
    facts: Vec<&'a Fact>,
    /// By the index of a rule in the plan of the tables.
    facts_of_rule: Vec<Vec<usize>>,
    /// For a pattern that one fact can match: the values that each fact gives its variables, and that fact.
    indexes: HashMap<*const Leaf, (Index, Vec<usize>)>,
    run: &'a EvalContext,
}

impl<'a> Premises<'a> {
    pub fn new(
        filled: &'a Filled,
        facts: Vec<&'a Fact>,
        facts_of_rule: Vec<Vec<usize>>,
        run: &'a EvalContext,
    ) -> Premises<'a> {
        Premises { filled, facts, facts_of_rule, indexes: HashMap::default(), run }
    }

    /// For each need of a row, the facts of which any one would meet it. `conclusion` meets none.
    pub fn needs(&mut self, table: usize, row: &Answers, conclusion: usize) -> Vec<Vec<usize>> {
        let (mut needs, mut leaves) = (Vec::new(), Vec::new());
        if let Some(body) = self.filled.rule(table).and_then(|rule| rule.body.as_ref()) {
            body.each_leaf(false, &mut |leaf, negated| leaves.extend((!negated).then_some(leaf)));
        }
        for leaf in leaves {
            let selection = Selection::new(&leaf.binds);
            let wanted = self.keys(Some(row.clone()), &selection).into_iter().next().unwrap_or_default();
            match leaf.readings.first() {
                None | Some(Reading::Scan { .. }) => {}
                Some(reading @ (Reading::Neighbourhoods { .. } | Reading::Dataset { .. })) => {
                    needs.extend(
                        self.sufficient(reading, &selection, &wanted, conclusion).into_iter().map(|fact| vec![fact]),
                    );
                }
                Some(_) => needs.push(self.candidates(leaf, &selection, &wanted)),
            }
        }
        needs
    }

    fn keys(&self, answers: Option<Answers>, selection: &Selection) -> Vec<Key> {
        let Some(answers) = answers else { return Vec::new() };
        project(&answers, selection, self.run)
            .iter()
            .map(|key| key.iter().map(|binding| Some((*binding)?.value.clone())).collect())
            .collect()
    }

    fn matches(&self, pat: &Pat, item: Item<'_>) -> Option<Answers> {
        let (read_text, numbering) = (self.filled.plan.read_text, &Numbering::default());
        Matcher::new(Setting { run: self.run, read_text, place: None, origin: None, numbering }).matches(pat, item)
    }

    fn candidates(&mut self, leaf: &Leaf, selection: &Selection, wanted: &Key) -> Vec<usize> {
        if !self.indexes.contains_key(&std::ptr::from_ref(leaf)) {
            let of_reading = |reading: &Reading| {
                self.facts_of_rule[reading.producers()[0]]
                    .iter()
                    .map(|&fact| (fact, self.answers(reading, fact)))
                    .collect::<Vec<_>>()
            };
            let entries = leaf
                .readings
                .iter()
                .flat_map(of_reading)
                .flat_map(|(fact, answers)| self.keys(answers, selection).into_iter().map(move |key| (key, fact)));
            let (keys, facts): (Vec<_>, _) = entries.unzip();
            self.indexes.insert(leaf, (Index::new(keys.iter().map(|key| key.iter().map(Option::as_ref))), facts));
        }
        let mut found = Vec::new();
        if let Some((index, facts)) = self.indexes.get_mut(&std::ptr::from_ref(leaf)) {
            index.any(wanted.iter().map(Option::as_ref), |entry| {
                found.push(facts[entry]);
                false
            });
        }
        found
    }

    fn answers(&self, reading: &Reading, fact: usize) -> Option<Answers> {
        let (slots, values): (_, Key) = match (reading, self.facts[fact]) {
            (Reading::Terms { pat, .. }, Fact::Term(term)) => return self.matches(pat, Item::of(term)),
            (Reading::Atom { slots, .. }, Fact::Quad(quad)) => (
                slots,
                [&quad.subject, &quad.predicate, &quad.object]
                    .map(|term| Some(term.clone()))
                    .into_iter()
                    .chain([quad.graph.clone()])
                    .collect(),
            ),
            (Reading::Atom { slots, rule, .. }, Fact::Term(term)) => {
                let Makes::Template(template, _) = &self.filled.plan.rules[*rule].as_ref()?.head.makes else {
                    return None;
                };
                (slots, template.holes_of(term).into_iter().map(Some).collect())
            }
            _ => return None,
        };
        let first = |slot: &Slot| values[slots.iter().position(|other| other == slot)?].as_ref();
        let bind = |(slot, value): (&Slot, &Option<Value>)| match slot {
            Slot::Any => Some(Answers::Unit),
            Slot::Var(var) => value
                .clone()
                .filter(|value| first(slot).is_some_and(|first| first.same(value)))
                .map(|value| Answers::bind(*var, value)),
            Slot::Among(all) => {
                all.iter().any(|one| value.as_ref().is_some_and(|value| value.same(one))).then_some(Answers::Unit)
            }
        };
        slots.iter().zip(&values).map(bind).collect::<Option<Vec<_>>>().map(Answers::product)
    }

    /// Triples that give the answer, of which none can be spared. They are found by leaving out ever smaller chunks.
    fn sufficient(&self, reading: &Reading, selection: &Selection, wanted: &Key, conclusion: usize) -> Vec<usize> {
        let suffices = |facts: &[usize]| {
            let dataset = dataset(facts.iter().map(|&fact| self.facts[fact]));
            let answers = match reading {
                Reading::Neighbourhoods { named, starts, pat, .. } => {
                    let vertices = dataset.graphs(*named).iter().flat_map(|graph| vertices(graph, starts));
                    Answers::union(vertices.filter_map(|vertex| self.matches(pat, vertex)))
                }
                Reading::Dataset { pat, .. } => {
                    self.matches(pat, Item::Document(&Views { graph: Some(&dataset), ..Views::default() }))
                }
                _ => None,
            };
            self.keys(answers, selection)
                .iter()
                .any(|key| key.iter().zip(wanted).all(|(own, wanted)| own.is_none() || own == wanted))
        };
        // What comes first is left out first. Results of recursion might rest on the conclusion.
        let mut rules = reading.producers().to_vec();
        rules.sort_by_key(|&rule| {
            self.filled.plan.rules[rule].as_ref().is_some_and(|rule| rule.recursion == Recursion::None)
        });
        let mut facts: Vec<usize> = rules
            .iter()
            .flat_map(|&rule| &self.facts_of_rule[rule])
            .copied()
            .filter(|&fact| fact != conclusion)
            .collect();
        if !suffices(&facts) {
            return vec![conclusion];
        }
        let mut chunk = facts.len().div_ceil(2);
        while chunk > 0 {
            let mut at = 0;
            while at < facts.len() && self.run.step() {
                let rest = [&facts[..at], &facts[facts.len().min(at + chunk)..]].concat();
                if suffices(&rest) { facts = rest } else { at += chunk }
            }
            chunk /= 2;
        }
        facts
    }
}

pub fn vertices<'g>(graph: &'g crate::matching::Graph, starts: &Starts) -> impl Iterator<Item = Item<'g>> + use<'g> {
    graph.starts(starts).into_iter().map(move |term| Item::Vertex(graph, term, Default::default()))
}
