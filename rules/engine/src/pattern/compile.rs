//! Compiles one pattern.

use super::{Among, Automaton, Label, MemoId, Pat};
use crate::context::{Budget, EvalContext};
use crate::filter::Test;
use crate::formula::Formula;
use crate::matching::Selector;
use crate::occurrences;
use crate::variables::{Env, Vars};
use xcerpt_syntax::model::{self, Brackets, ElementPattern, Pattern, PatternKind, Position, Presence, Regex, Var};
use xcerpt_terms::answers::{Answers, VarId};

/// Compiles the patterns of one rule.
pub struct Compiler {
    /// Variables that the head or a second place in the body uses. The others are not worth binding.
    needed: Vars,
    next_hidden: VarId,
    next_memo: MemoId,
    /// Whether the pattern at hand may be tried on the same item more than once.
    pub(super) repeats: bool,
    pub(super) in_graph: bool,
}

/// The variables that something beside a pattern may bind.
#[derive(Clone, Debug, Default)]
pub struct Outside {
    pub query: Vars,
    /// Those within the same query term, which are the ones that `optional` heeds.
    pub term: Vars,
}

/// A test that has to wait for variables from outside.
#[derive(Clone, Debug)]
pub struct Pending {
    pub test: Test,
    pub reads: Vars,
    /// What it reads only as far as the query term binds it.
    pub term_reads: Vars,
}

impl Pending {
    pub fn new(test: Test, reads: Vars) -> Pending {
        Pending { test, reads, term_reads: Vars::new() }
    }

    pub fn all_reads(&self) -> Vars {
        &self.reads | &self.term_reads
    }
}

pub struct Compiled {
    pub pat: Pat,
    pub binds: Vars,
    /// Those that every answer binds.
    pub certain: Vars,
    pub pending: Vec<Pending>,
}

impl Compiled {
    pub fn plain(pat: Pat) -> Compiled {
        Compiled { pat, binds: Vars::new(), certain: Vars::new(), pending: Vec::new() }
    }

    pub fn binding(var: VarId, pat: impl FnOnce(VarId) -> Pat) -> Compiled {
        Compiled { pat: pat(var), binds: [var].into(), certain: [var].into(), pending: Vec::new() }
    }

    pub fn inside(self, wrap: impl FnOnce(Box<Pat>) -> Pat) -> Compiled {
        Compiled { pat: wrap(Box::new(self.pat)), ..self }
    }
}

impl Compiler {
    pub fn new(needed: Vars, variable_count: usize) -> Compiler {
        Compiler { needed, next_hidden: variable_count as VarId, next_memo: 0, repeats: false, in_graph: false }
    }

    /// A variable that the program does not know.
    pub fn hidden(&mut self) -> VarId {
        self.next_hidden += 1;
        self.next_hidden - 1
    }

    pub fn is_needed(&self, var: Var) -> bool {
        self.needed.contains(&var.id)
    }

    fn memo(&mut self) -> MemoId {
        self.next_memo += 1;
        self.next_memo - 1
    }

    pub(super) fn bind(&self, var: Var, pat: impl FnOnce(VarId) -> Pat) -> Compiled {
        if self.is_needed(var) { Compiled::binding(var.id, pat) } else { Compiled::plain(Pat::Any) }
    }

    /// `inner` and a step that binds `var`, on the same item.
    fn with_bound(&mut self, var: Var, pat: impl FnOnce(VarId) -> Pat, inner: &Pattern, outside: &Outside) -> Compiled {
        let parts = vec![self.pattern(inner, &outside.with(&[var.id].into())), self.bind(var, pat)];
        self.conjoin(parts, outside)
    }

    fn repeated(&mut self, pattern: &Pattern, outside: &Outside) -> Compiled {
        let before = std::mem::replace(&mut self.repeats, true);
        let compiled = self.pattern(pattern, outside);
        self.repeats = before;
        compiled
    }

    pub(super) fn pattern(&mut self, pattern: &Pattern, outside: &Outside) -> Compiled {
        let compiled = match &pattern.kind {
            PatternKind::Any => Compiled::plain(Pat::Any),
            PatternKind::Bind(var, inner) => self.with_bound(*var, Pat::Bind, inner, outside),
            PatternKind::Identity(var, inner) => self.with_bound(*var, Pat::Identity, inner, outside),
            PatternKind::Subgraph { var, extent, node } => {
                self.with_bound(*var, |var| Pat::Subgraph(var, *extent), node, outside)
            }
            PatternKind::Position(Position::Bind(var), inner) => {
                let parts = vec![
                    self.pattern(inner, &outside.with(&[var.id].into())),
                    Compiled::binding(var.id, Pat::BindPosition),
                ];
                self.conjoin(parts, outside)
            }
            PatternKind::Position(Position::At(position), inner) => {
                let parts = vec![Compiled::plain(Pat::Position(*position)), self.pattern(inner, outside)];
                self.conjoin(parts, outside)
            }
            PatternKind::Constant(value) => Compiled::plain(Pat::Constant(value.clone())),
            PatternKind::Compare(comparison, other) => self.comparison(*comparison, Formula::condition(other)),
            PatternKind::Regex(regex) => self.regex(regex),
            PatternKind::Split(regex, inner) => {
                self.pattern(inner, outside).inside(|pat| Pat::Split(regex.clone(), pat))
            }
            PatternKind::Word(inner) => self.pattern(inner, outside).inside(Pat::Word),
            PatternKind::Text(inner) => self.pattern(inner, outside).inside(Pat::Text),
            PatternKind::Parse(view, inner) => {
                let in_graph = std::mem::replace(&mut self.in_graph, false);
                let compiled = self.pattern(inner, outside).inside(|pat| Pat::Parse(*view, pattern.span, pat));
                self.in_graph = in_graph;
                compiled
            }
            PatternKind::Or(branches) => {
                Compiled::either(branches.iter().map(|branch| self.pattern(branch, outside)).collect(), Pat::Or)
            }
            PatternKind::Desc(inner) if self.in_graph => self.reach(Automaton::descendants(), inner, outside),
            PatternKind::Desc(inner) => {
                let memo = self.repeats.then(|| self.memo());
                self.repeated(inner, outside).inside(|pat| Pat::Desc(memo, pat))
            }
            PatternKind::Path { path, object } => self.reach(Automaton::path(path), object, outside),
            PatternKind::Element(element) => self.element(element, outside),
            PatternKind::XPath(xpath, inner) => match xcerpt_xpath::XPath::parse(&xpath.source, &xpath.prefixes) {
                Ok(xpath) => self.repeated(inner, outside).inside(|pat| Pat::XPath(Box::new(xpath), pat)),
                // The checks have refused it.
                Err(_) => Compiled::plain(Pat::Or(Vec::new())),
            },
            PatternKind::Node { root, arcs } => self.graph_node(root, arcs, outside),
            PatternKind::Arc { predicate, object } => {
                let around = outside.shared_by([predicate, object].map(|part| occurrences::bound_by(part)));
                let parts = vec![
                    self.pattern(predicate, &around[0]).inside(Pat::Predicate),
                    self.repeated(object, &around[1]).inside(Pat::Object),
                ];
                self.conjoin(parts, outside)
            }
            PatternKind::NoArcTo { predicate, object } => self.no_arc_to(predicate, object, outside),
            PatternKind::Except(inner) => {
                let inner = self.pattern(inner, outside);
                self.negated(inner, outside)
            }
            PatternKind::Container { kind, members } => {
                let before = std::mem::replace(&mut self.repeats, true);
                let members =
                    self.siblings(Among::Members(*kind), members.brackets, members.items.iter().collect(), outside);
                self.repeats = before;
                self.conjoin(vec![Compiled::plain(Pat::IsContainer(*kind)), members], outside)
            }
        };
        compiled.settled(outside)
    }

    fn comparison(&mut self, comparison: xcerpt_terms::Comparison, other: Formula) -> Compiled {
        if let Some(value) = other.value(&Answers::Unit, Env::EMPTY, &EvalContext::new(Budget::default()))
            && other.variables().is_empty()
        {
            return Compiled::plain(Pat::Compare(comparison, value.into_owned()));
        }
        let subject = self.hidden();
        let reads = &other.variables() | &[subject].into();
        Compiled {
            pending: vec![Pending::new(Test::Compare { subject, comparison, other }, reads)],
            ..Compiled::binding(subject, Pat::Bind)
        }
    }

    fn regex(&self, regex: &Regex) -> Compiled {
        let groups: Vec<_> =
            regex.groups.iter().filter(|(_, var)| self.is_needed(*var)).map(|(group, var)| (*group, var.id)).collect();
        let binds: Vars = groups.iter().map(|group| group.1).collect();
        let always = regex.whole.static_captures_len() == Some(regex.whole.captures_len());
        Compiled {
            pat: Pat::Regex(regex.whole.clone(), groups),
            certain: if always { binds.clone() } else { Vars::new() },
            binds,
            pending: Vec::new(),
        }
    }

    fn reach(&mut self, automaton: Automaton, target: &Pattern, outside: &Outside) -> Compiled {
        let memo = self.memo();
        self.repeated(target, outside).inside(|pat| Pat::Reach(memo, automaton, pat))
    }

    /// The test on a name, and what else the label asks for.
    pub(super) fn label(&self, label: &model::Label) -> (Label, Compiled) {
        let rest = match label {
            model::Label::Name { .. } | model::Label::Any => Compiled::plain(Pat::Any),
            model::Label::Regex(regex) => self.regex(regex).inside(Pat::Name),
            model::Label::Var(var) => self.bind(*var, |var| Pat::Name(Box::new(Pat::Bind(var)))),
            model::Label::Css(_, source) => {
                Compiled::plain(Selector::parse(source).map_or(Pat::Or(Vec::new()), Pat::Css))
            }
        };
        (Label::of(label).unwrap_or_default(), rest)
    }

    fn element(&mut self, element: &ElementPattern, outside: &Outside) -> Compiled {
        let (label, of_label) = self.label(&element.label);
        let (paths, children): (Vec<_>, Vec<_>) =
            element.children.items.iter().partition(|item| item.pattern.selects_by_xpath());
        let around = outside.shared_by([
            of_label.binds.clone(),
            element.attributes.iter().flat_map(occurrences::bound_by_attribute).collect(),
            element.text.iter().flat_map(occurrences::bound_by).collect(),
            occurrences::bound_by_items(children.iter().copied()),
            occurrences::bound_by_items(paths.iter().copied()),
        ]);
        let mut parts = vec![of_label, self.attributes(element, &around[1])];
        if let [only] = &children[..]
            && let PatternKind::Bind(_, inner) = &only.pattern.kind
            && matches!(inner.kind, PatternKind::Any)
            && only.presence != Presence::Without
            && element.children.brackets.is_total()
        {
            parts.push(Compiled::plain(Pat::NoticeMarkup(only.pattern.span)));
        }
        parts.extend(element.text.iter().map(|text| self.pattern(text, &around[2]).inside(Pat::Text)));
        let ranked = children.iter().any(|item| occurrences::has_position(&item.pattern));
        parts.push(self.siblings(Among::Children { ranked }, element.children.brackets, children, &around[3]));
        parts.push(self.siblings(Among::Itself, Brackets::Shared, paths, &around[4]));
        self.conjoin(parts, outside).inside(|pat| Pat::Labelled(label, pat))
    }

    fn graph_node(&mut self, root: &Pattern, arcs: &model::Siblings, outside: &Outside) -> Compiled {
        let (triples, on_node): (Vec<_>, Vec<_>) = arcs.items.iter().partition(|item| takes_triple(&item.pattern));
        let container = |item: &&model::Subterm| match item.pattern.kind {
            PatternKind::Container { kind, .. } if item.presence != Presence::Without => Some(kind),
            _ => None,
        };
        let used_up = on_node.iter().filter_map(container).filter(|_| arcs.brackets != Brackets::Shared).collect();
        let of_items = |items: &Vec<&model::Subterm>| occurrences::bound_by_items(items.iter().copied());
        let around = outside.shared_by([occurrences::bound_by(root), of_items(&triples), of_items(&on_node)]);
        // Triples have no order.
        let brackets = match arcs.brackets {
            Brackets::TotalOrdered => Brackets::Total,
            Brackets::PartialOrdered => Brackets::Partial,
            other => other,
        };
        let parts = vec![
            self.pattern(root, &around[0]),
            self.siblings(Among::Arcs(used_up), brackets, triples, &around[1]),
            self.siblings(Among::Itself, Brackets::Shared, on_node, &around[2]),
        ];
        let compiled = self.conjoin(parts, outside);
        let memo = self.memo();
        if self.repeats { compiled.inside(|pat| Pat::Memo(memo, pat)) } else { compiled }
    }

    fn no_arc_to(&mut self, predicate: &Pattern, object: &Pattern, outside: &Outside) -> Compiled {
        // A predicate that is not spelt out must be the same in the triple that is used up and in those that are ruled out.
        let same = Var { id: self.hidden(), span: predicate.span };
        self.needed.insert(same.id);
        let any = || Box::new(Pattern { span: predicate.span, kind: PatternKind::Any });
        let (own, ruled_out) = match predicate.kind {
            PatternKind::Constant(_) => (predicate.kind.clone(), predicate.kind.clone()),
            _ => (PatternKind::Bind(same, Box::new(predicate.clone())), PatternKind::Bind(same, any())),
        };
        let [own, ruled_out] = [own, ruled_out].map(|kind| Pattern { span: predicate.span, kind });
        let arc = Pattern {
            span: object.span,
            kind: PatternKind::Arc { predicate: Box::new(ruled_out), object: Box::new(object.clone()) },
        };
        let item = model::Subterm { presence: Presence::Without, pattern: arc };
        let others = self.siblings(
            Among::Arcs(Vec::new()),
            Brackets::Shared,
            vec![&item],
            &outside.with(&occurrences::bound_by(&own)),
        );
        let memo = self.memo();
        let parts = vec![
            self.pattern(&own, outside).inside(Pat::Predicate),
            others.inside(|pat| Pat::Subject(Box::new(Pat::Memo(memo, pat)))),
        ];
        self.conjoin(parts, outside)
    }
}

pub fn takes_triple(pattern: &Pattern) -> bool {
    match &pattern.kind {
        PatternKind::Arc { .. } | PatternKind::NoArcTo { .. } => true,
        PatternKind::Or(branches) => branches.iter().all(takes_triple),
        _ => false,
    }
}
