//! Reloads the config and the rules. If they are broken, the daemon goes on as it was.

use super::notify;
use crate::http::App;
use crate::logging::report;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;
use tokio::sync::Mutex;
use tokio::task::JoinHandle;
use tracing::Level;
use xcerptd_formats::files::signature;
use xcerptd_runtime::coordinator::Order;
use xcerptd_runtime::deployment::Deployment;

/// These few files are polled, which also sees swapped links and network file systems.
const POLL: Duration = Duration::from_secs(1);

/// How long they must then stay the same, so that a save is not read halfway.
const SETTLE: Duration = Duration::from_millis(200);

pub struct Reloader {
    app: Weak<App>,
    config: PathBuf,
    /// Each with its signature when it was read. The lock is held throughout a reload.
    files: Mutex<Vec<(PathBuf, String)>>,
    server: Mutex<Option<(SocketAddr, JoinHandle<()>)>>,
}

impl Reloader {
    pub fn new(app: Weak<App>, config: PathBuf, files: Vec<(PathBuf, String)>) -> Reloader {
        Reloader { app, config, files: files.into(), server: Mutex::default() }
    }

    /// Makes this the one address that is served.
    pub async fn listen(&self, address: Option<SocketAddr>) -> anyhow::Result<()> {
        let mut server = self.server.lock().await;
        if let Some((_, task)) = server.take_if(|(old, _)| Some(*old) != address) {
            task.abort();
            let _ = task.await;
        }
        if let (None, Some(address), Some(app)) = (&*server, address, self.app.upgrade()) {
            *server = Some((address, super::listen(&app, address).await?));
        }
        Ok(())
    }

    pub async fn watch(self: Arc<Self>) {
        let mut seen = Vec::new();
        loop {
            tokio::time::sleep(if seen.is_empty() { POLL } else { SETTLE }).await;
            let files = self.files.lock().await.clone();
            let now: Vec<_> = files.iter().map(|(path, _)| (path.clone(), signature(path))).collect();
            if now == files {
                seen.clear();
            } else if now == seen {
                let _ = self.reload().await;
            } else {
                seen = now;
            }
        }
    }

    /// Gives the warnings, or the errors.
    pub async fn reload(&self) -> Result<String, String> {
        let app = self.app.upgrade().ok_or("the daemon is stopping")?;
        let mut files = self.files.lock().await;
        notify::reloading();
        let loaded = tokio::task::block_in_place(|| Deployment::load(&self.config, false));
        *files = loaded.files;
        let outcome = match loaded.deployment {
            Some(deployment) => self.switch(&app, deployment).await.map(|answer| loaded.messages.clone() + &answer),
            None => Err(loaded.messages.trim_end().to_owned()),
        };
        match &outcome {
            Ok(_) if loaded.messages.is_empty() => tracing::info!("reloaded the config and the rules"),
            Ok(_) => report(Level::WARN, "reloaded the config and the rules, with warnings", &loaded.messages),
            Err(messages) => {
                report(Level::ERROR, "the config or the rules are broken, so the old version keeps running", messages)
            }
        }
        app.registry.live().reload_error = outcome.as_ref().err().cloned();
        notify::send("READY=1");
        outcome
    }

    async fn switch(&self, app: &App, deployment: Deployment) -> Result<String, String> {
        let (old, new) = (app.registry.deployment(), Arc::new(deployment));
        if old.config.state_dir != new.config.state_dir {
            return Err("error: `state_dir` has changed, which takes a restart".into());
        }
        if old.config.cluster != new.config.cluster {
            return Err("error: `cluster` has changed, which takes a restart".into());
        }
        let mut outcome = app.orders.ask(|reply| Order::Reload(new.clone(), reply)).await;
        if let (Ok(_), Err(error)) = (&outcome, self.listen(app.registry.deployment().config.listen).await) {
            outcome =
                app.orders.ask(|reply| Order::Reload(old.clone(), reply)).await.and(Err(format!("error: {error:#}")));
            self.listen(app.registry.deployment().config.listen).await.map_err(|error| format!("error: {error:#}"))?;
        }
        crate::logging::configure(&app.registry.deployment().config.log);
        outcome
    }
}
