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
    /// Gaussian processes choose the first points, where the cheap searchers are weak.
    Surrogate = "surrogate",
    /// Every other round of CMA-ES opens by following the trend.
    Trend = "trend",
    /// An episode that is improving the incumbent gets more turns.
    Lead = "lead",
    /// A part's share follows its latest successes.
    Credit = "credit",
    /// Descents get more turns where they return to known optima.
    Returns = "returns",
    /// The parts that build on the best results get fewer, once the best value is confirmed.
    Confirmed = "confirmed",
    /// A population that finds the best value again may go back to a small size.
    Repeat = "repeat",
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
