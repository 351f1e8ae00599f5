//! Faults that lie between the parts of a config.

use crate::frame::{Node, Reader};
use crate::{Config, SinkKind};
use xcerpt_common::nearest;

/// Works on the nodes where it can, so that these faults are found along with all others.
pub(crate) fn check(root: &Node, config: Option<&Config>, reader: &mut Reader) {
    let section = |name| root.entry(name).map(|(_, section)| section.entries()).unwrap_or_default();
    for (key, _) in ["sources", "pipelines", "sinks"].into_iter().flat_map(section) {
        let fits = |c: char| c.is_alphanumeric() || matches!(c, '-' | '_' | '.');
        if key.written().is_some_and(|name| name.is_empty() || !name.chars().all(fits)) {
            reader.report::<()>(key, "a name is made of letters, digits, `-`, `_` and `.`");
        }
    }
    let sinks: Vec<_> = section("sinks").into_iter().filter_map(|(key, _)| key.written()).collect();
    let used = section("pipelines").into_iter().filter_map(|(_, pipeline)| pipeline.entry("sinks"));
    for node in used.flat_map(|(_, names)| names.items()) {
        let name = Reader::new(reader.folder()).text(node);
        if let Some(name) = name.filter(|name| !sinks.contains(&name.as_str())) {
            let hint = nearest(&name, sinks.iter().copied())
                .map_or("add it under `sinks`".into(), |meant| format!("did you mean `{meant}`?"));
            reader.report::<()>(node, format!("there is no sink named `{name}`; {hint}"));
        }
    }
    let Some(config) = config else { return };
    for (index, ((name, sink), (key, _))) in config.sinks.iter().zip(section("sinks")).enumerate() {
        let Some(path) = SinkKind::path(sink) else { continue };
        if let Some((other, _)) = config.sinks.iter().take(index).find(|(_, other)| other.path() == Some(path)) {
            let fix = "give one sink to both pipelines instead";
            reader.report::<()>(key, format!("the sinks `{other}` and `{name}` write to the same path; {fix}"));
        }
    }
}
