//! The daemon as a process: its runtime, its sockets, its signals and its reloads.

mod notify;
mod reload;
#[cfg(feature = "cluster")]
pub mod worker;

pub use reload::Reloader;

use crate::Storage;
use crate::http::{self, App};
use crate::status::{Reporter, Status};
use anyhow::Context;
use futures_util::future::OptionFuture;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use xcerpt_common::CancelToken;
use xcerptd_cluster::Dispatcher;
use xcerptd_runtime::coordinator::{self, GRACE, Launch, Order};
use xcerptd_runtime::deployment::Deployment;
use xcerptd_runtime::registry::StatusRegistry;
use xcerptd_runtime::{Mode, state};

pub struct Options {
    pub mode: Mode,
    pub accepts_removals: bool,
    /// What was set aside is tried again.
    pub retries: bool,
    pub config: PathBuf,
    /// The config and the rules, each with its signature from before it was read.
    pub files: Vec<(PathBuf, String)>,
}

pub struct Ending {
    pub status: Status,
    pub was_stopped: bool,
}

/// Runs until the daemon is stopped, or a single run is done.
pub fn run(storage: &Storage, deployment: Arc<Deployment>, options: Options) -> anyhow::Result<Ending> {
    let (state, runtime) = (&storage.state, runtime()?);
    let ending = runtime.block_on(async {
        // A dry run may go on beside the daemon, whose queues it must leave alone.
        let cluster = deployment.config.cluster.as_ref().filter(|_| options.mode != Mode::DryRun);
        let dispatcher = cluster
            .map(|cluster| Dispatcher::start(cluster, state.scratch()))
            .transpose()
            .map_err(anyhow::Error::msg)?;
        let ending = serve(storage, deployment, options, dispatcher.clone()).await;
        OptionFuture::from(dispatcher.as_ref().map(Dispatcher::close)).await;
        ending
    });
    state::unlisten(&state.folder);
    runtime.shutdown_background();
    ending
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    raise_limit_on_open_files();
    tokio::runtime::Builder::new_multi_thread().enable_all().thread_stack_size(xcerpt::STACK_SIZE).build()
}

async fn serve(
    storage: &Storage,
    deployment: Arc<Deployment>,
    options: Options,
    dispatcher: Option<Dispatcher>,
) -> anyhow::Result<Ending> {
    let Options { mode, accepts_removals, retries, config, files } = options;
    // A daemon waits for its server and its workers, but a single run must end.
    let limited = dispatcher.clone().filter(|_| mode == Mode::Once);
    OptionFuture::from(limited.as_ref().map(Dispatcher::opened)).await.transpose().map_err(anyhow::Error::msg)?;
    let (mut terminate, mut interrupt, mut hangup) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?, signal(SignalKind::hangup())?);

    if mode != Mode::DryRun && deployment.targets.iter().any(|target| target.is_store()) {
        storage.store()?;
    }
    let (state, registry) = (&storage.state, Arc::new(StatusRegistry::new(deployment.clone(), dispatcher)));
    let reporter = Arc::new(Reporter::new(state.ledger_to_read()?, registry.clone()));
    let (orders, inbox) = coordinator::channel();
    let app = Arc::new_cyclic(|app| {
        let reloader = (mode == Mode::Daemon).then(|| Arc::new(Reloader::new(app.clone(), config, files)));
        App {
            storage: storage.clone(),
            registry: registry.clone(),
            reporter: reporter.clone(),
            orders: orders.clone(),
            reloader,
            queries: Default::default(),
        }
    });
    let socket =
        state::listen(&state.folder).with_context(|| format!("cannot make a socket in {}", state.folder.display()))?;
    tokio::spawn(axum::serve(tokio::net::UnixListener::from_std(socket)?, http::private(&app)).into_future());
    let (on_ready, is_ready) = oneshot::channel();
    if let Some(reloader) = app.reloader.clone() {
        reloader.listen(deployment.config.listen).await?;
        tokio::spawn(reloader.watch());
        tokio::spawn(notify::supervise(reporter.clone(), is_ready));
    }

    let cancel = CancelToken::default();
    let on_ready = Box::new(move || on_ready.send(()).unwrap_or_default());
    let launch = Launch {
        mode,
        accepts_removals,
        retries,
        state: state.clone(),
        registry,
        open_store: storage.sink_opener(),
        cancel: cancel.clone(),
        on_ready,
    };
    let ((done, mut ended), runtime) = (oneshot::channel(), tokio::runtime::Handle::current());
    std::thread::Builder::new().name("coordinator".into()).stack_size(xcerpt::STACK_SIZE).spawn(move || {
        let _entered = runtime.enter();
        let _ = done.send(coordinator::run(launch, inbox));
    })?;

    let (mut was_stopped, mut stall) = (false, None);
    loop {
        tokio::select! {
            outcome = &mut ended => {
                outcome.context("the coordinator stopped on an internal error; please report this")??;
                if let Some(cause) = stall {
                    anyhow::bail!("{cause}. The next run goes on from here");
                }
                return Ok(Ending { status: reporter.status()?, was_stopped });
            }
            _ = hangup.recv() => {
                app.reloader.clone().map(|reloader| tokio::spawn(async move { reloader.reload().await }));
                continue;
            }
            Some(cause) = OptionFuture::from(limited.as_ref().map(Dispatcher::stalled)), if !was_stopped => {
                stall = Some(cause);
            }
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        // A second signal does not wait.
        let grace =
            if std::mem::replace(&mut was_stopped, true) { Duration::ZERO } else { GRACE + Duration::from_secs(1) };
        tracing::info!("stopping");
        notify::send("STOPPING=1");
        orders.send(Order::Stop);
        let cancel = cancel.clone();
        tokio::spawn(async move {
            tokio::time::sleep(grace).await;
            cancel.cancel();
        });
    }
}

/// Serves the public routes until the task is aborted.
async fn listen(app: &Arc<App>, address: SocketAddr) -> anyhow::Result<JoinHandle<()>> {
    let listener =
        tokio::net::TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    tracing::info!("listening on http://{}/", listener.local_addr()?);
    Ok(tokio::spawn(http::serve(app.clone(), listener, address)))
}

/// RocksDB keeps many files open, and the usual soft limit is 1024.
fn raise_limit_on_open_files() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.map_or(1 << 16, |maximum| maximum.min(1 << 16));
    let _ = setrlimit(Resource::Nofile, Rlimit { current: current.map(|current| current.max(wanted)), maximum });
}
