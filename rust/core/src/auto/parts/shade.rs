//! L-SHADE over the whole box, with a budget that grows from round to round.

use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::numerics::Rng;
use crate::search::{Mode, Shade};

pub const STRATEGY: Strategy = Strategy {
    name: "shade",
    role: Role::Intensify,
    concurrency: Concurrency::Population,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(800.0, 0.5, 0.5),
        Regime::Fit => Terms::new(600.0, 0.05, 0.05),
        Regime::Choices => Terms::new(800.0, 0.2, 0.2),
        Regime::Noisy => Terms::new(400.0, 0.1, 0.1),
    },
    next_round: |round, _| round + 1,
    start,
};

/// The calls for each variable in the first round. They double with each round of a cycle.
const FIRST_BUDGET: u32 = 300;
const CYCLE: u64 = 8;
/// It takes in this many of the best results.
const INJECTED: usize = 5;

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    // The first round goes without the best results, to give a second opinion.
    let (window, origin, injected) = if run.round == 0 {
        (run.fresh_window(rng), Origin::Fresh(None), 0)
    } else {
        (run.frame_window(), Origin::Derived, INJECTED)
    };
    let context = run.context.within(window.as_ref());
    let results = std::iter::once(run.best()).chain(run.elite.results().skip(1));
    let injected = results
        .take(injected)
        .map(|result| result.encoded(context.space));
    let budget = f64::from(FIRST_BUDGET << (run.round % CYCLE));
    Opening::explore(
        Shade::new(budget, injected.collect(), context),
        window,
        origin,
    )
}
