//! Turns counts into the reason why a goal gives nothing.

use super::report::{Findings, Term};
use super::survey::{MOST_VALUES, Probe, Route};
use crate::warning::excerpt;
use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;
use xcerpt_common::nearest;
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::analysis::Strata;
use xcerpt_syntax::model::{Brackets, Label, PatternKind, Presence, Program, Rule, Span};
use xcerpt_terms::{Value, normalize};

const CODE: &str = "no-results";
const MOST_LISTED: usize = 12;

/// With commas between thousands.
pub fn number(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", number(count / 1000), count % 1000) }
}

fn times(count: u64) -> String {
    if count == 1 { "once".to_owned() } else { format!("{} times", number(count)) }
}

fn warning(message: impl Into<String>, span: Span) -> Diagnostic {
    Diagnostic::warning(CODE, message, span)
}

pub struct Doctor<'a> {
    pub program: &'a Program,
    pub strata: &'a Strata,
    pub all: &'a [Option<Findings<'a>>],
}

impl Doctor<'_> {
    pub fn empty_goals(&self) -> Vec<Diagnostic> {
        let mut found: Vec<Diagnostic> = Vec::new();
        for (index, findings) in
            self.all.iter().enumerate().filter_map(|(index, findings)| Some((index, findings.as_ref()?)))
        {
            if findings.rule.goal.is_some() && findings.facts.is_empty() {
                let note = format!("so the goal at {} gives nothing", findings.rule.span.place(&self.program.files));
                for reason in self.rule(index, &mut HashSet::default()) {
                    match found.iter_mut().find(|known| (known.span, &known.message) == (reason.span, &reason.message))
                    {
                        Some(known) => known.notes.push(note.clone()),
                        None if self.program.rules.len() == 1 => found.push(reason),
                        None => found.push(reason.with_note(&note)),
                    }
                }
            }
        }
        found
    }

    fn rule(&self, index: usize, visited: &mut HashSet<usize>) -> Vec<Diagnostic> {
        let Some(findings) = self.all[index].as_ref().filter(|_| visited.insert(index)) else { return Vec::new() };
        let rule = findings.rule;
        if findings.has_answers {
            let reason = warning("the query has answers, but the head makes nothing of them", rule.span);
            return vec![reason.with_help("each result needs a variable that is unbound, or a function that fails")];
        }
        let fails = |term: &&Term<'_>| !term.is_negated && term.probe().is_some_and(|probe| probe.matched == 0);
        let positive = || findings.terms.iter().filter(|term| !term.is_negated);
        let failing: Vec<_> = match findings.terms.iter().filter(fails).find(|term| term.is_required) {
            Some(term) => vec![term],
            None => positive().filter(|_| positive().all(|term| fails(&term))).collect(),
        };
        if !failing.is_empty() {
            return failing.into_iter().flat_map(|term| self.term(index, term, visited)).collect();
        }
        let probes: Vec<_> = positive().filter(|term| term.is_required).filter_map(Term::probe).collect();
        let sieve = findings.sieves.iter().find(|sieve| sieve.counts[0] > 0 && sieve.counts[1] == 0).map(|sieve| {
            let what =
                if sieve.is_negation { "what `not` rules out is there for" } else { "this condition is false for" };
            let reason = warning(
                format!("{what} all answers, which have {} different values here", number(sieve.counts[0])),
                sieve.span,
            );
            if sieve.example.is_empty() {
                reason
            } else {
                reason.with_note(format!("one of them has {}", sieve.example))
            }
        });
        let apart = || {
            warning("each part of this query matches, but never with the others", rule.body.span)
                .with_help("`xcerptd explain` counts the matches of each")
        };
        vec![self.disagreement(rule, &probes).or(sieve).unwrap_or_else(apart)]
    }

    fn term(&self, index: usize, term: &Term<'_>, visited: &mut HashSet<usize>) -> Vec<Diagnostic> {
        let (Some(probe), rule) = (term.probe(), &self.program.rules[index]) else { return Vec::new() };
        if let Some(resource) = term.resource {
            let unread = || vec![warning("no document of this resource was read", resource.span)];
            return if probe.offered == 0 { unread() } else { self.probe(rule, probe, None) };
        }
        let producers = self.strata.producers(index, term.query);
        if producers.is_empty() {
            return vec![
                warning("no rule makes anything that this pattern could match", term.query.span)
                    .with_help("to read a document, put it in `in { resource { \"…\" }, … }`"),
            ];
        }
        let empty = producers
            .iter()
            .filter(|&&producer| self.all[producer].as_ref().is_some_and(|findings| findings.facts.is_empty()));
        let mut reasons: Vec<_> = empty.clone().flat_map(|&producer| self.rule(producer, visited)).collect();
        if empty.count() < producers.len() {
            reasons.extend(self.probe(rule, probe, None));
        } else if reasons.is_empty()
            && producers.iter().all(|&producer| self.strata.component(producer) == self.strata.component(index))
            && visited.len() <= producers.len() + 1
        {
            reasons.push(warning("this recursion has no result to start from", term.query.span));
        }
        reasons
    }

    /// The label of a pattern, or all of it if it is short.
    fn name(&self, probe: &Probe) -> String {
        let text = probe.pattern.span.text(&self.program.files);
        let is_labelled =
            matches!(&probe.pattern.kind, PatternKind::Element(element) if matches!(element.label, Label::Name { .. }));
        let end = if is_labelled {
            text.find(['(', '[', '{'])
        } else {
            text.find(['[', '{']).filter(|_| !probe.parts.is_empty())
        };
        let name = normalize(&text[..end.unwrap_or(text.len())]);
        format!("`{}`", name[..name.floor_char_boundary(60)].trim_matches('`'))
    }

    /// For a part that never matched. `parent` is the element or node that it is in.
    fn probe(&self, rule: &Rule, probe: &Probe, parent: Option<&Probe>) -> Vec<Diagnostic> {
        let brackets = match &probe.pattern.kind {
            _ if probe.reached == 0
                || probe.parts.is_empty()
                    && probe.complete == probe.reached
                    && !matches!(probe.pattern.kind, PatternKind::Element(_)) =>
            {
                None
            }
            _ if matches!(probe.route, Route::Attribute(_)) => None,
            PatternKind::Element(element) => Some(element.children.brackets),
            PatternKind::Node { arcs, .. } => Some(arcs.brackets),
            PatternKind::Or(_) => {
                return probe.parts.iter().take(3).flat_map(|branch| self.probe(rule, branch, parent)).collect();
            }
            PatternKind::Arc { .. } => Some(Brackets::Shared),
            _ => match probe.parts.first().filter(|inner| inner.matched == 0) {
                Some(inner) => return self.probe(rule, inner, parent),
                None => None,
            },
        };
        let Some(brackets) = brackets else { return vec![self.absence(probe, parent)] };
        if let Some(part) =
            probe.parts.iter().find(|part| part.presence == Presence::Required && part.found == 0 && part.offered > 0)
        {
            return self.probe(rule, part, Some(probe));
        }
        let (lead, span) =
            (format!("{} matched {}, but", self.name(probe), times(probe.meant.max(1))), probe.pattern.span);
        if let Some(part) = probe
            .parts
            .iter()
            .find(|part| part.presence == Presence::Without && part.found == part.offered && part.found > 0)
        {
            return vec![warning(
                format!("{lead} each has the {} that `without` rules out", self.name(part)),
                part.pattern.span,
            )];
        }
        if let Some(disagreement) = self.disagreement(rule, &[probe]) {
            return vec![disagreement];
        }
        let children = probe.parts.iter().find(|part| matches!(part.route, Route::Children | Route::Arcs));
        let they_have = children.map_or(String::new(), |part| format!("; they have {}", listed(part, |_| true)));
        vec![match (&probe.pattern.kind, brackets) {
            _ if probe.complete == 0 => warning(format!("{lead} none has all of these parts together"), span)
                .with_help("mark those that may be missing as `optional`"),
            (_, Brackets::TotalOrdered | Brackets::Total) => {
                let (own, open) = if brackets == Brackets::Total {
                    ("{ }", "`{{ }}`")
                } else {
                    ("[ ]", "`[[ ]]`, or `{{ }}` for any order,")
                };
                warning(format!("{lead} `{own}` asks for exactly these children{they_have}"), span)
                    .with_help(format!("write {open} to allow others"))
            }
            (PatternKind::Element(element), _) if element.attributes_total => {
                warning(format!("{lead} `( )` asks for exactly these attributes"), span)
                    .with_help("write `(( ))` to allow others")
            }
            (_, Brackets::PartialOrdered) => {
                warning(format!("{lead} never with its children in this order{they_have}"), span)
                    .with_help("write `{{ }}` for any order")
            }
            _ => warning(format!("{lead} its parts never match together on different children"), span)
                .with_help("write `{{{ }}}` if they may lie in the same child"),
        }]
    }

    /// For a label or value that is nowhere.
    fn absence(&self, probe: &Probe, parent: Option<&Probe>) -> Diagnostic {
        let is_name = |value: &Value| matches!(value, Value::Name(_));
        let (name, has_label) = (self.name(probe), matches!(probe.pattern.kind, PatternKind::Element(_)));
        let (what, there) = match &probe.route {
            Route::Attribute(_) if !probe.seen.keys().all(is_name) => {
                (format!("the attribute {name}"), format!("its values are {}", listed(probe, |value| !is_name(value))))
            }
            route => {
                let kind = match route {
                    Route::Attribute(_) => "an attribute",
                    Route::Text => "a text that matches",
                    Route::Below { .. } => "anywhere",
                    Route::Arcs => "an arc",
                    Route::Object => "the object",
                    _ if has_label => "a child",
                    _ => "a match of",
                };
                let only_names = has_label && probe.seen.keys().any(is_name);
                (
                    format!("{kind} {name}"),
                    format!("they have {}", listed(probe, |value| is_name(value) || !only_names)),
                )
            }
        };
        let message = match (parent, &probe.route) {
            (Some(parent), _) => {
                format!("{} matched {}, but none has {what}; {there}", self.name(parent), times(probe.offered))
            }
            (None, Route::Below { .. }) => {
                format!("there is no {name} at any depth; there are {}", listed(probe, |_| true))
            }
            (None, _) if has_label => format!("the root is never {name}; it is {}", listed(probe, |_| true)),
            (None, _) => format!("nothing matches {name}; there are {}", listed(probe, |_| true)),
        };
        let deeper = (parent.is_none() && has_label && !matches!(probe.route, Route::Below { .. }))
            .then(|| format!("write `desc` before {name} to look at any depth"));
        Diagnostic { help: near_miss(probe).or(deeper), ..warning(message, probe.pattern.span) }
    }

    /// A variable in two required places that have no value in common.
    fn disagreement(&self, rule: &Rule, probes: &[&Probe]) -> Option<Diagnostic> {
        fn required<'p>(probe: &'p Probe, found: &mut Vec<&'p Probe>) {
            found.push(probe);
            probe
                .parts
                .iter()
                .filter(|part| part.presence == Presence::Required)
                .for_each(|part| required(part, found));
        }
        let mut parts = Vec::new();
        probes.iter().for_each(|probe| required(probe, &mut parts));
        let is_whole = |values: &IndexSet<Value>| (1..MOST_VALUES).contains(&values.len());
        let places: Vec<_> = parts
            .iter()
            .flat_map(|part| {
                part.values.iter().filter(|it| is_whole(it.1)).map(|(var, values)| (*var, part.pattern.span, values))
            })
            .collect();
        let pairs = places
            .iter()
            .enumerate()
            .flat_map(|(index, a)| places[index + 1..].iter().filter(|b| a.0 == b.0).map(move |b| (a, b)));
        let (&(var, here, left), &(_, there, right)) = pairs.into_iter().find(|(a, b)| {
            let classes: HashSet<_> = a.2.iter().map(Value::class).collect();
            b.2.iter().all(|value| !classes.contains(&value.class()))
        })?;
        let alike: HashMap<_, _> = left.iter().map(|value| (loosely(value), value)).collect();
        let near = right.iter().find_map(|value| Some((*alike.get(&loosely(value))?, value)));
        let (a, b) = near.unwrap_or((&left[0], &right[0]));
        let reason = warning(
            format!("the two places of `{}` never have the same value", rule.variables[var as usize].name),
            here,
        );
        let reason = reason
            .with_label(here, format!("here it is, for example, {}", typed(a)))
            .with_label(there, format!("here it is, for example, {}", typed(b)));
        Some(Diagnostic { help: near.map(|(a, b)| difference(a, b)), ..reason })
    }
}

fn listed(probe: &Probe, wanted: impl Fn(&Value) -> bool) -> String {
    let shown =
        |value: &Value| if let Value::Name(name) = value { format!("`{}`", name.local()) } else { typed(value) };
    let all: IndexSet<_> = probe.seen.keys().filter(|value| wanted(value)).map(shown).collect();
    let list = all
        .iter()
        .take(MOST_LISTED)
        .cloned()
        .chain((all.len() > MOST_LISTED).then(|| "and others".to_owned()))
        .collect::<Vec<_>>();
    if list.is_empty() { "none at all".to_owned() } else { list.join(", ") }
}

fn typed(value: &Value) -> String {
    match value {
        Value::Typed(literal) => format!("{}^^<{}>", excerpt(value), literal.mark),
        Value::Tagged(literal) => format!("{}@{}", excerpt(value), literal.mark),
        _ => excerpt(value),
    }
}

/// The same for values that a user would take for the same.
fn loosely(value: &Value) -> String {
    normalize(&value.as_text()).to_lowercase()
}

fn difference(a: &Value, b: &Value) -> String {
    let help = match (a, b) {
        (Value::Element(_), _) | (_, Value::Element(_)) => "one is an element; write `[ text var … ]` to bind its text",
        _ if a.as_text() == b.as_text() => {
            "they read the same but differ in kind; make them alike in a rule's head, with `str( )` or `iri( )`"
        }
        _ if normalize(&a.as_text()) == normalize(&b.as_text()) => {
            "they differ only in white space; write `text` before the pattern to trim it"
        }
        _ => "they differ in case; make them alike in a rule's head, with `lcase( )`",
    };
    help.to_owned()
}

/// What the user may have meant.
fn near_miss(probe: &Probe) -> Option<String> {
    let (mut label, mut value) = (None, &probe.pattern);
    if let PatternKind::Element(element) = &value.kind {
        label = Some(if let Route::Attribute(label) = &probe.route { label } else { &element.label });
        value = element
            .attributes
            .first()
            .filter(|_| matches!(probe.route, Route::Attribute(_)))
            .map_or(value, |attribute| &attribute.value);
    }
    if let PatternKind::Text(inner)
    | PatternKind::Arc { predicate: inner, .. }
    | PatternKind::Node { root: inner, .. } = &value.kind
    {
        value = inner;
    }
    if let PatternKind::Constant(wanted) = &value.kind {
        let others = || probe.seen.keys().filter(|seen| !matches!(seen, Value::Name(_)));
        if let Some(seen) = others().find(|seen| loosely(seen) == loosely(wanted)) {
            return Some(format!("there is {}: {}", typed(seen), difference(seen, wanted)));
        }
        let is_word = others().any(|seen| seen.as_text().split_ascii_whitespace().any(|word| word == wanted.as_text()));
        if is_word && label.is_some() {
            return Some("write `~=` for one word of a list".to_owned());
        }
        if let Some(similar) = nearest(&wanted.as_text(), others().map(|seen| seen.as_text().into_owned())) {
            return Some(format!("did you mean {similar}?"));
        }
    }
    let Label::Name { local, .. } = label? else { return None };
    let names = || probe.seen.keys().filter_map(|seen| if let Value::Name(name) = seen { Some(name) } else { None });
    match names().find(|name| name.local() == local).map(|name| name.namespace()) {
        Some("") => Some(format!(
            "`{local}` is there, but in no namespace; write it without a prefix, and declare no default namespace"
        )),
        Some(namespace) => {
            Some(format!("`{local}` is there, but in the namespace \"{namespace}\"; declare a prefix for that one"))
        }
        None => nearest(local, names().map(|name| name.local().to_owned()))
            .map(|similar| format!("did you mean `{similar}`?")),
    }
}
