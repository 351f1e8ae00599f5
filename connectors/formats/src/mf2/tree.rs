//! Microformats as a tree for patterns.
//!
//! A property always holds just its text, so that `author [ text var A ]` works whether or not the page nests a card
//! there. The nested item is the property's sibling, and names it in its `property` attribute.

use super::{Item, Page};
use crate::ReadError;
use crate::context::{Context, Expansion};
use crate::html::query::languages;
use foldhash::HashMap;
use std::sync::Arc;
use xcerpt_terms::vocabulary::xml;
use xcerpt_terms::{Events, Layout, Name, Tree, TreeBuilder};

enum Step<'a> {
    /// An item under one of its types, with the properties that it is the value of.
    Item(&'a Item<'a>, &'a str, String),
    Close,
}

struct Writer<'a> {
    builder: TreeBuilder,
    languages: Vec<&'a str>,
    names: HashMap<&'a str, Name>,
}

impl<'a> Writer<'a> {
    fn open(&mut self, name: &'a str, attributes: impl IntoIterator<Item = (&'a str, Option<impl AsRef<str>>)>) {
        let make = |name| if name == "xml:lang" { Name::new(xml::NAMESPACE, "xml", "lang") } else { Name::plain(name) };
        self.builder.open(self.names.entry(name).or_insert_with(|| make(name)), Layout::Ordered);
        for (name, value) in attributes.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            self.builder.attribute(self.names.entry(name).or_insert_with(|| make(name)), value.as_ref());
        }
    }

    fn close_with(&mut self, text: &str) -> Result<(), ReadError> {
        self.builder.text(text)?;
        self.builder.close();
        Ok(())
    }

    /// Opens an item, and writes its properties.
    fn item(
        &mut self,
        page: &'a Page,
        item: &'a Item,
        label: &'a str,
        properties: &str,
        outer: &str,
    ) -> Result<(), ReadError> {
        let (types, language) = (item.root.types.join(" "), self.languages[item.element.id() as usize]);
        let stated = Some(language).filter(|language| *language != outer);
        let types = (item.root.types.len() > 1).then_some(types.as_str());
        let properties = Some(properties).filter(|properties| !properties.is_empty());
        self.open(label, [("property", properties), ("type", types), ("id", item.id()), ("xml:lang", stated)]);
        for property in &item.properties {
            let types = property.item.map(|nested| page.items[nested].root.types.join(" "));
            let own = Some(self.languages[property.element.id() as usize]).filter(|own| *own != language);
            let (alt, html) = (property.value.alt.as_deref(), property.value.html.as_deref());
            self.open(property.name, [("type", types.as_deref()), ("alt", alt), ("html", html), ("xml:lang", own)]);
            self.close_with(&property.value.text)?;
        }
        Ok(())
    }
}

pub fn build(page: &Page, base: &str, expansion: &mut Expansion, context: &Context) -> Result<Arc<Tree>, ReadError> {
    let builder = TreeBuilder::new(Layout::Ordered, context.settings.limits.max_size);
    let languages = page.items.first().map_or(Vec::new(), |item| languages(item.element.tree().root()));
    let mut writer = Writer { builder, languages, names: HashMap::default() };
    writer.builder.set_base(base);
    writer.open("mf2", [("url", Some(&context.base))]);
    let mut outer: Vec<&str> = Vec::new();
    let copies = |(index, properties): (usize, String)| {
        let item = &page.items[index];
        item.root.types.iter().map(move |label| Step::Item(item, label, properties.clone()))
    };
    let mut steps: Vec<_> = page.top.iter().map(|&index| (index, String::new())).flat_map(copies).rev().collect();
    while let Some(step) = steps.pop() {
        let Step::Item(item, label, properties) = step else {
            writer.builder.close();
            outer.pop();
            continue;
        };
        let size = writer.builder.size();
        writer.item(page, item, label, &properties, outer.last().unwrap_or(&""))?;
        outer.push(writer.languages[item.element.id() as usize]);
        expansion.spend(writer.builder.size() - size)?;
        let mut nested: Vec<_> = item.children.iter().map(|&index| (index, String::new())).collect();
        for same in item.properties.chunk_by(|one, other| one.item == other.item) {
            nested
                .extend(same[0].item.map(|index| (index, same.iter().map(|it| it.name).collect::<Vec<_>>().join(" "))));
        }
        nested.sort_unstable();
        steps.push(Step::Close);
        steps.extend(nested.into_iter().flat_map(copies).rev());
    }
    for link in &page.links {
        let details = link.details.iter().map(|(name, value)| (*name, Some(value.clone())));
        writer.open("link", [("rel", Some(link.relations.join(" ")))].into_iter().chain(details));
        writer.close_with(&link.url)?;
    }
    Ok(writer.builder.finish())
}
