//! A global search along each axis through the incumbent, for nearly separable problems.

use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::numerics::Rng;
use crate::search::{Mode, Scan};

pub const STRATEGY: Strategy = Strategy {
    name: "scan",
    role: Role::Intensify,
    concurrency: Concurrency::One,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(15.0, 1.0, 0.03),
        Regime::Fit => Terms::new(100.0, 0.1, 0.1),
        Regime::Choices => Terms::new(30.0, 0.2, 0.03),
        Regime::Noisy => Terms::new(15.0, 0.4, 0.02),
    },
    next_round: |round, _| round + 1,
    start,
};

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    let window = run.frame_window();
    let base = run
        .best()
        .encoded(run.context.within(window.as_ref()).space);
    Opening::explore(
        Scan::new(&base, run.round, rng),
        window,
        Origin::At(run.best().clone(), None),
    )
}
