//! Checks calls and comparisons, and makes their conversions explicit.

use super::{ARGUMENTS, Error, Expr, NO_NODES, Type, UNKNOWN_NAME};
use crate::functions::Function;
use crate::scalar::Scalar;
use Type::{Boolean, Nodes, Number, Text};
use std::ops::Range;
use xcerpt_terms::Comparison;

const MANY: usize = usize::MAX;

/// The name, the function, the least and most arguments, and their types, of which the last repeats.
const SIGNATURES: [(&str, Function, usize, usize, &[Type]); 25] = [
    ("last", Function::Last, 0, 0, &[]),
    ("position", Function::Position, 0, 0, &[]),
    ("count", Function::Count, 1, 1, &[Nodes]),
    ("id", Function::Id, 1, 1, &[Text]),
    ("local-name", Function::LocalName, 0, 1, &[Nodes]),
    ("namespace-uri", Function::NamespaceUri, 0, 1, &[Nodes]),
    ("name", Function::Name, 0, 1, &[Nodes]),
    ("string", Function::String, 0, 1, &[Text]),
    ("concat", Function::Concat, 2, MANY, &[Text]),
    ("starts-with", Function::StartsWith, 2, 2, &[Text]),
    ("contains", Function::Contains, 2, 2, &[Text]),
    ("substring-before", Function::SubstringBefore, 2, 2, &[Text]),
    ("substring-after", Function::SubstringAfter, 2, 2, &[Text]),
    ("substring", Function::Substring, 2, 3, &[Text, Number]),
    ("string-length", Function::StringLength, 0, 1, &[Text]),
    ("normalize-space", Function::NormalizeSpace, 0, 1, &[Text]),
    ("translate", Function::Translate, 3, 3, &[Text]),
    ("boolean", Function::Boolean, 1, 1, &[Boolean]),
    ("not", Function::Not, 1, 1, &[Boolean]),
    ("lang", Function::Lang, 1, 1, &[Text]),
    ("number", Function::Number, 0, 1, &[Number]),
    ("sum", Function::Sum, 1, 1, &[Nodes]),
    ("floor", Function::Floor, 1, 1, &[Number]),
    ("ceiling", Function::Ceiling, 1, 1, &[Number]),
    ("round", Function::Round, 1, 1, &[Number]),
];

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Function::Compare(comparison) => comparison.sign(),
            Function::Add => "+",
            Function::Subtract | Function::Negate => "-",
            Function::Multiply => "*",
            Function::Divide => "div",
            Function::Modulo => "mod",
            _ => SIGNATURES.iter().find(|signature| signature.1 == self).map_or("", |signature| signature.0),
        }
    }
}

/// A call, or its value if the arguments are constants.
pub fn apply(function: Function, arguments: Vec<Expr>) -> Expr {
    let constant = |argument: &Expr| if let Expr::Constant(value) = argument { Some(value.clone()) } else { None };
    match arguments.iter().map(constant).collect::<Option<Vec<_>>>().and_then(|values| function.apply(&values)) {
        Some(value) => Expr::Constant(value),
        None => Expr::Call(function, arguments),
    }
}

pub fn convert(expr: Expr, wanted: Type) -> Expr {
    match (expr.result(), wanted) {
        (_, Nodes) | (Boolean, Boolean) | (Number, Number) | (Text, Text) => expr,
        (Nodes, Number) => apply(Function::Number, vec![convert(expr, Text)]),
        (_, Number) => apply(Function::Number, vec![expr]),
        (_, Boolean) => apply(Function::Boolean, vec![expr]),
        (_, Text) => apply(Function::String, vec![expr]),
    }
}

pub fn require_nodes(expr: &Expr, span: Range<usize>, user: &str) -> Result<(), Error> {
    let found = match expr.result() {
        Nodes => return Ok(()),
        Boolean => "a boolean",
        Number => "a number",
        Text => "a string",
    };
    let error = Error::new(NO_NODES, span, format!("{user} needs nodes, and this is {found}"));
    Err(error.with_fix(if expr.result() == Boolean {
        "put the condition in a predicate: `a[b = 1]`"
    } else {
        "write a path here"
    }))
}

pub fn compare(comparison: Comparison, left: Expr, right: Expr) -> Expr {
    let call = |left, right| apply(Function::Compare(comparison), vec![left, right]);
    match (left.result(), right.result()) {
        (Nodes, Boolean) | (Boolean, Nodes) => call(convert(left, Boolean), convert(right, Boolean)),
        (Nodes, _) => Expr::Compare(comparison, Box::new([left, right])),
        (_, Nodes) => Expr::Compare(comparison.mirrored(), Box::new([right, left])),
        _ if matches!(left, Expr::Constant(_) | Expr::Call(Function::Last, _)) => {
            apply(Function::Compare(comparison.mirrored()), vec![right, left])
        }
        _ => call(left, right),
    }
}

pub fn predicate(expr: Expr) -> Expr {
    match expr.result() {
        Number => compare(Comparison::Equal, Expr::Call(Function::Position, Vec::new()), expr),
        _ => convert(expr, Boolean),
    }
}

pub fn call(name: &str, span: Range<usize>, mut arguments: Vec<(Expr, Range<usize>)>) -> Result<Expr, Error> {
    if let (Ok(truth), []) = (name.parse(), &arguments[..]) {
        return Ok(Expr::Constant(Scalar::Boolean(truth)));
    }
    let Some(&(_, function, least, most, types)) = SIGNATURES.iter().find(|signature| signature.0 == name) else {
        return Err(unknown_function(name, span));
    };
    if !(least..=most).contains(&arguments.len()) {
        let wanted = match (least, most) {
            (1, 1) => "1 argument".to_owned(),
            (_, MANY) => format!("at least {least} arguments"),
            _ if least == most => format!("{least} arguments"),
            _ => format!("{least} or {most} arguments"),
        };
        return Err(Error::new(ARGUMENTS, span, format!("`{name}` takes {wanted}, not {}", arguments.len())));
    }
    if arguments.is_empty() && most == 1 {
        arguments.push((Expr::context(), span));
    }
    let mut converted = Vec::new();
    for (index, (argument, span)) in arguments.into_iter().enumerate() {
        let wanted = types[index.min(types.len() - 1)];
        if wanted == Nodes {
            require_nodes(&argument, span, &format!("`{name}`"))?;
        }
        let takes_nodes_too = function == Function::Id && argument.result() == Nodes;
        converted.push(if takes_nodes_too { argument } else { convert(argument, wanted) });
    }
    Ok(match function {
        Function::String | Function::Number | Function::Boolean => converted.remove(0),
        _ => apply(function, converted),
    })
}

fn unknown_function(name: &str, span: Range<usize>) -> Error {
    let error = Error::new(UNKNOWN_NAME, span.clone(), format!("XPath 1.0 has no function `{name}`"));
    match name {
        "true" | "false" => Error::new(ARGUMENTS, span, format!("`{name}` takes no arguments")),
        "ends-with" => error.with_fix("write `substring(a, string-length(a) - string-length(b) + 1) = b`"),
        "lower-case" | "upper-case" => error.with_fix("write `translate(a, 'ABC', 'abc')`"),
        "exists" => error.with_fix("write `boolean(…)`"),
        "empty" => error.with_fix("write `not(…)`"),
        _ => error.with_nearest(name, SIGNATURES.iter().map(|it| it.0).chain(["text", "node", "comment"])),
    }
}
