//! The state folder: its lock, its ledger, and the socket by which commands reach a daemon.

use anyhow::{Context, anyhow};
use std::fs::{self, File, TryLockError};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use xcerptd_ledger::{Error, Ledger};

pub const LEDGER: &str = "ledger.db";
pub const STORE: &str = "store";
const SOCKET: &str = "control.sock";
pub const SCRATCH: &str = ".xcerptd-scratch";

/// How long to wait for a command that has the folder locked, or for a daemon that is starting or stopping.
const LOCK_TIMEOUT: Duration = Duration::from_secs(20);

/// The folder itself is locked, so that a state that is refused gains no file. The lock ends with the process.
pub struct Lock(#[expect(dead_code, reason = "it only has to stay open")] File);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Reading,
    Writing,
}

/// Locks a state folder. Gives nothing if a daemon has it, and answers on its socket.
pub fn lock(folder: &Path, need: Need) -> anyhow::Result<Option<Lock>> {
    let file = File::open(folder).with_context(|| format!("cannot open the state in {}", folder.display()))?;
    let start = Instant::now();
    loop {
        match if need == Need::Reading { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => return Ok(Some(Lock(file))),
            Err(TryLockError::Error(error)) => return Err(error).context(format!("cannot lock {}", folder.display())),
            Err(TryLockError::WouldBlock) => {}
        }
        match connect(folder) {
            Ok(_) => return Ok(None),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return Err(error).context("cannot reach the daemon; run this as the user that it runs as");
            }
            Err(_) if start.elapsed() > LOCK_TIMEOUT => {
                return Err(anyhow!("another xcerptd is using {}", folder.display()));
            }
            Err(_) => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

/// Says what to do about a ledger that cannot be opened.
pub fn refusal(folder: &Path, error: Error) -> anyhow::Error {
    let advice = match error {
        Error::Newer(_) => ". Nothing was changed. Run the newer xcerptd, or restore a backup from before the upgrade",
        Error::Damaged(_) => ". Restore a backup, or move the folder away to start afresh",
        Error::Unavailable(_) => "",
    };
    anyhow!("cannot use the state in {}: {error}{advice}", folder.display())
}

/// A state folder that this process has locked for writing.
pub struct State {
    pub folder: PathBuf,
    pub ledger: Ledger,
    store_turn: Mutex<()>,
    _lock: Lock,
}

impl State {
    /// Creates it if need be.
    pub fn open(folder: &Path) -> anyhow::Result<State> {
        // Documents may be private, and whoever reaches the socket commands the daemon.
        let made = fs::create_dir_all(folder.parent().unwrap_or(folder));
        made.and_then(|()| fs::DirBuilder::new().recursive(true).mode(0o700).create(folder))
            .with_context(|| format!("cannot create the state folder {}", folder.display()))?;
        let lock = lock(folder, Need::Writing)?;
        State::open_locked(
            folder,
            lock.with_context(|| format!("another xcerptd is already running on the state in {}", folder.display()))?,
        )
    }

    pub fn open_locked(folder: &Path, lock: Lock) -> anyhow::Result<State> {
        if !folder.join(LEDGER).exists() && folder.join(STORE).exists() {
            return Err(refusal(
                folder,
                Error::Damaged(format!("{LEDGER} is missing, so nothing tells what is in the store")),
            ));
        }
        let ledger = Ledger::open(&folder.join(LEDGER)).map_err(|error| refusal(folder, error))?;
        let state = State { folder: folder.into(), ledger, store_turn: ().into(), _lock: lock };
        let _ = fs::remove_dir_all(state.scratch());
        fs::create_dir_all(state.scratch()).with_context(|| format!("cannot create {}", state.scratch().display()))?;
        Ok(state)
    }

    /// For temporary files. It is emptied at each start.
    pub fn scratch(&self) -> PathBuf {
        self.folder.join(SCRATCH)
    }

    /// Whoever holds this is the only one to change the store, or what the ledger says of it.
    pub fn store_turn(&self) -> MutexGuard<'_, ()> {
        self.store_turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A second connection, which never waits for the first.
    pub fn ledger_to_read(&self) -> Result<Ledger, Error> {
        Ledger::open_to_read(&self.folder.join(LEDGER))
    }
}

/// A socket's path can have about 100 bytes, so a longer one goes by way of the open folder.
fn at_socket<T>(folder: &Path, open: impl Fn(PathBuf) -> io::Result<T>) -> io::Result<T> {
    match open(folder.join(SOCKET)) {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => {
            let folder = File::open(folder)?;
            open(format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()).into())
        }
        outcome => outcome,
    }
}

/// Only with the folder locked.
pub fn listen(folder: &Path) -> io::Result<UnixListener> {
    unlisten(folder);
    let listener = at_socket(folder, UnixListener::bind)?;
    fs::set_permissions(folder.join(SOCKET), fs::Permissions::from_mode(0o600))?;
    listener.set_nonblocking(true)?;
    Ok(listener)
}

pub fn unlisten(folder: &Path) {
    let _ = fs::remove_file(folder.join(SOCKET));
}

pub fn connect(folder: &Path) -> io::Result<UnixStream> {
    at_socket(folder, UnixStream::connect)
}
