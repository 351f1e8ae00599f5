//! A program after parsing: prefixes are expanded, variables are numbered, and shorthands are spelt out.

mod expression;
mod head;
mod pattern;

pub use expression::*;
pub use head::*;
pub use pattern::*;

use xcerpt_terms::{Digest, Str, View};

/// A range of bytes in one of [`Program::files`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: u32,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceFile {
    /// The path as the loader gave it, or `std:NAME`. Resources are relative to it.
    pub name: String,
    pub text: String,
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub files: Vec<SourceFile>,
    /// Rules, facts and goals, with those of imports.
    pub rules: Vec<Rule>,
    /// The prefixes and IRIs that the main files declare, for writing Turtle.
    pub prefixes: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub span: Span,
    /// Present for a `GOAL`.
    pub goal: Option<Goal>,
    pub head: Head,
    /// A fact has an empty `and`.
    pub body: Query,
    /// Indexed by [`Var::id`], in the order of first occurrence in the body. Those only in the head come last.
    pub variables: Vec<Variable>,
    /// Depends on the rule's meaning, not on its layout, comments, prefixes or place. Blank node labels use it.
    pub fingerprint: Digest,
}

#[derive(Clone, Debug, Default)]
pub struct Goal {
    /// From `out { resource { "sink" }, … }`.
    pub sink: Option<(String, Span)>,
    /// From `path e`. Its variables are free variables of the head.
    pub path: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Str,
    /// Written `_:name` in a query, or made for a shorthand.
    pub blank: bool,
}

/// One occurrence of a variable.
#[derive(Clone, Copy, Debug)]
pub struct Var {
    pub id: u32,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub span: Span,
    pub kind: QueryKind,
}

#[derive(Clone, Debug)]
pub enum QueryKind {
    And(Vec<Query>),
    Or(Vec<Query>),
    Not(Box<Query>),
    Where(Box<Query>, Expr),
    /// The parser refuses an `in` inside another.
    In(Resource, Box<Query>),
    Tree(Pattern),
    /// Matches any node of the named graph, or of all graphs merged. `RDFGRAPH` is an `and` of these.
    Graph {
        name: Option<Box<Pattern>>,
        node: Pattern,
    },
    /// A pattern with no RDF marks, inside an `in` with no view: the document decides which reading holds.
    Either {
        tree: Pattern,
        graph: Box<Pattern>,
    },
    /// A SELECT query, with the variable for each name that it projects.
    Sparql {
        query: Box<spargebra::Query>,
        variables: Vec<(Str, Var)>,
    },
}

#[derive(Clone, Debug)]
pub struct Resource {
    pub span: Span,
    pub address: Address,
    pub view: Option<View>,
    pub url: Option<Var>,
    pub base: Option<Var>,
}

#[derive(Clone, Debug)]
pub enum Address {
    /// A source's name, a path, a glob or a URL, as written.
    Named(String),
    /// The rest of the query must bind it.
    Variable(Var),
}
