//! CMA-ES from a fresh point, with a population that grows from round to round. Every other round
//! opens by following the trend.

use crate::auto::rules::Rule;
use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::numerics::Rng;
use crate::search::{AnySearch, Cma, Mode, Trend};

pub const STRATEGY: Strategy = Strategy {
    name: "cma",
    role: Role::Restart,
    concurrency: Concurrency::Population,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(200.0, 0.5, 1.3),
        Regime::Fit => Terms::new(300.0, 0.1, 0.1),
        Regime::Choices => Terms::new(200.0, 0.3, 0.5),
        Regime::Noisy => Terms::new(200.0, 0.1, 0.5),
    },
    start,
};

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

fn start(run: Start, rng: &mut Rng) -> Opening {
    let (round, window) = (run.round, run.fresh_window(rng));
    let context = run.within(window.as_ref());
    // Under noise the trend follows each local search instead.
    let has_trend =
        Trend::suits(context) && context.accuracy.noise().is_none() && run.rules.has(Rule::Trend);
    // It leads to one place only, which is of no use once the best value is confirmed.
    let opens_with_trend = has_trend && round % 2 == 1 && !run.is_confirmed;
    let margin = if opens_with_trend {
        TREND_MARGIN
    } else {
        MARGIN
    };
    let mut mean = context.space.draw(margin, rng);
    run.optima.steer(context.space, &mut mean, margin, rng);
    let search: AnySearch = if opens_with_trend {
        Trend::new(&mean, TREND_GROWTH.powi(round as i32 / 2)).into()
    } else {
        let cma = Cma::new(&mean, GROWTH[round as usize % GROWTH.len()], context, rng);
        cma.scaled(if has_trend { NARROWER } else { 1.0 }).into()
    };
    let origin = Origin::Fresh(Some(context.space.decode(&mean)));
    Opening::explore(search, window, origin)
}
