//! Whose turn it is: the searcher that has spent least for its share.

use serde::{Deserialize, Serialize};

use crate::methods::Problem;
use crate::vector::lerp;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// A descent from the best of a few fresh points.
    Descent,
    /// A search along each axis through the best point.
    Scan,
    /// A descent from a random jump off the best point.
    Hop,
    /// CMA-ES from a fresh point, with a population that grows from round to round.
    Cma,
    /// CMA-ES with small steps from the best point.
    Near,
    /// L-SHADE with an allowance that grows from round to round.
    Shade,
    /// Not a searcher, but it can be switched off like one.
    Zones,
}

const SEARCHERS: [Part; 6] = [
    Part::Descent,
    Part::Scan,
    Part::Hop,
    Part::Cma,
    Part::Near,
    Part::Shade,
];

impl Part {
    /// Whether its episodes owe nothing to the best point.
    pub fn starts_afresh(self) -> bool {
        matches!(self, Self::Descent | Self::Cma | Self::Shade)
    }

    pub fn leave_a_search(without: &[Self]) -> bool {
        (SEARCHERS.iter()).any(|part| part.starts_afresh() && !without.contains(part))
    }

    /// The age at which it joins, and its share when the run is young and when it is old.
    fn terms(self) -> (f64, f64, f64) {
        match self {
            Self::Descent | Self::Zones => (0.0, 1.0_f64, 0.05_f64),
            Self::Scan => (15.0_f64, 0.7_f64, 0.02_f64),
            Self::Hop => (60.0_f64, 0.2_f64, 0.08_f64),
            Self::Cma => (80.0_f64, 0.5_f64, 0.5_f64),
            Self::Near => (60.0_f64, 0.3_f64, 0.15_f64),
            Self::Shade => (700.0_f64, 0.2_f64, 0.2_f64),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Account {
    part: Part,
    /// Calls spent, each divided by the share at the time.
    clock: f64,
    /// Grows when an episode finds a better basin, and fades when one does not.
    credit: f64,
    rounds: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    accounts: Vec<Account>,
    calls: f64,
    dim: f64,
}

impl Schedule {
    pub fn new(without: &[Part], problem: &Problem) -> Self {
        let open = |part| Account {
            part,
            clock: 0.0,
            credit: 0.0,
            rounds: 0,
        };
        let parts = SEARCHERS.into_iter().filter(|part| !without.contains(part));
        Self {
            accounts: parts.map(open).collect(),
            calls: 0.0,
            dim: problem.dim() as f64,
        }
    }

    /// Calls so far for each variable.
    pub fn age(&self) -> f64 {
        self.calls / self.dim
    }

    /// `is_busy` says whether a searcher already has points in this batch.
    pub fn next(&mut self, has_best: bool, is_busy: impl Fn(Part) -> bool) -> Part {
        let age = self.age();
        let ready = self.accounts.iter().filter(|account| {
            let part = account.part;
            // Two scans side by side would search the same lines.
            age >= part.terms().0
                && (has_best || part.starts_afresh())
                && !(part == Part::Scan && is_busy(part))
        });
        let next = (ready.min_by(|a, b| a.clock.total_cmp(&b.clock)))
            .or_else(|| self.accounts.iter().find(|a| a.part.starts_afresh()));
        let &Account { part, clock, .. } = next.expect("the settings leave a searcher");
        // A searcher saves nothing up while it cannot run.
        for account in &mut self.accounts {
            account.clock = (account.clock - clock).max(0.0);
        }
        part
    }

    fn account(&mut self, part: Part) -> Option<&mut Account> {
        (self.accounts.iter_mut()).find(|account| account.part == part)
    }

    /// Notes a new episode, and returns how many of its kind came before.
    pub fn begin(&mut self, part: Part) -> u64 {
        self.account(part).map_or(0, |account| {
            account.rounds = account.rounds.wrapping_add(1);
            account.rounds.wrapping_sub(1)
        })
    }

    pub fn charge(&mut self, part: Part, calls: usize, leading: bool) {
        let youth = 1.0 / (1.0 + (self.age() / 100.0_f64).powi(2));
        self.calls += calls as f64;
        let (_, young, old) = part.terms();
        let boost = if leading { 15.0_f64 } else { 1.0 };
        if let Some(account) = self.account(part) {
            let share = (old + youth * (young - old) + 0.5_f64 * account.credit) * boost;
            account.clock += calls as f64 / share;
        }
    }

    pub fn reward(&mut self, part: Part, breakthrough: bool) {
        for account in self.accounts.iter_mut().filter(|_| breakthrough) {
            account.credit = lerp(
                f64::from(account.part == part),
                account.credit,
                1.0 - 0.4_f64,
            );
        }
    }

    pub fn is_sound(&self) -> bool {
        self.accounts.iter().any(|a| a.part.starts_afresh())
    }
}
