//! Finds the source for each resource that rules name.

use super::{Deployment, Origin, Source, shown};
use std::path::Path;
use url::Url;
use xcerpt_common::nearest;
use xcerpt_engine::{Plan, Resource};
use xcerpt_syntax::Diagnostic;
use xcerpt_syntax::model::Span;
use xcerptd_config::sources::{Files, PathPattern};
use xcerptd_config::{Config, Setting, SourceKind};
use xcerptd_formats::Settings;
use xcerptd_sources::{Following, implicit_url};

/// No configured source can have this name.
const FOLLOWED: &str = "followed links";

pub(super) fn configured(config: &Config, name: &str, source: &xcerptd_config::Source) -> Source {
    Source {
        name: name.into(),
        origin: Origin::Configured(source.kind.clone()),
        hold: source.hold.unwrap_or(config.hold),
        reading: Settings::from(&config.reading_of(name)),
        reading_key: config.reading_of(name).canonical().to_string(),
        is_used: false,
    }
}

/// Gives the position of each resource's source. A path, a URL and the followed links become sources of their own.
pub(super) fn bind(
    deployment: &mut Deployment,
    plan: &Plan,
    folder: &Path,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<usize> {
    let Deployment { config, sources, .. } = deployment;
    let bind = |resource: &Resource| {
        let (name, origin) = match resource {
            Resource::Followed => (FOLLOWED.into(), Origin::Followed(Following::new(config, []))),
            Resource::Named { name, span } => match config.sources.get(name) {
                Some(source) => (name.clone(), Origin::Configured(source.kind.clone())),
                None => implicit(config, plan, name, *span, folder).map_err(|error| diagnostics.push(*error)).ok()?,
            },
        };
        let position = sources.iter().position(|source| source.name == name).unwrap_or_else(|| {
            sources.push(Source {
                name,
                origin,
                hold: config.hold,
                reading: Settings::from(&config.reading),
                reading_key: config.reading.canonical().to_string(),
                is_used: true,
            });
            sources.len() - 1
        });
        sources[position].is_used = true;
        Some(position)
    };
    plan.resources().iter().filter_map(bind).collect()
}

fn web_address(name: &str) -> Option<Url> {
    Url::parse(name).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

fn implicit(
    config: &Config,
    plan: &Plan,
    name: &str,
    span: Span,
    folder: &Path,
) -> Result<(String, Origin), Box<Diagnostic>> {
    if let Some(url) = web_address(name) {
        if url.password().is_some() || !url.username().is_empty() {
            let error = Diagnostic::error(
                "bad-resource",
                "this URL holds credentials, which would reach the log and the state",
                span,
            );
            return Err(Box::new(error.with_help("make it an `http` source in the config, and give them there")));
        }
        return Ok((url.to_string(), Origin::Configured(implicit_url(url))));
    }
    let files = &plan.program().files;
    let file = Some(&files[span.file as usize]).filter(|file| !file.name.starts_with("std:")).unwrap_or(&files[0]);
    let beside = std::path::absolute(&file.name)
        .ok()
        .and_then(|file| file.parent()?.canonicalize().ok())
        .unwrap_or(folder.into());
    let path = xcerptd_formats::file_path(name).map(|path| path.to_string_lossy().into_owned());
    let pattern = PathPattern::new(&beside, path.as_deref().unwrap_or(name.strip_prefix("file:").unwrap_or(name)));
    let pattern = pattern.map_err(|reason| Diagnostic::error("bad-resource", reason, span))?;
    if pattern.glob.is_none() && !name.contains(['/', '.', ':']) && !pattern.root.exists() {
        let help = nearest(name, config.sources.keys().map(String::as_str))
            .map_or(format!("add it under `sources` in the config, or write \"./{name}\" for a path"), |meant| {
                format!("did you mean \"{meant}\"?")
            });
        return Err(Box::new(
            Diagnostic::error("unknown-source", format!("there is no source named \"{name}\""), span).with_help(help),
        ));
    }
    Ok((
        format!("file:{}", shown(pattern.to_string().as_ref(), folder)),
        Origin::Configured(SourceKind::Files(Files::at(pattern))),
    ))
}

/// Followed links may lead to the origins that any pipeline names.
pub(super) fn name_origins(deployment: &mut Deployment) {
    let urls: Vec<_> = deployment.sources.iter().filter_map(|source| web_address(&source.name)).collect();
    if let Some(source) = deployment.sources.iter_mut().find(|source| source.name == FOLLOWED) {
        source.origin = Origin::Followed(Following::new(&deployment.config, urls));
    }
}
