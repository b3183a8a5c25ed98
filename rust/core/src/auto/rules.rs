//! The rules that can be switched off like a part, to measure what each is worth.

use serde::{Deserialize, Serialize};

macro_rules! rules {
    ($($(#[$doc:meta])* $rule:ident = $name:literal,)*) => {
        #[derive(Clone, Copy)]
        pub enum Rule {
            $($(#[$doc])* $rule,)*
        }

        pub const RULE_NAMES: &[&str] = &[$($name,)*];
    };
}

rules! {
    /// Zones steer starts and end episodes.
    Zones = "zones",
    /// Every other round of CMA-ES opens by following the trend.
    Trend = "trend",
    /// An episode that is improving the incumbent gets more turns.
    Lead = "lead",
    /// A part's share follows its latest successes.
    Credit = "credit",
    /// Descents get more turns where they return to known optima.
    Returns = "returns",
    /// But not once they have found all of several.
    DescentsDone = "descents done",
    /// Among kinks, the populations join earlier.
    EarlyJoining = "early joining",
    /// They run their first rounds nearly alone.
    Opening = "opening",
    /// They have a larger share after that.
    RoughBoost = "rough boost",
    /// Of CMA-ES and its rivals, the side that trails has a smaller share.
    Trailing = "trailing",
    /// So have the parts that build on the best results, once the best value is confirmed.
    Confirmed = "confirmed",
    /// CMA-ES goes back to a small population when it finds the best value again.
    SmallAgain = "small again",
    /// A scan leads only by long moves.
    Creep = "creep",
    /// A scan need not wait for the last one's local search.
    Overlap = "overlap",
    /// Fits, choices and noise have terms of their own.
    OwnTerms = "own terms",
    /// Late in a run, a local search is finished if it may end among the best few.
    Patience = "patience",
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Rules {
    /// A bit for each.
    switched_off: u32,
}

impl Rules {
    pub fn without(names: &[String]) -> Self {
        let bits = (0..)
            .zip(RULE_NAMES)
            .filter(|(_, name)| names.iter().any(|off| off == *name));
        Self {
            switched_off: bits.map(|(bit, _)| 1 << bit).sum(),
        }
    }

    #[inline]
    pub fn has(self, rule: Rule) -> bool {
        self.switched_off & 1 << rule as u32 == 0
    }
}
