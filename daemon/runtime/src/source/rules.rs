//! Decides when a source's documents are removed. It touches no thread, clock or ledger.

use xcerptd_config::Hold;
use xcerptd_ledger::{DocumentRecord, Presence};

/// Where a source is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// No rule reads it. Its documents are kept for when one does again.
    Unused,
    /// It starts once all that its last task reported is committed, since the next task begins from the ledger.
    Starting,
    BetweenPasses,
    InPass,
    /// It has returned, as it does in a single run.
    Ended,
}

/// What may become of documents that vanish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Removals {
    /// They go, unless there are so many that it looks like an outage.
    Guarded,
    /// They go, however many they are.
    Meant,
    /// They go, and so does all that is held.
    Accepted,
}

/// The end of a pass, with all that bears on its removals.
pub struct PassEnd<'a> {
    pub has_failed: bool,
    /// `--accept-removals` was given, and this is the first good pass since.
    pub was_told_to_accept: bool,
    pub hold: Hold,
    /// What the source selected in its last good pass, if that is known, and in this one.
    pub selections: (&'a str, &'a str),
}

impl PassEnd<'_> {
    pub fn removals(&self) -> Removals {
        let (before, now) = self.selections;
        match () {
            () if self.has_failed => Removals::Guarded,
            () if self.was_told_to_accept || !self.hold.enabled => Removals::Accepted,
            () if !before.is_empty() && before != now => Removals::Meant,
            () => Removals::Guarded,
        }
    }
}

/// Whether it looks like an outage that so many of the documents that can be read are absent.
pub fn is_outage(hold: Hold, absent: i64, readable: i64) -> bool {
    hold.enabled && readable as u64 >= hold.documents && absent as f64 > hold.share * readable as f64
}

/// What happens to a document, other than getting a new version.
pub enum Transition {
    Confirm {
        validators: Option<String>,
    },
    Fail {
        reason: String,
    },
    /// The source says that it is gone.
    Vanish,
    /// The verdicts on one that has vanished. They do nothing if it has come back meanwhile.
    Hold,
    RemoveIfAbsent,
    Remove,
}

impl Transition {
    /// Nothing if the document goes. One that has no results anywhere has nothing to hold.
    pub fn apply(self, mut document: DocumentRecord, may_have_results: bool) -> Option<DocumentRecord> {
        let is_absent = document.presence != Presence::Present;
        match self {
            Transition::Fail { reason } => document.fetch_error = Some(reason),
            _ if document.id.is_none() => return None,
            Transition::Confirm { validators } => {
                (document.presence, document.fetch_error) = (Presence::Present, None);
                document.validators = validators.unwrap_or(document.validators);
            }
            Transition::Vanish if !may_have_results => return None,
            Transition::Vanish if !is_absent => document.presence = Presence::Missing,
            Transition::Hold if is_absent => document.presence = Presence::Held,
            Transition::RemoveIfAbsent if is_absent => return None,
            Transition::Remove => return None,
            Transition::Vanish | Transition::Hold | Transition::RemoveIfAbsent => {}
        }
        Some(document)
    }
}

#[cfg(test)]
mod tests {
    use super::Transition::*;
    use super::*;

    fn hold() -> xcerptd_config::Hold {
        xcerptd_config::from_yaml("{}").unwrap()
    }

    #[test]
    fn only_a_good_pass_with_a_known_other_selection_or_an_order_lets_a_mass_removal_through() {
        let removals = |has_failed, was_told_to_accept, selections| {
            PassEnd { has_failed, was_told_to_accept, hold: hold(), selections }.removals()
        };
        assert_eq!(removals(false, false, ("a", "a")), Removals::Guarded);
        assert_eq!(removals(false, false, ("", "a")), Removals::Guarded);
        assert_eq!(removals(false, false, ("a", "b")), Removals::Meant);
        assert_eq!(removals(false, true, ("a", "a")), Removals::Accepted);
        assert_eq!(removals(true, true, ("a", "b")), Removals::Guarded);
    }

    #[test]
    fn an_outage_is_more_than_half_of_twenty_or_more() {
        let verdicts = [(11, 20), (10, 20), (19, 19)].map(|(absent, readable)| is_outage(hold(), absent, readable));
        assert_eq!(verdicts, [true, false, false]);
    }

    #[test]
    fn a_document_that_comes_back_before_the_verdict_stays() {
        let after = |transitions: Vec<Transition>| {
            let stored = DocumentRecord { id: Some(1), ..DocumentRecord::default() };
            transitions.into_iter().try_fold(stored, |document, it| it.apply(document, true)).map(|it| it.presence)
        };
        assert_eq!(after(vec![Vanish, RemoveIfAbsent]), None);
        assert_eq!(after(vec![Vanish, Hold, Vanish, Fail { reason: "down".into() }]), Some(Presence::Held));
        assert_eq!(after(vec![Vanish, Confirm { validators: None }, RemoveIfAbsent]), Some(Presence::Present));
        assert_eq!(after(vec![Vanish, Confirm { validators: None }, Hold]), Some(Presence::Present));
    }
}
