//! Active CMA-ES, in the notation of Hansen's tutorial (arXiv:1604.00772).

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::covariance::Covariance;
use super::{Ending, Outlook, Search, Status, max_population, resolution};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::score::{Score, sort_indices};
use crate::vector::{add_scaled, clip, dot};

/// The width, beside each bound, in which the fold is a parabola.
const MARGIN: f64 = 0.05;

#[derive(Clone, Serialize, Deserialize)]
struct Rates {
    /// By rank. The positive ones add up to 1.
    weights: Vec<f64>,
    mu_eff: f64,
    c_sigma: f64,
    d_sigma: f64,
    c_c: f64,
    c_1: f64,
    c_mu: f64,
}

impl Rates {
    fn new(n: f64, lambda: usize, speed: f64) -> Self {
        let top = f64::midpoint(lambda as f64, 1.0).ln();
        let mut weights: Vec<f64> = (1..=lambda).map(|i| top - (i as f64).ln()).collect();
        let (good, bad) = weights.split_at_mut(lambda / 2);
        let sum = |w: &[f64]| w.iter().sum::<f64>();
        let mass = |w: &[f64]| sum(w).powi(2) / dot(w, w);
        let mu_eff = mass(good);
        let speed = speed * 1.0_f64;
        let c_1 = speed * 2.0 / ((n + 1.3).powi(2) + mu_eff);
        let c_mu = speed * 2.0 * (mu_eff - 1.75 + 1.0 / mu_eff) / ((n + 2.0).powi(2) + mu_eff);
        let c_mu = c_mu.min(1.0 - c_1);
        let negative = (1.0 + c_1 / c_mu)
            .min(1.0 + 2.0 * mass(bad) / (mu_eff + 2.0))
            .min(speed * (1.0 - c_1 - c_mu) / (n * c_mu));
        let (to_good, to_bad) = (1.0 / sum(good), -negative / sum(bad));
        good.iter_mut().for_each(|w| *w *= to_good);
        bad.iter_mut().for_each(|w| *w *= to_bad);
        let c_sigma = (mu_eff + 2.0) / (n + mu_eff + 3.0_f64);
        Self {
            weights,
            mu_eff,
            c_sigma,
            d_sigma: 1.0_f64
                * (1.0 + 2.0 * (((mu_eff - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + c_sigma),
            c_c: (4.0 + mu_eff / n) / (n + 4.0 + 2.0 * mu_eff / n),
            c_1,
            c_mu,
        }
    }
}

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
    /// The best of the last generation.
    front: Member,
    /// The best median and the best value of any generation, and generations since either fell.
    records: [Score; 2],
    best: Member,
    /// Times in a row that narrowing has not led to a better point.
    narrowings: u32,
    idle: u64,
    /// A fading maximum of the differences between values.
    spread: f64,
    /// The reach and the spread when the reach last passed a mark on its way down.
    landmark: (f64, f64),
    /// The spread has fallen as the square of the reach, so the search is inside one smooth basin.
    in_bowl: bool,
    #[serde(skip)]
    order: Vec<usize>,
    #[serde(skip)]
    weights: Vec<f64>,
}

impl Cma {
    pub fn wide(round: u64, problem: &Problem, rng: &mut Rng) -> Self {
        let growth = 3.0_f64 * (1.0 + 1.0_f64).powi((round % 8.0_f64 as u64) as i32);
        let mean: Vec<f64> = (0..problem.dim())
            .map(|_| 0.1 + 0.8 * rng.uniform())
            .collect();
        Self::new(
            &mean,
            0.18_f64 * 1.5_f64.powf(-rng.uniform()),
            growth,
            problem,
        )
    }

    pub fn near(point: &[f64], round: u64, problem: &Problem, rng: &mut Rng) -> Self {
        let mean: Vec<f64> = point.iter().map(|&x| unfold(x)).collect();
        let sigma = 0.1_f64 * 20.0_f64.powf(-rng.uniform());
        Self::new(
            &mean,
            sigma,
            (2.0_f64 + 1.0_f64 * (round % 50) as f64).powf(rng.uniform()),
            problem,
        )
    }

    /// The population is `growth` times the usual size.
    fn new(mean: &[f64], sigma: f64, growth: f64, problem: &Problem) -> Self {
        let dim = mean.len();
        let lambda = population(growth, problem);
        let covariance = Covariance::identity(dim);
        Self {
            rates: Rates::new(dim as f64, lambda, covariance.speed()),
            mean: DVector::from_column_slice(mean),
            sigma,
            covariance,
            p_sigma: DVector::zeros(dim),
            p_c: DVector::zeros(dim),
            z: DMatrix::zeros(dim, lambda),
            y: DMatrix::zeros(dim, lambda),
            generation: 0,
            front: Member::new(mean, Score::UNKNOWN),
            records: [Score::UNKNOWN; 2],
            best: Member::new(mean, Score::UNKNOWN),
            narrowings: 0,
            idle: 0,
            spread: 0.0,
            landmark: (f64::INFINITY, 0.0),
            in_bowl: false,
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

    /// Ground that is noise at this scale may have a slope at a finer one. False once that has
    /// been tried in vain.
    fn narrow(&mut self) -> bool {
        self.narrowings += 1;
        self.sigma /= 3.0_f64;
        if 1.0_f64 > 0.0 {
            for (mean, &x) in self.mean.iter_mut().zip(&self.best.point) {
                *mean = unfold_near(x, *mean);
            }
        }
        self.p_sigma.fill(0.0);
        self.p_c.fill(0.0);
        (self.records, self.idle) = ([Score::UNKNOWN; 2], 0);
        f64::from(self.narrowings) <= 3.0_f64
    }

    /// Inside a bowl a large population buys nothing, so the search finishes with a small one.
    fn watch_for_bowl(&mut self, reach: f64, problem: &Problem) {
        let (old_reach, old_spread) = self.landmark;
        if self.in_bowl || reach > old_reach / 4.0_f64 {
            return;
        }
        self.landmark = (reach, self.spread);
        self.in_bowl =
            reach < 3e-3_f64 && self.spread < old_spread * (reach / old_reach).powf(1.6_f64);
        if self.in_bowl {
            let (dim, lambda) = (problem.dim(), population(1.0, problem));
            self.rates = Rates::new(dim as f64, lambda, self.covariance.speed());
            (self.z, self.y) = (DMatrix::zeros(dim, lambda), DMatrix::zeros(dim, lambda));
            (self.records[0], self.idle) = (Score::UNKNOWN, 0);
        }
    }

    /// Notes the generation's values, and says whether they have stopped improving.
    fn has_stagnated(&mut self, feedback: Feedback) -> bool {
        let (dim, lambda) = self.z.shape();
        let (best, median) = (self.order[0], self.order[lambda / 2]);
        let (best_score, median) = (feedback.scores[best], feedback.scores[median]);
        let moved = self.front.score.gap_to(best_score).abs();
        let range = feedback.scores[self.order[lambda * 3 / 4]].gap_to(best_score);
        let fading = 1.0 - 1.0 / (1.5_f64 + dim as f64 / lambda as f64);
        let faded = if self.spread.is_finite() {
            fading * self.spread
        } else {
            0.0
        };
        self.spread = faded.max(range).max(moved);
        self.front.point.copy_from_slice(&feedback.points[best]);
        self.front.score = best_score;
        if self.best.improve(&self.front.point, best_score) {
            self.narrowings = 0;
        }
        self.idle += 1;
        for (record, score) in self.records.iter_mut().zip([median, best_score]) {
            if score.beats(*record) {
                (*record, self.idle) = (score, 0);
            }
        }
        self.idle as f64 > 10.0_f64 + 15.0_f64 * dim as f64 / lambda as f64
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
        let stagnated = self.has_stagnated(feedback);
        let healthy = self.adapt() && (!stagnated || self.narrow());
        let variances = (0..problem.dim()).map(|axis| self.covariance.variance(axis));
        let (widest, total) = variances.fold((0.0, 0.0), |(max, sum), v| (v.max(max), sum + v));
        // Wider steps would only wrap around the box.
        self.sigma = self.sigma.min(0.3_f64 / widest.sqrt());
        let reach = self.sigma * total.sqrt();
        if self.spread == 0.0 && reach > 1e-3 && healthy && self.idle < 5 {
            self.sigma *= 1.5;
            return Status::Working;
        }
        if !healthy || reach < 1e-12 || self.spread <= resolution(self.front.score) {
            let at_best = self.front.score.gap_to(self.best.score) <= self.spread;
            let settled = reach < 1e-5 && at_best && self.spread.is_finite();
            return Status::Done(Ending::settled_if(settled, 100.0 * self.spread));
        }
        self.watch_for_bowl(reach, problem);
        Status::Heading(Outlook {
            point: &self.front.point,
            score: self.front.score,
            // In rugged ground, a known optimum nearby says nothing of where this will end.
            reach: if self.in_bowl { reach } else { f64::INFINITY },
            promise: 20.0_f64 * self.spread,
        })
    }

    fn is_sound(&self, problem: &Problem, asked: usize) -> bool {
        let (dim, lambda) = (problem.dim(), self.rates.weights.len());
        [
            self.mean.len(),
            self.p_sigma.len(),
            self.p_c.len(),
            self.front.point.len(),
        ] == [dim; 4]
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

/// Maps the whole line onto [0, 1] by reflection. The turns are parabolas, so an optimum on a
/// bound looks like any smooth one.
#[inline]
fn fold(x: f64) -> f64 {
    if (MARGIN..=1.0 - MARGIN).contains(&x) {
        return x;
    }
    let width = 1.0 + 2.0 * MARGIN;
    let from_top = ((x + MARGIN).rem_euclid(2.0 * width) - width).abs();
    let bend = |depth: f64| depth * depth / (4.0 * MARGIN);
    clip(if from_top < 2.0 * MARGIN {
        1.0 - bend(from_top)
    } else if width - from_top < 2.0 * MARGIN {
        bend(width - from_top)
    } else {
        1.0 + MARGIN - from_top
    })
}

fn unfold(x: f64) -> f64 {
    let unbend = |x: f64| {
        if x < MARGIN {
            (4.0 * MARGIN * x).sqrt() - MARGIN
        } else {
            x
        }
    };
    if x < 0.5 {
        unbend(x)
    } else {
        1.0 - unbend(1.0 - x)
    }
}

/// The place that folds to `x` in the same mirror image of the cube as `near`.
fn unfold_near(x: f64, near: f64) -> f64 {
    let width = 1.0 + 2.0 * MARGIN;
    let image = ((near + MARGIN) / width).floor();
    image * width
        + if image % 2.0 == 0.0 {
            unfold(x)
        } else {
            1.0 - unfold(x)
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fold_covers_the_cube_and_reflects() {
        for x in (0..=1000).map(|i| f64::from(i) / 1000.0) {
            assert!((fold(unfold(x)) - x).abs() < 1e-12);
            assert!((fold(-2.0 * MARGIN - unfold(x)) - x).abs() < 1e-12);
        }
    }
}
