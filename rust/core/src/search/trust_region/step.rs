//! The step to the model's minimum within the region, the box and the models of the constraints.

use nalgebra::{DMatrix, DVector};

use crate::context::Context;
use crate::model::{Regression, Spectrum, Surface};
use crate::numerics::product::congruence;
use crate::search::linearisation::{Linearisation, Relaxed};

/// What constraints hold back does not count towards the radius. So while a step is shorter than
/// this share of it, the shift of the Hessian is cut by this factor, a few times at most.
const SHORT_STEP: f64 = 0.7;
const SHIFT_CUT: f64 = 0.4;
const MAX_CUTS: usize = 12;

/// All in the frame in which the region is the unit ball.
pub struct Subproblem<'a> {
    pub context: Context<'a>,
    pub center: &'a [f64],
    pub outward: &'a DMatrix<f64>,
    pub inward: &'a DMatrix<f64>,
    pub gradient: &'a DVector<f64>,
    /// Of the Lagrangian.
    pub hessian: &'a Spectrum,
    /// Their values at the centre, and their models.
    pub constraints: &'a [f64],
    pub surfaces: &'a [Surface],
    pub regression: &'a Regression<'a>,
}

impl Subproblem<'_> {
    /// The step, and the constraints' multipliers.
    pub fn solve(&self) -> Option<(DVector<f64>, Vec<f64>)> {
        let slopes: Vec<_> = self
            .surfaces
            .iter()
            .map(|s| self.inward.tr_mul(&s.gradient))
            .collect();
        let linearisation =
            Linearisation::new(self.context, self.center, slopes.len(), |row, i| {
                slopes[i][row]
            });
        let (least, mut shift) = self.hessian.shifts(self.gradient);
        let mut best = self.solve_shifted(&linearisation, shift, self.constraints)?;
        for _ in 0..MAX_CUTS {
            if best.0.norm() >= SHORT_STEP || shift == least {
                break;
            }
            shift = least + SHIFT_CUT * (shift - least);
            best = self.solve_shifted(&linearisation, shift, self.constraints)?;
        }
        if !slopes.is_empty() {
            // A second-order correction, from the models and so at no cost in calls.
            let step = &best.0 / best.0.norm().max(1.0);
            let curved = (self.surfaces.iter().zip(self.constraints))
                .map(|(s, g)| g + self.regression.bend(s, &step));
            best = self
                .solve_shifted(&linearisation, shift, &curved.collect::<Vec<_>>())
                .unwrap_or(best);
        }
        let length = best.0.norm().max(1.0);
        Some((best.0 / length, best.1))
    }

    fn solve_shifted(
        &self,
        linearisation: &Linearisation,
        shift: f64,
        constraints: &[f64],
    ) -> Option<(DVector<f64>, Vec<f64>)> {
        // The programme is posed in the unit cube, where bounds are sparse.
        let size = self.hessian.values.amax() + shift;
        let inverse = congruence(
            self.outward,
            &self.hessian.map(|value| size / (value + shift)),
        );
        let apply_h = |v: &mut [f64]| {
            let product = &inverse * DVector::from_column_slice(v);
            v.copy_from_slice(product.as_slice());
        };
        let gradient = self.inward.tr_mul(self.gradient) / size;
        let Relaxed { solution, .. } = linearisation.solve_relaxed(
            self.context,
            (self.center, constraints),
            0.0,
            gradient.as_slice(),
            apply_h,
        )?;
        let multipliers = solution.multipliers[..constraints.len()]
            .iter()
            .map(|m| m * size);
        Some((
            self.inward * DVector::from_vec(solution.step),
            multipliers.collect(),
        ))
    }
}
