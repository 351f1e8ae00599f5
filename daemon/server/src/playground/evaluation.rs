//! Runs a program on documents that are in memory.

use super::{Sample, settings};
use std::collections::BTreeMap;
use xcerpt::{Budget, Error, InputDocument, Lookup, MatchError, Options, Program, Results, Run};

/// The document for each resource, by its name.
pub type Samples = BTreeMap<String, Sample>;

pub struct Evaluation {
    pub results: Results,
    /// About documents.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
}

pub fn evaluate(program: &Program, samples: &Samples, budget: &Budget) -> Result<Evaluation, Error> {
    let (mut results, mut errors, mut warnings, mut unfollowed) = (Results::default(), Vec::new(), Vec::new(), None);
    let options = Options { reading: settings(), budget: budget.clone(), ..Options::default() };
    let mut run = Run::new(program, options);
    for (index, name) in program.resources().iter().enumerate().filter_map(|(index, it)| Some((index, it.name()?))) {
        match samples.get(name) {
            Some(sample) => {
                run.add(InputDocument::new(format!("the document for \"{name}\""), vec![index], sample.input()))
            }
            None => warnings.push(format!("there is no document for \"{name}\"; paste one, or pick one")),
        }
    }
    run.set_fetcher(Lookup::new(|address| {
        unfollowed = unfollowed.take().into_iter().chain([address.to_owned()]).min();
        None
    }));
    results.gather(&mut run, &mut |_| {})?;
    drop(run);
    for (name, failure) in results.failures.drain(..) {
        match failure {
            MatchError::Rule { place, error } => return Err(Error::Evaluation { place, error }),
            failure => errors.push(format!("{name}: {failure}")),
        }
    }
    warnings.extend(results.document_warnings.iter().map(|(name, warning)| format!("{name}: {warning}")));
    warnings.extend(
        unfollowed.map(|link| format!("the playground fetches nothing, so {link} and other links give nothing")),
    );
    Ok(Evaluation { results, errors, warnings })
}
