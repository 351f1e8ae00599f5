//! `/sparql`: the query operation of the SPARQL 1.1 Protocol.

use super::{Fault, Shared};
use axum::Extension;
use axum::body::{Body, Bytes};
use axum::extract::RawQuery;
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout_at};
use xcerptd_config::{Queries, Size};
use xcerptd_store::CancellationToken;
use xcerptd_store::query::{self, Refusal, Request};

/// A result goes out in pieces of this size. A query that fails within the first piece gets a proper status.
const PIECE: usize = 64 << 10;

/// Marks a request that no limit applies to.
#[derive(Clone)]
pub(super) struct Unlimited;

/// The places for running queries, and how many there are.
#[derive(Default)]
pub struct Slots(Mutex<Option<(usize, Arc<Semaphore>)>>);

impl Slots {
    async fn take(&self, count: usize) -> Option<OwnedSemaphorePermit> {
        let semaphore = {
            let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            slots.take_if(|(known, _)| *known != count);
            slots.get_or_insert_with(|| (count, Arc::new(Semaphore::new(count.min(Semaphore::MAX_PERMITS))))).1.clone()
        };
        semaphore.acquire_owned().await.ok()
    }
}

enum Piece {
    Start(&'static str),
    Bytes(Bytes),
    End(Result<(), Refusal>),
}

/// The query stops when its client has gone.
struct CancelOnDrop(CancellationToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

pub(super) async fn query(
    app: Shared,
    unlimited: Option<Extension<Unlimited>>,
    method: Method,
    headers: HeaderMap,
    RawQuery(parameters): RawQuery,
    body: Bytes,
) -> Result<Response, Fault> {
    let request = read_request(&method, &headers, &parameters.unwrap_or_default(), &body)?;
    let store = app
        .storage
        .existing_store()
        .ok_or(Fault(StatusCode::NOT_FOUND, "there is no store to query; add a `store` sink".into()))?;
    let limits = match unlimited {
        Some(_) => Queries { timeout: Duration::from_secs(365 * 86_400), max_result: Size(u64::MAX), concurrency: 1 },
        None => app.registry.deployment().config.queries.clone(),
    };
    let deadline = Instant::now() + limits.timeout;
    let too_slow = || {
        Fault(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the query took longer than {:?} (queries.timeout)", limits.timeout),
        )
    };
    let slot = match unlimited {
        Some(_) => None,
        None => timeout_at(deadline, app.queries.take(limits.concurrency)).await.map_err(|_| too_slow())?,
    };
    let (pieces, mut received) = mpsc::channel(4);
    let cancel = CancelOnDrop(CancellationToken::new());
    let (token, runtime) = (cancel.0.clone(), tokio::runtime::Handle::current());
    let mut out = Outlet { pieces, buffer: Vec::new(), left: limits.max_result.0, deadline, runtime };
    let work = move || {
        // On Linux this is the thread's priority alone, so that a heavy query does not slow the harvest.
        let _ = rustix::process::nice(10);
        let starts = out.pieces.clone();
        let outcome = query::answer(
            &store,
            &request,
            limits.timeout,
            &token,
            |kind| drop(starts.try_send(Piece::Start(kind))),
            &mut out,
        );
        let outcome = outcome.and_then(|()| out.pass_on().map_err(Refusal::Failed));
        let _ = out.send(Piece::End(outcome));
        drop(slot);
    };
    let thread = std::thread::Builder::new().name("query".into()).stack_size(query::STACK).spawn(work);
    thread.map_err(|error| Fault(StatusCode::SERVICE_UNAVAILABLE, format!("cannot start the query: {error}")))?;
    let mut media_type = "";
    let first = loop {
        match timeout_at(deadline, received.recv()).await.map_err(|_| too_slow())? {
            Some(Piece::Start(kind)) => media_type = kind,
            Some(Piece::Bytes(bytes)) => break bytes,
            Some(Piece::End(Err(refusal))) => return Err(fault(refusal)),
            Some(Piece::End(Ok(()))) | None => {
                return Err(Fault(StatusCode::INTERNAL_SERVER_ERROR, "the query failed".into()));
            }
        }
    };
    let rest = futures_util::stream::unfold(Some((received, cancel)), move |open| async move {
        let (mut received, cancel) = open?;
        // The status is sent, so a broken-off body is the only way left to say that the result is not whole.
        let reason = match timeout_at(deadline, received.recv()).await {
            Ok(Some(Piece::Bytes(bytes))) => return Some((Ok(bytes), Some((received, cancel)))),
            Ok(Some(Piece::End(Ok(())))) => return None,
            Ok(Some(Piece::End(Err(refusal)))) => fault(refusal).1,
            _ => "the query took too long (queries.timeout)".into(),
        };
        tracing::warn!("the result of a query was broken off: {reason}");
        // What was written goes out before the connection is closed.
        tokio::task::yield_now().await;
        Some((Err(io::Error::other(reason)), None))
    });
    let media_type =
        if media_type.starts_with("text/") { format!("{media_type}; charset=utf-8") } else { media_type.into() };
    let body = Body::from_stream(futures_util::stream::iter([Ok(first)]).chain(rest));
    Ok(([(header::CONTENT_TYPE, media_type), (header::VARY, "Accept".into())], body).into_response())
}

fn fault(refusal: Refusal) -> Fault {
    match refusal {
        Refusal::Invalid(message) => Fault(StatusCode::BAD_REQUEST, message),
        Refusal::NoFormat(message) => Fault(StatusCode::NOT_ACCEPTABLE, message),
        Refusal::Failed(error) => match error.kind() {
            io::ErrorKind::ResourceBusy | io::ErrorKind::TimedOut => {
                Fault(StatusCode::SERVICE_UNAVAILABLE, error.to_string())
            }
            _ => Fault(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
        },
    }
}

fn read_request(method: &Method, headers: &HeaderMap, parameters: &str, body: &[u8]) -> Result<Request, Fault> {
    let bad = |message: &str| Fault(StatusCode::BAD_REQUEST, message.into());
    let mut pairs: Vec<_> = url::form_urlencoded::parse(parameters.as_bytes()).collect();
    if method == Method::POST {
        let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
        match &*content_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase() {
            "application/x-www-form-urlencoded" => pairs.extend(url::form_urlencoded::parse(body)),
            "application/sparql-query" => {
                pairs.push(("query".into(), str::from_utf8(body).map_err(|_| bad("the query is not UTF-8"))?.into()))
            }
            "application/sparql-update" => return Err(bad(query::NO_UPDATES)),
            _ => {
                let message = "send a query as application/sparql-query or application/x-www-form-urlencoded";
                return Err(Fault(StatusCode::UNSUPPORTED_MEDIA_TYPE, message.into()));
            }
        }
    }
    let all = |name: &str| -> Vec<String> {
        pairs.iter().filter(|(key, _)| key == name).map(|(_, value)| value.to_string()).collect()
    };
    if !all("update").is_empty() {
        return Err(bad(query::NO_UPDATES));
    }
    let [text] = all("query").try_into().map_err(|_| bad("give exactly one `query`"))?;
    // Forms send a field that was left blank.
    let graphs = |name| all(name).into_iter().filter(|graph| !graph.is_empty()).collect();
    let accept: Vec<_> = headers.get_all(header::ACCEPT).iter().filter_map(|value| value.to_str().ok()).collect();
    Ok(Request {
        text: text.trim_start_matches('\u{feff}').into(),
        default_graphs: graphs("default-graph-uri"),
        named_graphs: graphs("named-graph-uri"),
        accept: accept.join(","),
    })
}

/// Passes a result on in pieces, and enforces its limits.
struct Outlet {
    pieces: mpsc::Sender<Piece>,
    buffer: Vec<u8>,
    left: u64,
    deadline: Instant,
    runtime: tokio::runtime::Handle,
}

impl Outlet {
    /// A client that does not read must not keep its place for ever.
    fn send(&self, piece: Piece) -> io::Result<()> {
        let sent = self.runtime.block_on(async { timeout_at(self.deadline, self.pieces.send(piece)).await });
        match sent {
            Ok(Ok(())) if Instant::now() < self.deadline => Ok(()),
            _ => Err(io::Error::new(io::ErrorKind::TimedOut, "the query took too long (queries.timeout)")),
        }
    }

    fn pass_on(&mut self) -> io::Result<()> {
        let bytes = std::mem::take(&mut self.buffer);
        self.send(Piece::Bytes(bytes.into()))
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let left = self.left.checked_sub(bytes.len() as u64);
        self.left = left.ok_or_else(|| io::Error::other("the result is too large (queries.max_result); use LIMIT"))?;
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= PIECE {
            self.pass_on()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
