//! Regular expressions, and the variables that their groups bind.

use super::Lowering;
use crate::diagnostic::{Diagnostic, Outcome};
use crate::model::{Regex, Span};
use crate::parse::surface;
use crate::scanner::is_variable_part;
use regex_syntax::hir::{Hir, HirKind};

/// An expression in the library's syntax. Its group `vN` is the Nth variable, since a variable may repeat.
struct Translated<'a> {
    source: String,
    variables: Vec<(&'a str, Span)>,
}

impl Lowering<'_> {
    pub(super) fn whole_regex(&mut self, written: &surface::Regex) -> Outcome<Regex> {
        let translated = translate(written);
        let (whole, syntax) = build(written, &translated.source, (r"\A", r"\z"))?;
        let mut regex = Regex { whole, groups: Vec::new(), optional_groups: Vec::new() };
        for (number, (name, span)) in translated.variables.into_iter().enumerate().filter(|(_, it)| it.0 != "_") {
            let group = format!("v{number}");
            let Some(index) = regex.whole.capture_names().position(|name| name == Some(&group)) else { continue };
            regex.groups.push((index, self.numbered(name, false, span)?));
            if !always_captures(&syntax, index as u32) {
                regex.optional_groups.push(index);
            }
        }
        Ok(regex)
    }

    pub(super) fn separator(&mut self, written: &surface::Regex) -> Outcome<regex::Regex> {
        let translated = translate(written);
        if let Some((_, span)) = translated.variables.first() {
            return Diagnostic::error("misplaced", "a separator binds nothing", *span)
                .with_help("bind the parts instead: `split(/,/) var Part`")
                .fail();
        }
        Ok(build(written, &translated.source, ("", ""))?.0)
    }
}

fn translate(written: &surface::Regex) -> Translated<'_> {
    let mut translated = Translated { source: String::new(), variables: Vec::new() };
    let (mut rest, mut in_class) = (written.source.as_str(), false);
    while let Some(first) = rest.chars().next() {
        if let Some((name, after)) = binding_group(rest).filter(|_| !in_class) {
            let offset = |rest: &str| written.span.start + 1 + (written.source.len() - rest.len()) as u32;
            translated.source += &format!("(?<v{}>", translated.variables.len());
            translated.variables.push((name, Span { start: offset(rest), end: offset(after), ..written.span }));
            rest = after;
            continue;
        }
        let (piece, after) = rest.split_at(rest.ceil_char_boundary(if first == '\\' { 2 } else { 1 }));
        translated.source += if piece == r"\/" { "/" } else { piece };
        in_class = first == '[' || (in_class && first != ']');
        rest = after;
    }
    translated
}

/// The variable of a leading `(?<X>` or `(var X ->`, and what follows.
fn binding_group(text: &str) -> Option<(&str, &str)> {
    fn name(text: &str) -> Option<(&str, &str)> {
        Some(text.split_at(text.find(|it| !is_variable_part(it))?)).filter(|(name, _)| !name.is_empty())
    }
    if let Some(rest) = text.strip_prefix("(?<").or_else(|| text.strip_prefix("(?P<")) {
        let (name, rest) = name(rest)?;
        return Some((name, rest.strip_prefix('>')?));
    }
    let (name, rest) = name(text.strip_prefix("(var ")?.trim_start())?;
    let rest = ["->", "-->", "→"].into_iter().find_map(|arrow| rest.trim_start().strip_prefix(arrow))?;
    Some((name, rest.trim_start()))
}

fn build(written: &surface::Regex, source: &str, (before, after): (&str, &str)) -> Outcome<(regex::Regex, Hir)> {
    let refusal = |cause: &dyn std::fmt::Display| {
        let cause = cause.to_string();
        let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
        let error = Diagnostic::error("bad-regex", format!("this regular expression is wrong: {cause}"), written.span);
        Box::new(error.with_help(r"put `\` before any of `. + * ? ( ) [ ] { } | ^ $ \ /` that stands for itself"))
    };
    // Alone first, so that `a)(b` cannot pair up with the group around it.
    let syntax = regex_syntax::parse(source).map_err(|cause| refusal(&cause))?;
    let flags = if written.ignore_case { "si" } else { "s" };
    let regex = regex::Regex::new(&format!("{before}(?{flags}:{source}){after}")).map_err(|cause| refusal(&cause))?;
    Ok((regex, syntax))
}

fn always_captures(syntax: &Hir, group: u32) -> bool {
    match syntax.kind() {
        HirKind::Capture(capture) => capture.index == group || always_captures(&capture.sub, group),
        HirKind::Repetition(repetition) => repetition.min > 0 && always_captures(&repetition.sub, group),
        HirKind::Concat(parts) => parts.iter().any(|part| always_captures(part, group)),
        _ => false,
    }
}
