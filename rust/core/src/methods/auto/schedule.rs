//! Whose turn it is: the searcher that has spent least for its share.
//!
//! Time is told by the run's age, its calls for each variable. The numbers were tuned on the
//! tuning cases of the benchmarks; the results vary little around them.

use serde::{Deserialize, Serialize};

use super::episode::Report;
use crate::methods::Problem;
use crate::score::Score;
use crate::vector::lerp;

/// The age at which shares are halfway from their young values to their old ones.
const YOUTH: f64 = 100.0;
/// An episode that keeps improving on the best gets this many times its share.
const LEADER_BOOST: f64 = 15.0;
/// The share that is divided among the searchers by their latest finds.
const PRIZE: f64 = 0.35;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// A descent from the best of a few fresh points.
    Descent,
    /// A search along each axis through the best point.
    Scan,
    /// A descent from a jump off the best optima.
    Hop,
    /// CMA-ES from a fresh point, with a population that grows from round to round.
    Cma,
    /// L-SHADE with an allowance that grows from round to round.
    Shade,
    /// Not a searcher, but it can be switched off like one.
    Zones,
}

/// A searcher, the age at which it joins, and its share when the run is young and when it is old.
const TERMS: [(Part, f64, [f64; 2]); 5] = [
    (Part::Descent, 0.0, [1.0, 0.05]),
    (Part::Scan, 15.0, [0.7, 0.02]),
    (Part::Hop, 60.0, [0.2, 0.25]),
    (Part::Cma, 80.0, [0.5, 0.5]),
    (Part::Shade, 400.0, [0.18, 0.18]),
];

impl Part {
    /// Whether its episodes start without the best point.
    pub fn starts_afresh(self) -> bool {
        matches!(self, Self::Descent | Self::Cma | Self::Shade)
    }

    pub fn leave_a_search(without: &[Self]) -> bool {
        (TERMS.iter()).any(|(part, ..)| part.starts_afresh() && !without.contains(part))
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Account {
    part: Part,
    joins_at: f64,
    shares: [f64; 2],
    /// Calls spent ahead of the others, each divided by the share at the time.
    debt: f64,
    /// Its part of the prize.
    credit: f64,
    rounds: u64,
    /// The best result of its episodes.
    best: Option<Score>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    accounts: Vec<Account>,
    calls: f64,
    dim: f64,
    /// The fading share of descents that ended at a smooth optimum, not on a kink or in noise.
    smoothness: f64,
}

impl Schedule {
    pub fn new(without: &[Part], problem: &Problem) -> Self {
        let open = |(part, joins_at, shares)| Account {
            part,
            joins_at,
            shares,
            debt: 0.0,
            credit: 0.0,
            rounds: 0,
            best: None,
        };
        let terms = TERMS
            .into_iter()
            .filter(|(part, ..)| !without.contains(part));
        Self {
            accounts: terms.map(open).collect(),
            calls: 0.0,
            dim: problem.dim() as f64,
            smoothness: 1.0,
        }
    }

    pub fn age(&self) -> f64 {
        self.calls / self.dim
    }

    pub fn next(&mut self, can_run: impl Fn(Part) -> bool) -> Part {
        let age = self.age();
        let ready = (self.accounts.iter()).filter(|a| age >= a.joins_at && can_run(a.part));
        let next = (ready.min_by(|a, b| a.debt.total_cmp(&b.debt)))
            .or_else(|| self.accounts.iter().find(|a| a.part.starts_afresh()));
        let &Account { part, debt, .. } = next.expect("the settings leave a searcher");
        // A searcher saves nothing up while it cannot run.
        for account in &mut self.accounts {
            account.debt = (account.debt - debt).max(0.0);
        }
        part
    }

    fn account(&mut self, part: Part) -> Option<&mut Account> {
        (self.accounts.iter_mut()).find(|account| account.part == part)
    }

    /// Notes a new episode, and returns how many of its kind came before.
    pub fn begin(&mut self, part: Part) -> u64 {
        self.account(part).map_or(0, |account| {
            let round = account.rounds;
            account.rounds = round.wrapping_add(1);
            round
        })
    }

    /// How well a searcher suits what has been seen of the problem, as a factor on its share.
    fn aptness(&self, part: Part) -> f64 {
        let best = |part| self.accounts.iter().find(|a| a.part == part)?.best;
        let trails = |rival| best(rival).zip(best(part)).is_some_and(|(a, b)| a.beats(b));
        let by_ground = |rough, smooth| lerp(rough, smooth, self.smoothness);
        match part {
            Part::Hop => by_ground(0.2, 1.0),
            Part::Cma if trails(Part::Shade) => 0.4,
            Part::Shade if trails(Part::Cma) => 0.3 * by_ground(3.0, 1.0),
            Part::Shade => by_ground(3.0, 1.0),
            _ => 1.0,
        }
    }

    pub fn charge(&mut self, part: Part, calls: usize, leading: bool) {
        let youth = 1.0 / (1.0 + (self.age() / YOUTH).powi(2));
        let (aptness, boost) = (self.aptness(part), if leading { LEADER_BOOST } else { 1.0 });
        self.calls += calls as f64;
        if let Some(account) = self.account(part) {
            let [young, old] = account.shares;
            let share = aptness * lerp(old, young, youth) + PRIZE * account.credit;
            account.debt += calls as f64 / (boost * share);
        }
    }

    pub fn review(&mut self, report: &Report) {
        if let Some(smooth) = report.smooth {
            self.smoothness = lerp(self.smoothness, f64::from(smooth), 0.15);
        }
        for account in &mut self.accounts {
            let own = account.part == report.part;
            if report.is_a_find() {
                account.credit = lerp(account.credit, f64::from(own), 0.4);
            }
            if own && account.best.is_none_or(|best| report.score.beats(best)) {
                account.best = Some(report.score);
            }
        }
    }

    pub fn is_sound(&self) -> bool {
        self.accounts.iter().any(|a| a.part.starts_afresh())
    }
}
