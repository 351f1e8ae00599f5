//! The core functions and the operators.

use crate::scalar::{Scalar, compare_scalars};
use crate::syntax::Type;
use foldhash::HashMap;
use xcerpt_terms::Comparison;
use xcerpt_terms::Str;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Last,
    Position,
    Count,
    Id,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    Not,
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
    Compare(Comparison),
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Negate,
}

impl Function {
    pub fn result(self) -> Type {
        use Function::*;
        match self {
            Id => Type::Nodes,
            StartsWith | Contains | Boolean | Not | Lang | Compare(_) => Type::Boolean,
            LocalName | NamespaceUri | Name | String | Concat | SubstringBefore | SubstringAfter | Substring
            | NormalizeSpace | Translate => Type::Text,
            _ => Type::Number,
        }
    }

    /// Gives nothing if the function needs nodes or a context. `lang` takes the context's language as a second argument.
    pub fn apply(self, arguments: &[Scalar]) -> Option<Scalar> {
        use Function::*;
        use Scalar::{Boolean as B, Number as N, Text as T};
        Some(match (self, arguments) {
            (String, [value]) => T(value.text()),
            (Boolean, [value]) => B(value.boolean()),
            (Number, [value]) => N(value.number()),
            (Not, [B(truth)]) => B(!truth),
            (Compare(comparison), [left, right]) => B(compare_scalars(comparison, left, right)),
            (Concat, _) => T(arguments.iter().fold(std::string::String::new(), |all, next| all + &next.text()).into()),
            (StartsWith, [T(text), T(part)]) => B(text.starts_with(part.as_str())),
            (Contains, [T(text), T(part)]) => B(text.contains(part.as_str())),
            (SubstringBefore, [T(text), T(part)]) => T(text.split_once(part.as_str()).unwrap_or_default().0.into()),
            (SubstringAfter, [T(text), T(part)]) => T(text.split_once(part.as_str()).unwrap_or_default().1.into()),
            (Substring, [T(text), N(start)]) => T(substring(text, round(*start), f64::INFINITY)),
            (Substring, [T(text), N(start), N(length)]) => {
                T(substring(text, round(*start), round(*start) + round(*length)))
            }
            (StringLength, [T(text)]) => N(text.chars().count() as f64),
            (NormalizeSpace, [T(text)]) => T(xcerpt_terms::normalize(text).into()),
            (Translate, [T(text), T(from), T(to)]) => T(translate(text, from, to)),
            (Lang, [T(wanted), T(language)]) => B(is_sublanguage(language, wanted)),
            (Floor, [N(number)]) => N(number.floor()),
            (Ceiling, [N(number)]) => N(number.ceil()),
            (Round, [N(number)]) => N(round(*number)),
            (Negate, [N(number)]) => N(-number),
            (Add, [N(a), N(b)]) => N(a + b),
            (Subtract, [N(a), N(b)]) => N(a - b),
            (Multiply, [N(a), N(b)]) => N(a * b),
            (Divide, [N(a), N(b)]) => N(a / b),
            (Modulo, [N(a), N(b)]) => N(a % b),
            _ => return None,
        })
    }

    /// What `name`, `local-name` or `namespace-uri` gives for a node with these parts of a name.
    pub fn part_of_name(self, [namespace, prefix, local]: [&str; 3]) -> Str {
        match self {
            Function::NamespaceUri => namespace.into(),
            Function::Name if !prefix.is_empty() => [prefix, ":", local].into_iter().collect(),
            _ => local.into(),
        }
    }
}

/// A half rounds up.
fn round(number: f64) -> f64 {
    if number - number.floor() == 0.5 { number.ceil() } else { number.round() }
}

fn substring(text: &str, start: f64, end: f64) -> Str {
    let positions = text.chars().zip(1u32..).take_while(|(_, position)| f64::from(*position) < end);
    positions.filter(|(_, position)| f64::from(*position) >= start).map(|(character, _)| character).collect()
}

fn translate(text: &str, from: &str, to: &str) -> Str {
    let (mut table, mut replacements) = (HashMap::default(), to.chars());
    for character in from.chars() {
        table.entry(character).or_insert(replacements.next());
    }
    text.chars().filter_map(|character| table.get(&character).copied().unwrap_or(Some(character))).collect()
}

fn is_sublanguage(language: &str, wanted: &str) -> bool {
    let fits = |(head, rest): (&str, &str)| {
        head.eq_ignore_ascii_case(wanted) && matches!(rest.bytes().next(), None | Some(b'-'))
    };
    !language.is_empty() && language.split_at_checked(wanted.len()).is_some_and(fits)
}
