//! Copies a reported document into blocks. It runs on the pool.

use crate::blocks::BlockMaker;
use crate::context::{Context, Mode};
use crate::update::ShortcutContent;
use std::fs::File;
use std::io::{self, Read};
use xcerpt_common::CancelToken;
use xcerpt_common::hash::{Hash, Hasher, hash};
use xcerptd_formats::{Limits, archive, files};
use xcerptd_ledger::{Block, Result};
use xcerptd_sources::files::is_as_reported;
use xcerptd_sources::{ReportedBody, ReportedDocument};

/// Kept bytes are cut into blocks of this size.
const PIECE: usize = 1 << 20;

pub enum Kept {
    Content {
        hash: Hash,
        blocks: Vec<Block>,
        shortcut: Option<ShortcutContent>,
    },
    /// A watched file has changed since it was reported, and may be half written. It is reported again.
    Superseded,
    Unreadable(io::Error),
}

/// Takes the body out of `document` if it succeeds. The error is the ledger's.
pub fn keep(context: &Context, cancel: &CancelToken, limits: &Limits, document: &mut ReportedDocument) -> Result<Kept> {
    let annex = document.annex.as_mut();
    if let (ReportedBody::Bytes(bytes), Some(frame)) = (&document.body, annex.and_then(|it| it.compressed_body.take()))
    {
        let shortcut = document.annex.take().map(ShortcutContent::Matches);
        return Ok(Kept::Content { hash: hash(bytes), blocks: vec![Block::from_compressed(bytes, frame)], shortcut });
    }
    let file =
        if let ReportedBody::File(path) = &document.body { Some((path.clone(), files::signature(path))) } else { None };
    let copied = copy(&mut BlockMaker::new(context, cancel), &document.body, limits)?;
    let has_changed = file.as_ref().is_some_and(|(path, _)| !is_as_reported(path, &document.validators));
    let (hash, blocks, last_piece) = match copied {
        _ if has_changed && (context.mode == Mode::Daemon || copied.is_err()) => return Ok(Kept::Superseded),
        Ok(copied) => copied,
        Err(error) => return Ok(Kept::Unreadable(error)),
    };
    let shortcut = match std::mem::replace(&mut document.body, ReportedBody::Bytes(Vec::new())) {
        // Workers get the compressed blocks.
        _ if context.remote.is_some() => document.annex.take().map(ShortcutContent::Matches),
        _ if blocks.len() == 1 => Some(ShortcutContent::Bytes(last_piece.into())),
        ReportedBody::Bytes(bytes) => Some(ShortcutContent::Bytes(bytes.into())),
        ReportedBody::Spooled(path) => Some(ShortcutContent::Spooled(path)),
        ReportedBody::File(_) => file.map(|(path, signature)| ShortcutContent::File(path, signature)),
    };
    Ok(Kept::Content { hash, blocks, shortcut })
}

/// The hash, the blocks, and the bytes of the last block.
type Copied = (Hash, Vec<Block>, Vec<u8>);

fn copy(maker: &mut BlockMaker<'_>, body: &ReportedBody, limits: &Limits) -> Result<io::Result<Copied>> {
    let opened: io::Result<Box<dyn Read>> = match body {
        ReportedBody::Bytes(bytes) => Ok(Box::new(&bytes[..])),
        ReportedBody::Spooled(path) => File::open(path).map(|file| Box::new(file) as _),
        ReportedBody::File(path) => archive::open(path, limits).map(|file| file as _),
    };
    let mut reader = match opened {
        Ok(reader) => reader,
        Err(error) => return Ok(Err(error)),
    };
    let (mut hasher, mut blocks, mut piece) = (Hasher::default(), Vec::new(), Vec::with_capacity(1 << 14));
    loop {
        piece.clear();
        if let Err(error) = reader.by_ref().take(PIECE as u64).read_to_end(&mut piece) {
            return Ok(Err(error));
        }
        hasher.update(&piece);
        blocks.push(maker.block(&piece)?);
        if piece.len() < PIECE {
            return Ok(Ok((hasher.finish(), blocks, piece)));
        }
    }
}
