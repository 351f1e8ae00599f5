//! The process that does one task, and the watch over it. Whatever a task does, the daemon goes on.

use super::{stepping, trial};
use anyhow::Context;
use rustix::process::{Resource, Rlimit, setrlimit};
use serde::Deserialize;
use std::io::{self, Read, Write};
use std::process::Stdio;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::Command;
use tokio::sync::Semaphore;

/// After this, an evaluation gives up and names its rule. The process is killed if it takes half as long again.
pub(super) const TIME: Duration = Duration::from_secs(10);
const MEMORY: u64 = 512 << 20;
const LARGEST_ANSWER: u64 = 32 << 20;

static PLACES: Semaphore = Semaphore::const_new(2);

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Task {
    Rules,
    Xpath,
}

/// The status with which the process refuses a request. It has then written the reason.
const REFUSED: i32 = 2;

/// Gives the answer as JSON, or else why the request is refused. Dropping the future kills the process.
pub async fn ask(task: Task, request: &[u8]) -> anyhow::Result<Result<Vec<u8>, String>> {
    let _place = tokio::time::timeout(2 * TIME, PLACES.acquire()).await.context("the playground is busy")??;
    let name = match task {
        Task::Rules => "rules",
        Task::Xpath => "xpath",
    };
    // This path leads to the running binary even after an upgrade has replaced it.
    let mut command = Command::new("/proc/self/exe");
    command.arg0("xcerptd").args(["sandbox", name]).kill_on_drop(true);
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().context("cannot start the playground's process")?;
    let (id, pipes) = (child.id().unwrap_or_default(), child.stdin.take().zip(child.stdout.take()));
    let (mut input, output) = pipes.context("the playground's process has no pipes")?;
    let exchange = async {
        input.write_all(request).await?;
        drop(input);
        let mut answer = Vec::new();
        if output.take(LARGEST_ANSWER).read_to_end(&mut answer).await? as u64 == LARGEST_ANSWER {
            return Ok(Err("there is too much to show".into()));
        }
        match child.wait().await? {
            status if status.success() => Ok(Ok(answer)),
            status if status.code() == Some(REFUSED) => Ok(Err(String::from_utf8_lossy(&answer).into_owned())),
            status => anyhow::bail!("the playground's process has failed ({status}); the daemon's log may say why"),
        }
    };
    tokio::select! {
        answer = exchange => answer,
        () = outgrows_its_memory(id) => Ok(Err(format!("this needs more than the playground's {} MB", MEMORY >> 20))),
        () = tokio::time::sleep(TIME * 3 / 2) => Ok(Err(too_slow())),
    }
}

pub(super) fn too_slow() -> String {
    format!("this takes longer than the playground's {} seconds", TIME.as_secs())
}

/// A limit of the kernel's would count what the allocator only reserves.
async fn outgrows_its_memory(process: u32) {
    let resident = || {
        let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
        Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
    };
    while resident().is_none_or(|bytes| bytes <= MEMORY) {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// The process's side: a request on standard input, and its answer on standard output.
pub fn serve(task: Task) -> anyhow::Result<()> {
    // The limit on processor time ends a process whose daemon has died.
    for (resource, most) in [(Resource::Nofile, 0), (Resource::Core, 0), (Resource::Cpu, 2 * TIME.as_secs())] {
        setrlimit(resource, Rlimit { current: Some(most), maximum: Some(most) })?;
    }
    let _ = rustix::process::nice(5);
    let mut request = Vec::new();
    io::stdin().read_to_end(&mut request)?;
    let answer = match task {
        Task::Rules => parse(&request).and_then(trial::run),
        Task::Xpath => parse(&request).and_then(stepping::run),
    };
    let (text, status) = answer.map_or_else(|reason| (reason, REFUSED), |answer| (answer.to_string(), 0));
    io::stdout().write_all(text.as_bytes())?;
    io::stdout().flush()?;
    std::process::exit(status)
}

fn parse<'a, T: Deserialize<'a>>(request: &'a [u8]) -> Result<T, String> {
    serde_json::from_slice(request).map_err(|error| format!("cannot read the request: {error}"))
}
