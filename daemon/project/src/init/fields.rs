//! Makes the goal for one kind of record: a pattern that binds its fields, and a head with an arc for each.

use super::names::{OWN, Unique, counted, excerpt, joined, quoted, singular, words};
use super::profile::{Id, Language, Profile, Shape};
use super::records::{self, is_shadowed, namesakes};
use super::rule::{Goal, Program, Term, example};
use super::values::Conversion;
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use xcerpt_terms::View;

/// How far below a record fields are taken.
const DEEPEST: usize = 8;
const MOST_LISTED: usize = 20;
/// These say nothing that the element around them does not: `link/@href` is the link.
const BLAND: [&str; 9] = ["href", "src", "url", "ref", "resource", "value", "text", "item", "term"];
/// Records with these names are called after the source.
const NAMELESS: [&str; 7] = ["item", "row", "json", "data", "results", "items", ""];

/// One part of an element.
#[derive(Clone, Copy, PartialEq)]
enum Member {
    Text,
    Child(Id),
}

/// The node of the head that arcs are being added to.
struct Owner {
    /// The variable that tells it from others.
    key: String,
    words: Vec<String>,
    properties: Unique,
    arcs: Vec<Term>,
}

struct Mapper<'a> {
    profile: &'a Profile,
    program: &'a mut Program,
    view: View,
    record: Id,
    /// The shapes whose texts are lifted, and those with all that lies above them.
    fields: HashSet<Id>,
    kept: HashSet<Id>,
    /// The field that identifies a record, and its variable.
    key: Option<(Id, String)>,
    /// The variables of the elements whose base is needed.
    bases: HashMap<Id, String>,
    variables: Unique,
}

/// Also gives a line that tells the user what was found.
pub fn goal(profile: &Profile, record: Id, view: View, most_fields: usize, program: &mut Program) -> (Goal, String) {
    let shape = &profile.shapes[record];
    let is_nameless = NAMELESS.contains(&shape.local()) && (view != View::Xml || shape.local() != "item");
    let is_of_several_kinds = shape.name.is_none() && view != View::Json;
    let class = singular(words(if is_of_several_kinds {
        "record"
    } else if is_nameless {
        &program.source
    } else {
        shape.local()
    }));
    let class = if view == View::Mf2 { class.into_iter().skip(1).collect() } else { class };
    let is_keyed_by_name = shape.has_distinct_names && view == View::Json;
    let mut fields = fields_below(profile, record, view);
    let key = records::key(profile, record, &class).filter(|key| !is_keyed_by_name && fields.contains(key));
    fields.sort_by_key(|&id| {
        (Some(id) != key, Reverse(profile.shapes[id].values.count.min(shape.count)), profile.lineage(id).count())
    });
    let depth = profile.lineage(record).count();
    let (mut fields, mut left_out): (Vec<_>, Vec<_>) =
        fields.into_iter().partition(|&id| profile.lineage(id).count() <= depth + DEEPEST);
    left_out.splice(0..0, fields.split_off(most_fields.min(fields.len())));

    let kept = fields.iter().flat_map(|&id| profile.lineage(id)).collect();
    let mut mapper = Mapper {
        profile,
        program,
        view,
        record,
        fields: fields.iter().copied().collect(),
        kept,
        key: None,
        bases: HashMap::new(),
        variables: Unique::default(),
    };
    let (head, pattern) = mapper.whole(&class, key, is_keyed_by_name);

    let records = match shape.local() {
        _ if depth == 1 => "the document".into(),
        "" => format!("each child of `{}`", excerpt(profile.shapes[shape.parent].local(), 40)),
        name => format!("each `{}`", excerpt(name, 40)),
    };
    let identity = match key {
        _ if is_keyed_by_name => "named by its key".into(),
        Some(key) => format!("named by its `{}`", excerpt(profile.shapes[key].local(), 40)),
        None => "as a blank node".into(),
    };
    let mut comments = vec![format!("One resource for {records}, {identity}.")];
    comments[0] += match key {
        _ if is_keyed_by_name => "",
        Some(_) if profile.has_sampled() => " A sample of these showed no repeats. A record without one is skipped.",
        Some(_) => " A record without one is skipped.",
        None => {
            " No field was found that identifies it; with one, write iri(concat(\"https://…/\", encode_for_uri(var Id)))."
        }
    };
    comments.extend(omissions(profile, depth, &left_out));

    let omitted = if left_out.is_empty() {
        String::new()
    } else {
        format!(" ({} more left out; see --max-fields)", left_out.len())
    };
    let summary = format!(
        "{} with {}{omitted}: {records}, {identity}",
        counted(shape.count, "record"),
        counted(fields.len() as u64, "field")
    );
    (Goal { comments, head, pattern, binds_base: false }, summary)
}

fn omissions(profile: &Profile, depth: usize, left_out: &[Id]) -> Option<String> {
    let path = |&id: &Id| {
        let step = |id: Id| {
            format!(
                "{}{}",
                if profile.shapes[id].is_attribute { "@" } else { "" },
                excerpt(profile.shapes[id].local(), 30)
            )
        };
        profile.lineage(id).collect::<Vec<_>>().into_iter().rev().skip(depth).map(step).collect::<Vec<_>>().join("/")
    };
    let mut listed: Vec<_> = left_out.iter().take(MOST_LISTED).map(path).collect();
    listed.extend((left_out.len() > MOST_LISTED).then(|| format!("and {} more", left_out.len() - MOST_LISTED)));
    listed.extend(profile.is_partial.then(|| "fields that are too many or too deep to list".into()));
    (!listed.is_empty()).then(|| format!("Left out: {}.", listed.join(", ")))
}

/// The shapes with values of their own, from `id` down.
fn fields_below(profile: &Profile, id: Id, view: View) -> Vec<Id> {
    let shape = &profile.shapes[id];
    let is_field = |child: &Shape| match child.is_attribute {
        // These repeat what the elements of microformats say.
        true => view != View::Mf2 || !["html", "type"].contains(&child.local()),
        false => !shape.is_prose(),
    };
    let children = shape.children.iter().filter(|&&child| is_field(&profile.shapes[child]));
    (shape.values.count > 0)
        .then_some(id)
        .into_iter()
        .chain(children.flat_map(|&child| fields_below(profile, child, view)))
        .collect()
}

impl Mapper<'_> {
    /// The head, and the pattern from the root down.
    fn whole(&mut self, class: &[String], key: Option<Id>, is_keyed_by_name: bool) -> (Term, Term) {
        let (profile, record) = (self.profile, self.record);
        let own_words = key.map_or(if is_keyed_by_name { vec!["key".into()] } else { class.to_vec() }, |key| {
            words(profile.shapes[key].local())
        });
        let variable = self.variables.take(&[joined(&own_words, true)]);
        self.key = key.map(|key| (key, variable.clone()));
        let (label, kind) = match profile.shapes[record].name {
            Some(_) => (self.label(record), format!("{OWN}:{}", joined(class, true))),
            None if is_keyed_by_name => (format!("var {variable}"), format!("{OWN}:{}", joined(class, true))),
            None => {
                let kind = self.variables.take(&["Kind".into()]);
                (
                    format!("var {kind}"),
                    format!(
                        "iri(concat({}, encode_for_uri(var {kind})))",
                        quoted(&self.program.prefixes.declared[0].1, '"')
                    ),
                )
            }
        };
        let mut owner = Owner {
            key: variable.clone(),
            words: class.to_vec(),
            properties: Unique::default(),
            arcs: vec![Term::new(format!("rdf:type -> {kind}"))],
        };
        let mut pattern = self.node(record, label, &mut owner);
        let subject = match key {
            Some(key) if profile.shapes[key].values.are_addresses() => format!("iri(var {variable})"),
            None if !is_keyed_by_name => {
                pattern = pattern.after(&format!("var {variable} @"));
                self.program.blank(class, &variable)
            }
            _ => {
                let folder = self.program.folders.take(&[joined(class, false)]);
                format!(
                    "iri(concat({}, encode_for_uri(var {variable})))",
                    quoted(&format!("{}{folder}/", self.program.base), '"')
                )
            }
        };
        for ancestor in profile.lineage(record).skip(1) {
            pattern = Term::new(self.label(ancestor)).with("{{", vec![pattern]);
        }
        (Term::new(subject).with("{", owner.arcs), pattern)
    }

    fn label(&mut self, id: Id) -> String {
        let shape = &self.profile.shapes[id];
        let Some(name) = &shape.name else { return "*".into() };
        let has_namesakes = namesakes(self.profile, id).next().is_some();
        let root = self.profile.lineage(id).last().and_then(|root| self.profile.shapes[root].name.as_ref());
        let is_foreign = !name.prefix().is_empty() && root.is_some_and(|root| root.namespace() != name.namespace());
        self.program.prefixes.label(name, shape.is_attribute || has_namesakes || is_foreign)
    }

    fn leads_to_key(&self, id: Id) -> bool {
        self.key.as_ref().is_some_and(|(key, _)| self.profile.lineage(*key).any(|above| above == id))
    }

    fn members(&self, id: Id) -> Vec<Member> {
        let mut children: Vec<_> =
            self.profile.shapes[id].children.iter().copied().filter(|child| self.kept.contains(child)).collect();
        children.sort_by_key(|&child| (!self.leads_to_key(child), !self.profile.shapes[child].is_attribute));
        self.fields
            .contains(&id)
            .then_some(Member::Text)
            .into_iter()
            .chain(children.into_iter().map(Member::Child))
            .collect()
    }

    /// The pattern of an element that is a node of its own. Each member adds an arc to `owner`.
    fn node(&mut self, id: Id, label: String, owner: &mut Owner) -> Term {
        let mut parts = Vec::new();
        for member in self.members(id) {
            let Member::Child(child) = member else { continue };
            parts.push((child, self.field(child, words(self.profile.shapes[child].local()), false, owner)));
        }
        let text = self.fields.contains(&id).then(|| (owner.words.clone(), Some("rdf:value".to_owned())));
        self.element(id, label, text, parts, owner)
    }

    /// The pattern of an attribute or element that gives `owner` one arc. `may_repeat` tells of the elements in between.
    fn field(&mut self, id: Id, name: Vec<String>, may_repeat: bool, owner: &mut Owner) -> Term {
        let (shape, label) = (&self.profile.shapes[id], self.label(id));
        let may_repeat = may_repeat || shape.repeats || is_shadowed(self.profile, id);
        match self.members(id)[..] {
            [Member::Text] => {
                let given = shape.name.as_ref().and_then(|it| self.program.prefixes.property(it));
                if !shape.is_attribute {
                    return self.element(id, label, Some((name, given)), Vec::new(), owner);
                }
                let variable = self.variable(id, &name, owner);
                self.add_value(id, &variable, None, (name, given), owner);
                Term::new(format!("{label} = text var {variable}")).noted(example(&shape.values.example))
            }
            [Member::Child(child)] => {
                let part = self.field(child, through(name, &self.profile.shapes[child]), may_repeat, owner);
                self.element(id, label, None, vec![(child, part)], owner)
            }
            _ => {
                let words = singular(name.clone());
                let key =
                    if may_repeat { self.variables.take(&[joined(&words, true) + "Node"]) } else { owner.key.clone() };
                let mut inner = Owner { key: key.clone(), words, properties: Unique::default(), arcs: Vec::new() };
                let pattern = self.node(id, label, &mut inner);
                let arc = format!("{OWN}:{} ->", owner.properties.take(&[joined(&name, false)]));
                owner.arcs.push(Term::new(self.program.blank(&inner.words, &key)).with("{", inner.arcs).after(&arc));
                if may_repeat { pattern.after(&format!("var {key} @")) } else { pattern }
            }
        }
    }

    /// Puts an element's pattern together. `text` has the words and perhaps the property for its own text.
    fn element(
        &mut self,
        id: Id,
        label: String,
        text: Option<(Vec<String>, Option<String>)>,
        parts: Vec<(Id, Term)>,
        owner: &mut Owner,
    ) -> Term {
        let (profile, shape) = (self.profile, &self.profile.shapes[id]);

        let is_alone = parts.len() == 1 && text.is_none() && id != self.record;
        let may_overlap = parts.iter().any(|(child, _)| namesakes(profile, *child).next().is_some());
        let (mut attributes, mut children) = (Vec::new(), Vec::new());
        for (child, part) in parts {
            let part = if is_alone || self.leads_to_key(child) { part } else { part.after("optional") };
            if profile.shapes[child].is_attribute { &mut attributes } else { &mut children }.push(part);
        }
        let (has_attributes, bracket) = (!attributes.is_empty(), if may_overlap { "{{{" } else { "{{" });
        let label = self.bases.get(&id).map_or(label.clone(), |element| format!("var {element} as {label}"));
        let pattern = Term::new(label).with("((", attributes);
        let Some(text) = text else { return pattern.with(bracket, children) };

        let variable = self.variable(id, &text.0, owner);
        let note = example(&shape.values.example);
        // `[ text … ]` would not match the elements that are empty, and would take in the text of other fields.
        if !children.is_empty() || has_attributes && shape.values.count < shape.count && !shape.is_prose() {
            owner.arcs.push(Term::new(format!("rdf:value -> normalize(var {variable})")));
            children.insert(0, Term::new(format!("optional var {variable} as /.+/")).noted(note));
            return pattern.with(bracket, children);
        }
        let pattern = pattern.with("[", vec![Term::new(format!("text var {variable}")).noted(note)]);
        let has_language =
            shape.language == Language::Own || shape.language == Language::Inherited && shape.values.has_spaces;
        let is_text = matches!(self.conversion(id, &variable, &text.0), Conversion::Text);
        let element = (has_language && is_text).then(|| self.variables.take(&[format!("{variable}Element")]));
        self.add_value(id, &variable, element.as_deref(), text, owner);
        element.map_or(pattern.clone(), |element| pattern.after(&format!("var {element} as")))
    }

    fn variable(&mut self, id: Id, name: &[String], owner: &Owner) -> String {
        match &self.key {
            Some((key, variable)) if *key == id => variable.clone(),
            _ => self.variables.take(&[joined(name, true), joined(&[&owner.words, name].concat(), true)]),
        }
    }

    fn conversion(&self, id: Id, variable: &str, name: &[String]) -> Conversion {
        let mut values = self.profile.shapes[id].values.clone();
        namesakes(self.profile, id).for_each(|other| values.restrict(&self.profile.shapes[other].values));
        values.conversion(variable, name, self.view == View::Csv)
    }

    /// Whether an attribute holds references that `xml:base` resolves.
    fn is_link(&self, id: Id) -> bool {
        let (shape, element) = (&self.profile.shapes[id], &self.profile.shapes[self.profile.shapes[id].parent]);
        shape.is_attribute && ["href", "src"].contains(&shape.local()) && element.is_under_base
    }

    /// `element` is the variable of the element whose language the text has.
    fn add_value(
        &mut self,
        id: Id,
        variable: &str,
        element: Option<&str>,
        (name, given): (Vec<String>, Option<String>),
        owner: &mut Owner,
    ) {
        let property = given.unwrap_or_else(|| format!("{OWN}:{}", owner.properties.take(&[joined(&name, false)])));
        let (object, note) = match (self.conversion(id, variable, &name), element) {
            (Conversion::Expression(expression), _) => (expression, None),
            (Conversion::Ambiguous(advice), _) => (format!("var {variable}"), Some(advice)),
            (Conversion::Text, _) if self.is_link(id) => {
                let element = self.variables.take(&[format!("{variable}Element")]);
                let element = self.bases.entry(self.profile.shapes[id].parent).or_insert(element);
                (format!("iri(var {variable}, base(var {element}))"), None)
            }
            (Conversion::Text, Some(element)) => (format!("strlang(var {variable}, lang(var {element}))"), None),
            (Conversion::Text, None) => (format!("var {variable}"), None),
        };
        owner.arcs.push(Term::new(format!("{property} -> {object}")).noted(note));
    }
}

/// The name for the one member of an element: `authors/author` is `author`, and `author/name` is `authorName`.
fn through(outer: Vec<String>, inner: &Shape) -> Vec<String> {
    let own = words(inner.local());
    let repeats_outer = own.first().zip(singular(outer.clone()).first()).is_some_and(|(own, outer)| own == outer);
    match own {
        _ if BLAND.contains(&inner.local()) => outer,
        own if repeats_outer || inner.repeats && singular(outer.clone()) != outer => own,
        own => [outer, own].concat(),
    }
}
