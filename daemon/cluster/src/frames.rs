//! The content of a parcel: values one after another, each compressed by itself, so that few are in memory at a time.

use crate::protocol::{damaged, decode, encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_bytes::{ByteBuf, Bytes};
use std::cell::RefCell;
use std::io::{self, BufRead, Read, Write};
use std::path::Path;
use xcerptd_fetch::{Body, Spool};
use zstd::bulk::{Compressor, Decompressor};

/// A body is cut into frames of this size, and ends with an empty one.
const PIECE: u64 = 1 << 20;

/// zstd cannot compress by more than this, so a larger size is damage and must not be allocated.
const BEST_RATIO: u64 = 1 << 16;

pub fn put(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    thread_local!(static COMPRESSOR: RefCell<Compressor<'static>> = Compressor::new(1).expect("1 is a level").into());
    let data = COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(&encode(value)))?;
    out.write_all(&(data.len() as u64).to_le_bytes())?;
    out.write_all(&data)
}

pub fn take<T: DeserializeOwned>(input: &mut dyn BufRead) -> io::Result<T> {
    thread_local!(static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default());
    let (mut length, mut data) = (Vec::new(), Vec::new());
    input.take(8).read_to_end(&mut length)?;
    let length = u64::from_le_bytes(length.try_into().map_err(|_| damaged("it ends early"))?);
    input.take(length).read_to_end(&mut data)?;
    let size = zstd::zstd_safe::get_frame_content_size(&data).ok().flatten();
    let size = size.filter(|size| size / BEST_RATIO <= data.len() as u64).ok_or_else(|| damaged("it has no size"))?;
    decode(&DECOMPRESSOR.with_borrow_mut(|reader| reader.decompress(&data, size as usize)).map_err(damaged)?)
}

/// A parcel of one frame.
pub fn single(value: &impl Serialize) -> Body {
    let mut bytes = Vec::new();
    put(&mut bytes, value).expect("memory can be written");
    Body::Memory(bytes)
}

pub fn put_piece(out: &mut impl Write, piece: &[u8]) -> io::Result<()> {
    if piece.is_empty() { Ok(()) } else { put(out, &Bytes::new(piece)) }
}

pub fn end_body(out: &mut impl Write) -> io::Result<()> {
    put(out, &Bytes::new(&[]))
}

/// `see` is shown each piece.
pub fn put_body(out: &mut impl Write, body: &Body, mut see: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut reader, mut piece) = (body.reader()?, Vec::new());
    while reader.by_ref().take(PIECE).read_to_end(&mut piece)? > 0 {
        see(&piece);
        put_piece(out, &piece)?;
        piece.clear();
    }
    end_body(out)
}

pub fn take_body(input: &mut dyn BufRead, scratch: &Path) -> io::Result<Body> {
    let mut spool = Spool::new(scratch);
    loop {
        let piece: ByteBuf = take(input)?;
        if piece.is_empty() {
            return spool.finish();
        }
        spool.write_all(&piece)?;
    }
}

/// Runs `work` on a body, away from the runtime's own threads unless the body is small.
pub async fn digest<T: Send + 'static>(
    body: Body,
    work: impl FnOnce(Body) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    match &body {
        Body::Memory(bytes) if bytes.len() <= 32 << 10 => work(body),
        _ => tokio::task::spawn_blocking(|| work(body)).await?,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_come_back_as_they_went_and_any_cut_is_noticed() {
        let (body, mut bytes) = (Body::Memory(b"text ".repeat(300_000)), Vec::new());
        put(&mut bytes, &"head").unwrap();
        put_body(&mut bytes, &body, |_| {}).unwrap();
        let read = |mut bytes: &[u8]| -> io::Result<_> {
            Ok((take::<String>(&mut bytes)?, take_body(&mut bytes, &std::env::temp_dir())?.into_bytes()?))
        };
        assert!(read(&bytes).unwrap() == ("head".into(), body.into_bytes().unwrap()));
        for length in 0..bytes.len() {
            assert_eq!(read(&bytes[..length]).unwrap_err().kind(), io::ErrorKind::InvalidData, "{length}");
        }
    }
}
