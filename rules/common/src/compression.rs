//! Blocks as zstd frames that state their size and have a checksum. A frame from a worker enters the ledger as it is.

use std::cell::RefCell;
use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{CParameter, get_frame_content_size};

/// zstd cannot compress by more than this, so a larger size is damage and must not be allocated.
const BEST_RATIO: u64 = 1 << 16;

pub fn compress(bytes: &[u8]) -> Vec<u8> {
    thread_local!(static COMPRESSOR: RefCell<Compressor<'static>> = {
        let mut compressor = Compressor::new(1).expect("1 is a level");
        compressor.set_parameter(CParameter::ChecksumFlag(true)).expect("zstd has checksums");
        RefCell::new(compressor)
    });
    let mut frame =
        COMPRESSOR.with_borrow_mut(|compressor| compressor.compress(bytes)).expect("the buffer is large enough");
    frame.shrink_to_fit();
    frame
}

/// Nothing if the frame is damaged.
pub fn decompress(frame: &[u8]) -> Option<Vec<u8>> {
    thread_local!(static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default());
    let size = get_frame_content_size(frame).ok()?.filter(|size| size / BEST_RATIO <= frame.len() as u64)?;
    DECOMPRESSOR.with_borrow_mut(|reader| reader.decompress(frame, size as usize)).ok()
}
