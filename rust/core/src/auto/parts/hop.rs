//! Basin hopping: a local search from a perturbation of the best results. Good optima tend to lie
//! near each other and to share coordinates.

use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::numerics::Rng;
use crate::search::{Mode, Projection, Sample};

pub const STRATEGY: Strategy = Strategy {
    name: "hop",
    role: Role::Intensify,
    concurrency: Concurrency::Any,
    refinement: Mode::Narrow,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(60.0, 0.2, 0.35),
        Regime::Fit => Terms::new(25.0, 1.0, 0.6),
        Regime::Choices => Terms::new(0.0, 2.5, 2.0),
        Regime::Noisy => Terms::new(60.0, 0.2, 0.08),
    },
    next_round: |round, _| round + 1,
    start,
};

/// In a fit, this share of the hops draws a part of the best fit afresh.
const PROJECTING: f64 = 0.85;

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    if Projection::suits(run.context)
        && rng.chance(PROJECTING)
        && let Some(opening) = run.project(true, rng)
    {
        return opening;
    }
    let window = run.frame_window();
    let context = run.context.within(window.as_ref());
    let (space, best) = (context.space, run.best().encoded(context.space));
    let hop = || run.optima.perturb(&best, run.elite, space, rng);
    let sample = Sample::of(&run.optima.outside_zones(hop), space.dim());
    Opening::explore(sample, window, Origin::Derived)
}
