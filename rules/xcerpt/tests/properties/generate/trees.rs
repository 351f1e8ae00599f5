//! Tree patterns.

use super::{Kind, Writer};

impl Writer<'_> {
    /// A pattern for a whole document.
    pub(super) fn tree_root(&mut self) -> String {
        match self.random.u8(..10) {
            0..4 => format!("desc {}", self.bound_element(2)),
            4..7 => format!("r {{{{ {} }}}}", self.bound_element(2)),
            _ => format!("r {}", self.children(2)),
        }
    }

    fn text_pattern(&mut self, kind: Kind) -> String {
        match self.random.u8(..20) {
            0..2 => self.pick(&["\"1\"", "\"2\"", "\"u\"", "2"]).into(),
            2 => self.pick(&["< 3", ">= 2", "!= 1", "!= \"u\"", "/[12]/", "/U.*/i"]).into(),
            3 => self.binder(Kind::Text, 20).replace("var ", "/(?<") + ">.).*/",
            4 => format!("split(/ /) {}", self.binder(Kind::Text, 20)),
            5 if self.joins => self
                .known(&[Kind::Text])
                .map_or("var _".into(), |known| format!("{} {known}", self.pick(&["<", ">=", "!="]))),
            6 => format!("{} as /[12u]/", self.binder(kind, 20)),
            _ => self.binder(kind, 20),
        }
    }

    fn attribute(&mut self) -> String {
        match self.random.u8(..10) {
            0 => format!("x ~= {}", self.text_pattern(Kind::Text)),
            1 => format!("y = text {}", self.text_pattern(Kind::Text)),
            2 => format!("{} = {}", self.binder(Kind::Subterm, 0), self.text_pattern(Kind::Text)),
            _ => format!("{} = {}", self.pick(&["x", "x", "y"]), self.text_pattern(Kind::Text)),
        }
    }

    fn children(&mut self, depth: usize) -> String {
        let most = if self.chance(25) { 3 } else { 2 };
        let inside = self.list(1..=most, |this| this.with_presence(|this| this.child(depth - 1)));
        self.bracketed(&["{{", "{{", "{{", "{{", "{{{", "{{{", "[[", "[[", "[", "{"], &inside)
    }

    fn child(&mut self, depth: usize) -> String {
        match self.random.u8(..20) {
            0 => format!("position {} {}", self.pick(&["1", "2", "-1"]), self.subterm(depth)),
            1 if !self.negated && self.variables.len() < 3 => {
                format!("position {} {}", self.binder(Kind::Subterm, 0), self.subterm(depth))
            }
            _ => self.subterm(depth),
        }
    }

    pub(super) fn subterm(&mut self, depth: usize) -> String {
        match self.random.u8(..20) {
            0..3 => self.text_pattern(Kind::Subterm),
            3..6 => format!("desc {}", self.bound_element(depth)),
            6 | 7 => format!("or({}, {})", self.bound_element(depth), self.bound_element(0)),
            _ => self.bound_element(depth),
        }
    }

    fn bound_element(&mut self, depth: usize) -> String {
        match self.random.u8(..12) {
            0 => format!("{} as {}", self.binder(Kind::Subterm, 20), self.element(depth)),
            1 if self.in_document => format!("{} @ {}", self.binder(Kind::Identity, 10), self.element(depth)),
            _ => self.element(depth),
        }
    }

    fn element(&mut self, depth: usize) -> String {
        let mut written = match self.chance(6) {
            true => self.binder(Kind::Subterm, 10),
            false => self.pick(&["a", "a", "a", "b", "b", "*", "*", "*", "/[ab]/", "e:a"]).into(),
        };
        if self.chance(30) {
            let most = if self.chance(20) { 2 } else { 1 };
            let inside = self.list(1..=most, |this| this.with_presence(Self::attribute));
            written += &self.bracketed(&["((", "((", "((", "((", "("], &inside);
        }
        written
            + &match self.random.u8(..10) {
                0..5 if depth > 0 => self.children(depth),
                0..6 => format!("[ text {} ]", self.text_pattern(Kind::Text)),
                6 | 7 => format!("[ {} ]", self.text_pattern(Kind::Subterm)),
                _ => "{{ }}".into(),
            }
    }
}
