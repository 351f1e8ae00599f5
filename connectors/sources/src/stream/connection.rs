//! Reads one connection after another, and cuts each into records on a thread of its own.

use super::News;
use super::transport::{Line, Transport};
use crate::Command;
use crate::records::cut;
use std::io::{self, Cursor, Read};
use std::time::{Duration, SystemTime};
use tokio::sync::{mpsc, oneshot};
use xcerptd_config::sources::RecordPaths;
use xcerptd_formats::{Document, Input, ReadError, Settings};

const SHORTEST_WAIT: Duration = Duration::from_secs(1);
const LONGEST_WAIT: Duration = Duration::from_secs(60);

pub struct Connections {
    pub transport: Transport,
    pub paths: RecordPaths,
    pub reading: Settings,
    pub news: mpsc::Sender<News>,
}

/// How a connection ended.
#[derive(Default)]
struct Ending {
    had_records: bool,
    /// Whether the other side closed it.
    was_closed: bool,
    failure: Option<String>,
}

impl Connections {
    pub async fn run(self, once: bool, mut commands: mpsc::UnboundedReceiver<Command>) {
        let (mut wait, mut opened) = (SHORTEST_WAIT, self.transport.open().await);
        loop {
            let ending = match &mut opened {
                Ok(line) => self.read(line).await,
                Err(reason) => Ending { failure: Some(reason.clone()), ..Ending::default() },
            };
            if let Some(reason) = ending.failure {
                self.tell(News::Broke(reason)).await;
            }
            if once || matches!(self.transport, Transport::Stdin) {
                return;
            }
            // A pipe that nobody has open loses what is in it, so the old end stays open until the new one is.
            if matches!(self.transport, Transport::Pipe(_)) && ending.was_closed {
                opened = self.transport.open().await;
                continue;
            }
            drop(opened);
            if ending.had_records {
                wait = SHORTEST_WAIT;
            }
            self.tell(News::Waiting(SystemTime::now() + wait)).await;
            tokio::select! {
                () = tokio::time::sleep(wait) => {}
                Some(_) = commands.recv() => {}
            }
            (wait, opened) = (LONGEST_WAIT.min(2 * wait), self.transport.open().await);
        }
    }

    async fn tell(&self, news: News) {
        // Without a receiver, the source is being stopped.
        let _ = self.news.send(news).await;
    }

    async fn read(&self, line: &mut Line) -> Ending {
        let (address, (base, media_type)) = (self.transport.address(), line.reply());
        self.tell(News::Connected { base: base.clone().unwrap_or_else(|| address.clone()) }).await;
        let ((sender, chunks), (finished, mut outcome)) = (mpsc::channel(4), oneshot::channel());
        let input = Input { base, media_type, ..Input::reader(address, Chunks { chunks, chunk: Cursor::default() }) };
        let (paths, reading, news) = (self.paths.clone(), self.reading.clone(), self.news.clone());
        std::thread::spawn(move || {
            let mut had_records = false;
            let result = parse(input, &paths, &reading, &mut |record| {
                had_records = true;
                news.blocking_send(News::Record(record)).is_ok()
            });
            finished.send((had_records, result.err().map(|error| error.to_string())))
        });
        let feeding = async move {
            while let Some(chunk) = line.chunk().await? {
                if sender.send(chunk).await.is_err() {
                    return Ok(false);
                }
            }
            Ok::<_, String>(true)
        };
        let (fed, parsed) = tokio::select! {
            fed = feeding => (Some(fed), None),
            parsed = &mut outcome => (None, Some(parsed)),
        };
        let parsed = if let Some(parsed) = parsed { parsed } else { outcome.await };
        let (had_records, fault) = parsed.unwrap_or_else(|_| (false, Some("reading failed unexpectedly".into())));
        // A break also shows as a document that ends early, which says less.
        Ending { had_records, was_closed: fed == Some(Ok(true)), failure: fed.and_then(Result::err).or(fault) }
    }
}

fn parse(
    input: Input,
    paths: &RecordPaths,
    reading: &Settings,
    take: &mut dyn FnMut(crate::records::Record) -> bool,
) -> Result<(), ReadError> {
    let mut document = Document::open(input, reading)?;
    let result = cut(&mut document, paths, reading, take);
    for warning in document.take_warnings() {
        tracing::warn!(address = document.address(), "{warning}");
    }
    result
}

/// The parser's end of a connection. It ends when the sender is dropped.
struct Chunks {
    chunks: mpsc::Receiver<Vec<u8>>,
    chunk: Cursor<Vec<u8>>,
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let Some(chunk) = self.chunks.blocking_recv() else { return Ok(0) };
            self.chunk = Cursor::new(chunk);
        }
        self.chunk.read(buffer)
    }
}
