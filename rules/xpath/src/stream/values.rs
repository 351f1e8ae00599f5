//! Computing with signals that are known.

use super::signal::Signal;
use crate::functions::Function;
use crate::network::{Computation, Monoid};
use crate::scalar::{Scalar, Texts, compare_text, compare_with_any, number};
use crate::syntax::Type;
use smallvec::SmallVec;
use std::rc::Rc;
use xcerpt_terms::Str;

impl Signal {
    #[inline]
    pub fn to_number(&self) -> f64 {
        match self {
            Signal::True => 1.0,
            Signal::Number(number) => *number,
            _ => 0.0,
        }
    }

    pub fn to_text(&self) -> Str {
        if let Signal::Text(text) = self { Str::clone(text) } else { Str::default() }
    }

    fn texts(&self) -> impl ExactSizeIterator<Item = &Str> {
        (if let Signal::List(items) = self { &items[..] } else { &[] }).iter().map(|(_, text)| text)
    }

    pub fn to_scalar(&self, kind: Type) -> Scalar {
        match kind {
            Type::Number => Scalar::Number(self.to_number()),
            Type::Text => Scalar::Text(self.to_text()),
            Type::Boolean | Type::Nodes => Scalar::Boolean(!self.is_nothing()),
        }
    }

    /// A list is put in document order, without duplicates.
    #[inline]
    pub fn tidied(mut self) -> Signal {
        if let Signal::List(items) = &mut self
            && !items.is_sorted_by(|a, b| a.0 < b.0)
        {
            let items = Rc::make_mut(items);
            items.sort_by_key(|item| item.0);
            items.dedup_by_key(|item| item.0);
        }
        self
    }
}

/// Whether merging more into the value would change nothing that matters.
#[inline]
pub fn saturates(monoid: Monoid, value: &Signal) -> bool {
    match (monoid, value) {
        (_, Signal::Nothing | Signal::Pending(_)) | (Monoid::Sum | Monoid::List, _) => false,
        (Monoid::Any | Monoid::First, _) => true,
        (Monoid::Count(enough), _) => value.to_number() >= enough as f64,
    }
}

#[inline]
pub fn merge_known(monoid: Monoid, total: Signal, more: &Signal) -> Signal {
    match (monoid, total, more) {
        (_, Signal::Nothing, _) => more.clone(),
        (Monoid::Count(_) | Monoid::Sum, total, _) => Signal::Number(total.to_number() + more.to_number()),
        (Monoid::List, Signal::List(mut items), Signal::List(more)) => {
            Rc::make_mut(&mut items).extend_from_slice(more);
            Signal::List(items)
        }
        (_, total, _) => total,
    }
}

pub fn compute(computation: &Computation, arguments: &[Signal]) -> Signal {
    let Computation { function, types } = computation;
    let result = if types[0] == Type::Nodes {
        compute_on_list(computation, arguments)
    } else {
        let scalars: SmallVec<[_; 3]> = arguments.iter().zip(types).map(|(it, kind)| it.to_scalar(*kind)).collect();
        function.apply(&scalars).expect("the parser has checked the arguments")
    };
    match result {
        Scalar::Boolean(truth) => truth.into(),
        Scalar::Number(number) => Signal::Number(number),
        Scalar::Text(text) => Signal::text(text),
    }
}

fn compute_on_list(computation: &Computation, arguments: &[Signal]) -> Scalar {
    let mut texts = arguments[0].texts();
    match (computation.function, &computation.types[..]) {
        (Function::Compare(comparison), [_, Type::Nodes]) if texts.len() > 1 => {
            let others: Texts = arguments[1].texts().cloned().collect();
            Scalar::Boolean(texts.any(|text| compare_with_any(comparison, text, &others)))
        }
        (Function::Compare(comparison), [_, Type::Nodes]) => {
            let holds = |only| arguments[1].texts().any(|other| compare_text(comparison.mirrored(), other, &only));
            Scalar::Boolean(texts.next().cloned().map(Scalar::Text).is_some_and(holds))
        }
        (Function::Compare(comparison), [_, kind]) => {
            let other = arguments[1].to_scalar(*kind);
            Scalar::Boolean(texts.any(|text| compare_text(comparison, text, &other)))
        }
        (Function::Count, _) => Scalar::Number(texts.len() as f64),
        (Function::Sum, _) => Scalar::Number(texts.fold(0.0, |sum, text| sum + number(text))),
        _ => Scalar::Text(texts.next().cloned().unwrap_or_default()),
    }
}
