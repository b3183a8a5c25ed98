//! Active CMA-ES, in the notation of Hansen's tutorial (arXiv:1604.00772).

mod covariance;
mod fold;
mod progress;
mod rates;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{Ending, Outlook, Search, Status, max_population};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::rng::Rng;
use crate::score::sort_indices;
use crate::vector::{add_scaled, dot};
use covariance::Covariance;
use fold::{fold, unfold_near};
use progress::Progress;
use rates::Rates;

/// The population of each round, as a multiple of the usual size. Rugged ground needs large ones.
const GROWTH: [f64; 5] = [5.0, 12.5, 31.0, 78.0, 195.0];
/// Wider steps would only wrap around the box.
const MAX_DEVIATION: f64 = 0.3;
const MAX_VAIN_NARROWINGS: u64 = 3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Cma {
    rates: Rates,
    /// Unbounded: points are folded into the cube only to be evaluated.
    mean: DVector<f64>,
    sigma: f64,
    covariance: Covariance,
    p_sigma: DVector<f64>,
    p_c: DVector<f64>,
    /// The draws of this generation and the steps made of them, a column each.
    z: DMatrix<f64>,
    y: DMatrix<f64>,
    generation: u64,
    progress: Progress,
    #[serde(skip)]
    order: Vec<usize>,
    #[serde(skip)]
    weights: Vec<f64>,
}

impl Cma {
    pub fn new(round: u64, problem: &Problem, rng: &mut Rng) -> Self {
        let growth = GROWTH[round as usize % GROWTH.len()];
        let (dim, lambda) = (problem.dim(), population(growth, problem));
        let mean = DVector::from_fn(dim, |_, _| 0.1 + 0.8 * rng.uniform());
        let covariance = Covariance::identity(dim);
        Self {
            rates: Rates::new(dim as f64, lambda, covariance.speed()),
            progress: Progress::new(mean.as_slice()),
            mean,
            sigma: rng.log_uniform(0.035, 0.22),
            covariance,
            p_sigma: DVector::zeros(dim),
            p_c: DVector::zeros(dim),
            z: DMatrix::zeros(dim, lambda),
            y: DMatrix::zeros(dim, lambda),
            generation: 0,
            order: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Moves the distribution towards the ranking in `order`. False if it has degenerated.
    fn adapt(&mut self) -> bool {
        let (dim, lambda) = self.z.shape();
        let n = dim as f64;
        let Rates {
            mu_eff,
            c_sigma,
            d_sigma,
            c_c,
            c_1,
            c_mu,
            ..
        } = self.rates;
        self.p_sigma *= 1.0 - c_sigma;
        self.p_c *= 1.0 - c_c;
        self.weights.resize(lambda, 0.0);
        let gain = |c: f64| (c * (2.0 - c) * mu_eff).sqrt();
        let ranked = || self.order.iter().zip(&self.rates.weights);
        let column = |k: usize| k * dim..(k + 1) * dim;
        for (&k, &w) in ranked() {
            let z = &self.z.as_slice()[column(k)];
            if w > 0.0 {
                add_scaled(self.p_sigma.as_mut_slice(), gain(c_sigma) * w, z);
            }
            self.weights[k] = c_mu * if w > 0.0 { w } else { w * n / dot(z, z) };
        }
        self.generation += 1;
        let norm = self.p_sigma.norm();
        let expected = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        let warmth = 1.0 - (1.0 - c_sigma).powi(2 * self.generation.min(1000) as i32);
        let h_sigma = f64::from(norm / warmth.sqrt() < (1.4 + 2.0 / (n + 1.0)) * expected);
        for (&k, &w) in ranked().take(lambda / 2) {
            let y = &self.y.as_slice()[column(k)];
            add_scaled(self.mean.as_mut_slice(), self.sigma * w, y);
            add_scaled(self.p_c.as_mut_slice(), h_sigma * gain(c_c) * w, y);
        }
        let total: f64 = self.rates.weights.iter().sum();
        let keep = 1.0 + c_1 * (1.0 - h_sigma) * c_c * (2.0 - c_c) - c_1 - c_mu * total;
        self.covariance
            .update(keep, c_1, &self.p_c, &self.y, &self.weights);
        self.sigma *= (c_sigma / d_sigma * (norm / expected - 1.0)).min(1.0).exp();
        // Factoring once in n points keeps the work for each point quadratic.
        !self.generation.is_multiple_of(dim.div_ceil(lambda) as u64) || self.covariance.refactor()
    }

    /// Goes on from the best point with shorter steps, because ground that is noise at one scale
    /// may slope at a finer one. False once that has been tried in vain.
    fn narrow(&mut self) -> bool {
        self.sigma /= 4.0;
        for (mean, &x) in self.mean.iter_mut().zip(&self.progress.best.point) {
            *mean = unfold_near(x, *mean);
        }
        self.p_sigma.fill(0.0);
        self.p_c.fill(0.0);
        self.progress.restart();
        self.progress.vain_restarts <= MAX_VAIN_NARROWINGS
    }

    /// Inside a bowl a large population buys nothing.
    fn shed_population(&mut self, problem: &Problem) {
        let (dim, lambda) = (problem.dim(), population(1.0, problem));
        self.rates = Rates::new(dim as f64, lambda, self.covariance.speed());
        (self.z, self.y) = (DMatrix::zeros(dim, lambda), DMatrix::zeros(dim, lambda));
    }
}

impl Search for Cma {
    fn ask(&mut self, _: &Problem, rng: &mut Rng, points: &mut Points) {
        self.z.as_mut_slice().fill_with(|| rng.normal());
        self.covariance.shape(&self.z, &mut self.y);
        points.resize(self.y.ncols());
        let steps = self.y.as_slice().chunks_exact(self.mean.len());
        for (point, y) in points.rows_mut().zip(steps) {
            for (x, (mean, y)) in point.iter_mut().zip(self.mean.as_slice().iter().zip(y)) {
                *x = fold(mean + self.sigma * y);
            }
        }
    }

    fn tell(&mut self, problem: &Problem, _: &mut Rng, feedback: Feedback) -> Status<'_> {
        sort_indices(feedback.scores, &mut self.order);
        let stagnated = self.progress.note(feedback, &self.order);
        let healthy = self.adapt() && (!stagnated || self.narrow());
        let variances = (0..problem.dim()).map(|axis| self.covariance.variance(axis));
        let (widest, total) = variances.fold((0.0, 0.0), |(max, sum), v| (v.max(max), sum + v));
        self.sigma = self.sigma.min(MAX_DEVIATION / widest.sqrt());
        let reach = self.sigma * total.sqrt();

        let Progress {
            best,
            front,
            spread,
            idle,
            vain_restarts,
            ..
        } = &self.progress;
        if healthy && *spread == 0.0 && reach > 1e-3 && *idle < 5 {
            // A plateau, whose edge may be further out.
            self.sigma *= 1.5;
            return Status::Working;
        }
        if !healthy || reach < 1e-12 || *spread <= front.score.resolution() {
            let at_best = spread.is_finite() && front.score.gap_to(best.score) <= *spread;
            let settled = reach < 1e-5 && at_best && *vain_restarts == 0;
            return Status::Done(Ending::settled_if(settled, 100.0 * spread));
        }
        if self.progress.enters_bowl(reach) {
            self.shed_population(problem);
        }
        let Progress {
            front,
            spread,
            in_bowl,
            ..
        } = &self.progress;
        Status::Heading(Outlook {
            // In rugged ground, a known optimum nearby says nothing of where this will end.
            aim: in_bowl.then_some((&front.point[..], 3.0 * reach)),
            score: front.score,
            promise: 10.0 * spread,
        })
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let (dim, lambda) = (problem.dim(), self.rates.weights.len());
        [self.mean.len(), self.p_sigma.len(), self.p_c.len()] == [dim; 3]
            && [
                self.progress.best.point.len(),
                self.progress.front.point.len(),
            ] == [dim; 2]
            && [self.z.shape(), self.y.shape()] == [(dim, lambda); 2]
            && self.covariance.has_dim(dim)
            && lambda >= 2
            && [0, lambda].contains(&asked)
    }
}

/// `growth` times the usual size, and enough to fill a fair part of a batch.
fn population(growth: f64, problem: &Problem) -> usize {
    let usual = 4.0 + (3.0 * (problem.dim() as f64).ln()).floor();
    let lambda = ((growth * usual) as usize).max(problem.batch_size / 2);
    lambda.min(max_population(problem))
}
