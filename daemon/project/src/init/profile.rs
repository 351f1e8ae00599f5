//! Sums up a tree in one pass and in bounded memory: which elements and attributes occur where, and with what values.

use super::values::{self, Values};
use hashbrown::{HashMap, HashSet};
use xcerpt_functions::Function;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Attributes, Events, Name, Stop, Value, normalize, trim};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const MOST_SHAPES: usize = 20_000;
const DEEPEST: usize = 32;
/// Beyond this, only a share of the values is checked for repeats.
const MOST_HASHES: usize = 1_500_000;
const XHTML: &str = "http://www.w3.org/1999/xhtml";
const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// The index of a shape. The first stands for the document, and has the root as its child.
pub type Id = usize;
pub const DOCUMENT: Id = 0;
/// The names from the root down. Nothing stands for any name.
pub type Path = Vec<Option<(String, String)>>;

/// All elements, or all attributes, that one path leads to.
#[derive(Default)]
pub struct Shape {
    /// Nothing for siblings of any name that are taken together.
    pub name: Option<Name>,
    pub parent: Id,
    pub is_attribute: bool,
    /// Attributes and elements, in the document's order.
    pub children: Vec<Id>,
    pub count: u64,
    /// Whether one parent has several.
    pub repeats: bool,
    /// The texts that stand directly in them.
    pub values: Values,
    /// Whether no value came twice. It is known only for what could be a key.
    pub is_distinct: bool,
    /// For siblings that are taken together, whether no name came twice.
    pub has_distinct_names: bool,
    pub language: Language,
    pub is_under_base: bool,
    with_elements: u64,
    with_markup: u64,
    merges_children: bool,
    last_parent: u64,
}

/// What `xml:lang` says of an element. For a shape, the greatest of its elements.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Language {
    #[default]
    Unknown,
    Inherited,
    Own,
    Invalid,
}

impl Shape {
    pub fn local(&self) -> &str {
        self.name.as_ref().map_or("", Name::local)
    }

    /// Whether it is made of parts, stray text aside.
    pub fn has_fields(&self) -> bool {
        !self.children.is_empty() && 4 * self.values.count < self.count
    }

    /// Whether its elements are markup within a text, and no fields.
    pub fn is_prose(&self) -> bool {
        self.with_markup > 0 && 4 * self.with_markup >= self.with_elements
    }
}

#[derive(Default)]
struct Open {
    shape: Id,
    serial: u64,
    text: String,
    last_child: Option<Id>,
    has_elements: bool,
    /// XHTML within another vocabulary is one text, whatever its elements.
    is_xhtml: bool,
    language: Language,
    is_under_base: bool,
}

pub struct Profile {
    pub shapes: Vec<Shape>,
    /// Whether there were more paths, or deeper ones, than are kept.
    pub is_partial: bool,
    by_name: HashMap<(Id, bool, Name), Id>,
    merged: Vec<Path>,
    open: Vec<Open>,
    /// The depth within an element that has no shape.
    skipped: usize,
    elements: u64,
    most_elements: u64,
    hashes: HashSet<u64>,
    /// Only hashes with none of these bits are kept.
    mask: u64,
}

impl Profile {
    /// The children at each of the `merged` paths make one shape. It stops the reader after `most_elements`.
    pub fn new(merged: Vec<Path>, most_elements: u64) -> Profile {
        Profile {
            shapes: vec![Shape { count: 1, ..Shape::default() }],
            is_partial: false,
            by_name: HashMap::new(),
            merged,
            open: vec![Open { serial: 1, ..Open::default() }],
            skipped: 0,
            elements: 1,
            most_elements,
            hashes: HashSet::new(),
            mask: 0,
        }
    }

    /// A shape, and those above it up to the root.
    pub fn lineage(&self, id: Id) -> impl Iterator<Item = Id> {
        std::iter::successors(Some(id), |&id| Some(self.shapes[id].parent)).take_while(|&id| id != DOCUMENT)
    }

    pub fn path(&self, id: Id) -> Path {
        let step = |id: Id| self.shapes[id].name.as_ref().map(|name| (name.namespace().into(), name.local().into()));
        self.lineage(id).map(step).collect::<Vec<_>>().into_iter().rev().collect()
    }

    pub fn elements_of(&self, id: Id) -> impl Iterator<Item = Id> {
        self.shapes[id].children.iter().copied().filter(|&child| !self.shapes[child].is_attribute)
    }

    /// The number of values in and below a shape.
    pub fn weight(&self, id: Id) -> u64 {
        self.shapes[id].values.count + self.shapes[id].children.iter().map(|&child| self.weight(child)).sum::<u64>()
    }

    pub fn find(&self, parent: Id, is_attribute: bool, name: &Name) -> Option<Id> {
        if self.shapes[parent].merges_children && !is_attribute {
            return self.elements_of(parent).next();
        }
        let lookup = |name: Name| self.by_name.get(&(parent, is_attribute, name)).copied();
        lookup(name.clone()).or_else(|| lookup(without_prefix(name)))
    }

    /// Counts one more child of the open element.
    fn meet(&mut self, is_attribute: bool, name: &Name) -> Option<Id> {
        let Open { shape: parent, serial, last_child, .. } = *self.open.last()?;
        let id = self.find(parent, is_attribute, name).or_else(|| self.add(parent, is_attribute, name, last_child))?;
        self.open.last_mut()?.last_child = Some(id);
        let shape = &mut self.shapes[id];
        shape.count += 1;
        shape.repeats |= std::mem::replace(&mut shape.last_parent, serial) == serial;
        Some(id)
    }

    fn add(&mut self, parent: Id, is_attribute: bool, name: &Name, after: Option<Id>) -> Option<Id> {
        let id = self.shapes.len();
        if id >= MOST_SHAPES || self.open.len() > DEEPEST || name.local().len() > 500 {
            self.is_partial = true;
            return None;
        }
        let is_merged = self.shapes[parent].merges_children && !is_attribute;
        self.shapes.push(Shape {
            name: (!is_merged).then(|| name.clone()),
            parent,
            is_attribute,
            is_distinct: super::records::may_be_key(name.local()),
            has_distinct_names: is_merged,
            ..Shape::default()
        });
        self.shapes[id].merges_children = !is_attribute && self.merged.contains(&self.path(id));
        let siblings = &mut self.shapes[parent].children;
        siblings.insert(siblings.iter().rposition(|&sibling| Some(sibling) == after).map_or(0, |at| at + 1), id);
        self.by_name.extend([name.clone(), without_prefix(name)].map(|name| ((parent, is_attribute, name), id)));
        Some(id)
    }

    fn add_value(&mut self, id: Id, text: &str) {
        let text = normalize(text);
        if !text.is_empty() {
            self.shapes[id].values.add(&text);
            self.shapes[id].is_distinct = self.shapes[id].is_distinct && self.is_new(2 * id, &text);
        }
    }

    fn is_new(&mut self, field: usize, text: &str) -> bool {
        if self.hashes.len() >= MOST_HASHES {
            self.mask = self.mask << 1 | 1;
            self.hashes = self.hashes.iter().copied().filter(|hash| hash & self.mask == 0).collect();
        }
        let hash = xxh3_64_with_seed(text.as_bytes(), field as u64);
        hash & self.mask != 0 || self.hashes.insert(hash)
    }

    /// Whether some values were not checked for repeats.
    pub fn has_sampled(&self) -> bool {
        self.mask != 0
    }
}

fn without_prefix(name: &Name) -> Name {
    if name.prefix().is_empty() { name.clone() } else { Name::new(name.namespace(), "", name.local()) }
}

fn language(tag: &str) -> Language {
    let strlang = Function::named("strlang");
    let is_valid = strlang.is_some_and(|it| (it.apply)(&[&Value::text(""), &Value::text(tag)]).is_ok());
    if is_valid { Language::Own } else { Language::Invalid }
}

impl Events for Profile {
    fn start(&mut self, name: &Name, attributes: &Attributes) -> Result<(), Stop> {
        self.elements += 1;
        if self.elements > self.most_elements {
            return Err(Stop::Asked);
        }
        let is_wanted = self.skipped == 0 && self.open.last().is_some_and(|parent| !parent.is_xhtml);
        let id = if is_wanted { self.meet(false, name) } else { None };
        let (Some(id), Some(parent)) = (id, self.open.last_mut()) else {
            self.skipped += 1;
            return Ok(());
        };
        parent.has_elements = true;
        let is_xhtml = name.namespace() == XHTML
            && self.shapes[parent.shape].name.as_ref().is_some_and(|it| it.namespace() != XHTML);
        let mut language = if parent.language == Language::Own { Language::Inherited } else { parent.language };
        let mut is_under_base = parent.is_under_base;
        for (name, value) in attributes.iter().filter(|(name, _)| name.namespace() == xml::NAMESPACE) {
            match name.local() {
                "lang" => language = self::language(value),
                "base" => is_under_base = true,
                _ => {}
            }
        }
        self.open.push(Open { shape: id, serial: self.elements, is_xhtml, language, is_under_base, ..Open::default() });
        self.shapes[id].has_distinct_names =
            self.shapes[id].has_distinct_names && self.is_new(2 * id + 1, name.local());
        let is_data = |name: &Name| {
            name.namespace() != SCHEMA_INSTANCE && (name.namespace() != xml::NAMESPACE || name.local() == "id")
        };
        for (name, value) in attributes.iter().filter(|(name, _)| is_data(name)) {
            self.meet(true, name).into_iter().for_each(|attribute| self.add_value(attribute, value));
        }
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result<(), Stop> {
        if let Some(open) = self
            .open
            .last_mut()
            .filter(|open| (self.skipped == 0 || open.is_xhtml) && open.text.len() < 2 * values::LONGEST)
            && !(open.text.is_empty() && trim(text).is_empty())
        {
            open.text.push_str(&text[..text.floor_char_boundary(2 * values::LONGEST)]);
        }
        Ok(())
    }

    fn end(&mut self) -> Result<(), Stop> {
        if self.skipped > 0 {
            self.skipped -= 1;
            return Ok(());
        }
        let Some(open) = self.open.pop() else { return Ok(()) };
        let has_markup = (open.is_xhtml || open.has_elements) && !open.text.is_empty();
        self.add_value(open.shape, &open.text);
        let shape = &mut self.shapes[open.shape];
        shape.with_elements += u64::from(open.has_elements);
        shape.with_markup += u64::from(has_markup);
        shape.language = shape.language.max(open.language);
        shape.is_under_base |= open.is_under_base;
        if has_markup || open.text.len() >= values::LONGEST {
            shape.values.make_plain();
        }
        Ok(())
    }
}
