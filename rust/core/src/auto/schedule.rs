//! Whose turn it is, by weighted fair queueing: the part that has spent least for its share.
//!
//! Time is counted in calls for each variable. The numbers were tuned on the tuning cases of the
//! benchmarks; the results vary little around them.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::evolution::{FIRST_CMA_ROUND, FIRST_NOISY_CMA_ROUND, next_cma_round};
use super::part::Part;
use super::report::{Outcome, Report};
use crate::eval::Score;
use crate::numerics::vector::lerp;
use crate::space::Space;

/// A part, the time at which it joins, and its share early and late in a run.
type Terms = (Part, f64, [f64; 2]);

const TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [1.0, 0.06]),
    (Part::Scan, 15.0, [1.0, 0.03]),
    (Part::Hop, 60.0, [0.2, 0.35]),
    (Part::Cma, 200.0, [0.5, 1.3]),
    (Part::Blend, 350.0, [0.8, 0.8]),
    (Part::Shade, 800.0, [0.5, 0.5]),
    (Part::Polish, 40.0, [0.1, 0.15]),
];
/// The same under noise. Models average best at first, and large populations later.
const NOISY_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [2.0, 0.05]),
    (Part::Scan, 15.0, [0.4, 0.02]),
    (Part::Hop, 60.0, [0.2, 0.08]),
    (Part::Cma, 200.0, [0.1, 0.5]),
    (Part::Blend, f64::INFINITY, [0.1, 0.1]),
    (Part::Shade, 400.0, [0.1, 0.1]),
    (Part::Polish, 0.0, [0.1, 0.35]),
];
/// The same in a least-squares fit, whose local searches are cheap and strong.
const FIT_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [1.0, 0.3]),
    (Part::Scan, 30.0, [0.3, 0.15]),
    (Part::Hop, 10.0, [0.6, 0.4]),
    (Part::Cma, 300.0, [0.1, 0.1]),
    (Part::Blend, 600.0, [0.05, 0.05]),
    (Part::Shade, 600.0, [0.05, 0.05]),
    (Part::Polish, 8.0, [0.7, 0.7]),
];
/// The same with unordered choices, where an option shows its worth only after a local search.
const CHOICE_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [0.3, 0.1]),
    (Part::Scan, 30.0, [0.2, 0.03]),
    (Part::Hop, 0.0, [2.5, 2.0]),
    (Part::Cma, 200.0, [0.3, 0.5]),
    (Part::Blend, 300.0, [0.3, 0.3]),
    (Part::Shade, 800.0, [0.2, 0.2]),
    (Part::Polish, 40.0, [0.1, 0.1]),
];
/// The time at which shares are halfway from their early values to their late ones.
const HALFWAY: f64 = 200.0;
/// An episode that keeps improving on the incumbent gets this many times its share.
const LEADING_BOOST: f64 = 15.0;
/// The share that is divided among the parts by their latest successes, and the weight of the
/// latest one in that moving average.
const REWARD_SHARE: f64 = 0.8;
const REWARD_RATE: f64 = 0.4;
/// A gain counts in full if it is as large as the largest so far, which fades by this at each.
const GAIN_FADING: f64 = 0.5;
/// The weight of the latest local search in the shares of those that converged, and that returned.
const LOCAL_RATE: f64 = 0.35;
/// Where local searches never converge, populations join at this share of their time, and L-SHADE
/// has this many times its share unless it trails.
const NONSMOOTH_JOINING: f64 = 0.25;
const NONSMOOTH_SHADE: f64 = 3.0;
/// CMA-ES suits problems whose variables interact, and these parts suit those where they do less.
/// Once it and L-SHADE have each had a round, the side with the worse result has this much of its share.
const RIVALS_OF_CMA: [Part; 3] = [Part::Shade, Part::Blend, Part::Scan];
const TRAILING: f64 = 0.25;
/// The factor on the parts that work from the best results, once the best value is confirmed.
const CONFIRMED: f64 = 0.25;
/// Where all descents return to known optima, there are few, and descents show that most cheaply.
/// Their share then grows by this factor times this power of the share that returns.
const RETURNING_BOOST: f64 = 30.0;
const RETURNING_POWER: i32 = 4;
/// L-SHADE's calls for each variable in its first round. They double with each round of a cycle.
const FIRST_SHADE_BUDGET: u32 = 400;
const SHADE_CYCLE: u64 = 8;

pub fn shade_budget(round: u64) -> f64 {
    f64::from(FIRST_SHADE_BUDGET << (round % SHADE_CYCLE))
}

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
    /// The same for descents that ended at a known optimum.
    returns: f64,
    largest_gain: f64,
    /// Several episodes have reached the best value, and descents have nothing more to show.
    is_confirmed: bool,
    are_descents_done: bool,
    is_noisy: bool,
}

impl Schedule {
    pub fn new(without: &[Part], space: &Space, is_fit: bool) -> Self {
        let open = |(part, joins_at, shares)| Queue {
            part,
            joins_at,
            shares,
            virtual_time: 0.0,
            reward: 0.0,
            rounds: if part == Part::Cma {
                FIRST_CMA_ROUND
            } else {
                0
            },
            best: None,
        };
        let terms = match (is_fit, space.choice_axes().is_empty()) {
            (true, _) => FIT_TERMS,
            (false, true) => TERMS,
            (false, false) => CHOICE_TERMS,
        };
        let terms = terms
            .into_iter()
            .filter(|(part, ..)| !without.contains(part));
        Self {
            queues: terms.map(open).collect(),
            calls: 0.0,
            dim: space.dim() as f64,
            smoothness: 1.0,
            returns: 0.0,
            largest_gain: 0.0,
            is_confirmed: false,
            are_descents_done: false,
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
        let haste = if self.is_noisy {
            1.0
        } else {
            lerp(NONSMOOTH_JOINING, 1.0, self.smoothness)
        };
        let joins_at = |q: &Queue| q.joins_at * if q.part.is_population() { haste } else { 1.0 };
        let ready = (self.queues.iter()).filter(|q| now >= joins_at(q) && can_run(q.part));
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
                if part == Part::Cma {
                    queue.rounds = FIRST_NOISY_CMA_ROUND;
                }
            }
        }
    }

    pub fn has(&self, part: Part) -> bool {
        self.queues.iter().any(|queue| queue.part == part)
    }

    fn queue(&mut self, part: Part) -> Option<&mut Queue> {
        (self.queues.iter_mut()).find(|queue| queue.part == part)
    }

    /// Notes a new episode, and gives its round. Those of populations, which grow from round to
    /// round, count only when they end: with many workers, several begin at once.
    pub fn begin(&mut self, part: Part) -> u64 {
        self.queue(part).map_or(0, |queue| {
            let round = queue.rounds;
            queue.rounds += u64::from(!part.is_population());
            round
        })
    }

    pub fn end(&mut self, part: Part) {
        if let Some(queue) = self.queue(part).filter(|_| part.is_population()) {
            queue.rounds = match part {
                Part::Cma => next_cma_round(queue.rounds),
                _ => queue.rounds + 1,
            };
        }
    }

    /// How CMA-ES's best result ranks against its rivals', once both populations have one.
    fn contest(&self) -> Option<Ordering> {
        let best = |part| self.queues.iter().find(|q| q.part == part)?.best;
        let (own, _) = best(Part::Cma).zip(best(Part::Shade))?;
        let rivals = RIVALS_OF_CMA.into_iter().filter_map(best);
        rivals.map(|rival| own.rank(rival)).max()
    }

    /// How well a part suits what has been seen of the problem, as a factor on its share.
    fn suitability(&self, part: Part) -> f64 {
        match part {
            _ if self.is_noisy => 1.0,
            Part::Descent if !self.are_descents_done => {
                1.0 + RETURNING_BOOST * self.returns.powi(RETURNING_POWER)
            }
            Part::Cma if self.contest() == Some(Ordering::Greater) => TRAILING,
            Part::Blend | Part::Shade if self.contest() == Some(Ordering::Less) => TRAILING,
            Part::Shade => lerp(NONSMOOTH_SHADE, 1.0, self.smoothness),
            _ => 1.0,
        }
    }

    pub fn charge(&mut self, part: Part, calls: usize, leading: bool) {
        let earliness = 1.0 / (1.0 + (self.calls_per_variable() / HALFWAY).powi(2));
        let suitability = self.suitability(part);
        let boost = match part {
            _ if leading => LEADING_BOOST,
            Part::Descent | Part::Cma | Part::Polish => 1.0,
            _ if self.is_confirmed && !self.is_noisy => CONFIRMED,
            _ => 1.0,
        };
        self.calls += calls as f64;
        if let Some(queue) = self.queue(part) {
            let [early, late] = queue.shares;
            let share = suitability * lerp(late, early, earliness) + REWARD_SHARE * queue.reward;
            queue.virtual_time += calls as f64 / (boost * share);
        }
    }

    pub fn review(&mut self, report: &Report, is_confirmed: bool, are_descents_done: bool) {
        (self.is_confirmed, self.are_descents_done) = (is_confirmed, are_descents_done);
        if let Some(smooth) = report.smooth {
            self.smoothness = lerp(self.smoothness, f64::from(smooth), LOCAL_RATE);
        }
        if report.part == Part::Descent {
            let has_returned = matches!(report.outcome, Outcome::Known(_));
            self.returns = lerp(self.returns, f64::from(has_returned), LOCAL_RATE);
        }
        if report.is_a_success() && report.part != Part::Polish {
            self.reward(report);
        }
        self.end(report.part);
        if let Some(queue) = self.queue(report.part) {
            // An episode that was handed the incumbent has no credit for ending there.
            let is_own = report.independent || report.improved;
            if is_own && queue.best.is_none_or(|best| report.score.beats(best)) {
                queue.best = Some(report.score);
            }
            // A population that finds the best value again was large enough. Small ones try more basins.
            if report.part == Part::Cma && report.at_best_value && !report.improved {
                queue.rounds = 0;
            }
        }
    }

    fn reward(&mut self, report: &Report) {
        let mut rate = REWARD_RATE;
        if report.improved && report.gain.is_finite() {
            rate *= (report.gain / self.largest_gain).min(1.0);
            self.largest_gain = report.gain.max(GAIN_FADING * self.largest_gain);
        }
        for queue in &mut self.queues {
            queue.reward = lerp(queue.reward, f64::from(queue.part == report.part), rate);
        }
    }
}
