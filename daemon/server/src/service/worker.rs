//! A worker as a process: its runtime, its signals, and what it tells systemd.

use super::notify;
use anyhow::Context;
use std::fs::{File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use tempfile::TempDir;
use tokio::signal::unix::{SignalKind, signal};
use xcerptd_cluster::worker::{Options, work};

/// A worker's folder for large documents. It is locked while the worker lives, so that the next can remove it after a crash.
pub struct Scratch {
    folder: TempDir,
    _lock: File,
}

impl Scratch {
    const PREFIX: &str = "xcerptd-worker-";
    /// It is made once the lock is held.
    const MARK: &str = "locked";

    pub fn make() -> anyhow::Result<Scratch> {
        let parent = std::env::temp_dir();
        for path in parent.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()) {
            let is_ours =
                path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(Self::PREFIX.as_bytes()));
            if is_ours && path.join(Self::MARK).exists() && File::open(&path).is_ok_and(|it| it.try_lock().is_ok()) {
                let _ = std::fs::remove_dir_all(&path);
            }
        }
        let make = || {
            let folder =
                tempfile::Builder::new().prefix(Self::PREFIX).permissions(Permissions::from_mode(0o700)).tempdir()?;
            let lock = File::open(folder.path())?;
            lock.lock()?;
            File::create(folder.path().join(Self::MARK)).map(|_| Scratch { folder, _lock: lock })
        };
        make().with_context(|| format!("cannot make a folder in {}", parent.display()))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// Runs until it is stopped.
pub fn run(options: Options) -> anyhow::Result<()> {
    let runtime = super::runtime()?;
    let ending = runtime.block_on(async {
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let (stop, stops) = tokio::sync::mpsc::channel(2);
        tokio::spawn(async move {
            loop {
                tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
                notify::send("STOPPING=1");
                let _ = stop.send(()).await;
            }
        });
        // It is ready even while it waits for the server or the daemon, which may start later.
        let report = |state: &str| notify::send(&format!("READY=1\nSTATUS={}", xcerpt_common::one_line(state)));
        work(options, stops, report).await.map_err(anyhow::Error::msg)
    });
    runtime.shutdown_background();
    ending
}
