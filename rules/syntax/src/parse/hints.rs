//! Fixes for syntax errors, mostly for habits from XPath, SPARQL, Turtle and XSLT.

use crate::diagnostic::{Diagnostic, excerpt};
use crate::scanner::{Scanner, continues_name, is_variable_part};
use xcerpt_common::nearest;

const RULE: &str = "a rule is `GOAL head FROM query END`, or `CONSTRUCT head FROM query END`";

pub fn between_rules(error: Diagnostic, scanner: &Scanner<'_>) -> Diagnostic {
    let word = scanner.word();
    let help = if word.eq_ignore_ascii_case("prefix") || scanner.sees("@prefix") {
        let mut words = scanner.rest().split_whitespace().skip(1);
        let prefix = words.next().map_or("p", |prefix| prefix.trim_end_matches(':'));
        let iri = words.next().map_or("…", |iri| iri.trim_end_matches('.').trim_matches(['<', '>']));
        format!("write `declare namespace {} \"{iri}\"`", excerpt(prefix))
    } else if let Some(keyword) = nearest(word, ["GOAL", "CONSTRUCT", "declare", "import"]) {
        format!("did you mean `{keyword}`?")
    } else if scanner.sees("//") || scanner.sees("<!--") || scanner.sees("(:") || scanner.sees("--") {
        "a comment starts with `#`, or stands in `/* … */`".into()
    } else {
        RULE.into()
    };
    or_help(error, help)
}

pub fn in_rule(error: Diagnostic, scanner: &Scanner<'_>, after_query: bool) -> Diagnostic {
    let word = scanner.word();
    let help = if scanner.at_end() || ["GOAL", "CONSTRUCT"].contains(&word) {
        "end each rule with `END`".into()
    } else if !after_query && word.eq_ignore_ascii_case("where") {
        "the query comes after `FROM`".into()
    } else if let Some(keyword) = nearest(word, ["FROM", "END", "where"]) {
        format!("did you mean `{keyword}`?")
    } else if scanner.sees(",") && after_query {
        "join several queries with `and { …, … }`".into()
    } else if scanner.sees(",") {
        "a rule has one head: put RDF terms in `RDFGRAPH { …, … }`, and elements in one that holds them".into()
    } else if scanner.sees_any(&['}', ']', ')']) {
        "this bracket closes nothing: remove it".into()
    } else {
        after_keyword(scanner).or_else(|| habit(scanner)).unwrap_or_else(|| RULE.into())
    };
    or_help(error, help)
}

pub fn in_list(error: Diagnostic, scanner: &Scanner<'_>) -> Diagnostic {
    let help = after_keyword(scanner).or_else(|| habit(scanner)).unwrap_or_else(|| match scanner.starts_line() {
        true => "put a comma at the end of the line before".into(),
        false => "separate subterms with commas, and write an RDF arc as `predicate -> object`".into(),
    });
    or_help(error, help)
}

pub fn anywhere(error: Diagnostic, scanner: &Scanner<'_>) -> Diagnostic {
    match habit(scanner) {
        Some(help) => or_help(error, help),
        None => error,
    }
}

fn or_help(error: Diagnostic, help: String) -> Diagnostic {
    if error.help.is_some() { error } else { error.with_help(help) }
}

/// A word that was read as a label, since it is no keyword where it stands.
fn after_keyword(scanner: &Scanner<'_>) -> Option<String> {
    let last = scanner.last_name();
    let help = match last {
        "not" => "among subterms, write `without p`",
        "all" | "some" => "`all` and `some` belong in the head. A pattern finds every match by itself",
        "a" if scanner.word().is_empty() && scanner.sees_name() => "write `rdf:type -> Class`",
        _ if last.eq_ignore_ascii_case("select") => {
            r#"say what to make in the head, and what to find after `FROM`. SPARQL goes in `sparql("SELECT …")`"#
        }
        _ => {
            const KEYWORDS: [&str; 9] =
                ["var", "desc", "optional", "without", "text", "all", "some", "position", "not"];
            let is_separate = !scanner.starts_line() && !scanner.touches_last() && !scanner.word().is_empty();
            return nearest(last, KEYWORDS).filter(|_| is_separate).map(|keyword| format!("did you mean `{keyword}`?"));
        }
    };
    Some(help.into())
}

fn habit(scanner: &Scanner<'_>) -> Option<String> {
    let mut characters = scanner.rest().chars();
    let first = characters.next()?;
    let rest = characters.as_str();
    let run = |fits: fn(char) -> bool| excerpt(&rest[..rest.find(|it| !fits(it)).unwrap_or(rest.len())]);
    let help = match first {
        '?' | '$' if rest.starts_with(is_variable_part) => {
            return Some(format!("write `var {}`", run(is_variable_part)));
        }
        '@' => {
            return Some(format!(
                "attributes come before the brackets: `label (({} = var Value))`",
                run(continues_name)
            ));
        }
        '/' if rest.starts_with('/') => "write `desc b` for XPath's `//b`. A comment starts with `#`",
        '/' => r#"write `a {{ b }}` for XPath's `a/b`, or use `xpath("…")`"#,
        ';' | '.' => "separate arcs and subterms with commas: `s { p -> o, q -> r }`",
        '&' if rest.starts_with('&') => "write `and`",
        '|' => "write `or` in a condition, `or(p, q)` in a pattern, and `concat(a, b)` to join texts",
        '!' if !rest.starts_with('=') => "write `not`",
        '=' if rest.starts_with('>') => "the arrow is `->`",
        '=' if scanner.last_character() == Some('=') => "compare with a single `=`",
        '=' => r#"match a child's text with `label [ "text" ]`, and an attribute with `label ((name = "text"))`"#,
        '>' if scanner.last_character() == Some('<') => "write `!=`",
        '-' if scanner.touches_last() && rest.starts_with(char::is_alphabetic) => {
            "a variable's name has only letters, digits and `_`"
        }
        '[' | '{' if scanner.last_character().is_some_and(|last| "[{".contains(last)) => {
            "write `{{` and `[[` without a space, and put a label before other brackets: `*` matches any"
        }
        '[' | '{' => "brackets follow a label or subject: `*` matches any element, and `_:b` is a blank node",
        '(' if scanner.last_character().is_some_and(|last| "]}".contains(last)) => {
            "attributes come before the brackets: `label ((name = …)) [ … ]`"
        }
        '“' | '”' | '„' | '‘' | '’' => "use straight quotes: `\"`",
        ':' => r#"a prefix cannot be empty: write `declare namespace ex "…"`, and then `ex:name`"#,
        _ => match scanner.word().to_ascii_lowercase().as_str() {
            "filter" => "write `query where condition`",
            "where" => "`where` follows a whole query, in lower case: `a [ var X ] where var X > 1`",
            "union" => "write `or { query, query }`",
            "minus" => "write `and { query, not query }`",
            "and" | "or" => "join queries with `and { …, … }` or `or { …, … }`, and conditions with `and` or `or`",
            "limit" => "keep the first results with `some 10 term` in the head",
            "order" | "group" => "`order by [ … ]` and `group by { … }` follow an `all` in the head, in lower case",
            "as" => "the variable comes first: `var X as pattern`",
            "desc" | "asc" if !scanner.starts_line() => "sort with `descending` or `ascending`",
            "div" if !scanner.starts_line() => "divide with `/`",
            _ => return None,
        },
    };
    Some(help.into())
}
