//! Orders from the commands. They exist only on the control socket.

use super::{App, Fault, Shared, blocking};
use axum::Router;
use axum::http::StatusCode;
use axum::routing::post;
use std::sync::Arc;
use xcerptd_runtime::coordinator::Order;

pub(super) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route(
            "/control/refresh",
            post(async |app: Shared, name| answer(app.orders.ask(|reply| Order::Refresh(source(name), reply)).await)),
        )
        .route(
            "/control/accept",
            post(async |app: Shared, name| answer(app.orders.ask(|reply| Order::Accept(source(name), reply)).await)),
        )
        .route("/control/reload", post(reload))
        .route("/control/backup", post(backup))
        .route("/control/compact", post(compact))
}

fn source(name: String) -> Option<String> {
    (!name.is_empty()).then_some(name)
}

fn answer(answer: Result<String, String>) -> Result<String, Fault> {
    answer.map_err(|message| Fault(StatusCode::BAD_REQUEST, message))
}

async fn reload(app: Shared) -> Result<String, Fault> {
    let reloader =
        app.reloader.as_ref().ok_or(Fault(StatusCode::CONFLICT, "a run with --once does not reload".into()))?;
    answer(
        reloader
            .reload()
            .await
            .map_err(|messages| format!("the daemon goes on as it was, because of this:\n{messages}")),
    )
}

/// The copy stays in the state folder, where the daemon may write, and the command takes it from there.
async fn backup(app: Shared) -> Result<String, Fault> {
    blocking(move || Ok(app.storage.copy()?.file_name().unwrap_or_default().to_string_lossy().into_owned())).await
}

async fn compact(app: Shared) -> Result<String, Fault> {
    blocking(move || app.storage.compact()).await
}
