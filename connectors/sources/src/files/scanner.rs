//! Finds out which files changed. Events only say where to look.

use super::DOUBTFUL;
use super::events::{Inbox, News, Sign, Watches};
use crate::{ReportedBody, ReportedDocument, Reporter};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ffi::OsString;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};
use tokio::runtime::Handle;
use xcerptd_config::sources::Files;
use xcerptd_formats::files::{Found, Identity, Selection, identity, is_absence, metadata, signature_of};
use xcerptd_formats::{file_path, file_url};

/// Removals wait until none has come for this long, so that `rm -r` is judged as a whole, and a save by deleting and
/// writing removes nothing.
const QUIET: Duration = Duration::from_millis(250);

/// The longest that removals, or the end of the first pass, are put off.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// The key of the source's state that holds the device on which the folder last had files.
const DEVICE: &str = "device";

pub(super) struct Scanner {
    name: String,
    settings: Files,
    selection: Arc<Selection>,
    once: bool,
    reporter: Reporter,
    runtime: Handle,
    inbox: Inbox,
    watches: Option<Watches>,
    /// The files that the daemon knows of, each with the last walk that found it.
    files: BTreeMap<OsString, u64>,
    folders: BTreeMap<OsString, u64>,
    walks: u64,
    /// What each symbolic link, and the root, led to. They change without an event.
    links: HashMap<PathBuf, Target>,
    /// Files that may be half written: when to look again, and how they looked.
    unsteady: HashMap<PathBuf, (Instant, String)>,
    vanished: HashSet<PathBuf>,
    /// When the first and the last of `vanished` were noticed.
    vanishing: Option<(Instant, Instant)>,
    unreadable: BTreeMap<PathBuf, String>,
    device: Option<String>,
    is_in_pass: bool,
    /// The last pass could not believe what it saw.
    is_out: bool,
}

#[derive(PartialEq)]
enum Target {
    Nothing,
    Folder(Identity),
    File(String),
}

impl Target {
    fn of(path: &Path) -> Target {
        match path.metadata() {
            Ok(metadata) if metadata.is_dir() => Target::Folder(identity(&metadata)),
            Ok(metadata) => Target::File(signature_of(&metadata)),
            Err(_) => Target::Nothing,
        }
    }
}

/// The paths at or below `top` that the given walk did not find.
fn not_found(paths: &BTreeMap<OsString, u64>, top: &Path, walk: u64) -> Vec<PathBuf> {
    let start = top.join("").into_os_string();
    let below = paths
        .range(start.clone()..)
        .take_while(|(path, _)| path.as_encoded_bytes().starts_with(start.as_encoded_bytes()));
    paths
        .get_key_value(top.as_os_str())
        .into_iter()
        .chain(below)
        .filter(|(_, seen)| **seen != walk)
        .map(|(path, _)| path.into())
        .collect()
}

/// How long ago the file last changed. A time in the future counts as long ago, since waiting would not help.
fn age(file: &Metadata) -> Duration {
    let changed = SystemTime::UNIX_EPOCH + Duration::new(file.ctime().max(0) as u64, file.ctime_nsec() as u32);
    changed.elapsed().unwrap_or(Duration::MAX)
}

impl Scanner {
    pub fn new(
        name: String,
        settings: Files,
        selection: Selection,
        once: bool,
        state: &HashMap<String, String>,
        reporter: Reporter,
        inbox: Inbox,
    ) -> Scanner {
        Scanner {
            name,
            settings,
            selection: Arc::new(selection),
            once,
            reporter,
            runtime: Handle::current(),
            inbox,
            watches: None,
            files: BTreeMap::new(),
            folders: BTreeMap::new(),
            walks: 0,
            links: HashMap::new(),
            unsteady: HashMap::new(),
            vanished: HashSet::new(),
            vanishing: None,
            unreadable: BTreeMap::new(),
            device: state.get(DEVICE).cloned(),
            is_in_pass: false,
            is_out: false,
        }
    }

    pub fn run(mut self) {
        self.start();
        let mut next_scan = self.scan();
        let mut next_poll = Instant::now() + self.settings.poll;
        let mut first_pass_limit = Some(Instant::now() + LONGEST_WAIT);
        loop {
            let is_overdue = first_pass_limit.is_none_or(|limit| limit <= Instant::now());
            self.report_steady_files(self.once && is_overdue);
            self.report_vanished_files();
            if self.is_in_pass && self.vanishing.is_none() && (is_overdue || self.unsteady.is_empty()) {
                self.end_pass();
                first_pass_limit = None;
                if self.once {
                    return;
                }
            }
            let waits = self.unsteady.values().map(|(due, _)| *due).chain(self.vanishing.map(|(_, last)| last + QUIET));
            let limit = first_pass_limit.filter(|_| !is_overdue);
            let News { paths, scan, links, stop } =
                self.inbox.take(waits.chain(limit).fold(next_scan.min(next_poll), Instant::min));
            if stop {
                return;
            }
            let was_watching = self.watches.is_some();
            for (path, sign) in paths {
                self.hear(path, sign);
            }
            if links || next_poll <= Instant::now() {
                self.check_links();
                next_poll = Instant::now() + self.settings.poll;
            }
            // The first pass after an outage is as much a first pass.
            let is_back = self.is_out && self.outage().is_none();
            if is_back {
                (self.is_out, first_pass_limit) = (false, Some(Instant::now() + LONGEST_WAIT));
            }
            if scan || is_back || next_scan <= Instant::now() || was_watching != self.watches.is_some() {
                next_scan = self.scan();
            }
        }
    }

    fn start(&mut self) {
        self.begin_pass();
        let mut others = Vec::new();
        for (address, _) in self.reporter.documents() {
            match file_path(&address).filter(|path| self.selection.reaches(path)) {
                Some(path) => drop(self.files.insert(path.into(), 0)),
                None => others.push(address),
            }
        }
        // The settings have changed. If the new path is wrong, what the old one gave stays.
        if self.selection.root.exists() {
            others.iter().for_each(|address| self.runtime.block_on(self.reporter.dropped(address)));
        } else {
            self.files.extend(others.iter().filter_map(|address| Some((file_path(address)?.into(), 0))));
        }
        if self.settings.watch && !self.once {
            match Watches::new(self.inbox.clone(), self.selection.clone()) {
                Ok(watches) => self.watches = Some(watches),
                Err(reason) => self.fall_back_to_polling(&reason),
            }
        }
    }

    fn fall_back_to_polling(&mut self, reason: &str) {
        self.watches = None;
        let notice = format!("polling every {:?}, because files cannot be watched: {reason}", self.settings.poll);
        tracing::warn!(source = %self.name, "{notice}");
        self.runtime.block_on(self.reporter.notice(Some(notice)));
    }

    fn watch(&mut self, folder: &Path, anew: bool) {
        let Some(watches) = &mut self.watches else { return };
        if anew {
            watches.remove(folder);
        }
        if let Err(reason) = watches.add(folder) {
            self.fall_back_to_polling(&reason);
        }
    }

    /// Looks at everything, and says when to do so again.
    fn scan(&mut self) -> Instant {
        self.begin_pass();
        self.look(&self.selection.root.clone(), Sign::Unknown);
        let pause = if self.watches.is_some() { self.settings.rescan } else { self.settings.poll };
        self.runtime.block_on(self.reporter.next_run(SystemTime::now() + pause));
        Instant::now() + pause
    }

    fn hear(&mut self, path: PathBuf, sign: Sign) {
        match (sign, self.unsteady.get_mut(&path)) {
            (Sign::Writing, Some((due, _))) => *due = Instant::now() + self.settings.settle,
            _ => self.look(&path, sign),
        }
    }

    fn check_links(&mut self) {
        let changed = self.links.iter().filter(|(path, target)| Target::of(path) != **target);
        for path in changed.map(|(path, _)| path.clone()).collect::<Vec<_>>() {
            self.look(&path, Sign::Unknown);
        }
    }

    /// Compares `top`, and all below it, with what the daemon knows.
    fn look(&mut self, top: &Path, sign: Sign) {
        let selection = self.selection.clone();
        let is_root = top == selection.root;
        let before = self.links.remove(top);
        if is_root || top.is_symlink() {
            self.links.insert(top.into(), Target::of(top));
        }
        let is_replaced = !is_root || sign != Sign::Unknown || before.as_ref() != self.links.get(top);
        if is_root {
            // These tell when the root appears or is replaced, or a link on the way to it is swapped.
            let holders = top.ancestors().filter(|path| path.is_symlink()).filter_map(Path::parent);
            for folder in holders.chain(top.ancestors().skip(1).find(|folder| folder.is_dir())) {
                self.watch(folder, is_replaced);
            }
        }
        let was_unreadable = self.unreadable.extract_if(.., |path, _| path.starts_with(top)).count() > 0;
        self.walks += 1;
        selection.walk(top, &mut |found| match found {
            Found::Folder { path, identity, is_link } => {
                let is_swapped = is_link
                    && self.links.insert(path.clone(), Target::Folder(identity)) != Some(Target::Folder(identity));
                let is_known = self.folders.insert(path.clone().into(), self.walks).is_some();
                self.watch(&path, is_known && (is_replaced || is_swapped));
            }
            Found::File { path, metadata, is_link } => {
                if is_link {
                    self.links.insert(path.clone(), Target::File(signature_of(&metadata)));
                }
                let sign = if path == top && !is_link { sign } else { Sign::Unknown };
                self.consider(path, &metadata, sign);
            }
            Found::Unreadable(path, error) => drop(self.unreadable.insert(path, error.to_string())),
        });
        if was_unreadable || !self.unreadable.is_empty() || (is_root && is_replaced) {
            self.begin_pass();
        }
        self.note_absences(top);
    }

    fn note_absences(&mut self, top: &Path) {
        for folder in not_found(&self.folders, top, self.walks) {
            self.folders.remove(folder.as_os_str());
            self.watches.iter_mut().for_each(|watches| watches.remove(&folder));
        }
        if top == self.selection.root {
            self.links.retain(|path, _| path == top || path.is_symlink());
        }
        // From the root, the walk also speaks for files that earlier settings selected.
        let top = if top == self.selection.root { Path::new("/") } else { top };
        for path in not_found(&self.files, top, self.walks) {
            if !path.ancestors().any(|above| self.unreadable.contains_key(above)) && self.vanished.insert(path) {
                self.vanishing = Some((self.vanishing.map_or_else(Instant::now, |(first, _)| first), Instant::now()));
            }
        }
    }

    fn consider(&mut self, path: PathBuf, metadata: &Metadata, sign: Sign) {
        self.vanished.remove(&path);
        if let Some(seen) = self.files.get_mut(path.as_os_str()) {
            *seen = self.walks;
        }
        let (address, validators) = (file_url(&path), signature_of(metadata));
        let wait = match sign {
            Sign::Done => Duration::ZERO,
            Sign::Writing => self.settings.settle,
            Sign::Unknown if self.unsteady.contains_key(&path) => return,
            Sign::Unknown if self.reporter.validators(&address).as_ref() == Some(&validators) => return,
            // With events, a writer that is still at work soon shows itself.
            Sign::Unknown if self.watches.is_some() || self.once => {
                self.settings.settle.min(QUIET).saturating_sub(age(metadata))
            }
            Sign::Unknown => self.settings.settle.saturating_sub(age(metadata)),
        };
        match wait.is_zero() {
            true => self.report(path, address, metadata),
            false => drop(self.unsteady.insert(path, (Instant::now() + wait, validators))),
        }
    }

    fn report(&mut self, path: PathBuf, address: String, metadata: &Metadata) {
        self.unsteady.remove(&path);
        if self.inbox.is_being_written(&path) {
            return;
        }
        let mut validators = signature_of(metadata);
        let tick = Duration::from_millis(if metadata.ctime_nsec() == 0 { 2000 } else { 20 });
        validators.extend((age(metadata) < tick).then_some(DOUBTFUL));
        self.begin_pass();
        self.files.insert(path.clone().into(), self.walks);
        let document = ReportedDocument {
            address,
            base: None,
            media_type: None,
            body: ReportedBody::File(path),
            validators,
            annex: None,
        };
        self.runtime.block_on(self.reporter.document(document));
    }

    fn report_steady_files(&mut self, regardless: bool) {
        let now = Instant::now();
        let due: Vec<_> = self.unsteady.extract_if(|_, (due, _)| regardless || *due <= now).collect();
        for (path, (_, before)) in due {
            let Some(metadata) = metadata(&path).ok().filter(Metadata::is_file) else { continue };
            let after = signature_of(&metadata);
            let wait = self.settings.settle.saturating_sub(age(&metadata));
            if regardless || after == before || wait.is_zero() {
                let address = file_url(&path);
                self.report(path, address, &metadata);
            } else {
                self.unsteady.insert(path, (now + wait, after));
            }
        }
    }

    fn report_vanished_files(&mut self) {
        let is_due = |(first, last): (Instant, Instant)| last.elapsed() >= QUIET || first.elapsed() >= LONGEST_WAIT;
        if self.vanishing.is_some_and(is_due) && self.watches.is_none() {
            self.look(&self.selection.root.clone(), Sign::Unknown);
        }
        if self.vanishing.take_if(|times| is_due(*times)).is_none() {
            return;
        }
        self.begin_pass();
        let vanished = std::mem::take(&mut self.vanished);
        if self.outage().is_none() {
            for path in vanished {
                self.files.remove(path.as_os_str());
                self.runtime.block_on(self.reporter.gone(&file_url(&path)));
            }
        }
    }

    /// Why the absence of files cannot be believed.
    fn outage(&self) -> Option<String> {
        let root = &self.selection.root;
        let is_unmounted = |folder: &Path| {
            let has_moved = folder
                .metadata()
                .is_ok_and(|now| self.device.as_ref().is_some_and(|before| *before != now.dev().to_string()));
            has_moved && !self.files.is_empty() && folder.read_dir().is_ok_and(|mut entries| entries.next().is_none())
        };
        let folder = match root.metadata() {
            Ok(_) => root,
            Err(error) => {
                let was_a_file = is_absence(&error) && self.settings.path.glob.is_none() && self.device.is_some();
                let has_no_others = self.files.keys().all(|path| path == root);
                match root.parent().filter(|parent| was_a_file && has_no_others && parent.is_dir()) {
                    Some(parent) => parent,
                    None => return Some(format!("{}: {error}", root.display())),
                }
            }
        };
        is_unmounted(folder)
            .then(|| format!("{} is empty, and on another device than before; is it mounted?", folder.display()))
    }

    fn begin_pass(&mut self) {
        if !std::mem::replace(&mut self.is_in_pass, true) {
            self.runtime.block_on(self.reporter.begin_pass());
        }
    }

    fn end_pass(&mut self) {
        self.is_in_pass = false;
        let unreadable = self.unreadable.first_key_value().map(|(path, error)| format!("{}: {error}", path.display()));
        let outage = self.outage();
        self.is_out = outage.is_some();
        if let Some(reason) = outage.or(unreadable) {
            return self.runtime.block_on(self.reporter.fail_pass(reason));
        }
        let device = self.selection.root.metadata().ok().map(|root| root.dev().to_string());
        if device.is_some() && device != self.device {
            self.device.clone_from(&device);
            self.runtime.block_on(self.reporter.set_state(DEVICE, device));
        }
        self.runtime.block_on(self.reporter.end_pass());
    }
}
