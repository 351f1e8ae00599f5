//! Streams whose columns are variables, and the relational operators on them.

use super::builder::Builder;
use super::values::{MARK, UNBOUND};
use crate::filter::Test;
use crate::variables::{Env, Values, Vars};
use smallvec::SmallVec;
use xcerpt_dataflow::{Emit, Id, Stream};
use xcerpt_terms::answers::VarId;

pub type Ids = SmallVec<[Id; 8]>;

#[derive(Clone)]
pub struct Relation {
    pub stream: Stream,
    pub columns: Vec<VarId>,
    /// The columns that are bound in every row.
    pub certain: Vars,
    /// Whether constants have narrowed it down, so that it is worth passing on as a demand.
    pub is_selective: bool,
}

impl Relation {
    pub fn certain(stream: Stream, columns: Vec<VarId>) -> Relation {
        Relation { stream, certain: columns.iter().copied().collect(), columns, is_selective: false }
    }

    pub fn column(&self, var: VarId) -> Option<usize> {
        self.columns.iter().position(|&own| own == var)
    }

    pub fn vars(&self) -> Vars {
        self.columns.iter().copied().collect()
    }

    pub fn indexes<'v>(&self, vars: impl IntoIterator<Item = &'v VarId>) -> Vec<usize> {
        vars.into_iter().filter_map(|&var| self.column(var)).collect()
    }
}

/// A key of the very values in some columns.
pub fn exact_key(indexes: Vec<usize>) -> impl FnMut(&[Id], &mut Vec<Id>) {
    move |row, key| key.extend(indexes.iter().map(|&index| row[index]))
}

impl Builder<'_> {
    /// A key under which rows meet if their values in some columns are equal.
    pub fn class_key(&self, indexes: Vec<usize>) -> impl FnMut(&[Id], &mut Vec<Id>) + use<> {
        let store = self.store.clone();
        move |row, key| key.extend(indexes.iter().map(|&index| store.class(row[index])))
    }

    /// A map that works for the rule at hand.
    pub fn map(
        &mut self,
        source: Stream,
        width: usize,
        mut map: impl FnMut(&super::Store, &[Id], Emit) + 'static,
    ) -> Stream {
        let (store, owner) = (self.store.clone(), self.owner);
        self.circuit.map(source, width, move |row, emit| {
            if store.enter(owner) {
                map(&store, row, emit);
            }
        })
    }

    /// A stream of the given columns. None stands for an unbound one.
    pub fn pick(&mut self, source: Stream, indexes: Vec<Option<usize>>) -> Stream {
        if indexes.iter().copied().eq((0..source.width()).map(Some)) {
            return source;
        }
        self.circuit.map(source, indexes.len(), move |row, emit| {
            emit(&indexes.iter().map(|index| index.map_or(UNBOUND, |index| row[index])).collect::<Ids>())
        })
    }

    /// Exactly these columns. Those that it lacks are unbound.
    pub fn arrange(&mut self, relation: &Relation, columns: Vec<VarId>) -> Relation {
        let stream = self.pick(relation.stream, columns.iter().map(|&var| relation.column(var)).collect());
        let certain = columns.iter().copied().filter(|var| relation.certain.contains(var)).collect();
        Relation { stream, columns, certain, is_selective: relation.is_selective }
    }

    pub fn project(&mut self, relation: &Relation, kept: &Vars) -> Relation {
        self.arrange(relation, relation.columns.iter().copied().filter(|var| kept.contains(var)).collect())
    }

    pub fn distinct(&mut self, relation: Relation) -> Relation {
        Relation { stream: self.circuit.distinct(relation.stream), ..relation }
    }

    pub fn union(&mut self, relations: &[Relation]) -> Relation {
        if let [only] = relations {
            return only.clone();
        }
        let mut columns = Vec::new();
        relations
            .iter()
            .flat_map(|relation| &relation.columns)
            .for_each(|var| columns.extend((!columns.contains(var)).then_some(*var)));
        let streams: Vec<_> = relations.iter().map(|relation| self.arrange(relation, columns.clone()).stream).collect();
        let certain =
            relations.iter().map(|relation| relation.certain.clone()).reduce(|a, b| &a & &b).unwrap_or_default();
        let is_selective = relations.iter().all(|relation| relation.is_selective);
        Relation { stream: self.circuit.concat(columns.len(), streams), columns, certain, is_selective }
    }

    /// Adds a column that is bound in every row.
    pub fn marked(&mut self, relation: Relation, marker: VarId) -> Relation {
        let stream = self.circuit.map(relation.stream, relation.columns.len() + 1, |row, emit| {
            emit(&row.iter().copied().chain([MARK]).collect::<Ids>())
        });
        Relation {
            stream,
            columns: [relation.columns, vec![marker]].concat(),
            certain: &relation.certain | &[marker].into(),
            ..relation
        }
    }

    /// The rows in which a column is bound, or else those in which it is not.
    pub fn where_bound(&mut self, relation: &Relation, var: VarId, bound: bool) -> Relation {
        let index = relation.column(var);
        let stream = self.circuit.map(relation.stream, relation.columns.len(), move |row, emit| {
            if index.is_some_and(|index| row[index] != UNBOUND) == bound {
                emit(row);
            }
        });
        Relation {
            stream,
            certain: relation.certain.iter().copied().chain(bound.then_some(var)).collect(),
            ..relation.clone()
        }
    }

    /// Rows in which `marker` is unbound pass untested.
    pub fn filter(&mut self, relation: Relation, test: Test, marker: Option<VarId>) -> Relation {
        let columns = relation.columns.clone();
        let stream = self.map(relation.stream, columns.len(), move |store, row, emit| {
            let passes =
                |env: Env<'_>| marker.is_some_and(|marker| env.get(marker).is_none()) || test.passes(&env, &store.run);
            if store.with_values(row, |values| passes(Env::new(&columns, Values::Lent(values)))) {
                emit(row);
            }
        });
        Relation { stream, ..relation }
    }

    /// The natural join, in which an unbound variable agrees with anything. Of equal values it keeps the left one.
    pub fn join(&mut self, left: &Relation, right: &Relation, kept: &Vars) -> Relation {
        let unsure = |side: &Relation, var: &VarId| !side.certain.contains(var);
        let shared = &left.vars() & &right.vars();
        // With no sure variable to meet on, at least the rows that have one of the others need not all meet each other.
        if let (Some(&var), true) = (shared.first(), shared.iter().all(|var| unsure(left, var) || unsure(right, var))) {
            let [bound_left, bound_right] = [left, right].map(|side| self.where_bound(side, var, true));
            let mut parts = vec![self.keyed_join(&bound_left, &bound_right, kept)];
            if unsure(left, &var) {
                let unbound = self.where_bound(left, var, false);
                parts.push(self.keyed_join(&unbound, right, kept));
            }
            if unsure(right, &var) {
                let unbound = self.where_bound(right, var, false);
                parts.push(self.keyed_join(&bound_left, &unbound, kept));
            }
            return Relation { certain: &(&left.certain | &right.certain) & kept, ..self.union(&parts) };
        }
        self.keyed_join(left, right, kept)
    }

    fn keyed_join(&mut self, left: &Relation, right: &Relation, kept: &Vars) -> Relation {
        let keys = &left.certain & &right.certain;
        let unsure = &(&left.vars() & &right.vars()) - &keys;
        let compared: Vec<_> = left.indexes(&unsure).into_iter().zip(right.indexes(&unsure)).collect();
        let only_right = right.columns.iter().filter(|&&var| left.column(var).is_none());
        let columns: Vec<VarId> =
            left.columns.iter().chain(only_right).copied().filter(|var| kept.contains(var)).collect();
        let origins: Vec<_> = columns.iter().map(|&var| (left.column(var), right.column(var))).collect();
        let (store, owner) = (self.store.clone(), self.owner);
        let merge = move |left: &[Id], right: &[Id], row: &mut Vec<Id>| {
            let value = |&(a, b): &(Option<usize>, Option<usize>)| {
                a.map(|a| left[a]).filter(|&id| id != UNBOUND).or(b.map(|b| right[b]))
            };
            row.extend(origins.iter().map(|origin| value(origin).unwrap_or(UNBOUND)));
            store.enter(owner)
                && compared
                    .iter()
                    .all(|&(a, b)| left[a] == UNBOUND || right[b] == UNBOUND || store.same(left[a], right[b]))
        };
        let [left_side, right_side] = [left, right].map(|side| (side.stream, self.class_key(side.indexes(&keys))));
        let stream = self.circuit.join(left_side, right_side, columns.len(), merge);
        let is_selective = if keys.is_empty() {
            left.is_selective && right.is_selective
        } else {
            left.is_selective || right.is_selective
        };
        Relation { stream, columns, certain: &(&left.certain | &right.certain) & kept, is_selective }
    }

    /// The rows whose values in some columns are exactly a row of `keys`, which must have no row twice.
    pub fn semijoin(&mut self, rows: Stream, indexes: Vec<usize>, keys: Stream) -> Stream {
        self.circuit.join(
            (rows, exact_key(indexes)),
            (keys, exact_key((0..keys.width()).collect())),
            rows.width(),
            keep_left,
        )
    }
}

pub fn keep_left(left: &[Id], _: &[Id], row: &mut Vec<Id>) -> bool {
    row.extend_from_slice(left);
    true
}
