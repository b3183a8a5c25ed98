//! Whose turn it is, by weighted fair queueing: the part that has spent least for its share.
//!
//! Time is counted in calls for each variable. The numbers were tuned on the tuning cases of the
//! benchmarks; the results vary little around them.

mod evidence;

use serde::{Deserialize, Serialize};

use super::parts::Part;
use super::parts::cma::{FIRST_CMA_ROUND, FIRST_NOISY_CMA_ROUND, next_cma_round};
use super::report::Report;
use super::rules::{Rule, Rules};
use super::strategy::{Concurrency, Regime, Role, Terms};
use crate::context::Context;
use crate::numerics::vector::lerp;
use crate::search::Trend;
use crate::space::Space;
use evidence::{CMA, Evidence};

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
/// The factor on the parts that work from the best results, once the best value is confirmed.
const CONFIRMED: f64 = 0.25;

#[derive(Clone, Serialize, Deserialize)]
struct Queue {
    part: Part,
    terms: Terms,
    /// By the evidence so far.
    joins_at: f64,
    suitability: f64,
    /// Calls spent ahead of the others, each divided by the share at the time.
    virtual_time: f64,
    reward: f64,
    rounds: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    queues: Vec<Queue>,
    pub rules: Rules,
    pub calls: f64,
    dim: f64,
    evidence: Evidence,
    largest_gain: f64,
    /// Several episodes have reached the best value.
    is_confirmed: bool,
}

impl Schedule {
    pub fn new(without: &[String], space: &Space, is_fit: bool) -> Self {
        let rules = Rules::without(without);
        let regime = match (is_fit, space.choice_axes().is_empty()) {
            _ if !rules.has(Rule::OwnTerms) => Regime::Plain,
            (true, _) => Regime::Fit,
            (false, true) => Regime::Plain,
            (false, false) => Regime::Choices,
        };
        let open = |part: Part| {
            let terms = (part.strategy().terms)(regime);
            Queue {
                part,
                terms,
                joins_at: terms.joins_at,
                suitability: 1.0,
                virtual_time: 0.0,
                reward: 0.0,
                rounds: if part == CMA { FIRST_CMA_ROUND } else { 0 },
            }
        };
        Self {
            queues: Part::all()
                .filter(|part| !part.is_among(without))
                .map(open)
                .collect(),
            rules,
            calls: 0.0,
            dim: space.dim() as f64,
            evidence: Evidence::default(),
            largest_gain: 0.0,
            is_confirmed: false,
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
            .or_else(|| self.queues.iter().find(|q| q.part.starts_afresh()));
        let &Queue {
            part, virtual_time, ..
        } = next.expect("the settings leave a searcher");
        // A part saves nothing up while it cannot run.
        for queue in &mut self.queues {
            queue.virtual_time = (queue.virtual_time - virtual_time).max(0.0);
        }
        part
    }

    /// No episode is reviewed after this, so the evidence counts no longer.
    pub fn adapt_to_noise(&mut self) {
        self.is_confirmed = false;
        for queue in &mut self.queues {
            if self.rules.has(Rule::OwnTerms) {
                queue.terms = (queue.part.strategy().terms)(Regime::Noisy);
            }
            (queue.joins_at, queue.suitability, queue.reward) = (queue.terms.joins_at, 1.0, 0.0);
            if queue.part == CMA {
                queue.rounds = FIRST_NOISY_CMA_ROUND;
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
            queue.rounds += u64::from(part.strategy().concurrency != Concurrency::Population);
            round
        })
    }

    pub fn end(&mut self, part: Part) {
        if let Some(queue) = self
            .queue(part)
            .filter(|_| part.strategy().concurrency == Concurrency::Population)
        {
            queue.rounds = match part {
                CMA => next_cma_round(queue.rounds),
                _ => queue.rounds + 1,
            };
        }
    }

    pub fn charge(&mut self, part: Part, calls: usize, leading: bool) {
        let earliness = 1.0 / (1.0 + (self.calls_per_variable() / HALFWAY).powi(2));
        let boost = match part.role() {
            _ if leading && self.rules.has(Rule::Lead) => LEADING_BOOST,
            Role::Intensify if self.is_confirmed && self.rules.has(Rule::Confirmed) => CONFIRMED,
            _ => 1.0,
        };
        self.calls += calls as f64;
        if let Some(queue) = self.queue(part) {
            let Terms { early, late, .. } = queue.terms;
            let share =
                queue.suitability * lerp(late, early, earliness) + REWARD_SHARE * queue.reward;
            queue.virtual_time += calls as f64 / (boost * share);
        }
    }

    pub fn review(
        &mut self,
        report: &Report,
        (is_confirmed, are_descents_done): (bool, bool),
        context: Context,
    ) {
        self.is_confirmed = is_confirmed;
        let has_trend = self.has(CMA) && Trend::suits(context) && self.rules.has(Rule::Trend);
        self.evidence.note(report);
        for queue in &mut self.queues {
            if self.rules.has(Rule::EarlyJoining) {
                queue.joins_at = self.evidence.joining(queue.part, queue.terms.joins_at);
            }
            queue.suitability = self.evidence.suitability(
                queue.part,
                has_trend,
                are_descents_done && self.rules.has(Rule::DescentsDone),
                self.rules,
            );
        }
        if report.is_a_success()
            && report.part.role() != Role::Polish
            && self.rules.has(Rule::Credit)
        {
            self.reward(report);
        }
        self.end(report.part);
        // A population that finds the best value again was large enough. Small ones try more basins.
        if report.part == CMA
            && report.at_best_value
            && !report.improved
            && self.rules.has(Rule::SmallAgain)
            && let Some(queue) = self.queue(CMA)
        {
            queue.rounds = 0;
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
