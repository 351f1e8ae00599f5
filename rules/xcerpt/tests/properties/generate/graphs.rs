//! Graph patterns.

use super::{Kind, Writer};

impl Writer<'_> {
    /// A pattern that may look at any triple.
    pub(super) fn graph_root(&mut self, links: &[&'static str]) -> String {
        let node = self.node_with_arcs(links, 2);
        match self.random.u8(..12) {
            0 => format!("RDFGRAPH e:g {{ {node} }}"),
            1 => format!("RDFGRAPH {} {{ {node} }}", self.binder(Kind::Node, 0)),
            _ => node,
        }
    }

    /// A pattern that looks only at triples with these predicates.
    pub(super) fn links(&mut self, links: &[&'static str]) -> String {
        let subject = self.plain_node(70);
        let arcs = self.list(1..=2, |this| match this.random.u8(..12) {
            0 => format!("path({}+) -> {}", this.pick(links), this.plain_node(30)),
            1 => format!("{} -> var _ {{{{ {} -> {} }}}}", this.pick(links), this.pick(links), this.plain_node(30)),
            _ => format!("{} -> {}", this.pick(links), this.plain_node(30)),
        });
        format!("{subject} {}", self.bracketed(&["{{", "{{{"], &arcs))
    }

    fn plain_node(&mut self, join_percent: u8) -> String {
        if self.chance(12) { self.pick(&["e:a", "e:b"]).into() } else { self.binder(Kind::Node, join_percent) }
    }

    /// The first arc is required, so that the node is no literal.
    fn node_with_arcs(&mut self, links: &[&'static str], depth: usize) -> String {
        let root = if self.chance(6) {
            format!("(without {})", self.under_negation(|this| this.plain_node(50)))
        } else {
            self.plain_node(30)
        };
        let first = match self.chance(25) {
            true => format!("e:n -> {}", self.literal()),
            false => format!("{} -> {}", self.pick(links), self.object(links, depth - 1)),
        };
        let others = self.list(0..=2, |this| this.with_presence(|this| this.arc(links, depth - 1)));
        format!(
            "{root} {}",
            self.bracketed(&["{{", "{{", "{{", "{{", "{{{", "{{{", "{"], &format!("{first}, {others}"))
        )
    }

    fn literal(&mut self) -> String {
        if self.chance(20) {
            self.pick(&["\"1\"", "3", "< 3", "/[12]/"]).into()
        } else {
            self.binder(Kind::Literal, 20)
        }
    }

    fn arc(&mut self, links: &[&'static str], depth: usize) -> String {
        match self.random.u8(..20) {
            0..4 => format!("e:n -> {}", self.literal()),
            4 | 5 => format!("{} -> {}", self.binder(Kind::Predicate, 20), self.binder(Kind::Literal, 0)),
            6 => format!("{} -> without {}", self.pick(links), self.under_negation(|this| this.object(links, depth))),
            7 => format!("or({} -> {}, e:n -> {})", self.pick(links), self.plain_node(20), self.literal()),
            8..11 => format!("path({}) -> {}", self.path(links, 2), self.object(links, depth)),
            11 => format!("{} -> desc {}", self.pick(links), self.binder(Kind::Literal, 20)),
            12 | 13 => {
                let members = self.list(1..=2, |this| this.with_presence(Self::literal));
                format!(
                    "e:c -> {} {}",
                    self.pick(&["listOf", "listOf", "seqOf", "bagOf", "setOf"]),
                    self.bracketed(&["{{", "{{", "[[", "[", "{"], &members)
                )
            }
            _ => format!("{} -> {}", self.pick(links), self.object(links, depth)),
        }
    }

    fn object(&mut self, links: &[&'static str], depth: usize) -> String {
        match self.random.u8(..20) {
            0..4 if depth > 0 => self.node_with_arcs(links, depth),
            4 if !self.negated && self.variables.len() < 3 => {
                self.binder(Kind::Subgraph, 0).replace("var", self.pick(&["graphVar", "cbdVar"]))
            }
            _ => self.plain_node(20),
        }
    }

    fn path(&mut self, links: &[&'static str], depth: usize) -> String {
        match self.random.u8(..if depth == 0 { 3 } else { 9 }) {
            0 | 1 => self.pick(links).into(),
            2 => self.pick(&["^e:p", "^e:q", "!(e:n|e:c|e:q|rdf:type|rdf:first|rdf:rest|rdf:_1|rdf:_2|rdf:_3)"]).into(),
            3..6 => format!("({}){}", self.path(links, depth - 1), self.pick(&["+", "*", "?"])),
            _ => {
                format!("({} {} {})", self.path(links, depth - 1), self.pick(&["/", "|"]), self.path(links, depth - 1))
            }
        }
    }
}
