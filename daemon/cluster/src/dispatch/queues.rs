//! The daemon's streams on the server: made at its start, watched for losses, swept, and removed at its end.

use super::{Shared, TICK};
use crate::connection::NatsConnection;
use crate::payloads::PayloadStore;
use crate::protocol::{JobId, Lane};
use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::context::{CreateStreamError, CreateStreamErrorKind};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{self, RetentionPolicy};
use async_nats::jetstream::{ErrorCode, consumer, object_store};
use serde::de::{DeserializeOwned, IgnoredAny};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

/// How often the server is asked about the streams while there is no job.
const AT_REST: Duration = Duration::from_secs(10);

const DOWN: &str = "the server that keeps the queues may be down, and `cluster.replicas` can keep them on several";

pub struct Queues {
    pub nats: NatsConnection,
    pub payloads: PayloadStore,
    run: String,
}

/// All objects up to `sequence` belong to jobs before `job`.
#[derive(Clone, Copy)]
struct Mark {
    sequence: u64,
    job: JobId,
}

impl Queues {
    /// What an earlier run left is of no use, since the ledger says what is still to do.
    pub async fn make(nats: &NatsConnection, shared: &Shared) -> io::Result<Queues> {
        let (NatsConnection { client, names, .. }, settings) = (nats, &shared.settings);
        let unmade = |cause: &dyn std::fmt::Display| io::Error::other(format!("cannot make the queues: {cause}"));
        let probe = async_nats::Request::new().timeout(Some(Duration::from_secs(3)));
        if let Ok(other) = client.send_request(names.presence(), probe).await {
            let (name, other) = (&names.0, String::from_utf8_lossy(&other.payload).escape_debug().to_string());
            let fix = "give each daemon a `cluster.name` of its own";
            return Err(io::Error::other(format!("a daemon on {other} uses the name `{name}` at this server; {fix}")));
        }
        // The library cannot read what a server of version 2.9 says of the account.
        if let Err(error) = info::<IgnoredAny>(nats, "INFO".into()).await {
            let help = "is JetStream turned on, as by `nats-server --jetstream`, and may this user use it?";
            return Err(unmade(&format!("{error}; {help}")));
        }
        let mut replicas = settings.replicas;
        while let Err(error) = remake(nats, shared, replicas).await {
            let kind = error.downcast_ref::<CreateStreamError>().map(CreateStreamError::kind);
            let code = match kind {
                Some(CreateStreamErrorKind::JetStream(cause)) => Some(cause.error_code()),
                _ => None,
            };
            match code {
                Some(ErrorCode::CLUSTER_NO_PEERS) if replicas > 1 => replicas -= 1,
                Some(ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED) => {
                    return Err(unmade(&"`cluster.replicas` must be 1 for a single server"));
                }
                Some(_) => return Err(unmade(&error)),
                None => return Err(unmade(&format!("{error}; {DOWN}"))),
            }
        }
        if replicas < settings.replicas {
            tracing::warn!("too few NATS servers are up, so until the next start the queues are kept on {replicas}");
        }
        let payloads = PayloadStore::open(nats, shared.scratch.clone()).await.map_err(|error| unmade(&error))?;
        Ok(Queues { nats: nats.clone(), payloads, run: shared.run.clone() })
    }

    /// Another daemon may have taken the name while this one was cut off, and its streams must stay.
    pub async fn remove(&self) {
        let _ = self.nats.client.publish(self.nats.names.roll_call(), self.run.clone().into()).await;
        if self.consumer(Lane::Fetch).await.is_ok() {
            remove(&self.nats).await;
        }
    }

    /// Ends only if a stream or a consumer has vanished.
    pub async fn watch(&self, shared: &Shared) -> io::Error {
        let (mut mark, mut due) = (None, Instant::now());
        loop {
            self.nats.up().await;
            let outage = self.nats.next_change();
            let round = async {
                let is_back = !shared.jobs().is_listening();
                if is_back || due <= Instant::now() || mark.is_some() || !shared.jobs().is_empty() {
                    due = Instant::now() + AT_REST;
                    self.check(shared).await?;
                    mark = self.sweep(shared, mark).await?;
                }
                if is_back {
                    shared.jobs().set_listening(Some(Instant::now()));
                }
                tokio::time::sleep(TICK).await;
                Ok::<_, io::Error>(())
            };
            let failure = tokio::select! {
                outcome = round => if let Err(error) = outcome { Some(error) } else { continue },
                () = outage => None,
            };
            shared.jobs().set_listening(None);
            match failure {
                Some(error) if error.kind() == ErrorKind::NotFound => return error,
                Some(error) => shared.back_off(format!("JetStream does not answer: {error}; {DOWN}"), TICK).await,
                None => {}
            }
        }
    }

    async fn check(&self, shared: &Shared) -> io::Result<()> {
        for lane in Lane::ALL {
            let asked = Instant::now();
            let (consumer, stream) = (self.consumer(lane).await?, self.stream(&self.nats.names.stream(lane)).await?);
            let held = stream.first_sequence.max(consumer.ack_floor.stream_sequence + 1)..=stream.last_sequence;
            shared.jobs().check_queue(lane, asked, held, consumer.num_ack_pending as u64);
        }
        Ok(())
    }

    /// Removes the objects that nobody has discarded, such as those of a worker that died while it wrote.
    async fn sweep(&self, shared: &Shared, mark: Option<Mark>) -> io::Result<Option<Mark>> {
        let name = self.nats.names.bucket_stream();
        match mark {
            Some(mark) if shared.jobs().has_jobs_before(mark.job) => return Ok(Some(mark)),
            Some(Mark { sequence, .. }) => {
                let stream = self.nats.jetstream.get_stream_no_info(&name).await.map_err(io::Error::other)?;
                stream.purge().sequence(sequence + 1).await.map_err(io::Error::other)?;
            }
            None => {}
        }
        let state = self.stream(&name).await?;
        Ok((state.messages > 0).then(|| Mark { sequence: state.last_sequence, job: shared.jobs().next_id() }))
    }

    async fn consumer(&self, lane: Lane) -> io::Result<consumer::Info> {
        info(&self.nats, format!("CONSUMER.INFO.{}.{}", self.nats.names.stream(lane), self.run)).await
    }

    async fn stream(&self, name: &str) -> io::Result<stream::State> {
        Ok(info::<stream::Info>(&self.nats, format!("STREAM.INFO.{name}")).await?.state)
    }
}

async fn info<T: DeserializeOwned>(nats: &NatsConnection, subject: String) -> io::Result<T> {
    match nats.jetstream.request(subject, &serde_json::json!({})).await.map_err(io::Error::other)? {
        Response::Ok(info) => Ok(info),
        Response::Err { error } if error.code() == 404 => {
            Err(io::Error::new(ErrorKind::NotFound, "the server has lost the queues, so they are made again"))
        }
        Response::Err { error } => Err(io::Error::other(error)),
    }
}

async fn remake(nats: &NatsConnection, shared: &Shared, num_replicas: usize) -> Result<(), async_nats::Error> {
    let NatsConnection { jetstream, names, .. } = nats;
    remove(nats).await;
    for lane in Lane::ALL {
        let stream = stream::Config {
            name: names.stream(lane),
            subjects: vec![names.jobs(lane)],
            retention: RetentionPolicy::WorkQueue,
            num_replicas,
            duplicate_window: Duration::from_secs(20),
            ..Default::default()
        };
        let consumer = pull::Config {
            durable_name: Some(shared.run.clone()),
            ack_policy: AckPolicy::Explicit,
            ack_wait: shared.settings.timeout,
            // Deliveries are no measure of guilt: a worker that dies takes all its jobs with it.
            max_deliver: -1,
            max_ack_pending: -1,
            max_waiting: 100_000,
            ..Default::default()
        };
        jetstream.create_stream(stream).await?.create_consumer(consumer).await?;
    }
    jetstream
        .create_object_store(object_store::Config { bucket: names.bucket(), num_replicas, ..Default::default() })
        .await?;
    Ok(())
}

/// A stream that cannot be deleted is most often one that is not there. If it is, making it anew fails.
async fn remove(nats: &NatsConnection) {
    for name in Lane::ALL.map(|lane| nats.names.stream(lane)).into_iter().chain([nats.names.bucket_stream()]) {
        let _ = nats.jetstream.delete_stream(name).await;
    }
}
