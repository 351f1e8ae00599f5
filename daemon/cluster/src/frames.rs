//! The content of a payload: values one after another, each compressed by itself, so that few are in memory at a time.

use crate::protocol::{damaged, decode, encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use xcerpt_common::compression::{self, compress};
use xcerptd_fetch::{Spool, SpooledBody};

/// A body is cut into frames of this size, and ends with an empty one.
const PIECE: u64 = 1 << 20;

fn decompress(data: &[u8]) -> io::Result<Vec<u8>> {
    compression::decompress(data).ok_or_else(|| damaged("it fails its checksum"))
}

pub fn put_compressed(out: &mut impl Write, data: &[u8]) -> io::Result<()> {
    out.write_all(&(data.len() as u64).to_le_bytes())?;
    out.write_all(data)
}

fn take_compressed(input: &mut dyn BufRead) -> io::Result<Vec<u8>> {
    let mut read = |length: u64| {
        let mut bytes = Vec::with_capacity(length.min(PIECE) as usize);
        let is_whole = input.take(length).read_to_end(&mut bytes)? as u64 == length;
        if is_whole { Ok(bytes) } else { Err(damaged("it ends early")) }
    };
    let length = read(8)?.try_into().expect("eight bytes were read");
    read(u64::from_le_bytes(length))
}

pub fn put(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    put_compressed(out, &compress(&encode(value)))
}

pub fn take<T: DeserializeOwned>(input: &mut dyn BufRead) -> io::Result<T> {
    decode(&decompress(&take_compressed(input)?)?)
}

/// A payload of one frame.
pub fn single(value: &impl Serialize) -> SpooledBody {
    let mut bytes = Vec::new();
    put(&mut bytes, value).expect("memory can be written");
    SpooledBody::Memory(bytes)
}

pub fn end_body(out: &mut impl Write) -> io::Result<()> {
    put_compressed(out, &[])
}

/// `see` is shown each piece.
pub fn put_body(out: &mut impl Write, body: &SpooledBody, mut see: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut reader, mut piece) = (body.reader()?, Vec::new());
    while reader.by_ref().take(PIECE).read_to_end(&mut piece)? > 0 {
        see(&piece);
        put_compressed(out, &compress(&piece))?;
        piece.clear();
    }
    end_body(out)
}

/// Also gives a small body as it was compressed.
pub fn take_body(input: &mut dyn BufRead, scratch: &Path) -> io::Result<(SpooledBody, Option<Vec<u8>>)> {
    let (mut spool, mut only) = (Spool::new(scratch), None);
    loop {
        let data = take_compressed(input)?;
        if data.is_empty() {
            let body = spool.finish()?;
            let only = only.filter(|_| matches!(body, SpooledBody::Memory(_)));
            return Ok((body, only));
        }
        let is_first = spool.length() == 0;
        spool.write_all(&decompress(&data)?)?;
        only = is_first.then_some(data);
    }
}

/// Runs `work` on a body, away from the runtime's own threads unless the body is small.
pub async fn digest<T: Send + 'static>(
    body: SpooledBody,
    work: impl FnOnce(SpooledBody) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    match &body {
        SpooledBody::Memory(bytes) if bytes.len() <= 32 << 10 => work(body),
        _ => tokio::task::spawn_blocking(|| work(body)).await?,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_back_as_they_went_and_any_cut_is_noticed() {
        let (body, mut bytes) = (SpooledBody::Memory(b"text ".repeat(300_000)), Vec::new());
        put(&mut bytes, &"head").unwrap();
        put_body(&mut bytes, &body, |_| {}).unwrap();
        let read = |mut bytes: &[u8]| -> io::Result<_> {
            Ok((take::<String>(&mut bytes)?, take_body(&mut bytes, &std::env::temp_dir())?.0.into_bytes()?))
        };
        assert!(read(&bytes).unwrap() == ("head".into(), body.into_bytes().unwrap()));
        for length in 0..bytes.len() {
            assert_eq!(read(&bytes[..length]).unwrap_err().kind(), io::ErrorKind::InvalidData, "{length}");
        }
    }
}
