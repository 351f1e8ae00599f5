//! The documents that the ledger keeps, ready to be read again.

use crate::playground::{LARGEST_DOCUMENT, Sample};
use crate::status::Time;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::io::{self, Cursor, Read};
use std::sync::Arc;
use xcerptd_formats::{Body, Input, Limits, ReadError, Settings};
use xcerptd_ledger::{Block, DocumentId, DocumentRecord, Ledger, Result, SourceId, Version};
use xcerptd_runtime::deployment::{Deployment, Source, document_folder};

const MOST_LISTED: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KeptDocument {
    pub source: String,
    pub address: String,
    /// When this version was first fetched.
    pub fetched: Time,
}

/// Which version of a document is meant.
#[derive(Clone, Copy)]
pub(super) enum Choice<'a> {
    Latest,
    /// The one that a pipeline's results come from, or the newest of those of all pipelines.
    Good(Option<&'a str>),
}

/// The ledger at one moment.
pub struct Kept {
    pub(super) ledger: Arc<Ledger>,
    ids: HashMap<String, SourceId>,
}

impl Kept {
    /// The ledger must have been opened for this alone, to read.
    pub fn new(ledger: Ledger) -> Result<Kept> {
        ledger.hold_still()?;
        let ids = ledger.sources()?.into_iter().map(|source| (source.name, source.id)).collect();
        Ok(Kept { ledger: Arc::new(ledger), ids })
    }

    pub(super) fn id(&self, source: &Source) -> Option<SourceId> {
        self.ids.get(&source.name).copied()
    }

    fn version(&self, source: &Source, address: &str, choice: Choice) -> Result<Option<(DocumentId, Version)>> {
        let document = self.id(source).map_or(Ok(None), |id| self.ledger.document(id, address))?;
        let Some(DocumentRecord { id: Some(id), latest, .. }) = document else { return Ok(None) };
        let version = match choice {
            Choice::Latest => latest,
            Choice::Good(pipeline) => self.ledger.good_version(id, pipeline)?,
        };
        Ok(version.map(|version| (id, version)))
    }

    pub(super) fn describe(&self, source: &Source, address: &str, choice: Choice) -> Result<Option<KeptDocument>> {
        Ok(self.version(source, address, choice)?.map(|(_, version)| KeptDocument {
            source: source.name.clone(),
            address: address.into(),
            fetched: Time(version.fetched),
        }))
    }

    /// The first documents whose address holds `part`, with a share for each source.
    pub fn list(&self, deployment: &Deployment, only: Option<&str>, part: &str) -> Result<Vec<KeptDocument>> {
        let sources: Vec<_> = deployment.sources.iter().filter(|it| only.is_none_or(|only| it.name == only)).collect();
        let mut found = Vec::new();
        for (source, id) in sources.iter().filter_map(|source| Some((source, self.id(source)?))) {
            let documents = self.ledger.documents_like(id, part, MOST_LISTED.div_ceil(sources.len()))?;
            for document in documents {
                found.extend(self.describe(source, &document.address, Choice::Good(None))?);
            }
        }
        Ok(found)
    }

    pub(super) fn input(&self, source: &Source, address: &str, choice: Choice) -> Result<Option<Input>> {
        let Some((document, version)) = self.version(source, address, choice)? else { return Ok(None) };
        let body = match self.ledger.kept_bytes(document, version.number)? {
            blocks if blocks.len() == 1 => Body::Bytes(self.ledger.bytes(&blocks[0])?.into()),
            blocks => {
                let (ledger, current) = (self.ledger.clone(), Cursor::default());
                Body::Reader(Box::new(Blocks { ledger, blocks: blocks.into_iter(), current }))
            }
        };
        let (base, media_type, folder) =
            (version.base, version.media_type, document_folder(source.root().as_deref(), address));
        Ok(Some(Input { address: address.into(), base, media_type, body, folder, neighbours: None }))
    }

    /// A document for the playground, or why it cannot be one.
    pub fn sample(&self, source: &Source, address: &str, latest: bool) -> Result<Result<Sample, String>> {
        let Some(input) = self.input(source, address, if latest { Choice::Latest } else { Choice::Good(None) })? else {
            return Ok(Err(format!("the daemon keeps no copy of {address}")));
        };
        let (base, media_type) = (input.base.clone(), input.media_type.clone());
        let limits = Limits { max_size: LARGEST_DOCUMENT, ..source.reading.limits };
        let settings = Settings { limits, strict: false, ..source.reading.clone() };
        Ok(match xcerptd_formats::Document::open(input, &settings).and_then(|mut document| document.source_text()) {
            Ok(text) => Ok(Sample { address: address.into(), base, media_type, text }),
            Err(ReadError::Limit { .. }) => Err(format!("{address} has more than the 1 MB that the playground takes")),
            Err(error) => Err(format!("{address}: {error}")),
        })
    }
}

struct Blocks {
    ledger: Arc<Ledger>,
    blocks: std::vec::IntoIter<Block>,
    current: Cursor<Vec<u8>>,
}

impl Read for Blocks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64 {
            let Some(block) = self.blocks.next() else { return Ok(0) };
            self.current = Cursor::new(self.ledger.bytes(&block).map_err(io::Error::other)?);
        }
        self.current.read(buffer)
    }
}
