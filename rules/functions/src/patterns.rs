//! `regex` and `replace`, with SPARQL's flags and replacement syntax.

use crate::strings::{shared_text, tagged_like};
use crate::{Failure, Outcome, check_length};
use foldhash::HashMap;
use regex::{Regex, RegexBuilder};
use std::cell::RefCell;
use std::rc::Rc;
use xcerpt_terms::{Str, Value};

type Compiled = Result<Rc<Regex>, Failure>;

/// Patterns may come from data, so the cache starts afresh when it has this many.
const CACHED: usize = 64;
const LARGEST_PROGRAM: usize = 4 << 20;

thread_local! {
    static CACHE: RefCell<HashMap<(Str, Str), Compiled>> = RefCell::default();
}

fn cached(pattern: &Value, flags: Option<&&Value>) -> Compiled {
    let key = (shared_text(pattern), flags.map(|flags| shared_text(flags)).unwrap_or_default());
    CACHE.with_borrow_mut(|cache| {
        if cache.len() >= CACHED && !cache.contains_key(&key) {
            cache.clear();
        }
        cache.entry(key).or_insert_with_key(|(pattern, flags)| compile(pattern, flags)).clone()
    })
}

fn compile(pattern: &str, flags: &str) -> Compiled {
    if flags.contains(|flag| !"ismxq".contains(flag)) {
        return Err(Failure("the flags of a regular expression are i, s, m, x and q"));
    }
    let literal = flags.contains('q');
    let mut builder = if literal { RegexBuilder::new(&regex::escape(pattern)) } else { RegexBuilder::new(pattern) };
    builder.size_limit(LARGEST_PROGRAM).case_insensitive(flags.contains('i'));
    builder.dot_matches_new_line(flags.contains('s')).multi_line(flags.contains('m'));
    builder.ignore_whitespace(flags.contains('x') && !literal).build().map(Rc::new).map_err(|error| match error {
        regex::Error::CompiledTooBig(_) => Failure("the regular expression is too large"),
        _ => Failure("the regular expression is not valid"),
    })
}

pub fn regex(arguments: &[&Value]) -> Outcome {
    Ok(Value::boolean(cached(arguments[1], arguments.get(2))?.is_match(&arguments[0].as_text())))
}

enum Piece<'a> {
    Text(&'a str),
    Group(usize),
}

/// Unlike in the regex crate, `$1a` is group 1 and a letter.
fn pieces(mut rest: &str, groups: usize) -> Result<Vec<Piece<'_>>, Failure> {
    let mut pieces = Vec::new();
    while let Some(at) = rest.find(['$', '\\']) {
        pieces.push(Piece::Text(&rest[..at]));
        let mut end = at + 2;
        match rest.as_bytes()[at..] {
            [b'\\', b'$' | b'\\', ..] => pieces.push(Piece::Text(&rest[at + 1..end])),
            [b'$', first @ b'0'..=b'9', ..] => {
                let mut group = usize::from(first - b'0');
                while let Some(digit @ b'0'..=b'9') = rest.as_bytes().get(end)
                    && group * 10 + usize::from(digit - b'0') < groups
                {
                    group = group * 10 + usize::from(digit - b'0');
                    end += 1;
                }
                pieces.push(Piece::Group(group));
            }
            _ => return Err(Failure(r"in a replacement, write \$ for $ and \\ for \")),
        }
        rest = &rest[end..];
    }
    pieces.push(Piece::Text(rest));
    Ok(pieces)
}

pub fn replace(arguments: &[&Value]) -> Outcome {
    let regex = cached(arguments[1], arguments.get(3))?;
    let (text, replacement) = (arguments[0].as_text(), arguments[2].as_text());
    let literal = !replacement.contains(['$', '\\']) || arguments.get(3).is_some_and(|it| it.as_text().contains('q'));
    let (mut result, mut copied) = (String::with_capacity(text.len()), 0);
    let mut push = |piece: &str| check_length(result.len() + piece.len()).map(|()| result.push_str(piece));
    if literal {
        for found in regex.find_iter(&text) {
            push(&text[copied..found.start()])?;
            push(&replacement)?;
            copied = found.end();
        }
    } else {
        let pieces = pieces(&replacement, regex.captures_len())?;
        for captures in regex.captures_iter(&text) {
            push(&text[copied..captures.get_match().start()])?;
            for piece in &pieces {
                push(match piece {
                    Piece::Text(text) => text,
                    Piece::Group(group) => captures.get(*group).map_or("", |found| found.as_str()),
                })?;
            }
            copied = captures.get_match().end();
        }
    }
    push(&text[copied..])?;
    Ok(tagged_like(arguments[0], result))
}
