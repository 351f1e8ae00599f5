//! Property copying of HTML+RDFa: `rdfa:copy` takes the statements of an `rdfa:Pattern`.

use crate::ReadError;
use crate::context::Expansion;
use foldhash::{HashMap, HashSet};
use xcerpt_terms::Value;
use xcerpt_terms::vocabulary::rdf;

const COPY: &str = "http://www.w3.org/ns/rdfa#copy";
const PATTERN: &str = "http://www.w3.org/ns/rdfa#Pattern";

fn is(value: &Value, iri: &str) -> bool {
    matches!(value, Value::Iri(own) if own == iri)
}

pub fn copy_patterns(triples: Vec<[Value; 3]>, expansion: &mut Expansion) -> Result<Vec<[Value; 3]>, ReadError> {
    let marks_pattern = |[_, predicate, object]: &[Value; 3]| is(predicate, rdf::TYPE) && is(object, PATTERN);
    let mut patterns: HashMap<_, Vec<_>> =
        triples.iter().filter(|it| marks_pattern(it)).map(|it| (&it[0], Vec::new())).collect();
    if patterns.is_empty() {
        return Ok(triples);
    }
    for triple in triples.iter().filter(|triple| !marks_pattern(triple)) {
        patterns.entry(&triple[0]).and_modify(|statements| statements.push(triple));
    }
    let pattern_of = |triple: &[Value; 3]| patterns.get(&triple[2]).filter(|_| is(&triple[1], COPY));
    let used: HashSet<_> =
        triples.iter().filter(|triple| pattern_of(triple).is_some()).map(|triple| &triple[2]).collect();
    let (mut result, mut copied) = (Vec::new(), HashSet::default());
    for own in triples.iter().filter(|triple| !used.contains(&triple[0])) {
        let mut waiting = vec![own];
        while let Some(triple) = waiting.pop() {
            expansion.spend(size_of::<[Value; 3]>())?;
            match pattern_of(triple) {
                Some(statements) if copied.insert((&own[0], &triple[2])) => waiting.extend(statements.iter().rev()),
                Some(_) => {}
                None => result.push([own[0].clone(), triple[1].clone(), triple[2].clone()]),
            }
        }
    }
    Ok(result)
}
