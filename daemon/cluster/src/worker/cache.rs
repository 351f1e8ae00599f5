//! What a worker gets from the daemon and keeps for the next job: resources, and the files that documents refer to.

use super::job::{JobError, Task};
use super::session::Phase;
use crate::protocol::{Ask, Hash, Neighbour, Reply, damaged};
use crate::spec::{Rules, hash_of_body};
use crate::{frames, lock};
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use xcerpt::Matcher;
use xcerptd_fetch::SpooledBody;
use xcerptd_fetch::relay::Wire;
use xcerptd_formats::file_url;
use xcerptd_formats::neighbours::{Found, Neighbours, Wanted};

/// A resource that was not used for so long goes when the next one comes.
const UNUSED: Duration = Duration::from_secs(600);
const FILE_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct WorkerCache {
    wires: Resources<Wire>,
    programs: Resources<Program>,
    files: Mutex<Files>,
}

pub struct Program {
    pub matcher: Matcher,
    pub resources: Vec<usize>,
    /// For the last document, which is the best guess for the next.
    pub last_took: Mutex<Duration>,
}

type Slot<T> = Arc<OnceCell<Arc<T>>>;

struct Resources<T>(Mutex<HashMap<Hash, (Slot<T>, Instant)>>);

impl<T> Default for Resources<T> {
    fn default() -> Resources<T> {
        Resources(Mutex::default())
    }
}

impl<T: Send + Sync + 'static> Resources<T> {
    async fn get<K: DeserializeOwned>(
        &self,
        task: &Task,
        hash: Hash,
        build: impl FnOnce(K) -> io::Result<T> + Send + 'static,
    ) -> Result<Arc<T>, JobError> {
        let slot = {
            let mut resources = lock(&self.0);
            if !resources.contains_key(&hash) {
                resources.retain(|_, (_, used)| used.elapsed() < UNUSED);
            }
            let (slot, used) = resources.entry(hash).or_insert_with(|| (Slot::default(), Instant::now()));
            *used = Instant::now();
            slot.clone()
        };
        let fetch = async || {
            let resource = task.ask_for(&Ask::Resource(hash)).await?;
            let build = move || match hash_of_body(&resource)? == hash {
                true => build(frames::take(&mut resource.reader()?)?),
                false => Err(damaged("a resource does not have its hash")),
            };
            Ok(Arc::new(tokio::task::spawn_blocking(build).await.map_err(io::Error::from)??))
        };
        slot.get_or_try_init(fetch).await.cloned()
    }
}

impl Task {
    pub async fn wire(&self, hash: Hash) -> Result<Arc<Wire>, JobError> {
        let scratch = self.session.worker.options.scratch.clone();
        self.session.cache.wires.get(self, hash, |settings| Ok(Wire::new(settings, scratch))).await
    }

    pub async fn program(&self, hash: Hash) -> Result<Arc<Program>, JobError> {
        let build = |rules: Rules| {
            rules.into_matcher().map(|(matcher, resources)| Program { matcher, resources, last_took: Mutex::default() })
        };
        self.session.cache.programs.get(self, hash, build).await
    }

    async fn ask_for(&self, ask: &Ask) -> Result<SpooledBody, JobError> {
        match self.ask(ask).await? {
            Reply::Payload(payload) => Ok(self.session.payloads().await?.take(payload).await?),
            other => Err(damaged(format!("it says {other:?}")).into()),
        }
    }
}

/// Each file with its signature. When they grow too large, all go.
#[derive(Default)]
struct Files {
    known: HashMap<Wanted, (String, Arc<[u8]>)>,
    bytes: usize,
}

/// The daemon's files, for one document. The daemon is asked each time, since it decides what a document may see.
pub struct RemoteFiles {
    task: Task,
    runtime: Handle,
    /// The first signature of each file, or why one could not be asked for.
    seen: Mutex<Result<BTreeMap<String, String>, JobError>>,
}

impl RemoteFiles {
    pub fn new(task: Task) -> RemoteFiles {
        RemoteFiles { task, runtime: Handle::current(), seen: Mutex::new(Ok(BTreeMap::new())) }
    }

    /// After an error, what was made of the document is void.
    pub fn finish(&self) -> Result<Vec<(String, String)>, JobError> {
        lock(&self.seen).clone().map(Vec::from_iter)
    }

    fn ask(&self, wanted: &Wanted) -> Result<Found, JobError> {
        let (files, url) = (&self.task.session.cache.files, file_url(&wanted.path));
        let (known, content) = lock(files).known.get(wanted).cloned().unzip();
        let ask = Ask::Neighbour { url: url.clone(), is_context: wanted.is_context, known };
        let reply = self.runtime.block_on(async {
            tokio::select! {
                reply = self.task.ask_for(&ask) => reply,
                () = self.task.session.reaches(Phase::Over) => Err(JobError::Leaving),
            }
        })?;
        let (signature, neighbour): (String, Neighbour) = frames::take(&mut reply.reader()?)?;
        let found = match neighbour {
            Neighbour::Forbidden => return Ok(Found::Forbidden),
            Neighbour::Same => Found::Content(content.ok_or_else(|| damaged("it leaves out a file"))?.to_vec()),
            Neighbour::Content(bytes) => {
                lock(files).keep(wanted, &signature, &bytes);
                Found::Content(bytes.into_vec())
            }
            Neighbour::Unopened(reason) => Found::Unopened(reason),
            Neighbour::Unavailable(cause) => Found::Unavailable(cause),
            Neighbour::Unread(cause) => Found::Unread(cause),
        };
        lock(&self.seen).as_mut().map_err(|error| error.clone())?.entry(url).or_insert(signature);
        Ok(found)
    }
}

impl Files {
    fn keep(&mut self, wanted: &Wanted, signature: &str, bytes: &[u8]) {
        const ENTRY: usize = 256;
        if bytes.len() <= FILE_BYTES / 2 {
            if self.bytes + bytes.len() > FILE_BYTES {
                *self = Files::default();
            }
            self.bytes += bytes.len() + ENTRY;
            self.known.insert(wanted.clone(), (signature.into(), bytes.into()));
        }
    }
}

impl Neighbours for RemoteFiles {
    fn find(&self, wanted: &Wanted) -> Found {
        self.ask(wanted).unwrap_or_else(|error| {
            *lock(&self.seen) = Err(error);
            Found::Unread("the daemon has not sent a file".into())
        })
    }
}

impl std::fmt::Debug for RemoteFiles {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("the daemon's files")
    }
}
