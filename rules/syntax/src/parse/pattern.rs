//! Patterns, over trees and graphs alike.

use super::Parser;
use super::surface::{Kind, Regex, Term};
use super::term::Side;
use crate::diagnostic::{Diagnostic, Outcome};

impl Parser<'_> {
    pub(super) fn pattern(&mut self) -> Outcome<Term> {
        self.nested(|parser| {
            let start = parser.scanner.offset();
            match parser.prefixed_pattern()? {
                Some(kind) => Ok(parser.finish(start, kind)),
                None => parser.arc(Side::Pattern, Parser::pattern_node),
            }
        })
    }

    /// A form that starts with a keyword and ends with a pattern.
    fn prefixed_pattern(&mut self) -> Outcome<Option<Kind>> {
        let keyword = self.keyword();
        let mut after = self.scanner.after_word();
        if keyword == "text" && after.eat("(") && after.eat(")") {
            return Diagnostic::error("syntax", "`text()` is no pattern", self.scanner.here())
                .with_help("read an element's text with `label [ text var T ]`")
                .fail();
        }
        let wrap: fn(Term) -> Kind = match keyword {
            "desc" => Kind::Desc,
            "optional" => |term| Kind::Optional(term, None),
            "without" => Kind::Without,
            "text" => Kind::WholeText,
            "position" => return self.position().map(Some),
            "split" => return self.split(),
            "parse" if self.sees_call_with_string() => {
                return Ok(Some(Kind::Parse(self.string_argument()?, self.pattern()?)));
            }
            _ => return Ok(None),
        };
        self.scanner.eat(keyword);
        Ok(Some(wrap(self.pattern()?)))
    }

    fn position(&mut self) -> Outcome<Kind> {
        self.scanner.eat("position");
        Ok(Kind::Position(self.atom("a number or a variable")?, self.pattern()?))
    }

    fn split(&mut self) -> Outcome<Option<Kind>> {
        let mut ahead = self.scanner.after_word();
        if !ahead.eat("(") || !(ahead.sees("/") || ahead.sees_string()) {
            return Ok(None);
        }
        self.scanner.eat("split");
        let open = self.open_parenthesis()?;
        if !self.scanner.sees("/") {
            return self.scanner.expected("a regular expression").with_help("write `split(/,/) var Part`").fail();
        }
        let separator = self.regex()?;
        self.close(open)?;
        Ok(Some(Kind::Split(separator, self.pattern()?)))
    }

    fn pattern_node(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        if let Some(form) = self.rdf_form(Side::Pattern)? {
            return Ok(form);
        }
        if self.scanner.sees_any(&['<', '>', '!']) && { self.scanner }.iri()?.is_none() {
            return self.comparison_or_reification();
        }
        let root = self.pattern_root()?;
        if matches!(*root.kind, Kind::Var(_) | Kind::SubgraphVar(..) | Kind::Blank(..)) {
            if self.scanner.eat_word("as") {
                let kind = Kind::As(root, self.pattern()?);
                return Ok(self.finish(start, kind));
            }
            if self.scanner.eat("@") {
                let kind = Kind::Identity(root, self.pattern()?);
                return Ok(self.finish(start, kind));
            }
        }
        self.compound(root, Side::Pattern)
    }

    fn comparison_or_reification(&mut self) -> Outcome<Term> {
        let (start, may_reify) = (self.scanner.offset(), self.scanner.sees("<"));
        let Some(comparison) = self.comparison_operator() else { return self.unexpected("a pattern") };
        let operand = self.nested(Parser::sum)?;
        if may_reify && self.scanner.sees_any(&['{', '[']) {
            return self.reification(start, operand, Side::Pattern);
        }
        Ok(self.finish(start, Kind::Compared(comparison, operand)))
    }

    fn pattern_root(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        let opens = self.scanner.after_word().sees("(");
        let kind = match self.keyword() {
            "css" if self.sees_call_with_string() => Kind::Css(self.string_argument()?),
            "xpath" if self.sees_call_with_string() => Kind::XPath(self.string_argument()?),
            "sparql" if self.sees_call_with_string() => {
                return Diagnostic::error("misplaced", "`sparql( )` is a whole query", self.scanner.here())
                    .with_help(r#"write `and { pattern, sparql("SELECT …") }`"#)
                    .fail();
            }
            "or" if opens => {
                self.scanner.eat("or");
                let open = self.open_parenthesis()?;
                Kind::Alternatives(self.list(open, Parser::pattern)?)
            }
            "path" if opens && self.sees_path() => Kind::Path(self.property_path()?),
            _ if self.scanner.sees_any(&['*', '/']) && !self.scanner.sees("//") && !self.scanner.sees("/*") => {
                return self.wildcard_or_regex();
            }
            _ => match self.open(&["("]) {
                Some(open) => Kind::Tuple(self.list(open, Parser::pattern)?),
                None => {
                    let atom = self.atom("a pattern")?;
                    return if matches!(*atom.kind, Kind::Text(_)) { self.marked(atom) } else { Ok(atom) };
                }
            },
        };
        Ok(self.finish(start, kind))
    }

    pub(super) fn wildcard_or_regex(&mut self) -> Outcome<Term> {
        let start = self.scanner.offset();
        let kind = if self.scanner.eat("*") { Kind::Star } else { Kind::Regex(self.regex()?) };
        Ok(self.finish(start, kind))
    }

    fn regex(&mut self) -> Outcome<Regex> {
        let (start, rest) = (self.scanner.offset(), &self.scanner.rest()[1..]);
        let Some(end) = closing_slash(rest, true).or_else(|| closing_slash(rest, false)) else {
            return Diagnostic::error("unclosed", "this regular expression is never closed", self.scanner.here())
                .with_help(r#"end it with `/` on the same line. An XPath goes in `xpath("…")`"#)
                .fail();
        };
        let flags = &rest[end + 1..];
        let flags = &flags[..flags.find(|it: char| !it.is_ascii_alphabetic()).unwrap_or(flags.len())];
        self.scanner.advance(end + 2 + flags.len());
        let span = self.scanner.since(start);
        if !matches!(flags, "" | "i") {
            return Diagnostic::error("bad-regex", "the only flag of a regular expression is `i`", span)
                .with_help(r"write a slash inside it as `\/`. For XPath's `/a/b`, write `a {{ b }}`")
                .fail();
        }
        Ok(Regex { source: rest[..end].into(), ignore_case: flags == "i", span })
    }
}

/// The first slash on the line that is not escaped and, if `skip_classes`, not in `[ ]`.
fn closing_slash(text: &str, skip_classes: bool) -> Option<usize> {
    let (mut bytes, mut in_class) = (text.bytes().enumerate(), false);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\n' | b'\r' => return None,
            b'\\' => drop(bytes.next()),
            b'[' => in_class = skip_classes,
            b']' => in_class = false,
            b'/' if !in_class => return Some(at),
            _ => {}
        }
    }
    None
}
