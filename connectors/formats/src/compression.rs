//! Undoes gzip and zstd, within the limit on their ratio.

use crate::{Limits, ReadError};
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub(crate) type Bytes = Box<dyn Read + Send>;

/// Less compressed input counts as this much.
const LEAST_INPUT: u64 = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    Gzip,
    Zstd,
    Deflate,
}

impl Method {
    /// The method that the first bytes show.
    pub fn of(head: &[u8]) -> Option<Method> {
        match head {
            [0x1f, 0x8b, ..] => Some(Method::Gzip),
            // The second is a skippable frame, with which parallel compressors begin.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Method::Zstd),
            _ => None,
        }
    }
}

/// Counts the bytes that come out of a document's outermost layer.
#[derive(Clone, Debug, Default)]
pub(crate) struct Meter(Arc<AtomicU64>);

/// Wraps errors from below, so that they are not taken for damage in this layer.
struct Packed(Bytes, Option<Meter>);

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct FromBelow(io::Error);

impl Read for Packed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer).map_err(|error| io::Error::new(error.kind(), FromBelow(error)))?;
        if let Some(meter) = &self.1 {
            meter.0.fetch_add(count as u64, Relaxed);
        }
        Ok(count)
    }
}

struct Unpacked {
    decoder: Bytes,
    meter: Meter,
    given: u64,
    ratio: u64,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| match error.downcast() {
            Ok(FromBelow(error)) => error,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                ReadError::syntax("the compressed data ends early").into()
            }
            Err(error) => ReadError::syntax(format!("the compressed data is damaged: {error}")).into(),
        })?;
        self.given += count as u64;
        if self.given > self.meter.0.load(Relaxed).max(LEAST_INPUT).saturating_mul(self.ratio) {
            let cause = format!("the document unpacks to more than {} times its compressed size", self.ratio);
            return Err(ReadError::limit("max_compression", cause).into());
        }
        Ok(count)
    }
}

/// Undoes one layer. All layers of a document share `meter`, so that their ratios do not multiply.
pub(crate) fn unpack(packed: Bytes, method: Method, meter: &mut Option<Meter>, limits: &Limits) -> io::Result<Bytes> {
    let is_outermost = meter.is_none();
    let meter = meter.get_or_insert_default().clone();
    let packed = Packed(packed, is_outermost.then(|| meter.clone()));
    let decoder: Bytes = match method {
        Method::Gzip => Box::new(flate2::read::MultiGzDecoder::new(packed)),
        Method::Zstd => Box::new(zstd::Decoder::new(packed)?),
        Method::Deflate => Box::new(flate2::read::DeflateDecoder::new(packed)),
    };
    Ok(Box::new(Unpacked { decoder, meter, given: 0, ratio: limits.max_compression }))
}
