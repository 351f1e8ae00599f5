//! Who may use `listen`.

use super::{App, Fault};
use axum::extract::{Request, State};
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::http::uri::Authority;
use axum::http::{Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use std::net::SocketAddr;
use std::sync::Arc;
use xcerptd_config::Access;

pub(super) async fn guard(
    State((app, address)): State<(Arc<App>, SocketAddr)>,
    request: Request,
    next: Next,
) -> Response {
    let config = &app.registry.deployment().config;
    // A connection can outlive a reload, and the new `access` was not meant for its address.
    if config.listen != Some(address) {
        return Fault(StatusCode::SERVICE_UNAVAILABLE, "the daemon no longer listens here".into()).into_response();
    }
    let access = config.access.clone();
    let origin = request.headers().get(header::ORIGIN).filter(|origin| is_listed(&access, origin)).cloned();
    let mut response = match check(&access, &request, origin.is_some()) {
        Err(fault) => fault.into_response(),
        Ok(()) if request.method() == Method::OPTIONS && origin.is_some() => {
            let allowed = [
                (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST"),
                (header::ACCESS_CONTROL_ALLOW_HEADERS, "accept, authorization, content-type"),
            ];
            (StatusCode::NO_CONTENT, allowed).into_response()
        }
        Ok(()) => next.run(request).await,
    };
    let is_unauthorized = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    headers.extend(origin.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)));
    let challenges = ["Bearer realm=\"xcerptd\"", "Basic realm=\"xcerptd\""].into_iter().filter(|_| is_unauthorized);
    let always =
        [(header::VARY, "Origin"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff"), (header::X_FRAME_OPTIONS, "DENY")];
    for (name, value) in challenges.map(|challenge| (header::WWW_AUTHENTICATE, challenge)).chain(always) {
        headers.append(name, HeaderValue::from_static(value));
    }
    response
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

fn is_listed(access: &Access, origin: &HeaderValue) -> bool {
    access
        .origins
        .iter()
        .any(|listed| listed == "*" || listed.trim_end_matches('/').as_bytes().eq_ignore_ascii_case(origin.as_bytes()))
}

fn check(access: &Access, request: &Request, is_from_listed_site: bool) -> Result<(), Fault> {
    let (headers, path) = (request.headers(), request.uri().path());
    let forbid = |message: &str| Err(Fault(StatusCode::FORBIDDEN, message.into()));
    let has_token = access.token.as_ref().is_some_and(|token| {
        // Hashes are compared in constant time.
        given_token(headers).is_some_and(|given| blake3::hash(&given) == blake3::hash(token.expose().trim().as_bytes()))
    });
    // A web site can point a name of its own at this address, and would then count as the same origin.
    let host = request.uri().authority().map(Authority::as_str).or(text(headers, header::HOST));
    if !has_token && !host.is_none_or(|host| is_own_host(access, host)) {
        return forbid("this host name is not known; list it in `access.hosts`");
    }
    let is_own_origin = |origin: &str| {
        let authority = origin.split_once("://").map_or("", |(_, authority)| authority);
        host.is_some_and(|host| host.eq_ignore_ascii_case(authority)) || is_named(access, authority)
    };
    let is_foreign = match text(headers, header::ORIGIN) {
        Some(origin) => !is_own_origin(origin),
        // Browsers send no Origin with an image or a link. A link to the first page does no harm.
        None => {
            path != "/"
                && matches!(text(headers, HeaderName::from_static("sec-fetch-site")), Some("cross-site" | "same-site"))
        }
    };
    if is_foreign && !is_from_listed_site {
        return forbid("requests from other web sites are refused; list the site in `access.origins`");
    }
    let is_preflight = request.method() == Method::OPTIONS;
    let is_open = is_preflight || matches!(path, "/health" | "/ready") || (access.public && path == "/sparql");
    match access.token.is_none() || has_token || is_open {
        true => Ok(()),
        false => Err(Fault(
            StatusCode::UNAUTHORIZED,
            "this needs the token, as `Authorization: Bearer …` or as a password".into(),
        )),
    }
}

fn host_name(authority: &str) -> Option<String> {
    let authority: Authority = authority.parse().ok()?;
    Some(authority.host().trim_matches(['[', ']']).trim_end_matches('.').to_ascii_lowercase())
}

fn is_named(access: &Access, authority: &str) -> bool {
    host_name(authority).is_some_and(|name| access.hosts.iter().any(|listed| host_name(listed).as_ref() == Some(&name)))
}

fn is_own_host(access: &Access, authority: &str) -> bool {
    is_named(access, authority)
        || host_name(authority).is_some_and(|name| name == "localhost" || name.parse::<std::net::IpAddr>().is_ok())
}

fn given_token(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, value) = str::from_utf8(headers.get(header::AUTHORIZATION)?.as_bytes()).ok()?.split_once(' ')?;
    match &*scheme.to_ascii_lowercase() {
        "bearer" => Some(value.trim().into()),
        "basic" => Some(BASE64_STANDARD.decode(value.trim()).ok()?.splitn(2, |&byte| byte == b':').nth(1)?.into()),
        _ => None,
    }
}
