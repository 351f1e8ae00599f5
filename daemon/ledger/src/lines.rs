//! Blocks of lines.

use xcerpt_terms::graph_start;

/// Each line with its line feed.
pub(crate) fn lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', bytes).map(move |end| &bytes[std::mem::replace(&mut start, end + 1)..=end])
}

/// Appends a line. If `graph` is not empty, the line is canonical N-Quads, and gets that graph unless it has one.
pub(crate) fn append_in_graph(line: &[u8], graph: &str, out: &mut Vec<u8>) {
    match line.strip_suffix(b" .\n").filter(|terms| !graph.is_empty() && graph_start(terms).is_none()) {
        Some(terms) => [terms, b" <", graph.as_bytes(), b"> .\n"].iter().for_each(|part| out.extend_from_slice(part)),
        None => out.extend_from_slice(line),
    }
}
