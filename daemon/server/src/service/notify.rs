//! systemd's notification protocol: one datagram for each message.

use crate::status::Reporter;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::oneshot;

/// A first harvest can take days, and `systemctl start` should not. `/ready` does wait for it.
const LONGEST_START: Duration = Duration::from_secs(30);

const STATUS_EVERY: Duration = Duration::from_secs(5);

/// Does nothing outside systemd.
pub fn send(message: &str) {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let address = match name.as_encoded_bytes() {
        #[cfg(target_os = "linux")]
        [b'@', name @ ..] => <SocketAddr as std::os::linux::net::SocketAddrExt>::from_abstract_name(name),
        _ => SocketAddr::from_pathname(&name),
    };
    let sent = address.and_then(|address| {
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(Duration::from_secs(1)))?;
        socket.send_to_addr(message.as_bytes(), &address)
    });
    if let Err(error) = sent {
        tracing::debug!("cannot notify systemd: {error}");
    }
}

pub fn reloading() {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    send(&format!("RELOADING=1\nMONOTONIC_USEC={}", now.tv_sec * 1_000_000 + now.tv_nsec / 1000));
}

/// Half the time after which systemd takes the daemon for stuck.
fn watchdog_interval() -> Option<Duration> {
    let number = |name| std::env::var(name).ok()?.parse::<u64>().ok();
    let is_ours = number("WATCHDOG_PID").is_none_or(|id| id == u64::from(std::process::id()));
    number("WATCHDOG_USEC").filter(|&time| is_ours && time > 0).map(|time| Duration::from_micros(time / 2))
}

/// Reports readiness and the status. The watchdog hears from the daemon as long as it can put its status together.
pub async fn supervise(reporter: Arc<Reporter>, mut is_ready: oneshot::Receiver<()>) {
    let (watchdog, limit) = (watchdog_interval(), tokio::time::Instant::now() + LONGEST_START);
    let (mut is_caught_up, mut is_announced, mut told) = (false, false, String::new());
    let is_supervised = std::env::var_os("NOTIFY_SOCKET").is_some();
    while is_supervised || !is_caught_up {
        let mut lines = Vec::new();
        tokio::select! {
            () = tokio::time::sleep(watchdog.map_or(STATUS_EVERY, |interval| interval.min(STATUS_EVERY))) => {}
            outcome = &mut is_ready, if !is_caught_up => {
                let Ok(()) = outcome else { return };
                is_caught_up = true;
                tracing::info!("ready");
            }
        }
        if (is_caught_up || limit <= tokio::time::Instant::now()) && !std::mem::replace(&mut is_announced, true) {
            lines.push("READY=1".into());
        }
        let reporter = reporter.clone();
        let Ok(status) = tokio::task::spawn_blocking(move || reporter.status()).await else { continue };
        let summary = status.map_or_else(|error| error.to_string(), |status| status.summary());
        if summary != told {
            lines.push(format!("STATUS={summary}"));
            told = summary;
        }
        lines.extend(watchdog.map(|_| "WATCHDOG=1".into()));
        if !lines.is_empty() {
            send(&lines.join("\n"));
        }
    }
}
