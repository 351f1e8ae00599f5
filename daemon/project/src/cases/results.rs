//! Runs a program on the inputs of a case, and keeps the results in memory.

use super::Warning;
use super::inputs::Inputs;
use anyhow::{anyhow, bail};
use xcerpt::{Error, Event, Lookup, Options, Program, Resource, Results, Run};

/// Adds a program's results, and gives its warnings to `warn`.
pub fn gather(
    results: &mut Results,
    program: &Program,
    inputs: &Inputs,
    options: &Options,
    warn: super::Warn,
) -> anyhow::Result<()> {
    let mut run = Run::new(program, options.clone());
    for (index, resource) in program.resources().iter().enumerate() {
        for file in resource.name().map_or(&[][..], |name| inputs.of_resource(name)) {
            run.named_urls().extend(inputs.given_address(file).and_then(|address| address.parse().ok()));
            run.add(inputs.document(file, resource, vec![index]));
        }
    }
    run.set_fetcher(Lookup::new(|address| {
        Some(inputs.document(inputs.at_address(address)?, &Resource::Followed, Vec::new()))
    }));
    let gathered = results.gather(&mut run, &mut |event| {
        if let Event::LinksLeftOut { message } = event {
            warn(Warning::Text(message));
        }
    });
    if let Some((name, error)) = results.failures.first() {
        bail!("{name}: {error}");
    }
    gathered.map_err(|error| match error {
        Error::Evaluation { error, .. } => anyhow!(error.diagnostic().render(program.files(), false)),
        error => error.into(),
    })?;
    results.document_warnings.drain(..).for_each(|(name, warning)| warn(Warning::Text(&format!("{name}: {warning}"))));
    warn(Warning::Rules(&results.rule_warnings));
    Ok(())
}

/// As in "3 triples, 1 tree".
pub fn counted(results: &Results) -> String {
    let trees = results.trees.paths().into_iter().map(|path| results.trees.at(path).count()).sum();
    let kinds = [(results.lines().len(), "triple"), (trees, "tree")].into_iter().filter(|(count, _)| *count > 0);
    let words: Vec<_> =
        kinds.map(|(count, kind)| format!("{count} {kind}{}", if count == 1 { "" } else { "s" })).collect();
    if words.is_empty() { "no results".into() } else { words.join(", ") }
}
