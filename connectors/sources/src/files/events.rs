//! File events, gathered by path until the scanner takes them.

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{ErrorKind, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;
use xcerpt_common::lock;
use xcerptd_formats::files::Selection;

/// What is known of a file's writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sign {
    Writing,
    /// It was closed, renamed or removed.
    Done,
    Unknown,
}

#[derive(Default)]
pub(super) struct News {
    pub paths: HashMap<PathBuf, Sign>,
    /// Events were lost, or the user asks.
    pub scan: bool,
    /// A name outside the selection changed, through which a symbolic link may lead.
    pub links: bool,
    pub stop: bool,
}

#[derive(Clone, Default)]
pub(super) struct Inbox(Arc<(Mutex<News>, Condvar)>);

pub(super) struct StopOnDrop(Inbox);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.tell(|news| news.stop = true);
    }
}

impl Inbox {
    fn news(&self) -> MutexGuard<'_, News> {
        lock(&self.0.0)
    }

    fn tell(&self, change: impl FnOnce(&mut News)) {
        change(&mut self.news());
        self.0.1.notify_one();
    }

    pub fn ask_for_scan(&self) {
        self.tell(|news| news.scan = true);
    }

    pub fn stop_on_drop(&self) -> StopOnDrop {
        StopOnDrop(self.clone())
    }

    pub fn is_being_written(&self, path: &Path) -> bool {
        self.news().paths.get(path) == Some(&Sign::Writing)
    }

    /// Waits for news, but not past the deadline.
    pub fn take(&self, deadline: Instant) -> News {
        let is_empty = |news: &mut News| news.paths.is_empty() && !news.scan && !news.links && !news.stop;
        let waited =
            self.0.1.wait_timeout_while(self.news(), deadline.saturating_duration_since(Instant::now()), is_empty);
        std::mem::take(&mut waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    fn hear(&self, event: notify::Result<Event>, selection: &Selection) {
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else { return self.ask_for_scan() };
        let sign = match event.kind {
            EventKind::Create(_) | EventKind::Modify(ModifyKind::Data(_)) => Sign::Writing,
            EventKind::Access(AccessKind::Close(AccessMode::Write)) => Sign::Done,
            EventKind::Modify(ModifyKind::Name(_)) | EventKind::Remove(_) => Sign::Done,
            EventKind::Access(_) => return,
            _ => Sign::Unknown,
        };
        let is_about_name = matches!(event.kind, EventKind::Create(_) | EventKind::Modify(ModifyKind::Name(_)));
        for path in event.paths {
            if selection.takes_file(&path) || selection.enters_folder(&path) {
                self.tell(|news| {
                    let known = news.paths.entry(path).or_insert(sign);
                    *known = if sign == Sign::Unknown { *known } else { sign };
                });
            } else if selection.root.starts_with(&path) {
                self.ask_for_scan();
            } else if is_about_name && path.is_symlink() {
                self.tell(|news| news.links = true);
            }
        }
    }
}

/// Watches folders one by one, so that only those of the selection cost a watch.
pub(super) struct Watches(RecommendedWatcher);

impl Watches {
    pub fn new(inbox: Inbox, selection: Arc<Selection>) -> Result<Watches, String> {
        let config = notify::Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let watcher = RecommendedWatcher::new(move |event| inbox.hear(event, &selection), config);
        watcher.map(Watches).map_err(|error| format!("{error}; raising fs.inotify.max_user_instances may help"))
    }

    /// A folder that is gone or closed to us is no error here: reading it will tell.
    pub fn add(&mut self, folder: &Path) -> Result<(), String> {
        match self.0.watch(folder, RecursiveMode::NonRecursive) {
            Err(error) if matches!(error.kind, ErrorKind::MaxFilesWatch) => {
                Err("there are no inotify watches left; raise fs.inotify.max_user_watches".into())
            }
            Err(error) if folder.read_dir().is_ok() && !matches!(error.kind, ErrorKind::PathNotFound) => {
                Err(error.to_string())
            }
            _ => Ok(()),
        }
    }

    pub fn remove(&mut self, folder: &Path) {
        // The watch of a deleted folder is gone already.
        let _ = self.0.unwatch(folder);
    }
}
