//! Turns the bytes of one document, or its results, into blocks.

use crate::context::Context;
use xcerpt_common::CancelToken;
use xcerptd_ledger::{Block, Result};

/// Up to this many bytes of a document wait in memory for its commit. The rest is staged in the ledger.
const IN_MEMORY: usize = 128 << 10;

pub struct BlockMaker<'a> {
    context: &'a Context,
    cancel: &'a CancelToken,
    size: usize,
}

impl<'a> BlockMaker<'a> {
    pub fn new(context: &'a Context, cancel: &'a CancelToken) -> BlockMaker<'a> {
        BlockMaker { context, cancel, size: 0 }
    }

    pub fn block(&mut self, bytes: &[u8]) -> Result<Block> {
        self.size += bytes.len();
        if self.size <= IN_MEMORY {
            return Ok(Block::new(bytes));
        }
        self.context.retry.retry(self.cancel, || self.context.ledger().stage(bytes))
    }
}
