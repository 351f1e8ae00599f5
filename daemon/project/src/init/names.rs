//! Turns what a file calls things into words of a rule. Whatever a label or value holds, it stays text there.

use std::collections::HashSet;
use std::fmt::Write;
use xcerpt_syntax::PREDECLARED;
use xcerpt_terms::markup::{is_local_name, is_name_start};
use xcerpt_terms::{Name, iri};

/// The prefix of the terms that the rule makes up.
pub const OWN: &str = "ex";
/// Labels that mean something else in some place of a pattern.
const KEYWORDS: &str = "CONSTRUCT GOAL FROM END RDFGRAPH and or not in where declare import desc position optional without all some \
    var text split parse css xpath sparql path is as true false attributes bagOf seqOf altOf setOf listOf graphVar cbdVar termvar cbdvar";
const MOST_WORDS: usize = 6;

/// The words of a label, in lower case: `datePublished` and `Date published` give the same.
pub fn words(label: &str) -> Vec<String> {
    let fits = |it: char| {
        it.is_ascii_digit()
            || it.is_alphabetic() && is_name_start(it) && iri::escape(&it.to_string()).len() == it.len_utf8()
    };
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    for character in label.chars().take(80) {
        if fits(character) {
            words.extend((!fits(last) || character.is_uppercase() && last.is_lowercase()).then(String::new));
            words.last_mut().into_iter().for_each(|word| word.extend(character.to_lowercase().filter(|&it| fits(it))));
        }
        last = character;
    }
    words.retain(|word| !word.is_empty());
    words
}

/// The words as one name, such as `datePublished` or `DatePublished`.
pub fn joined(words: &[String], is_capital: bool) -> String {
    let lead = words.first().is_none_or(|first| first.starts_with(|it: char| it.is_ascii_digit())).then_some("field");
    let mut name = String::new();
    for word in lead.into_iter().chain(words.iter().take(MOST_WORDS).map(String::as_str)) {
        let Some(first) = word.chars().next() else { continue };
        let capital = first.to_uppercase().next().filter(|&it| (is_capital || !name.is_empty()) && is_name_start(it));
        name.push(capital.unwrap_or(first));
        name.push_str(&word[first.len_utf8()..]);
    }
    name
}

/// English plurals, as far as a name needs them.
pub fn singular(mut words: Vec<String>) -> Vec<String> {
    let keeps_ending = |word: &str| {
        word.len() < 4 || ["ss", "us", "is", "news", "series", "species", "mods"].iter().any(|it| word.ends_with(it))
    };
    if let Some(last) = words.last_mut().filter(|last| !keeps_ending(last)) {
        let endings =
            [("people", "person"), ("movies", "movie"), ("ies", "y"), ("sses", "ss"), ("xes", "x"), ("s", "")];
        if let Some(single) =
            endings.iter().find_map(|(plural, single)| Some(format!("{}{single}", last.strip_suffix(plural)?)))
        {
            *last = single;
        }
    }
    words
}

/// Characters that would end a line, or that cannot be seen.
fn needs_escape(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{a0}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// In double quotes, this is also a string of YAML.
pub fn quoted(text: &str, quote: char) -> String {
    let mut written = String::from(quote);
    for character in text.chars() {
        match character {
            _ if character == quote || character == '\\' => written.extend(['\\', character]),
            _ if needs_escape(character) => drop(write!(written, "\\u{:04X}", character as u32)),
            _ => written.push(character),
        }
    }
    written.push(quote);
    written
}

/// The start of a text, for a comment.
pub fn excerpt(text: &str, most: usize) -> String {
    let visible = text.chars().take(most).map(|it| if needs_escape(it) { ' ' } else { it });
    visible.chain((text.chars().count() > most).then_some('…')).collect()
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names of which each is given once.
#[derive(Default)]
pub struct Unique(HashSet<String>);

impl Unique {
    /// The first choice that is free, or else the last one with a number.
    pub fn take(&mut self, choices: &[String]) -> String {
        let last = choices.last().cloned().unwrap_or_default();
        let numbered = (2..).map(|number| format!("{last}{number}"));
        choices.iter().cloned().chain(numbered).find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }
}

/// The namespaces that a program declares.
pub struct Prefixes {
    pub declared: Vec<(String, String)>,
    taken: Unique,
}

impl Prefixes {
    pub fn new(vocabulary: String) -> Prefixes {
        let taken = PREDECLARED.iter().map(|(prefix, _)| *prefix).chain([OWN]).map(String::from).collect();
        Prefixes { declared: vec![(OWN.into(), vocabulary)], taken: Unique(taken) }
    }

    /// The prefix for a namespace: the one that the file has, if it is plain and free.
    pub fn of(&mut self, namespace: &str, wish: &str) -> String {
        let declared = self.declared.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()));
        if let Some((prefix, _)) = declared.chain(PREDECLARED).find(|(_, known)| *known == namespace) {
            return prefix.into();
        }
        let is_plain = wish.starts_with(char::is_alphabetic) && is_plain(wish);
        let prefix = self.taken.take(&[if is_plain { wish } else { "ns" }.into()]);
        self.declared.push((prefix.clone(), namespace.into()));
        prefix
    }

    pub fn label(&mut self, name: &Name, with_prefix: bool) -> String {
        let local = if is_plain(name.local()) { name.local().into() } else { quoted(name.local(), '`') };
        if with_prefix && !name.namespace().is_empty() {
            format!("{}:{local}", self.of(name.namespace(), name.prefix()))
        } else {
            local
        }
    }

    /// A name such as `dc:title` is a property as it stands.
    pub fn property(&mut self, name: &Name) -> Option<String> {
        let whole = format!("{}{}", name.namespace(), name.local());
        let is_iri = name.namespace().ends_with(['/', '#']) && iri::resolve(&whole, "").is_some_and(|iri| iri == whole);
        (is_iri && !name.prefix().is_empty() && is_plain(name.local())).then(|| self.label(name, true))
    }
}

fn is_plain(label: &str) -> bool {
    is_local_name(label)
        && !label.ends_with(['-', '.'])
        && !label.contains(needs_escape)
        && !label.contains(char::is_whitespace)
        && !KEYWORDS.split(' ').any(|it| it == label)
}
