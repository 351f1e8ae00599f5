//! A document before it is opened, and the addresses of files.

use crate::compression::Meter;
use crate::neighbours::Neighbours;
use crate::{Limits, archive};
use std::ffi::OsString;
use std::fmt::Write;
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

/// Where a document's bytes come from. They may be compressed with gzip or zstd.
pub enum Body {
    /// A file. Its path may lead through a ZIP archive as through a folder.
    Path(PathBuf),
    Bytes(Arc<[u8]>),
    Reader(Box<dyn Read + Send>),
}

/// A document's bytes, and what is known about them.
pub struct Input {
    /// An absolute IRI. Blank node labels are derived from it, and its extension hints at the format.
    pub address: String,
    /// The base IRI, if it is not the address: where a redirect led, or what the user asked for.
    pub base: Option<String>,
    /// A `Content-Type`, with its `charset` if it has one.
    pub media_type: Option<String>,
    pub body: Body,
    /// The folder within which a DTD, entity or context may be read, for a document with a `file:` address.
    pub folder: Option<PathBuf>,
    /// If set, such files come from here, and none is read on this machine.
    pub neighbours: Option<Arc<dyn Neighbours>>,
}

impl Input {
    pub fn new(address: impl Into<String>, body: Body) -> Input {
        Input { address: address.into(), base: None, media_type: None, body, folder: None, neighbours: None }
    }

    /// A file, which may refer to others in its own folder.
    pub fn file(path: &Path) -> Input {
        let folder = absolute(path).parent().map(Path::to_owned);
        Input { folder, ..Input::new(file_url(path), Body::Path(path.to_owned())) }
    }

    pub fn bytes(address: impl Into<String>, bytes: impl Into<Arc<[u8]>>) -> Input {
        Input::new(address, Body::Bytes(bytes.into()))
    }

    pub fn reader(address: impl Into<String>, reader: impl Read + Send + 'static) -> Input {
        Input::new(address, Body::Reader(Box::new(reader)))
    }

    /// Standard input, as if it were a file named `-` in the current folder.
    pub fn stdin() -> Input {
        Input { body: Body::Reader(Box::new(io::stdin())), ..Input::file(Path::new("-")) }
    }
}

/// `path` from the root, without `.` and `..`.
fn absolute(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        match component {
            Component::ParentDir => drop(plain.pop()),
            other => plain.push(other),
        }
    }
    plain
}

/// The `file:` URL of a path.
pub fn file_url(path: &Path) -> String {
    let mut url = String::from("file://");
    for &byte in absolute(path).as_os_str().as_bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~!$&'()*+,;=:@".contains(&byte) {
            url.push(byte.into());
        } else {
            let _ = write!(url, "%{byte:02X}");
        }
    }
    url
}

/// The path of a local `file:` URL.
pub fn file_path(url: &str) -> Option<PathBuf> {
    let rest = url.strip_prefix("file:")?.split('#').next()?;
    let rest = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    rest.starts_with('/').then(|| absolute(Path::new(&OsString::from_vec(percent_decode(rest)))))
}

pub(crate) fn percent_decode(text: &str) -> Vec<u8> {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, tail @ ..] = rest {
        let digit = |at: usize| char::from(*tail.get(at)?).to_digit(16);
        let (byte, length) = match (first, digit(0), digit(1)) {
            (b'%', Some(high), Some(low)) => ((high * 16 + low) as u8, 3),
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    bytes
}

/// Whether `path` is below `folder` once symbolic links are followed. Neither has to exist.
pub(crate) fn lies_within(path: &Path, folder: &Path) -> bool {
    let real = |path: &Path| {
        let path = absolute(path);
        path.ancestors().find_map(|known| Some(known.canonicalize().ok()?.join(path.strip_prefix(known).ok()?)))
    };
    real(path).zip(real(folder)).is_some_and(|(path, folder)| path.starts_with(folder))
}

pub(crate) struct OpenFile {
    pub reader: Box<dyn Read + Send>,
    /// Unknown for a pipe, which may make its reader wait.
    pub size: Option<u64>,
    pub meter: Option<Meter>,
}

pub(crate) fn open_path(path: &Path, limits: &Limits) -> io::Result<OpenFile> {
    match File::open(path) {
        Ok(file) => {
            let metadata = file.metadata()?;
            Ok(OpenFile { reader: Box::new(file), size: metadata.is_file().then_some(metadata.len()), meter: None })
        }
        Err(error) if error.kind() == io::ErrorKind::NotADirectory => archive::open_entry(path, limits),
        Err(error) => Err(error),
    }
}
