//! Gets frames across: in a message if they fit, and else through the object store.

use crate::connection::NatsConnection;
use crate::protocol::{Object, Payload};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::object_store::ObjectStore;
use base64::prelude::{BASE64_URL_SAFE, Engine};
use futures_util::FutureExt;
use serde::de::IgnoredAny;
use serde_json::json;
use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::time::Duration;
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::sync::Semaphore;
use xcerptd_fetch::{Spool, SpooledBody};

/// For the subject, the headers and what is around a payload.
const MARGIN: usize = 512;
const CHUNK: usize = 256 << 10;
/// The server sends each as fast as it can, and cuts off a client that has too much waiting.
const DOWNLOADS: usize = 16;
/// The library waits for ever for a chunk that the server has lost.
const SILENCE: Duration = Duration::from_secs(20);

pub struct PayloadStore {
    nats: NatsConnection,
    store: ObjectStore,
    downloads: Semaphore,
    scratch: PathBuf,
}

impl PayloadStore {
    pub async fn open(nats: &NatsConnection, scratch: PathBuf) -> io::Result<PayloadStore> {
        let store = nats.jetstream.get_object_store(nats.names.bucket()).await.map_err(io::Error::other)?;
        Ok(PayloadStore { nats: nats.clone(), store, downloads: Semaphore::new(DOWNLOADS), scratch })
    }

    /// Tries until it works, or the payload is clearly too large for the server. `back_off` is to note a fault and wait.
    pub async fn send_with_retries<F: Future<Output = ()>>(
        &self,
        frames: &SpooledBody,
        mut back_off: impl FnMut(String, Duration) -> F,
    ) -> Result<Payload, TooLarge> {
        let (mut pauses, mut refusals) = (Pauses::default(), 0);
        loop {
            let error = match self.send(frames).await {
                Ok(payload) => return Ok(payload),
                Err(error) => error,
            };
            // Once is no proof, since others may have been deleting their own payloads.
            refusals = if error.kind() == ErrorKind::FileTooLarge { refusals + 1 } else { 0 };
            if refusals == 4 {
                return Err(TooLarge(size_of(frames).div_ceil(1_000_000)));
            }
            back_off(error.to_string(), pauses.next()).await;
        }
    }

    /// The error is [`ErrorKind::FileTooLarge`] if the store was full with less in it than this payload.
    pub async fn send(&self, frames: &SpooledBody) -> io::Result<Payload> {
        let room = self.nats.client.max_payload().saturating_sub(MARGIN).max(1);
        let mut content: Box<dyn AsyncRead + Send + Unpin> = match frames {
            SpooledBody::Memory(bytes) if bytes.len() <= room => return Ok(Payload::Inline(bytes.clone().into())),
            SpooledBody::Memory(bytes) => Box::new(&bytes[..]),
            SpooledBody::File(path) => Box::new(tokio::fs::File::open(path).await?),
        };
        let (mut object, outage) =
            (Object { name: crate::random_name(), messages: Vec::new() }, self.nats.next_change());
        if let Err(error) = self.put(&mut object, &mut content, room.min(CHUNK)).await {
            let held = async { self.nats.jetstream.get_stream(self.nats.names.bucket_stream()).await.ok() };
            let held = if error.kind() == ErrorKind::StorageFull { held.await } else { None };
            let is_too_large = held.is_some_and(|it| (1..size_of(frames)).contains(&it.cached_info().state.bytes));
            // After an outage, the numbers may be those of other messages.
            if outage.now_or_never().is_none() {
                self.delete(&object.messages).await;
            }
            let kind = if is_too_large { ErrorKind::FileTooLarge } else { ErrorKind::Other };
            return Err(io::Error::new(kind, format!("cannot write to the object store: {error}")));
        }
        object.messages.truncate(room / 16);
        Ok(Payload::Stored(object))
    }

    /// The library's own `put` does not say which messages it has made, and they must be deleted even if it fails.
    async fn put(&self, object: &mut Object, content: &mut (impl AsyncRead + Unpin), most: usize) -> io::Result<()> {
        let (Object { name, messages }, bucket, mut size) = (object, self.nats.names.bucket(), 0);
        let store = async |subject, bytes: Vec<u8>| {
            self.nats.store(subject, PublishMessage::build().payload(bytes.into())).await
        };
        loop {
            let mut chunk = Vec::with_capacity(most);
            if content.take(most as u64).read_to_end(&mut chunk).await? == 0 {
                break;
            }
            size += chunk.len();
            messages.push(store(format!("$O.{bucket}.C.{name}"), chunk).await?);
        }
        let info = json!({ "name": name, "bucket": bucket, "nuid": name, "size": size, "chunks": messages.len() });
        let subject = format!("$O.{bucket}.M.{}", BASE64_URL_SAFE.encode(name));
        messages.insert(0, store(subject, info.to_string().into()).await?);
        Ok(())
    }

    /// The error has the kind [`ErrorKind::ConnectionAborted`] if the payload cannot be had from the server.
    pub async fn receive(&self, payload: Payload) -> io::Result<SpooledBody> {
        let name = match payload {
            Payload::Inline(bytes) => return Ok(SpooledBody::Memory(bytes.into_vec())),
            Payload::Stored(object) => object.name,
        };
        let lost = |cause: &dyn std::fmt::Display| {
            io::Error::new(ErrorKind::ConnectionAborted, format!("cannot read from the object store: {cause}"))
        };
        let _turn = self.downloads.acquire().await;
        self.nats.up().await;
        let mut object = self.store.get(name).await.map_err(|error| lost(&error))?;
        let (mut spool, mut chunk) = (Spool::new(&self.scratch), vec![0; CHUNK]);
        loop {
            let read = tokio::time::timeout(SILENCE, object.read(&mut chunk)).await.map_err(|error| lost(&error))?;
            match read.map_err(|error| lost(&error))? {
                0 if spool.length() == object.info.size as u64 => return spool.finish(),
                0 => return Err(lost(&"a part is missing")),
                length => spool.write_all(&chunk[..length])?,
            }
        }
    }

    /// For a payload that is read only once.
    pub async fn take(&self, payload: Payload) -> io::Result<SpooledBody> {
        let object = payload.object();
        let received = self.receive(payload).await;
        self.discard(object).await;
        received
    }

    /// What this misses, the daemon's sweep removes.
    pub async fn discard(&self, object: Option<Object>) {
        let Some(Object { name, messages }) = object.filter(|_| self.nats.error().is_none()) else { return };
        // If it is not there, the store may be a new one, with other messages under these numbers.
        if self.store.info(name).await.is_ok() {
            self.delete(&messages).await;
        }
    }

    /// The library's `delete` leaves a marker for ever. It also purges by subject, after which a server of version 2.9
    /// counts the bytes against its storage until it restarts.
    async fn delete(&self, messages: &[u64]) {
        let subject = format!("STREAM.MSG.DELETE.{}", self.nats.names.bucket_stream());
        for number in messages {
            let request = json!({ "seq": number, "no_erase": true });
            if self.nats.jetstream.request::<_, _, IgnoredAny>(subject.clone(), &request).await.is_err() {
                break;
            }
        }
    }
}

fn size_of(frames: &SpooledBody) -> u64 {
    match frames {
        SpooledBody::Memory(bytes) => bytes.len() as u64,
        SpooledBody::File(path) => path.metadata().map_or(0, |metadata| metadata.len()),
    }
}

/// With the payload's megabytes.
pub struct TooLarge(u64);

impl std::fmt::Display for TooLarge {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "the NATS server has no room for {} MB of it, which its `max_file_store` may limit", self.0)
    }
}

/// The waits before a large transfer is tried again. They vary, so that payloads that do not fit together go in turn.
#[derive(Default)]
pub struct Pauses(u32);

impl Pauses {
    pub fn next(&mut self) -> Duration {
        self.0 = (self.0 + 1).min(7);
        Duration::from_millis(250 << self.0).mul_f64(0.5 + fastrand::f64())
    }
}

impl Payload {
    pub fn object(&self) -> Option<Object> {
        if let Payload::Stored(object) = self { Some(object.clone()) } else { None }
    }
}
