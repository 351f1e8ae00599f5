//! Sorts lines and drops repeats, in bounded memory.

use crate::Lines;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;

/// The bytes that are sorted in memory at once.
const RUN: usize = if cfg!(test) { 200 } else { 128 << 20 };

pub(crate) fn split_lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr::memchr_iter(b'\n', bytes).map(move |end| &bytes[std::mem::replace(&mut start, end + 1)..=end])
}

/// Visits each distinct line in the order of its bytes. What does not fit in memory goes to nameless files in `scratch`.
pub(crate) fn visit_sorted(
    lines: Lines,
    scratch: &Path,
    mut visit: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let (mut chunks, mut size, mut runs) = (Vec::new(), 0, Vec::new());
    let mut lines = lines.peekable();
    while let Some(chunk) = lines.next().transpose()? {
        size += chunk.len();
        chunks.push(chunk);
        if size < RUN && lines.peek().is_some() {
            continue;
        }
        let mut sorted: Vec<_> = chunks.iter().flat_map(|chunk| split_lines(chunk)).collect();
        sorted.sort_unstable();
        sorted.dedup();
        if runs.is_empty() && lines.peek().is_none() {
            return sorted.into_iter().try_for_each(visit);
        }
        let mut run = BufWriter::with_capacity(1 << 16, tempfile::tempfile_in(scratch)?);
        sorted.into_iter().try_for_each(|line| run.write_all(line))?;
        let mut run = run.into_inner()?;
        run.rewind()?;
        runs.push(BufReader::with_capacity(1 << 16, run));
        (chunks, size) = (Vec::new(), 0);
    }
    // Each run starts with an empty line, which is the same as `last`.
    let mut heads: BinaryHeap<_> = (0..runs.len()).map(|run| Reverse((Vec::new(), run))).collect();
    let mut last = Vec::new();
    while let Some(Reverse((mut line, run))) = heads.pop() {
        if line != last && !line.is_empty() {
            visit(&line)?;
            std::mem::swap(&mut line, &mut last);
        }
        line.clear();
        if runs[run].read_until(b'\n', &mut line)? > 0 {
            heads.push(Reverse((line, run)));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn lines_come_sorted_and_once_whether_or_not_they_fit_in_memory() {
        for count in [0, 5, 900] {
            let lines: Vec<_> = (0..count).map(|number| format!("{}\n", number * 7919 % 311).into_bytes()).collect();
            let mut visited = Vec::new();
            let chunks = Box::new(lines.chunks(3).map(|chunk| Ok(chunk.concat())));
            let visit = |line: &[u8]| {
                visited.push(line.to_vec());
                Ok(())
            };
            super::visit_sorted(chunks, &std::env::temp_dir(), visit).unwrap();
            assert_eq!(visited, Vec::from_iter(BTreeSet::from_iter(lines)));
        }
    }
}
