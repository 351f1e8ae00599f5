//! "Did you mean …?"

/// Longer words are no typing mistakes, and comparing them takes quadratic time.
const LONGEST: usize = 100;

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<S: AsRef<str>>(word: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let lower = word.to_lowercase();
    let allowed = (word.chars().count() + 1) / 3;
    let comparable = |candidate: &S| candidate.as_ref() != word && candidate.as_ref().len().max(word.len()) <= LONGEST;
    candidates
        .into_iter()
        .filter(comparable)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.as_ref().to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, candidate)| (*distance, candidate.as_ref().len().abs_diff(word.len())))
        .map(|(_, candidate)| candidate)
}
