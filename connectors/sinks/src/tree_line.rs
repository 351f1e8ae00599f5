//! A tree result as a line, which is how the ledger keeps all results.
//!
//! Its fields are separated by tabs: the file's name, the sort key, the digest, and the encoded tree.

use std::io::{self, Write};
use std::sync::Arc;
use xcerpt_terms::{Node, Tree, codec};

/// Lines with one path sort by goal, and then by `order`.
pub fn tree_line(goal: usize, path: Option<&str>, order: &[u8], node: Node<'_>) -> Vec<u8> {
    let mut line = Vec::new();
    escape(path.unwrap_or_default().as_bytes(), &mut line);
    let _ = write!(line, "\t{goal:08x}");
    line.extend(
        order.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|digit| b"0123456789abcdef"[usize::from(digit)]),
    );
    let _ = write!(line, "\t{:032x}\t", node.digest());
    escape(&codec::encode_tree(node), &mut line);
    line.push(b'\n');
    line
}

pub struct TreeLine<'a> {
    path: &'a [u8],
    /// Equal for trees that are one result.
    pub digest: &'a [u8],
    tree: &'a [u8],
}

impl<'a> TreeLine<'a> {
    pub fn parse(line: &'a [u8]) -> io::Result<TreeLine<'a>> {
        match line.strip_suffix(b"\n").unwrap_or(line).splitn(4, |&byte| byte == b'\t').collect::<Vec<_>>()[..] {
            [path, _, digest, tree] => Ok(TreeLine { path, digest, tree }),
            _ => Err(damaged()),
        }
    }

    /// Empty if the goal names no file.
    pub fn path(&self) -> String {
        String::from_utf8_lossy(&unescape(self.path)).into_owned()
    }

    pub fn tree(&self) -> io::Result<Arc<Tree>> {
        codec::decode_tree(&unescape(self.tree)).map_err(|_| damaged())
    }
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a stored result is damaged")
}

fn escape(bytes: &[u8], out: &mut Vec<u8>) {
    for &byte in bytes {
        match byte {
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\t' => out.extend_from_slice(b"\\t"),
            b'\\' => out.extend_from_slice(b"\\\\"),
            _ => out.push(byte),
        }
    }
}

fn unescape(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.iter().copied();
    let next = || match bytes.next()? {
        b'\\' => bytes.next().map(|escaped| match escaped {
            b'n' => b'\n',
            b't' => b'\t',
            _ => escaped,
        }),
        byte => Some(byte),
    };
    std::iter::from_fn(next).collect()
}
