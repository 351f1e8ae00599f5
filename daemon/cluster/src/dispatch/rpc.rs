//! Replies to what workers ask.

use super::Shared;
use super::job_table::{JobEvent, JobScope};
use super::queues::Queues;
use crate::frames;
use crate::protocol::{self, Ask, Hello, JobId, Neighbour, Reply, Welcome, decode, encode};
use async_nats::Message;
use futures_util::StreamExt;
use std::io;
use std::sync::Arc;
use std::time::Instant;
use xcerptd_fetch::SpooledBody;
use xcerptd_formats::file_path;
use xcerptd_formats::neighbours::{Found, Wanted};

struct RpcServer {
    shared: Arc<Shared>,
    queues: Arc<Queues>,
}

/// Gives the future that serves. It ends only if the connection is closed for good.
pub async fn open(shared: &Arc<Shared>, queues: &Arc<Queues>) -> io::Result<impl Future<Output = io::Error> + use<>> {
    let (client, names) = (queues.nats.client.clone(), &queues.nats.names);
    let subscribe = async |subject: String| client.subscribe(subject).await.map_err(io::Error::other);
    let mut probes = subscribe(names.presence()).await?;
    let (mut hellos, mut asks) = (subscribe(names.hello()).await?, subscribe(names.asks(&shared.run)).await?);
    client.publish(names.roll_call(), Default::default()).await.map_err(io::Error::other)?;
    let server = Arc::new(RpcServer { shared: shared.clone(), queues: queues.clone() });
    Ok(async move {
        loop {
            tokio::select! {
                Some(message) = probes.next() => server.reply(&message, protocol::host_name().into_bytes()).await,
                Some(message) = hellos.next() => server.welcome(message).await,
                Some(message) = asks.next() => server.answer(message).await,
                else => return io::Error::other("the connection is closed"),
            }
        }
    })
}

impl RpcServer {
    async fn reply(&self, message: &Message, payload: Vec<u8>) {
        if let Some(inbox) = message.reply.clone() {
            // A worker that hears nothing asks again.
            let _ = self.queues.nats.client.publish(inbox, payload.into()).await;
        }
    }

    async fn welcome(&self, message: Message) {
        let Ok(mut hello) = serde_json::from_slice::<Hello>(&message.payload) else { return };
        let Shared { run, settings, .. } = &*self.shared;
        if hello.run != *run {
            hello.running.clear();
        }
        // These reach logs and terminals.
        for text in [&mut hello.id, &mut hello.name, &mut hello.version].into_iter().chain(&mut hello.error) {
            *text = text.chars().take(500).map(|it| if it.is_control() { ' ' } else { it }).collect();
        }
        let welcome = Welcome {
            version: protocol::version().into(),
            run: run.clone(),
            timeout_ms: settings.timeout.as_millis() as u64,
            unwanted: self.shared.jobs().greet(hello, Instant::now()),
        };
        self.reply(&message, serde_json::to_vec(&welcome).expect("a welcome is plain data")).await;
    }

    async fn answer(self: &Arc<Self>, message: Message) {
        let reply = match decode::<(JobId, Ask)>(&message.payload) {
            Ok((job, Ask::Claim(worker))) => self.shared.jobs().claim(job, worker, Instant::now()),
            Ok((job, Ask::Answer(payload))) => self.shared.jobs().tell(job, JobEvent::Answer(payload)),
            Ok((job, Ask::Resend)) => self.shared.jobs().tell(job, JobEvent::Lost),
            Ok((job, ask)) => {
                let (server, scope) = (self.clone(), self.shared.jobs().scope(job));
                tokio::spawn(async move {
                    let reply = match scope {
                        Some(scope) => server.serve_content(scope, ask).await,
                        None => Ok(Reply::Unwanted),
                    };
                    server
                        .reply(&message, encode(&reply.unwrap_or_else(|error| Reply::Failed(error.to_string()))))
                        .await;
                });
                return;
            }
            Err(error) => Reply::Failed(error.to_string()),
        };
        self.reply(&message, encode(&reply)).await;
    }

    /// A worker gets only what its job gives it a right to.
    async fn serve_content(&self, scope: Arc<JobScope>, ask: Ask) -> io::Result<Reply> {
        let payloads = &self.queues.payloads;
        let payload = match ask {
            Ask::Resource(hash) => {
                let mut resources = scope.wire.iter().chain(scope.spec.iter().map(|spec| &spec.resource));
                let resource = resources
                    .find(|resource| resource.hash == hash)
                    .ok_or_else(|| io::Error::other("the job has no such resource"))?;
                payloads.send(&resource.frames).await?
            }
            Ask::Neighbour { url, is_context, known } => {
                let look = move || neighbour(&scope, &url, is_context, known.as_deref());
                payloads.send(&tokio::task::spawn_blocking(look).await?).await?
            }
            Ask::Claim(_) | Ask::Answer(_) | Ask::Resend => return Ok(Reply::Unwanted),
        };
        Ok(Reply::Payload(payload))
    }
}

fn neighbour(scope: &JobScope, url: &str, is_context: bool, known: Option<&str>) -> SpooledBody {
    let (folder, wanted) = (scope.folder.as_deref(), file_path(url).map(|path| Wanted { path, is_context }));
    let permitted = wanted.zip(scope.spec.as_ref()).filter(|(it, spec)| it.is_permitted(folder, &spec.settings));
    let Some((wanted, spec)) = permitted else { return frames::single(&("", Neighbour::Forbidden)) };
    // Taken first, so that a change during the reading shows as one.
    let signature = xcerptd_formats::files::signature(&wanted.path);
    let content = match (known != Some(&signature)).then(|| wanted.find(folder, &spec.settings)) {
        None => Neighbour::Same,
        Some(Found::Content(bytes)) => Neighbour::Content(bytes.into()),
        Some(Found::Forbidden) => Neighbour::Forbidden,
        Some(Found::Unopened(reason)) => Neighbour::Unopened(reason),
        Some(Found::Unavailable(cause)) => Neighbour::Unavailable(cause),
        Some(Found::Unread(cause)) => Neighbour::Unread(cause),
    };
    frames::single(&(signature, content))
}
