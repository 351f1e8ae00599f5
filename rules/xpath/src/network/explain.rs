//! The network in words: as a list of transducers, and as expressions with forward axes only.

use super::{Check, FALSE, Fold, Id, Monoid, Network, Op, ROOT, Reach, TRUE};
use crate::XPath;
use crate::functions::Function;
use crate::scalar::Scalar;
use crate::syntax::{Kinds, Test, Type};
use serde::Serialize;
use std::fmt;

/// A longer part gets a name, so that the forward form is no larger than the network.
const LONGEST_INLINE: usize = 100;

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Explanation {
    pub expressions: Vec<Explained>,
    /// The parts that forward forms refer to by name, each as `$name := …`, in order of use.
    pub definitions: Vec<String>,
    /// Inputs come first.
    pub network: Vec<Transducer>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Explained {
    pub source: String,
    /// The same with forward axes only, if it streams.
    pub forward: Option<String>,
    /// The transducer that gives its answers, if it streams.
    pub output: Option<usize>,
    /// Why it is evaluated in memory, if it is.
    pub obstacle: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Transducer {
    pub id: usize,
    /// What it gives at a node, with its inputs as `t1`, `t2`, ….
    pub label: String,
    pub inputs: Vec<usize>,
    pub has_stack: bool,
}

impl Reach {
    fn name(self) -> &'static str {
        const NAMES: [&str; 11] = [
            "parent",
            "ancestor",
            "preceding-sibling",
            "preceding",
            "earlier",
            "child",
            "descendant",
            "following-sibling",
            "following",
            "later",
            "anywhere",
        ];
        NAMES[self as usize]
    }
}

impl Monoid {
    fn name(self) -> &'static str {
        match self {
            Monoid::Any => "any",
            Monoid::Count(_) => "count",
            Monoid::Sum => "sum",
            Monoid::First => "first",
            Monoid::List => "list",
        }
    }
}

fn quoted(text: &str) -> String {
    if text.contains('\'') { format!("\"{text}\"") } else { format!("'{text}'") }
}

fn test_text(test: &Test) -> String {
    let local = test.local.as_deref().unwrap_or("*");
    let name =
        test.namespace.iter().filter(|it| !it.is_empty()).map(|it| format!("Q{{{it}}}")).collect::<String>() + local;
    match test.kinds {
        Kinds::ELEMENT => name,
        Kinds::ATTRIBUTE => format!("@{name}"),
        Kinds::NAMESPACE => format!("namespace-node({local})"),
        Kinds::ROOT => "document-node()".into(),
        Kinds::TEXT => "text()".into(),
        Kinds::COMMENT => "comment()".into(),
        Kinds::INSTRUCTION => format!("processing-instruction({})", test.local.as_deref().unwrap_or("")),
        _ => "node()".into(),
    }
}

/// Any operator but a fold, given the text of its inputs.
fn local_text(op: &Op, input: impl Fn(Id) -> String) -> String {
    let joined = |separator| op.inputs().map(&input).collect::<Vec<_>>().join(separator);
    let number = |bits: &u64| Scalar::Number(f64::from_bits(*bits)).text();
    match op {
        Op::Test(test) if test.kinds == Kinds::NONE => "false()".into(),
        Op::Test(test) if test.kinds == Kinds::ALL => "true()".into(),
        Op::Test(test) => format!("self::{}", test_text(test)),
        Op::Number(bits) => number(bits).into(),
        Op::Literal(text) => quoted(text),
        Op::And(_) => joined(" and "),
        Op::Merge(Monoid::Any, _) => format!("({})", joined(" or ")),
        Op::Merge(Monoid::Count(_), _) => format!("({})", joined(" + ")),
        Op::Merge(monoid, _) => format!("{}({})", monoid.name(), joined(", ")),
        Op::When([condition, value]) => format!("({} if {})", input(*value), input(*condition)),
        Op::Unless([condition, TRUE]) => format!("not({})", input(*condition)),
        Op::Unless([condition, value]) => format!("({} unless {})", input(*value), input(*condition)),
        Op::Call(call, inputs) => match (call.function, call.function.name(), &inputs[..]) {
            (Function::Compare(_), sign, [a, b]) | (_, sign @ ("+" | "-" | "*" | "div" | "mod"), [a, b]) => {
                format!("({} {sign} {})", input(*a), input(*b))
            }
            (_, name, _) => format!("{name}({})", joined(", ")),
        },
        Op::StringValue => "string()".into(),
        Op::Check(check) => match &**check {
            Check::Equals(text) => format!(". = {}", quoted(text)),
            Check::StartsWith(text) => format!("starts-with(., {})", quoted(text)),
            Check::Contains(text) => format!("contains(., {})", quoted(text)),
            Check::Number(comparison, bits) => format!(". {} {}", comparison.sign(), number(bits)),
        },
        Op::NamePart(function) => format!("{}()", function.name()),
        Op::Language => "language()".into(),
        Op::Item(text) => input(*text),
        Op::Fold(_) | Op::Attributes(..) | Op::Listed(_) => String::new(),
    }
}

fn as_fold(op: &Op) -> Option<Fold> {
    match *op {
        Op::Fold(fold) => Some(fold),
        Op::Attributes(monoid, operand) => Some(Fold { reach: Reach::Child, monoid, operand, barrier: FALSE }),
        _ => None,
    }
}

impl Network {
    /// Its number among the used operators, from 1.
    pub fn shown_id(&self, id: Id) -> usize {
        self.operators[id].number
    }

    pub fn explain<'a>(&self, outputs: impl Iterator<Item = (&'a XPath, Result<Id, &'static str>)>) -> Explanation {
        let mut forms = Forms::new(self);
        let explained = outputs.map(|(xpath, output)| Explained {
            source: xpath.source().into(),
            forward: output
                .ok()
                .map(|id| if xpath.expr.result() == Type::Nodes { forms.set(id) } else { forms.value(id) }),
            output: output.ok().map(|id| self.shown_id(id)),
            obstacle: output.err().map(Into::into),
        });
        let expressions: Vec<_> = explained.collect();
        let definitions = forms.needed(expressions.iter().filter_map(|it| it.forward.as_deref()));
        Explanation { expressions, definitions, network: self.used().map(|(id, _)| self.transducer(id)).collect() }
    }

    fn transducer(&self, id: Id) -> Transducer {
        let (op, name) = (self.op(id), |input| format!("t{}", self.shown_id(input)));
        let label = match as_fold(op) {
            Some(fold) => {
                let reach = if let Op::Attributes(..) = op { "attribute" } else { fold.reach.name() };
                let barrier = if fold.barrier == FALSE {
                    String::new()
                } else {
                    format!(", up to the nearest {}", name(fold.barrier))
                };
                format!("{} {reach}: {}{barrier}", fold.monoid.name(), name(fold.operand))
            }
            None => local_text(op, name),
        };
        let inputs =
            op.inputs().filter(|&it| !matches!((op, it), (Op::Unless(_), TRUE))).map(|it| self.shown_id(it)).collect();
        Transducer { id: self.shown_id(id), label, inputs, has_stack: matches!(op, Op::Fold(_)) }
    }
}

/// Each operator as an expression at a node, and as the path to the nodes where it holds.
struct Forms<'a> {
    network: &'a Network,
    values: Vec<String>,
    sets: Vec<String>,
    definitions: Vec<(String, String)>,
}

impl<'a> Forms<'a> {
    fn new(network: &'a Network) -> Forms<'a> {
        let blank = vec![String::new(); network.operators.len()];
        let mut forms = Forms { network, values: blank.clone(), sets: blank, definitions: Vec::new() };
        for (id, operator) in network.used() {
            let value = match as_fold(&operator.op) {
                Some(fold) => forms.fold_text(id, fold),
                None => local_text(&operator.op, |input| forms.value(input)),
            };
            forms.values[id] = if value.len() > LONGEST_INLINE { forms.define("v", id, value) } else { value };
            let set = forms.set_text(id);
            forms.sets[id] = if set.len() > 2 * LONGEST_INLINE { forms.define("s", id, set) } else { set };
        }
        forms
    }

    fn value(&self, id: Id) -> String {
        self.values[id].clone()
    }

    fn set(&self, id: Id) -> String {
        self.sets[id].clone()
    }

    fn define(&mut self, sort: &str, id: Id, text: String) -> String {
        let name = format!("${sort}{}", self.network.shown_id(id));
        self.definitions.push((name.clone(), text));
        name
    }

    /// The definitions that these texts refer to, directly or not.
    fn needed<'t>(&mut self, texts: impl Iterator<Item = &'t str>) -> Vec<String> {
        let names = |text: &str| -> Vec<String> {
            let name = |rest: &str| rest.chars().take_while(char::is_ascii_alphanumeric).collect::<String>();
            text.split('$').skip(1).map(|rest| format!("${}", name(rest))).collect()
        };
        let mut wanted: foldhash::HashSet<String> = texts.flat_map(names).collect();
        let mut needed = Vec::new();
        for (name, text) in self.definitions.drain(..).rev() {
            if wanted.contains(&name) {
                wanted.extend(names(&text));
                needed.push(format!("{name} := {text}"));
            }
        }
        needed.reverse();
        needed
    }

    /// A step along `reach` to the nodes that satisfy all of `conditions`.
    fn step(&self, reach: Reach, conditions: &[Id]) -> String {
        let (test, rest) = match conditions.split_first().map(|(first, rest)| (self.network.op(*first), rest)) {
            Some((Op::Test(test), rest)) => (test_text(test), rest),
            _ => ("node()".into(), conditions),
        };
        let predicates: String = rest.iter().map(|&condition| format!("[{}]", self.values[condition])).collect();
        match (reach, test.starts_with('@')) {
            (Reach::Child, _) => format!("{test}{predicates}"),
            (Reach::Descendant, true) => format!("descendant-or-self::*/{test}{predicates}"),
            _ => format!("{}::{test}{predicates}", reach.name()),
        }
    }

    fn extended(&self, set: Id, step: String) -> String {
        if set == ROOT { format!("/{step}") } else { format!("{}/{step}", self.sets[set]) }
    }

    fn fold_text(&mut self, id: Id, fold: Fold) -> String {
        let (conditions, value) = match *self.network.op(fold.operand) {
            Op::When([condition, value]) => (self.network.conjuncts(condition), format!("/{}", self.values[value])),
            _ => (self.network.conjuncts(fold.operand), String::new()),
        };
        let barrier =
            if fold.barrier == FALSE { String::new() } else { format!(" until [{}]", self.values[fold.barrier]) };
        let forward = if fold.reach.is_backward() { fold.reach.inverse() } else { fold.reach };
        let text = match (fold.reach.is_backward(), fold.monoid) {
            (false, _) if fold.reach == Reach::Everywhere => self.sets[self.condition(fold.operand)].clone() + &value,
            (false, _) => self.step(forward, &conditions) + &barrier + &value,
            (true, monoid) => {
                let reached = self.extended(self.condition(fold.operand), self.step(forward, &[]) + &barrier);
                let name = self.define("r", id, reached);
                if monoid == Monoid::Any { format!(". intersect {name}") } else { format!("origins({name}){value}") }
            }
        };
        if fold.monoid == Monoid::Any { text } else { format!("{}({text})", fold.monoid.name()) }
    }

    fn condition(&self, id: Id) -> Id {
        if let Op::When([condition, _]) = *self.network.op(id) { condition } else { id }
    }

    fn set_text(&self, id: Id) -> String {
        let mut conditions = self.network.conjuncts(id);
        let origin = conditions.iter().enumerate().find_map(|(index, &condition)| {
            self.network.as_exists(condition).filter(|(reach, _)| reach.is_backward()).map(|found| (index, found))
        });
        match (self.network.op(id), origin) {
            (_, Some((index, (reach, operand)))) => {
                conditions.remove(index);
                self.extended(operand, self.step(reach.inverse(), &conditions))
            }
            (Op::Merge(Monoid::Any, parts), _) => {
                format!("({})", parts.iter().map(|&part| self.set(part)).collect::<Vec<_>>().join(" | "))
            }
            _ if id == FALSE => "()".into(),
            _ if id == ROOT => "/".into(),
            _ if self.network.kinds(id).meets(Kinds::ROOT) => {
                self.extended(ROOT, self.step(Reach::Descendant, &conditions).replacen("::", "-or-self::", 1))
            }
            _ => self.extended(ROOT, self.step(Reach::Descendant, &conditions)),
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (expression, number) in self.expressions.iter().zip(1..) {
            writeln!(out, "expression {number}: {}", expression.source)?;
            if let (Some(forward), Some(output)) = (&expression.forward, expression.output) {
                writeln!(out, "  forward form: {forward}\n  streams, with answers from t{output}")?;
            }
            if let Some(obstacle) = &expression.obstacle {
                writeln!(out, "  is evaluated in memory, since {obstacle}")?;
            }
        }
        if !self.definitions.is_empty() {
            writeln!(out, "where\n  {}", self.definitions.join("\n  "))?;
        }
        if !self.network.is_empty() {
            writeln!(out, "transducer network (* has a stack)")?;
        }
        for transducer in &self.network {
            writeln!(
                out,
                "  {:<5}{} {}",
                format!("t{}", transducer.id),
                if transducer.has_stack { '*' } else { ' ' },
                transducer.label
            )?;
        }
        Ok(())
    }
}
