//! Finds the records in a profile, and the field that identifies them.

use super::names::words;
use super::profile::{DOCUMENT, Id, Profile};
use std::collections::HashSet;

/// Elements with these names are records even if there is only one.
const RECORD_NAMES: [&str; 7] = ["record", "item", "entry", "row", "mods", "url", "sitemap"];
/// The better first. A name that ends in `id` may also do.
const KEY_NAMES: [&str; 14] =
    ["about", "id", "key", "guid", "uuid", "identifier", "uri", "loc", "doi", "isbn", "sku", "code", "url", "link"];
/// A key may lie in one of these, instead of in the record itself.
const ENVELOPES: [&str; 6] = ["header", "head", "meta", "properties", "attributes", "fields"];

#[derive(Clone, Copy)]
pub enum Found {
    Records(Id),
    /// The children of this shape are records with different names. They need another pass, as one shape.
    Lookalikes(Id),
}

impl Found {
    pub fn id(self) -> Id {
        let (Found::Records(id) | Found::Lookalikes(id)) = self;
        id
    }
}

/// A document that is no list of records is one record itself.
pub fn find(profile: &Profile, is_json: bool) -> Vec<Found> {
    let Some(mut root) = profile.elements_of(DOCUMENT).next() else { return Vec::new() };
    let is_one = RECORD_NAMES.contains(&profile.shapes[root].local());
    let found = if is_one { Vec::new() } else { below(profile, root, is_json) };
    if !found.is_empty() {
        return found;
    }
    while let [only] = profile.shapes[root].children[..]
        && profile.shapes[only].has_fields()
        && !profile.shapes[only].repeats
    {
        root = only;
    }
    if profile.weight(root) > 0 { vec![Found::Records(root)] } else { Vec::new() }
}

/// The records below a shape that occurs once, if they hold most of its values.
fn below(profile: &Profile, id: Id, is_json: bool) -> Vec<Found> {
    if has_lookalikes(profile, id, is_json) {
        return vec![Found::Lookalikes(id)];
    }
    let whole = profile.weight(id);
    let is_named = |id: Id| RECORD_NAMES.contains(&profile.shapes[id].local()) && profile.shapes[id].has_fields();
    let mut found = Vec::new();
    for child in profile.elements_of(id).filter(|&child| profile.weight(child) > 0) {
        let shape = &profile.shapes[child];

        if is_named(child) || shape.repeats && (shape.has_fields() || 10 * profile.weight(child) >= 9 * whole) {
            found.push(Found::Records(child));
        } else if !shape.repeats {
            // A list of plain values is a field of what surrounds it, unless there is little else.
            let is_list_of_values = |found: &Found| profile.shapes[found.id()].values.count > 0;
            let matters = |found: &Found| !is_list_of_values(found) || 10 * profile.weight(found.id()) >= 9 * whole;
            found.extend(below(profile, child, is_json).into_iter().filter(matters));
        }
    }
    let weights = || found.iter().map(|found| profile.weight(found.id()));
    // A few each of many kinds are the repeated fields of one record.
    let are_fields = found.len() > 3
        && found.iter().map(|found| profile.shapes[found.id()].count).sum::<u64>() < 5 * found.len() as u64;
    if found.iter().any(|found| is_named(found.id())) {
        // A feed's own links and authors repeat too, and are not what it is about.
        found.retain(|found| is_named(found.id()) || 4 * profile.weight(found.id()) >= whole);
    } else if are_fields || 4 * weights().sum::<u64>() < 3 * whole && !weights().any(|weight| 5 * weight >= 3 * whole) {
        found.clear();
    }
    found
}

/// Whether the children are kinds of one thing, as articles and books are, or in JSON records under their keys.
fn has_lookalikes(profile: &Profile, id: Id, is_json: bool) -> bool {
    let mut children: Vec<_> = profile.elements_of(id).collect();
    children.sort_unstable();
    // The shape that was met last may have been cut short.
    children.truncate(children.len().min(100) - usize::from(children.len() > 50));
    let fields = |child: Id| -> HashSet<_> {
        profile.shapes[child].children.iter().map(|&it| profile.shapes[it].local()).collect()
    };
    let Some(usual) = children.iter().max_by_key(|&&child| profile.weight(child)).map(|&child| fields(child)) else {
        return false;
    };
    let is_alike = |&child: &Id| {
        let own = fields(child);
        profile.shapes[child].has_fields() && 5 * own.intersection(&usual).count() > 3 * own.len().min(usual.len())
    };
    let repeats = children.iter().any(|&child| profile.shapes[child].repeats);
    let is_enough = if repeats { !is_json && children.len() >= 2 } else { children.len() >= 3 };
    is_enough && children.iter().all(is_alike)
}

pub fn may_be_key(name: &str) -> bool {
    words(name).last().is_some_and(|last| KEY_NAMES.contains(&last.as_str()))
}

/// A field that every record has once, with a value of its own, and whose name says that it identifies.
pub fn key(profile: &Profile, record: Id, class: &[String]) -> Option<Id> {
    let (shapes, count) = (&profile.shapes, profile.shapes[record].count);
    let is_single = |&id: &Id| !shapes[id].repeats && shapes[id].count == count && !is_shadowed(profile, id);
    let envelopes = profile.elements_of(record).filter(|&id| ENVELOPES.contains(&shapes[id].local())).filter(is_single);
    let holders = [record].into_iter().chain(envelopes).filter(|&id| id == record || shapes[id].has_fields());
    let fields = holders.flat_map(|id| shapes[id].children.iter().copied());
    let rank = |id: Id| {
        let words = words(shapes[id].local());
        let (last, qualifier) = words.split_last()?;
        let place = KEY_NAMES.iter().position(|name| name == last)?;
        // `author_id` in a book is another thing's key, unless it leads the record.
        let is_own = qualifier.is_empty() || class.ends_with(qualifier);
        (is_own || shapes[record].children.first() == Some(&id)).then_some((!is_own, place))
    };
    let identifies = |&id: &Id| {
        shapes[id].is_distinct && shapes[id].values.count == count && profile.elements_of(id).next().is_none()
    };
    let mut ranked: Vec<_> = fields.filter(identifies).filter_map(|id| Some((rank(id)?, id))).collect();
    ranked.sort_unstable();
    // This test comes last, since it looks at all siblings.
    ranked.into_iter().map(|(_, id)| id).find(is_single)
}

/// The siblings that differ from an element only in their namespace.
pub fn namesakes(profile: &Profile, id: Id) -> impl Iterator<Item = Id> {
    let shape = &profile.shapes[id];
    profile
        .elements_of(shape.parent)
        .filter(move |&other| other != id && !shape.is_attribute && profile.shapes[other].local() == shape.local())
}

/// A label without a namespace also matches its namesakes, such as `link` and `atom:link`.
pub fn is_shadowed(profile: &Profile, id: Id) -> bool {
    profile.shapes[id].name.as_ref().is_some_and(|name| name.namespace().is_empty())
        && namesakes(profile, id)
            .any(|other| profile.shapes[other].values.count > 0 || profile.elements_of(other).next().is_some())
}

/// Each type of item in the view `mf2`.
pub fn microformats(profile: &Profile) -> Vec<Found> {
    let items = profile.elements_of(DOCUMENT).flat_map(|root| profile.elements_of(root));
    items.filter(|&id| profile.shapes[id].local() != "link" && profile.weight(id) > 0).map(Found::Records).collect()
}
