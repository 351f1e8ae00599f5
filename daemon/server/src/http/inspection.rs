//! The routes behind the web page, and behind `why`. None of them changes anything.

use super::sparql::Unlimited;
use super::{App, Fault, Shared, blocking};
use crate::playground::{self, Places, Sample, Task};
use crate::provenance::{self, Account, Kept, KeptDocument, Refusal};
use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Query};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use std::sync::Arc;
use tokio::sync::Semaphore;
use xcerpt_common::CancelOnDrop;
use xcerptd_runtime::deployment::{Deployment, Pipeline};

pub(super) fn routes() -> Router<Arc<App>> {
    let sandboxed = |task| {
        post(async move |request| sandboxed(task, request).await)
            .layer(DefaultBodyLimit::max(playground::LARGEST_REQUEST))
    };
    Router::new()
        .route("/api/rules", get(rules))
        .route("/api/documents", get(documents))
        .route("/api/document", get(document))
        .route("/api/why", post(why))
        .route("/api/playground", sandboxed(Task::Rules))
        .route("/api/xpath", sandboxed(Task::Xpath))
}

async fn sandboxed(task: Task, request: Bytes) -> Result<impl IntoResponse, Fault> {
    match playground::ask(task, &request).await {
        Ok(Ok(answer)) => Ok(([(header::CONTENT_TYPE, "application/json")], answer)),
        Ok(Err(reason)) => Err(Fault(StatusCode::UNPROCESSABLE_ENTITY, reason)),
        Err(error) => Err(Fault(StatusCode::SERVICE_UNAVAILABLE, format!("{error:#}"))),
    }
}

async fn rules(app: Shared) -> Result<Json<Value>, Fault> {
    blocking(move || {
        let deployment = app.registry.deployment();
        let pipelines: Map<_, _> =
            deployment.pipelines.iter().map(|it| (it.name.clone(), pipeline(&deployment, it))).collect();
        Ok(Json(json!({ "prefixes": provenance::deployment_prefixes(&deployment), "pipelines": pipelines })))
    })
    .await
}

fn pipeline(deployment: &Deployment, Pipeline { program, sources, .. }: &Pipeline) -> Value {
    let files = program.files().iter().map(|file| {
        let name = provenance::file_name(deployment, &file.name);
        json!({ "name": name, "text": file.text, "rules": Places::new(&file.text).rules() })
    });
    let resources = program.resources().iter().zip(sources);
    let resources =
        resources.filter_map(|(it, &source)| Some((it.name()?.into(), json!(deployment.sources[source].name))));
    json!({ "files": Vec::from_iter(files), "resources": Map::from_iter(resources) })
}

#[derive(Deserialize)]
struct Listing {
    source: Option<String>,
    #[serde(default)]
    search: String,
}

async fn documents(app: Shared, Query(asked): Query<Listing>) -> Result<Json<Vec<KeptDocument>>, Fault> {
    blocking(move || {
        let kept = Kept::new(app.storage.state.ledger_to_read()?)?;
        Ok(Json(kept.list(&app.registry.deployment(), asked.source.as_deref(), &asked.search)?))
    })
    .await
}

#[derive(Deserialize)]
struct Wanted {
    source: String,
    address: String,
    #[serde(default)]
    latest: bool,
}

async fn document(app: Shared, Query(asked): Query<Wanted>) -> Result<Json<Sample>, Fault> {
    let sample = blocking(move || match app.registry.deployment().sources.iter().find(|it| it.name == asked.source) {
        Some(source) => {
            Ok(Kept::new(app.storage.state.ledger_to_read()?)?.sample(source, &asked.address, asked.latest)?)
        }
        None => Ok(Err(format!("there is no source named {}", asked.source))),
    });
    sample.await?.map(Json).map_err(|reason| Fault(StatusCode::NOT_FOUND, reason))
}

#[derive(Deserialize)]
struct Question {
    triple: String,
}

async fn why(app: Shared, unlimited: Option<Extension<Unlimited>>, body: Bytes) -> Result<Json<Account>, Fault> {
    // One derivation can take as much memory as its pipeline.
    static TURN: Semaphore = Semaphore::const_new(1);
    let question = serde_json::from_slice(&body);
    let Question { triple } = question.map_err(|_| Fault(StatusCode::BAD_REQUEST, r#"send {"triple": "…"}"#.into()))?;
    let (deployment, stop) = (app.registry.deployment(), CancelOnDrop::default());
    let (limit, budget) = (deployment.config.queries.timeout, deployment.budget(stop.0.clone()));
    let work = async {
        let turn = TURN.acquire().await;
        blocking(move || {
            let (_turn, kept) = (turn, Kept::new(app.storage.state.ledger_to_read()?)?);
            Ok(provenance::why(&deployment, &kept, &triple, &budget))
        })
        .await
    };
    let too_slow = |_| {
        let message = format!("this takes longer than {limit:?} (queries.timeout); `xcerptd why` has no time limit");
        Fault(StatusCode::SERVICE_UNAVAILABLE, message)
    };
    let outcome =
        if unlimited.is_some() { work.await } else { tokio::time::timeout(limit, work).await.map_err(too_slow)? };
    outcome?.map(Json).map_err(|refusal| match refusal {
        Refusal::Invalid(message) => Fault(StatusCode::BAD_REQUEST, message),
        Refusal::Absent(message) => Fault(StatusCode::NOT_FOUND, message),
        Refusal::Failed(error) => Fault(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}")),
    })
}
