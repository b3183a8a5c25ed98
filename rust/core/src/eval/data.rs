//! What a fit's measurements say of the scales of its parameters, and what its residuals point at.

use super::loss::Residuals;
use super::score::Score;
use crate::numerics::Rng;
use crate::numerics::fourier::power_spectrum;
use crate::numerics::order::ascending;
use crate::numerics::vector::{dot, max_abs, squared_distance, upper_median};

/// Inputs are evenly spaced if each gap is this near to a multiple of the usual one.
const EVEN: f64 = 0.05;
/// Uneven ones show frequencies this many times as high, on a grid of at most so many cells each.
const UNEVEN_REACH: f64 = 4.0;
const MAX_CELLS: f64 = 16.0;
/// A spectrum has at least this many frequencies to the width of a peak. Its highest few peaks are kept.
const OVERSAMPLING: usize = 2;
const WAVES: usize = 4;
/// A hump is sought in means over up to this share of the points, and drawn by this power of its height.
const WIDEST_MEAN: f64 = 0.125;
const HEIGHT_POWER: i32 = 6;
/// A bell's width at half its height, in standard deviations, about.
const FULL_WIDTH: f64 = 2.5;
/// Neighbouring residuals are alike if their correlation is this many standard errors.
const ALIKE: f64 = 2.0;
/// Noise gives a wave this many times the usual power, plus the logarithm of their number, seldom.
const STRAY_WAVE: f64 = 6.0;
/// Values within this share are the same.
const SAME_VALUE: f64 = 1e-8;
/// An exact fit may miss these shares of the data's variation, and of the data with their offset.
const VARIATION_ROUNDING: f64 = 1e-12;
const OFFSET_ROUNDING: f64 = 2.0 * f64::EPSILON;
/// Two forms of one curve may differ by this many times the square of that.
const FORM_ROUNDINGS: f64 = 100.0;

pub struct Data {
    /// Those that are numbers, and vary.
    pub inputs: Vec<Input>,
    /// The size of the measurements.
    pub size: f64,
    /// Their range over their size.
    pub contrast: f64,
    /// The differences that a curve of zeros leaves.
    pub baseline: Residuals,
    pub length: f64,
    /// The sum of squares that a constant leaves.
    pub variation: f64,
    /// The length of the residuals that rounding alone may leave.
    pub error: f64,
}

/// One input of the model, with a value for each residual.
pub struct Input {
    /// The residuals' places in the order of the input, and its values in that order.
    order: Vec<usize>,
    values: Vec<f64>,
    pub span: f64,
    /// The median and the least gap between different values.
    pub gap: f64,
    pub least_gap: f64,
    /// Of the values other than 0.
    pub least_size: f64,
    pub is_even: bool,
    /// Those of the measurements themselves.
    pub own_waves: Vec<Wave>,
}

/// Where residuals stand out, as they do around a missing peak.
#[derive(Clone, Copy)]
pub struct Hump {
    pub place: f64,
    pub width: f64,
}

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Wave {
    /// In cycles for a unit of the input.
    pub frequency: f64,
    /// Of the residuals' variance.
    pub share: f64,
}

impl Data {
    /// The precision of a fit that a descent has come to.
    pub const DESCENDED: f64 = 0.02;

    /// An input of another length than the `baseline` is left out.
    pub fn new(inputs: &[Vec<f64>], size: f64, baseline: Vec<f64>) -> Self {
        let fitting = inputs.iter().filter(|x| x.len() == baseline.len());
        let length = dot(&baseline, &baseline).sqrt();
        let mean = baseline.iter().sum::<f64>() / baseline.len() as f64;
        let variation: f64 = baseline.iter().map(|y| (y - mean).powi(2)).sum();
        let lowest = baseline.iter().copied().fold(f64::INFINITY, f64::min);
        let highest = baseline.iter().copied().fold(lowest, f64::max);
        Self {
            contrast: (highest - lowest) / max_abs(&baseline),
            error: VARIATION_ROUNDING * variation.sqrt() + OFFSET_ROUNDING * length,
            inputs: fitting.filter_map(|x| Input::new(x, &baseline)).collect(),
            size,
            length,
            variation,
            baseline: Residuals::new(baseline),
        }
    }

    pub fn rounding(&self) -> f64 {
        self.error.powi(2)
    }

    /// What a fit must beat to be a better one than that of this score, and not the same again.
    pub fn clearly_below(&self, score: Score) -> Score {
        Score {
            value: score.value - SAME_VALUE * score.value.abs() - self.rounding(),
            ..score
        }
    }

    /// Whether two vectors of residuals are one fit, if each is known to a `precision`: a share of
    /// the sum of squares.
    pub fn is_same_fit(&self, one: &[f64], other: &[f64], precision: f64) -> bool {
        squared_distance(one, other) <= precision * dot(one, one) + FORM_ROUNDINGS * self.rounding()
    }
}

/// Whether neighbours are no more alike than noise is, as they come and along each input, and hold
/// no wave.
pub fn look_like_noise(residuals: &[f64], data: Option<&Data>) -> bool {
    let (count, squares) = (residuals.len() as f64, dot(residuals, residuals));
    let is_white = |r: &[f64]| dot(&r[1..], &r[..r.len() - 1]) * count.sqrt() <= ALIKE * squares;
    let is_stray = |wave: &Wave| 0.5 * count * wave.share < STRAY_WAVE + count.ln();
    let is_noise_along = |input: &Input| {
        is_white(&input.in_order(residuals)) && input.waves(residuals).iter().all(is_stray)
    };
    data.is_some_and(|data| squares <= data.rounding())
        || (is_white(residuals)
            && data
                .iter()
                .flat_map(|data| &data.inputs)
                .all(is_noise_along))
}

impl Input {
    fn new(x: &[f64], baseline: &[f64]) -> Option<Self> {
        if !x.iter().all(|x| x.is_finite()) {
            return None;
        }
        let order = ascending(x.iter().copied());
        let values: Vec<f64> = order.iter().map(|&row| x[row]).collect();
        let steps = values.windows(2).map(|pair| pair[1] - pair[0]);
        let mut gaps: Vec<f64> = steps.filter(|&gap| gap > 0.0).collect();
        let span = values.last()? - values[0];
        if gaps.is_empty() || !span.is_normal() {
            return None;
        }
        let median = upper_median(&mut gaps);
        let is_even = (gaps.iter()).all(|gap| (gap / median - (gap / median).round()).abs() < EVEN);
        // An alias needs all its digits, which one gap alone has lost.
        let gap = if is_even {
            span / (span / median).round()
        } else {
            median
        };
        let sizes = x.iter().map(|x| x.abs()).filter(|&size| size > 0.0);
        let mut input = Self {
            span,
            gap,
            least_gap: gaps.iter().copied().fold(gap, f64::min),
            least_size: sizes.fold(f64::INFINITY, f64::min),
            is_even,
            order,
            values,
            own_waves: Vec::new(),
        };
        input.own_waves = input.waves(baseline);
        Some(input)
    }

    pub fn first(&self) -> f64 {
        self.values[0]
    }

    pub fn any_value(&self, rng: &mut Rng) -> f64 {
        self.values[rng.below(self.values.len())]
    }

    /// Half the shortest period that the input can show.
    pub fn resolution(&self) -> f64 {
        let gap = self.gap / if self.is_even { 1.0 } else { UNEVEN_REACH };
        gap.max(self.span / (MAX_CELLS * self.values.len() as f64))
    }

    /// The frequency nearest to 0 that gives the same values. It may be negative.
    pub fn lowest_alias(&self, frequency: f64) -> f64 {
        frequency - f64::from(self.is_even) * (frequency * self.gap).round() / self.gap
    }

    /// The same, among those that are no nearer to 0 than `floor`.
    pub fn lowest_alias_from(&self, frequency: f64, floor: f64) -> f64 {
        if !self.is_even {
            return frequency;
        }
        let lowest = self.lowest_alias(frequency);
        if lowest.abs() >= floor {
            return lowest;
        }
        let above = |alias: f64| alias + ((floor - alias) * self.gap).ceil() / self.gap;
        let (ahead, behind) = (above(lowest), above(-lowest));
        if ahead <= behind { ahead } else { -behind }
    }

    fn in_order(&self, residuals: &[f64]) -> Vec<f64> {
        self.order.iter().map(|&row| residuals[row]).collect()
    }

    /// The highest peaks of the periodogram, highest first.
    pub fn waves(&self, residuals: &[f64]) -> Vec<Wave> {
        let (count, step) = (residuals.len() as f64, self.resolution());
        let (mean, size) = (residuals.iter().sum::<f64>() / count, max_abs(residuals));
        let cell = |x: f64| ((x - self.first()) / step + 0.5) as usize;
        let last = self.values[self.values.len() - 1];
        let cells = (OVERSAMPLING * (cell(last) + 1)).next_power_of_two();
        let (mut grid, mut squares) = (vec![0.0; cells], 0.0);
        for (&row, &x) in self.order.iter().zip(&self.values) {
            let residual = (residuals[row] - mean) / size;
            grid[cell(x)] += residual;
            squares += residual * residual;
        }
        let mut waves: Vec<Wave> = Vec::new();
        for (place, near) in power_spectrum(&grid).windows(3).enumerate() {
            let (below, power, above) = (near[0], near[1], near[2]);
            let share = 2.0 * power / (count * squares);
            let rank = waves.partition_point(|wave| wave.share >= share);
            if power > below && power >= above && rank < WAVES {
                // The top of a parabola through the three.
                let top =
                    (place + 1) as f64 + 0.5 * (below - above) / (below - 2.0 * power + above);
                let frequency = top / (cells as f64 * step);
                waves.insert(rank, Wave { frequency, share });
                waves.truncate(WAVES);
            }
        }
        waves
    }

    /// A random one, most often the highest.
    pub fn hump(&self, residuals: &[f64], rng: &mut Rng) -> Hump {
        let (x, last) = (&self.values, residuals.len() - 1);
        let reach = (WIDEST_MEAN * x.len() as f64).powf(rng.uniform().powi(2)) as usize;
        let heights = self.heights(residuals, reach.max(1) - 1);
        let highest = max_abs(&heights);
        let odds = heights.iter().map(|h| (h / highest).powi(HEIGHT_POWER));
        let mut top = rng.weighted(&odds.collect::<Vec<_>>());
        let sign = heights[top].signum();
        let height = |at: usize| sign * heights[at];
        let beside = |at: usize| [at.saturating_sub(1), (at + 1).min(last)];
        while let Some(higher) = beside(top).into_iter().find(|&at| height(at) > height(top)) {
            top = higher;
        }
        let is_low = |&at: &usize| height(at) <= 0.5 * height(top);
        let left = (0..top).rev().find(is_low).unwrap_or(0);
        let right = (top..last).find(is_low).unwrap_or(last);
        let [before, after] = beside(top);
        Hump {
            place: x[top] + 0.5 * (rng.uniform() - 0.5) * (x[after] - x[before]),
            width: ((x[right] - x[left]) / FULL_WIDTH).max(0.5 * self.least_gap),
        }
    }

    /// Moving sums above the median, each in units of what noise would give.
    fn heights(&self, residuals: &[f64], reach: usize) -> Vec<f64> {
        let level = upper_median(&mut residuals.to_vec());
        let mut sums = vec![0.0; residuals.len() + 1];
        for (place, &row) in self.order.iter().enumerate() {
            sums[place + 1] = sums[place] + residuals[row] - level;
        }
        let height = |at: usize| {
            let (from, to) = (
                at.saturating_sub(reach),
                (at + reach + 1).min(residuals.len()),
            );
            (sums[to] - sums[from]) / ((to - from) as f64).sqrt()
        };
        (0..residuals.len()).map(height).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_a_frequency_in_uneven_times_and_a_peak_far_from_zero() {
        let mut rng = Rng::new(0);
        let x: Vec<f64> = (0..200).map(|_| 1e9 + 50.0 * rng.uniform()).collect();
        let input = Input::new(&x, &x).unwrap();
        let along = |shape: fn(f64) -> f64| x.iter().map(|x| shape(x - 1e9)).collect::<Vec<_>>();
        // It is above the Nyquist frequency of as many even times.
        let wave = input.waves(&along(|t| (std::f64::consts::TAU * 2.7 * t).sin()))[0];
        assert!((wave.frequency - 2.7).abs() < 0.15 / 50.0 && wave.share > 0.6 && !input.is_even);
        let dip = along(|t| -(-(t - 30.0).powi(2) / 8.0).exp());
        let hump = input.hump(&dip, &mut rng);
        assert!((hump.place - 1e9 - 30.0).abs() < 1.0 && (1.5..3.5).contains(&hump.width));

        let noise: Vec<f64> = (0..200).map(|_| rng.normal()).collect();
        let data = Data::new(std::slice::from_ref(&x), 1.0, noise.clone());
        assert!(look_like_noise(&noise, Some(&data)) && !look_like_noise(&dip, Some(&data)));
    }
}
