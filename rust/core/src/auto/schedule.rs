//! Whose turn it is, by weighted fair queueing: the part that has spent least for its share.
//!
//! Time is counted in calls for each variable. The numbers were tuned on the tuning cases of the
//! benchmarks; the results vary little around them.

use serde::{Deserialize, Serialize};

use super::part::Part;
use super::report::Report;
use crate::eval::Score;
use crate::numerics::vector::lerp;

/// A part, the time at which it joins, and its share early and late in a run.
const TERMS: [(Part, f64, [f64; 2]); 6] = [
    (Part::Descent, 0.0, [1.0, 0.05]),
    (Part::Scan, 15.0, [0.7, 0.02]),
    (Part::Hop, 60.0, [0.2, 0.25]),
    (Part::Cma, 80.0, [0.5, 0.5]),
    (Part::Shade, 400.0, [0.18, 0.18]),
    (Part::Polish, 40.0, [0.1, 0.1]),
];
/// The same under noise. Models average best at first, and large populations later.
const NOISY_TERMS: [(Part, f64, [f64; 2]); 6] = [
    (Part::Descent, 0.0, [2.0, 0.05]),
    (Part::Scan, 15.0, [0.4, 0.02]),
    (Part::Hop, 60.0, [0.06, 0.08]),
    (Part::Cma, 200.0, [0.1, 0.5]),
    (Part::Shade, 400.0, [0.1, 0.1]),
    (Part::Polish, 0.0, [0.1, 0.35]),
];
/// The same in a least-squares fit, whose local searches are cheap and strong.
const FIT_TERMS: [(Part, f64, [f64; 2]); 6] = [
    (Part::Descent, 0.0, [1.0, 0.3]),
    (Part::Scan, 30.0, [0.3, 0.15]),
    (Part::Hop, 10.0, [0.6, 0.4]),
    (Part::Cma, 300.0, [0.1, 0.1]),
    (Part::Shade, 600.0, [0.05, 0.05]),
    (Part::Polish, 8.0, [0.7, 0.7]),
];
/// The time at which shares are halfway from their early values to their late ones.
const HALFWAY: f64 = 100.0;
/// An episode that keeps improving on the incumbent gets this many times its share.
const LEADING_BOOST: f64 = 15.0;
/// The share that is divided among the parts by their latest successes, and the weight of the
/// latest one in that moving average.
const REWARD_SHARE: f64 = 0.35;
const REWARD_RATE: f64 = 0.4;
/// The weight of the latest local search in the estimate of smoothness.
const SMOOTHNESS_RATE: f64 = 0.15;
/// Factors on shares where local searches never converge: hops need them, and L-SHADE does not.
const NONSMOOTH_HOP: f64 = 0.2;
const NONSMOOTH_SHADE: f64 = 3.0;
/// Factors on the share of the population method whose best result is worse than the other's.
const TRAILING_CMA: f64 = 0.4;
const TRAILING_SHADE: f64 = 0.3;

#[derive(Clone, Serialize, Deserialize)]
struct Queue {
    part: Part,
    joins_at: f64,
    shares: [f64; 2],
    /// Calls spent ahead of the others, each divided by the share at the time.
    virtual_time: f64,
    reward: f64,
    rounds: u64,
    /// The best result of its episodes.
    best: Option<Score>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    queues: Vec<Queue>,
    pub calls: f64,
    dim: f64,
    /// The moving share of local searches that converged, and did not stall on a kink or in noise.
    smoothness: f64,
    is_noisy: bool,
}

impl Schedule {
    pub fn new(without: &[Part], dim: usize, is_fit: bool) -> Self {
        let open = |(part, joins_at, shares)| Queue {
            part,
            joins_at,
            shares,
            virtual_time: 0.0,
            reward: 0.0,
            rounds: 0,
            best: None,
        };
        let terms = (if is_fit { FIT_TERMS } else { TERMS })
            .into_iter()
            .filter(|(part, ..)| !without.contains(part));
        Self {
            queues: terms.map(open).collect(),
            calls: 0.0,
            dim: dim as f64,
            smoothness: 1.0,
            is_noisy: false,
        }
    }

    pub fn calls_per_variable(&self) -> f64 {
        self.per_variable(self.calls)
    }

    pub fn per_variable(&self, calls: f64) -> f64 {
        calls / self.dim
    }

    pub fn next(&mut self, can_run: impl Fn(Part) -> bool) -> Part {
        let now = self.calls_per_variable();
        let ready = (self.queues.iter()).filter(|q| now >= q.joins_at && can_run(q.part));
        let next = (ready.min_by(|a, b| a.virtual_time.total_cmp(&b.virtual_time)))
            .or_else(|| self.queues.iter().find(|q| q.part.is_global()));
        let &Queue {
            part, virtual_time, ..
        } = next.expect("the settings leave a searcher");
        // A part saves nothing up while it cannot run.
        for queue in &mut self.queues {
            queue.virtual_time = (queue.virtual_time - virtual_time).max(0.0);
        }
        part
    }

    pub fn adapt_to_noise(&mut self) {
        self.is_noisy = true;
        for (part, joins_at, shares) in NOISY_TERMS {
            if let Some(queue) = self.queue(part) {
                (queue.joins_at, queue.shares, queue.reward) = (joins_at, shares, 0.0);
            }
        }
    }

    pub fn has(&self, part: Part) -> bool {
        self.queues.iter().any(|queue| queue.part == part)
    }

    fn queue(&mut self, part: Part) -> Option<&mut Queue> {
        (self.queues.iter_mut()).find(|queue| queue.part == part)
    }

    /// Notes a new episode, and returns how many of its kind came before.
    pub fn begin(&mut self, part: Part) -> u64 {
        self.queue(part).map_or(0, |queue| {
            queue.rounds += 1;
            queue.rounds - 1
        })
    }

    /// How well a part suits what has been seen of the problem, as a factor on its share.
    fn suitability(&self, part: Part) -> f64 {
        let best = |part| self.queues.iter().find(|q| q.part == part)?.best;
        let trails = |rival| best(rival).zip(best(part)).is_some_and(|(a, b)| a.beats(b));
        let if_nonsmooth = |factor| lerp(factor, 1.0, self.smoothness);
        match part {
            _ if self.is_noisy => 1.0,
            Part::Hop => if_nonsmooth(NONSMOOTH_HOP),
            Part::Cma if trails(Part::Shade) => TRAILING_CMA,
            Part::Shade if trails(Part::Cma) => TRAILING_SHADE * if_nonsmooth(NONSMOOTH_SHADE),
            Part::Shade => if_nonsmooth(NONSMOOTH_SHADE),
            _ => 1.0,
        }
    }

    pub fn charge(&mut self, part: Part, calls: usize, leading: bool) {
        let earliness = 1.0 / (1.0 + (self.calls_per_variable() / HALFWAY).powi(2));
        let suitability = self.suitability(part);
        let boost = if leading { LEADING_BOOST } else { 1.0 };
        self.calls += calls as f64;
        if let Some(queue) = self.queue(part) {
            let [early, late] = queue.shares;
            let share = suitability * lerp(late, early, earliness) + REWARD_SHARE * queue.reward;
            queue.virtual_time += calls as f64 / (boost * share);
        }
    }

    pub fn review(&mut self, report: &Report) {
        if let Some(smooth) = report.smooth {
            self.smoothness = lerp(self.smoothness, f64::from(smooth), SMOOTHNESS_RATE);
        }
        for queue in &mut self.queues {
            let own = queue.part == report.part;
            if report.is_a_success() && report.part != Part::Polish {
                queue.reward = lerp(queue.reward, f64::from(own), REWARD_RATE);
            }
            if own && queue.best.is_none_or(|best| report.score.beats(best)) {
                queue.best = Some(report.score);
            }
        }
    }
}
