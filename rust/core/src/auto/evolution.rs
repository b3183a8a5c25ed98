//! The rounds of CMA-ES from a fresh point. Every other one opens by following the trend.

use crate::context::Context;
use crate::numerics::Rng;
use crate::search::{AnySearch, Cma, Trend};

/// The population in each round, as a multiple of the usual size. A run starts at the first of
/// these rounds, or under noise at the second, and goes back to the third after the last.
const GROWTH: [f64; 7] = [1.0, 2.0, 5.0, 12.5, 31.0, 78.0, 195.0];
pub const FIRST_CMA_ROUND: u64 = 1;
pub const FIRST_NOISY_CMA_ROUND: u64 = 2;
const REPEATED_ROUND: u64 = 3;
/// The trend's samples grow by this factor from one of its rounds to the next.
const TREND_GROWTH: f64 = 3.0;
/// CMA-ES starts this far from the bounds, and the trend's wider samples this far.
const MARGIN: f64 = 0.1;
const TREND_MARGIN: f64 = 0.3;
/// Where the trend takes the wide view, the other rounds start with this share of the usual σ.
const NARROWER: f64 = 0.45;

pub fn next_cma_round(round: u64) -> u64 {
    if round + 1 < GROWTH.len() as u64 {
        round + 1
    } else {
        REPEATED_ROUND
    }
}

/// A round's first search, and where that sets out. `steer` moves a point away from known optima.
pub fn evolution(
    round: u64,
    is_confirmed: bool,
    steer: impl Fn(&mut [f64], f64, &mut Rng),
    context: Context,
    rng: &mut Rng,
) -> (AnySearch, Vec<f64>) {
    // Under noise the trend follows each local search instead.
    let has_trend = Trend::suits(context) && context.accuracy.noise().is_none();
    // It leads to one place only, which is of no use once the best value is confirmed.
    let opens_with_trend = has_trend && round % 2 == 1 && !is_confirmed;
    let margin = if opens_with_trend {
        TREND_MARGIN
    } else {
        MARGIN
    };
    let mut mean = context.space.draw(margin, rng);
    steer(&mut mean, margin, rng);
    let search = if opens_with_trend {
        AnySearch::Trend(Box::new(Trend::new(
            &mean,
            TREND_GROWTH.powi(round as i32 / 2),
        )))
    } else {
        let cma = Cma::new(&mean, GROWTH[round as usize % GROWTH.len()], context, rng);
        AnySearch::Cma(Box::new(if has_trend { cma.scaled(NARROWER) } else { cma }))
    };
    (search, mean)
}
