//! Finds the sinks for each goal.

use super::{Deployment, Outlet, Target, shown};
use std::path::Path;
use xcerpt_common::nearest;
use xcerpt_engine::{Goal, Plan};
use xcerpt_syntax::Diagnostic;
use xcerptd_config::sinks::Store;
use xcerptd_config::{Config, SinkKind};

impl Target {
    /// The embedded store, before any sink is added to it.
    pub fn store() -> Target {
        Target {
            name: "store".into(),
            sinks: Vec::new(),
            settings: SinkKind::Store(Store { graph: None }),
            prefixes: Vec::new(),
        }
    }

    pub fn is_store(&self) -> bool {
        matches!(self.settings, SinkKind::Store(_))
    }

    pub fn label(&self) -> String {
        if self.sinks.is_empty() { self.name.clone() } else { self.sinks.join(",") }
    }

    pub fn takes_graphs(&self) -> bool {
        takes_graphs(&self.settings)
    }
}

fn takes_graphs(sink: &SinkKind) -> bool {
    match sink {
        SinkKind::File(file) => file.format().is_graph(),
        SinkKind::Directory(_) => false,
        SinkKind::Store(_) | SinkKind::Patch(_) | SinkKind::Sparql(_) => true,
    }
}

fn graph(sink: &SinkKind) -> Option<String> {
    let graph = match sink {
        SinkKind::Store(store) => &store.graph,
        SinkKind::File(file) if file.format().has_named_graphs() => &file.graph,
        SinkKind::Patch(patch) => &patch.graph,
        SinkKind::Sparql(remote) => &remote.graph,
        SinkKind::File(_) | SinkKind::Directory(_) => &None,
    };
    graph.clone().map(|graph| graph.0)
}

pub(super) fn targets(config: &Config, folder: &Path) -> Vec<Target> {
    let mut targets: Vec<Target> = Vec::new();
    for (sink, settings) in &config.sinks {
        let name = match settings {
            SinkKind::Store(_) => Target::store().name,
            SinkKind::File(file) => format!("file {} {}", file.format().name(), shown(&file.path, folder)),
            SinkKind::Directory(directory) => {
                format!(
                    "directory {} {}",
                    directory.format.map_or("any", |format| format.name()),
                    shown(&directory.path, folder)
                )
            }
            SinkKind::Patch(patch) => format!("patch {}", shown(&patch.path, folder)),
            // The URL's query may hold a key, which must not reach the state.
            SinkKind::Sparql(remote) => {
                let spelled = format!("{} {} {}", remote.update_url, remote.blank_prefix.0, remote.canonical_literals);
                format!("sparql {}", blake3::hash(spelled.as_bytes()))
            }
        };
        match targets.iter_mut().find(|target| target.name == name) {
            Some(target) => target.sinks.push(sink.clone()),
            None => targets.push(Target {
                name,
                sinks: vec![sink.clone()],
                settings: settings.clone(),
                prefixes: Vec::new(),
            }),
        }
    }
    targets
}

/// Gives a pipeline's outlets, and the position among them of each goal's.
pub(super) fn outlets(
    deployment: &mut Deployment,
    pipeline: &str,
    plan: &Plan,
    diagnostics: &mut Vec<Diagnostic>,
) -> (Vec<Outlet>, Vec<usize>) {
    let Deployment { config, targets, .. } = deployment;
    let (mut outlets, mut positions) = (Vec::<Outlet>::new(), Vec::new());
    for goal in plan.goals() {
        let sinks = sinks_of(goal, config, pipeline).map_err(|error| diagnostics.push(*error)).unwrap_or_default();
        let kind = if goal.is_graph { "graph" } else { "trees" };
        let name = goal.sink.as_ref().map_or(kind.into(), |sink| format!("{kind} for {sink}"));
        positions.push(outlets.iter().position(|outlet| outlet.name == name).unwrap_or(outlets.len()));
        if positions.last() != Some(&outlets.len()) {
            continue;
        }
        let mut routes = Vec::new();
        for (position, target) in targets.iter_mut().enumerate() {
            for sink in sinks.iter().filter(|sink| target.sinks.contains(sink)) {
                routes.push(xcerptd_ledger::Route { target: position, graph: graph(&config.sinks[*sink]) });
                if goal.is_graph && matches!(target.settings, SinkKind::File(_)) {
                    target.prefixes.extend_from_slice(&plan.program().prefixes);
                }
            }
        }
        outlets.push(Outlet { name, routes });
    }
    (outlets, positions)
}

fn sinks_of<'a>(goal: &Goal, config: &'a Config, pipeline: &str) -> Result<Vec<&'a String>, Box<Diagnostic>> {
    let listed = &config.pipelines[pipeline].sinks.value;
    let fail =
        |code, message: String, help: &str| Err(Box::new(Diagnostic::error(code, message, goal.span).with_help(help)));
    let (kind, suitable) = match goal.is_graph {
        true => ("triples", "triples go to a `store`, `sparql` or `patch` sink, or to a `file` such as out.nt"),
        false => ("trees", "trees go to a `directory` sink, or to a `file` such as out.xml, out.json or out.csv"),
    };
    if let Some(sink) = goal.sink.as_ref().filter(|sink| !listed.contains(sink)) {
        let help = match nearest(sink, listed.iter().map(String::as_str)).filter(|_| !config.sinks.contains_key(sink)) {
            Some(meant) => format!("did you mean \"{meant}\"?"),
            None => "add it to the pipeline's `sinks` in the config".into(),
        };
        return fail("unknown-sink", format!("the pipeline `{pipeline}` has no sink named \"{sink}\""), &help);
    }
    let named = listed.iter().filter(|name| goal.sink.as_ref().is_none_or(|sink| sink == *name));
    let sinks: Vec<_> = named.filter(|name| takes_graphs(&config.sinks[*name]) == goal.is_graph).collect();
    match &goal.sink {
        Some(sink) if sinks.is_empty() => {
            fail("wrong-sink", format!("this goal makes {kind}, which the sink `{sink}` does not take"), suitable)
        }
        None if sinks.is_empty() => fail(
            "wrong-sink",
            format!("this goal makes {kind}, which no sink of the pipeline `{pipeline}` takes"),
            suitable,
        ),
        Some(sink) if goal.has_path && !matches!(config.sinks[sink], SinkKind::Directory(_)) => fail(
            "wrong-sink",
            format!("this goal names a file for each result, but `{sink}` is no `directory` sink"),
            "leave out `path`, or change the sink",
        ),
        _ => Ok(sinks),
    }
}
