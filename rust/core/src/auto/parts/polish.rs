//! Finishes a new incumbent: its last digits, the Jacobian of a fit, or averaging under noise.

use crate::auto::phase::{Phase, Zoom};
use crate::auto::strategy::{Concurrency, Opening, Origin, Regime, Role, Start, Strategy, Terms};
use crate::eval::Residuals;
use crate::numerics::Rng;
use crate::search::{
    CanonicalForm, Mode, Projection, Sensitivity, Stage, local_search, measurement,
};

pub const STRATEGY: Strategy = Strategy {
    name: "polish",
    role: Role::Polish,
    concurrency: Concurrency::One,
    refinement: Mode::Wide,
    terms: |regime| match regime {
        Regime::Plain => Terms::new(40.0, 0.1, 0.15),
        Regime::Fit => Terms::new(8.0, 0.7, 0.7),
        Regime::Choices => Terms::new(40.0, 0.1, 0.1),
        Regime::Noisy => Terms::new(0.0, 0.1, 0.35),
    },
    next_round: |round, _| round + 1,
    start,
};

fn start(run: &mut Start, rng: &mut Rng) -> Opening {
    let (space, best) = (run.context.space, run.best());
    let (phase, window, mode) = match run.residuals {
        _ if run.context.accuracy.noise().is_some() => {
            (Phase::Refine, run.frame_window(), Mode::Narrow)
        }
        Some(residuals) if space.continuous_axes().len() <= Sensitivity::MAX_AXES => {
            return measure(run, residuals);
        }
        _ => {
            let zoom = Zoom {
                depth: 0,
                values_vary: true,
                is_smooth: run.is_smooth,
            };
            (
                Phase::Polish(zoom),
                space.zoomed(&run.optima.frame, &best.point),
                Mode::Wide,
            )
        }
    };
    let mut context = run.context.within(window.as_ref()).in_tiny_window();
    context.may_model = false;
    let start = (&best.encoded(context.space), None);
    Opening {
        phase,
        search: local_search(context, start, (mode, Stage::Refined), rng),
        window,
        origin: Origin::At(best.clone(), None),
    }
}

/// A fit to data is brought to its canonical form first.
fn measure(run: &Start, residuals: &Residuals) -> Opening {
    let (space, best) = (run.context.space, run.best());
    let simplifies = run.context.data.is_some() && Projection::suits(run.context);
    let window = if simplifies {
        Some(space.unscaled())
    } else {
        run.frame_window()
    };
    let context = run.context.within(window.as_ref());
    let (phase, search) = if simplifies {
        (
            Phase::Simplify,
            CanonicalForm::new(context, run.separation, best, residuals).into(),
        )
    } else {
        (
            Phase::Measure,
            measurement(context, &context.space.encode(&best.point), residuals),
        )
    };
    Opening {
        phase,
        search,
        window,
        origin: Origin::At(best.clone(), Some(residuals.clone())),
    }
}
