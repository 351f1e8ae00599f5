//! Start and end tags.

use super::{Parser, Stage, dtd, syntax};
use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use foldhash::HashSet;
use std::ops::Range;
use xcerpt_terms::Events;

/// An attribute of the tag that is being read.
pub struct Written {
    spelling: usize,
    at: usize,
    value: Range<usize>,
    /// Whether the value is in the text as it is meant. Otherwise it is normalised into the parser's buffer.
    is_plain: bool,
}

impl Parser<'_> {
    #[inline]
    pub(super) fn start_tag(&mut self, text: &str, start: usize, events: &mut impl Events) -> Result<usize, Fault> {
        let bytes = text.as_bytes();
        let mut at = syntax::name_end(text, start + 1);
        if at == start + 1 || at == bytes.len() {
            return Err(Fault::expected("a name after `<` (or `&lt;` for the character)", text, at));
        }
        let raw = &text[start + 1..at];
        self.names.trim();
        let element = self.names.find(raw, start + 1, &self.entities)?;
        self.tags += 1;
        self.written.clear();
        let mut is_simple = self.names.spellings[element].attribute_list.is_none();
        let is_empty = loop {
            let next = skip_space(text, at);
            match bytes.get(next) {
                Some(b'>') => break (false, next + 1),
                Some(b'/') if bytes.get(next + 1) == Some(&b'>') => break (true, next + 2),
                Some(b'/') => return Err(Fault::expected("`>`", text, next + 1)),
                _ if next == at => return Err(Fault::expected("white space or `>`", text, at)),
                _ => at = self.attribute(text, next, &mut is_simple)?,
            }
        };
        let (is_empty, end) = is_empty;
        if self.open.is_empty() && std::mem::replace(&mut self.stage, Stage::Root) == Stage::Epilog {
            return Err(Fault::syntax(start, format!("`{}` is a second root element", excerpt(raw))));
        }
        self.entities.context.check_depth(self.open.len() + 1).map_err(|error| error.offset(start))?;
        self.attributes.clear();
        if is_simple {
            for Written { spelling, at, value, .. } in &self.written {
                let name = self.names.resolve(*spelling, true, *at, &self.entities)?;
                self.attributes.push(name.clone(), &text[value.clone()]);
            }
        } else {
            self.complete_attributes(text, element, start, events)?;
        }
        self.mark(start);
        events.start(self.names.resolve(element, false, start + 1, &self.entities)?, &self.attributes)?;
        if is_empty {
            self.close(start, events)?;
        } else {
            self.open.push(self.open_names.len());
            self.open_names.push_str(raw);
        }
        Ok(end)
    }

    /// Notes the attribute at `start`, and gives its end.
    #[inline]
    fn attribute(&mut self, text: &str, start: usize, is_simple: &mut bool) -> Result<usize, Fault> {
        let (bytes, end) = (text.as_bytes(), syntax::name_end(text, start));
        if end == start {
            return Err(Fault::expected("an attribute or `>`", text, start));
        }
        let equals = skip_space(text, end);
        if bytes.get(equals) != Some(&b'=') {
            return Err(Fault::expected("`=` after the attribute's name", text, equals));
        }
        let opening = skip_space(text, equals + 1);
        let Some(&quote @ (b'"' | b'\'')) = bytes.get(opening) else {
            return Err(Fault::expected("a value in quotes", text, opening));
        };
        let (mut closing, mut is_plain) = (opening + 1, true);
        loop {
            match *bytes.get(closing).ok_or(Fault::More)? {
                byte if byte == quote => break,
                b'<' => {
                    return Err(Fault::syntax(
                        closing,
                        "an attribute's value holds `<`; write `&lt;`, or close the quotes",
                    ));
                }
                byte => is_plain &= (byte != b'&') & (byte >= b' '),
            }
            closing += 1;
        }
        let number = self.names.find(&text[start..end], start, &self.entities)?;
        let spelling = &mut self.names.spellings[number];
        if std::mem::replace(&mut spelling.seen_in, self.tags) == self.tags {
            return Err(Fault::syntax(start, format!("the attribute `{}` is given twice", excerpt(&spelling.raw))));
        }
        *is_simple &= is_plain && spelling.prefix == 0 && !spelling.is_declaration;
        self.written.push(Written { spelling: number, at: start, value: opening + 1..closing, is_plain });
        Ok(closing + 1)
    }

    /// Fills the attributes of a tag that has references, defaults or namespaces.
    fn complete_attributes(
        &mut self,
        text: &str,
        element: usize,
        start: usize,
        events: &mut impl Events,
    ) -> Result<(), Fault> {
        self.normalise_attributes(text, element, start)?;
        let value = |written: &Written| &(if written.is_plain { text } else { &self.values })[written.value.clone()];
        for written in &self.written {
            let spelling = &self.names.spellings[written.spelling];
            if spelling.is_declaration {
                let prefix = xcerpt_terms::Str::from(spelling.raw.get("xmlns:".len()..).unwrap_or(""));
                if self.names.bind(&prefix, value(written), self.open.len(), written.at, &self.entities)? {
                    events.declare(&prefix, value(written))?;
                }
            }
        }
        let mut qualified = 0;
        for written in &self.written {
            if !self.names.spellings[written.spelling].is_declaration {
                let name = self.names.resolve(written.spelling, true, written.at, &self.entities)?;
                qualified += usize::from(!name.namespace().is_empty());
                self.attributes.push(name.clone(), value(written));
            }
        }
        let mut seen = HashSet::default();
        let mut names = self.attributes.iter().map(|(name, _)| (name.namespace(), name.local()));
        if let Some((namespace, local)) = (qualified > 1).then(|| names.find(|name| !seen.insert(*name))).flatten() {
            let cause =
                format!("the attribute `{}` of the namespace {} is given twice", excerpt(local), excerpt(namespace));
            return Err(Fault::syntax(start, cause));
        }
        Ok(())
    }

    fn normalise_attributes(&mut self, text: &str, element: usize, start: usize) -> Result<(), Fault> {
        let list = self.names.spellings[element].attribute_list.clone();
        self.values.clear();
        for written in &mut self.written {
            let name = &self.names.spellings[written.spelling].raw;
            let raw = &text[written.value.clone()];
            let collapses = (!written.is_plain || raw.contains(' '))
                && list.as_ref().is_some_and(|list| list.is_tokenized.get(name) == Some(&true));
            if !written.is_plain || collapses {
                let from = self.values.len();
                self.entities.attribute_value(raw, written.at, &mut self.values)?;
                if collapses {
                    let collapsed = dtd::collapse(&self.values[from..]);
                    self.values.replace_range(from.., &collapsed);
                }
                (written.value, written.is_plain) = (from..self.values.len(), false);
            }
        }
        for (name, default) in list.iter().flat_map(|list| &list.defaults) {
            let spelling = self.names.find(name, start, &self.entities)?;
            if self.names.spellings[spelling].seen_in != self.tags {
                self.entities.expansion.spend(default.len()).map_err(|error| error.offset(start))?;
                let value = self.values.len()..self.values.len() + default.len();
                self.values.push_str(default);
                self.written.push(Written { spelling, at: start, value, is_plain: false });
            }
        }
        Ok(())
    }

    #[inline]
    pub(super) fn end_tag(&mut self, text: &str, start: usize, events: &mut impl Events) -> Result<usize, Fault> {
        if let Some(&from) = self.open.last().filter(|_| self.open.len() > self.floor) {
            let (expected, rest) = (&self.open_names.as_bytes()[from..], &text.as_bytes()[start + 2..]);
            if rest.starts_with(expected) {
                let end = skip_space(text, start + 2 + expected.len());
                if text.as_bytes().get(end) == Some(&b'>') {
                    self.open.pop();
                    self.open_names.truncate(from);
                    self.close(start, events)?;
                    return Ok(end + 1);
                }
            }
        }
        Err(self.wrong_end_tag(text, start))
    }

    #[cold]
    fn wrong_end_tag(&self, text: &str, start: usize) -> Fault {
        let end = syntax::name_end(text, start + 2);
        let found = &text[start + 2..end];
        match self.innermost().filter(|_| self.open.len() > self.floor) {
            _ if end == text.len() => Fault::More,
            Some(expected) if expected == found => Fault::expected("`>`", text, skip_space(text, end)),
            Some(expected) => {
                Fault::syntax(start, format!("expected `</{}>`, but found `</{}>`", excerpt(expected), excerpt(found)))
            }
            None => Fault::syntax(start, format!("`</{}>` ends no element", excerpt(found))),
        }
    }

    #[inline]
    fn close(&mut self, at: usize, events: &mut impl Events) -> Result<(), Fault> {
        self.names.unbind(self.open.len());
        if self.open.is_empty() {
            self.stage = if self.entities.context.settings.xml_sequence { Stage::Prolog } else { Stage::Epilog };
        }
        self.mark(at);
        Ok(events.end()?)
    }

    #[inline]
    fn mark(&mut self, at: usize) {
        if let Some(marks) = &mut self.marks {
            marks.push(self.entities.anchor.unwrap_or(at));
        }
    }
}
