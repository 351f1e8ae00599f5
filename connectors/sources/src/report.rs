//! What a source tells the daemon.

use std::path::PathBuf;
use std::time::SystemTime;
use xcerptd_fetch::relay::Annex;

/// A version of a document. It may well equal the last one: the daemon compares content hashes.
#[derive(Debug)]
pub struct ReportedDocument {
    /// An absolute IRI, unique within the source. Rules see it as `url`. It is logged and stored, so it holds no secret.
    pub address: String,
    /// What relative references resolve against, if that is not the address.
    pub base: Option<String>,
    /// As in a `Content-Type` header, with its parameters.
    pub media_type: Option<String>,
    pub body: ReportedBody,
    /// Whatever the source wants to remember of this version. It is stored with it, and given back at the next start.
    pub validators: String,
    /// What the machine that fetched it made of it.
    pub annex: Option<Box<Annex>>,
}

#[derive(Debug)]
pub enum ReportedBody {
    Bytes(Vec<u8>),
    /// A file of the user's.
    File(PathBuf),
    /// A file in [`Link::scratch`](crate::Link::scratch), which is deleted after use.
    Spooled(tempfile::TempPath),
}

/// Reports about one address take effect in order. [`Report::State`] and [`Report::PassEnded`] take effect no earlier
/// than all reports before them.
#[derive(Debug)]
pub enum Report {
    Document(ReportedDocument),
    /// The document is as it was. New validators replace the stored ones.
    Unchanged {
        address: String,
        validators: Option<String>,
    },
    /// The document no longer exists. The daemon removes it at the end of the pass, unless so many are gone that it
    /// looks like an outage.
    Gone {
        address: String,
    },
    /// The source lets go of the document on purpose (retention, a link no longer followed). This is never held.
    Dropped {
        address: String,
    },
    /// The document could not be fetched. Its last good results stay.
    Failed {
        address: String,
        reason: String,
    },
    /// Stores or deletes a value of the source's own, such as a resumption token.
    State {
        key: String,
        value: Option<String>,
    },
    PassStarted,
    /// The source has looked, or has failed to for this reason. The daemon is ready once each source has ended a pass,
    /// so a source without end reports one as soon as it is connected.
    PassEnded {
        failure: Option<String>,
    },
    /// Followed links only: so many [`Command::Want`](crate::Command::Want)s are handled, and no fetch is under way.
    CaughtUp(u64),
    NextRun(SystemTime),
    /// Something lasting that the status should show, such as having fallen back to polling.
    Notice(Option<String>),
}
