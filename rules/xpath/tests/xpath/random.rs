//! Seeded documents and expressions over few names and values, so that they often match.

use fastrand::Rng;

const AXES: [&str; 17] = [
    "",
    "",
    "",
    "",
    "self::",
    "@",
    "descendant::",
    "descendant-or-self::",
    "following-sibling::",
    "following::",
    "parent::",
    "ancestor::",
    "ancestor-or-self::",
    "preceding-sibling::",
    "preceding::",
    "descendant::",
    "namespace::",
];
const COMPARISONS: [&str; 8] = ["=", "=", "=", "!=", "<", "<=", ">", ">="];

pub struct Generator(pub Rng);

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    pub fn document(&mut self) -> String {
        let (before, after) = (self.pick(&["", "", "<!--1-->"]), self.pick(&["", "", "<?a 2?>"]));
        format!("{before}<a xmlns:p='urn:p'>{}{}</a>{after}", self.element(3), self.content(4))
    }

    fn element(&mut self, depth: usize) -> String {
        let name = self.pick(&["a", "a", "b", "b", "c", "p:a"]);
        let attributes = [
            self.pick(&["", " a='1'", " a='2'"]),
            self.pick(&["", "", " b='1'", " b='x'"]),
            self.pick(&["", "", "", "", " xml:lang='en-GB'"]),
        ];
        format!("<{name}{}>{}</{name}>", attributes.concat(), self.content(depth))
    }

    fn content(&mut self, depth: usize) -> String {
        let child = |this: &mut Self| match this.0.u8(..10) {
            0..6 if depth > 0 => this.element(depth - 1),
            0..9 => this.pick(&["1", "2", "x", "1~2", "é~x", " ", "0.~5"]).into(),
            _ => this.pick(&["<!--x-->", "<?b 1?>"]).into(),
        };
        (0..self.0.usize(..=depth.min(3) + 1)).map(|_| child(self)).collect()
    }

    pub fn expression(&mut self) -> String {
        match self.0.u8(..12) {
            0 => self.number(2),
            1 => self.text(2),
            2 => self.condition(2),
            3 => format!("{} | {}", self.nodes(2, true), self.nodes(1, true)),
            _ => self.nodes(2, true),
        }
    }

    fn nodes(&mut self, depth: usize, from_root: bool) -> String {
        let start = match self.0.u8(..20) {
            0 if depth > 0 => format!(
                "({} | {}){}/",
                self.nodes(depth - 1, from_root),
                self.nodes(0, from_root),
                self.predicates(depth)
            ),
            1 if depth > 0 => return format!("({})[{}]", self.nodes(depth - 1, from_root), self.position()),
            2 => "/".into(),
            3 => "//".into(),
            _ if from_root => self.pick(&["//", "//", "//", "/a/", "/*/*/"]).into(),
            4..8 => return self.pick(&[".", "@a", "..", "a", "b"]).into(),
            _ => String::new(),
        };
        let mut path = start + &self.step(depth);
        for _ in 0..self.0.usize(..if from_root { 4 } else { 3 }).saturating_sub(self.0.usize(..2)) {
            path = path + self.pick(&["/", "/", "/", "/", "//"]) + &self.step(depth);
        }
        path
    }

    fn step(&mut self, depth: usize) -> String {
        let axis = self.pick(&AXES);
        let test = match axis {
            "namespace::" => self.pick(&["*", "p"]),
            _ => self.pick(&[
                "a",
                "a",
                "b",
                "b",
                "*",
                "*",
                "*",
                "node()",
                "node()",
                "node()",
                "text()",
                "p:*",
                "comment()",
            ]),
        };
        format!("{axis}{test}{}", self.predicates(depth))
    }

    fn predicates(&mut self, depth: usize) -> String {
        let predicate = |this: &mut Self| {
            if depth == 0 || this.0.u8(..3) == 0 { this.position() } else { this.condition(depth - 1) }
        };
        let count = [0, 0, 0, 0, 1, 1, 1, 2][self.0.usize(..if depth == 0 { 5 } else { 8 })];
        (0..count).map(|_| format!("[{}]", predicate(self))).collect()
    }

    fn position(&mut self) -> String {
        let place = self.pick(&["1", "1", "1", "2", "3", "last()", "last()", "last() - 1", "last() div 2"]);
        if self.0.u8(..5) > 0 { place.into() } else { format!("position() {} {place}", self.pick(&COMPARISONS)) }
    }

    fn condition(&mut self, depth: usize) -> String {
        let (inner, sign) = (depth.saturating_sub(1), self.pick(&COMPARISONS));
        match self.0.u8(if depth == 0 { 3 } else { 0 }..17) {
            0 => format!("({} and {})", self.condition(inner), self.condition(inner)),
            1 => format!("({} or {})", self.condition(inner), self.condition(inner)),
            2 => format!("not({})", self.condition(inner)),
            3 => format!("not({})", self.nodes(depth, false)),
            4..7 => {
                format!("{} {sign} {}", self.nodes(depth, false), self.pick(&["1", "2", "'x'", "'12'", "''", "true()"]))
            }
            7 => format!("{} {sign} {}", self.nodes(inner, false), self.nodes(inner, false)),
            8 | 9 => format!("{} {sign} {}", self.number(inner), self.number(inner)),
            10 => format!("{} {sign} {}", self.text(inner), self.nodes(inner, false)),
            11 => format!("{}({}, {})", self.pick(&["contains", "starts-with"]), self.pick(&[".", "a"]), self.text(0)),
            12 => format!("({} = {} or lang('en'))", self.text(inner), self.text(inner)),
            _ => format!("boolean({})", self.nodes(depth, false)),
        }
    }

    fn number(&mut self, depth: usize) -> String {
        match self.0.u8(..8) {
            0 if depth > 0 => {
                format!("({} {} {})", self.number(depth - 1), self.pick(&["+", "-", "*", "mod"]), self.number(0))
            }
            0..3 => self.pick(&["0", "1", "2", "1.5"]).into(),
            3 => format!("{}({})", self.pick(&["sum", "number", "string-length"]), self.nodes(depth, false)),
            _ => format!("count({})", self.nodes(depth, false)),
        }
    }

    fn text(&mut self, depth: usize) -> String {
        match self.0.u8(..6) {
            0 if depth > 0 => format!("concat({}, {})", self.text(depth - 1), self.text(0)),
            0..3 => self.pick(&["'1'", "'x'", "'a'", "'12'", "'2x'", "''"]).into(),
            _ => format!(
                "{}({})",
                self.pick(&["string", "string", "name", "local-name", "normalize-space"]),
                self.nodes(depth, false)
            ),
        }
    }
}
