//! Takes apart the lines that `Quad::write_line` makes.

use crate::{Quad, Value};
use std::borrow::Cow;

/// The terms of one canonical line of N-Quads, each as it is written there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QuadLine<'a> {
    pub subject: &'a str,
    pub predicate: &'a str,
    pub object: &'a str,
    pub graph: Option<&'a str>,
}

impl<'a> QuadLine<'a> {
    /// The line end may be left off. This is no parser: it relies on the canonical form.
    #[inline]
    pub fn split(line: &'a str) -> Option<QuadLine<'a>> {
        let terms = line.strip_suffix('\n').unwrap_or(line).strip_suffix(" .")?;
        let mut spaces = memchr::memchr_iter(b' ', terms.as_bytes());
        let (first, second) = (spaces.next()?, spaces.next()?);
        let (object, graph) = match graph_start(terms.as_bytes()) {
            Some(start) => (terms.get(second + 1..start - 1)?, Some(&terms[start..])),
            None => (&terms[second + 1..], None),
        };
        Some(QuadLine { subject: &terms[..first], predicate: &terms[first + 1..second], object, graph })
    }

    pub fn to_quad(self) -> Quad {
        let value = |term| Term::of(term).to_value();
        Quad {
            subject: value(self.subject),
            predicate: value(self.predicate),
            object: value(self.object),
            graph: self.graph.map(value),
        }
    }
}

/// Where the graph's name starts in a line without its final ` .`.
#[inline]
pub fn graph_start(terms: &[u8]) -> Option<usize> {
    // No other term holds a quote or a space, so a quote behind the last space belongs to the object.
    let last = memchr::memrchr2(b' ', b'"', terms).filter(|&at| terms[at] == b' ')?;
    let before = memchr::memrchr(b' ', &terms[..last])?;
    memchr::memchr(b' ', &terms[..before]).map(|_| last + 1)
}

/// One term of a [`QuadLine`], without its marks and escapes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Term<'a> {
    Iri(&'a str),
    Blank(&'a str),
    Literal { lexical: Cow<'a, str>, language: Option<&'a str>, datatype: Option<&'a str> },
}

impl<'a> Term<'a> {
    pub fn of(written: &'a str) -> Term<'a> {
        let iri = |term: &'a str| term.strip_prefix('<')?.strip_suffix('>');
        match written.strip_prefix('"').and_then(|rest| rest.rsplit_once('"')) {
            Some((lexical, mark)) => Term::Literal {
                lexical: unescape(lexical),
                language: mark.strip_prefix('@'),
                datatype: mark.strip_prefix("^^").and_then(iri),
            },
            None => iri(written).map_or_else(|| Term::Blank(written.strip_prefix("_:").unwrap_or(written)), Term::Iri),
        }
    }

    pub fn to_value(&self) -> Value {
        match self {
            Term::Iri(iri) => Value::iri(iri),
            Term::Blank(label) => Value::Blank((*label).into()),
            Term::Literal { lexical, datatype: Some(datatype), .. } => Value::typed(&**lexical, (*datatype).into()),
            Term::Literal { lexical, language, .. } => Value::tagged(&**lexical, language.unwrap_or("")),
        }
    }
}

fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let (mut plain, mut characters) = (String::with_capacity(text.len()), text.chars());
    while let Some(character) = characters.next() {
        plain.extend(match (character == '\\').then(|| characters.next()).flatten() {
            None => Some(character),
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('t') => Some('\t'),
            Some('b') => Some('\u{8}'),
            Some('f') => Some('\u{c}'),
            Some('u') => char::from_u32(
                (&mut characters).take(4).fold(0, |code, digit| code * 16 + digit.to_digit(16).unwrap_or(0)),
            ),
            escaped => escaped,
        });
    }
    plain.into()
}

#[cfg(test)]
mod tests {
    use super::QuadLine;

    #[test]
    fn a_line_splits_into_its_terms_whatever_a_literal_holds() {
        let split = |line| QuadLine::split(line).map(|it| (it.subject, it.predicate, it.object, it.graph)).unwrap();
        assert_eq!(split(r#"_:a <e:p> "x \" <e:g> ." ."#), ("_:a", "<e:p>", r#""x \" <e:g> .""#, None));
        assert_eq!(split(r#"<e:s> <e:p> "a b"@en _:g ."#), ("<e:s>", "<e:p>", r#""a b"@en"#, Some("_:g")));
        assert_eq!(split("<e:s> <e:p> <e:o> <e:g> .\n"), ("<e:s>", "<e:p>", "<e:o>", Some("<e:g>")));
    }
}
