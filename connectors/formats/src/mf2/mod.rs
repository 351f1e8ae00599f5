//! Microformats2, and the classic microformats read as such: <https://microformats.org/wiki/microformats2-parsing>.

mod classes;
mod dates;
mod implied;
mod includes;
mod json;
mod tree;
mod values;

use crate::ReadError;
use crate::context::{Context, Expansion};
use crate::html::query::{elements, tag, words};
use classes::{Kind, Root};
use std::sync::Arc;
use xcerpt_terms::{Node, Tree};

#[derive(Clone, Debug, Default)]
struct Value {
    text: String,
    /// The description of the image that `text` is the address of.
    alt: Option<String>,
    html: Option<String>,
}

impl From<String> for Value {
    fn from(text: String) -> Value {
        Value { text, ..Value::default() }
    }
}

#[derive(Debug)]
struct Property<'a> {
    name: &'a str,
    kind: Kind,
    element: Node<'a>,
    value: Value,
    /// The item that the element also is.
    item: Option<usize>,
}

#[derive(Debug)]
struct Item<'a> {
    element: Node<'a>,
    root: Root<'a>,
    properties: Vec<Property<'a>>,
    /// The nested items that are no property.
    children: Vec<usize>,
}

/// A link with a `rel`.
#[derive(Debug)]
struct Link<'a> {
    url: String,
    relations: Vec<&'a str>,
    /// Its `hreflang`, `media`, `title`, `type` and `text`.
    details: Vec<(&'static str, String)>,
}

/// A page's microformats. Items refer to each other by index, so that no depth needs recursion.
#[derive(Debug, Default)]
struct Page<'a> {
    items: Vec<Item<'a>>,
    top: Vec<usize>,
    links: Vec<Link<'a>>,
}

/// The page's microformats as the tree that rules see.
pub(crate) fn tree(page: &Arc<Tree>, context: &Context) -> Result<Arc<Tree>, ReadError> {
    parse(page, context, |parsed, expansion| tree::build(parsed, page.base(), expansion, context))
}

/// The page's microformats as canonical JSON.
pub(crate) fn json(page: &Arc<Tree>, context: &Context) -> Result<String, ReadError> {
    parse(page, context, json::write)
}

fn parse<T>(
    page: &Arc<Tree>,
    context: &Context,
    write: impl FnOnce(&Page, &mut Expansion) -> Result<T, ReadError>,
) -> Result<T, ReadError> {
    let expansion = &mut Expansion::new(context, page.size(), "nested and included microformats");
    let expanded = includes::expand(page, expansion, context)?;
    let mut parsed = Page::default();
    parsed.find_items(expanded.root());
    // An item comes after the one that holds it, whose values may depend on it.
    for index in (0..parsed.items.len()).rev() {
        parsed.read_values(index, expansion)?;
        parsed.items[index].imply_properties(expansion)?;
    }
    for element in elements(page.root()).filter(|element| matches!(tag(*element), "a" | "area" | "link")) {
        parsed.links.extend(Link::of(element, expansion)?);
    }
    write(&parsed, expansion)
}

/// Counts the work of reading an element's value, which is repeated for each property and item around it.
fn spend(element: Node<'_>, value: &Value, expansion: &mut Expansion) -> Result<(), ReadError> {
    expansion.spend(
        (element.end() - element.id()) as usize * 8 + value.text.len() + value.html.as_ref().map_or(0, String::len),
    )
}

impl<'a> Page<'a> {
    fn find_items(&mut self, root: Node<'a>) {
        let mut open: Vec<usize> = Vec::new();
        for element in elements(root) {
            while open.pop_if(|item| self.items[*item].element.end() <= element.id()).is_some() {}
            let (owner, mut root) = (open.last().copied(), Root::of(element));
            let properties = owner.map(|owner| self.items[owner].root.properties(element)).unwrap_or_default();
            if owner.is_some_and(|owner| self.items[owner].root.is_classic())
                && properties.iter().any(|it| it.1 == "item")
            {
                root.get_or_insert_with(|| Root { types: vec![classes::ITEM.modern], classics: vec![&classes::ITEM] });
            }
            let item = root.map(|root| {
                self.items.push(Item { element, root, properties: Vec::new(), children: Vec::new() });
                self.items.len() - 1
            });
            match owner.map(|owner| &mut self.items[owner]) {
                None => self.top.extend(item),
                Some(owner) if properties.is_empty() => owner.children.extend(item),
                Some(owner) => {
                    let property = |(kind, name)| Property { name, kind, element, value: Value::default(), item };
                    owner.properties.extend(properties.into_iter().map(property));
                }
            }
            open.extend(item);
        }
    }

    fn read_values(&mut self, index: usize, expansion: &mut Expansion) -> Result<(), ReadError> {
        let mut properties = std::mem::take(&mut self.items[index].properties);
        let mut date = None;
        for Property { kind, element, value, item, .. } in &mut properties {
            // A nested item stands for its name or address.
            let stand_in = match kind {
                Kind::Text => "name",
                Kind::Url => "url",
                _ => "",
            };
            let nested = item
                .and_then(|item| self.items[item].properties.iter().find(|it| (it.kind, it.name) == (*kind, stand_in)));
            *value =
                nested.map_or_else(|| values::read(*element, *kind, &self.items[index].root), |it| it.value.clone());
            spend(*element, value, expansion)?;
            if *kind == Kind::Date {
                let dated = date.as_deref().and_then(|date| dates::with_date(&value.text, date));
                value.text = dated.unwrap_or(std::mem::take(&mut value.text));
                date = dates::date_of(&value.text).map(String::from).or(date);
            }
        }
        self.items[index].properties = properties;
        Ok(())
    }
}

impl Item<'_> {
    fn imply_properties(&mut self, expansion: &mut Expansion) -> Result<(), ReadError> {
        if self.root.is_classic() || !self.children.is_empty() || self.properties.iter().any(|it| it.item.is_some()) {
            return Ok(());
        }
        let lacks =
            |name, kinds: &[Kind]| !self.properties.iter().any(|it| it.name == name || kinds.contains(&it.kind));
        let element = self.element;
        let implied = [
            ("name", Kind::Text, lacks("name", &[Kind::Text, Kind::Markup]).then(|| implied::name(element))),
            ("photo", Kind::Url, lacks("photo", &[Kind::Url]).then(|| implied::photo(element)).flatten()),
            ("url", Kind::Url, lacks("url", &[Kind::Url]).then(|| implied::url(element)).flatten()),
        ];
        for (name, kind, value) in implied.into_iter().filter_map(|(name, kind, value)| Some((name, kind, value?))) {
            spend(element, &value, expansion)?;
            self.properties.push(Property { name, kind, element, value, item: None });
        }
        Ok(())
    }

    fn id(&self) -> Option<&str> {
        self.element.attribute("id").filter(|id| !id.is_empty() && !self.root.is_classic())
    }
}

impl<'a> Link<'a> {
    fn of(element: Node<'a>, expansion: &mut Expansion) -> Result<Option<Link<'a>>, ReadError> {
        let relations: Vec<_> = words(element, "rel").collect();
        let Some(href) = element.attribute("href").filter(|_| !relations.is_empty()) else { return Ok(None) };
        let stated =
            ["hreflang", "media", "title", "type"].map(|name| Some((name, element.attribute(name)?.to_owned())));
        let (text, url) = (Value::from(element.text().into_owned()), values::absolute(href, element));
        spend(element, &text, expansion)?;
        expansion.spend(url.len() * relations.len())?;
        let details =
            stated.into_iter().flatten().chain((!text.text.is_empty()).then_some(("text", text.text))).collect();
        Ok(Some(Link { url, relations, details }))
    }
}
