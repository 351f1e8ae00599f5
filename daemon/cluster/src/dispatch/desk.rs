//! Replies to what workers ask.

use super::Shared;
use super::book::{News, Terms};
use super::queues::Queues;
use crate::frames;
use crate::protocol::{self, Ask, Hello, JobId, Neighbour, Reply, Welcome, decode, encode};
use async_nats::Message;
use futures_util::StreamExt;
use std::io;
use std::sync::Arc;
use std::time::Instant;
use xcerptd_fetch::Body;
use xcerptd_formats::file_path;
use xcerptd_formats::neighbours::{Found, Wanted};

struct Desk {
    shared: Arc<Shared>,
    queues: Arc<Queues>,
}

/// Gives the future that serves. It ends only if the connection is closed for good.
pub async fn open(shared: &Arc<Shared>, queues: &Arc<Queues>) -> io::Result<impl Future<Output = io::Error> + use<>> {
    let (client, names) = (queues.line.client.clone(), &queues.line.names);
    let subscribe = async |subject: String| client.subscribe(subject).await.map_err(io::Error::other);
    let mut probes = subscribe(names.presence()).await?;
    let (mut hellos, mut asks) = (subscribe(names.hello()).await?, subscribe(names.asks(&shared.run)).await?);
    client.publish(names.roll_call(), Default::default()).await.map_err(io::Error::other)?;
    let desk = Arc::new(Desk { shared: shared.clone(), queues: queues.clone() });
    Ok(async move {
        loop {
            tokio::select! {
                Some(message) = probes.next() => desk.reply(&message, protocol::host_name().into_bytes()).await,
                Some(message) = hellos.next() => desk.welcome(message).await,
                Some(message) = asks.next() => desk.answer(message).await,
                else => return io::Error::other("the connection is closed"),
            }
        }
    })
}

impl Desk {
    async fn reply(&self, message: &Message, payload: Vec<u8>) {
        if let Some(inbox) = message.reply.clone() {
            // A worker that hears nothing asks again.
            let _ = self.queues.line.client.publish(inbox, payload.into()).await;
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
            unwanted: self.shared.book().greet(hello, Instant::now()),
        };
        self.reply(&message, serde_json::to_vec(&welcome).expect("a welcome is plain data")).await;
    }

    async fn answer(self: &Arc<Self>, message: Message) {
        let reply = match decode::<(JobId, Ask)>(&message.payload) {
            Ok((job, Ask::Claim(worker))) => self.shared.book().claim(job, worker, Instant::now()),
            Ok((job, Ask::Answer(parcel))) => self.shared.book().tell(job, News::Answer(parcel)),
            Ok((job, Ask::Resend)) => self.shared.book().tell(job, News::Lost),
            Ok((job, ask)) => {
                let (desk, terms) = (self.clone(), self.shared.book().terms(job));
                tokio::spawn(async move {
                    let reply = match terms {
                        Some(terms) => desk.supply(terms, ask).await,
                        None => Ok(Reply::Unwanted),
                    };
                    desk.reply(&message, encode(&reply.unwrap_or_else(|error| Reply::Failed(error.to_string())))).await;
                });
                return;
            }
            Err(error) => Reply::Failed(error.to_string()),
        };
        self.reply(&message, encode(&reply)).await;
    }

    /// A worker gets only what its job gives it a right to.
    async fn supply(&self, terms: Arc<Terms>, ask: Ask) -> io::Result<Reply> {
        let parcels = &self.queues.parcels;
        let parcel = match ask {
            Ask::Kit(hash) => {
                let mut kits = terms.wire.iter().chain(terms.brief.iter().map(|brief| &brief.kit));
                let kit =
                    kits.find(|kit| kit.hash == hash).ok_or_else(|| io::Error::other("the job has no such kit"))?;
                parcels.send(&kit.frames).await?
            }
            Ask::Neighbour { url, is_context, known } => {
                let look = move || neighbour(&terms, &url, is_context, known.as_deref());
                parcels.send(&tokio::task::spawn_blocking(look).await?).await?
            }
            Ask::Claim(_) | Ask::Answer(_) | Ask::Resend => return Ok(Reply::Unwanted),
        };
        Ok(Reply::Parcel(parcel))
    }
}

fn neighbour(terms: &Terms, url: &str, is_context: bool, known: Option<&str>) -> Body {
    let (folder, wanted) = (terms.folder.as_deref(), file_path(url).map(|path| Wanted { path, is_context }));
    let permitted = wanted.zip(terms.brief.as_ref()).filter(|(it, brief)| it.is_permitted(folder, &brief.settings));
    let Some((wanted, brief)) = permitted else { return frames::single(&("", Neighbour::Forbidden)) };
    // Taken first, so that a change during the reading shows as one.
    let signature = xcerptd_sources::files::signature(&wanted.path);
    let content = match (known != Some(&signature)).then(|| wanted.find(folder, &brief.settings)) {
        None => Neighbour::Same,
        Some(Found::Content(bytes)) => Neighbour::Content(bytes.into()),
        Some(Found::Forbidden) => Neighbour::Forbidden,
        Some(Found::Unopened(reason)) => Neighbour::Unopened(reason),
        Some(Found::Unread(cause)) => Neighbour::Unread(cause),
    };
    frames::single(&(signature, content))
}
