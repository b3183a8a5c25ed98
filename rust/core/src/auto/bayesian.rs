//! Bayesian optimisation for the first calls of a run, while the episodes wait.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::episodes::Episodes;
use super::replicates::Replicates;
use crate::context::Context;
use crate::eval::{Answer, Score, Table};
use crate::method::{Label, Method, Purpose, View};
use crate::numerics::{Points, Rng};
use crate::search::{Surrogate, Trend};

/// Beyond this size it is of little use for its cost.
const MAX_BATCH: usize = 64;
/// Each point that is out adds to the cost of the next, so episodes propose any beyond this many.
const MAX_PENDING: usize = 2 * MAX_BATCH;
/// It serves within this many first calls of a run. Under noise, it no longer learns where the optimum
/// lies once its calls crowd there, and the trend's wider samples do better. Where those cannot follow,
/// that number counts for each worker, or more workers would only reach it sooner.
pub const MAX_CALLS: f64 = 1000.0;
const MAX_NOISY_CALLS: f64 = 300.0;
/// It hands over after it has gained less than this share of the spread of the values in some calls:
/// a fixed number, and more for each variable and for each worker.
const LEAST_GAIN: f64 = 1e-5;
const PATIENCE: usize = 10;
const PATIENCE_EACH: usize = 3;
/// It has this many calls in any case, since finding another basin takes some. It has no more where
/// only the workers call for it, since descents and scans then need fewer rounds.
const LEAST_CALLS: usize = 100;
/// A process can take noise for detail, and one pair of calls can agree by chance. So the noise is measured
/// by this many repeats.
const LEAST_REPEATS: u64 = 3;
/// It can also take a rough function for noise. While it sees this many times as much as the repeats show,
/// there are up to this many of them.
const ROUGH: f64 = 4.0;
const MOST_REPEATS: u64 = 5;

#[derive(Serialize, Deserialize)]
pub struct Bayesian {
    pub episodes: Episodes,
    surrogate: Surrogate,
    asked: usize,
    /// The best score when it last made a gain, and the points asked by then.
    last_gain: Option<(Score, usize)>,
    /// Whether the noise explains the errors of the process, as far as is known.
    is_noise_limited: bool,
    wants_repeat: bool,
    /// The points asked when it last asked for one.
    repeated_at: usize,
}

fn max_calls(context: Context, has_trend: bool) -> f64 {
    match context.accuracy.noise() {
        None => MAX_CALLS,
        Some(_) if has_trend => MAX_NOISY_CALLS,
        Some(_) => MAX_CALLS.min(MAX_NOISY_CALLS * context.batch_size as f64),
    }
}

pub fn is_mixed(context: Context) -> bool {
    let space = context.space;
    !space.integer_axes().is_empty() && (!space.is_discrete() || context.constraints > 0)
}

impl Bayesian {
    /// Whether it can serve a run that has asked for this many calls.
    pub fn suits(context: Context, calls: f64) -> bool {
        calls < max_calls(context, Trend::suits(context))
            && Surrogate::suits(context)
            && context.batch_size <= MAX_BATCH
            && !context.space.is_boundless()
    }

    pub fn new(episodes: Episodes, view: View) -> Self {
        Self {
            episodes,
            surrogate: Surrogate::from_archive(view.context),
            asked: 0,
            last_gain: None,
            is_noise_limited: false,
            wants_repeat: false,
            repeated_at: 0,
        }
    }

    /// Whether the trend can follow it under noise: nothing holds the optimum back.
    pub fn trend_suits(&self, context: Context) -> bool {
        Trend::suits(context) && !self.surrogate.has_failures()
    }

    pub fn is_over(&mut self, view: View) -> bool {
        let (context, (best, spread)) = (view.context, self.surrogate.standing());
        let (record, asked_by_then) = self.last_gain.get_or_insert((best, self.asked));
        if best.beats(*record) && record.gap_to(best) > LEAST_GAIN * spread {
            (*record, *asked_by_then) = (best, self.asked);
        }
        let patience = PATIENCE + PATIENCE_EACH * (context.space.dim() + context.batch_size);
        let is_hard = is_mixed(context)
            || context.constraints > 0
            || view.noise.is_present()
            || self.surrogate.has_failures();
        let pays = self.surrogate.seen().max(self.asked) < LEAST_CALLS
            || (is_hard && self.asked - *asked_by_then < patience)
            || self.is_noise_limited;
        !pays
            || self.episodes.calls() >= max_calls(context, self.trend_suits(context))
            || context.batch_size > MAX_BATCH
    }
}

impl Method for Bayesian {
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        let context = view.context;
        if self.episodes.guesses(context).is_some() || self.surrogate.pending() >= MAX_PENDING {
            return self.episodes.propose(view, rng, points);
        }
        self.asked += 1;
        self.episodes.count_calls(1);
        let may_repeat = self.asked > self.repeated_at + PATIENCE;
        match view
            .answer
            .filter(|_| may_repeat && std::mem::take(&mut self.wants_repeat))
        {
            Some(answer) => {
                self.repeated_at = self.asked;
                points.push(&answer.best.point)
            }
            None => points.push(&self.surrogate.suggest(context, view.noise, rng)),
        };
        Purpose::Suggestion.label(0)
    }

    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        for row in rows.clone() {
            self.surrogate.observe(view.context, table, row);
        }
        self.episodes.observe(view, label, table, rows);
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        self.episodes.tell(view, rng, label, table);
    }

    /// Under noise, the call that the processes believe best.
    fn answer(&mut self, view: View) -> Option<Answer> {
        self.surrogate.trim(view.context);
        self.is_noise_limited = false;
        if !view.noise.is_present() {
            return None;
        }
        let Some((answer, scatter)) = self.surrogate.belief(view.context, view.noise) else {
            return Some(Replicates::most_promising(view)?.answer(view));
        };
        let is_rough = view.noise.deviation(0) * ROUGH < scatter && !view.noise.is_beyond_first();
        self.wants_repeat = view.noise.repeats()
            < if is_rough {
                MOST_REPEATS
            } else {
                LEAST_REPEATS
            };
        self.is_noise_limited = !is_rough || self.wants_repeat;
        Some(answer)
    }
}
