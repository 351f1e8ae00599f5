//! The general kinds of value.

use super::{Key, Node, Reader, Setting, Shape};
use indexmap::IndexMap;
use std::fmt;
use std::net::SocketAddr;
use std::path::{Component, PathBuf};
use url::Url;

macro_rules! scalar {
    ($type:ty, $shape:expr, $parse:expr) => {
        impl Setting for $type {
            fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
                reader.parse(node, $parse)
            }

            fn shape() -> Shape {
                $shape
            }

            fn canonical(&self) -> crate::Canonical {
                self.to_string().into()
            }
        }
    };
}

fn whole<T: std::str::FromStr>(text: &str) -> Result<T, String> {
    text.trim().replace('_', "").parse().map_err(|_| "expected a whole number that is not negative or too large".into())
}

scalar!(String, Shape::Text("text"), |text| Ok(text.into()));
scalar!(u32, Shape::Integer, whole);
scalar!(u64, Shape::Integer, whole);
scalar!(usize, Shape::Integer, whole);
scalar!(f64, Shape::Number, |text| {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite()).ok_or("expected a number, such as `0.5`".into())
});
scalar!(bool, Shape::Boolean, |text| match &*text.trim().to_ascii_lowercase() {
    "true" | "yes" | "on" => Ok(true),
    "false" | "no" | "off" => Ok(false),
    _ => Err("expected `true` or `false`".into()),
});
scalar!(Url, Shape::Text("URL"), |text| match Url::parse(text.trim()) {
    Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
    Ok(_) | Err(url::ParseError::RelativeUrlWithoutBase) => Err("a URL must start with `http://` or `https://`".into()),
    Err(error) => Err(format!("this is not a URL: {error}")),
});
scalar!(SocketAddr, Shape::Text("address:port"), |text| {
    let text = text.trim();
    let text = text.strip_prefix("localhost:").map_or(text.into(), |port| format!("127.0.0.1:{port}"));
    let text = if text.parse::<u16>().is_ok() { format!("127.0.0.1:{text}") } else { text };
    text.parse().map_err(|_| "expected an IP address and a port, such as `127.0.0.1:7878` or `\"[::1]:7878\"`".into())
});

/// Made absolute against the config's folder.
impl Setting for PathBuf {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let text = reader.text(node)?;
        if text.trim().is_empty() || text.contains('\0') {
            return reader.report(node, "expected a path");
        }
        let mut path = reader.folder().to_owned();
        let mut parts = std::path::Path::new(&text).components().filter(|part| *part != Component::CurDir).peekable();
        // The folder holds no symbolic link, so leading `..`s can be resolved by name.
        while parts.next_if_eq(&Component::ParentDir).is_some() {
            path.pop();
        }
        path.extend(parts);
        Some(path)
    }

    fn shape() -> Shape {
        Shape::Text("path")
    }

    fn canonical(&self) -> crate::Canonical {
        self.to_string_lossy().into()
    }
}

impl<T: Setting> Setting for Option<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        if node.is_null() { Some(None) } else { T::read(node, reader).map(Some) }
    }

    fn shape() -> Shape {
        T::shape()
    }

    fn absent() -> Option<Self> {
        Some(None)
    }

    fn canonical(&self) -> crate::Canonical {
        self.as_ref().map(T::canonical).into()
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let items: Vec<_> = node.items().iter().map(|item| T::read(item, reader)).collect();
        items.into_iter().collect()
    }

    fn shape() -> Shape {
        Shape::List(Box::new(T::shape()))
    }

    fn canonical(&self) -> crate::Canonical {
        self.iter().map(T::canonical).collect()
    }
}

impl<T: Setting> Setting for IndexMap<String, T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        let entries = reader.entries(node)?.into_iter();
        let entries: Vec<_> = entries.map(|(name, entry)| Some((name.to_owned(), reader.value(entry)?))).collect();
        entries.into_iter().collect()
    }

    fn shape() -> Shape {
        Shape::Named(Box::new(T::shape()))
    }

    fn canonical(&self) -> crate::Canonical {
        self.iter().map(|(name, value)| (name.clone(), value.canonical())).collect()
    }
}

/// A value that remembers where it was written, for faults that are found later. The place plays no part in equality.
#[derive(Clone)]
pub struct Placed<T> {
    pub value: T,
    pub(crate) rank: usize,
}

impl<T: PartialEq> PartialEq for Placed<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: fmt::Debug> fmt::Debug for Placed<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.value.fmt(formatter)
    }
}

impl<T> std::ops::Deref for Placed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: Setting> Setting for Placed<T> {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        Some(Placed { value: T::read(node, reader)?, rank: node.rank })
    }

    fn shape() -> Shape {
        T::shape()
    }

    fn canonical(&self) -> crate::Canonical {
        self.value.canonical()
    }
}

/// A password or token: text (usually `${NAME}`), or `{ file: PATH }`. It is never printed.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Secret {
        Secret(text)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("(secret)")
    }
}

super::settings! {
    pub struct SecretFile {
        /// A file that holds the secret. White space around it is dropped.
        file: PathBuf,
    }
}

impl Setting for Secret {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        if !node.is_mapping() {
            return reader.text(node).map(Secret);
        }
        let path = SecretFile::read(node, reader)?.file;
        match std::fs::read(&path).map_err(|error| error.to_string()).and_then(crate::file::decode) {
            Ok(text) => Some(Secret(text.trim().into())),
            Err(error) => reader.report(node, format!("cannot read {}: {error}", path.display())),
        }
    }

    fn shape() -> Shape {
        let keys: Vec<Key> = <SecretFile as super::Group>::keys();
        Shape::Either(vec![Shape::Text("secret"), Shape::Group(keys)])
    }

    fn canonical(&self) -> crate::Canonical {
        "(secret)".into()
    }
}
