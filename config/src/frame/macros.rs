//! The macros that declare settings.

/// Declares a group of keys. Doc comments are the user's reference.
///
/// ```text
/// settings! {
///     pub struct Feed {
///         /// Required, since it has no default.
///         url: Url,
///         /// A default is written as YAML. Use "{}" for a group and "[]" for a list.
///         every: Duration = "15m",
///         /// Optional.
///         key: Option<String>,
///         /// The keys of another group or choice, at this level.
///         request: Request = flatten,
///     }
///     check |feed, faults| if feed.every.is_zero() { faults.push(("every", "must not be zero".into())) }
/// }
/// ```
macro_rules! settings {
    (
        $(#[$meta:meta])*
        pub struct $name:ident { $( $(#[doc = $help:literal])* $field:ident : $type:ty $(= $default:tt)? ),* $(,)? }
        $(check $check:expr)?
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name { $( $(#[doc = $help])* pub $field: $type ),* }

        impl $crate::frame::Group for $name {
            fn read_keys(node: &$crate::frame::Node, reader: &mut $crate::frame::Reader) -> Option<Self> {
                let ($($field,)*) = ($( $crate::frame::key!(read node, reader, $field, $type $(, $default)?), )*);
                let group = $name { $( $field: $field? ),* };
                $( reader.check(node, &group, $check)?; )?
                Some(group)
            }

            fn keys() -> Vec<$crate::frame::Key> {
                [$( $crate::frame::key!(describe $field, $type, concat!($($help),*) $(, $default)?) ),*].concat()
            }

            fn canonical_keys(&self) -> serde_json::Map<String, $crate::frame::Canonical> {
                let mut keys = serde_json::Map::new();
                $( keys.extend($crate::frame::key!(canonical &self.$field, $field, $type $(, $default)?)); )*
                keys.sort_keys();
                keys
            }
        }

        $crate::frame::group!($name);
    };
}

/// Declares keys of which exactly one is given, as in `"oai-pmh" => OaiPmh(OaiPmh),`.
macro_rules! choice {
    (
        $(#[$meta:meta])*
        pub enum $name:ident { $( $(#[doc = $help:literal])* $key:literal => $variant:ident($type:ty) ),* $(,)? }
    ) => {
        $(#[$meta])*
        #[derive(Clone, Debug, PartialEq)]
        #[allow(clippy::large_enum_variant)]
        pub enum $name { $( $(#[doc = $help])* $variant($type) ),* }

        impl $name {
            /// The key that was given.
            pub fn key(&self) -> &'static str {
                match self { $( $name::$variant(_) => $key ),* }
            }
        }

        impl $crate::frame::Group for $name {
            fn read_keys(node: &$crate::frame::Node, reader: &mut $crate::frame::Reader) -> Option<Self> {
                let (key, value) = reader.one_of(node, &[$($key),*])?;
                $( if key == $key { return <$type as $crate::frame::Setting>::read(value, reader).map($name::$variant); } )*
                None
            }

            fn keys() -> Vec<$crate::frame::Key> {
                vec![$( $crate::frame::Key {
                    name: $key,
                    help: concat!($($help),*).trim().into(),
                    shape: <$type as $crate::frame::Setting>::shape(),
                    presence: $crate::frame::Presence::Alternative,
                } ),*]
            }

            fn canonical_keys(&self) -> serde_json::Map<String, $crate::frame::Canonical> {
                let value = match self { $( $name::$variant(value) => $crate::frame::Setting::canonical(value) ),* };
                [(self.key().into(), value)].into_iter().collect()
            }
        }

        $crate::frame::group!($name);
    };
}

/// Declares a value that is one of some words, as in `"json" => Json,`.
macro_rules! words {
    ($(#[$meta:meta])* pub enum $name:ident { $( $(#[$inner:meta])* $word:literal => $variant:ident ),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $( $(#[$inner])* $variant ),* }

        impl $name {
            pub fn word(self) -> &'static str {
                match self { $( $name::$variant => $word ),* }
            }
        }

        impl $crate::frame::Setting for $name {
            fn read(node: &$crate::frame::Node, reader: &mut $crate::frame::Reader) -> Option<Self> {
                reader.word(node, &[$( ($word, $name::$variant) ),*])
            }

            fn shape() -> $crate::frame::Shape {
                $crate::frame::Shape::Words(vec![$($word),*])
            }

            fn canonical(&self) -> $crate::frame::Canonical {
                self.word().into()
            }
        }
    };
}

macro_rules! group {
    ($name:ident) => {
        impl $crate::frame::Setting for $name {
            fn read(node: &$crate::frame::Node, reader: &mut $crate::frame::Reader) -> Option<Self> {
                reader.group(node)
            }

            fn shape() -> $crate::frame::Shape {
                $crate::frame::Shape::Group(<$name as $crate::frame::Group>::keys())
            }

            fn canonical(&self) -> $crate::frame::Canonical {
                $crate::frame::Group::canonical_keys(self).into()
            }
        }
    };
}

macro_rules! key {
    (read $node:ident, $reader:ident, $field:ident, $type:ty, flatten) => {
        <$type as $crate::frame::Group>::read_keys($node, $reader)
    };
    (read $node:ident, $reader:ident, $field:ident, $type:ty $(, $default:literal)?) => {
        $reader.key::<$type>($node, stringify!($field), None $(.or(Some($default)))?)
    };
    (canonical $value:expr, $field:ident, $type:ty, flatten) => {
        $crate::frame::Group::canonical_keys($value)
    };
    (canonical $value:expr, $field:ident, $type:ty $(, $default:literal)?) => {
        $crate::frame::unless_default::<$type>(stringify!($field), $value, None $(.or(Some($default)))?)
    };
    (describe $field:ident, $type:ty, $help:expr, flatten) => {
        <$type as $crate::frame::Group>::keys()
    };
    (describe $field:ident, $type:ty, $help:expr $(, $default:literal)?) => {
        vec![$crate::frame::Key::of::<$type>(stringify!($field), $help, None $(.or(Some($default)))?)]
    };
}

pub(crate) use {choice, group, key, settings, words};
