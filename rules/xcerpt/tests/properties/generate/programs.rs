//! Whole programs, in families that each stress one part of the engine.

use super::{Kind, Writer};

const TABLES: [&str; 3] = ["t0", "t1", "t2"];
const LINKS: [&str; 4] = ["e:p", "e:q", "e:r", "e:s"];

/// A rule, and its layer. No rule reads those of a higher layer.
pub type Rule = (String, usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// One tree pattern on documents.
    TreePattern,
    /// The order of what one pattern finds in one document.
    DocumentOrder,
    /// `and`, `or`, `not` and `where`, within and across documents, under any head.
    TreeQuery,
    GraphPattern,
    GraphQuery,
    /// Any tree pattern, on what a rule copied from documents.
    DerivedTrees,
    /// Any graph pattern, on what a rule copied from documents.
    DerivedGraph,
    /// Any tree pattern, on what rules build.
    BuiltTrees,
    /// Any graph pattern, on what rules build.
    BuiltGraph,
    /// Recursion, negation and grouping over terms.
    TreeRules,
    /// The same over triples.
    GraphRules,
    /// Recursion through `not`, stage by stage.
    Distances,
}

impl Family {
    pub fn resources(self) -> &'static [&'static str] {
        match self {
            Family::TreePattern | Family::DocumentOrder | Family::DerivedTrees => &["trees"],
            Family::BuiltTrees | Family::BuiltGraph => &["trees"],
            Family::TreeQuery => &["trees", "more"],
            Family::GraphPattern | Family::GraphQuery | Family::DerivedGraph | Family::GraphRules => &["graphs"],
            Family::TreeRules | Family::Distances => &["edges"],
        }
    }

    pub fn program(self, random: &mut fastrand::Rng) -> Vec<Rule> {
        let joins = self != Family::DocumentOrder;
        let writer = &mut Writer { random, variables: Vec::new(), negated: false, joins, in_document: false };
        let links = &LINKS[..2];
        match self {
            Family::TreePattern => vec![writer.goal(|it| it.within("trees", Writer::tree_root))],
            Family::DocumentOrder => vec![writer.ordered_goal()],
            Family::TreeQuery => vec![writer.goal(|it| it.across(self.resources(), &Writer::tree_root))],
            Family::GraphPattern => vec![writer.goal(|it| it.within("graphs", |it| it.graph_root(links)))],
            Family::GraphQuery => vec![writer.goal(|it| it.across(self.resources(), &|it| it.graph_root(links)))],
            Family::DerivedTrees => {
                let copy = r#"CONSTRUCT var R FROM in { resource { "trees" }, var R as r } END"#;
                vec![(copy.into(), 0), writer.goal(|it| it.query(1, &Writer::tree_root))]
            }
            Family::DerivedGraph => {
                let named = r#"CONSTRUCT RDFGRAPH var G { var S { var P -> var O } }
FROM in { resource { "graphs" }, RDFGRAPH var G { var S {{ var P -> var O }} } } END"#;
                let merged = r#"CONSTRUCT var S { var P -> var O } FROM in { resource { "graphs" }, var S {{ var P -> var O }} } END"#;
                vec![(named.into(), 0), (merged.into(), 0), writer.goal(|it| it.query(1, &|it| it.graph_root(links)))]
            }
            Family::BuiltTrees => {
                let mut rules = writer.built(Writer::record_head);
                rules.push(writer.goal(|it| it.query(1, &Writer::tree_root)));
                rules
            }
            Family::BuiltGraph => {
                let mut rules = writer.built(Writer::graph_head);
                rules.push((
                    writer.rule("GOAL", |it| it.query(1, &|it| it.graph_root(&["e:u", "e:v"])), Writer::row_head),
                    0,
                ));
                rules
            }
            Family::TreeRules => writer.tree_rules(),
            Family::GraphRules => writer.graph_rules(),
            Family::Distances => writer.distances(),
        }
    }
}

type Leaf<'l, 'w> = &'l dyn Fn(&mut Writer<'w>) -> String;

impl<'w> Writer<'w> {
    fn rule(
        &mut self,
        keyword: &str,
        body: impl FnOnce(&mut Self) -> String,
        head: impl FnOnce(&mut Self) -> String,
    ) -> String {
        self.variables.clear();
        let body = body(self);
        format!("{keyword} {}\nFROM {body} END", head(self))
    }

    fn goal(&mut self, body: impl FnOnce(&mut Self) -> String) -> Rule {
        let head = |this: &mut Self| match this.random.u8(..10) {
            0..4 => this.table_head(),
            4..7 => this.tree_head(2),
            _ => this.graph_head(),
        };
        (self.rule("GOAL", body, head), 0)
    }

    fn built(&mut self, head: fn(&mut Self) -> String) -> Vec<Rule> {
        let body = |this: &mut Self| {
            this.within("trees", |it| {
                format!(
                    "desc * ((x = {})) {{{{ optional * [ {} ] }}}}",
                    it.binder(Kind::Text, 0),
                    it.binder(Kind::Subterm, 0)
                )
            })
        };
        (0..self.random.usize(1..=2)).map(|_| (self.rule("CONSTRUCT", body, head), 0)).collect()
    }

    fn ordered_goal(&mut self) -> Rule {
        let head = |this: &mut Self| {
            let [outer, inner] =
                [(); 2].map(|()| this.known(&[Kind::Subterm, Kind::Text]).unwrap_or_else(|| "1".into()));
            format!("out [ all i [ {outer}, all {inner} ] ]")
        };
        (self.rule("GOAL", |this| this.within("trees", Writer::tree_root), head), 0)
    }

    fn within(&mut self, resource: &str, query: impl FnOnce(&mut Self) -> String) -> String {
        self.in_document = true;
        let query = query(self);
        self.in_document = false;
        format!("in {{ resource {{ \"{resource}\" }}, {query} }}")
    }

    fn across(&mut self, resources: &[&'static str], leaf: Leaf<'_, 'w>) -> String {
        self.query(1, &|this| {
            let (resource, depth) = (this.pick(resources), usize::from(this.chance(40)));
            this.within(resource, |this| this.query(depth, leaf))
        })
    }

    fn query(&mut self, depth: usize, leaf: Leaf<'_, 'w>) -> String {
        let inner = |this: &mut Self| if depth > 1 { this.query(depth - 1, leaf) } else { leaf(this) };
        let query = match self.random.u8(..if depth == 0 { 1 } else { 10 }) {
            0 | 1 => leaf(self),
            2..5 => format!("and {{ {}, {} }}", inner(self), inner(self)),
            5..8 => format!("and {{ {}, not {{ {} }} }}", inner(self), self.under_negation(inner)),
            _ => format!("or {{ {}, {} }}", inner(self), inner(self)),
        };
        if self.chance(15) { format!("{query} where {}", self.condition()) } else { query }
    }

    fn row(&mut self, tables: &[&'static str]) -> String {
        let cells = [(); 2].map(|()| {
            if self.chance(12) { self.pick(&["\"1\"", "\"2\""]).into() } else { self.binder(Kind::Text, 45) }
        });
        format!(
            "{} {}",
            self.pick(tables),
            self.bracketed(&["[", "[", "[", "[", "[", "{", "[[", "{{"], &cells.join(", "))
        )
    }

    fn cell(&mut self, kind: Kind, constant: &str) -> String {
        self.known(&[kind]).filter(|_| self.chance(92)).unwrap_or_else(|| constant.into())
    }

    /// A join, with at times a `not`. Each branch of a rule's `or` would be a rule of its own.
    fn conjunction(&mut self, positive: Leaf<'_, 'w>, negative: Leaf<'_, 'w>) -> String {
        let mut parts = self.list(1..=2, positive);
        if self.chance(35) {
            parts += &format!(", not {}", self.under_negation(negative));
        }
        let condition = if self.chance(15) { format!(" where {}", self.condition()) } else { String::new() };
        format!("and {{ {parts} }}{condition}")
    }

    fn tree_rules(&mut self) -> Vec<Rule> {
        let edges = r#"CONSTRUCT t0 [ var A, var B ] FROM in { resource { "edges" }, r {{ e ((from = var A, to = var B)) }} } END"#;
        let mut rules = vec![(edges.into(), 0)];
        // What grouping makes of undefined results is left open, so a program has only one of the two.
        let negates_itself = self.chance(40);
        for layer in 1..TABLES.len() {
            for index in 0..self.random.usize(1..=3) {
                let (lower, own) = (&TABLES[..layer], &TABLES[..=layer]);
                let groups = !negates_itself && self.chance(15);
                let read = if groups || index == 0 { lower } else { own };
                let body = |this: &mut Self| {
                    this.conjunction(&|it| it.row(read), &|it| it.row(if negates_itself { own } else { lower }))
                };
                let head = |this: &mut Self| {
                    let second =
                        if groups { format!("str({})", this.aggregate()) } else { this.cell(Kind::Text, "\"2\"") };
                    format!("{} [ {}, {second} ]", TABLES[layer], this.cell(Kind::Text, "\"1\""))
                };
                rules.push((self.rule("CONSTRUCT", body, head), layer));
            }
        }
        for _ in 0..self.random.usize(1..=2) {
            let body = |this: &mut Self| this.query(1, &|it| it.row(&TABLES[1..]));
            rules.push(if negates_itself { (self.rule("GOAL", body, Self::table_head), 0) } else { self.goal(body) });
        }
        rules
    }

    fn graph_rules(&mut self) -> Vec<Rule> {
        let copy = r#"CONSTRUCT var S { var P -> var O } FROM in { resource { "graphs" }, var S {{ var P as or(e:p, e:q) -> var O }} } END"#;
        let by_name = r#"CONSTRUCT var S { e:p -> var P, e:q -> var Q }
FROM in { resource { "graphs" }, var S {{ optional e:p -> var P, optional e:q -> var Q }} } END"#;
        let mut rules = vec![(self.pick(&[copy, by_name]).into(), 0)];
        let negates_itself = self.chance(30);
        for layer in 2..LINKS.len() {
            for index in 0..self.random.usize(1..=2) {
                let (lower, own) = (&LINKS[..layer], &LINKS[..=layer]);
                let read = if index == 0 { lower } else { own };
                let body = |this: &mut Self| {
                    this.conjunction(&|it| it.links(read), &|it| it.links(if negates_itself { own } else { lower }))
                };
                let head = |this: &mut Self| {
                    format!(
                        "{} {{ {} -> {} }}",
                        this.cell(Kind::Node, "e:a"),
                        LINKS[layer],
                        this.cell(Kind::Node, "e:b")
                    )
                };
                rules.push((self.rule("CONSTRUCT", body, head), layer));
            }
        }
        rules.push(match negates_itself {
            true => (self.rule("GOAL", |it| it.query(1, &|it| it.links(&LINKS[2..])), Self::table_head), 0),
            false if self.chance(50) => self.goal(|it| it.query(1, &|it| it.links(&LINKS[2..]))),
            false => self.goal(|it| it.graph_root(&LINKS[2..])),
        });
        rules
    }

    fn distances(&mut self) -> Vec<Rule> {
        let edges = r#"CONSTRUCT edge [ var A, var B, var W ] FROM in { resource { "edges" }, r {{ e ((from = var A, to = var B, w = var W)) }} } END"#;
        let start = self.pick(&[
            r#"CONSTRUCT away [ "1", "1", 0 ] END"#,
            "CONSTRUCT away [ var A, var A, 0 ] FROM edge [ var A, var _, var _ ] END",
        ]);
        let step = format!(
            "CONSTRUCT away [ var S, var B, var D + {0} ]
FROM and {{ away [ var S, var A, var D ], edge [ var A, var B, var W ], not away [ var S, var B, {1} ] }} END",
            self.pick(&["1", "var W"]),
            self.pick(&["var _", "<= var D"]),
        );
        let goal =
            format!("GOAL out [ var B, var D ] FROM away [ {}, var B, var D ] END", self.pick(&["var _", "\"1\""]));
        vec![(edges.into(), 0), (start.into(), 1), (step, 1), (goal, 0)]
    }
}
