//! Does one job: fetches, matches, and hands the answer to the daemon.

use super::cache::RemoteFiles;
use super::session::WorkerSession;
use crate::frames;
use crate::matches::{self, Conclusion};
use crate::protocol::{Ask, DocumentHeader, Fetch, JobId, Lane, Payload, Reply, decode, encode};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tokio::sync::OwnedSemaphorePermit;
use xcerpt_common::CancelOnDrop;
use xcerpt_common::hash::Hasher;
use xcerptd_fetch::{Error, Spool, SpooledBody};
use xcerptd_formats::Input;

/// Why a job has no answer from this worker.
#[derive(Clone, Debug)]
pub enum JobError {
    Unwanted,
    Taken,
    Leaving,
    /// Of this worker or the server, and not of the document.
    Fault(String),
}

impl From<io::Error> for JobError {
    fn from(error: io::Error) -> JobError {
        JobError::Fault(error.to_string())
    }
}

#[derive(Clone)]
pub struct Task {
    pub session: Arc<WorkerSession>,
    pub id: JobId,
    /// It was with a worker before, and may have killed that.
    pub is_suspect: bool,
}

impl Task {
    pub async fn run(&self, lane: Lane, payload: Payload) -> Result<(), JobError> {
        let (payloads, mut object) = (self.session.payloads().await?, payload.object());
        let job = match payloads.receive(payload).await {
            Err(error) if error.kind() == ErrorKind::ConnectionAborted => {
                tracing::debug!("asking for a job again: {error}");
                return self.ask(&Ask::Resend).await.and(Err(JobError::Unwanted));
            }
            received => received?,
        };
        let answer = match lane {
            Lane::Fetch => self.fetch(job).await?,
            Lane::Match => self.read(job).await?,
        };
        // The answer may have taken hours, so it is not given up for a short outage. The job's own payload makes room.
        let back_off = |fault, pause| {
            let object = object.take();
            async move {
                payloads.discard(object).await;
                self.session.worker.back_off(fault, pause).await;
            }
        };
        let payload = match (payloads.send_with_retries(&answer.finish()?, back_off).await, lane) {
            (Ok(payload), _) => payload,
            (Err(cause), Lane::Fetch) => {
                payloads.send(&frames::single(&Err::<(), _>(Error::Local(cause.to_string())))).await?
            }
            (Err(cause), Lane::Match) => {
                let (mut answer, outcome) = (Vec::new(), Err(matches::set_aside(cause)));
                matches::put_conclusion(&mut answer, Conclusion { outcome, dependencies: Vec::new() })?;
                payloads.send(&SpooledBody::Memory(answer)).await?
            }
        };
        self.ask(&Ask::Answer(payload)).await.map(drop)
    }

    /// Asks until the daemon replies. If it stays away, the session ends, and this is dropped.
    pub async fn ask(&self, ask: &Ask) -> Result<Reply, JobError> {
        let nats = &self.session.worker.nats;
        let reply = loop {
            nats.up().await;
            let request = nats.client.request(nats.names.asks(&self.session.run), encode(&(self.id, ask)).into());
            tokio::select! {
                reply = request => match reply {
                    Ok(reply) => break reply,
                    Err(_) => tokio::time::sleep(Duration::from_millis(200)).await,
                },
                () = nats.next_change() => {}
            }
        };
        match decode(&reply.payload)? {
            Reply::Unwanted => Err(JobError::Unwanted),
            Reply::Taken => Err(JobError::Taken),
            Reply::Failed(cause) => Err(JobError::Fault(format!("the daemon says: {cause}"))),
            reply => Ok(reply),
        }
    }

    async fn claim(&self) -> Result<(), JobError> {
        while let Reply::Wait(wait) = self.ask(&Ask::Claim(self.session.worker.identity.id.clone())).await? {
            tokio::time::sleep(wait).await;
        }
        Ok(())
    }

    fn spool(&self) -> Spool {
        Spool::new(&self.session.worker.options.scratch)
    }

    async fn fetch(&self, job: SpooledBody) -> Result<Spool, JobError> {
        let Fetch { wire, hop, document, known, match_within } = frames::take(&mut job.reader()?)?;
        let wire = self.wire(wire).await?;
        self.claim().await?;
        // These may be faults of this machine alone.
        let here = |cause| format!("{cause} (on the worker's machine {})", self.session.worker.machine);
        let outcome = wire.exchange(hop).await.map_err(|error| match error {
            Error::Local(cause) => Error::Local(here(cause)),
            Error::Network(cause) => Error::Network(here(cause)),
            other => other,
        });
        let mut answer = self.spool();
        frames::put(&mut answer, &outcome)?;
        let Ok(reply) = outcome else { return Ok(answer) };
        // A suspect comes back to be matched as a job of its own, which then runs alone.
        let document = document.filter(|_| reply.is_document() && !self.is_suspect);
        let document = document.map(|document| DocumentHeader { media_type: reply.content_type(), ..document });
        let (mut answer, body, hash) = frames::digest(reply.body, |body| {
            let mut hasher = Hasher::default();
            frames::put_body(&mut answer, &body, |piece| _ = hasher.update(piece))?;
            Ok((answer, body, hasher.finish()))
        })
        .await?;
        if let Some(document) = document.filter(|_| known != Some(hash))
            && let Some(matches) = self.match_quickly(document, body, match_within).await?
        {
            let append = move |matches: SpooledBody| io::copy(&mut matches.reader()?, &mut answer).map(|_| answer);
            return Ok(frames::digest(matches.finish()?, append).await?);
        }
        Ok(answer)
    }

    /// The page's host waits for the answer. So a page that is slow to match comes back as a job of its own.
    async fn match_quickly(
        &self,
        document: DocumentHeader,
        body: SpooledBody,
        limit: Duration,
    ) -> Result<Option<Spool>, JobError> {
        let program = self.program(document.spec).await?;
        if *crate::lock(&program.last_took) >= limit / 2 {
            return Ok(None);
        }
        tokio::time::timeout(limit, self.find_matches(document, body)).await.ok().transpose()
    }

    async fn read(&self, job: SpooledBody) -> Result<Spool, JobError> {
        let scratch = self.session.worker.options.scratch.clone();
        let (document, body) = frames::digest(job, move |job| {
            let mut input = job.reader()?;
            Ok((frames::take(&mut input)?, frames::take_body(&mut input, &scratch)?.0))
        })
        .await?;
        self.find_matches(document, body).await
    }

    /// A suspect has the worker to itself, and tells the daemon first. If the worker then dies, the cause is plain.
    async fn take_cores(&self) -> Result<OwnedSemaphorePermit, JobError> {
        let worker = &self.session.worker;
        let count = if self.is_suspect { worker.options.cores } else { 1 };
        let cores = worker.cores.clone().acquire_many_owned(count as u32).await.map_err(|_| JobError::Leaving)?;
        if self.is_suspect {
            self.claim().await?;
        }
        Ok(cores)
    }

    async fn find_matches(&self, document: DocumentHeader, body: SpooledBody) -> Result<Spool, JobError> {
        let (program, mut answer) = (self.program(document.spec).await?, self.spool());
        let mut matcher = program.matcher.clone();
        matcher.budget.cancel = Default::default();
        let _cancel = CancelOnDrop(matcher.budget.cancel.clone());
        let (cores, files) = (self.take_cores().await?, Arc::new(RemoteFiles::new(self.clone())));
        let work = move || {
            let (_cores, start) = (cores, Instant::now());
            tracing::debug!(address = %document.address.escape_debug(), "matching");
            let (body, _file) = match body {
                SpooledBody::Memory(bytes) => (xcerptd_formats::Body::Bytes(bytes.into()), None),
                SpooledBody::File(path) => (xcerptd_formats::Body::Path(path.to_path_buf()), Some(path)),
            };
            let DocumentHeader { spec: _, address, base, media_type } = document;
            let input = Input { address, base, media_type, body, folder: None, neighbours: Some(files.clone()) };
            let report =
                matcher.match_document(&program.resources, input, &mut |it| matches::put_block(&mut answer, it));
            *crate::lock(&program.last_took) = start.elapsed();
            let conclusion = Conclusion::of(report, &matcher.program, files.finish()?).map_err(io::Error::other)?;
            matches::put_conclusion(&mut answer, conclusion)?;
            Ok(answer)
        };
        tokio::task::spawn_blocking(work).await.map_err(io::Error::from)?
    }
}
