//! What the daemon and its workers say to each other.
//!
//! [`Hello`] and [`Welcome`] are JSON, and every version must understand them. All else is MessagePack, and passes only
//! between equal [`version`]s.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use std::io;
use std::sync::LazyLock;
use std::time::Duration;
pub use xcerpt_common::hash::Hash;
use xcerpt_common::hash::{Hasher, hash, hex};
use xcerptd_fetch::relay::Hop;

/// Raise it with any change to a message, or to what one holds.
const PROTOCOL: u8 = 2;

pub type JobId = u64;

/// The release, with a hash of the protocol, the form of answers and the `std:` libraries.
pub fn version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let mut hasher = Hasher::default();
        hasher
            .update(&[PROTOCOL])
            .update(&xcerpt::Program::from_model(Default::default()).plan().fingerprint().to_le_bytes());
        for library in xcerpt_syntax::standard_libraries().filter_map(|name| xcerpt_syntax::standard_library(&name)) {
            hasher.update(library.text.as_bytes());
        }
        format!("{}+{}", env!("CARGO_PKG_VERSION"), &hex(hasher.finish())[..8])
    });
    &VERSION
}

pub fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// The same for processes to which `localhost` means the same.
pub fn place(machine: &str) -> String {
    let id = std::fs::read("/etc/machine-id").unwrap_or_default();
    let network = std::fs::read_link("/proc/self/ns/net").unwrap_or_default();
    hex(hash(&[machine.as_bytes(), &id, network.as_os_str().as_encoded_bytes()].join(&0)))
}

/// Fetches mostly wait and matches mostly compute, so a worker takes each from a queue of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    Fetch,
    Match,
}

impl Lane {
    pub const ALL: [Lane; 2] = [Lane::Fetch, Lane::Match];

    pub fn word(self) -> &'static str {
        ["fetch", "match"][self as usize]
    }
}

/// The subjects and streams of one cluster.
#[derive(Clone)]
pub struct Names(pub String);

impl Names {
    /// Workers greet the daemon here.
    pub fn hello(&self) -> String {
        format!("xcerptd.{}.hello", self.0)
    }

    /// A daemon that has just come asks here to be greeted. One that leaves says so here, with its run.
    pub fn roll_call(&self) -> String {
        format!("xcerptd.{}.call", self.0)
    }

    /// A daemon answers here, so that a second one can tell.
    pub fn presence(&self) -> String {
        format!("xcerptd.{}.daemon", self.0)
    }

    pub fn asks(&self, run: &str) -> String {
        format!("xcerptd.{}.ask.{run}", self.0)
    }

    pub fn jobs(&self, lane: Lane) -> String {
        format!("xcerptd.{}.jobs.{}", self.0, lane.word())
    }

    pub fn stream(&self, lane: Lane) -> String {
        format!("xcerptd_{}_{}", self.0, lane.word())
    }

    pub fn bucket(&self) -> String {
        format!("xcerptd_{}", self.0)
    }

    pub fn bucket_stream(&self) -> String {
        format!("OBJ_{}", self.bucket())
    }
}

/// A worker's sign of life.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Hello {
    pub id: String,
    pub name: String,
    pub version: String,
    pub place: String,
    /// The run of the daemon that its jobs are from.
    pub run: String,
    pub running: Vec<JobId>,
    pub fetches: usize,
    pub cores: usize,
    pub done: u64,
    pub error: Option<String>,
    pub is_leaving: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Welcome {
    pub version: String,
    /// Differs for each start of a daemon. Its consumers have this name, so only a worker that it welcomed gets jobs.
    pub run: String,
    pub timeout_ms: u64,
    /// Those of the worker's jobs that need no answer any more.
    pub unwanted: Vec<JobId>,
}

/// Frames, in the message itself or under a name in the object store.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Payload {
    Inline(ByteBuf),
    Stored(Object),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Object {
    pub name: String,
    /// The numbers of its messages in the store's stream, as far as they fit.
    pub messages: Vec<u64>,
}

/// A message on a queue.
#[derive(Serialize, Deserialize)]
pub struct Job {
    pub id: JobId,
    pub payload: Payload,
}

/// The one frame of a job in [`Lane::Fetch`]. The answer is the outcome, the body, and any matches.
#[derive(Serialize, Deserialize)]
pub struct Fetch {
    pub wire: Hash,
    pub hop: Hop,
    /// What to match the reply as. Its media type is the reply's.
    pub document: Option<DocumentHeader>,
    /// The hash of a body whose results the daemon has.
    pub known: Option<Hash>,
    pub match_within: Duration,
}

/// The first frame of a job in [`Lane::Match`]. The body follows.
#[derive(Serialize, Deserialize)]
pub struct DocumentHeader {
    pub spec: Hash,
    pub address: String,
    pub base: Option<String>,
    pub media_type: Option<String>,
}

/// A worker's request about a job.
#[derive(Serialize, Deserialize)]
pub enum Ask {
    /// May the worker with this id start now?
    Claim(String),
    Resource(Hash),
    /// The content of a file, unless it has this signature. It is named by its `file:` URL.
    Neighbour {
        url: String,
        is_context: bool,
        known: Option<String>,
    },
    Answer(Payload),
    /// The job's payload is lost.
    Resend,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Reply {
    Yes,
    Wait(Duration),
    /// Another worker is at it.
    Taken,
    Unwanted,
    Payload(Payload),
    Failed(String),
}

/// The one frame of the reply to [`Ask::Neighbour`]: a signature, and this.
#[derive(Serialize, Deserialize)]
pub enum Neighbour {
    Same,
    Content(ByteBuf),
    Forbidden,
    Unopened(String),
    Unread(String),
    Unavailable(String),
}

pub fn encode(message: &impl Serialize) -> Vec<u8> {
    rmp_serde::to_vec(message).expect("a message is plain data")
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    rmp_serde::from_slice(bytes).map_err(damaged)
}

pub fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("a message is damaged: {cause}"))
}
