//! Local files.

mod events;
mod scanner;

use crate::Link;
use std::path::Path;
use xcerptd_config::sources::Files;
use xcerptd_formats::files::{Selection, signature};

/// Whether a file that was reported with these validators has stayed as it was.
pub fn is_as_reported(path: &Path, reported: &str) -> bool {
    reported.trim_end_matches(DOUBTFUL) == signature(path)
}

/// Ends the validators of a file that was so new that another write could leave its times as they were.
const DOUBTFUL: char = '?';

/// Looking at files blocks, so it has a thread of its own, which ends when this future is dropped.
pub(crate) async fn run(settings: Files, link: Link) {
    let Link { name, once, own_paths, state, reporter, mut commands, .. } = link;
    let selection = match Selection::new(&settings.path, &settings.exclude, &own_paths) {
        Ok(selection) => selection,
        Err(error) => return reporter.fail_pass(error.to_string()).await,
    };
    let inbox = events::Inbox::default();
    let scanner = scanner::Scanner::new(name, settings, selection, once, &state, reporter.clone(), inbox.clone());
    let (running, mut ended) = tokio::sync::oneshot::channel::<()>();
    let _stop = inbox.stop_on_drop();
    let thread = std::thread::Builder::new().name("files".into()).spawn(move || {
        scanner.run();
        drop(running);
    });
    if let Err(error) = thread {
        return reporter.fail_pass(format!("cannot start a thread: {error}")).await;
    }
    loop {
        tokio::select! {
            _ = &mut ended => return,
            Some(_) = commands.recv() => inbox.ask_for_scan(),
        }
    }
}
