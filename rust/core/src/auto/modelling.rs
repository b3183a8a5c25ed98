//! When the surrogate chooses the points in place of the episodes, and when it hands over to them.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::{Score, Status, Table};
use crate::noise::{Answer, Noise};
use crate::numerics::Rng;
use crate::search::Surrogate;
use crate::space::Space;

/// Beyond these sizes it is of little use for its cost.
const MAX_AXES: usize = 30;
const MAX_BATCH: usize = 64;
const MAX_CONSTRAINTS: usize = 500;
/// It serves within this many first calls of a run. Under noise, it no longer learns where the optimum
/// lies once its calls crowd there, and wider samples do better.
const MAX_CALLS: f64 = 1000.0;
const MAX_NOISY_CALLS: f64 = 300.0;
/// It hands over after it has gained less than this share of the spread of the values...
const LEAST_GAIN: f64 = 1e-5;
/// ...in the first number of calls, plus the second for each variable and the third for each worker.
const PATIENCE: (usize, usize, usize) = (10, 3, 3);
/// It has this many calls in any case, since finding another basin takes some.
const LEAST_CALLS: usize = 100;
/// A rough function looks noisy to a process. So the noise is at most the size of d differences
/// between repeated calls, times the first number to the power 1 / d. While the process sees more than
/// the second number times that size, the best point is repeated, until d reaches the third.
const NOISE_DOUBT: (f64, f64, usize) = (100.0, 4.0, 5);
/// The process's own error bar leaves out its doubt about the hyperparameters and the kernel.
const ERROR_WIDENING: f64 = 1.3;
/// The mean at the point chosen for its mean is too low, by about this many of those errors.
const OPTIMISM: f64 = 0.35;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Modelling {
    stint: Option<Box<Stint>>,
    history: History,
    pub has_seen_failure: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum History {
    #[default]
    Unused,
    /// It serves again if values prove noisy.
    Served,
    Retired,
}

#[derive(Clone, Serialize, Deserialize)]
struct Stint {
    surrogate: Surrogate,
    asked: usize,
    /// The best score when it last made a gain, and the points asked by then.
    record: (Score, usize),
    /// Under noise.
    noise: Option<Noise>,
    repeat: Repeat,
}

/// A call that tells noise from roughness: its point, and the earlier value there.
#[derive(Clone, Serialize, Deserialize)]
enum Repeat {
    None,
    Due(Vec<f64>, f64),
    Out(Vec<f64>, f64),
}

/// What the surrogate makes of the latest calls.
pub struct Review {
    /// Under noise.
    pub answer: Option<(Answer, Noise)>,
    pub hands_over: bool,
}

fn max_calls(context: Context) -> f64 {
    context
        .accuracy
        .noise()
        .map_or(MAX_CALLS, |_| MAX_NOISY_CALLS)
}

impl Modelling {
    pub fn retired() -> Self {
        Self {
            history: History::Retired,
            ..Self::default()
        }
    }

    #[inline]
    pub fn is_serving(&self) -> bool {
        self.stint.is_some()
    }

    #[inline]
    pub fn is_retired(&self) -> bool {
        self.history == History::Retired
    }

    /// It serves where the cheap searchers are weak.
    pub fn start_if_needed(&mut self, context: Context, calls: f64) {
        let space = context.space;
        if self.is_serving() {
            return;
        }
        // A fit's residuals make a better model.
        if calls >= max_calls(context)
            || space.dim() > MAX_AXES
            || context.constraints > MAX_CONSTRAINTS
            || context.loss.is_some()
        {
            self.history = History::Retired;
        }
        let is_mixed =
            !space.integer_axes().is_empty() && (!space.is_discrete() || context.constraints > 0);
        let is_needed = match self.history {
            History::Retired => false,
            _ if context.accuracy.noise().is_some() => true,
            History::Served => false,
            History::Unused => context.is_parallel || is_mixed || self.has_seen_failure,
        };
        if is_needed && context.batch_size <= MAX_BATCH && !space.is_boundless() {
            let mut surrogate = Surrogate::default();
            for (table, row) in context.archive.calls.iter() {
                surrogate.observe(space, table, row);
            }
            surrogate.trim(context);
            let stint = Stint {
                surrogate,
                asked: 0,
                record: (Score::UNKNOWN, 0),
                noise: None,
                repeat: Repeat::None,
            };
            self.stint = Some(Box::new(stint));
        }
    }

    /// In the user's units. `None` unless it is serving.
    pub fn suggest(&mut self, context: Context, rng: &mut Rng) -> Option<Vec<f64>> {
        let stint = self.stint.as_mut()?;
        stint.asked += 1;
        if let Repeat::Due(x, value) = stint.repeat.clone() {
            stint.repeat = Repeat::Out(x.clone(), value);
            return Some(x);
        }
        Some(stint.surrogate.suggest(context, rng))
    }

    pub fn observe(&mut self, space: &Space, table: &Table, row: usize) {
        if table.statuses[row] == Status::Pending {
            return;
        }
        let Score { value, violation } = table.scores[row];
        // A broken constraint or a bound, as of a logarithm, marks an edge that needs no learning.
        let is_inside = || {
            space
                .encode(&table.points[row])
                .iter()
                .all(|x| x % 1.0 > 0.0)
        };
        let is_explained = violation > 0.0 && violation.is_finite();
        self.has_seen_failure |=
            !value.is_finite() && table.statuses[row].is_a_call() && !is_explained && is_inside();
        let Some(stint) = &mut self.stint else {
            return;
        };
        stint.surrogate.observe(space, table, row);
        if let (Repeat::Out(x, earlier), Some(noise)) = (&stint.repeat, &mut stint.noise)
            && *x == table.points[row]
        {
            if value.is_finite() {
                noise.add(value - earlier);
            }
            stint.repeat = Repeat::None;
        }
    }

    /// `noise` is what the run has seen of it.
    pub fn review(
        &mut self,
        context: Context,
        calls: f64,
        noise: Option<&Noise>,
    ) -> Option<Review> {
        let stint = self.stint.as_mut()?;
        if stint.noise.is_none() {
            stint.noise = noise.cloned();
        }
        stint.surrogate.trim(context);
        let answer = stint.answer(context);
        let is_noise_limited = answer.as_ref().is_some_and(|(_, is_rough)| !is_rough);
        let hands_over = calls >= max_calls(context)
            || context.batch_size > MAX_BATCH
            || !(stint.pays(context) || is_noise_limited);
        let answer = answer.map(|(answer, _)| answer).zip(stint.noise.clone());
        if hands_over {
            self.history = if noise.is_some() {
                History::Retired
            } else {
                History::Served
            };
            self.stint = None;
        }
        Some(Review { answer, hands_over })
    }
}

impl Stint {
    fn pays(&mut self, context: Context) -> bool {
        let (best, spread) = self.surrogate.standing();
        if best.beats(self.record.0) && self.record.0.gap_to(best) > LEAST_GAIN * spread {
            self.record = (best, self.asked);
        }
        let patience =
            PATIENCE.0 + PATIENCE.1 * context.space.dim() + PATIENCE.2 * context.batch_size;
        self.surrogate.seen().max(self.asked) < LEAST_CALLS || self.asked - self.record.1 < patience
    }

    /// Under noise: the call believed best, and whether the function is too rough for the process.
    fn answer(&mut self, context: Context) -> Option<(Answer, bool)> {
        let noise = self.noise.as_ref()?;
        let most = noise.deviation() * NOISE_DOUBT.0.powf(1.0 / noise.count() as f64);
        // Noise that takes few values, or that the user has declared, may not have shown yet.
        let mut belief = self
            .surrogate
            .belief(context, if most > 0.0 { most } else { f64::INFINITY })?;
        let is_rough = belief.scatter > NOISE_DOUBT.1 * noise.deviation();
        if is_rough && noise.count() < NOISE_DOUBT.2 && matches!(self.repeat, Repeat::None) {
            self.repeat = Repeat::Due(belief.best.point.clone(), belief.observed);
        }
        let has_shown = f64::from(most > 0.0);
        belief.best.score.value += has_shown * OPTIMISM * belief.error;
        let answer = Answer {
            best: belief.best,
            residuals: None,
            noise: has_shown * belief.noise,
            error: has_shown * ERROR_WIDENING * belief.error,
        };
        Some((answer, is_rough && noise.count() >= NOISE_DOUBT.2))
    }
}
