//! Active CMA-ES, with the notation and equation numbers of Hansen's tutorial (arXiv:1604.00772).

mod covariance;
mod floor;
mod monitor;
mod options;
mod parameters;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{Ending, Estimate, Forecast, Progress, Search, gain_bound, max_population};
use crate::context::Context;
use crate::eval::{Feedback, sort_indices};
use crate::numerics::fold::{fold, unfold_near};
use crate::numerics::vector::{add_scaled, dot};
use crate::numerics::{Points, Rng};
use covariance::Covariance;
use floor::Floor;
use monitor::Monitor;
use options::Options;
use parameters::Parameters;

/// Wider steps would only wrap around the box.
const MAX_DEVIATION: f64 = 0.3;
/// The first σ is log-uniform, since the scale is unknown.
const LEAST_INITIAL_SIGMA: f64 = 0.035;
const MOST_INITIAL_SIGMA: f64 = 0.22;
/// A search that stagnates divides σ by this, until that has failed so many times in a row.
const NARROWING: f64 = 4.0;
const MAX_FAILED_NARROWINGS: u64 = 3;
/// On a plateau, whose edge may be further out, σ grows by this factor for a few generations. A
/// narrower distribution than `PLATEAU_RADIUS` sees equal values because of rounding.
const PLATEAU_GROWTH: f64 = 1.5;
const PLATEAU_GENERATIONS: u64 = 5;
const PLATEAU_RADIUS: f64 = 1e-3;
/// A distribution this narrow can only repeat itself, and one that narrow has found one point.
const MIN_RADIUS: f64 = 1e-12;
const CONVERGED_RADIUS: f64 = 1e-5;
/// So has one this narrow whose values differ by this share of what they did at first: at a flat
/// optimum, rounding hides the rest. The same at a share of 1e-15 bounds its precision.
const FLAT_RADIUS: f64 = 1e-2;
const FLAT_SPREAD: f64 = 1e-10;
const LEAST_SPREAD: f64 = 1e-15;
/// As multiples of the spread of the values: what is left to gain, and the error at the end.
const GAIN_FACTOR: f64 = 10.0;
const PRECISION_FACTOR: f64 = 100.0;
/// In a single basin, the optimum is within this many radii of the best point.
const PREDICTION_RADII: f64 = 3.0;
/// C is factored once in n points for each this many variables, since it changes ever more slowly.
const AXES_A_FACTORING: usize = 25;
/// By this generation the evolution path has forgotten that it began at zero.
const UNBIASED_GENERATIONS: u64 = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Cma {
    parameters: Parameters,
    /// Unbounded: points are folded into the cube only to be evaluated. It leaves out choices.
    #[serde(with = "crate::numerics::matrix")]
    mean: DVector<f64>,
    sigma: f64,
    covariance: Covariance,
    #[serde(with = "crate::numerics::matrix")]
    p_sigma: DVector<f64>,
    #[serde(with = "crate::numerics::matrix")]
    p_c: DVector<f64>,
    /// The draws of this generation and the steps made of them, a column each.
    #[serde(with = "crate::numerics::matrix")]
    z: DMatrix<f64>,
    #[serde(with = "crate::numerics::matrix")]
    y: DMatrix<f64>,
    generation: u64,
    monitor: Monitor,
    floor: Floor,
    options: Options,
    #[serde(skip)]
    order: Vec<usize>,
    #[serde(skip)]
    weights: Vec<f64>,
}

impl Cma {
    /// Its population is `growth` times the usual one. Large ones see past ripples.
    pub fn new(start: &[f64], growth: f64, context: Context, rng: &mut Rng) -> Self {
        // With choices alone, one idle axis keeps the arithmetic defined.
        let (dim, lambda) = (
            context.space.choice_axes().start.max(1),
            population(growth, context),
        );
        let mean = DVector::from_iterator(dim, start[..dim].iter().map(|&x| unfold_near(x, 0.5)));
        let covariance = Covariance::identity(dim);
        Self {
            parameters: Parameters::new(dim as f64, lambda, covariance.speed()),
            monitor: Monitor::new(start),
            floor: Floor::default(),
            options: Options::new(context.space, None),
            mean,
            sigma: rng.log_uniform(LEAST_INITIAL_SIGMA, MOST_INITIAL_SIGMA),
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

    /// With the usual population, around a point that is good already.
    pub fn local(start: &[f64], sigma: f64, context: Context, rng: &mut Rng) -> Self {
        Self {
            sigma,
            options: Options::new(context.space, Some(start)),
            ..Self::new(start, 1.0, context, rng)
        }
    }

    /// The same with a standard deviation for each axis.
    pub fn around(start: &[f64], deviations: &[f64], context: Context, rng: &mut Rng) -> Self {
        let mut cma = Self::local(start, 1.0, context, rng);
        let variances = deviations[..cma.mean.len()]
            .iter()
            .map(|deviation| deviation * deviation);
        cma.covariance
            .set_variances(DVector::from_iterator(cma.mean.len(), variances));
        cma
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.sigma *= factor;
        self
    }

    fn ending(&mut self) -> Ending {
        let radius = self.limit_radius();
        let Monitor {
            best,
            latest,
            spread,
            first_spread,
            failed_restarts,
            ..
        } = &self.monitor;
        let at_best = spread.is_finite() && latest.score.gap_to(best.score) <= *spread;
        let is_point = radius < CONVERGED_RADIUS && at_best && *failed_restarts == 0;
        let is_flat = radius < FLAT_RADIUS && *spread < FLAT_SPREAD * first_spread;
        let precision = PRECISION_FACTOR * spread.max(LEAST_SPREAD * first_spread);
        Ending::converged_if(is_point || is_flat, precision)
    }

    /// Takes the shape of an ellipsoid, the image of the unit ball under `region`.
    pub fn shaped(mut self, region: &DMatrix<f64>) -> Self {
        if region.nrows() == self.mean.len() {
            self.sigma = region.norm() / region.nrows() as f64;
            self.covariance
                .set(region * region.transpose() * (region.nrows() as f64 / region.norm_squared()));
        }
        self
    }

    /// Under noise it never ends by itself, since averaging goes on paying.
    fn tell_noisy(&mut self, context: Context, feedback: Feedback, noise: f64) -> Progress<'_> {
        let stagnated = self.monitor.note(feedback, &self.order);
        if !self.adapt() {
            return Progress::Ended(Ending::STALLED);
        }
        let ranked: Vec<_> = self.order.iter().map(|&k| feedback.scores[k]).collect();
        let (inflation, growth) = self.floor.note(&ranked, self.mean.as_slice(), noise);
        self.sigma *= inflation;
        // Above the floor, stagnation comes of ripples or of noise that is larger here.
        if stagnated && !self.floor.is_reached() && !self.narrow() {
            return Progress::Ended(Ending::STALLED);
        }
        if growth > 1.0 {
            self.resize_population(
                ((growth * ranked.len() as f64) as usize).min(max_population(context)),
            );
        }
        if self.limit_radius() < MIN_RADIUS {
            return Progress::Ended(Ending::STALLED);
        }
        Progress::Forecast(Forecast {
            is_among_ripples: false,
            predicted_optimum: None,
            score: self.monitor.latest.score,
            gain_bound: GAIN_FACTOR * self.monitor.spread,
        })
    }

    /// Keeps σ within its limit, and gives the root mean square length of a step.
    fn limit_radius(&mut self) -> f64 {
        let variances = (0..self.mean.len()).map(|axis| self.covariance.variance(axis));
        let (widest, total) = variances.fold((0.0, 0.0), |(max, sum), v| (v.max(max), sum + v));
        self.sigma = self.sigma.min(MAX_DEVIATION / widest.sqrt());
        self.sigma * total.sqrt()
    }

    /// Moves the distribution towards the ranking in `order`. False if it has degenerated.
    fn adapt(&mut self) -> bool {
        let (dim, lambda) = self.z.shape();
        let n = dim as f64;
        let Parameters {
            mu_eff,
            c_sigma,
            d_sigma,
            c_c,
            c_1,
            c_mu,
            ..
        } = self.parameters;
        self.p_sigma *= 1.0 - c_sigma;
        self.p_c *= 1.0 - c_c;
        self.weights.resize(lambda, 0.0);
        let gain = |c: f64| (c * (2.0 - c) * mu_eff).sqrt();
        let ranked = || self.order.iter().zip(&self.parameters.weights);
        let column = |k: usize| k * dim..(k + 1) * dim;
        for (&k, &w) in ranked() {
            let z = &self.z.as_slice()[column(k)];
            if w > 0.0 {
                // (43), in which C^(-1/2) y is z but for a rotation.
                add_scaled(self.p_sigma.as_mut_slice(), gain(c_sigma) * w, z);
            }
            // (46)
            self.weights[k] = c_mu * if w > 0.0 { w } else { w * n / dot(z, z) };
        }
        self.generation += 1;
        let norm = self.p_sigma.norm();
        // E‖N(0, I)‖ and h_σ, as in appendix A.
        let expected = n.sqrt() * (1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n));
        let bias = 1.0 - (1.0 - c_sigma).powi(2 * self.generation.min(UNBIASED_GENERATIONS) as i32);
        let h_sigma = f64::from(norm / bias.sqrt() < (1.4 + 2.0 / (n + 1.0)) * expected);
        for (&k, &w) in ranked().take(lambda / 2) {
            let y = &self.y.as_slice()[column(k)];
            // (42) and (45)
            add_scaled(self.mean.as_mut_slice(), self.sigma * w, y);
            add_scaled(self.p_c.as_mut_slice(), h_sigma * gain(c_c) * w, y);
        }
        // (47)
        let total: f64 = self.parameters.weights.iter().sum();
        let keep = 1.0 + c_1 * (1.0 - h_sigma) * c_c * (2.0 - c_c) - c_1 - c_mu * total;
        self.covariance
            .update(keep, c_1, &self.p_c, &self.y, &self.weights);
        // (44), with at most a factor of e in one generation.
        self.sigma *= (c_sigma / d_sigma * (norm / expected - 1.0)).min(1.0).exp();
        let points = dim * dim.div_ceil(AXES_A_FACTORING);
        !self
            .generation
            .is_multiple_of(points.div_ceil(lambda) as u64)
            || self.covariance.refactor()
    }

    /// Goes on from the best point with shorter steps, because a landscape that is noise at one scale
    /// may slope at a finer one. False once that has been tried in vain.
    fn narrow(&mut self) -> bool {
        self.sigma /= NARROWING;
        for (mean, &x) in self.mean.iter_mut().zip(&self.monitor.best.point) {
            *mean = unfold_near(x, *mean);
        }
        self.p_sigma.fill(0.0);
        self.p_c.fill(0.0);
        self.monitor.restart();
        self.monitor.failed_restarts <= MAX_FAILED_NARROWINGS
    }

    /// In a single basin a large population buys nothing.
    fn reduce_population(&mut self, context: Context) {
        self.resize_population(population(1.0, context));
    }

    fn resize_population(&mut self, lambda: usize) {
        let dim = self.mean.len();
        self.parameters = Parameters::new(dim as f64, lambda, self.covariance.speed());
        (self.z, self.y) = (DMatrix::zeros(dim, lambda), DMatrix::zeros(dim, lambda));
    }
}

impl Search for Cma {
    fn cut_short(&mut self, _: Context) -> Ending {
        self.ending()
    }

    fn can_do_without_some(&self) -> bool {
        true
    }

    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        // (38) to (40)
        self.z.as_mut_slice().fill_with(|| rng.normal());
        self.covariance.shape(&self.z, &mut self.y);
        points.resize(self.y.ncols());
        let steps = self.y.as_slice().chunks_exact(self.mean.len());
        for (point, y) in points.rows_mut().zip(steps) {
            for (x, (mean, y)) in point.iter_mut().zip(self.mean.as_slice().iter().zip(y)) {
                *x = fold(mean + self.sigma * y);
            }
        }
        self.options.draw(context.space, rng, points);
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        sort_indices(feedback.scores, &mut self.order);
        let Parameters {
            weights, mu_eff, ..
        } = &self.parameters;
        let ranked = self
            .order
            .iter()
            .map(|&k| &feedback.points[k])
            .zip(weights.iter().copied());
        self.options
            .learn(context.space, ranked.take(weights.len() / 2), *mu_eff);
        if let Some(noise) = context.accuracy.noise() {
            return self.tell_noisy(context, feedback, noise);
        }
        let stagnated = self.monitor.note(feedback, &self.order);
        let healthy = self.adapt() && (!stagnated || self.narrow());
        let radius = self.limit_radius();

        let Monitor {
            latest,
            spread,
            idle,
            ..
        } = &self.monitor;
        if healthy && *spread == 0.0 && radius > PLATEAU_RADIUS && *idle < PLATEAU_GENERATIONS {
            self.sigma *= PLATEAU_GROWTH;
            return Progress::Working;
        }
        if !healthy || radius < MIN_RADIUS || *spread <= latest.score.resolution() {
            return Progress::Ended(self.ending());
        }
        let is_among_ripples = !self.monitor.is_unimodal;
        if self.monitor.turns_unimodal(radius) {
            self.reduce_population(context);
        }
        let Monitor { latest, spread, .. } = &self.monitor;
        Progress::Forecast(Forecast {
            is_among_ripples,
            predicted_optimum: Some((&latest.point[..], PREDICTION_RADII * radius)),
            score: latest.score,
            gain_bound: gain_bound(radius, GAIN_FACTOR * spread),
        })
    }

    fn estimate(&self) -> Option<Estimate> {
        let mean = self
            .floor
            .average
            .as_deref()
            .unwrap_or(self.mean.as_slice());
        let mut point = mean.iter().map(|&x| fold(x)).collect();
        self.options
            .complete(&mut point, self.monitor.best.point.len());
        Some(Estimate {
            point,
            value: self.floor.level,
            is_at_noise_floor: self.floor.is_reached(),
        })
    }
}

/// `growth` times the usual size (48), and enough to fill a fair part of a batch.
fn population(growth: f64, context: Context) -> usize {
    let usual = 4.0 + (3.0 * (context.space.dim() as f64).ln()).floor();
    let lambda = ((growth * usual) as usize).max(context.batch_size / 2);
    lambda.min(max_population(context))
}

#[cfg(test)]
mod tests {
    use super::super::harness::{Harness, tilted_ellipsoid};
    use super::*;

    /// With the tutorial's population.
    fn start(harness: &Harness) -> Cma {
        let middle = vec![0.6; harness.context().space.dim()];
        Cma::new(&middle, 1.0, harness.context(), &mut Rng::new(2))
    }

    #[test]
    fn one_generation_follows_the_tutorials_equations() {
        let mut cma = start(&Harness::new(3, tilted_ellipsoid));
        cma.ask(
            Harness::new(3, tilted_ellipsoid).context(),
            &mut Rng::new(5),
            &mut Points::new(3),
        );
        cma.order = vec![3, 0, 6, 1, 5, 2, 4];
        cma.p_sigma.fill(0.1);
        cma.p_c.fill(-0.2);
        let (old, p) = (cma.clone(), cma.parameters.clone());
        assert!(cma.adapt());

        let y = |rank: usize| old.y.column(old.order[rank]);
        let y_w: DVector<f64> = (0..3).map(|i| p.weights[i] * y(i)).sum();
        let path =
            |old: &DVector<f64>, c: f64| (1.0 - c) * old + (c * (2.0 - c) * p.mu_eff).sqrt() * &y_w;
        let (p_sigma, p_c) = (path(&old.p_sigma, p.c_sigma), path(&old.p_c, p.c_c));
        // E‖N(0, I)‖ in three dimensions is 1.5958.
        let sigma = old.sigma * (p.c_sigma / p.d_sigma * (p_sigma.norm() / 1.5958 - 1.0)).exp();
        let decay = 1.0 - p.c_1 - p.c_mu * p.weights.iter().sum::<f64>();
        let mut c = decay * DMatrix::identity(3, 3) + p.c_1 * &p_c * p_c.transpose();
        for (i, &w) in p.weights.iter().enumerate() {
            let w = if w < 0.0 {
                w * 3.0 / y(i).norm_squared()
            } else {
                w
            };
            c += p.c_mu * w * y(i) * y(i).transpose();
        }
        assert!((cma.mean - (&old.mean + old.sigma * &y_w)).norm() < 1e-14);
        assert!((cma.p_sigma - p_sigma).norm() < 1e-14 && (cma.p_c - p_c).norm() < 1e-14);
        assert!((cma.sigma / sigma - 1.0).abs() < 1e-3);
        let mut root = DMatrix::zeros(3, 3);
        cma.covariance.shape(&DMatrix::identity(3, 3), &mut root);
        assert!((&root * root.transpose() - c).norm() < 1e-14);
    }

    #[test]
    fn it_learns_a_tilted_ellipsoid() {
        let mut harness = Harness::new(10, tilted_ellipsoid);
        let calls = harness.calls_to(&mut start(&harness), 1e-10);
        assert!(calls < 8000, "{calls}");
    }

    #[test]
    fn it_converges_on_a_bound() {
        let mut harness = Harness::new(4, |x| {
            vec![x[0] + x[1..].iter().map(|x| (x - 0.6).powi(2)).sum::<f64>() + 1.0]
        });
        assert!(harness.finish(&mut start(&harness)).has_converged());
        assert!(harness.best.score.value < 1.0 + 1e-13);
    }
}
