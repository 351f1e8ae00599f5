//! What class names mean, in microformats2 and in the classic vocabularies.

use crate::html::query::words;
use xcerpt_terms::Node;

/// How a property's value is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Text,
    Url,
    Date,
    Markup,
    /// The last segment of a `rel="tag"` link.
    Tag,
}

/// A classic vocabulary.
#[derive(Debug)]
pub struct Classic {
    root: &'static str,
    pub modern: &'static str,
    /// Each is a modern class name. It stands for the same name without its prefix, or for the one before `=`.
    /// Link relations are written `rel:name`.
    properties: &'static str,
}

const ADDRESS: &str =
    "p-post-office-box p-extended-address p-street-address p-locality p-region p-postal-code p-country-name";

/// Has no root class of its own: it is the `item` of a review that is no other microformat.
pub static ITEM: Classic = Classic { root: "", modern: "h-item", properties: "fn=p-name u-photo u-url" };

static CLASSICS: [Classic; 13] = [
    Classic { root: "adr", modern: "h-adr", properties: ADDRESS },
    Classic { root: "geo", modern: "h-geo", properties: "p-latitude p-longitude" },
    Classic {
        root: "vcard",
        modern: "h-card",
        properties: "fn=p-name p-honorific-prefix p-given-name p-additional-name p-family-name p-honorific-suffix \
            p-nickname u-email u-logo u-photo u-url u-uid p-category p-adr p-extended-address p-street-address \
            p-locality p-region p-postal-code p-country-name p-label p-geo p-latitude p-longitude p-tel p-note dt-bday \
            p-key p-org p-organization-name p-organization-unit title=p-job-title p-role p-tz dt-rev p-agent p-class \
            p-mailer u-sound p-sort-string",
    },
    Classic {
        root: "vevent",
        modern: "h-event",
        properties: "summary=p-name dtstart=dt-start dtend=dt-end dt-duration p-description u-url p-category \
            p-location geo=p-location p-attendee p-contact p-organizer",
    },
    Classic { root: "hfeed", modern: "h-feed", properties: "p-author u-photo u-url p-category rel:tag=p-category" },
    Classic {
        root: "hentry",
        modern: "h-entry",
        properties: "entry-title=p-name entry-summary=p-summary entry-content=e-content dt-published dt-updated \
            p-author p-category p-geo p-latitude p-longitude rel:tag=p-category rel:bookmark=u-url",
    },
    Classic {
        root: "hnews",
        modern: "h-news",
        properties: "p-entry p-source-org p-dateline p-geo rel:principles=u-principles rel:item-license=u-item-license",
    },
    Classic {
        root: "hproduct",
        modern: "h-product",
        properties: "fn=p-name u-photo p-brand p-category p-description u-identifier u-url p-review p-price rel:tag=p-category",
    },
    Classic {
        root: "hrecipe",
        modern: "h-recipe",
        properties: "fn=p-name p-ingredient p-yield e-instructions dt-duration u-photo p-summary p-author \
            dt-published p-nutrition p-category rel:tag=p-category",
    },
    Classic {
        root: "hresume",
        modern: "h-resume",
        properties: "p-summary p-contact p-education p-experience p-skill p-affiliation",
    },
    Classic {
        root: "hreview",
        modern: "h-review",
        properties: "summary=p-name p-item reviewer=p-author dtreviewed=dt-published p-rating p-best p-worst \
            description=e-content rel:tag=p-category rel:bookmark=u-url",
    },
    Classic {
        root: "hreview-aggregate",
        modern: "h-review-aggregate",
        properties: "summary=p-name p-item p-rating p-average p-best p-worst p-count p-votes",
    },
    Classic {
        root: "hlisting",
        modern: "h-listing",
        properties: "summary=p-name p-item p-lister dtlisted=dt-listed dtexpired=dt-expired p-price description=e-content \
            rel:tag=p-category",
    },
];

/// Whether `name` is `[vendor-]word(-word)*`, where only the vendor may have digits.
fn is_name(name: &str) -> bool {
    let is_word = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_vendor =
        |word: &str| !word.is_empty() && word.bytes().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit());
    name.split_once('-').filter(|(vendor, _)| is_vendor(vendor)).map_or(name, |(_, rest)| rest).split('-').all(is_word)
}

fn modern_property(class: &str) -> Option<(Kind, &str)> {
    let (prefix, name) = class.split_once('-')?;
    let kind = match prefix {
        "p" => Kind::Text,
        "u" => Kind::Url,
        "dt" => Kind::Date,
        "e" => Kind::Markup,
        _ => return None,
    };
    is_name(name).then_some((kind, name))
}

/// The types of an item, and the vocabularies by which its properties are read.
#[derive(Clone, Debug, Default)]
pub struct Root<'a> {
    pub types: Vec<&'a str>,
    /// Empty for microformats2.
    pub classics: Vec<&'static Classic>,
}

impl<'a> Root<'a> {
    /// Classic roots count only where there is no modern one.
    pub fn of(element: Node<'a>) -> Option<Root<'a>> {
        let classes = element.attribute("class")?.split_ascii_whitespace();
        let mut root = Root::default();
        root.types.extend(classes.clone().filter(|class| class.strip_prefix("h-").is_some_and(is_name)));
        if root.types.is_empty() {
            root.classics.extend(CLASSICS.iter().filter(|classic| classes.clone().any(|class| class == classic.root)));
            root.types.extend(root.classics.iter().map(|classic| classic.modern));
        }
        root.types.sort_unstable();
        root.types.dedup();
        (!root.types.is_empty()).then_some(root)
    }

    pub fn is_classic(&self) -> bool {
        !self.classics.is_empty()
    }

    /// The properties that `element` gives to an item with this root.
    pub fn properties(&self, element: Node<'a>) -> Vec<(Kind, &'a str)> {
        if !self.is_classic() {
            return words(element, "class").filter_map(modern_property).collect();
        }
        let mut found: Vec<(Kind, &str)> = Vec::new();
        if element.attribute("class").is_none() && element.attribute("rel").is_none() {
            return found;
        }
        for entry in self.classics.iter().flat_map(|classic| classic.properties.split_ascii_whitespace()) {
            let (written, modern) =
                entry.split_once('=').map_or((None, entry), |(written, modern)| (Some(written), modern));
            let Some((kind, name)) = modern_property(modern) else { continue };
            let (attribute, word) = match written.and_then(|written| written.strip_prefix("rel:")) {
                Some(_) if element.attribute("href").is_none() => continue,
                Some(relation) => ("rel", relation),
                None => ("class", written.unwrap_or(name)),
            };
            if words(element, attribute).any(|it| it == word) && found.iter().all(|known| known.1 != name) {
                found.push((if written == Some("rel:tag") { Kind::Tag } else { kind }, name));
            }
        }
        found
    }
}
