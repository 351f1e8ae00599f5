//! Finds what a web page shows in a regular form: a table, or a run of like elements. Failing that, its title and links.

use super::names::{OWN, Unique, counted, excerpt, joined, quoted, singular, words};
use super::rule::{Goal, Program, Term, example};
use super::values::{Conversion, Values};
use std::collections::{BTreeMap, HashSet};
use xcerpt_terms::{Node, normalize};

/// Fewer siblings than this make no list.
const LEAST_ITEMS: usize = 3;
/// Only this many of the largest tables and lists are looked into.
const MOST_CANDIDATES: usize = 12;
/// What lies in these is not what the page is about.
const FURNITURE: [&str; 11] =
    ["nav", "header", "footer", "aside", "form", "select", "script", "style", "svg", "head", "template"];
const LINKS: &str = "Relative links are resolved against `var Base`, which for a saved page is the file's address.";
const TEXT_ELEMENTS: [&str; 11] = ["h1", "h2", "h3", "h4", "h5", "h6", "p", "dt", "dd", "a", "address"];

/// A tag and a class, as a selector has them. The empty tag is any.
type Step<'a> = (&'a str, Option<&'a str>);

#[derive(Clone, Copy, PartialEq)]
enum Reads {
    Text,
    Attribute(&'static str),
}

struct Field {
    name: Vec<String>,
    /// The pattern of the element, without its attributes and children.
    place: String,
    /// A link is looked for anywhere below `place`.
    is_inner_link: bool,
    reads: Reads,
    values: Values,
}

/// Records on a page.
pub struct Listing {
    class: Vec<String>,
    description: String,
    count: usize,
    fields: Vec<Field>,
    /// The label of a record.
    label: String,
    /// For a table: the pattern of its header row, and the one that a row of data matches.
    table: Option<(Term, Term)>,
}

fn tag(node: Node<'_>) -> &str {
    node.name().map_or("", |name| name.local())
}

fn text(node: Node<'_>) -> String {
    normalize(&node.text()).into_owned()
}

/// The first class that a selector can name as it is.
fn class(node: Node<'_>) -> Option<&str> {
    let is_plain = |class: &&str| {
        class.starts_with(|it: char| it.is_ascii_alphabetic())
            && class.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it))
    };
    node.attribute("class")?.split_ascii_whitespace().find(is_plain)
}

fn has_class(node: Node<'_>, class: &str) -> bool {
    node.attribute("class").is_some_and(|classes| classes.split_ascii_whitespace().any(|it| it == class))
}

fn fits(node: Node<'_>, (name, class): Step<'_>) -> bool {
    (name.is_empty() || tag(node) == name) && class.is_none_or(|class| has_class(node, class))
}

fn selector((name, class): Step<'_>) -> String {
    class.map_or(name.into(), |class| format!("{name}.{class}"))
}

impl Field {
    fn new<'a>(name: Vec<String>, place: String, reads: Reads, nodes: impl Iterator<Item = Node<'a>>) -> Field {
        let mut values = Values::default();
        let read = |node: Node<'_>| match reads {
            Reads::Text => text(node),
            Reads::Attribute(name) => normalize(node.attribute(name).unwrap_or("")).into_owned(),
        };
        nodes.map(read).filter(|value| !value.is_empty()).for_each(|value| values.add(&value));
        Field { name, place, is_inner_link: false, reads, values }
    }

    fn is_link(&self) -> bool {
        matches!(self.reads, Reads::Attribute("href" | "src"))
    }
}

impl Listing {
    /// The table or list that gives the most values.
    pub fn best(page: Node<'_>, source: &str) -> Option<Listing> {
        let mut content = Vec::new();
        let mut skipped_until = 0;
        for node in page.descendants().filter(|node| node.name().is_some()) {
            // Some sites put the whole page in a form.
            let is_furniture =
                FURNITURE.contains(&tag(node)) && (tag(node) != "form" || 2 * (node.end() - node.id()) < page.end());
            if node.id() >= skipped_until && is_furniture {
                skipped_until = node.end();
            }
            content.extend((node.id() >= skipped_until).then_some(node));
        }
        let mut tables: Vec<_> = content.iter().copied().filter(|&node| tag(node) == "table").collect();
        tables.sort_by_key(|table| std::cmp::Reverse(table.end() - table.id()));
        let mut found: Vec<_> =
            tables.into_iter().filter_map(|table| Listing::table(table, source)).take(MOST_CANDIDATES).collect();
        found
            .extend(lists(&content).into_iter().filter_map(|(parent, item)| Listing::list(page, parent, item, source)));
        found
            .into_iter()
            .rev()
            .max_by_key(|listing| listing.value_count() * if listing.table.is_some() { 2 } else { 1 })
    }

    pub fn value_count(&self) -> u64 {
        self.fields.iter().map(|field| field.values.count.min(self.count as u64)).sum()
    }

    fn table(table: Node<'_>, source: &str) -> Option<Listing> {
        let rows = table.children().flat_map(Node::children).filter(|&row| tag(row) == "tr");
        let rows: Vec<Vec<_>> = rows.map(|row| row.subterms().collect()).collect();
        let header = rows.iter().find(|cells| cells.len() >= 2 && cells.iter().all(|&cell| tag(cell) == "th"))?;
        let (marker, heading) =
            header.iter().map(|&cell| text(cell)).enumerate().find(|(_, heading)| !heading.is_empty())?;
        let width = header.len();
        let data: Vec<_> =
            rows.iter().filter(|cells| cells.get(width - 1).is_some_and(|&cell| tag(cell) == "td")).collect();
        let mut fields = Vec::new();
        for (index, &heading) in header.iter().enumerate() {
            let (name, place, cells) =
                (words(&text(heading)), format!("position {} *", index + 1), data.iter().map(|cells| cells[index]));
            let links = cells.clone().flat_map(Node::descendants).filter(|&node| tag(node) == "a");
            let link =
                Field::new([name.clone(), words("link")].concat(), place.clone(), Reads::Attribute("href"), links);
            fields.extend([Field::new(name, place, Reads::Text, cells), Field { is_inner_link: true, ..link }]);
        }
        fields.retain(|field| field.values.count > 0);
        let header_cell = Term::new(format!("position {} th [ text {} ]", marker + 1, quoted(&heading, '"')));
        (!fields.is_empty()).then(|| Listing {
            class: singular(words(source)),
            description: format!("each row of the table with the heading \"{}\"", excerpt(&heading, 40)),
            count: data.len(),
            fields,
            label: "tr".into(),
            table: Some((Term::new("tr").with("{{", vec![header_cell]), Term::new(format!("position {width} td")))),
        })
    }

    fn list(page: Node<'_>, parent: Option<Step<'_>>, item: Step<'_>, source: &str) -> Option<Listing> {
        let is_item = |&node: &Node<'_>| {
            fits(node, item) && parent.is_none_or(|parent| node.parent().is_some_and(|it| fits(it, parent)))
        };
        let items: Vec<_> = page.descendants().filter(is_item).collect();
        if items.windows(2).any(|pair| pair[1].id() < pair[0].end()) {
            return None;
        }
        let parts = || items.iter().flat_map(|item| item.descendants().skip(1)).filter(|node| node.name().is_some());
        let (mut places, mut seen) = (Vec::new(), HashSet::new());
        for part in parts() {
            let is_leaf = part.end() - part.id() <= 8
                && !part.descendants().skip(1).any(|inner| class(inner).is_some() && !text(inner).is_empty());
            let is_whole_parent =
                part.parent().is_some_and(|it| seen.contains(&(place_of(it), "")) && it.subterms().nth(1).is_none());
            let has_text = is_leaf && !is_whole_parent && (class(part).is_some() || TEXT_ELEMENTS.contains(&tag(part)));
            let attribute =
                [("a", "href"), ("img", "src"), ("time", "datetime")].into_iter().find(|(name, _)| *name == tag(part));
            let wanted = has_text
                .then_some((place_of(part), ""))
                .into_iter()
                .chain(attribute.map(|(name, attribute)| ((name, None), attribute)));
            places.extend(wanted.filter(|place| seen.len() < 200 && seen.insert(*place)));
        }
        let field = |(place, attribute): (Step<'_>, &'static str)| {
            let name = match (attribute, place) {
                ("href", _) => "link",
                ("src", _) => "image",
                ("datetime", _) => "time",
                (_, (_, Some(class))) => class.rsplit("__").next().unwrap_or(class),
                (_, (name, _)) if name.starts_with('h') => "heading",
                (_, ("p" | "a", _)) => "text",
                (_, (name, _)) => name,
            };
            let label = if place.1.is_some() {
                format!("desc css(\"{}\")", selector(place))
            } else {
                format!("desc {}", place.0)
            };
            Field::new(
                words(name),
                label,
                if attribute.is_empty() { Reads::Text } else { Reads::Attribute(attribute) },
                parts().filter(|&it| fits(it, place)),
            )
        };
        let holders = |place: Step<'_>| {
            items.iter().filter(|item| item.descendants().skip(1).any(|part| fits(part, place))).count()
        };
        places.retain(|&(place, _)| holders(place) >= items.len().div_ceil(3));
        let fields: Vec<_> = places.iter().copied().map(field).collect();
        // Records have most of their fields, about once each. The boxes of a layout do not, and a menu has only links.
        let is_regular = |(field, (place, _)): (&Field, &(Step<'_>, _))| {
            let holders = holders(*place);
            !field.is_link() && 3 * holders >= 2 * items.len() && (1..=2 * holders as u64).contains(&field.values.count)
        };
        let regular = fields.iter().zip(&places).filter(|&it| is_regular(it)).count();
        let fields: Vec<_> = fields.into_iter().filter(|field| field.values.count > 0).collect();
        let selector = parent.map_or(selector(item), |parent| format!("{} > {}", selector(parent), selector(item)));
        (regular >= 2 && 4 * regular >= fields.len()).then(|| Listing {
            class: singular(words(item.1.or(parent.and_then(|parent| parent.1)).unwrap_or(source))),
            description: format!("each `{selector}`"),
            count: items.len(),
            fields,
            label: format!("css(\"{selector}\")"),
            table: None,
        })
    }

    /// Also gives a line that tells the user what was found.
    pub fn goal(mut self, most_fields: usize, program: &mut Program) -> (Goal, String) {
        let left_out = self.fields.split_off(most_fields.min(self.fields.len()));
        let (mut variables, mut properties) = (Unique::default(), Unique::default());
        let [_, record] =
            ["Base", if self.table.is_some() { "Row" } else { "Item" }].map(|name| variables.take(&[name.into()]));
        let mut arcs = vec![Term::new(format!("rdf:type -> {OWN}:{}", joined(&self.class, true)))];
        let mut parts: Vec<_> = self
            .table
            .iter()
            .map(|(_, last_cell)| last_cell.clone().noted(Some("only rows with all their cells".into())))
            .collect();
        for field in &self.fields {
            let variable = variables.take(&[joined(&field.name, true)]);
            let (object, note) = match field.values.conversion(&variable, &field.name, true) {
                _ if field.is_link() => (format!("iri(var {variable}, var Base)"), None),
                Conversion::Expression(expression) => (expression, None),
                Conversion::Ambiguous(advice) => (format!("var {variable}"), Some(advice)),
                Conversion::Text => (format!("var {variable}"), None),
            };
            arcs.push(
                Term::new(format!("{OWN}:{} -> {object}", properties.take(&[joined(&field.name, false)]))).noted(note),
            );
            let read = match field.reads {
                Reads::Text => format!("[ text var {variable} ]"),
                Reads::Attribute(name) if field.is_inner_link => {
                    format!("{{{{ desc a (({name} = text var {variable})) }}}}")
                }
                Reads::Attribute(name) => format!("(({name} = text var {variable}))"),
            };
            parts.push(Term::new(format!("optional {} {read}", field.place)).noted(example(&field.values.example)));
        }
        let pattern = Term::new(format!("var {record} @ {}", self.label)).with("{{{", parts);
        let pattern = match self.table {
            Some((header, _)) => Term::new("desc table")
                .with("{{{", [header, pattern].map(|row| Term::new("*").with("{{", vec![row])).into()),
            None => pattern.after("desc"),
        };
        let binds_base = self.fields.iter().any(Field::is_link);
        let mut comments = vec![format!("One blank node for {}.", self.description)];
        comments.extend(binds_base.then(|| LINKS.into()));
        comments.extend((!left_out.is_empty()).then(|| format!("Left out: {} more fields.", left_out.len())));
        let head = Term::new(program.blank(&self.class, &record)).with("{", arcs);
        (
            Goal { comments, head, pattern, binds_base },
            format!(
                "{} with {}: {}",
                counted(self.count as u64, "record"),
                counted(self.fields.len() as u64, "field"),
                self.description
            ),
        )
    }
}

fn place_of(node: Node<'_>) -> Step<'_> {
    class(node).map_or((tag(node), None), |class| ("", Some(class)))
}

/// The kinds of element that stand side by side, the largest first. One without a class is told by its parent.
fn lists<'a>(content: &[Node<'a>]) -> Vec<(Option<Step<'a>>, Step<'a>)> {
    let is_plain =
        |node: Node<'_>| !tag(node).is_empty() && tag(node).bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-');
    let mut sizes = BTreeMap::<_, u32>::new();
    for &parent in content.iter().filter(|&&parent| is_plain(parent)) {
        let mut kinds = BTreeMap::<Step, (usize, u32)>::new();
        for child in parent.children().filter(|&child| is_plain(child) && !FURNITURE.contains(&tag(child))) {
            let (count, size) = kinds.entry((tag(child), class(child))).or_default();
            (*count, *size) = (*count + 1, *size + child.end() - child.id());
        }
        for (item, (_, size)) in kinds.into_iter().filter(|(_, (count, _))| *count >= LEAST_ITEMS) {
            let above = (item.1.is_none() && item.0 != "article").then(|| (tag(parent), class(parent)));
            let total = sizes.entry((above, item)).or_default();
            *total = total.saturating_add(size);
        }
    }
    let mut lists: Vec<_> = sizes.into_iter().collect();
    lists.sort_by_key(|(_, size)| std::cmp::Reverse(*size));
    lists.into_iter().map(|(list, _)| list).take(MOST_CANDIDATES).collect()
}

/// What every page has.
pub fn outline() -> Goal {
    let arcs = [
        "rdf:type -> ex:Page",
        "ex:title -> var Title",
        "ex:description -> var Description",
        "ex:heading -> var Heading",
        "ex:link -> iri(var Link, var Base)",
    ];
    let parts = [
        "optional head {{ title [ text var Title ] }}",
        "optional desc meta ((name = \"description\", content = text var Description))",
        "optional desc h1 [ text var Heading ]",
        "optional desc a ((href = text var Link))",
    ];
    Goal {
        comments: vec![
            "The page itself, with its title and links. No embedded data, table or list was found in it.".into(),
            LINKS.into(),
        ],
        head: Term::new("var Base").with("{", arcs.map(Term::new).into()),
        pattern: Term::new("html").with("{{{", parts.map(Term::new).into()),
        binds_base: true,
    }
}
