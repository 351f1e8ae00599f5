//! Text to the surface tree, by recursive descent. This file has the top level and what all parts share.

mod expression;
mod head;
mod hints;
mod path;
mod pattern;
mod query;
pub mod surface;
mod term;

use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::Span;
use crate::scanner::{Scanner, continues_name};
use surface::{Declaration, File, Kind, Query, Quoted, Rule, Term};

/// Every later pass recurses over what the parser accepts, so this bounds their stacks too.
pub const DEEPEST: usize = 64;

/// The words that start or end a part of a rule. They are never labels.
const RULE_WORDS: [&str; 4] = ["CONSTRUCT", "GOAL", "FROM", "END"];

struct Parser<'a> {
    scanner: Scanner<'a>,
    depth: usize,
}

/// Parses a file. After an error it goes on at the next rule.
pub fn file(text: &str, index: u32, diagnostics: &mut Vec<Diagnostic>) -> File {
    let mut parser = Parser { scanner: Scanner::new(text, index), depth: 0 };
    let mut file = File::default();
    while !parser.scanner.at_end() {
        let start = parser.scanner.offset();
        if let Err(error) = parser.item(&mut file) {
            diagnostics.push(*error);
            parser.recover(start);
        }
    }
    file
}

/// Parses declarations, and then one query.
pub fn lone_query(text: &str) -> Outcome<(Vec<Declaration>, Query)> {
    let mut parser = Parser { scanner: Scanner::new(text, 0), depth: 0 };
    let mut declarations = Vec::new();
    while sees_declaration(&parser.scanner) {
        declarations.push(declaration(&mut parser.scanner)?);
    }
    let query = parser.query()?;
    if !parser.scanner.at_end() {
        return parser.unexpected("`where`, or the end of the pattern");
    }
    Ok((declarations, query))
}

pub fn sees_declaration(scanner: &Scanner<'_>) -> bool {
    scanner.word() == "declare" && !scanner.after_word().word().is_empty()
}

pub fn declaration(scanner: &mut Scanner<'_>) -> Outcome<Declaration> {
    const FORM: &str = r#"write `declare namespace p "https://…"`, or `declare default namespace "https://…"`"#;
    scanner.eat_word("declare");
    let is_default = scanner.eat_word("default");
    if !scanner.eat_word("namespace") {
        return scanner.expected("`namespace`").with_help(FORM).fail();
    }
    let prefix = (!is_default).then(|| scanner.word());
    if prefix.is_some_and(|prefix| prefix.is_empty() || !scanner.eat(prefix)) {
        return scanner.expected("a prefix with no colon").with_help(FORM).fail();
    }
    scanner.eat("=");
    let start = scanner.offset();
    if !scanner.sees_string() {
        return scanner.expected("the namespace in quotes").with_help(FORM).fail();
    }
    let iri = Quoted { text: scanner.string("the namespace")?, span: scanner.since(start) };
    scanner.eat(";");
    Ok(Declaration { prefix: prefix.map(Into::into), iri })
}

impl Parser<'_> {
    fn item(&mut self, file: &mut File) -> Outcome<()> {
        self.depth = 0;
        match self.scanner.word() {
            "declare" => file.declarations.push(declaration(&mut self.scanner)?),
            "import" => {
                self.scanner.eat("import");
                file.imports.push(self.quoted("a file's name")?);
                self.scanner.eat(";");
            }
            "CONSTRUCT" | "GOAL" => file.rules.push(self.rule()?),
            _ => {
                let error = self.scanner.expected("`GOAL`, `CONSTRUCT`, `declare` or `import`");
                return hints::between_rules(error, &self.scanner).fail();
            }
        }
        Ok(())
    }

    fn recover(&mut self, item_start: usize) {
        while !self.scanner.at_end() {
            let moved = self.scanner.offset() > item_start;
            match self.scanner.word() {
                "CONSTRUCT" | "GOAL" if moved => return,
                "declare" if moved && sees_declaration(&self.scanner) => return,
                "import" if moved && self.scanner.after_word().sees_string() => return,
                "END" => return self.scanner.advance("END".len()),
                _ => {}
            }
            // Nothing in an unclosed comment is a rule. Quotes may be unbalanced, so they count within a line only.
            let rest = self.scanner.rest();
            let quoted = || rest[1..].find(['"', '\n']).filter(|&end| rest[1 + end..].starts_with('"'));
            let length = match rest.as_bytes() {
                [b'/', b'*', ..] => rest.len(),
                [b'"', ..] => quoted().map_or(1, |end| end + 2),
                _ => rest.ceil_char_boundary(rest.find(|it| !continues_name(it)).unwrap_or(rest.len()).max(1)),
            };
            self.scanner.advance(length);
        }
    }

    fn rule(&mut self) -> Outcome<Rule> {
        let (start, keyword) = (self.scanner.offset(), self.scanner.here());
        let is_goal = self.scanner.word() == "GOAL";
        self.scanner = self.scanner.after_word();
        let (mut sink, mut path) = (None, None);
        let head = if self.sees_out() {
            if !is_goal {
                return Diagnostic::error("misplaced", "only a goal has an `out`", self.scanner.here())
                    .with_help("write `GOAL` for `CONSTRUCT`")
                    .fail();
            }
            self.out(&mut sink, &mut path)?
        } else {
            self.head()?
        };
        let body = if self.scanner.eat_word("FROM") { Some(self.query()?) } else { None };
        if !self.scanner.eat_word("END") {
            let error = self.scanner.expected(if body.is_some() { "`END`" } else { "`FROM` or `END`" });
            let error = error.with_label(keyword, "the rule starts here");
            return hints::in_rule(error, &self.scanner, body.is_some()).fail();
        }
        Ok(Rule { span: self.scanner.since(start), is_goal, sink, path, head, body })
    }

    fn sees_out(&self) -> bool {
        let mut ahead = self.scanner;
        ahead.eat_word("out") && Parser::opens_resource(ahead)
    }

    fn opens_resource(mut ahead: Scanner<'_>) -> bool {
        ["{", "[", "("].iter().any(|open| ahead.eat(open)) && ahead.word() == "resource"
    }

    fn out(&mut self, sink: &mut Option<Quoted>, path: &mut Option<Term>) -> Outcome<Term> {
        self.scanner.eat("out");
        let outer = self.open_any()?;
        self.scanner.eat("resource");
        let inner = self.open_any()?;
        *sink = Some(self.quoted("a sink's name")?);
        if self.scanner.eat(",") && self.scanner.eat_word("path") {
            *path = Some(self.expression()?);
            self.scanner.eat(",");
        }
        self.close(inner)?;
        self.expect(",")?;
        let head = self.head()?;
        self.scanner.eat(",");
        self.close(outer)?;
        Ok(head)
    }

    fn unexpected<T>(&self, what: &str) -> Outcome<T> {
        hints::anywhere(self.scanner.expected(what), &self.scanner).fail()
    }

    fn expect(&mut self, mark: &str) -> Outcome<()> {
        if self.scanner.eat(mark) { Ok(()) } else { self.unexpected(&format!("`{mark}`")) }
    }

    fn quoted(&mut self, what: &str) -> Outcome<Quoted> {
        let start = self.scanner.offset();
        Ok(Quoted { text: self.scanner.string(what)?, span: self.scanner.since(start) })
    }

    fn finish(&self, start: usize, kind: Kind) -> Term {
        Term { span: self.scanner.since(start), kind: Box::new(kind) }
    }

    /// Counts one more level. A chain such as `a + b + c` nests without recursion, and calls this for each link.
    fn deepen(&mut self) -> Outcome<()> {
        self.depth += 1;
        if self.depth <= DEEPEST {
            return Ok(());
        }
        Diagnostic::error("too-deep", format!("this is nested more than {DEEPEST} levels deep"), self.scanner.here())
            .with_help("split the rule in two, or skip levels with `desc`")
            .fail()
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let outer = self.depth;
        self.deepen()?;
        let parsed = parse(self);
        self.depth = outer;
        parsed
    }

    /// Takes the first of `marks` that comes next.
    fn open(&mut self, marks: &[&'static str]) -> Option<Open> {
        let start = self.scanner.offset();
        let mark = marks.iter().find(|mark| self.scanner.eat(mark))?;
        Some(Open { mark, span: self.scanner.since(start) })
    }

    fn open_any(&mut self) -> Outcome<Open> {
        self.open(&["{", "[", "("]).map_or_else(|| self.unexpected("`{`"), Ok)
    }

    fn open_parenthesis(&mut self) -> Outcome<Open> {
        self.open(&["("]).map_or_else(|| self.unexpected("`(`"), Ok)
    }

    fn at_close(&self) -> bool {
        self.scanner.at_end() || self.scanner.sees_any(&['}', ']', ')']) || RULE_WORDS.contains(&self.scanner.word())
    }

    fn close(&mut self, open: Open) -> Outcome<()> {
        let single = open.closing_character();
        let closing = single.repeat(open.mark.len());
        if (0..open.mark.len()).all(|_| self.scanner.eat(single)) {
            return Ok(());
        }
        if !self.at_close() {
            return hints::in_list(self.scanner.expected(&format!("`,` or `{closing}`")), &self.scanner).fail();
        }
        Diagnostic::error("unclosed", format!("this `{}` is never closed", open.mark), open.span)
            .with_label(self.scanner.here(), format!("expected `{closing}` before this"))
            .with_help(format!("add the missing `{closing}`"))
            .fail()
    }

    /// Items with commas between them, and the closing bracket.
    fn list<T>(&mut self, open: Open, mut item: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<Vec<T>> {
        let mut items = Vec::new();
        while !self.at_close() {
            items.push(item(self)?);
            if !self.scanner.eat(",") {
                break;
            }
        }
        self.close(open)?;
        Ok(items)
    }
}

/// An opening bracket that has been read.
#[derive(Clone, Copy)]
struct Open {
    mark: &'static str,
    span: Span,
}

impl Open {
    fn closing_character(self) -> &'static str {
        match &self.mark[..1] {
            "{" => "}",
            "[" => "]",
            _ => ")",
        }
    }
}
