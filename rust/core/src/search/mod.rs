//! The searchers, one a file. Each works in the unit cube, and none knows of zones or of another.
//!
//! They judge values by comparisons and by ratios, so the objective's units change no decision. An offset can:
//! what counts as rounding is a share of the value.

mod any;
mod cma;
mod differences;
mod ending;
mod fit;
#[cfg(test)]
pub mod harness;
mod hill_valley;
mod integer;
mod linearisation;
mod local;
mod quasi_newton;
mod roughness;
mod sample;
mod scaling;
mod scan;
mod shade;
mod sqp;
mod surrogate;
mod trend;
mod trust_region;
mod valley;

use crate::context::Context;
use crate::eval::{Feedback, Score};
use crate::numerics::{Points, Rng};
pub use {
    any::AnySearch,
    cma::Cma,
    ending::{Ellipsoid, Ending, Finding},
    fit::{
        BestFit, CanonicalForm, Curvature, Projection, Sensitivity, Separation, Verdict,
        measurement,
    },
    hill_valley::HillValley,
    integer::IntegerSearch,
    local::{Stage, local_search},
    quasi_newton::Mode,
    roughness::Roughness,
    sample::Sample,
    scaling::VariableScaling,
    scan::Scan,
    shade::Shade,
    surrogate::{Aim, Surrogate},
    trend::Trend,
    valley::Valley,
};

/// A population has at most this many coordinates and constraint values, which keeps memory flat,
/// but its size stays in this range.
const POPULATION_COORDINATES: usize = 200_000;
const MIN_POPULATION_CAP: usize = 50;
const MAX_POPULATION_CAP: usize = 4000;
/// A local searcher that needs more iterations than these together is creeping along a kink.
const BASE_ITERATIONS: usize = 100;
const ITERATIONS_A_VARIABLE: usize = 10;
/// A step longer than this, as a share of the box, is progress and not polish. Its gain sets the
/// scale on which the final value is judged.
const COARSE_STEP: f64 = 1e-4;
/// The values of a population wider than this say nothing of how far down a narrow valley goes.
const WIDE_POPULATION: f64 = 0.1;
/// A start whose constraint values or residuals are lost is replaced by a point this near, since
/// the run may refuse to pay for the same point again.
const NUDGE: f64 = 1e-12;

pub trait Search {
    /// Puts at least one point into `points`, which is empty.
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points);

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_>;

    /// Where it believes the optimum to be, if it has more to go by than its luckiest value.
    fn estimate(&self) -> Option<Estimate> {
        None
    }

    /// How it has ended, if it is stopped after a forecast.
    fn cut_short(&mut self, _: Context) -> Ending {
        Ending::STALLED
    }

    /// Whether its points are random draws, so that it can go on without some of their values.
    fn can_do_without_some(&self) -> bool {
        false
    }

    /// Whether it reads the residuals of every point, and not only those of the best.
    fn reads_residuals(&self) -> bool {
        false
    }

    /// Whether it fits a model for each point, which costs much arithmetic.
    fn is_costly(&self) -> bool {
        false
    }
}

pub struct Estimate {
    pub point: Vec<f64>,
    pub value: f64,
    /// Its points differ by little more than the noise, so only averaging can improve it.
    pub is_at_noise_floor: bool,
}

pub enum Progress<'a> {
    Working,
    Forecast(Forecast<'a>),
    Ended(Ending),
}

/// Where a search stands, for its episode to decide whether it is worth going on.
pub struct Forecast<'a> {
    /// Where it expects to end, if it can tell, and how far off that may be.
    pub predicted_optimum: Option<(&'a [f64], f64)>,
    /// Smaller basins may yet show around that point.
    pub is_among_ripples: bool,
    pub score: Score,
    /// A generous estimate of how much more it can gain.
    pub gain_bound: f64,
}

fn nudge(context: Context, point: &mut [f64]) {
    let x = &mut point[context.space.continuous_axes()[0]];
    *x += NUDGE.copysign(0.5 - *x);
}

/// What a population of this `width` can still gain, given an `estimate` from its values.
fn gain_bound(width: f64, estimate: f64) -> f64 {
    if width > WIDE_POPULATION {
        f64::INFINITY
    } else {
        estimate
    }
}

fn max_population(context: Context) -> usize {
    (POPULATION_COORDINATES / (context.space.dim() + context.constraints))
        .clamp(MIN_POPULATION_CAP, MAX_POPULATION_CAP)
}

fn max_iterations(dim: usize) -> usize {
    BASE_ITERATIONS + ITERATIONS_A_VARIABLE * dim
}
