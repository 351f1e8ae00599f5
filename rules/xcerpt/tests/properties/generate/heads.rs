//! Heads and conditions, over the variables of the query that was just written.

use super::{Kind, Writer};

const VISIBLE: &[Kind] = &[Kind::Subterm, Kind::Text, Kind::Node, Kind::Literal, Kind::Predicate];
const OF_TREES: &[Kind] = &[Kind::Subterm, Kind::Text];
const COUNTABLE: &[Kind] = &[Kind::Subterm, Kind::Text, Kind::Identity, Kind::Node, Kind::Literal, Kind::Predicate];

impl Writer<'_> {
    fn known_or(&mut self, kinds: &[Kind], constant: &str) -> String {
        self.known(kinds).unwrap_or_else(|| constant.into())
    }

    pub(super) fn condition(&mut self) -> String {
        let Some(left) = self.known(VISIBLE) else { return "true".into() };
        match self.random.u8(..10) {
            0 => format!("not bound({left})"),
            1 => format!("({} or {})", self.condition(), self.condition()),
            2..5 => format!("{left} {} {}", self.pick(&["=", "!=", "!="]), self.known_or(VISIBLE, "1")),
            5 => format!("not {left} = \"1\""),
            _ => format!("{left} {} {}", self.pick(&["!=", "<", ">="]), self.pick(&["2", "\"1\"", "\"2\""])),
        }
    }

    /// Shows every variable, so that no answer is hidden by another.
    pub(super) fn table_head(&mut self) -> String {
        let shown = (0..self.variables.len()).filter(|&index| VISIBLE.contains(&self.variables[index]));
        format!("out [ {} ]", shown.map(|index| format!("v [ optional var V{index} ]")).collect::<Vec<_>>().join(", "))
    }

    /// The same as triples, for variables that may hold blank nodes which rules made.
    pub(super) fn row_head(&mut self) -> String {
        format!(
            "_:row {{ e:row -> 1, {} }}",
            (0..self.variables.len()).map(|index| format!("e:v{index} -> var V{index}")).collect::<Vec<_>>().join(", ")
        )
    }

    /// A head whose results look like the documents, so that the same patterns match them.
    pub(super) fn record_head(&mut self) -> String {
        match self.chance(15) {
            true => format!("r {{ a [ {} ], b [ {} ] }}", self.record_part(0), self.record_part(1)),
            false => format!("r [ {} ]", self.list(1..=3, |this| this.record_part(2))),
        }
    }

    fn record_part(&mut self, depth: usize) -> String {
        let (text, subterm, label) =
            (self.known_or(&[Kind::Text], "1"), self.known_or(OF_TREES, "1"), self.pick(&["a", "b", "e:a"]));
        match self.random.u8(..12) {
            0..4 if depth > 0 => format!("{label} [ {} ]", self.list(0..=2, |this| this.record_part(depth - 1))),
            0 => self.pick(&["\"1\"", "\"u\"", "2"]).into(),
            1 | 2 => text,
            3 | 4 => format!("optional {subterm}"),
            5 => format!("optional {label} [ {subterm} ] with default {label}"),
            6 => format!("all {label} [ {text} ] order by [ {text} ]"),
            7 => format!("{label} [ count(all {subterm}) ]"),
            8 => format!("{label} (x = {text}, optional y = str({subterm}))"),
            9 => format!("{label} [ strlen({text}) ]"),
            _ => format!("{label} [ {text} ]"),
        }
    }

    pub(super) fn aggregate(&mut self) -> String {
        let (Some(item), Some(key)) = (self.known(OF_TREES), self.known(COUNTABLE)) else {
            return format!("count(all {})", self.known_or(COUNTABLE, "1"));
        };
        match self.random.u8(..6) {
            0 => format!("sum(all strlen({item}) group by {{ {key} }})"),
            1 => format!("{}(all str({item}))", self.pick(&["min", "max"])),
            2 => format!("join(all str({item}) order by [ str({item}) ], \",\")"),
            _ => format!("count(all {key})"),
        }
    }

    pub(super) fn tree_head(&mut self, depth: usize) -> String {
        let attribute = self
            .known(&[Kind::Text])
            .filter(|_| self.chance(25))
            .map_or_else(String::new, |it| format!("(optional k = {it})"));
        format!("out {attribute} {{ {} }}", self.list(1..=2, |this| this.tree_part(depth)))
    }

    fn tree_part(&mut self, depth: usize) -> String {
        let value = self.known_or(VISIBLE, "\"k\"");
        match (self.random.u8(..12), self.known(OF_TREES), self.known(COUNTABLE)) {
            (0..3, ..) if depth > 0 => format!("all {}", self.tree_head(depth - 1)),
            (3, ..) => format!("all i [ {value} ]"),
            (4, _, Some(key)) => format!("all i [ {value} ] group by {{ {key} }}"),
            (5, Some(text), _) => {
                let (quantifier, order) =
                    (self.pick(&["all", "some 1", "some 2"]), self.pick(&["", "descending", "lexical"]));
                format!("sorted [ {quantifier} str({text}) order by [ str({text}) {order} ] ]")
            }
            (6 | 7, ..) => format!("optional n [ {} ]", self.aggregate()),
            (8, Some(text), _) => format!("optional twice [ {text} * 2 ] with default none"),
            (9, ..) => format!("either [ coalesce({value}, \"k\") ]"),
            _ => format!("optional v [ {value} ]"),
        }
    }

    fn subject(&mut self) -> String {
        match (self.random.u8(..10), self.known(&[Kind::Node]), self.known(OF_TREES), self.known(COUNTABLE)) {
            (0 | 1, ..) => format!("_:{}", self.pick(&["k", "l", "m"])),
            (2 | 3, _, _, Some(key)) => format!("_:key({key})"),
            (_, Some(node), ..) => node,
            (4..9, _, Some(text), _) => format!("iri(concat(\"http://e/\", str({text})))"),
            _ => "e:s".into(),
        }
    }

    pub(super) fn graph_head(&mut self) -> String {
        let node = self.node_head(2);
        if self.chance(10) { format!("RDFGRAPH e:g {{ {node} }}") } else { node }
    }

    fn node_head(&mut self, depth: usize) -> String {
        format!("{} {{ {} }}", self.subject(), self.list(1..=3, |this| this.arc_head(depth - 1)))
    }

    fn arc_head(&mut self, depth: usize) -> String {
        let predicate = self
            .known(&[Kind::Predicate])
            .filter(|_| self.chance(50))
            .unwrap_or_else(|| self.pick(&["e:u", "e:v"]).into());
        let object = match (self.random.u8(..20), self.known(&[Kind::Text])) {
            (0..5, _) if depth > 0 => self.node_head(depth),
            (5, _) => self.aggregate(),
            (6, Some(text)) => format!("{} [ all {text} order by [ {text} ] ]", self.pick(&["listOf", "seqOf"])),
            (7, Some(text)) => format!("{text} ^^ xsd:integer"),
            (8, Some(text)) => format!("optional {text} with default \"none\""),
            (9..12, _) => self.known(&[Kind::Subterm]).map_or("e:o".into(), |subterm| format!("str({subterm})")),
            _ => self.known_or(&[Kind::Text, Kind::Node, Kind::Literal, Kind::Subgraph], "e:o"),
        };
        format!("{}{predicate} -> {object}", if self.chance(20) { "all " } else { "" })
    }
}
