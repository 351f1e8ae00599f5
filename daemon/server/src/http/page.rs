//! The web page's files, which are part of the binary. `daemon/web` has their source.

use super::App;
use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

const FILES: [(&str, &str, &str); 4] = [
    ("/web/app.js", "text/javascript; charset=utf-8", include_str!("../../../web/dist/app.js")),
    ("/web/app.css", "text/css; charset=utf-8", include_str!("../../../web/dist/app.css")),
    ("/web/licenses.txt", "text/plain; charset=utf-8", include_str!("../../../web/dist/licenses.txt")),
    ("/web/icon.svg", "image/svg+xml", include_str!("../../../web/icon.svg")),
];

pub(super) fn routes() -> Router<Arc<App>> {
    FILES.into_iter().fold(Router::new().route("/", get(index)), |router, (path, media_type, text)| {
        router.route(path, get(async move |request: HeaderMap| file(&request, media_type, text)))
    })
}

async fn index() -> impl IntoResponse {
    // CodeMirror adds a style sheet of its own, which needs the nonce. The hasher's keys come from the system.
    let nonce: String = (0..2).map(|_| format!("{:016x}", RandomState::new().hash_one(()))).collect();
    let policy = format!(
        "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src 'self' data:; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
    );
    let headers = [(header::CACHE_CONTROL, "no-store"), (header::REFERRER_POLICY, "same-origin")];
    let page = include_str!("../../../web/index.html").replace("{nonce}", &nonce);
    (headers, [(header::CONTENT_SECURITY_POLICY, policy)], Html(page))
}

/// A browser asks each time whether its copy is current, so an upgrade shows at once.
fn file(request: &HeaderMap, media_type: &str, text: &'static str) -> Response {
    let tag = format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(text.as_bytes()));
    let headers = [(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "no-cache"), (header::ETAG, &tag)];
    match request.get(header::IF_NONE_MATCH).is_some_and(|known| *known == tag) {
        true => (StatusCode::NOT_MODIFIED, headers).into_response(),
        false => (headers, text).into_response(),
    }
}
