//! When the surrogate serves, and for how long.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Auto;
use crate::context::Context;
use crate::eval::{Score, Status, Table};
use crate::noise::{Answer, Noise, NoiseJudge};
use crate::numerics::Rng;
use crate::search::{Surrogate, Trend};
use crate::space::Space;

/// Beyond these sizes it is of little use for its cost.
const MAX_AXES: usize = 30;
const MAX_BATCH: usize = 64;
const MAX_CONSTRAINTS: usize = 500;
/// It serves within this many first calls of a run. Under noise, it no longer learns where the optimum
/// lies once its calls crowd there, and the trend's wider samples do better. Where those cannot follow,
/// that number counts for each worker, or more workers would only reach it sooner.
const MAX_CALLS: f64 = 1000.0;
const MAX_NOISY_CALLS: f64 = 300.0;
/// It hands over after it has gained less than this share of the spread of the values...
const LEAST_GAIN: f64 = 1e-5;
/// ...in the first number of calls, plus the second for each variable and the third for each worker.
const PATIENCE: (usize, usize, usize) = (10, 3, 3);
/// It has this many calls in any case, since finding another basin takes some. It has no more where
/// only the workers call for it, since descents and scans then need fewer rounds.
const LEAST_CALLS: usize = 100;

#[derive(Serialize, Deserialize)]
pub enum Modelling {
    Unused {
        has_seen_failure: bool,
    },
    Serving(Box<Stint>),
    /// It serves again if values prove noisy.
    Served,
    Retired,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Stint {
    surrogate: Surrogate,
    asked: usize,
    /// The best score when it last made a gain, and the points asked by then.
    record: Option<(Score, usize)>,
    /// Once values have proved noisy.
    judge: Option<NoiseJudge>,
}

fn max_calls(context: Context, has_trend: bool) -> f64 {
    match context.accuracy.noise() {
        None => MAX_CALLS,
        Some(_) if has_trend => MAX_NOISY_CALLS,
        Some(_) => MAX_CALLS.min(MAX_NOISY_CALLS * context.batch_size as f64),
    }
}

fn is_mixed(context: Context) -> bool {
    let space = context.space;
    !space.integer_axes().is_empty() && (!space.is_discrete() || context.constraints > 0)
}

impl Auto {
    /// Sees each evaluation as it is counted, whoever asked for it.
    #[inline]
    pub fn see(&mut self, space: &Space, table: &Table, mut rows: Range<usize>) {
        match &mut self.modelling {
            Modelling::Serving(stint) => rows.for_each(|row| stint.observe(space, table, row)),
            Modelling::Unused { has_seen_failure } => {
                // A bound, as of a logarithm, marks an edge that needs no learning.
                let is_inside = |x: &[f64]| space.encode(x).iter().all(|x| x % 1.0 > 0.0);
                *has_seen_failure |=
                    rows.any(|row| table.has_failed(row) && is_inside(&table.points[row]));
            }
            Modelling::Served | Modelling::Retired => {}
        }
    }
}

impl Modelling {
    #[inline]
    pub fn is_serving(&self) -> bool {
        matches!(self, Self::Serving(_))
    }

    #[inline]
    pub fn is_retired(&self) -> bool {
        matches!(self, Self::Retired)
    }

    /// It serves where the cheap searchers are weak, and starts as soon as that shows.
    pub fn serving(&mut self, context: Context, calls: f64) -> Option<&mut Stint> {
        let space = context.space;
        // A fit's residuals make a better model.
        let is_of_no_use = calls >= max_calls(context, Trend::suits(context))
            || space.dim() > MAX_AXES
            || context.constraints > MAX_CONSTRAINTS
            || context.loss.is_some();
        let is_needed = match *self {
            Self::Serving(ref mut stint) => return Some(stint),
            Self::Retired => false,
            _ if context.accuracy.noise().is_some() => true,
            Self::Served => false,
            Self::Unused { has_seen_failure } => {
                context.is_parallel || is_mixed(context) || has_seen_failure
            }
        };
        if is_of_no_use {
            *self = Self::Retired;
        } else if is_needed && context.batch_size <= MAX_BATCH && !space.is_boundless() {
            let mut stint = Box::<Stint>::default();
            for (table, row) in context.archive.calls.iter() {
                stint.surrogate.observe(space, table, row);
            }
            stint.surrogate.trim(context);
            *self = Self::Serving(stint);
            return self.serving(context, calls);
        }
        None
    }
}

impl Stint {
    /// In the user's units.
    pub fn suggest(&mut self, context: Context, rng: &mut Rng) -> Vec<f64> {
        self.asked += 1;
        (self.judge.as_mut().and_then(NoiseJudge::take_repeat))
            .unwrap_or_else(|| self.surrogate.suggest(context, rng))
    }

    fn observe(&mut self, space: &Space, table: &Table, row: usize) {
        if table.statuses[row] == Status::Pending {
            return;
        }
        self.surrogate.observe(space, table, row);
        if let Some(judge) = &mut self.judge {
            judge.observe(&table.points[row], table.scores[row].value);
        }
    }

    pub fn noise(&self) -> Option<Noise> {
        self.judge.as_ref().map(|judge| judge.noise.clone())
    }

    /// Whether the trend can follow it under noise: nothing holds the optimum back.
    pub fn has_trend(&self, context: Context) -> bool {
        Trend::suits(context) && !self.surrogate.has_failures()
    }

    pub fn is_over(&mut self, context: Context, calls: f64) -> bool {
        let (best, spread) = self.surrogate.standing();
        let (record, asked_by_then) = self.record.get_or_insert((best, self.asked));
        if best.beats(*record) && record.gap_to(best) > LEAST_GAIN * spread {
            (*record, *asked_by_then) = (best, self.asked);
        }
        let patience =
            PATIENCE.0 + PATIENCE.1 * context.space.dim() + PATIENCE.2 * context.batch_size;
        let is_hard = is_mixed(context)
            || context.constraints > 0
            || self.judge.is_some()
            || self.surrogate.has_failures();
        let pays = self.surrogate.seen().max(self.asked) < LEAST_CALLS
            || (is_hard && self.asked - *asked_by_then < patience)
            || self
                .judge
                .as_ref()
                .is_some_and(|judge| judge.is_noise_limited);
        !pays
            || calls >= max_calls(context, self.has_trend(context))
            || context.batch_size > MAX_BATCH
    }

    /// Follows the latest calls. `noise` is what the run has seen of it, and then it gives the call
    /// believed best.
    pub fn review(&mut self, context: Context, noise: Option<&Noise>) -> Option<Answer> {
        self.surrogate.trim(context);
        let noise = noise?;
        (self
            .judge
            .get_or_insert_with(|| NoiseJudge::new(noise.clone())))
        .answer(context, &mut self.surrogate)
    }
}
