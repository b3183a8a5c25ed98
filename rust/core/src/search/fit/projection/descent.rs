//! Levenberg-Marquardt steps in the nonlinear parameters alone, with the linear ones at their best
//! after each (Golub and Pereyra, 1973).

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial, differences_of};
use super::separation::{Separation, is_within_bounds};
use crate::context::Context;
use crate::eval::{Feedback, Residuals};
use crate::numerics::Points;
use crate::numerics::vector::{distance, length};
use crate::search::fit::levenberg_marquardt::{LevenbergMarquardt, Status};
use crate::search::fit::loss;

/// It has converged when a step gains, or Gauss-Newton promises, less than this share of the value.
const TOLERANCE: f64 = 1e-7;
/// A prediction may miss by these shares of the residuals and of the data.
const MISMATCH_OF_RESIDUALS: f64 = 1e-3;
const MISMATCH_OF_DATA: f64 = 1e-9;
/// A parameter may be a phase if it is this many times its span, and is one if the value rises by
/// less than this share without its turns.
const WOUND: f64 = 300.0;
const UNWINDING_COST: f64 = 0.01;

#[derive(Clone, Serialize, Deserialize)]
pub struct Descent {
    pub method: LevenbergMarquardt,
    /// The lowest so far.
    pub basis: Basis,
    /// A point to start again from, and the value that it must not exceed.
    restart: Option<(Trial, f64)>,
    unwound: Vec<usize>,
    has_repaired: bool,
}

impl Descent {
    pub fn new(context: Context, separation: &Separation, basis: Basis) -> Self {
        let axes = separation.continuous(context);
        let (start, accuracy) = (
            basis.iterate(context, separation),
            (Some(separation.reference), TOLERANCE),
        );
        Self {
            method: LevenbergMarquardt::new(context, start, &axes, accuracy),
            basis,
            restart: None,
            unwound: Vec::new(),
            has_repaired: false,
        }
    }

    /// Whether the steps on one Jacobian are over, and the next is due.
    pub fn is_between_iterations(&self) -> bool {
        self.restart.is_none() && self.method.iterations > 0 && self.method.is_probing()
    }

    fn trial(&self, context: Context, separation: &Separation) -> Option<Trial> {
        let step = |point: Vec<f64>| Trial::new(context, separation, &point, Some(&self.basis));
        (self.restart.clone().map(|(trial, _)| trial))
            .or_else(|| self.method.trial(context).map(step))
    }

    pub fn ask(&self, context: Context, separation: &Separation, points: &mut Points) {
        if let Some(trial) = self.trial(context, separation) {
            return trial.ask(separation, points);
        }
        let center = &self.method.current.point;
        self.method.differences.ask(center, context, points);
        // With linear parameters, the residuals at the point have only been predicted.
        if points.is_empty() || !separation.linear.is_empty() {
            points.push(center);
        }
    }

    /// True once it has converged, or can find no step.
    pub fn tell(
        &mut self,
        context: Context,
        separation: &mut Separation,
        feedback: Feedback,
    ) -> bool {
        let Some(trial) = self.trial(context, separation) else {
            return self.take_probes(context, separation, feedback);
        };
        let reached = trial.basis(context, separation, feedback);
        if let Some((_, most)) = self.restart.take() {
            if let Some(basis) = reached.filter(|basis| basis.value <= most) {
                let Self { method, basis, .. } = Self::new(context, separation, basis);
                (self.method, self.basis) = (method, basis);
            }
            return false;
        }
        let tried = reached
            .as_ref()
            .map(|basis| basis.iterate(context, separation));
        if let Some(basis) = reached.filter(|basis| basis.value < self.basis.value) {
            self.basis = basis;
        }
        // The local search has the values tested then.
        if (tried.as_ref())
            .is_some_and(|tried| self.method.is_contradicted_by(context, tried.value))
        {
            return true;
        }
        let status = self.method.take_trial(context, tried);
        // Residuals as small as the rounding of the data leave nothing to gain.
        let least =
            TOLERANCE * self.basis.value + (separation.rounding() * separation.reference).powi(2);
        status != Status::Working || (self.is_between_iterations() && self.method.gain <= least)
    }

    fn take_probes(
        &mut self,
        context: Context,
        separation: &mut Separation,
        feedback: Feedback,
    ) -> bool {
        if !separation.linear.is_empty() {
            let Some(center) = differences_of(feedback, feedback.scores.len() - 1) else {
                return true;
            };
            let allowed =
                MISMATCH_OF_RESIDUALS * length(center) + MISMATCH_OF_DATA * separation.reference;
            if distance(center, &self.basis.residuals) > allowed {
                // A column that was taken to stay the same has changed.
                if !std::mem::replace(&mut self.has_repaired, true) && separation.forget_links() {
                    self.restart = Some((
                        Trial::new(context, separation, &self.basis.point, None),
                        f64::INFINITY,
                    ));
                    return false;
                }
                // Some parameter is linear only where it was tested.
                separation.is_doubtful = true;
                self.basis.value = loss(context).total(center);
                self.method.current.value = self.basis.value;
            }
            self.method.current.residuals = Residuals::new(center.to_vec());
        }
        let status = (self.method).take_probes(context, feedback.points, |row| {
            differences_of(feedback, row)
        });
        !self.unwind(context, separation) && status != Status::Working
    }

    /// Tries a parameter less whole turns, in case it is a phase that has lost its digits to them.
    fn unwind(&mut self, context: Context, separation: &Separation) -> bool {
        let mut point = self.basis.point.clone();
        let mut each = self.method.differences.axes.iter().zip(&self.method.spans);
        let Some((&(axis, _), _)) = each.find(|&(&(axis, _), span)| {
            point[axis].abs() > WOUND * span.max(1.0)
                && is_within_bounds(context, axis, point[axis] % TAU)
                && !self.unwound.contains(&axis)
        }) else {
            return false;
        };
        self.unwound.push(axis);
        point[axis] %= TAU;
        let trial = Trial::new(context, separation, &point, Some(&self.basis));
        self.restart = Some((trial, (1.0 + UNWINDING_COST) * self.basis.value));
        true
    }
}
