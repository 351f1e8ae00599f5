//! The six comparison operators. Xcerpt and XPath each have their own rules for the operands.

use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};

impl Comparison {
    pub const ALL: [Comparison; 6] = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual];

    pub fn sign(self) -> &'static str {
        ["=", "!=", "<", "<=", ">", ">="][self as usize]
    }

    /// The same comparison with its sides swapped.
    pub fn mirrored(self) -> Comparison {
        [Equal, NotEqual, Greater, GreaterOrEqual, Less, LessOrEqual][self as usize]
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Equal | NotEqual)
    }

    #[inline]
    pub fn of_numbers(self, left: f64, right: f64) -> bool {
        match self {
            Equal => left == right,
            NotEqual => left != right,
            Less => left < right,
            LessOrEqual => left <= right,
            Greater => left > right,
            GreaterOrEqual => left >= right,
        }
    }

    /// Whether it holds of two values in this order. Of unordered ones, none does.
    #[inline]
    pub fn accepts(self, order: Option<Ordering>) -> bool {
        order.is_some_and(match self {
            Equal => Ordering::is_eq,
            NotEqual => Ordering::is_ne,
            Less => Ordering::is_lt,
            LessOrEqual => Ordering::is_le,
            Greater => Ordering::is_gt,
            GreaterOrEqual => Ordering::is_ge,
        })
    }
}
