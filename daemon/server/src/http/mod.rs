//! The routes of `listen`, and of the control socket.

mod access;
mod control;
mod inspection;
mod page;
mod sparql;

use crate::Storage;
use crate::service::Reloader;
use crate::status::{self, Reporter};
use axum::extract::{self, DefaultBodyLimit};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use std::sync::Arc;
use xcerptd_runtime::coordinator::Orders;
use xcerptd_runtime::registry::StatusRegistry;

/// What all handlers share.
pub struct App {
    pub storage: Storage,
    pub registry: Arc<StatusRegistry>,
    pub reporter: Arc<Reporter>,
    pub orders: Orders,
    /// Nothing in a single run.
    pub reloader: Option<Arc<Reloader>>,
    pub queries: sparql::Slots,
}

type Shared = extract::State<Arc<App>>;

/// A status, and a line of plain text that says why.
pub struct Fault(StatusCode, String);

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        (self.0, self.1 + "\n").into_response()
    }
}

fn routes() -> Router<Arc<App>> {
    Router::new()
        .merge(page::routes())
        .merge(inspection::routes())
        .route("/health", get(health))
        .route("/ready", get(ready))
        .route("/api/status", get(async |app| current_status(app).await.map(Json)))
        .route("/metrics", get(metrics))
        .route("/sparql", get(sparql::query).post(sparql::query))
        // A form's percent-encoding can triple a query.
        .layer(DefaultBodyLimit::max(3 * xcerptd_store::query::LONGEST + 4096))
}

/// Serves the public routes. `axum::serve` would let a client that sends nothing keep its connection for ever.
pub async fn serve(app: Arc<App>, mut listener: tokio::net::TcpListener, address: std::net::SocketAddr) {
    let guard = axum::middleware::from_fn_with_state((app.clone(), address), access::guard);
    let service = TowerToHyperService::new(routes().layer(guard).with_state(app.clone()));
    loop {
        let (stream, _) = axum::serve::Listener::accept(&mut listener).await;
        // The end of a streamed result would else wait for an acknowledgement.
        let _ = stream.set_nodelay(true);
        let mut server = hyper::server::conn::http1::Builder::new();
        server.timer(TokioTimer::new()).header_read_timeout(app.registry.deployment().config.access.idle_timeout);
        tokio::spawn(server.serve_connection(TokioIo::new(stream), service.clone()));
    }
}

/// Who can open the socket owns the state, so there are no checks and no limits.
pub fn private(app: &Arc<App>) -> Router {
    routes().merge(control::routes()).layer(axum::Extension(sparql::Unlimited)).with_state(app.clone())
}

async fn health(app: Shared) -> Result<&'static str, Fault> {
    match app.registry.live().error {
        Some(_) => Err(Fault(StatusCode::SERVICE_UNAVAILABLE, "the ledger cannot be written".into())),
        None => Ok("ok\n"),
    }
}

async fn ready(app: Shared) -> Result<&'static str, Fault> {
    if app.registry.live().ready {
        Ok("ready\n")
    } else {
        Err(Fault(StatusCode::SERVICE_UNAVAILABLE, "catching up".into()))
    }
}

async fn metrics(app: Shared) -> Result<impl IntoResponse, Fault> {
    Ok((
        [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        status::metrics(&current_status(app).await?),
    ))
}

async fn current_status(app: Shared) -> Result<status::Status, Fault> {
    blocking(move || Ok(app.reporter.status()?)).await
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> anyhow::Result<T> + Send + 'static) -> Result<T, Fault> {
    let outcome = tokio::task::spawn_blocking(work).await.unwrap_or_else(|panic| Err(panic.into()));
    outcome.map_err(|error| Fault(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}")))
}
