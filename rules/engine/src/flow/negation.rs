//! `not`, across documents.

use super::body::Later;
use super::builder::Builder;
use super::relation::{Relation, exact_key, keep_left};
use crate::plan::BodyPlan;
use crate::variables::Vars;
use xcerpt_dataflow::Stream;
use xcerpt_terms::answers::VarId;

impl<'p> Builder<'p> {
    /// The rows for which `body` has no answer, and those in which `marker` is unbound.
    pub fn antijoin(
        &mut self,
        relation: Relation,
        body: &'p BodyPlan,
        mentions: &Vars,
        marker: Option<VarId>,
    ) -> Relation {
        let tested = marker.map_or_else(|| relation.clone(), |marker| self.where_bound(&relation, marker, true));
        let outer = mentions & &relation.vars();
        let before = (self.truth, std::mem::replace(&mut self.negated, true), std::mem::take(&mut self.unsettled));
        self.truth = self.truth.negated();
        let is_lookup = matches!(body, BodyPlan::Leaf(leaf) if leaf.pending.is_empty() && outer.is_subset(&leaf.certain))
            && outer.is_subset(&tested.certain)
            && body.addresses().is_empty();
        let matched =
            if is_lookup { self.found_in(&tested, body, &outer) } else { self.answered_by(&tested, body, &outer) };
        (self.truth, self.negated, self.unsettled) = before;
        Relation { stream: self.circuit.subtract(relation.stream, matched), ..relation }
    }

    fn found_in(&mut self, rows: &Relation, body: &'p BodyPlan, outer: &Vars) -> Stream {
        let answers = self.closed_body(body, None, &Later { binds: Vars::new(), needs: outer.clone() });
        let answers = self.arrange(&answers, outer.iter().copied().collect());
        let classes = self.map(answers.stream, outer.len(), |store, row, emit| {
            emit(&row.iter().map(|&id| store.class(id)).collect::<Vec<_>>())
        });
        let (classes, key) = (self.circuit.distinct(classes), self.class_key(rows.indexes(outer)));
        self.circuit.join(
            (rows.stream, key),
            (classes, exact_key((0..outer.len()).collect())),
            rows.columns.len(),
            keep_left,
        )
    }

    /// Runs the query once for each combination of the outer values.
    fn answered_by(&mut self, rows: &Relation, body: &'p BodyPlan, outer: &Vars) -> Stream {
        // The query may bind what was unbound, so such a column needs a copy by which to find the way back.
        let names: Vec<VarId> =
            outer.iter().map(|&var| if rows.certain.contains(&var) { var } else { self.new_column() }).collect();
        let copies: Vec<_> = outer.iter().zip(&names).filter(|(var, name)| var != name).collect();
        let stream = self.pick(
            rows.stream,
            outer.iter().chain(copies.iter().map(|copy| copy.0)).map(|&var| rows.column(var)).collect(),
        );
        let columns = outer.iter().chain(copies.iter().map(|copy| copy.1)).copied().collect();
        let asked = self.distinct(Relation { stream, columns, certain: outer & &rows.certain, is_selective: false });

        let needs: Vars = names.iter().copied().collect();
        let mut found =
            vec![self.closed_body(body, Some(asked.clone()), &Later { binds: Vars::new(), needs: needs.clone() })];
        for unsettled in std::mem::take(&mut self.unsettled) {
            found.push(self.join(&asked, &unsettled, &needs));
        }
        let found = self.union(&found);
        let found = self.arrange(&found, names);
        let found = self.distinct(found);
        self.semijoin(rows.stream, rows.indexes(outer), found.stream)
    }
}
