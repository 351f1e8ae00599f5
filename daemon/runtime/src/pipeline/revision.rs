//! Decides which version of a document counts for one pipeline. It touches no thread, clock or ledger.
//!
//! That is the latest, unless it cannot be read or is held. The outcome is as if the versions had been taken one by
//! one, but they are tried from the newest down, so usually only one is matched.

use std::collections::BTreeSet;
use xcerptd_ledger::{MatchRecord, Version, VersionNumber};

/// What the pipeline asks of a revision.
#[derive(Clone, Copy)]
pub struct Policy {
    pub stamp: i64,
    /// A version that gives nothing is held if the one before it gave this many results.
    pub holds_from: Option<u64>,
    /// A DTD or the like has changed.
    pub has_new_dependencies: bool,
    /// The latest version is tried again even if nothing has changed.
    pub is_forced: bool,
}

/// What came of matching one version: how many results it has and their blocks, or why it cannot be read.
pub type Outcome<T> = Result<(u64, T), String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    /// The version at this position, which is newer than the good one.
    TryNewer(usize),
    /// The good one at this position, since the rules or its dependencies have changed.
    RematchGood(usize),
    Done,
}

pub struct Revision<T> {
    versions: Vec<Version>,
    policy: Policy,
    step: Step,
    before: MatchRecord,
    after: MatchRecord,
    /// The new results, if there are any.
    blocks: Option<T>,
    /// The versions that cannot be read or give nothing, the newest first.
    doubtful: Vec<(VersionNumber, Result<T, String>)>,
    dependencies: BTreeSet<String>,
}

impl<T: Default> Revision<T> {
    /// `versions` go from old to new.
    pub fn new(before: Option<&MatchRecord>, versions: Vec<Version>, policy: Policy) -> Revision<T> {
        let before = before.cloned().unwrap_or_default();
        let (after, step, (blocks, doubtful, dependencies)) = (before.clone(), Step::Done, Default::default());
        let mut revision = Revision { versions, policy, step, before, after, blocks, doubtful, dependencies };
        revision.go_below(revision.versions.len());
        revision
    }

    fn is_stale(&self) -> bool {
        self.before.stamp != self.policy.stamp || self.policy.has_new_dependencies
    }

    fn go_below(&mut self, position: usize) {
        let good = self.versions.iter().position(|version| Some(version.number) == self.before.good);
        let tried = if self.is_stale() || self.policy.is_forced { 0 } else { self.before.seen };
        let is_newer = |&at: &usize| self.versions[at].number > tried.max(self.before.good.unwrap_or(0));
        let is_retried =
            self.policy.is_forced && self.before.error.is_some() && self.before.good == Some(self.before.seen);
        let has_results = !self.is_stale() && self.before.good != Some(self.before.seen) && self.before.results > 0;
        self.step = match (position.checked_sub(1).filter(is_newer), good) {
            // The document is back at its last good content.
            (Some(newer), Some(good)) if has_results && self.versions[newer].is_same(&self.versions[good]) => {
                (self.after.good, self.after.error) = (Some(self.versions[newer].number), None);
                Step::Done
            }
            (Some(newer), _) => Step::TryNewer(newer),
            (None, Some(good)) if self.is_stale() || is_retried => Step::RematchGood(good),
            (None, _) => Step::Done,
        };
    }

    /// The version to match next. Without one, it is time to [`Revision::finish`].
    pub fn next(&self) -> Option<&Version> {
        match self.step {
            Step::TryNewer(position) | Step::RematchGood(position) => Some(&self.versions[position]),
            Step::Done => None,
        }
    }

    /// Takes what came of matching [`Revision::next`]. `dependencies` has a line for each other file that it needed.
    pub fn record(&mut self, outcome: Outcome<T>, dependencies: &str) {
        self.dependencies.extend(dependencies.lines().map(String::from));
        let Some(number) = self.next().map(|version| version.number) else { return };
        match (std::mem::replace(&mut self.step, Step::Done), outcome) {
            (Step::TryNewer(position), outcome @ (Ok((0, _)) | Err(_)))
                if outcome.is_err() || self.policy.holds_from.is_some() =>
            {
                self.doubtful.push((number, outcome.map(|(_, blocks)| blocks)));
                self.go_below(position);
            }
            (_, Ok((results, blocks))) => self.adopt(number, results, blocks),
            (_, Err(error)) => {
                // What new rules cannot read gives nothing, as in a run from scratch. After a broken DTD, results stay.
                if self.before.stamp != self.policy.stamp {
                    self.adopt(number, 0, T::default());
                }
                self.after.error = Some(error);
            }
        }
    }

    fn adopt(&mut self, number: VersionNumber, results: u64, blocks: T) {
        (self.after.good, self.after.results, self.after.error) = (Some(number), results, None);
        self.blocks = Some(blocks);
    }

    /// Gives the new record, and the new results if they replace the old.
    pub fn finish(mut self) -> (MatchRecord, Option<T>) {
        let latest = self.versions.last().map_or(0, |version| version.number);
        if self.after.good == Some(latest) {
            self.after.emptied = false;
        }
        for (number, outcome) in std::mem::take(&mut self.doubtful).into_iter().rev() {
            // A hold that has begun lasts while there is anything to hold.
            let least = if self.before.emptied { 1 } else { self.policy.holds_from.unwrap_or(u64::MAX).max(1) };
            let is_held = outcome.is_ok() && self.after.results >= least;
            match outcome {
                Ok(blocks) if !is_held => self.adopt(number, 0, blocks),
                outcome => self.after.error = outcome.err(),
            }
            self.after.emptied = is_held;
        }
        if self.blocks.is_none() && !self.is_stale() {
            self.dependencies.extend(self.before.dependencies.iter().flat_map(|lines| lines.lines()).map(String::from));
        }
        let dependencies = (!self.dependencies.is_empty()).then(|| Vec::from_iter(self.dependencies).join("\n"));
        (MatchRecord { stamp: self.policy.stamp, seen: latest, dependencies, ..self.after }, self.blocks)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: Policy = Policy { stamp: 1, holds_from: Some(20), has_new_dependencies: false, is_forced: false };

    /// Each version is its number of results, or -1 if it is broken. Also gives the versions that were matched.
    fn revise(before: Option<&MatchRecord>, contents: &[i64], policy: Policy) -> (MatchRecord, Vec<VersionNumber>) {
        let version =
            |(number, content): (_, &i64)| Version { number, hash: [*content as u8; 16], ..Version::default() };
        let (mut revision, mut matched) =
            (Revision::new(before, (1..).zip(contents).map(version).collect(), policy), Vec::new());
        while let Some(number) = revision.next().map(|version| version.number) {
            matched.push(number);
            revision.record(
                contents[number as usize - 1].try_into().map(|count| (count, ())).map_err(|_| "broken".into()),
                "",
            );
        }
        (revision.finish().0, matched)
    }

    fn summary(record: &MatchRecord) -> (u64, bool, bool) {
        (record.results, record.emptied, record.error.is_some())
    }

    fn one_by_one(contents: &[i64]) -> MatchRecord {
        (1..=contents.len())
            .fold(None, |before, end| Some(revise(before.as_ref(), &contents[..end], POLICY).0))
            .unwrap()
    }

    #[test]
    fn a_version_that_is_broken_or_suddenly_empty_leaves_the_last_good_results() {
        assert_eq!(summary(&one_by_one(&[30, -1])), (30, false, true));
        assert_eq!(summary(&one_by_one(&[30, 0])), (30, true, false));
        assert_eq!(summary(&one_by_one(&[5, 0])), (0, false, false));
        assert_eq!(summary(&one_by_one(&[30, 0, -1, 7])), (7, false, false));
    }

    #[test]
    fn a_pipeline_that_is_behind_or_new_ends_as_one_that_saw_each_version() {
        for case in 0..256 {
            let contents = [0, 2, 4, 6].map(|shift| [-1, 0, 5, 30][case >> shift & 3]);
            let expected = summary(&one_by_one(&contents));
            assert_eq!(summary(&revise(None, &contents, POLICY).0), expected, "{contents:?}");
            assert_eq!(
                summary(&revise(Some(&one_by_one(&contents[..1])), &contents, POLICY).0),
                expected,
                "{contents:?}"
            );
        }
    }

    #[test]
    fn only_what_is_needed_is_matched() {
        assert_eq!(revise(None, &[30, -1, 5], POLICY).1, [3]);
        assert_eq!(revise(Some(&one_by_one(&[30, -1])), &[30, -1], POLICY).1, [0; 0]);
        assert_eq!(revise(Some(&one_by_one(&[30, -1])), &[30, -1, 30], POLICY).1, [0; 0]);
    }

    #[test]
    fn a_hold_outlasts_new_rules_and_ends_when_it_is_accepted() {
        let held = one_by_one(&[30, 0]);
        assert_eq!(summary(&revise(Some(&held), &[3, 0], Policy { stamp: 2, ..POLICY }).0), (3, true, false));
        let accepting = Policy { holds_from: None, is_forced: true, ..POLICY };
        assert_eq!(summary(&revise(Some(&held), &[30, 0], accepting).0), (0, false, false));
    }

    #[test]
    fn new_rules_that_fail_give_nothing_but_a_broken_dependency_removes_nothing() {
        let good = one_by_one(&[30]);
        assert_eq!(summary(&revise(Some(&good), &[-1], Policy { stamp: 2, ..POLICY }).0), (0, false, true));
        assert_eq!(
            summary(&revise(Some(&good), &[-1], Policy { has_new_dependencies: true, ..POLICY }).0),
            (30, false, true)
        );
    }
}
