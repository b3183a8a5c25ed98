//! The one place that chooses the local searcher.

use serde::{Deserialize, Serialize};

use super::any::AnySearch;
use super::cma::Cma;
use super::fit::LeastSquares;
use super::integer::IntegerSearch;
use super::quasi_newton::{Mode, QuasiNewton};
use super::roughness::Roughness;
use super::sqp::Sqp;
use super::trust_region::TrustRegion;
use crate::context::{Accuracy, Context};
use crate::eval::{Member, Residuals};
use crate::numerics::Rng;

/// With exact values, a model saves calls only until the region is this small or it has had this
/// many calls for each variable. Above this many variables, it costs more time than it saves.
const EXACT_MODEL_RADIUS: f64 = 1e-3;
const EXACT_MODEL_CALLS: usize = 20;
const MAX_EXACT_MODEL_AXES: usize = 12;
/// A model's first steps are this many times as long as a line search's, which can extrapolate.
const MODEL_STEP: f64 = 1.5;

/// What has been done at the start of a local search.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Stage {
    /// It comes from an earlier run, whose calls a model can use and finite differences cannot.
    Given,
    /// It was drawn at random.
    Unrefined,
    /// It may be an optimum or a kink, in some variables at least.
    Refined,
    /// Finite differences have failed there.
    Stalled,
}

pub fn local_search(
    context: Context,
    (start, residuals): (&Member, Option<&Residuals>),
    (mode, stage): (Mode, Stage),
    rng: &mut Rng,
) -> AnySearch {
    let axes = context.space.continuous_axes().len();
    let fits_model = (1..=TrustRegion::MAX_AXES).contains(&axes)
        && context.constraints <= TrustRegion::MAX_CONSTRAINTS
        && start.score.value.is_finite();
    let is_fit = context.loss.is_some()
        && context.constraints == 0
        && (1..=LeastSquares::MAX_AXES).contains(&axes);
    let can_model = fits_model && context.may_model;
    let model_is_cheap = can_model && !is_fit && axes <= MAX_EXACT_MODEL_AXES;
    let step = MODEL_STEP * mode.initial_step();
    let mut model = || TrustRegion::new(context, start, step, rng);
    match context.accuracy {
        // It notices by itself when values need the test of roughness.
        Accuracy::Untested | Accuracy::Exact | Accuracy::Inexact
            if is_fit && stage != Stage::Stalled =>
        {
            LeastSquares::new(context, start, residuals).into()
        }
        Accuracy::Noisy(_) if can_model => model().into(),
        // In many variables, slopes get further if the errors allow them.
        Accuracy::Inexact
            if can_model
                && (model_is_cheap || !context.errors_are_fine || stage == Stage::Stalled) =>
        {
            model().into()
        }
        Accuracy::Noisy(_) if axes == 0 || start.score.value.is_finite() => {
            Cma::local(&start.point, mode.initial_step(), context, rng).into()
        }
        _ if axes == 0 => IntegerSearch::new(start).into(),
        Accuracy::Exact if stage == Stage::Stalled && model_is_cheap => model().into(),
        _ if stage == Stage::Given && model_is_cheap && context.constraints == 0 => {
            model().until(EXACT_MODEL_RADIUS, EXACT_MODEL_CALLS).into()
        }
        // With many workers, only the episodes that are not in the lead can spare the time.
        Accuracy::Untested
            if start.score.value.is_finite()
                && (!context.has_every_worker() || stage == Stage::Stalled) =>
        {
            Roughness::new(context, &start.point, stage != Stage::Unrefined).into()
        }
        _ if (1..=Sqp::MAX_SLOPES / axes).contains(&context.constraints) => {
            Sqp::new(context, start).into()
        }
        _ => QuasiNewton::new(context, start, mode).into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    #[test]
    fn each_mix_of_accuracy_constraints_and_residuals_has_its_searcher() {
        use Accuracy::{Exact, Inexact, Noisy, Untested};
        let chosen = |mut harness: Harness, accuracy, errors_are_fine, may_model| {
            let start = harness.start(&vec![0.4; harness.context().space.dim()]);
            let context = Context {
                accuracy,
                errors_are_fine,
                may_model,
                ..harness.context()
            };
            local_search(
                context,
                (&start, None),
                (Mode::Wide, Stage::Refined),
                &mut Rng::new(0),
            )
        };
        let (free, bound) = (
            |dim| Harness::new(dim, |x| vec![x[0]]),
            || Harness::new(2, <[f64]>::to_vec),
        );
        assert!(matches!(
            chosen(free(2), Untested, false, true),
            AnySearch::Roughness(_)
        ));
        assert!(matches!(
            chosen(free(2), Exact, false, true),
            AnySearch::QuasiNewton(_)
        ));
        assert!(matches!(
            chosen(bound(), Exact, false, true),
            AnySearch::Sqp(_)
        ));
        assert!(matches!(
            chosen(bound(), Inexact, true, true),
            AnySearch::TrustRegion(_)
        ));
        assert!(matches!(
            chosen(free(20), Inexact, false, true),
            AnySearch::TrustRegion(_)
        ));
        assert!(matches!(
            chosen(free(20), Inexact, true, true),
            AnySearch::QuasiNewton(_)
        ));
        assert!(matches!(
            chosen(free(2), Noisy(1.0), false, true),
            AnySearch::TrustRegion(_)
        ));
        assert!(matches!(
            chosen(free(2), Noisy(1.0), false, false),
            AnySearch::Cma(_)
        ));
        assert!(matches!(
            chosen(Harness::fit(2, <[f64]>::to_vec), Untested, false, true),
            AnySearch::LeastSquares(_)
        ));
    }
}
