//! The connection to NATS. Once it is made, the library keeps making it again.

use crate::protocol::Names;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::context::PublishError;
use async_nats::jetstream::message::PublishMessage;
use async_nats::{Client, ConnectError, ConnectErrorKind, ConnectOptions, Event, ServerAddr, jetstream};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::sync::{Semaphore, watch};
use xcerptd_config::cluster::Connection;

/// Two of these without an answer end a connection.
const PING_EVERY: Duration = Duration::from_secs(10);

/// Messages on their way to a stream. With many more, a slow link would keep signs of life waiting behind them.
const WINDOW: usize = 32;

#[derive(Clone)]
pub struct NatsConnection {
    pub client: Client,
    pub jetstream: jetstream::Context,
    pub names: Names,
    /// Why it is down. It also changes each time that the connection is made again.
    state: watch::Receiver<Option<String>>,
    /// The last that the server has objected to. A request that it forbids merely times out.
    complaint: Arc<Mutex<Option<(String, Instant)>>>,
    window: Arc<Semaphore>,
}

pub struct Refusal {
    pub message: String,
    /// The settings are wrong, so waiting will not help.
    pub is_final: bool,
}

pub fn servers(settings: &Connection) -> String {
    settings.nats.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

impl NatsConnection {
    /// `role` is how the server's monitoring names this client.
    pub async fn connect(settings: &Connection, role: &str) -> Result<NatsConnection, Refusal> {
        let servers = servers(settings);
        let refusal =
            |is_final, cause: String| Refusal { message: format!("cannot connect to {servers}: {cause}"), is_final };
        let addresses: Result<Vec<ServerAddr>, _> = settings.nats.iter().map(|it| it.to_string().parse()).collect();
        let addresses = addresses.map_err(|error| refusal(true, error.to_string()))?;
        let ((report, state), shown) = (watch::channel(None), servers.clone());
        let complaint = Arc::<Mutex<Option<_>>>::default();
        let last = complaint.clone();
        let options =
            options(settings).map_err(|cause| refusal(true, cause))?.name(role).event_callback(move |event| {
                if let Event::ServerError(error) = &event {
                    let before = crate::lock(&last).replace((error.to_string(), Instant::now()));
                    if before.is_none_or(|(before, _)| before != error.to_string()) {
                        tracing::warn!("the NATS server says: {error}");
                    }
                }
                note(&report, &shown, event);
                std::future::ready(())
            });
        let client = options.connect(addresses).await.map_err(|error| refusal(is_final(&error), explain(&error)))?;
        let (names, window) = (Names(settings.name.clone()), Arc::new(Semaphore::new(WINDOW)));
        Ok(NatsConnection { jetstream: jetstream::new(client.clone()), client, names, state, complaint, window })
    }

    /// Puts a message on a stream, and gives its number there. The error may be [`io::ErrorKind::StorageFull`].
    pub async fn store(&self, subject: String, message: PublishMessage) -> io::Result<u64> {
        let _place = self.window.acquire().await;
        self.up().await;
        let stored = async { self.jetstream.send_publish(subject, message).await?.await };
        tokio::select! {
            stored = stored => Ok(stored.map_err(unstored)?.sequence),
            () = self.next_change() => Err(io::Error::other("the connection was lost")),
        }
    }

    pub fn error(&self) -> Option<String> {
        self.state.borrow().clone()
    }

    /// Adds what the server has objected to of late, which is likely the cause.
    pub fn with_complaint(&self, fault: String) -> String {
        match crate::lock(&self.complaint).as_ref().filter(|(_, time)| time.elapsed() < 3 * PING_EVERY) {
            Some((complaint, _)) => format!("{fault}; the NATS server says: {complaint}"),
            None => fault,
        }
    }

    /// What is sent while the connection is down would pile up, and arrive late.
    pub async fn up(&self) {
        let _ = self.state.clone().wait_for(Option::is_none).await;
    }

    /// Ends when the connection is lost or made again.
    pub fn next_change(&self) -> impl Future<Output = ()> + use<> {
        let mut state = self.state.clone();
        state.mark_unchanged();
        async move {
            if state.changed().await.is_err() {
                std::future::pending().await
            }
        }
    }
}

fn options(settings: &Connection) -> Result<ConnectOptions, String> {
    let Connection { nats, name: _, user, password, token, nkey, credentials, ca_certificates, certificate, key } =
        settings;
    let wants_tls = nats.iter().any(|it| it.insists_on_tls()) || !ca_certificates.is_empty() || certificate.is_some();
    let mut options =
        ConnectOptions::new().no_echo().ping_interval(PING_EVERY).require_tls(wants_tls).reconnect_delay_callback(
            |tries| Duration::from_millis(100).saturating_mul(tries.saturating_sub(1).min(20) as u32),
        );
    options = ca_certificates.iter().fold(options, |options, path| options.add_root_certificates(path.clone()));
    if let Some((certificate, key)) = certificate.clone().zip(key.clone()) {
        options = options.add_client_certificate(certificate, key);
    }
    let login = user.clone().zip(password.as_ref()).map(|(user, password)| (user, password.expose().to_owned()));
    Ok(match (nats.iter().find_map(|it| it.login.as_ref()), login, token, nkey, credentials) {
        (Some((user, Some(password))), ..) => options.user_and_password(user.expose().into(), password.expose().into()),
        (Some((token, None)), ..) | (_, _, Some(token), ..) => options.token(token.expose().trim().into()),
        (_, Some((user, password)), ..) => options.user_and_password(user, password),
        (.., Some(seed), _) => options.nkey(seed.expose().trim().into()),
        (.., Some(path)) => {
            let unusable = |cause: String| format!("cannot use {}: {cause}", path.display());
            let text = std::fs::read(path).map_err(|error| error.to_string()).and_then(xcerptd_config::decode);
            options.credentials(&text.map_err(unusable)?).map_err(|error| unusable(error.to_string()))?
        }
        _ => options,
    })
}

fn note(state: &watch::Sender<Option<String>>, servers: &str, event: Event) {
    match event {
        Event::Connected => _ = state.send_if_modified(|error| error.take().is_some()),
        Event::Disconnected => _ = state.send_replace(Some(format!("the connection to {servers} is lost"))),
        Event::ClientError(cause) => {
            state.send_if_modified(|error| {
                error.iter_mut().for_each(|error| *error = format!("the connection to {servers} is lost: {cause}"));
                false
            });
        }
        _ => {}
    }
}

fn unstored(error: PublishError) -> io::Error {
    const FULL: [ErrorCode; 3] =
        [ErrorCode::INSUFFICIENT_RESOURCES, ErrorCode::ACCOUNT_RESOURCES_EXCEEDED, ErrorCode::STREAM_STORE_FAILED];
    let cause = std::error::Error::source(&error).and_then(|cause| cause.downcast_ref::<jetstream::Error>());
    let is_full = cause.is_some_and(|cause| FULL.contains(&cause.error_code()));
    io::Error::new(if is_full { io::ErrorKind::StorageFull } else { io::ErrorKind::Other }, error)
}

fn is_final(error: &ConnectError) -> bool {
    use ConnectErrorKind::{Dns, Io, TimedOut};
    !matches!(error.kind(), Dns | Io | TimedOut) || is_about_tls(error)
}

/// A failed handshake comes as an I/O error around an error of rustls.
fn is_about_tls(error: &ConnectError) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<io::Error>()?.get_ref());
    error.kind() == ConnectErrorKind::Tls || cause.is_some_and(|cause| cause.is::<async_nats::rustls::Error>())
}

fn explain(error: &ConnectError) -> String {
    let cause = std::error::Error::source(error).map_or_else(|| error.to_string(), ToString::to_string);
    match error.kind() {
        ConnectErrorKind::AuthorizationViolation => "the server refuses the login, or wants one".into(),
        ConnectErrorKind::Authentication => "the NKey seed or the credentials cannot be used to sign".into(),
        ConnectErrorKind::Tls if cause.contains("does not offer it") => {
            "no secure connection: the server offers no TLS".into()
        }
        _ if is_about_tls(error) => format!("no secure connection: {cause}"),
        _ => cause,
    }
}
