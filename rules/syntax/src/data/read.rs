//! Reads a data term, without recursion.

use crate::diagnostic::{Diagnostic, Outcome, excerpt, line_and_column};
use crate::model::Span;
use crate::parse::{declaration, sees_declaration};
use crate::scanner::{PREDECLARED, Scanner, WrittenName, checked_iri};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use xcerpt_common::component_numbers;
use xcerpt_terms::{Content, Layout, Name, Str, Tree, TreeBuilder, Value};

/// Shared subterms may make a term this many times larger, and this many bytes besides, once they are spelt out.
const MOST_GROWTH: usize = 100;
const FREE_GROWTH: usize = 16 << 20;

#[derive(Clone, Copy, Debug)]
pub struct TermLimits {
    pub depth: usize,
    /// In memory, with shared subterms spelt out.
    pub bytes: usize,
}

impl Default for TermLimits {
    fn default() -> TermLimits {
        TermLimits { depth: 10_000, bytes: 1 << 30 }
    }
}

/// Why a text is no data term. Line and column count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TermError {
    pub message: String,
    pub line: usize,
    pub column: usize,
}

impl std::fmt::Display for TermError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "line {}, column {}: {}", self.line, self.column, self.message)
    }
}

impl std::error::Error for TermError {}

/// Reads any `declare`s, and then one term. `id @ term` names an element, and `^id` stands for it.
pub fn read_term(text: &str, limits: TermLimits) -> Result<Arc<Tree>, TermError> {
    let text = text.strip_prefix('\u{feff}').unwrap_or(text);
    let reader = Reader {
        scanner: Scanner::new(text, 0),
        limits: TermLimits { bytes: limits.bytes.min(i32::MAX as usize), ..limits },
        builder: TreeBuilder::default(),
        namespaces: PREDECLARED.into_iter().map(|(prefix, iri)| (prefix.into(), iri.into())).collect(),
        names: HashMap::new(),
        open: Vec::new(),
        targets: HashMap::new(),
        references: Vec::new(),
    };
    reader.document().map_err(|error| {
        let (line, column) = line_and_column(text, error.span.start as usize);
        TermError { message: error.message, line, column }
    })
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    limits: TermLimits,
    builder: TreeBuilder,
    /// The default namespace is under "".
    namespaces: HashMap<Str, Str>,
    names: HashMap<(WrittenName, bool), Name>,
    /// The closing bracket of each open element, and the place of its opening one.
    open: Vec<(&'static str, Span)>,
    targets: HashMap<&'a str, u32>,
    references: Vec<(u32, &'a str, Span)>,
}

fn refuse<T>(message: impl Into<String>, span: Span) -> Outcome<T> {
    Diagnostic::error("syntax", message, span).fail()
}

impl<'a> Reader<'a> {
    fn document(mut self) -> Outcome<Arc<Tree>> {
        let start = self.scanner.here();
        if self.scanner.rest().len() > self.limits.bytes {
            return self.too_large(start);
        }
        while sees_declaration(&self.scanner) {
            let declared = declaration(&mut self.scanner)?;
            self.namespaces.insert(declared.prefix.unwrap_or_default(), declared.iri.text.into());
        }
        while self.term().and_then(|opened| self.close_brackets(opened))? {
            if self.builder.size() > self.limits.bytes {
                return self.too_large(self.scanner.here());
            }
        }
        if !self.scanner.at_end() {
            return self.scanner.expected("the end of the document, which is one term").fail();
        }
        for &(reference, id, span) in &self.references {
            let Some(&target) = self.targets.get(id) else {
                return refuse(format!("no term is named `{0}`: write `{0} @` before one", excerpt(id)), span);
            };
            self.builder.retarget(reference, target);
        }
        let tree = std::mem::take(&mut self.builder).finish();
        let allowed = self.limits.bytes.min(tree.size().saturating_mul(MOST_GROWTH) + FREE_GROWTH);
        if tree.has_references() && unfolded_size(&tree) > allowed {
            return refuse(format!("with each `^id` spelt out, the term is larger than {allowed} bytes"), start);
        }
        Ok(tree)
    }

    fn too_large<T>(&self, span: Span) -> Outcome<T> {
        refuse(format!("the term is larger than the limit of {} bytes", self.limits.bytes), span)
    }

    /// Moves to the next term, and says whether there is one.
    fn close_brackets(&mut self, mut just_opened: bool) -> Outcome<bool> {
        while let Some(&(closing, opened)) = self.open.last() {
            let separated = std::mem::take(&mut just_opened) || self.scanner.eat(",");
            if self.scanner.eat(closing) {
                self.open.pop();
                self.builder.close();
            } else if self.scanner.at_end() {
                return refuse(format!("the document ends before this bracket's `{closing}`"), opened);
            } else if separated {
                return Ok(true);
            } else {
                return self.scanner.expected(&format!("`,` or `{closing}`")).fail();
            }
        }
        Ok(false)
    }

    /// Reads a leaf or the start of an element, and says whether a bracket was opened.
    fn term(&mut self) -> Outcome<bool> {
        let start = self.scanner.offset();
        if !self.open.is_empty() && self.scanner.eat("^") {
            let id = self.scanner.take(crate::scanner::continues_name);
            self.references.push((self.builder.reference(0), id, self.scanner.since(start)));
            return Ok(false);
        }
        let mut ahead = self.scanner;
        let id = ahead.take(crate::scanner::continues_name);
        if !id.is_empty() && ahead.eat("@") {
            if self.targets.insert(id, self.builder.next_id()).is_some() {
                return refuse(format!("two terms are named `{}`", excerpt(id)), self.scanner.here());
            }
            self.scanner = ahead;
        } else if !self.scanner.sees_name() {
            let value = self.value()?;
            self.builder.value(&value);
            return Ok(false);
        }
        self.element()
    }

    fn element(&mut self) -> Outcome<bool> {
        let name = self.name(true)?;
        let attributes = if self.scanner.eat("(") { self.attributes()? } else { Vec::new() };
        let bracket = self.scanner.here();
        let closing = [("[", "]"), ("{", "}")].into_iter().find(|(open, _)| self.scanner.eat(open)).map(|(_, it)| it);
        self.builder.open(&name, if closing == Some("}") { Layout::Unordered } else { Layout::Ordered });
        attributes.iter().for_each(|(name, value)| self.builder.attribute_value(name, value));
        if self.open.len() >= self.limits.depth {
            return refuse(
                format!("the term is nested deeper than the limit of {} levels", self.limits.depth),
                bracket,
            );
        }
        match closing {
            Some(closing) => self.open.push((closing, bracket)),
            None => self.builder.close(),
        }
        Ok(closing.is_some())
    }

    fn attributes(&mut self) -> Outcome<Vec<(Name, Value)>> {
        let (mut attributes, mut seen) = (Vec::new(), HashSet::new());
        while !self.scanner.eat(")") {
            let (span, name) = (self.scanner.here(), self.name(false)?);
            if !seen.insert((Str::from(name.namespace()), Str::from(name.local()))) {
                return refuse("the element has this attribute already", span);
            }
            if !self.scanner.eat("=") {
                return self.scanner.expected("`=`").fail();
            }
            attributes.push((name, self.value()?));
            self.scanner.eat(",");
        }
        Ok(attributes)
    }

    fn name(&mut self, is_element: bool) -> Outcome<Name> {
        let (span, key) = (self.scanner.here(), (self.scanner.name(false)?, is_element));
        if let Some(known) = self.names.get(&key) {
            return Ok(known.clone());
        }
        let namespace = match key.0.prefix.as_deref() {
            Some(prefix) => match self.namespaces.get(prefix) {
                Some(namespace) => namespace,
                None => return refuse(format!("the prefix `{}` is not declared", excerpt(prefix)), span),
            },
            None => self.namespaces.get("").filter(|_| is_element).map_or("", Str::as_str),
        };
        let name = Name::new(namespace, key.0.prefix.as_deref().unwrap_or(""), &key.0.local);
        self.names.insert(key, name.clone());
        Ok(name)
    }

    fn value(&mut self) -> Outcome<Value> {
        if let Some(number) = self.scanner.number() {
            return Ok(number);
        }
        if self.scanner.sees("_:") {
            return Ok(Value::Blank(self.scanner.blank_name()?));
        }
        if !self.scanner.sees_string() {
            return self.iri("a term").map(Value::Iri);
        }
        let text = self.scanner.string("a text")?;
        if self.scanner.eat("^^") {
            Ok(Value::typed(text, self.iri("a datatype")?))
        } else if self.scanner.sees("@") {
            Ok(Value::tagged(text, &self.scanner.language()?))
        } else {
            Ok(Value::Text(text.into()))
        }
    }

    fn iri(&mut self, expected: &str) -> Outcome<Str> {
        if let Some(iri) = self.scanner.iri()? {
            return Ok(iri);
        }
        if !self.scanner.sees_name() || !self.scanner.word().is_empty() {
            return self.scanner.expected(expected).fail();
        }
        let (span, name) = (self.scanner.here(), self.name(false)?);
        checked_iri(&format!("{}{}", name.namespace(), name.local()), span)
    }
}

/// The size of a term with every shared subterm copied. A cycle counts once.
fn unfolded_size(tree: &Arc<Tree>) -> usize {
    const NODE: usize = 24;
    let children = |node: usize| tree.node(node as u32).children().map(|child| child.id() as usize);
    let component = component_numbers(tree.node_count() as usize, children);
    let mut nodes: Vec<_> = tree.root().descendants().collect();
    nodes.sort_by_key(|node| component[node.id() as usize]);
    let mut sizes = vec![0usize; component.len()];
    for node in nodes {
        let own = component[node.id() as usize];
        let text = match node.content() {
            Content::Element(name) => {
                name.local().len() + node.attributes().map(|it| NODE + it.text.len()).sum::<usize>()
            }
            _ => node.text().len(),
        };
        let below =
            children(node.id() as usize).filter(|&child| component[child] != own).map(|child| sizes[component[child]]);
        sizes[own] = below.fold(sizes[own].saturating_add(NODE + text), usize::saturating_add);
    }
    sizes[component[0]]
}
