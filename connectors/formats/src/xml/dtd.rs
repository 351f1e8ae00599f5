//! Checks the declarations of a DTD, and keeps what changes a document's content: entities and attribute lists.

use super::dtd_input::{DtdInput, Frame};
use super::entities::{Entities, Entity};
use super::syntax::{self, Reference, is_qualified_name};
use crate::error::{Fault, excerpt};
use crate::text::skip_space;
use foldhash::HashMap;
use std::cell::OnceCell;
use std::rc::Rc;
use xcerpt_terms::iri;
use xcerpt_terms::markup::is_local_name;

/// The attributes that are declared for one element.
#[derive(Debug, Default)]
pub struct AttributeList {
    /// For each, whether its type is one whose spaces collapse.
    pub is_tokenized: HashMap<Box<str>, bool>,
    pub defaults: Vec<(Box<str>, String)>,
}

pub type AttributeLists = HashMap<Box<str>, AttributeList>;

/// The end of the DOCTYPE that starts at `at`.
pub fn doctype_end(text: &str, mut at: usize) -> Result<usize, Fault> {
    let mut in_subset = false;
    loop {
        at += 1 + text[at + 1..].find(['"', '\'', '[', ']', '<', '>']).ok_or(Fault::More)?;
        match text.as_bytes()[at] {
            quote @ (b'"' | b'\'') => at += 1 + text[at + 1..].find(char::from(quote)).ok_or(Fault::More)?,
            b'<' if syntax::has(text, at, "<!--")? => at = syntax::comment(text, at)?.1 - 1,
            b'<' if syntax::has(text, at, "<?")? => at = syntax::instruction(text, at)?.2 - 1,
            b'[' => in_subset = true,
            b']' => in_subset = false,
            b'>' if !in_subset => return Ok(at + 1),
            _ => {}
        }
    }
}

/// Reads a whole DOCTYPE, and the files that it names. Offsets of faults are in `doctype`.
pub fn read(doctype: &str, entities: &mut Entities) -> Result<AttributeLists, Fault> {
    let base = entities.context.location.as_deref().unwrap_or(&entities.context.address).into();
    let frame = Frame { text: doctype.into(), at: "<!DOCTYPE".len(), base, is_file: false, is_external: false };
    let input = DtdInput {
        entities,
        parameters: HashMap::default(),
        frame,
        outer: Vec::new(),
        floor: 0,
        has_gap: false,
        lacks_file: false,
    };
    let mut dtd = Dtd { input, lists: HashMap::default() };
    dtd.doctype()?;
    Ok(dtd.lists)
}

/// Trims and collapses spaces, but no other white space.
pub fn collapse(value: &str) -> String {
    value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ")
}

struct Dtd<'e, 'a> {
    input: DtdInput<'e, 'a>,
    lists: AttributeLists,
}

impl Dtd<'_, '_> {
    fn doctype(&mut self) -> Result<(), Fault> {
        self.input.required_space()?;
        self.input.name(is_qualified_name)?;
        let has_subset = self.input.space()? && !self.input.rest().starts_with(['[', '>']);
        let address = if has_subset { self.external_id(false)? } else { None };
        self.input.entities.may_be_incomplete = has_subset;
        self.input.entities.is_xhtml = self.input.frame.text[..self.input.frame.at].contains("XHTML");
        self.input.space()?;
        if self.input.eat("[") {
            self.declarations()?;
            self.input.floor = 0;
            self.input.expect("]")?;
            self.input.space()?;
        }
        self.input.expect(">")?;
        self.input.frame.at = 0;
        let subset =
            Entity { name: "".into(), address, text: OnceCell::new(), is_unparsed: false, is_declared_inside: true };
        if has_subset && self.input.push(&Rc::new(subset))? {
            self.entity_of_declarations()?;
        }
        Ok(())
    }

    /// Reads the entity that was just entered, which must hold whole declarations.
    fn entity_of_declarations(&mut self) -> Result<(), Fault> {
        let depth = self.input.outer.len();
        let result = self.declarations();
        let result = result.and_then(|()| {
            self.input.rest().is_empty().then_some(()).ok_or_else(|| self.input.expected("a declaration"))
        });
        // A declaration makes no sense without the parameter entities in it.
        let is_excused = self.input.lacks_file
            && self.input.frame.is_external
            && matches!(&result, Err(Fault::At(_, error)) if matches!(**error, crate::ReadError::Syntax { .. }));
        while self.input.outer.len() >= depth {
            self.input.pop();
        }
        if is_excused { Ok(()) } else { result }
    }

    /// Reads up to the end of the current text, or up to the `]` that ends the internal subset.
    fn declarations(&mut self) -> Result<(), Fault> {
        let (floor, mut sections) = (self.input.outer.len(), 0usize);
        loop {
            let input = &mut self.input;
            input.floor = floor;
            input.frame.at = skip_space(&input.frame.text, input.frame.at);
            if input.rest().is_empty() && input.outer.len() > floor {
                input.pop();
            } else if input.rest().starts_with('%') {
                if input.reference()? {
                    self.entity_of_declarations()?;
                }
            } else if sections > 0 && input.eat("]]>") {
                sections -= 1;
            } else if input.frame.is_external && input.eat("<![") {
                sections += usize::from(self.conditional_section()?);
            } else if input.rest().starts_with('<') {
                self.declaration()?;
            } else if sections > 0 {
                return Err(input.expected("`]]>`"));
            } else {
                return Ok(());
            }
        }
    }

    /// Tells whether the section is included. If not, it is skipped.
    fn conditional_section(&mut self) -> Result<bool, Fault> {
        let input = &mut self.input;
        input.space()?;
        let included = input.eat("INCLUDE");
        if !included && !input.eat("IGNORE") {
            return Err(input.expected("`INCLUDE` or `IGNORE`"));
        }
        input.space()?;
        input.expect("[")?;
        let mut depth = usize::from(!included);
        while depth > 0 {
            if input.eat("<![") {
                depth += 1;
            } else if input.eat("]]>") {
                depth -= 1;
            } else if let Some(character) = input.rest().chars().next() {
                input.frame.at += character.len_utf8();
            } else if input.outer.len() > input.floor {
                input.pop();
            } else {
                return Err(input.expected("`]]>`"));
            }
        }
        Ok(included)
    }

    fn declaration(&mut self) -> Result<(), Fault> {
        let input = &mut self.input;
        let (text, at) = (input.frame.text.clone(), input.frame.at);
        if input.rest().starts_with("<!--") {
            let (comment, end) = syntax::comment(&text, at).map_err(|fault| input.placed(fault))?;
            if syntax::has_double_hyphen(comment) {
                input
                    .entities
                    .repair(0, "a comment holds `--`", "it is read on to `-->`")
                    .map_err(|fault| input.placed(fault))?;
            }
            input.frame.at = end;
            return Ok(());
        }
        if input.rest().starts_with("<?") {
            let (target, _, end) = syntax::instruction(&text, at).map_err(|fault| input.placed(fault))?;
            if target.eq_ignore_ascii_case("xml") {
                return Err(input.fault("an XML declaration stands within the DTD".into()));
            }
            input.frame.at = end;
            return Ok(());
        }
        let Some(keyword) = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION"].into_iter().find(|it| input.eat(it))
        else {
            return Err(input.expected("a declaration"));
        };
        input.required_space()?;
        match keyword {
            "<!ELEMENT" => self.element()?,
            "<!ATTLIST" => self.attribute_list()?,
            "<!ENTITY" => self.entity()?,
            _ => {
                input.name(is_local_name)?;
                input.required_space()?;
                self.external_id(true)?;
            }
        }
        self.input.space()?;
        self.input.expect(">")
    }

    fn element(&mut self) -> Result<(), Fault> {
        let input = &mut self.input;
        input.name(is_qualified_name)?;
        input.required_space()?;
        if input.eat("EMPTY") || input.eat("ANY") {
            return Ok(());
        }
        input.expect("(")?;
        input.space()?;
        if !input.eat("#PCDATA") {
            return self.content_model();
        }
        let names = self.alternatives(is_qualified_name)?;
        if !self.input.eat("*") && names > 0 {
            return Err(self.input.expected("`*`"));
        }
        Ok(())
    }

    /// The rest of a list `(a | b | c)` after its first member. Gives how many more there were.
    fn alternatives(&mut self, check: fn(&str) -> bool) -> Result<usize, Fault> {
        let (input, mut count) = (&mut self.input, 0);
        loop {
            input.space()?;
            if input.eat(")") {
                return Ok(count);
            }
            input.expect("|")?;
            input.space()?;
            input.name(check)?;
            count += 1;
        }
    }

    /// The rest of a model of element content after its first `(`.
    fn content_model(&mut self) -> Result<(), Fault> {
        let input = &mut self.input;
        let repetition = |input: &mut DtdInput| input.eat("?") || input.eat("*") || input.eat("+");
        // The separator of each open group, once it is known.
        let mut groups = vec![None];
        loop {
            input.space()?;
            if input.eat("(") {
                groups.push(None);
                continue;
            }
            input.name(is_qualified_name)?;
            repetition(input);
            input.space()?;
            while input.eat(")") {
                repetition(input);
                groups.pop();
                if groups.is_empty() {
                    return Ok(());
                }
                input.space()?;
            }
            let next = if input.rest().starts_with('|') { "|" } else { "," };
            input.expect(groups.last_mut().map_or(next, |separator| *separator.get_or_insert(next)))?;
        }
    }

    fn attribute_list(&mut self) -> Result<(), Fault> {
        let element = self.input.name(is_qualified_name)?;
        while self.input.space()? && !self.input.rest().starts_with('>') {
            let name = self.input.name(is_qualified_name)?;
            self.input.required_space()?;
            let is_tokenized = self.attribute_type()?;
            let input = &mut self.input;
            input.required_space()?;
            let mut default = None;
            if !input.eat("#REQUIRED") && !input.eat("#IMPLIED") {
                if input.eat("#FIXED") {
                    input.required_space()?;
                }
                let (raw, mut value) = (input.literal()?, String::new());
                // What is declared outside may refer to what is declared outside, even for a standalone document.
                let is_standalone = input.entities.is_standalone;
                input.entities.is_standalone &= input.outer.is_empty();
                let result = input.entities.attribute_value(&raw, 0, &mut value);
                input.entities.is_standalone = is_standalone;
                result.map_err(|fault| input.placed(fault))?;
                default = Some(if is_tokenized { collapse(&value) } else { value });
            }
            let list = self.lists.entry(element.clone()).or_default();
            if !input.has_gap && !list.is_tokenized.contains_key(&name) {
                list.is_tokenized.insert(name.clone(), is_tokenized);
                list.defaults.extend(default.map(|value| (name, value)));
            }
        }
        Ok(())
    }

    /// Tells whether the type is any but `CDATA`.
    fn attribute_type(&mut self) -> Result<bool, Fault> {
        let input = &mut self.input;
        let mut member: fn(&str) -> bool = syntax::is_token;
        if !input.rest().starts_with('(') {
            match &*input.name(syntax::is_name)? {
                "CDATA" => return Ok(false),
                "ID" | "IDREF" | "IDREFS" | "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => return Ok(true),
                "NOTATION" => member = is_local_name,
                other => return Err(input.fault(format!("`{}` is no attribute type", excerpt(other)))),
            }
            input.required_space()?;
        }
        input.expect("(")?;
        input.space()?;
        input.name(member)?;
        self.alternatives(member).map(|_| true)
    }

    fn entity(&mut self) -> Result<(), Fault> {
        let is_declared_inside = self.input.outer.is_empty();
        let is_parameter = self.input.eat("%");
        if is_parameter {
            self.input.required_space()?;
        }
        let name = self.input.name(is_local_name)?;
        self.input.required_space()?;
        let mut entity =
            Entity { name: name.clone(), address: None, text: OnceCell::new(), is_unparsed: false, is_declared_inside };
        if self.input.at_literal() {
            entity.text = Ok(self.entity_value()?.into()).into();
        } else {
            entity.address = self.external_id(false)?;
            if self.input.space()? && !is_parameter && self.input.eat("NDATA") {
                self.input.required_space()?;
                self.input.name(is_local_name)?;
                entity.is_unparsed = true;
            }
        }
        let input = &mut self.input;
        if !input.has_gap {
            let table = if is_parameter { &mut input.parameters } else { &mut input.entities.general };
            table.entry(name).or_insert(Rc::new(entity));
        }
        Ok(())
    }

    /// The replacement text for the literal that is next: only general entities stay as references.
    fn entity_value(&mut self) -> Result<String, Fault> {
        let input = &mut self.input;
        let (depth, quote) = (input.outer.len(), if input.eat("'") { "'" } else { input.expect("\"").map(|()| "\"")? });
        let mut value = String::new();
        while !(input.outer.len() == depth && input.eat(quote)) {
            match input.rest().chars().next() {
                None if input.outer.len() == depth => return Err(input.expected("a closing quote")),
                None => input.pop(),
                Some('%') => drop(input.reference_within_declaration()?),
                Some('&') => {
                    let (reference, length) = syntax::reference(input.rest(), 0, true)?;
                    match reference {
                        Reference::Character(character) if input.rest().starts_with("&#") => value.push(character),
                        Reference::Character(_) | Reference::Entity(_) => value.push_str(&input.rest()[..length]),
                        _ => return Err(input.fault("this `&` starts no valid reference".into())),
                    }
                    input.frame.at += length;
                }
                Some(character) => {
                    value.push(character);
                    input.frame.at += character.len_utf8();
                }
            }
        }
        Ok(value)
    }

    /// The address that `SYSTEM` or `PUBLIC` gives. Only a notation may go without one.
    fn external_id(&mut self, of_notation: bool) -> Result<Option<Rc<str>>, Fault> {
        let input = &mut self.input;
        let mut public = None;
        if input.eat("PUBLIC") {
            input.required_space()?;
            let allowed = |it: char| it.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(it);
            if let Some(found) = public.insert(input.literal()?).chars().find(|&character| !allowed(character)) {
                return Err(input.fault(format!("a public identifier cannot hold {found:?}")));
            }
            match input.space()? {
                _ if of_notation && !input.at_literal() => return Ok(None),
                true => {}
                false => return Err(input.expected("white space")),
            }
        } else if input.eat("SYSTEM") {
            input.required_space()?;
        } else {
            return Err(input.expected("`SYSTEM` or `PUBLIC`"));
        }
        let reference = input.literal()?;
        let names = |known: &String| *known == reference || Some(known) == public.as_ref();
        if let Some((_, copy)) = input.entities.context.settings.dtds.iter().find(|(known, _)| names(known)) {
            return Ok(Some(crate::file_url(copy).into()));
        }
        Ok(Some(iri::resolve(&reference, &input.frame.base).as_deref().unwrap_or(&reference).into()))
    }
}
