//! Runs heads on the rows of a query.

use super::builder::{Builder, Tap};
use super::relation::{Ids, Relation};
use super::values::{Store, UNBOUND};
use crate::answers::Key;
use crate::formula::Formula;
use crate::head::{Head, Makes, Shape, Template};
use crate::plan::RulePlan;
use crate::variables::{Env, Values, Vars};
use indexmap::IndexMap;
use std::fmt::Write;
use xcerpt_dataflow::{Emit, Id, Stream};
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, VarId};

/// The answers in the bundles of a row.
pub fn bundled<'a>(values: impl IntoIterator<Item = Option<&'a Value>>) -> Answers {
    let answers = |value: Option<&Value>| {
        if let Some(Value::Answers(bundle)) = value { Some(bundle.answers.clone()) } else { None }
    };
    Answers::product(values.into_iter().filter_map(answers))
}

/// All the answers of a row. Bundles come first, because their bindings have places.
pub fn row_answers(columns: &[VarId], row: &[Id], store: &Store) -> Answers {
    store.with_values(row, |values| {
        let plain = columns.iter().zip(values).filter(|(_, value)| !matches!(value, Some(Value::Answers(_))));
        let bindings = plain.filter_map(|(&var, value)| Some(Answers::bind(var, value.cloned()?)));
        Answers::product([bundled(values.iter().copied())].into_iter().chain(bindings))
    })
}

/// Emits the rows of the results for one group.
fn make(makes: &Makes, answers: &Answers, env: &Env<'_>, store: &Store, emit: Emit) {
    let run = &store.run;
    match makes {
        Makes::Template(_, holes) => {
            let fill = |hole: &Formula| {
                Some(store.intern(Some(&Template::cast(hole.value(answers, env, run)?.into_owned(), run))))
            };
            holes.iter().map(fill).collect::<Option<Ids>>().inspect(|row| emit(row));
        }
        Makes::Tree(maker) => maker.make(answers, env, run).iter().for_each(|term| emit(&[store.intern(Some(term))])),
        Makes::Graph(shape) => make_quads(shape, answers, env, store, emit),
        Makes::Table => {}
    }
}

fn make_quads(shape: &Shape, answers: &Answers, env: &Env<'_>, store: &Store, emit: Emit) {
    shape.make(answers, env, &store.run, &mut |subject, predicate, object, graph| {
        emit(&[Some(subject), Some(predicate), Some(object), graph].map(|term| store.intern(term)))
    });
}

/// A text that sorts as [`crate::answers::place_order`] does, as far as that matters for output.
fn order_text(key: &Key<'_>) -> String {
    let mut text = String::new();
    for place in key.iter().flatten().map(|binding| &binding.place) {
        let _ =
            write!(text, "{}\0{:016x}", place.document.as_ref().map_or("", |address| address.as_str()), place.offset);
    }
    key.iter()
        .flatten()
        .for_each(|binding| text.extend(['\0'].into_iter().chain(binding.value.as_text().chars().take(64))));
    text
}

impl Builder<'_> {
    pub fn rule_rows(&mut self, rule: &RulePlan, answers: &Relation) -> Stream {
        let (head, stage) = (rule.head.clone(), rule.stage.clone());
        let width = head.makes.width() + usize::from(stage.is_some());
        if let (Some(columns), None) = (rule.plain_holes.as_ref(), &stage)
            && columns.iter().all(|var| answers.certain.contains(var))
        {
            return self.arrange(answers, columns.clone()).stream;
        }
        if let (Makes::Graph(shape), false, None) = (&head.makes, head.is_grouped, &stage) {
            let mut streams = Vec::new();
            for (shape, Relation { stream, columns, .. }) in self.pieces(rule, shape, answers) {
                streams.push(self.map(stream, width, move |store, row, emit| {
                    let values = store.values(row);
                    let (answers, env) =
                        (bundled(values.iter().map(Option::as_ref)), Env::new(&columns, Values::Owned(&values)));
                    make_quads(&shape, &answers, &env, store, emit);
                }));
            }
            return self.circuit.concat(width, streams);
        }
        self.each_group(&rule.head, answers, width, move |answers, env, _, store, emit| match &stage {
            None => make(&head.makes, answers, env, store, emit),
            Some(sum) => {
                let sum = store.intern(store.run.muted(|| sum.value(answers, env, &store.run)).as_deref());
                make(&head.makes, answers, env, store, &mut |row| {
                    emit(&row.iter().copied().chain([sum]).collect::<Ids>())
                });
            }
        })
    }

    pub fn goal(&mut self, goal: usize, rule: &RulePlan, answers: &Relation) {
        let head = rule.head.clone();
        match &rule.head.makes {
            Makes::Graph(shape) if !head.is_grouped => {
                for (shape, Relation { stream, columns, .. }) in self.pieces(rule, shape, answers) {
                    self.tap(stream, Tap::Answers { goal, rule: rule.span, shape: Box::new(shape), columns });
                }
            }
            Makes::Graph(_) => {
                let quads = self.rule_rows(rule, answers);
                self.tap(quads, Tap::Quads(goal));
            }
            Makes::Table => self.tap(answers.stream, Tap::Table(goal, answers.columns.clone())),
            Makes::Tree(_) | Makes::Template(..) => {
                let trees = self.each_group(&rule.head, answers, 3, move |answers, env, key, store, emit| {
                    let path =
                        head.path.as_ref().map(|path| store.intern(path.value(answers, env, &store.run).as_deref()));
                    let (order, mut count) = (order_text(key), 0u32);
                    make(&head.makes, answers, env, store, &mut |term| {
                        count += 1;
                        match path {
                            Some(UNBOUND) => {}
                            Some(path) => emit(&[term[0], path, UNBOUND]),
                            None => emit(&[
                                term[0],
                                UNBOUND,
                                store.intern(Some(&Value::text(&format!("{order}\0{count:08x}")))),
                            ]),
                        }
                    });
                });
                self.tap(trees, Tap::Trees(goal));
            }
        }
    }

    /// Splits a head so that a bundle's triples are made once, not once for each row that holds the bundle.
    fn pieces(&mut self, rule: &RulePlan, shape: &Shape, answers: &Relation) -> Vec<(Shape, Relation)> {
        let mut bundles = Vec::new();
        rule.body.iter().for_each(|body| body.each_leaf(false, &mut |leaf, _| bundles.extend(leaf.export.bundle())));
        if bundles.is_empty() {
            return vec![(shape.clone(), answers.clone())];
        }
        let mut by_columns = IndexMap::<Vars, Vec<Shape>>::new();
        for piece in shape.pieces() {
            let vars = piece.variables();
            let holders =
                bundles.iter().filter(|bundle| bundle.1.iter().any(|var| vars.contains(var))).map(|bundle| bundle.0);
            by_columns.entry(&(&vars | &holders.collect()) & &answers.vars()).or_default().push(piece);
        }
        let mut narrowed = |columns: Vars| {
            let rows = self.project(answers, &columns);
            if columns.len() < answers.columns.len() { self.distinct(rows) } else { rows }
        };
        by_columns.into_iter().map(|(columns, pieces)| (Shape::Several(pieces), narrowed(columns))).collect()
    }

    /// Calls `make` for each group of the head. If it has no grouping, each row is a group.
    fn each_group(
        &mut self,
        head: &std::sync::Arc<Head>,
        answers: &Relation,
        width: usize,
        make: impl Fn(&Answers, &Env<'_>, &Key<'_>, &Store, Emit) + 'static,
    ) -> Stream {
        let (columns, head) = (answers.columns.clone(), head.clone());
        if !head.is_grouped {
            return self.map(answers.stream, width, move |store, row, emit| {
                make(&Answers::Unit, &Env::new(&columns, Values::Owned(&store.values(row))), &Key::new(), store, emit);
            });
        }
        let (store, owner, key) = (self.store.clone(), self.owner, self.class_key(answers.indexes(&head.free)));
        let stream = self.circuit.reduce(answers.stream, key, width, move |rows, emit| {
            let Some(answers) = Answers::union(rows.iter().map(|row| row_answers(&columns, row, &store)))
                .filter(|_| store.enter(owner))
            else {
                return;
            };
            head.groups.each(&answers, Env::EMPTY, &store.run, &mut |answers, env, key| {
                make(answers, env, key, &store, emit);
                true
            });
        });
        self.complete.push(stream);
        stream
    }
}
