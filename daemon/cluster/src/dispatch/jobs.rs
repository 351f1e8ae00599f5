//! A job from its start to its answer.

use super::job_table::{JobEvent, JobScope};
use super::queues::Queues;
use super::{Dispatcher, Shared, TICK};
use crate::frames;
use crate::matches::set_aside;
use crate::payloads::{Pauses, TooLarge};
use crate::protocol::{DocumentHeader, Fetch, Job, JobId, Lane, encode};
use crate::spec::{JobSpec, Resource};
use crate::{Known, Unanswered};
use async_nats::jetstream::message::PublishMessage;
use std::convert::Infallible;
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tokio::sync::OwnedSemaphorePermit;
use xcerptd_fetch::relay::{Annex, Relay, RelayRequest, Relayed, Reply, WireSettings};
use xcerptd_fetch::{Error, Spool, SpooledBody};

/// The megabytes of large documents that may be on their way. One document counts for at most a sixteenth.
pub(super) const VOLUME: usize = 1024;

/// A document that is being packed for a worker.
pub struct MatchJob {
    frames: Spool,
    scope: JobScope,
}

impl MatchJob {
    /// Takes the next piece of the document, as a zstd frame that states its size.
    pub fn add(&mut self, compressed: &[u8]) -> io::Result<()> {
        frames::put_compressed(&mut self.frames, compressed)
    }

    /// Gives the future of the matches, which needs no runtime. Dropping it withdraws the job.
    pub fn send(
        mut self,
        Dispatcher(shared): &Dispatcher,
    ) -> io::Result<impl Future<Output = Result<SpooledBody, Unanswered>> + use<>> {
        frames::end_body(&mut self.frames)?;
        let (frames, own) = (self.frames.finish()?, shared.clone());
        let (waiting, withdrawn) = tokio::sync::oneshot::channel::<()>();
        let withdrawn = async { _ = withdrawn.await };
        let task = shared.runtime.spawn(async move { own.run(Lane::Match, &frames, self.scope, withdrawn).await });
        Ok(async {
            let _waiting = waiting;
            match task.await {
                Ok(Ending::Answer(matches)) => Ok(matches),
                Ok(Ending::SetAside(deaths)) => Err(Unanswered::SetAside(set_aside(format!(
                    "{deaths} workers died while they read nothing else, perhaps for lack of memory"
                )))),
                Ok(Ending::TooLarge(cause)) => Err(Unanswered::SetAside(set_aside(cause))),
                _ => Err(Unanswered::Closed),
            }
        })
    }
}

impl Dispatcher {
    /// To be held from before a document is taken into memory until it is matched.
    pub async fn room(&self) -> Option<OwnedSemaphorePermit> {
        self.0.room.clone().acquire_owned().await.ok()
    }

    /// To be held while a document of so many whole megabytes is packed and matched.
    pub async fn volume(&self, megabytes: usize) -> Option<OwnedSemaphorePermit> {
        self.0.volume.clone().acquire_many_owned(megabytes.min(VOLUME / 16) as u32).await.ok()
    }

    /// `folder` is that within which the document may refer to other files.
    pub fn match_job(
        &self,
        spec: &Arc<JobSpec>,
        address: &str,
        base: Option<String>,
        media_type: Option<String>,
        folder: Option<PathBuf>,
    ) -> io::Result<MatchJob> {
        let mut frames = Spool::new(&self.0.scratch);
        frames::put(
            &mut frames,
            &DocumentHeader { spec: spec.resource.hash, address: address.into(), base, media_type },
        )?;
        Ok(MatchJob { frames, scope: JobScope { spec: Some(spec.clone()), folder, ..JobScope::default() } })
    }

    /// Has workers make the requests of one source.
    pub fn relay(&self, wire: &WireSettings, known: Known) -> Arc<dyn Relay> {
        Arc::new(SourceRelay { shared: self.0.clone(), wire: Arc::new(Resource::of(wire)), known })
    }
}

struct SourceRelay {
    shared: Arc<Shared>,
    wire: Arc<Resource>,
    known: Known,
}

impl Relay for SourceRelay {
    fn exchange(&self, RelayRequest { hop, signal, document }: RelayRequest) -> Relayed<'_> {
        Box::pin(async move {
            let (spec, known) = document.as_deref().map(&self.known).unzip();
            let base = document.as_deref().and_then(|address| xcerptd_sources::base_of(address, hop.url()));
            let scope = JobScope {
                wire: Some(self.wire.clone()),
                spec: spec.clone(),
                folder: None,
                signal: Some(signal),
                is_loopback: hop.is_loopback(),
            };
            let document = document.zip(spec);
            let described = document.as_ref().map(|(address, spec)| DocumentHeader {
                spec: spec.resource.hash,
                address: address.to_string(),
                base: base.clone(),
                media_type: None,
            });
            let (known, match_within) = (known.flatten(), self.shared.settings.match_within);
            let job = frames::single(&Fetch { wire: self.wire.hash, hop, document: described, known, match_within });
            let answer = match self.shared.run(Lane::Fetch, &job, scope, std::future::pending()).await {
                Ending::Answer(answer) => answer,
                Ending::MustBeLocal => return None,
                Ending::Refused(error) => return Some(Err(error)),
                Ending::SetAside(deaths) => {
                    return Some(Err(Error::Local(format!("{deaths} workers died while they fetched it"))));
                }
                Ending::TooLarge(cause) => return Some(Err(Error::Local(cause.to_string()))),
                Ending::Closed => return Some(Err(Error::Local("the daemon is stopping".into()))),
            };
            let scratch = self.shared.scratch.clone();
            let key = move |reply: &Reply| {
                document.map(|(address, spec)| spec.key(&address, base.as_deref(), reply.content_type().as_deref()))
            };
            let unpacked = frames::digest(answer, move |answer| unpack_reply(&answer, &scratch, key)).await;
            Some(unpacked.unwrap_or_else(|error| Err(Error::Local(format!("cannot take a worker's answer: {error}")))))
        })
    }
}

fn unpack_reply(
    answer: &SpooledBody,
    scratch: &Path,
    key: impl FnOnce(&Reply) -> Option<String>,
) -> io::Result<Result<Reply, Error>> {
    let mut input = answer.reader()?;
    let mut outcome: Result<Reply, Error> = frames::take(&mut input)?;
    if let Ok(reply) = &mut outcome {
        let compressed_body;
        (reply.body, compressed_body) = frames::take_body(&mut input, scratch)?;
        let has_matches = !input.fill_buf()?.is_empty();
        if let Some(key) = key(reply).filter(|_| has_matches) {
            let mut matches = Spool::new(scratch);
            io::copy(&mut input, &mut matches)?;
            reply.annex = Some(Box::new(Annex { key, content: matches.finish()?, compressed_body }));
        }
    }
    Ok(outcome)
}

enum Ending {
    Answer(SpooledBody),
    SetAside(u32),
    TooLarge(TooLarge),
    MustBeLocal,
    Refused(Error),
    Closed,
}

/// Takes a job out of the job table, however it ends.
struct Entry<'a>(&'a Shared, JobId);

impl Drop for Entry<'_> {
    fn drop(&mut self) {
        self.0.jobs().remove(self.1);
    }
}

impl Shared {
    /// A job is queued again only if the server has lost it, its payload or its answer.
    async fn run(
        &self,
        lane: Lane,
        frames: &SpooledBody,
        scope: JobScope,
        withdrawn: impl Future<Output = ()>,
    ) -> Ending {
        let mut withdrawn = std::pin::pin!(withdrawn);
        if self.queues().await.is_none() {
            return Ending::Closed;
        }
        let (id, mut events) = self.jobs().add(lane, scope);
        let (_entry, mut pauses) = (Entry(self, id), Pauses::default());
        for round in 0_u64.. {
            let Some(queues) = self.queues().await else { break };
            let mut stored = None;
            let offer = async {
                let payload =
                    queues.payloads.send_with_retries(frames, |fault, pause| self.back_off(fault, pause)).await?;
                stored = payload.object();
                self.publish(&queues, lane, round, &Job { id, payload }).await;
                std::future::pending::<Result<Infallible, TooLarge>>().await
            };
            let events = tokio::select! {
                events = events.recv() => events,
                () = &mut withdrawn => None,
                Err(cause) = offer => return Ending::TooLarge(cause),
            };
            queues.payloads.discard(stored).await;
            match events {
                Some(JobEvent::Answer(payload)) => match queues.payloads.take(payload).await {
                    Ok(answer) => return Ending::Answer(answer),
                    Err(error) => {
                        self.back_off(format!("cannot take a worker's answer: {error}"), pauses.next()).await;
                        self.jobs().reopen(id);
                    }
                },
                Some(JobEvent::Lost) => tracing::debug!("a job is not on its queue, and is put there again"),
                Some(JobEvent::SetAside(deaths)) => return Ending::SetAside(deaths),
                Some(JobEvent::MustBeLocal) => return Ending::MustBeLocal,
                Some(JobEvent::Refused(error)) => return Ending::Refused(error),
                None => break,
            }
        }
        Ending::Closed
    }

    async fn publish(&self, Queues { nats, .. }: &Queues, lane: Lane, round: u64, job: &Job) {
        let message = PublishMessage::build().payload(encode(job).into()).message_id(format!("{}.{round}", job.id));
        loop {
            match nats.store(nats.names.jobs(lane), message.clone()).await {
                Ok(number) => return self.jobs().note_queued(job.id, number),
                Err(error) => self.back_off(format!("cannot queue a job: {error}"), TICK).await,
            }
        }
    }
}
