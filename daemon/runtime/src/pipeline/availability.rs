//! Whether a rule could wrongly conclude that a source has no such document. Goals that negate it then give nothing.

use crate::update::SourceFacts;
use xcerptd_ledger::MatchCounts;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Availability {
    #[default]
    Available,
    Unavailable,
    /// Documents are coming back, and all of them are there once this pass is done.
    Recovering {
        pass: u64,
    },
}

impl Availability {
    pub fn next(self, facts: SourceFacts, counts: MatchCounts) -> Availability {
        let pass = match self {
            _ if facts.is_new || (counts.good == 0 && (facts.is_failing || counts.failing > 0)) => {
                return Self::Unavailable;
            }
            Self::Available => return self,
            Self::Unavailable => facts.passes_started,
            Self::Recovering { pass } => pass,
        };
        if facts.passes_done >= pass { Self::Available } else { Self::Recovering { pass } }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_that_comes_back_is_available_only_after_its_whole_pass() {
        let (none, some) = (MatchCounts::default(), MatchCounts { good: 1, ..MatchCounts::default() });
        let failing = SourceFacts { is_failing: true, passes_started: 2, passes_done: 1, ..SourceFacts::default() };
        assert_eq!(Availability::Available.next(failing, some), Availability::Available);
        let down = Availability::Available.next(failing, none);
        let recovering = down.next(failing, some);
        assert_eq!([down, recovering], [Availability::Unavailable, Availability::Recovering { pass: 2 }]);
        let done = SourceFacts { passes_started: 3, passes_done: 2, ..SourceFacts::default() };
        assert_eq!(recovering.next(done, some), Availability::Available);
    }
}
