//! What a worker gets from the daemon and keeps for the next job: kits, and the files that documents refer to.

use super::job::{Halt, Task};
use super::shift::Phase;
use crate::kit::{Rules, hash_of_body};
use crate::protocol::{Ask, Hash, Neighbour, Reply, damaged};
use crate::{frames, lock};
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use tokio::runtime::Handle;
use tokio::sync::OnceCell;
use xcerptd_fetch::Body;
use xcerptd_fetch::relay::Wire;
use xcerptd_formats::file_url;
use xcerptd_formats::neighbours::{Found, Neighbours, Wanted};
use xcerptd_lift::Matcher;

/// A kit that was not used for so long goes when the next one comes.
const UNUSED: Duration = Duration::from_secs(600);
const FILE_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct Supplies {
    wires: Kits<Wire>,
    programs: Kits<Program>,
    files: Mutex<Files>,
}

pub struct Program {
    pub matcher: Matcher,
    /// For the last document, which is the best guess for the next.
    pub last_took: Mutex<Duration>,
}

type Slot<T> = Arc<OnceCell<Arc<T>>>;

struct Kits<T>(Mutex<HashMap<Hash, (Slot<T>, Instant)>>);

impl<T> Default for Kits<T> {
    fn default() -> Kits<T> {
        Kits(Mutex::default())
    }
}

impl<T: Send + Sync + 'static> Kits<T> {
    async fn get<K: DeserializeOwned>(
        &self,
        task: &Task,
        hash: Hash,
        build: impl FnOnce(K) -> io::Result<T> + Send + 'static,
    ) -> Result<Arc<T>, Halt> {
        let slot = {
            let mut kits = lock(&self.0);
            if !kits.contains_key(&hash) {
                kits.retain(|_, (_, used)| used.elapsed() < UNUSED);
            }
            let (slot, used) = kits.entry(hash).or_insert_with(|| (Slot::default(), Instant::now()));
            *used = Instant::now();
            slot.clone()
        };
        let fetch = async || {
            let kit = task.ask_for(&Ask::Kit(hash)).await?;
            let build = move || match hash_of_body(&kit)? == hash {
                true => build(frames::take(&mut kit.reader()?)?),
                false => Err(damaged("a kit does not have its hash")),
            };
            Ok(Arc::new(tokio::task::spawn_blocking(build).await.map_err(io::Error::from)??))
        };
        slot.get_or_try_init(fetch).await.cloned()
    }
}

impl Task {
    pub async fn wire(&self, hash: Hash) -> Result<Arc<Wire>, Halt> {
        let scratch = self.shift.worker.options.scratch.clone();
        self.shift.supplies.wires.get(self, hash, |settings| Ok(Wire::new(settings, scratch))).await
    }

    pub async fn program(&self, hash: Hash) -> Result<Arc<Program>, Halt> {
        let build = |rules: Rules| Ok(Program { matcher: rules.into_matcher()?, last_took: Mutex::default() });
        self.shift.supplies.programs.get(self, hash, build).await
    }

    async fn ask_for(&self, ask: &Ask) -> Result<Body, Halt> {
        match self.ask(ask).await? {
            Reply::Parcel(parcel) => Ok(self.shift.parcels().await?.take(parcel).await?),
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
    seen: Mutex<Result<BTreeMap<String, String>, Halt>>,
}

impl RemoteFiles {
    pub fn new(task: Task) -> RemoteFiles {
        RemoteFiles { task, runtime: Handle::current(), seen: Mutex::new(Ok(BTreeMap::new())) }
    }

    /// After an error, what was made of the document is void.
    pub fn finish(&self) -> Result<Vec<(String, String)>, Halt> {
        lock(&self.seen).clone().map(Vec::from_iter)
    }

    fn ask(&self, wanted: &Wanted) -> Result<Found, Halt> {
        let (files, url) = (&self.task.shift.supplies.files, file_url(&wanted.path));
        let (known, content) = lock(files).known.get(wanted).cloned().unzip();
        let ask = Ask::Neighbour { url: url.clone(), is_context: wanted.is_context, known };
        let reply = self.runtime.block_on(async {
            tokio::select! {
                reply = self.task.ask_for(&ask) => reply,
                () = self.task.shift.reaches(Phase::Over) => Err(Halt::Leaving),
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
            Neighbour::Unread(cause) => Found::Unread(cause),
        };
        lock(&self.seen).as_mut().map_err(|halt| halt.clone())?.entry(url).or_insert(signature);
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
        self.ask(wanted).unwrap_or_else(|halt| {
            *lock(&self.seen) = Err(halt);
            Found::Unread("the daemon has not sent a file".into())
        })
    }
}

impl std::fmt::Debug for RemoteFiles {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("the daemon's files")
    }
}
