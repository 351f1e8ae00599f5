//! The relations for `in`s and for patterns on what rules make.

use super::builder::{Builder, Tap};
use super::relation::{Ids, Relation};
use super::values::{Store, UNBOUND};
use crate::head::{Makes, Slot};
use crate::matching::{Item, Matcher, Numbering};
use crate::pattern::Pat;
use crate::plan::{Export, Leaf, Reading};
use crate::variables::Vars;
use crate::warning::{Cause, excerpt};
use std::collections::BTreeMap;
use std::sync::Arc;
use xcerpt_dataflow::{Emit, Id, Stream};
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, VarId};

/// What an atom does with one column.
enum Column {
    Among(Vec<Id>),
    /// Must be bound, and equal to an earlier column.
    SameAs(usize),
}

pub fn emit_answers(answers: Option<Answers>, export: &Export, store: &Store, emit: Emit) {
    answers.inspect(|answers| {
        export.each_row(answers, &store.run, &mut |row| emit(&row.map(|value| store.intern(value)).collect::<Ids>()))
    });
}

/// The address that is fetched for a value: only `http` or `https`, and without a fragment.
fn web_address(value: &Value) -> Option<Value> {
    let text = value.as_text();
    let address = xcerpt_terms::iri::resolve(text.split('#').next()?, "")?;
    let (scheme, _) = address.split_once("://")?;
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")).then(|| Value::iri(&address))
}

impl<'p> Builder<'p> {
    /// The leaf joined with `input`.
    pub fn leaf(&mut self, leaf: &'p Leaf, mut input: Option<Relation>, kept: &Vars) -> Relation {
        let mut readings = Vec::new();
        for reading in &leaf.readings {
            let exported = |stream| Relation {
                certain: &leaf.certain & &leaf.export.columns().into_iter().collect(),
                ..Relation::certain(stream, leaf.export.columns())
            };
            let relation = match reading {
                Reading::Scan { scan, address: None } => exported(self.scan(*scan, leaf.export.columns().len())),
                Reading::Scan { scan, address: Some(address) } => {
                    let rows = exported(self.scan(*scan, leaf.export.columns().len() + 1));
                    let rows = Relation {
                        columns: [vec![address.1], rows.columns].concat(),
                        certain: &rows.certain | &[address.1].into(),
                        ..rows
                    };
                    let asking = input.take().unwrap_or_else(|| self.unit.clone());
                    let (asking, rows) = self.follow(asking, *address, rows, self.plan.scans[*scan].span);
                    input = Some(asking);
                    rows
                }
                Reading::Atom { rule, slots, of_triples } => {
                    self.atom(*rule, slots, *of_triples, &leaf.binds, input.as_ref())
                }
                Reading::Terms { rule, pat } => exported(self.terms(*rule, pat, leaf)),
                Reading::Neighbourhoods { rules, named, starts, automaton, pat } => {
                    exported(self.neighbourhoods(rules, *named, starts, automaton, pat, leaf))
                }
                Reading::Dataset { rules, pat } => exported(self.dataset(rules, pat, leaf)),
            };
            self.complete.extend(self.negated.then_some(relation.stream));
            readings.push(relation);
        }
        if readings.is_empty() {
            let columns: Vec<_> = leaf.binds.iter().copied().collect();
            readings.push(Relation::certain(self.circuit.concat(columns.len(), []), columns));
        }
        let own = self.union(&readings);
        match input {
            Some(input) => self.join(&input, &own, kept),
            None => own,
        }
    }

    fn scan(&mut self, scan: usize, width: usize) -> Stream {
        *self.scans.entry(scan).or_insert_with(|| {
            let (input, stream) = self.circuit.input(width);
            self.ports.scans[scan] = Some(input);
            stream
        })
    }

    /// Gives `asking` a column for the address, and asks for it. The pages' `rows` count only while they are asked for.
    fn follow(
        &mut self,
        asking: Relation,
        (var, column): (VarId, VarId),
        mut rows: Relation,
        span: xcerpt_syntax::model::Span,
    ) -> (Relation, Relation) {
        let (index, width) = (asking.column(var), asking.columns.len());
        let stream = self.map(asking.stream, width + 1, move |store, row, emit| {
            let Some(value) = index.and_then(|index| store.values(&row[index..=index])[0].take()) else { return };
            match web_address(&value) {
                Some(address) => emit(&row.iter().copied().chain([store.intern(Some(&address))]).collect::<Ids>()),
                None => store.run.warn(span, Cause::NoWebAddress, || excerpt(&value)),
            }
        });
        let certain = asking.certain.iter().copied().chain([column]).chain(index.map(|_| var)).collect();
        let asking = Relation { stream, columns: [asking.columns, vec![column]].concat(), certain, ..asking };
        let addresses = self.pick(asking.stream, vec![Some(width)]);
        let wanted = self.circuit.distinct_with_hops(addresses);
        self.tap(wanted, Tap::Wanted { stage: 0 });
        if self.negated {
            let settled = self.semijoin(asking.stream, vec![width], self.settled);
            let unsettled = Relation { stream: self.circuit.subtract(asking.stream, settled), ..asking.clone() };
            let unsettled = self.project(&unsettled, &[var].into());
            self.unsettled.push(unsettled);
        } else {
            let wanted = self.pick(wanted, vec![Some(0)]);
            rows.stream = self.semijoin(rows.stream, vec![0], wanted);
        }
        (asking, rows)
    }

    fn terms(&mut self, rule: usize, pat: &Arc<Pat>, leaf: &Leaf) -> Stream {
        let (rows, head) = (self.results(rule), self.rule(rule).head.clone());
        let (pat, export, is_placed) = (pat.clone(), leaf.export.clone(), leaf.is_placed);
        self.map(rows, export.columns().len(), move |store, row, emit| {
            let mut values: Vec<Value> = store.values(row).into_iter().flatten().collect();
            let term = if let Makes::Template(template, _) = &head.makes {
                template.fill(&values, &store.run)
            } else {
                values.swap_remove(0)
            };
            let numbering = Numbering::default();
            let answers = Matcher::new(store.setting(is_placed, &numbering)).matches(&pat, Item::of(&term));
            emit_answers(answers, &export, store, emit);
        })
    }

    fn atom(
        &mut self,
        rule: usize,
        slots: &[Slot],
        of_triples: bool,
        needed: &Vars,
        input: Option<&Relation>,
    ) -> Relation {
        let (mut columns, mut picked, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        for (index, slot) in slots.iter().enumerate() {
            match slot {
                Slot::Among(values) => tests.push((index, Column::Among(self.constants(values)))),
                Slot::Var(var) => {
                    let earlier = slots[..index].iter().position(|other| matches!(other, Slot::Var(it) if it == var));
                    // A triple in the default graph has no graph to bind.
                    let same_as = earlier.or((of_triples && index == 3).then_some(index));
                    tests.extend(same_as.map(|other| (index, Column::SameAs(other))));
                    if earlier.is_none() && needed.contains(var) {
                        columns.push(*var);
                        picked.push(index);
                    }
                }
                _ => {}
            }
        }
        let rows = self.asked_rows(rule, slots, of_triples, input.filter(|input| input.is_selective));
        let stream = match tests.is_empty() && !self.negated {
            true => self.pick(rows, picked.into_iter().map(Some).collect()),
            false => self.map(rows, columns.len(), move |store, row, emit| {
                let passes = |(index, test): &(usize, Column)| match test {
                    Column::Among(ids) => ids.iter().any(|&id| store.same(id, row[*index])),
                    Column::SameAs(other) => row[*index] != UNBOUND && store.same(row[*index], row[*other]),
                };
                if tests.iter().all(passes) {
                    emit(&picked.iter().map(|&index| row[index]).collect::<Ids>());
                }
            }),
        };
        Relation { is_selective: Slot::narrow(slots, of_triples), ..Relation::certain(stream, columns) }
    }

    pub fn constants(&self, values: &[Value]) -> Vec<Id> {
        values.iter().map(|value| self.store.intern_input(Some(value.clone()))).collect()
    }

    /// The rows of a rule, or as few of them as constants and `input` allow: the magic sets transformation.
    fn asked_rows(&mut self, rule: usize, slots: &[Slot], of_triples: bool, input: Option<&Relation>) -> Stream {
        let Some(templates) = &self.rule(rule).on_demand else { return self.results(rule) };
        let mut streams = Vec::new();
        for template in
            templates.iter().filter(|template| template.iter().zip(slots).all(|(made, asked)| made.may_equal(asked)))
        {
            // For each variable of the rule that is given: a constant, or else a column of the input.
            let mut given = BTreeMap::<VarId, Result<Id, usize>>::new();
            for (_, (made, asked)) in
                template.iter().zip(slots).enumerate().filter(|(index, _)| !of_triples || *index != Slot::PREDICATE)
            {
                let value = match asked {
                    Slot::Among(values) if values.len() == 1 => Some(Ok(self.constants(values)[0])),
                    Slot::Var(var) => {
                        input.filter(|input| input.certain.contains(var)).and_then(|input| input.column(*var)).map(Err)
                    }
                    _ => None,
                };
                if let (Slot::Var(var), Some(value)) = (made, value) {
                    given.insert(*var, value);
                }
            }
            let source = input.filter(|_| given.values().any(Result::is_err)).unwrap_or(&self.unit).stream;
            let (vars, values): (Vec<_>, Vec<_>) = given.into_iter().unzip();
            let demand = self.circuit.map(source, vars.len(), move |row, emit| {
                emit(&values.iter().map(|value| value.unwrap_or_else(|index| row[index])).collect::<Ids>())
            });
            let stream = self.results_on_demand(rule, vars, demand);
            streams.extend((!streams.contains(&stream)).then_some(stream));
        }
        if let [only] = streams[..] { only } else { self.circuit.concat(slots.len(), streams) }
    }
}
