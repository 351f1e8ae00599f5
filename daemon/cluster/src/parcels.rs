//! Gets frames across: in a message if they fit, and else through the object store.

use crate::line::Line;
use crate::protocol::Parcel;
use async_nats::jetstream::object_store::{ObjectMetadata, ObjectStore};
use async_nats::jetstream::stream::Stream;
use base64::prelude::{BASE64_URL_SAFE, Engine};
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt};
use xcerptd_fetch::{Body, Spool};

/// For the subject, the headers and what is around a parcel.
const MARGIN: usize = 512;
const CHUNK: usize = 128 << 10;
/// The library waits for ever for a chunk that the server has lost.
const SILENCE: Duration = Duration::from_secs(20);

pub struct Parcels {
    line: Line,
    store: ObjectStore,
    stream: Stream<()>,
    pub scratch: PathBuf,
}

impl Parcels {
    pub async fn open(line: &Line, scratch: PathBuf) -> io::Result<Parcels> {
        let store = line.jetstream.get_object_store(line.names.bucket()).await.map_err(io::Error::other)?;
        let stream = line.jetstream.get_stream_no_info(line.names.bucket_stream()).await.map_err(io::Error::other)?;
        Ok(Parcels { line: line.clone(), store, stream, scratch })
    }

    pub async fn send(&self, frames: &Body) -> io::Result<Parcel> {
        let room = self.line.client.max_payload().saturating_sub(MARGIN).max(1);
        let mut content: Box<dyn AsyncRead + Send + Unpin> = match frames {
            Body::Memory(bytes) if bytes.len() <= room => return Ok(Parcel::Inline(bytes.clone().into())),
            Body::Memory(bytes) => Box::new(&bytes[..]),
            Body::File(path) => {
                Box::new(tokio::io::BufReader::with_capacity(1 << 20, tokio::fs::File::open(path).await?))
            }
        };
        let name = crate::random_name();
        let object = ObjectMetadata { name: name.clone(), chunk_size: Some(room.min(CHUNK)), ..Default::default() };
        self.line.up().await;
        match self.store.put(object, &mut Chunked(&mut content, room.min(CHUNK))).await {
            Ok(_) => Ok(Parcel::Stored(name)),
            Err(error) => Err(io::Error::other(format!("cannot write to the object store: {error}"))),
        }
    }

    /// The error has the kind [`ErrorKind::ConnectionAborted`] if the parcel cannot be had from the server.
    pub async fn receive(&self, parcel: Parcel) -> io::Result<Body> {
        let name = match parcel {
            Parcel::Inline(bytes) => return Ok(Body::Memory(bytes.into_vec())),
            Parcel::Stored(name) => name,
        };
        let lost = |cause: &dyn std::fmt::Display| {
            io::Error::new(ErrorKind::ConnectionAborted, format!("cannot read from the object store: {cause}"))
        };
        self.line.up().await;
        let mut object = self.store.get(name).await.map_err(|error| lost(&error))?;
        let (mut spool, mut chunk) = (Spool::new(&self.scratch), vec![0; CHUNK]);
        loop {
            let read = tokio::time::timeout(SILENCE, object.read(&mut chunk)).await.map_err(|error| lost(&error))?;
            match read.map_err(|error| lost(&error))? {
                0 => return spool.finish(),
                length => spool.write_all(&chunk[..length])?,
            }
        }
    }

    /// For a parcel that is read only once.
    pub async fn take(&self, parcel: Parcel) -> io::Result<Body> {
        let stored = parcel.stored_name();
        let received = self.receive(parcel).await;
        self.discard(stored).await;
        received
    }

    /// Purges an object, since deleting would leave a marker for ever. If that fails, the daemon's sweep removes it.
    pub async fn discard(&self, name: Option<String>) {
        let Some(name) = name.filter(|_| self.line.error().is_none()) else { return };
        let Ok(object) = self.store.info(&name).await else { return };
        for subject in [format!("C.{}", object.nuid), format!("M.{}", BASE64_URL_SAFE.encode(name))] {
            let _ = self.stream.purge().filter(format!("$O.{}.{subject}", object.bucket)).await;
        }
    }
}

impl Parcel {
    pub fn stored_name(&self) -> Option<String> {
        if let Parcel::Stored(name) = self { Some(name.clone()) } else { None }
    }
}

/// The library sends all that one read gives as one message, and its buffer can outgrow the size of a chunk.
struct Chunked<R>(R, usize);

impl<R: AsyncRead + Unpin> AsyncRead for Chunked<R> {
    fn poll_read(
        self: std::pin::Pin<&mut Self>,
        context: &mut std::task::Context<'_>,
        buffer: &mut tokio::io::ReadBuf<'_>,
    ) -> std::task::Poll<io::Result<()>> {
        let Chunked(reader, most) = self.get_mut();
        std::pin::pin!(reader.take(*most as u64)).poll_read(context, buffer)
    }
}
