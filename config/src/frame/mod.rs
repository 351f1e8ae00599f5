//! How settings are declared and read. One declaration gives the type, its reader, the JSON Schema and the reference.
//!
//! [`settings!`] declares a group of keys, and [`choice!`] a set of keys of which exactly one is given. A key's type
//! is anything that implements [`Setting`]. Readers report a problem and go on, so one run finds them all.

mod environment;
mod macros;
mod reader;
mod units;
mod values;
pub(crate) mod yaml;

pub(crate) use macros::{choice, group, key, settings, words};
pub use reader::{Problem, Reader};
pub use serde_json::Value as Canonical;
pub use units::{Size, parse_duration};
pub use values::{Placed, Secret};
pub use yaml::Node;

/// A value in the config.
pub trait Setting: Sized {
    /// Gives nothing only after reporting a problem.
    fn read(node: &Node, reader: &mut Reader) -> Option<Self>;

    fn shape() -> Shape;

    /// The value in a form that later releases keep, for hashes that are stored. It holds nothing of a secret.
    fn canonical(&self) -> Canonical;

    /// The value when its key is left out and has no default. Nothing means that the key is required.
    fn absent() -> Option<Self> {
        None
    }
}

/// Keys that can stand in a mapping of their own, or among the keys of another group.
pub trait Group: Sized {
    fn read_keys(node: &Node, reader: &mut Reader) -> Option<Self>;

    fn keys() -> Vec<Key>;

    /// Leaves out keys that have their default, so that a new setting changes no stored hash.
    fn canonical_keys(&self) -> serde_json::Map<String, Canonical>;
}

/// What a setting looks like, for the schema and the reference.
#[derive(Clone, Debug)]
pub enum Shape {
    /// Text of a kind that the reference names: "path", "duration".
    Text(&'static str),
    Integer,
    Number,
    Boolean,
    Words(Vec<&'static str>),
    /// A list, or one item alone.
    List(Box<Shape>),
    /// A mapping whose keys the user chooses.
    Named(Box<Shape>),
    Group(Vec<Key>),
    Either(Vec<Shape>),
}

#[derive(Clone, Debug)]
pub struct Key {
    pub name: &'static str,
    pub help: String,
    pub shape: Shape,
    pub presence: Presence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Presence {
    Required,
    Optional,
    /// The default, as YAML.
    Default(&'static str),
    /// Exactly one of a group's alternatives is given.
    Alternative,
}

/// Faults that lie between the keys of a group: each is a key and a message.
pub type Faults = Vec<(&'static str, String)>;

pub(crate) fn unless_default<T: Setting>(name: &str, value: &T, default: Option<&str>) -> Option<(String, Canonical)> {
    let default = default.map_or_else(T::absent, |yaml| crate::from_yaml(yaml).ok());
    Some((name.into(), value.canonical()))
        .filter(|(_, value)| default.is_none_or(|default| default.canonical() != *value))
}

impl Key {
    pub(crate) fn of<T: Setting>(name: &'static str, help: &str, default: Option<&'static str>) -> Key {
        let presence = match default {
            Some(default) => Presence::Default(default),
            None if T::absent().is_some() => Presence::Optional,
            None => Presence::Required,
        };
        Key { name, help: help.trim().into(), shape: T::shape(), presence }
    }
}
