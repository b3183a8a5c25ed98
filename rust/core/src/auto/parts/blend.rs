//! A short run of a population around a good result, as wide as its difference from another: the
//! idea of fcmaes's coordinated retry.

use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::eval::Member;
use crate::numerics::Rng;
use crate::search::{AnySearch, Cma, Mode, Shade};

pub const STRATEGY: Strategy = Strategy {
    name: "blend",
    role: Role::Intensify,
    concurrency: Concurrency::Population,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(550.0, 0.8, 0.8),
        Regime::Fit => Terms::new(600.0, 0.05, 0.05),
        Regime::Choices => Terms::new(300.0, 0.3, 0.3),
        Regime::Noisy => Terms::new(f64::INFINITY, 0.1, 0.1),
    },
    next_round: |round, _| round + 1,
    start,
};

/// The other result's rank is log-uniform up to this.
const MAX_PARTNER: usize = 10;
/// This share of the blends takes a partner, and this range of multiples of the difference.
const PARTNERED: f64 = 0.7;
const LEAST_DIFFERENCE: f64 = 0.3;
const MOST_DIFFERENCE: f64 = 1.0;
/// The range of the least standard deviation along an axis.
const LOWEST_FLOOR: f64 = 0.005;
const HIGHEST_FLOOR: f64 = 0.1;
/// L-SHADE's calls for each variable are this many times the root of the run's.
const BUDGET_FACTOR: f64 = 5.0;

/// Once the best value is confirmed, blends look for other optima, and CMA-ES takes them to the bottom.
fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    let window = run.frame_window();
    let context = run.context.within(window.as_ref());
    let best = run.best().encoded(context.space);
    let (elite, optima, is_confirmed) = (&mut *run.elite, run.optima, run.is_confirmed);
    let done = |result: &Member| {
        is_confirmed && optima.is_beside_best(&optima.locate(result).point, best.score)
    };
    let (base, count) = (elite.visit(done).unwrap_or(0), elite.results().len().max(1));
    let partner = rng.log_uniform(1.0, (count.min(MAX_PARTNER) + 1) as f64) as usize - 1;
    let partner = (partner + usize::from(partner == base)) % count;
    let [center, other] = [base, partner].map(|rank| {
        let result = elite.results().nth(rank);
        result.map_or_else(
            || best.point.clone(),
            |result| context.space.encode(&result.point),
        )
    });
    let factor =
        f64::from(rng.chance(PARTNERED)) * rng.log_uniform(LEAST_DIFFERENCE, MOST_DIFFERENCE);
    let least = rng.log_uniform(LOWEST_FLOOR, HIGHEST_FLOOR);
    let difference = |axis: usize| match (center[axis] - other[axis]).abs() {
        apart if apart > 0.0 && context.space.choice_axes().contains(&axis) => 1.0,
        apart => apart,
    };
    let deviations: Vec<f64> = (0..center.len())
        .map(|axis| (factor * difference(axis)).max(least))
        .collect();
    let search: AnySearch = if is_confirmed {
        Cma::around(&center, &deviations, context, rng).into()
    } else {
        let budget = BUDGET_FACTOR * run.calls_per_variable.sqrt();
        Shade::around(&center, &deviations, budget, context).into()
    };
    Opening::explore(search, window, Origin::Derived)
}
