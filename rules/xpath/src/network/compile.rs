//! From an expression to operators. Paths are in [`super::paths`].

use super::{Check, FALSE, Id, Monoid, Network, Op, ROOT, Reach, TRUE};
use crate::functions::Function;
use crate::scalar::Scalar;
use crate::syntax::{Expr, Path, Start, Type};
use xcerpt_terms::Comparison;

/// The operator, or why the expression cannot stream.
pub type Compiled<T = Id> = Result<T, &'static str>;

const DEEPEST_EVALUATION: usize = 200;
/// Positions that count from the far end, or along a reverse axis, take an operator for each node that they skip.
const FARTHEST: f64 = 64.0;
const UNLIMITED: u64 = u64::MAX;

/// What `position()` and `last()` mean.
#[derive(Clone, Copy)]
pub enum Positions {
    /// The context is the document.
    Top,
    Only,
    /// Among the nodes that pass a filter: those in this direction come before, and those in its inverse after.
    Among(Reach, Id),
    Unknown,
}

pub struct Compiler<'a> {
    pub network: &'a mut Network,
}

/// For a node-set, the operator holds at its nodes. Otherwise it has the value at the root.
pub fn compile(expr: &Expr, network: &mut Network) -> Compiled {
    let first = network.operators.len();
    let mut compiler = Compiler { network };
    let id =
        if expr.result() == Type::Nodes { compiler.select(expr)? } else { compiler.scalar(expr, Positions::Top)? };
    let is_deep = |network: &Network| network.operators[first..].iter().any(|it| it.depth > DEEPEST_EVALUATION);
    if is_deep(network) || network.operators[id].depth > DEEPEST_EVALUATION {
        return Err("it is nested too deeply");
    }
    Ok(id)
}

fn is_context(expr: &Expr) -> bool {
    matches!(expr, Expr::Path(Path { start: Start::Context, steps }) if steps.is_empty())
}

impl Compiler<'_> {
    pub fn scalar(&mut self, expr: &Expr, positions: Positions) -> Compiled {
        match expr {
            Expr::Constant(Scalar::Boolean(truth)) => Ok(if *truth { TRUE } else { FALSE }),
            Expr::Constant(Scalar::Number(number)) => Ok(self.network.number(*number)),
            Expr::Constant(Scalar::Text(text)) => Ok(self.network.add(Op::Literal(text.clone()))),
            Expr::Or(operands) | Expr::And(operands) => {
                let parts = operands.iter().map(|it| self.scalar(it, positions)).collect::<Compiled<Vec<_>>>()?;
                Ok(if let Expr::Or(_) = expr { self.network.or(&parts) } else { self.network.and(&parts) })
            }
            Expr::Compare(comparison, sides) => self.compare(*comparison, sides, positions),
            Expr::Call(function, arguments) => match self.shortcut(expr, positions)? {
                Some(id) => Ok(id),
                None => self.call(*function, arguments, positions),
            },
            Expr::Union(_) | Expr::Path(_) => {
                let text = self.network.add(Op::StringValue);
                self.list(expr, text, positions)
            }
        }
    }

    fn compare(&mut self, comparison: Comparison, sides: &[Expr; 2], positions: Positions) -> Compiled {
        let (check, negated) = match &sides[1] {
            Expr::Constant(Scalar::Text(text)) if comparison.is_equality() => {
                (Check::Equals(text.clone()), comparison == Comparison::NotEqual)
            }
            Expr::Constant(constant) => (Check::Number(comparison, constant.number().to_bits()), false),
            _ => return self.call(Function::Compare(comparison), sides, positions),
        };
        let check = self.network.add(Op::Check(check.into()));
        let check = if negated { self.network.not(check) } else { check };
        self.gather(&sides[0], Monoid::Any, check, positions)
    }

    /// Forms of a call that are decided sooner than the general one.
    fn shortcut(&mut self, call: &Expr, positions: Positions) -> Compiled<Option<Id>> {
        if let (Some((comparison, other)), Positions::Among(before, filter)) = (call.as_position_test(), positions) {
            return Ok(self.position_test(comparison, other, before, filter));
        }
        let Expr::Call(function, arguments) = call else { return Ok(None) };
        let [Expr::Call(inner, nodes), Expr::Constant(constant)] = &arguments[..] else { return Ok(None) };
        let check = match (function, inner, &nodes[..]) {
            (Function::Contains, Function::String, [nodes]) if is_context(nodes) => Check::Contains(constant.text()),
            (Function::StartsWith, Function::String, [nodes]) if is_context(nodes) => {
                Check::StartsWith(constant.text())
            }
            (Function::Compare(_), Function::Count, [nodes]) => {
                let count = self.count(nodes, (constant.number() as u64).saturating_add(1), positions)?;
                let limit = self.scalar(&arguments[1], positions)?;
                return Ok(Some(self.network.call(*function, &[(count, Type::Number), (limit, constant.kind())])));
            }
            _ => return Ok(None),
        };
        Ok(Some(self.network.add(Op::Check(check.into()))))
    }

    fn position_test(&mut self, comparison: Comparison, other: &Expr, before: Reach, filter: Id) -> Option<Id> {
        let from_end = match other {
            Expr::Constant(Scalar::Number(1.0)) if comparison == Comparison::Equal => {
                let has_earlier = self.network.exists(before, filter);
                return Some(self.network.not(has_earlier));
            }
            Expr::Constant(Scalar::Number(position)) => {
                let earlier = self.network.count(before, filter, (*position as u64).saturating_add(1));
                let sides = [earlier, self.network.number(position - 1.0)].map(|side| (side, Type::Number));
                return Some(self.network.call(Function::Compare(comparison), &sides));
            }
            Expr::Call(Function::Last, _) => 0,
            Expr::Call(Function::Subtract, sides) => match sides[..] {
                [Expr::Call(Function::Last, _), Expr::Constant(Scalar::Number(by))] => small_count(by)?,
                _ => return None,
            },
            _ => return None,
        };
        // Whether at least `from_end` more follow, and whether still more do.
        let (mut at_most, mut less) = (TRUE, TRUE);
        for _ in 0..=from_end {
            let next = self.network.and(&[filter, less]);
            (at_most, less) = (less, self.network.exists(before.inverse(), next));
        }
        let equal = self.network.unless(less, at_most);
        Some(match comparison {
            Comparison::Equal => equal,
            Comparison::NotEqual => self.network.not(equal),
            Comparison::Less => less,
            Comparison::LessOrEqual => at_most,
            Comparison::Greater => self.network.not(at_most),
            Comparison::GreaterOrEqual => self.network.not(less),
        })
    }

    fn position(&mut self, function: Function, positions: Positions) -> Compiled {
        let (before, filter) = match positions {
            Positions::Top | Positions::Only => return Ok(self.network.number(1.0)),
            Positions::Among(before, filter) => (before, filter),
            Positions::Unknown => return Err("it has a position that depends on the node from which the step starts"),
        };
        let mut terms = vec![self.network.number(1.0), self.network.count(before, filter, UNLIMITED)];
        if function == Function::Last {
            terms.push(self.network.count(before.inverse(), filter, UNLIMITED));
        }
        Ok(self.network.merge(Monoid::Count(UNLIMITED), &terms))
    }

    fn call(&mut self, function: Function, arguments: &[Expr], positions: Positions) -> Compiled {
        match (function, arguments) {
            (Function::Id, _) => Err(super::paths::USES_ID),
            (Function::Position | Function::Last, _) => self.position(function, positions),
            (Function::Not, [condition]) => self.scalar(condition, positions).map(|id| self.network.not(id)),
            (Function::Count, [nodes]) => self.count(nodes, UNLIMITED, positions),
            (Function::Boolean, [nodes]) if nodes.result() == Type::Nodes => {
                self.gather(nodes, Monoid::Any, TRUE, positions)
            }
            (Function::Sum, [nodes]) if starts_at_root(nodes, positions) => {
                let text = self.network.add(Op::StringValue);
                let number = self.network.call(Function::Number, &[(text, Type::Text)]);
                self.gather_everywhere(nodes, Monoid::Sum, number)
            }
            (_, [nodes]) if nodes.result() == Type::Nodes && function != Function::Sum => {
                let value = self.network.add(if function == Function::String {
                    Op::StringValue
                } else {
                    Op::NamePart(function)
                });
                self.first(nodes, value, positions)
            }
            _ => {
                let typed = arguments.iter().map(|argument| Ok((self.scalar(argument, positions)?, argument.result())));
                let mut inputs = typed.collect::<Compiled<Vec<_>>>()?;
                if function == Function::Lang {
                    inputs.push((self.network.add(Op::Language), Type::Text));
                }
                Ok(self.network.call(function, &inputs))
            }
        }
    }

    /// Makes a value that the root has known at every node.
    pub fn broadcast(&mut self, value: Id, monoid: Monoid) -> Id {
        let operand = self.network.when(ROOT, value, monoid);
        let inherited = self.network.fold(super::Fold { reach: Reach::Ancestor, monoid, operand, barrier: FALSE });
        self.network.merge(monoid, &[operand, inherited])
    }
}

pub fn starts_at_root(nodes: &Expr, positions: Positions) -> bool {
    matches!(positions, Positions::Top) || nodes.is_absolute()
}

pub fn small_count(number: f64) -> Option<usize> {
    (number.fract() == 0.0 && (0.0..=FARTHEST).contains(&number)).then_some(number as usize)
}
