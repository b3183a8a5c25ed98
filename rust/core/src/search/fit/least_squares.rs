//! The local search for least squares: Levenberg-Marquardt steps in all continuous variables.

use serde::{Deserialize, Serialize};

use super::levenberg_marquardt::{Iterate, LevenbergMarquardt, Status};
use super::residuals_of;
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Member, Residuals, Score};
use crate::numerics::vector::distance;
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Forecast, Progress, Search, max_iterations, nudge};

/// It has converged when Gauss-Newton predicts a gain below this share of the value.
const TOLERANCE: f64 = 1e-10;
/// The error of a converged value, as a share of it.
const PRECISION: f64 = 1e-7;
/// Forecasts begin after this many steps. The total gain may be this many times the last one.
const ITERATIONS_TO_FORECAST: usize = 2;
const GAIN_FACTOR: f64 = 5.0;
/// Curved valleys are the rule in fits, so it has this many times the usual iterations.
const ITERATION_FACTOR: usize = 2;

#[derive(Clone, Serialize, Deserialize)]
pub struct LeastSquares {
    start: Vec<f64>,
    /// Once the start has residuals.
    method: Option<LevenbergMarquardt>,
}

fn iterate(point: &[f64], residuals: Option<&Residuals>, value: f64) -> Option<Iterate> {
    Some(Iterate {
        point: point.to_vec(),
        residuals: residuals.filter(|_| value.is_finite())?.clone(),
        value,
        linear: Vec::new(),
    })
}

fn method(context: Context, start: Iterate) -> LevenbergMarquardt {
    LevenbergMarquardt::new(
        context,
        start,
        context.space.continuous_axes(),
        (None, TOLERANCE),
    )
}

impl LeastSquares {
    /// An iteration is cubic in the number of continuous variables.
    pub const MAX_AXES: usize = 300;

    pub fn new(context: Context, start: &Member, residuals: Option<&Residuals>) -> Self {
        let mut search = Self {
            start: start.point.clone(),
            method: iterate(&start.point, residuals, start.score.value)
                .map(|at| method(context, at)),
        };
        nudge(context, &mut search.start);
        search
    }
}

fn stalled(context: Context) -> Ending {
    match context.accuracy {
        Accuracy::Untested => Ending::found(Finding::SuspectValues),
        _ => Ending::STALLED,
    }
}

impl Search for LeastSquares {
    fn cut_short(&mut self, context: Context) -> Ending {
        stalled(context)
    }

    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        match &self.method {
            None => _ = points.push(&self.start),
            Some(method) if let Some(trial) = method.trial(context) => _ = points.push(&trial),
            Some(method) => method
                .differences
                .ask(&method.current.point, context, points),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let value = feedback.scores[0].value;
        let tried = iterate(&feedback.points[0], feedback.residuals.get(&0), value);
        let method = match (&mut self.method, &tried) {
            (Some(method), _) => method,
            (None, None) => return Progress::Ended(stalled(context)),
            (unset, Some(start)) => {
                *unset = Some(method(context, start.clone()));
                return Progress::Working;
            }
        };
        let has_probed = method.is_probing();
        let status = if has_probed {
            method.take_probes(context, feedback.points, |row| {
                residuals_of(feedback, row).map(|r| &r[..])
            })
        } else if method.is_contradicted_by(context, value) {
            return Progress::Ended(stalled(context));
        } else {
            method.take_trial(context, tried)
        };
        let most = ITERATION_FACTOR * max_iterations(context.space.continuous_axes().len());
        // The slopes may have been error, unless exact values showed a plateau.
        let is_plateau = has_probed && context.accuracy == Accuracy::Exact;
        match status {
            Status::Converged => Progress::Ended(Ending {
                precision: Some((PRECISION * method.current.value).max(method.promise)),
                finding: if method.is_degenerate(context) {
                    Finding::Degenerate
                } else {
                    Finding::Nothing
                },
            }),
            Status::Stalled if !is_plateau && method.widen() => Progress::Working,
            Status::Working if method.iterations <= most => {
                if !has_probed || method.iterations < ITERATIONS_TO_FORECAST {
                    return Progress::Working;
                }
                let optimum = &method.predicted_optimum;
                Progress::Forecast(Forecast {
                    is_among_ripples: false,
                    predicted_optimum: Some((optimum, distance(optimum, &method.current.point))),
                    score: Score::new(method.current.value, &[]),
                    gain_bound: GAIN_FACTOR * method.gain,
                })
            }
            _ => Progress::Ended(stalled(context)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    fn solve(harness: &mut Harness, from: &[f64]) -> (bool, bool) {
        let start = harness.start(from);
        let mut search = LeastSquares::new(harness.context(), &start, None);
        let ending = harness.finish(&mut search);
        (
            ending.has_converged(),
            matches!(ending.finding, Finding::Degenerate),
        )
    }

    #[test]
    fn it_follows_rosenbrocks_valley_in_a_few_steps() {
        let mut harness = Harness::fit(2, |x| {
            let [a, b] = [4.0 * x[0] - 2.0, 4.0 * x[1] - 2.0];
            vec![10.0 * (b - a * a), 1.0 - a]
        });
        assert!(matches!(solve(&mut harness, &[0.2, 0.75]), (true, false)));
        assert!(
            distance(&harness.best.point, &[0.75; 2]) < 1e-12 && harness.calls < 30,
            "{}",
            harness.calls
        );
    }

    #[test]
    fn it_converges_on_a_bound_and_knows_a_degenerate_fit() {
        let mut bounded = Harness::fit(2, |x| vec![x[0] - 2.0, x[1] - x[0] / 3.0]);
        assert!(matches!(solve(&mut bounded, &[0.2, 0.9]), (true, false)));
        assert!(distance(&bounded.best.point, &[1.0, 1.0 / 3.0]) < 1e-5);
        let mut product = Harness::fit(2, |x| vec![x[0] * x[1] - 0.2, x[0] * x[1] - 0.3]);
        assert!(matches!(solve(&mut product, &[0.9, 0.8]), (true, true)));
    }
}
