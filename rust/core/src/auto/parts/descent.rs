//! Multistart: a local search from the best of a few uniform points, or from a point of the user's.

use crate::auto::phase::Phase;
use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::context::Context;
use crate::eval::Member;
use crate::numerics::Rng;
use crate::search::{Mode, Sample, Stage, local_search};
use crate::space::Space;

pub const STRATEGY: Strategy = Strategy {
    name: "descent",
    role: Role::Multistart,
    concurrency: Concurrency::Any,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(0.0, 1.0, 0.06),
        Regime::Fit => Terms::new(0.0, 1.0, 0.3),
        Regime::Choices => Terms::new(0.0, 0.3, 0.1),
        Regime::Noisy => Terms::new(0.0, 2.0, 0.05),
    },
    next_round: |round, _| round + 1,
    start,
};

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    if let Some(opening) = run.project(false, rng) {
        return opening;
    }
    let window = run.fresh_window(rng);
    let context = run.context.within(window.as_ref());
    let mut sample = Sample::uniform(run.round, context, rng);
    for point in sample.points_mut() {
        run.optima.steer(context.space, point, 0.0, rng);
    }
    Opening {
        phase: Phase::explore(Stage::Unrefined),
        ..Opening::explore(sample, window, Origin::Fresh(None))
    }
}

/// `guesses` holds one point or several, in the user's units.
pub fn from_guesses(guesses: &[f64], space: &Space) -> Opening {
    let rows = || guesses.chunks_exact(space.variable_count());
    let window = space.at_own_size(guesses);
    let window = (window != *space).then(|| window.with_sizes(space.sizes()));
    let inner = window.as_ref().unwrap_or(space);
    let points: Vec<f64> = rows().flat_map(|x| inner.encode(x)).collect();
    Opening::explore(
        Sample::of(&points, space.dim()),
        window,
        Origin::Fresh(None),
    )
}

/// From a call that was made before the run.
pub fn from_known(best: &Member, context: Context, rng: &mut Rng) -> Opening {
    let window = context.space.focus(&best.point, context.space.sizes());
    let window = Some(window).filter(|window| window != context.space);
    let context = context.within(window.as_ref());
    let start = (&best.encoded(context.space), None);
    let stage = if have_spread(context) {
        Stage::Given
    } else {
        Stage::Unrefined
    };
    Opening {
        phase: Phase::Refine,
        search: local_search(context, start, (Mode::Wide, stage), rng),
        window,
        origin: Origin::At(best.clone(), None),
    }
}

/// Whether the calls so far vary along every axis. If not, as after a variable has been added, they
/// would mislead a model.
fn have_spread(context: Context) -> bool {
    let calls = || {
        context
            .archive
            .calls
            .iter()
            .map(|(table, row)| &table.points[row])
    };
    let varies = |i: usize| calls().zip(calls().skip(1)).any(|(a, b)| a[i] != b[i]);
    (0..context.space.dim()).all(|axis| varies(context.space.variable_of(axis)))
}
