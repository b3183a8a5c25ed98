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
    next_round,
    start,
};

/// For each round: the population, and the trend's samples if it opens the round, as multiples of
/// their usual sizes.
const ROUNDS: [(f64, Option<f64>); 7] = [
    (2.0, Some(1.0)),
    (5.0, None),
    (12.5, Some(3.0)),
    (31.0, None),
    (78.0, Some(9.0)),
    (195.0, None),
    (1.0, None),
];
/// The round that follows the largest, and the one that follows a repeat of the best value.
const AFTER_LARGEST: u64 = 2;
const SMALL: u64 = 6;
/// Under noise, populations are this many times as large.
const NOISY_GROWTH: f64 = 2.5;
/// CMA-ES starts this far from the bounds, and the trend's wider samples this far.
const MARGIN: f64 = 0.1;
const TREND_MARGIN: f64 = 0.3;
/// Where the trend takes the wide view, the other rounds start with this share of the usual σ.
const NARROWER: f64 = 0.45;

/// A population that finds the best value again was large enough. Small ones try more basins.
fn next_round(round: u64, repeats: bool) -> u64 {
    match round {
        _ if repeats => SMALL,
        SMALL => 0,
        _ if round + 1 == SMALL => AFTER_LARGEST,
        _ => round + 1,
    }
}

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    let ((growth, trend_growth), window) = (ROUNDS[run.round as usize], run.fresh_window(rng));
    let context = run.context.within(window.as_ref());
    let is_noisy = context.accuracy.noise().is_some();
    // Under noise the trend follows each local search instead.
    let has_trend = Trend::suits(context) && !is_noisy && run.rules.has(Rule::Trend);
    // It leads to one place only, which is of no use once the best value is confirmed.
    let trend_growth = trend_growth.filter(|_| has_trend && !run.is_confirmed);
    let margin = trend_growth.map_or(MARGIN, |_| TREND_MARGIN);
    let mut mean = context.space.draw(margin, rng);
    run.optima.steer(context.space, &mut mean, margin, rng);
    let search: AnySearch = if let Some(growth) = trend_growth {
        Trend::new(&mean, growth).into()
    } else {
        let cma = Cma::new(
            &mean,
            if is_noisy {
                NOISY_GROWTH * growth
            } else {
                growth
            },
            context,
            rng,
        );
        cma.scaled(if has_trend { NARROWER } else { 1.0 }).into()
    };
    let origin = Origin::Fresh(Some(context.space.decode(&mean)));
    Opening::explore(search, window, origin)
}
