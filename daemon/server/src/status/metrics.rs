//! The status in Prometheus's text format.

use super::{Busy, Histogram, Status, Time};
use std::collections::BTreeMap;
use std::fmt::Write;
use xcerptd_cluster::ClusterStatus;
use xcerptd_runtime::registry::BOUNDS;

/// A name that ends in `_total` is a counter, and any other a gauge.
type Metric<T> = (&'static str, &'static str, fn(&T) -> Option<u64>);

fn time(time: Option<Time>) -> Option<u64> {
    time?.0.try_into().ok()
}

fn longest(busy: &[Busy]) -> Option<u64> {
    Some(busy.first().map_or(0, |it| it.seconds as u64))
}

fn flag(holds: bool) -> Option<u64> {
    Some(holds.into())
}

pub fn metrics(status: &Status) -> String {
    let mut out = String::new();
    let own: [Metric<Status>; 4] = [
        ("ready", "Whether the sinks have caught up since the start", |it| flag(it.ready)),
        ("start_time_seconds", "When the daemon started", |it| time(it.started)),
        ("ledger_up", "Whether the ledger can be written", |it| flag(it.error.is_none())),
        ("config_up", "Whether the config and rules on disk are the ones that run", |it| {
            flag(it.reload_error.is_none())
        }),
    ];
    unlabelled(&mut out, status, &own);
    status.cluster.iter().for_each(|status| cluster(&mut out, status));
    family(
        &mut out,
        "source",
        &status.sources,
        &[
            ("up", "Whether the source's last pass worked", |it| flag(it.error.is_none())),
            ("last_success_timestamp_seconds", "When the source last ended a good pass", |it| time(it.last_success)),
            ("next_run_timestamp_seconds", "When the source looks next", |it| time(it.next_run)),
            ("documents", "Documents that the source has", |it| Some(it.documents)),
            ("documents_read_total", "Documents parsed", |it| Some(it.documents_read)),
            ("backlog", "Documents that wait to be read or matched", |it| Some(it.backlog)),
            ("failing_documents", "Documents that cannot be fetched or read", |it| Some(it.failing)),
            ("held_removals", "Documents whose removal is held", |it| Some(it.held_removals)),
        ],
    );
    family(
        &mut out,
        "pipeline",
        &status.pipelines,
        &[
            ("up", "Whether the pipeline's rules run", |it| flag(it.error.is_none())),
            ("last_success_timestamp_seconds", "When the pipeline last took in a change", |it| time(it.last_success)),
            ("next_run_timestamp_seconds", "When one of its sources looks next", |it| time(it.next_run)),
            ("documents", "Documents that the pipeline reads", |it| Some(it.documents)),
            ("backlog", "Documents that wait for the pipeline", |it| Some(it.backlog)),
            ("busy_seconds", "How long its oldest piece of work has taken so far", |it| longest(&it.busy)),
        ],
    );
    family(
        &mut out,
        "sink",
        &status.sinks,
        &[
            ("up", "Whether the sink can be written", |it| flag(it.error.is_none())),
            ("last_success_timestamp_seconds", "When the sink last took a delivery", |it| time(it.last_success)),
            ("next_run_timestamp_seconds", "When a failing sink is tried again", |it| time(it.next_run)),
            ("results", "Triples or trees in the sink", |it| Some(it.results)),
            ("added_total", "Results added", |it| Some(it.added)),
            ("removed_total", "Results removed", |it| Some(it.removed)),
            ("backlog", "Blocks of results that wait for the sink", |it| Some(it.backlog)),
            ("busy_seconds", "How long the delivery under way has taken so far", |it| longest(&it.busy)),
        ],
    );
    const DELAY: &str = "xcerptd_sink_delay_seconds";
    let _ = writeln!(out, "# HELP {DELAY} Time from noticing a change to having applied it\n# TYPE {DELAY} histogram");
    for (name, sink) in &status.sinks {
        let (label, Histogram { count, total_seconds, buckets, .. }) = (label("sink", name), &sink.delay);
        out.extend(
            BOUNDS
                .iter()
                .zip(buckets)
                .map(|(bound, count)| format!("{DELAY}_bucket{{{label},le=\"{bound}\"}} {count}\n")),
        );
        let _ = writeln!(out, "{DELAY}_bucket{{{label},le=\"+Inf\"}} {count}");
        let _ = writeln!(out, "{DELAY}_sum{{{label}}} {total_seconds}\n{DELAY}_count{{{label}}} {count}");
    }
    out
}

fn cluster(out: &mut String, status: &ClusterStatus) {
    unlabelled(
        out,
        status,
        &[
            ("cluster_connected", "Whether the queues are open", |it| flag(it.connected)),
            ("cluster_up", "Whether jobs get done", |it| flag(it.error.is_none())),
            ("cluster_workers", "Workers that can work", |it| {
                Some(it.workers.values().filter(|worker| worker.error.is_none()).count() as u64)
            }),
        ],
    );
    family(
        out,
        "queue",
        &status.queues,
        &[
            ("waiting", "Jobs that no worker has", |it| Some(it.waiting)),
            ("running", "Jobs that are with workers", |it| Some(it.running)),
            ("done_total", "Jobs answered", |it| Some(it.done)),
            ("set_aside_total", "Jobs given up because workers died with them", |it| Some(it.set_aside)),
        ],
    );
    family(
        out,
        "worker",
        &status.workers,
        &[
            ("up", "Whether the worker can work", |it| flag(it.error.is_none())),
            ("running", "Jobs that the worker has", |it| Some(it.running)),
            ("done_total", "Jobs that the worker has answered", |it| Some(it.done)),
        ],
    );
}

fn unlabelled<T>(out: &mut String, status: &T, metrics: &[Metric<T>]) {
    for (name, help, value) in metrics {
        let name = declare(out, name, help);
        out.extend(value(status).map(|value| format!("{name} {value}\n")));
    }
}

fn declare(out: &mut String, name: &str, help: &str) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let _ = writeln!(out, "# HELP xcerptd_{name} {help}\n# TYPE xcerptd_{name} {kind}");
    format!("xcerptd_{name}")
}

fn family<T>(out: &mut String, kind: &str, parts: &BTreeMap<String, T>, metrics: &[Metric<T>]) {
    for (name, help, value) in metrics {
        let name = declare(out, &format!("{kind}_{name}"), help);
        out.extend(
            parts
                .iter()
                .filter_map(|(part, status)| Some(format!("{name}{{{}}} {}\n", label(kind, part), value(status)?))),
        );
    }
}

fn label(name: &str, value: &str) -> String {
    format!("{name}=\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
