//! A program as written. Whether a term is a tree or a graph, and what its prefixes mean, is settled later.

use crate::model::{Brackets, ContainerKind, Extent, Presence, Span};
use crate::scanner::WrittenName;
use xcerpt_functions::Collation;
use xcerpt_terms::Comparison;
use xcerpt_terms::{Str, Value};

#[derive(Debug, Default)]
pub struct File {
    pub declarations: Vec<Declaration>,
    pub imports: Vec<Quoted>,
    pub rules: Vec<Rule>,
}

/// A string, with the span of its quotes.
#[derive(Debug)]
pub struct Quoted {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Declaration {
    /// None for the default namespace.
    pub prefix: Option<Str>,
    pub iri: Quoted,
}

#[derive(Debug)]
pub struct Rule {
    pub span: Span,
    pub is_goal: bool,
    pub sink: Option<Quoted>,
    pub path: Option<Term>,
    pub head: Term,
    pub body: Option<Query>,
}

#[derive(Debug)]
pub struct Query {
    pub span: Span,
    pub kind: QueryKind,
}

#[derive(Debug)]
pub enum QueryKind {
    And(Vec<Query>),
    Or(Vec<Query>),
    Not(Box<Query>),
    Where(Box<Query>, Term),
    In(Box<Resource>, Box<Query>),
    Sparql(Quoted),
    Term(Term),
}

#[derive(Debug)]
pub struct Resource {
    pub span: Span,
    /// A string or a variable.
    pub address: Term,
    pub view: Option<Quoted>,
    pub url: Option<Term>,
    pub base: Option<Term>,
}

#[derive(Debug)]
pub struct Term {
    pub span: Span,
    pub kind: Box<Kind>,
}

#[derive(Debug)]
pub enum Kind {
    Name(WrittenName),
    Iri(Str),
    Text(String),
    Number(Value),
    Tagged(Term, Str),
    Typed(Term, Term),
    Blank(Str, Option<Vec<Term>>),
    /// `var _` has the name `_`.
    Var(Str),
    SubgraphVar(Extent, Str),
    /// A root with attributes, brackets or both.
    Compound {
        root: Term,
        attributes: Option<Attributes>,
        children: Option<Children>,
    },
    /// Terms in parentheses. Also one term.
    Tuple(Vec<Term>),
    Optional(Term, Option<Term>),

    Arc(Term, Term),
    /// The empty side of `is [ D -> ]`.
    Missing,
    Container(ContainerKind, Children),
    Reification(Term),
    Is(Term, Term),
    Graph(Option<Term>, Vec<Term>),

    // In patterns.
    Star,
    Regex(Regex),
    Css(Quoted),
    XPath(Quoted),
    Path(Path),
    As(Term, Term),
    Identity(Term, Term),
    Desc(Term),
    Without(Term),
    Position(Term, Term),
    WholeText(Term),
    Split(Regex, Term),
    Parse(Quoted, Term),
    Alternatives(Vec<Term>),
    Compared(Comparison, Term),

    // In heads and conditions.
    Group(Grouping, Term),
    /// Operators too.
    Call(Str, Span, Vec<Term>),
    Compare(Comparison, Term, Term),
    And(Vec<Term>),
    Or(Vec<Term>),
    Not(Term),
}

#[derive(Debug)]
pub struct Regex {
    /// What stands between the slashes.
    pub source: String,
    pub ignore_case: bool,
    pub span: Span,
}

#[derive(Debug)]
pub struct Children {
    pub brackets: Brackets,
    pub items: Vec<Term>,
}

#[derive(Debug)]
pub struct Attributes {
    pub total: bool,
    pub items: Vec<Attribute>,
}

#[derive(Debug)]
pub struct Attribute {
    pub span: Span,
    pub presence: Presence,
    pub name: Term,
    /// Written with `~=`.
    pub word: bool,
    pub value: Option<Term>,
    pub default: Option<Term>,
}

#[derive(Debug, Default)]
pub struct Grouping {
    pub limit: Option<usize>,
    pub group_by: Vec<Term>,
    pub order_by: Vec<SortKey>,
}

#[derive(Debug)]
pub struct SortKey {
    pub key: Term,
    pub descending: Option<bool>,
    pub collation: Option<Collation>,
}

#[derive(Debug)]
pub enum Path {
    Step(Term),
    Reverse(Box<Path>),
    Sequence(Box<Path>, Box<Path>),
    Alternative(Box<Path>, Box<Path>),
    ZeroOrMore(Box<Path>),
    OneOrMore(Box<Path>),
    ZeroOrOne(Box<Path>),
    NoneOf { forward: Vec<Term>, backward: Vec<Term> },
}

impl Term {
    /// The name, if this is one that could be a keyword.
    pub fn bare_name(&self) -> Option<&str> {
        if let Kind::Name(name) = &*self.kind { name.bare() } else { None }
    }

    /// The term inside any parentheses that hold only it.
    pub fn unwrapped(&self) -> &Term {
        match &*self.kind {
            Kind::Tuple(items) if items.len() == 1 => items[0].unwrapped(),
            _ => self,
        }
    }
}
