//! The daemon's streams on the server: made at its start, watched for losses, swept, and removed at its end.

use super::{Shared, TICK};
use crate::line::Line;
use crate::parcels::Parcels;
use crate::protocol::{JobId, Lane};
use async_nats::jetstream::consumer::{AckPolicy, pull};
use async_nats::jetstream::response::Response;
use async_nats::jetstream::stream::{self, RetentionPolicy};
use async_nats::jetstream::{consumer, object_store};
use serde::de::{DeserializeOwned, IgnoredAny};
use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

/// How often the server is asked about the streams while there is no job.
const AT_REST: Duration = Duration::from_secs(10);

pub struct Queues {
    pub line: Line,
    pub parcels: Parcels,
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
    pub async fn make(line: &Line, shared: &Shared) -> io::Result<Queues> {
        let (Line { client, jetstream, names, .. }, settings) = (line, &shared.settings);
        let unmade = |cause: &dyn std::fmt::Display| io::Error::other(format!("cannot make the queues: {cause}"));
        let probe = async_nats::Request::new().timeout(Some(Duration::from_secs(3)));
        if let Ok(other) = client.send_request(names.presence(), probe).await {
            let (name, other) = (&names.0, String::from_utf8_lossy(&other.payload).escape_debug().to_string());
            let fix = "give each daemon a `cluster.name` of its own";
            return Err(io::Error::other(format!("a daemon on {other} uses the name `{name}` at this server; {fix}")));
        }
        // The library cannot read what a server of version 2.9 says of the account.
        if let Err(error) = info::<IgnoredAny>(line, "INFO".into()).await {
            let help = "is JetStream turned on, as by `nats-server --jetstream`, and may this user use it?";
            return Err(unmade(&format!("{error}; {help}")));
        }
        remove(line).await;
        for lane in Lane::ALL {
            let stream = stream::Config {
                name: names.stream(lane),
                subjects: vec![names.jobs(lane)],
                retention: RetentionPolicy::WorkQueue,
                num_replicas: settings.replicas,
                duplicate_window: Duration::from_secs(20),
                ..Default::default()
            };
            let consumer = pull::Config {
                durable_name: Some(shared.run.clone()),
                ack_policy: AckPolicy::Explicit,
                ack_wait: settings.timeout,
                // Deliveries are no measure of guilt: a worker that dies takes all its jobs with it.
                max_deliver: -1,
                max_ack_pending: -1,
                max_waiting: 100_000,
                ..Default::default()
            };
            let stream = jetstream.create_stream(stream).await.map_err(|error| unmade(&error))?;
            stream.create_consumer(consumer).await.map_err(|error| unmade(&error))?;
        }
        let bucket =
            object_store::Config { bucket: names.bucket(), num_replicas: settings.replicas, ..Default::default() };
        jetstream.create_object_store(bucket).await.map_err(|error| unmade(&error))?;
        let parcels = Parcels::open(line, shared.scratch.clone()).await.map_err(|error| unmade(&error))?;
        Ok(Queues { line: line.clone(), parcels, run: shared.run.clone() })
    }

    /// Another daemon may have taken the name while this one was cut off, and its streams must stay.
    pub async fn remove(&self) {
        if self.consumer(Lane::Fetch).await.is_ok() {
            remove(&self.line).await;
        }
    }

    /// Ends only if a stream or a consumer has vanished.
    pub async fn watch(&self, shared: &Shared) -> io::Error {
        let (mut mark, mut due) = (None, Instant::now());
        shared.book().set_listening(Some(Instant::now()));
        loop {
            let change = self.line.next_change();
            if self.line.error().is_some() {
                shared.book().set_listening(None);
                self.line.up().await;
                shared.book().set_listening(Some(Instant::now()));
                due = Instant::now();
                continue;
            }
            let round = async {
                if due <= Instant::now() || mark.is_some() || !shared.book().is_empty() {
                    due = Instant::now() + AT_REST;
                    self.check(shared).await?;
                    mark = self.sweep(shared, mark).await?;
                }
                Ok::<_, io::Error>(())
            };
            let round = async {
                match round.await {
                    Err(error) if error.kind() == ErrorKind::NotFound => return Some(error),
                    Err(error) => shared.bear(format!("JetStream does not answer: {error}"), TICK).await,
                    Ok(()) => tokio::time::sleep(TICK).await,
                }
                None
            };
            tokio::select! {
                ending = round => if let Some(error) = ending { return error },
                () = change => {
                    shared.book().set_listening(Some(Instant::now()));
                    due = Instant::now();
                }
            }
        }
    }

    async fn check(&self, shared: &Shared) -> io::Result<()> {
        for lane in Lane::ALL {
            let asked = Instant::now();
            let (consumer, stream) = (self.consumer(lane).await?, self.stream(&self.line.names.stream(lane)).await?);
            let held = stream.first_sequence.max(consumer.ack_floor.stream_sequence + 1)..=stream.last_sequence;
            shared.book().check_queue(lane, asked, held, consumer.num_ack_pending as u64);
        }
        Ok(())
    }

    /// Removes the objects that nobody has discarded, such as those of a worker that died while it wrote.
    async fn sweep(&self, shared: &Shared, mark: Option<Mark>) -> io::Result<Option<Mark>> {
        let name = self.line.names.bucket_stream();
        match mark {
            Some(mark) if shared.book().has_jobs_before(mark.job) => return Ok(Some(mark)),
            Some(Mark { sequence, .. }) => {
                let stream = self.line.jetstream.get_stream_no_info(&name).await.map_err(io::Error::other)?;
                stream.purge().sequence(sequence + 1).await.map_err(io::Error::other)?;
            }
            None => {}
        }
        let state = self.stream(&name).await?;
        Ok((state.messages > 0).then(|| Mark { sequence: state.last_sequence, job: shared.book().next_id() }))
    }

    async fn consumer(&self, lane: Lane) -> io::Result<consumer::Info> {
        info(&self.line, format!("CONSUMER.INFO.{}.{}", self.line.names.stream(lane), self.run)).await
    }

    async fn stream(&self, name: &str) -> io::Result<stream::State> {
        Ok(info::<stream::Info>(&self.line, format!("STREAM.INFO.{name}")).await?.state)
    }
}

async fn info<T: DeserializeOwned>(line: &Line, subject: String) -> io::Result<T> {
    match line.jetstream.request(subject, &serde_json::json!({})).await.map_err(io::Error::other)? {
        Response::Ok(info) => Ok(info),
        Response::Err { error } if error.code() == 404 => {
            Err(io::Error::new(ErrorKind::NotFound, "the server has lost the queues, so they are made again"))
        }
        Response::Err { error } => Err(io::Error::other(error)),
    }
}

/// A stream that cannot be deleted is most often one that is not there. If it is, making it anew fails.
async fn remove(line: &Line) {
    for name in Lane::ALL.map(|lane| line.names.stream(lane)).into_iter().chain([line.names.bucket_stream()]) {
        let _ = line.jetstream.delete_stream(name).await;
    }
}
