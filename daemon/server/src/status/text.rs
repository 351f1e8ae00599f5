//! The status for a terminal.

use super::{Busy, Status, Time, Trouble};
use xcerpt_common::one_line;
use xcerptd_cluster::{ClusterStatus, QueueStatus};
use xcerptd_runtime::now;

/// How many troubled documents of each source are shown. `--json` has more.
const SHOWN: usize = 10;

pub fn text(status: &Status) -> String {
    let state = match status {
        Status { running: false, .. } => "is not running",
        Status { ready: false, .. } => "is catching up",
        Status { idle: false, .. } => "is at work",
        _ => "is idle",
    };
    let mut lines = vec![format!("xcerptd {} {state}{}", status.version, when("started", status.started))];
    lines.extend(detail("error", &status.error));
    lines.extend(status.reloading.then(|| "  Changed rules are being applied.".into()));
    if let Some(error) = &status.reload_error {
        lines.push("  The last edit is broken, and the version before it runs:".into());
        lines.extend(error.lines().map(|line| format!("    {line}")));
    }
    for (name, source) in &status.sources {
        let times = when("last success", source.last_success) + &when("next run", source.next_run);
        lines.push(format!(
            "\nsource {name} ({}): {} documents{}{times}",
            source.kind,
            source.documents,
            waiting(source.backlog)
        ));
        lines.extend(detail("error", &source.error).into_iter().chain(detail("notice", &source.notice)));
        lines.extend(troubles("failing", source.failing, &source.failing_documents));
        lines.extend(troubles("removals held, until `xcerptd accept`", source.held_removals, &source.held_documents));
    }
    for (name, pipeline) in &status.pipelines {
        let way = format!("{} -> {}", pipeline.sources.join(", "), pipeline.sinks.join(", "));
        lines.push(format!(
            "\npipeline {name}: {way}{}{}",
            waiting(pipeline.backlog),
            when("last success", pipeline.last_success)
        ));
        lines.extend(detail("error", &pipeline.error).into_iter().chain(pipeline.busy.iter().map(busy)));
    }
    for (name, sink) in &status.sinks {
        let times = when("last success", sink.last_success) + &when("next attempt", sink.next_run);
        lines.push(format!("\nsink {name} ({}): {} results{}{times}", sink.kind, sink.results, waiting(sink.backlog)));
        lines.extend(detail("error", &sink.error).into_iter().chain(sink.busy.iter().map(busy)));
    }
    lines.extend(status.cluster.iter().flat_map(cluster));
    lines.join("\n") + "\n"
}

fn cluster(cluster: &ClusterStatus) -> Vec<String> {
    let mut lines = vec![format!("\ncluster {} ({}): {} workers", cluster.name, cluster.server, cluster.workers.len())];
    lines.extend(detail("error", &cluster.error));
    for (name, QueueStatus { waiting, running, done, set_aside }) in &cluster.queues {
        let aside = if *set_aside > 0 { format!(", {set_aside} set aside") } else { String::new() };
        lines.push(format!("  queue {name}: {waiting} waiting, {running} running, {done} done{aside}"));
    }
    for (name, worker) in &cluster.workers {
        lines.push(format!(
            "  worker {name} ({} cores): {} running, {} done",
            worker.cores, worker.running, worker.done
        ));
        lines.extend(detail("  error", &worker.error));
    }
    lines
}

fn busy(Busy { what, seconds }: &Busy) -> String {
    format!("  busy for {}: {}", span(*seconds as i64), one_line(what))
}

fn waiting(count: u64) -> String {
    if count == 0 { String::new() } else { format!(", backlog {count}") }
}

fn detail(label: &str, text: &Option<String>) -> Option<String> {
    Some(format!("  {label}: {}", one_line(text.as_ref()?)))
}

fn troubles(what: &str, count: u64, named: &[Trouble]) -> Vec<String> {
    let shown = named.iter().take(SHOWN).map(|it| format!("    {it}"));
    let more = (count > SHOWN as u64).then(|| format!("    and {} more", count - SHOWN as u64));
    (count > 0).then(|| format!("  {count} {what}:")).into_iter().chain(shown).chain(more).collect()
}

fn when(label: &str, time: Option<Time>) -> String {
    let Some(Time(time)) = time else { return String::new() };
    let ahead = time - now();
    let span = span(ahead.abs());
    if ahead > 0 { format!(", {label} in {span}") } else { format!(", {label} {span} ago") }
}

fn span(seconds: i64) -> String {
    match seconds {
        ..120 => format!("{seconds} s"),
        120..7200 => format!("{} min", seconds / 60),
        7200..172_800 => format!("{} h", seconds / 3600),
        _ => format!("{} days", seconds / 86_400),
    }
}
