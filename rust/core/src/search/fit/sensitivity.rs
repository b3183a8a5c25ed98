//! Measures the Jacobian at the best point by central differences, for the uncertainties of a fit.
//! It does so twice, with steps of two lengths, so that the two can be held against each other.

mod edges;
mod ladder;
mod second_order;

use std::ops::ControlFlow::{self, Break, Continue};

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::jacobian::{Probes, scales};
use super::linear::gradient;
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Loss, Residuals};
use crate::numerics::triangular::triangular_factor;
use crate::numerics::{Points, Rng};
use crate::search::{AnySearch, Ending, Finding, Progress, Roughness, Search};
use edges::{Edge, edges};
use ladder::Ladder;
use second_order::SecondOrder;

/// The check's steps are this many times longer, or shorter where there is no room. It is no whole
/// number, or rounded values would err alike in both.
const CHECK_FACTOR: f64 = 2.3;

/// The linear model of a fit at a point, in the user's units, over the continuous variables.
#[derive(Clone, Serialize, Deserialize)]
pub struct Curvature {
    pub x: Vec<f64>,
    pub value: f64,
    pub variables: Vec<usize>,
    /// R, column after column, with `RᵀR = JᵀWJ`.
    pub factor: Vec<f64>,
    /// `JᵀWr`, half the gradient of the value.
    pub gradient: Vec<f64>,
    pub is_inexact: bool,
    /// A probe had no value, or broke a constraint that is not among the `edges`.
    pub is_at_edge: bool,
    /// `factor` again, from steps of another length.
    #[serde(default)]
    pub check: Vec<f64>,
    /// The constraints that a probe broke.
    #[serde(default)]
    pub edges: Vec<Edge>,
    /// For a deviance: what half the Hessian of the value has beyond `RᵀR`.
    #[serde(default)]
    pub second_order: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    /// At the usual lengths of probe, which mostly serve.
    FirstSlopes,
    Lengths(Ladder),
    Slopes,
    Check(Curvature),
    SecondOrder(Curvature, SecondOrder),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sensitivity {
    point: Vec<f64>,
    residuals: Residuals,
    probes: Probes,
    scales: Vec<f64>,
    phase: Phase,
}

/// The length of the probes depends on the accuracy of the values, so that is tested first.
pub fn measurement(context: Context, point: &[f64], residuals: &Residuals) -> AnySearch {
    match context.accuracy {
        Accuracy::Untested => Roughness::new(context, point, true).into(),
        _ => Sensitivity::new(context, point, residuals).into(),
    }
}

impl Sensitivity {
    /// The factor is stored, and quadratic in the number of continuous variables.
    pub const MAX_AXES: usize = 1000;

    pub fn new(context: Context, point: &[f64], residuals: &Residuals) -> Self {
        Self {
            point: point.to_vec(),
            residuals: residuals.clone(),
            probes: Probes::new(context, true),
            scales: scales(context, point),
            phase: Phase::FirstSlopes,
        }
    }

    fn lengths(&self, context: Context) -> Vec<f64> {
        let axes = context.space.continuous_axes().iter().zip(&self.scales);
        axes.map(|(&axis, &scale)| self.probes.length(context, axis, scale))
            .collect()
    }

    /// For each continuous axis, how far its variable moves for a step of 1.
    fn rates(&self, context: Context) -> Vec<f64> {
        let axes = context.space.continuous_axes().iter();
        axes.map(|&axis| context.space.size_and_rate(axis, self.point[axis]).1)
            .collect()
    }

    /// The factor and the gradient in the user's units, from probes along every axis.
    fn slopes(&self, context: Context, feedback: Feedback) -> (Vec<f64>, Vec<f64>) {
        let (loss, residuals) = (context.loss.unwrap_or(Loss::SQUARES), &self.residuals);
        let columns =
            self.probes
                .columns(context, (&self.point, residuals), &self.scales, feedback);
        let mut slopes = gradient(
            columns.iter().map(Vec::as_slice),
            loss,
            residuals,
            residuals,
        );
        let weight = |row: usize| {
            if loss.is_linear() {
                1.0
            } else {
                loss.curvature_weight(residuals[row]).sqrt()
            }
        };
        let mut factor = triangular_factor(&columns, weight);
        for (place, (scale, rate)) in self.scales.iter().zip(self.rates(context)).enumerate() {
            factor.column_mut(place).unscale_mut(scale * rate);
            slopes[place] /= scale * rate;
        }
        (factor.as_slice().to_vec(), slopes.as_slice().to_vec())
    }

    fn measure(&self, context: Context, feedback: Feedback) -> Curvature {
        let (space, (factor, gradient)) = (context.space, self.slopes(context, feedback));
        let (edges, unknown): (Vec<Edge>, _) = edges(context, &self.point, feedback)
            .partition(|edge| edge.normal.iter().all(|slope| slope.is_finite()));
        let axes = space.continuous_axes().iter();
        Curvature {
            x: space.decode(&self.point),
            value: (context.loss.unwrap_or(Loss::SQUARES)).total(&self.residuals),
            variables: axes.map(|&axis| space.variable_of(axis)).collect(),
            factor,
            gradient,
            is_inexact: context.accuracy == Accuracy::Inexact,
            is_at_edge: !unknown.is_empty()
                || feedback.scores.iter().any(|score| !score.value.is_finite()),
            check: Vec::new(),
            edges,
            second_order: Vec::new(),
        }
    }

    fn take_other_lengths(&mut self, context: Context) {
        let axes = context.space.continuous_axes().iter();
        let others = axes.zip(self.lengths(context)).map(|(&axis, length)| {
            let scale = length / self.probes.step;
            let longest = self.probes.length(context, axis, f64::INFINITY);
            if CHECK_FACTOR * length <= longest {
                scale * CHECK_FACTOR
            } else {
                scale / CHECK_FACTOR
            }
        });
        self.scales = others.collect();
    }

    /// Second differences of inexact values would be all error.
    fn second_order(&self, context: Context, measured: &Curvature) -> Option<SecondOrder> {
        let (rates, count) = (self.rates(context), self.scales.len());
        let is_wanted = context.loss?.is_deviance && count <= SecondOrder::MAX_AXES;
        if !is_wanted || measured.is_inexact || measured.is_at_edge {
            return None;
        }
        let factor = DMatrix::from_fn(count, count, |i, j| {
            measured.factor[j * count + i] * rates[j]
        });
        let second = SecondOrder::new(context, &self.point, &factor, &self.lengths(context));
        (!second.is_done()).then_some(second)
    }

    fn next_phase(
        &mut self,
        context: Context,
        feedback: Feedback,
    ) -> ControlFlow<Curvature, Phase> {
        let base = (&self.point[..], &self.residuals[..], self.probes);
        match self.phase.clone() {
            Phase::FirstSlopes
                if let Some(ladder) = Ladder::after(context, base, &self.scales, feedback) =>
            {
                Continue(Phase::Lengths(ladder))
            }
            Phase::Lengths(mut ladder) => {
                ladder.tell(context, base, &mut self.scales, feedback);
                Continue(if ladder.is_done() {
                    Phase::Slopes
                } else {
                    Phase::Lengths(ladder)
                })
            }
            Phase::FirstSlopes | Phase::Slopes => {
                let measured = self.measure(context, feedback);
                self.take_other_lengths(context);
                Continue(Phase::Check(measured))
            }
            Phase::Check(mut measured) => {
                measured.check = self.slopes(context, feedback).0;
                match self.second_order(context, &measured) {
                    Some(second) => Continue(Phase::SecondOrder(measured, second)),
                    None => Break(measured),
                }
            }
            Phase::SecondOrder(mut measured, mut second) => {
                second.tell(&self.residuals, feedback);
                if !second.is_done() {
                    return Continue(Phase::SecondOrder(measured, second));
                }
                let rates = self.rates(context);
                let matrix = second.matrix(rates.len());
                let matrix = matrix.map_with_location(|i, j, entry| entry / rates[i] / rates[j]);
                measured.second_order = matrix.as_slice().to_vec();
                Break(measured)
            }
        }
    }
}

impl Search for Sensitivity {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        match &self.phase {
            Phase::FirstSlopes | Phase::Slopes | Phase::Check(_) => {
                self.probes.ask(context, &self.point, &self.scales, points);
            }
            Phase::Lengths(ladder) => {
                ladder.ask(context, (&self.point, &self.residuals, self.probes), points);
            }
            Phase::SecondOrder(_, second) => second.ask(context, &self.point, points),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        match self.next_phase(context, feedback) {
            Continue(phase) => {
                self.phase = phase;
                Progress::Working
            }
            Break(found) => Progress::Ended(Ending::found(Finding::Curvature(Box::new(found)))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    fn finish(harness: &mut Harness, search: &mut Sensitivity) -> Curvature {
        match harness.finish(search).finding {
            Finding::Curvature(curvature) => *curvature,
            _ => panic!("it found no curvature"),
        }
    }

    /// The lengths of the columns of the factor and of its check, and the calls for them.
    fn measure(function: fn(&[f64]) -> Vec<f64>, at: [f64; 2]) -> ([f64; 4], usize) {
        let mut harness = Harness::fit(2, function);
        let mut search = Sensitivity::new(harness.context(), &at, &Residuals::new(function(&at)));
        let Curvature { factor, check, .. } = finish(&mut harness, &mut search);
        let columns = [&factor[..2], &factor[2..], &check[..2], &check[2..]];
        (columns.map(|c| c[0].hypot(c[1])), harness.calls)
    }

    fn assert_near(found: [f64; 4], slopes: [f64; 2], share: f64) {
        for (found, slope) in found.iter().zip(slopes.iter().cycle()) {
            assert!((found / slope - 1.0).abs() < share, "{found} for {slope}");
        }
    }

    #[test]
    fn smooth_residuals_take_four_calls_an_axis() {
        let (found, calls) = measure(|x| vec![x[0].exp(), 3.0 * x[1]], [0.5, 1.0]);
        assert_near(found, [0.5f64.exp(), 3.0], 1e-8);
        assert_eq!(calls, 8);
    }

    #[test]
    fn a_probe_shrinks_for_a_fast_wave_and_grows_out_of_rounding() {
        let function = |x: &[f64]| vec![(1e8 * (x[0] - 0.5) + 1.0).sin(), (1e11 + x[1]) - 1e11];
        assert_near(
            measure(function, [0.5, 0.4]).0,
            [1e8 * 1f64.cos(), 1.0],
            1e-2,
        );
    }

    #[test]
    fn the_check_disagrees_where_there_is_no_slope() {
        let (found, _) = measure(|x| vec![(x[0] - 0.5).cbrt(), x[1]], [0.5, 0.5]);
        assert!(found[0] > 1.5 * found[2]);
    }

    #[test]
    fn second_differences_give_the_rest_of_the_hessian() {
        let function = |x: &[f64]| vec![40.0 * x[0] * x[1], 30.0 * x[0] * x[0]];
        let (at, mut harness) = ([0.5, 0.25], Harness::fit(2, function));
        let factor = DMatrix::from_row_slice(2, 2, &[10.0, 20.0, 30.0, 0.0]);
        let mut search = Sensitivity::new(harness.context(), &at, &Residuals::new(function(&at)));
        let measured = finish(&mut harness, &mut search);
        let second = SecondOrder::new(harness.context(), &at, &factor, &[0.0; 2]);
        search.phase = Phase::SecondOrder(measured, second);
        let found = DMatrix::from_vec(2, 2, finish(&mut harness, &mut search).second_order);
        let expected = DMatrix::from_vec(2, 2, vec![7.5 * 60.0, 5.0 * 40.0, 5.0 * 40.0, 0.0]);
        assert!((found - &expected).amax() < 1e-5 * expected.amax());
    }
}
