//! Turns factorised answers into rows for the dataflow.

use crate::answers::{Equality, Restrictor, partition, project};
use crate::context::EvalContext;
use crate::variables::{Selection, Vars};
use xcerpt_terms::Value;
use xcerpt_terms::answers::{Answers, Bundle, VarId};

/// Only the variables that joins and groups look at become columns. The others stay factorised, in one last column.
pub struct Export {
    keys: Selection,
    bundle: Option<(VarId, Selection)>,
}

impl Export {
    pub fn new(keys: &Vars, bundle: Option<(VarId, &Vars)>) -> Export {
        Export { keys: Selection::new(keys), bundle: bundle.map(|(column, vars)| (column, Selection::new(vars))) }
    }

    pub fn columns(&self) -> Vec<VarId> {
        self.keys.vars.iter().copied().chain(self.bundle.as_ref().map(|bundle| bundle.0)).collect()
    }

    /// The column of the bundle, and the variables in it.
    pub fn bundle(&self) -> Option<(VarId, &[VarId])> {
        self.bundle.as_ref().map(|(column, vars)| (*column, &vars.vars[..]))
    }

    pub fn each_row(
        &self,
        answers: &Answers,
        run: &EvalContext,
        emit: &mut dyn FnMut(&mut dyn Iterator<Item = Option<&Value>>),
    ) {
        let Some((_, bundled)) = &self.bundle else {
            return project(answers, &self.keys, run)
                .iter()
                .for_each(|key| emit(&mut key.iter().map(|binding| Some(&(*binding)?.value))));
        };
        let mut restrictor = Restrictor::new(bundled);
        for row in partition(answers, &self.keys, Equality::Exact, run) {
            let bundle = Some(restrictor.restrict(&row.rest)).filter(|rest| !rest.is_unit()).map(Bundle::value);
            emit(&mut row.key.iter().map(|binding| Some(&(*binding)?.value)).chain([bundle.as_ref()]));
        }
    }
}
