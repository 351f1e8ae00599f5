//! Where a stream's bytes come from.

use crate::web::as_iri;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::sync::{Mutex, MutexGuard, mpsc};
use xcerptd_config::sources::{Origin, Stream};
use xcerptd_fetch::{Client, Fetcher, Policy, Request, Url};
use xcerptd_formats::file_url;

const CHUNK: usize = 64 << 10;

type Chunks = mpsc::Receiver<io::Result<Vec<u8>>>;

/// A read of standard input cannot be cancelled, so one thread does them for as long as the process lives.
static STDIN: LazyLock<Mutex<Chunks>> = LazyLock::new(|| {
    let (sender, chunks) = mpsc::channel(1);
    std::thread::spawn(move || {
        let mut buffer = vec![0; CHUNK];
        loop {
            let chunk = match io::stdin().read(&mut buffer) {
                Ok(0) => return,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome.map(|length| buffer[..length].to_vec()),
            };
            let has_failed = chunk.is_err();
            if sender.blocking_send(chunk).is_err() || has_failed {
                return;
            }
        }
    });
    Mutex::new(chunks)
});

pub enum Transport {
    Http { client: Box<Client>, url: Url, silence: Duration },
    Pipe(PathBuf),
    Stdin,
}

/// One connection.
pub enum Line {
    Http(Box<xcerptd_fetch::Stream>, Duration),
    Pipe(pipe::Receiver),
    Stdin(MutexGuard<'static, Chunks>),
}

fn open_pipe(path: &Path) -> Result<Line, String> {
    pipe::OpenOptions::new().open_receiver(path).map(Line::Pipe).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => format!("{} does not exist; make it with mkfifo", path.display()),
        io::ErrorKind::InvalidInput => {
            format!("{} is no named pipe; for a file, use the source `files`", path.display())
        }
        _ => format!("{}: {error}", path.display()),
    })
}

impl Transport {
    pub fn new(settings: &Stream, fetcher: &Fetcher) -> Transport {
        match &settings.origin {
            Origin::Url(url) => {
                let (credentials, robots) = (settings.credentials.clone(), settings.robots);
                let client =
                    fetcher.client(Policy { named: vec![url.clone()], credentials, robots, ..Policy::default() });
                Transport::Http { client: Box::new(client), url: url.clone(), silence: settings.silence }
            }
            Origin::Pipe(path) => Transport::Pipe(path.clone()),
            Origin::Stdin(_) => Transport::Stdin,
        }
    }

    pub fn address(&self) -> String {
        match self {
            Transport::Http { url, .. } => as_iri(url),
            Transport::Pipe(path) => file_url(path),
            Transport::Stdin => "file:///dev/stdin".into(),
        }
    }

    pub async fn open(&self) -> Result<Line, String> {
        match self {
            Transport::Http { client, url, silence } => {
                let reply = client.open(Request::get(url.clone())).await.map_err(|error| error.to_string())?;
                Ok(Line::Http(Box::new(reply), *silence))
            }
            Transport::Pipe(path) => open_pipe(path),
            // In a reload, the source that this one replaces may hold it a moment longer.
            Transport::Stdin => match tokio::time::timeout(Duration::from_secs(2), STDIN.lock()).await {
                Ok(chunks) => Ok(Line::Stdin(chunks)),
                Err(_) => Err("another source reads standard input".into()),
            },
        }
    }
}

impl Line {
    /// Where redirects led, and the `Content-Type`.
    pub fn reply(&self) -> (Option<String>, Option<String>) {
        match self {
            Line::Http(reply, _) => (Some(as_iri(&reply.url)), reply.content_type.clone()),
            _ => (None, None),
        }
    }

    /// The next bytes, or nothing at a clean end.
    pub async fn chunk(&mut self) -> Result<Option<Vec<u8>>, String> {
        match self {
            Line::Http(reply, silence) => reply.chunk(Some(*silence)).await.map_err(|error| error.to_string()),
            Line::Stdin(chunks) => chunks.recv().await.transpose().map_err(|error| error.to_string()),
            Line::Pipe(pipe) => {
                let mut chunk = Vec::with_capacity(CHUNK);
                let length = pipe.read_buf(&mut chunk).await.map_err(|error| error.to_string())?;
                Ok((length > 0).then_some(chunk))
            }
        }
    }
}
