//! Errors inside `xpath("…")`, marked where they are in the string.

use crate::analysis::Part;
use crate::diagnostic::Diagnostic;
use crate::model::{Pattern, PatternKind, Rule, SourceFile, Span};
use crate::scanner::unescape;

pub fn check(rule: &Rule, files: &[SourceFile], diagnostics: &mut Vec<Diagnostic>) {
    for part in Part::Query(&rule.body).walk() {
        let Part::Pattern(Pattern { kind: PatternKind::XPath(path, _), .. }) = part else { continue };
        let Err(error) = xcerpt_xpath::XPath::parse(&path.source, &path.prefixes) else { continue };
        let written = path.span.text(files);
        let [start, end] = [error.span.start, error.span.end].map(|at| path.span.start + written_offset(written, at));
        let mut diagnostic = Diagnostic::error(error.code, error.cause, Span { start, end, ..path.span });
        diagnostic.help = error.fix;
        diagnostics.push(diagnostic);
    }
}

/// Where, in a string with its quotes and escapes, the byte `offset` of its content is written.
fn written_offset(written: &str, offset: usize) -> u32 {
    let is_long = written.len() >= 6 && (written.starts_with("\"\"\"") || written.starts_with("'''"));
    let (mut at, mut content) = (if is_long { 3 } else { 1 }, 0);
    while let Some(first) = written[at..].chars().next().filter(|_| content < offset) {
        let plain = if written[at..].starts_with("\r\n") { ('\n', 2) } else { (first, first.len_utf8()) };
        let (meant, length) = unescape(&written[at..]).unwrap_or(plain);
        at += length;
        content += meant.len_utf8();
    }
    at as u32
}
