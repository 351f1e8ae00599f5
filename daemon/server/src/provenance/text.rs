//! A derivation for the terminal. Its steps are numbered and not nested, since a recursion can be very deep.

use super::{Account, Prefixes, triple};
use xcerpt_common::one_line;

/// In characters. `--json` has more of a long value.
const LONGEST: usize = 160;

/// One line with prefixes. Harvested control characters must not reach the terminal.
pub(super) fn shown(text: &str, prefixes: &Prefixes) -> String {
    let line = one_line(&triple::shorten(text, prefixes));
    line.char_indices().nth(LONGEST).map_or(line.clone(), |(end, _)| format!("{}…", &line[..end]))
}

pub fn text(Account { prefixes, steps }: &Account) -> String {
    let result = |position: usize| {
        let result = &steps[position].result;
        format!("[{}] {}", position + 1, shown(result.strip_suffix(" .").unwrap_or(result), prefixes))
    };
    let mut paragraphs = Vec::new();
    for (position, step) in steps.iter().enumerate() {
        let mut lines = vec![result(position)];
        let mut add = |word: &str, texts: Vec<String>| {
            let words = std::iter::once(word).chain(std::iter::repeat(""));
            lines.extend(words.zip(texts).map(|(word, text)| format!("    {word:<6}{}", one_line(&text))));
        };
        let kind = if step.rule.text.starts_with("GOAL") { "goal" } else { "rule" };
        add(
            "by",
            vec![format!("the {kind} at {}:{} (pipeline {})", step.rule.file, step.rule.line, step.rule.pipeline)],
        );
        add("with", step.bindings.iter().map(|(name, value)| format!("{name} = {}", shown(value, prefixes))).collect());
        let documents = step
            .documents
            .iter()
            .map(|it| format!("{} (source {}, fetched {})", it.address, it.source, String::from(it.fetched)));
        let cut = step.is_cut_short.then(|| "further facts, which lie too deep to show".into());
        add("from", step.premises.iter().map(|&premise| result(premise)).chain(documents).chain(cut).collect());
        add("and", step.absences.iter().map(|absence| xcerpt_terms::normalize(absence).into()).collect());
        paragraphs.push(lines.join("\n") + "\n");
    }
    paragraphs.join("\n")
}
