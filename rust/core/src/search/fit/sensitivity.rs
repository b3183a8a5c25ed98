//! Measures the Jacobian at the best point by central differences, for the uncertainties of a fit.
//! It does so twice, with steps of two lengths, so that the two can be held against each other.

mod edges;
mod second_order;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{loss, residuals_of};
use crate::context::{Accuracy, Context};
use crate::eval::{Feedback, Residuals};
use crate::numerics::triangular::triangular_factor;
use crate::numerics::vector::dot;
use crate::numerics::{Points, Rng};
use crate::search::differences::Differences;
use crate::search::{AnySearch, Ending, Finding, Progress, Roughness, Search};
use edges::{Edge, edges};
use second_order::SecondOrder;

/// The step of central differences on exact values, about ∛ε.
const CENTRAL_STEP: f64 = 3e-6;
/// A probe that bends so little is linear. One that bends more than the last is all error.
const LINEAR: f64 = 1e-3;
const LINEAR_IF_INEXACT: f64 = 3e-2;
const SATURATED: f64 = 0.3;
/// The factor between one length of probe and the next, and the most that are tried each way.
const LENGTH_FACTOR: f64 = 30.0;
const MAX_LENGTHS: i32 = 5;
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
    /// With how many other lengths of probe have been tried each way.
    Lengths(i32),
    Slopes,
    Check(Curvature),
    SecondOrder(Curvature, SecondOrder),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Sensitivity {
    point: Vec<f64>,
    residuals: Residuals,
    differences: Differences,
    /// For each continuous axis: the scale whose probes bend least, and how much they do.
    best: Vec<((usize, f64), f64)>,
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
        let mut differences =
            Differences::of_residuals(context, context.space.continuous_axes(), point);
        (differences.step, differences.central) = (differences.step.max(CENTRAL_STEP), true);
        Self {
            point: point.to_vec(),
            residuals: residuals.clone(),
            best: differences.axes.iter().map(|&axis| (axis, 0.0)).collect(),
            differences,
            phase: Phase::Lengths(0),
        }
    }

    /// The scale that a probe really has along an axis, if it is meant to have another.
    fn scale_taken(&self, context: Context, axis: usize, scale: f64) -> f64 {
        let step = self.differences.step;
        context
            .space
            .probe_length(axis, self.point[axis], step * scale)
            / step
    }

    /// The probes to try next, on the axes that are not linear yet. Curvature bends a long probe and
    /// rounding a short one, and one probe cannot tell which it is, so the search goes both ways.
    fn other_lengths(&mut self, context: Context, tried: i32) -> Vec<(usize, f64)> {
        let linear = match context.accuracy {
            Accuracy::Inexact => LINEAR_IF_INEXACT,
            _ => LINEAR,
        };
        let mut next = Vec::new();
        for (&(axis, scale), &bend) in self.differences.axes.iter().zip(&self.differences.bends) {
            let place = self.best.partition_point(|best| best.0.0 < axis);
            let (best, least) = &mut self.best[place];
            // A probe with no value marks an edge, which a shorter one would only hide.
            let is_better = tried == 0 || bend < least.min(SATURATED);
            if bend.is_nan() || !(is_better || *least >= SATURATED) {
                continue;
            }
            if is_better {
                (best.1, *least) = (scale, bend);
            }
            let first = context.space.size_at(axis, self.point[axis]);
            let ways = [
                (scale <= first, 1.0 / LENGTH_FACTOR),
                (scale >= first, LENGTH_FACTOR),
            ];
            for (_, factor) in ways.into_iter().filter(|way| way.0 && tried < MAX_LENGTHS) {
                let [taken, other] =
                    [scale, factor * scale].map(|s| self.scale_taken(context, axis, s));
                next.extend((other != taken).then_some((place, factor * scale)));
            }
        }
        next.retain(|&(place, _)| self.best[place].1 > linear);
        (next
            .into_iter()
            .map(|(place, scale)| (self.best[place].0.0, scale)))
        .collect()
    }

    /// For each continuous axis, how far its variable moves for a step of its scale.
    fn rates(&self, context: Context) -> Vec<f64> {
        let rate = |&(axis, scale): &(usize, f64)| {
            scale * context.space.size_and_rate(axis, self.point[axis]).1
        };
        self.differences.axes.iter().map(rate).collect()
    }

    /// The triangular factor of the Jacobian, in the user's units.
    fn factor(&self, context: Context) -> Vec<f64> {
        let columns: Vec<&[f64]> = self
            .differences
            .slopes
            .chunks(self.residuals.len())
            .collect();
        let weight = |row: usize| loss(context).curvature_weight(self.residuals[row]).sqrt();
        let mut factor = triangular_factor(&columns, weight);
        for (mut column, rate) in factor.column_iter_mut().zip(self.rates(context)) {
            column.unscale_mut(rate);
        }
        factor.data.into()
    }

    /// It also sets the probes for the check.
    fn measure(&mut self, context: Context, feedback: Feedback) -> Curvature {
        let (space, loss, rates) = (context.space, loss(context), self.rates(context));
        let weighted: Vec<f64> = self
            .residuals
            .iter()
            .map(|&r| loss.slope_weight(r) * r)
            .collect();
        let columns = self.differences.slopes.chunks(weighted.len()).zip(&rates);
        let has_values = |row: usize| {
            feedback.scores[row].value.is_finite()
                && feedback
                    .constraints_of(row)
                    .iter()
                    .all(|g| *g < f64::INFINITY)
        };
        let measured = Curvature {
            x: space.decode(&self.point),
            value: loss.total(&self.residuals),
            variables: (space
                .continuous_axes()
                .iter()
                .map(|&axis| space.variable_of(axis)))
            .collect(),
            factor: self.factor(context),
            gradient: columns
                .map(|(column, rate)| dot(column, &weighted) / rate)
                .collect(),
            is_inexact: context.accuracy == Accuracy::Inexact,
            is_at_edge: !(0..feedback.scores.len()).all(has_values),
            check: Vec::new(),
            edges: edges(context, &mut self.differences, &rates, feedback),
            second_order: Vec::new(),
        };
        let other = |&(axis, scale): &(usize, f64)| {
            let [scale, longest] =
                [scale, f64::INFINITY].map(|s| self.scale_taken(context, axis, s));
            let has_room = CHECK_FACTOR * scale <= longest;
            (
                axis,
                scale
                    * if has_room {
                        CHECK_FACTOR
                    } else {
                        1.0 / CHECK_FACTOR
                    },
            )
        };
        self.differences.axes = self.differences.axes.iter().map(other).collect();
        measured
    }

    /// Second differences of inexact values would be all error.
    fn second_order(&self, context: Context, measured: &Curvature) -> Option<SecondOrder> {
        let Differences { axes, step, .. } = &self.differences;
        let is_wanted = context.loss?.is_deviance && axes.len() <= SecondOrder::MAX_AXES;
        if !is_wanted || measured.is_inexact || measured.is_at_edge {
            return None;
        }
        let factor = DMatrix::from_column_slice(axes.len(), axes.len(), &measured.factor);
        let margins: Vec<f64> = axes.iter().map(|(_, scale)| step * scale).collect();
        SecondOrder::new(context, &self.point, factor, &margins).filter(|second| !second.is_done())
    }
}

impl Search for Sensitivity {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        if let Phase::SecondOrder(_, second) = &self.phase {
            return second.ask(context, &self.point, points);
        }
        self.differences.ask(&self.point, context, points);
        // The slopes of constraints need their values at the point.
        if context.constraints > 0 && matches!(self.phase, Phase::Lengths(0) | Phase::Slopes) {
            points.push(&self.point);
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let found =
            |measured| Progress::Ended(Ending::found(Finding::Curvature(Box::new(measured))));
        if !matches!(self.phase, Phase::SecondOrder(..)) {
            let residuals = |row| residuals_of(feedback, row).map(|r| &r[..]);
            (self.differences).tell_vector(
                (&self.point, &self.residuals),
                context,
                feedback.points,
                residuals,
            );
        }
        self.phase = match std::mem::replace(&mut self.phase, Phase::Slopes) {
            Phase::Lengths(tried) => match self.other_lengths(context, tried) {
                next if !next.is_empty() => {
                    self.differences.axes = next;
                    Phase::Lengths(tried + 1)
                }
                _ if tried == 0 => Phase::Check(self.measure(context, feedback)),
                _ => {
                    self.differences.axes = self.best.iter().map(|best| best.0).collect();
                    Phase::Slopes
                }
            },
            Phase::Slopes => Phase::Check(self.measure(context, feedback)),
            Phase::Check(mut measured) => {
                measured.check = self.factor(context);
                match self.second_order(context, &measured) {
                    Some(second) => Phase::SecondOrder(measured, second),
                    None => return found(measured),
                }
            }
            Phase::SecondOrder(mut measured, mut second) => {
                second.tell(&self.residuals, feedback);
                if second.is_done() {
                    measured.second_order = second.matrix().data.into();
                    return found(measured);
                }
                Phase::SecondOrder(measured, second)
            }
        };
        Progress::Working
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
        let second = SecondOrder::new(harness.context(), &at, factor, &[0.0; 2]).unwrap();
        search.phase = Phase::SecondOrder(measured, second);
        let found = DMatrix::from_vec(2, 2, finish(&mut harness, &mut search).second_order);
        let expected = DMatrix::from_vec(2, 2, vec![7.5 * 60.0, 5.0 * 40.0, 5.0 * 40.0, 0.0]);
        assert!((found - &expected).amax() < 1e-5 * expected.amax());
    }
}
