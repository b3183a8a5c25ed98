//! Random values for the nonlinear parameters of a model, in each of the roles that a parameter may play.

use std::f64::consts::TAU;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::separation::{is_within_bounds, variable};
use crate::context::Context;
use crate::eval::{Data, Hump, Input, Residuals, Wave};
use crate::numerics::Rng;
use crate::numerics::vector::lerp;
use crate::space::Variable;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// On the input's axis, such as a peak's centre.
    Place,
    /// Along that axis, such as a width or a lifetime, and its inverse.
    Length,
    Rate,
    /// Of a wave in the residuals.
    Frequency(Reading),
    /// Without units, such as an exponent or a phase.
    Number,
    /// In other powers of the units of the input and the measurements.
    Product,
    /// Beside a physical constant, it may have any size.
    Any,
    /// Anywhere within its bounds.
    Bounded,
}

/// The ways in which a parameter may give a frequency.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Cycles,
    Radians,
    Period,
}

/// Each role, with the odds of drawing it.
const ROLES: [(Role, f64); 10] = [
    (Role::Place, 2.0),
    (Role::Length, 2.0),
    (Role::Rate, 1.5),
    (Role::Frequency(Reading::Cycles), 0.4),
    (Role::Frequency(Reading::Radians), 0.3),
    (Role::Frequency(Reading::Period), 0.4),
    (Role::Number, 2.0),
    (Role::Product, 1.5),
    (Role::Any, 0.3),
    (Role::Bounded, 5.0),
];
/// The chance that a rate, a number, a product or any size is negative.
const NEGATIVE: f64 = 0.2;
/// A product has one of these powers of the input, and one of the measurements. Common ones repeat.
const INPUT_POWERS: [i32; 9] = [1, 1, 1, -1, -1, 2, -2, -2, -3];
const SIZE_POWERS: [i32; 2] = [1, -1];
/// The chance that it has the measurements in it, and then that it has the input too.
const WITH_SIZE: f64 = 0.4;
const WITH_BOTH: f64 = 0.5;
/// The ranges of a number, of a length in spans, and of the factors on a hump's width and a product.
const NUMBERS: Range<f64> = 0.2..6.0;
const LENGTHS: Range<f64> = 0.02..2.0;
const WIDTH_FACTORS: Range<f64> = 0.6..2.0;
const PRODUCT_FACTORS: Range<f64> = 0.03..30.0;
/// Any size is within one of these numbers of decades from 1.
const DECADES: [f64; 2] = [6.0, 35.0];
/// The cumulative shares of the places at a hump and at any input. The rest may lie this share of
/// the span outside.
const AT_HUMP: f64 = 0.7;
const AT_INPUT: f64 = 0.88;
const OUTSIDE: f64 = 0.3;
/// The square of a wave shows at twice its frequency. A frequency is blurred by so many cycles.
const SQUARED_WAVE: f64 = 0.1;
const FREQUENCY_BLUR: f64 = 1e-3;
/// A wave stands out with this share of the variance, and this many cycles in the span.
const CLEAR_SHARE: f64 = 0.1;
const CLEAR_CYCLES: f64 = 1.75;
/// The odds of a frequency rise by this factor if one does, and else fall by it.
const WAVE_ODDS: f64 = 4.0;
/// The chance of the theme of a wave if one stands out, and else of a peak.
const WAVE: f64 = 0.3;
const PEAK: f64 = 0.55;
/// The odds that a peak's other parameter is a centre, against 1 for a width.
const ANOTHER_CENTER: f64 = 0.3;
/// If two waves stand out, this share of their themes is a beat.
const BEAT: f64 = 0.5;
/// This share of a factor's draws is the level of the measurements, or their contrast times a number
/// in the range. The contrast is the likelier, since people write the level first.
const AS_FACTOR: f64 = 0.75;
const AS_CONTRAST: f64 = 0.75;
const CONTRAST_FACTORS: Range<f64> = 0.4..1.2;
/// Parameters are often decades smaller than their bounds. This share of the draws is shrunk
/// towards 0, by a factor in the range.
const SHRUNK: f64 = 0.7;
const SHRINK_FACTORS: Range<f64> = 0.02..1.0;
/// A value that falls outside the bounds is drawn again this many times.
const ATTEMPTS: usize = 8;
/// What each draw in a row that was of no use adds to the odds of any size.
const DESPAIR: f64 = 0.1;

impl Reading {
    pub const ALL: [Self; 3] = [Self::Cycles, Self::Radians, Self::Period];

    pub fn frequency(self, value: f64) -> f64 {
        match self {
            Self::Cycles => value,
            Self::Radians => value / TAU,
            Self::Period => value.recip(),
        }
    }

    pub fn value(self, frequency: f64) -> f64 {
        match self {
            Self::Radians => TAU * frequency,
            _ => self.frequency(frequency),
        }
    }
}

/// By chance, the parameters of a peak or a wave would seldom all get their roles at once.
#[derive(Clone, Copy)]
enum Theme {
    /// With the axis of its centre. The others give its width, or now and then another centre.
    Peak(usize),
    /// With the axis of its frequency. The others give its phase and its damping.
    Wave(usize),
    /// Two waves as the product of a carrier and an envelope, with the axes of their frequencies.
    Beat([usize; 2]),
}

impl Theme {
    fn draw(clues: &Clues, axes: &[usize], rng: &mut Rng) -> Option<Self> {
        if !axes.is_empty() && clues.stands_out(0) && rng.chance(WAVE) {
            if axes.len() > 1 && clues.stands_out(1) && rng.chance(BEAT) {
                let (carrier, envelope) = rng.pair(axes.len());
                return Some(Self::Beat([axes[carrier], axes[envelope]]));
            }
            return Some(Self::Wave(axes[rng.below(axes.len())]));
        }
        (axes.len() > 1 && rng.chance(PEAK)).then(|| Self::Peak(axes[rng.below(axes.len())]))
    }

    fn odds(self, axis: usize, role: Role) -> f64 {
        f64::from(match self {
            Self::Peak(own) if own == axis => role == Role::Place,
            Self::Peak(_) if role == Role::Place => return ANOTHER_CENTER,
            Self::Peak(_) => role == Role::Length,
            Self::Wave(own) | Self::Beat([own, _] | [_, own]) if own == axis => {
                matches!(role, Role::Frequency(_))
            }
            _ => matches!(role, Role::Number | Role::Length | Role::Rate),
        })
    }

    /// The frequency that it sets for an axis.
    fn tone(self, axis: usize, waves: &[Wave]) -> Option<f64> {
        let (Self::Beat([carrier, _]), [one, other, ..]) = (self, waves) else {
            return None;
        };
        let sign = if axis == carrier { 1.0 } else { -1.0 };
        Some(0.5 * (one.frequency + sign * other.frequency).abs())
    }
}

/// Draws for one stretch of a search, which go through the roles rather than repeat one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Draws {
    /// What is left to explain.
    residuals: Option<Residuals>,
    /// For each input.
    waves: Vec<Vec<Wave>>,
    factors: Vec<usize>,
    /// By axis, then by role.
    counts: Vec<[u32; ROLES.len()]>,
    /// Draws in a row that were of no use.
    pub misses: usize,
}

/// What one point is drawn from.
struct Clues<'a> {
    input: &'a Input,
    /// Of the measurements.
    size: f64,
    residuals: &'a [f64],
    waves: &'a [Wave],
    hump: Option<Hump>,
}

impl Draws {
    /// Without `residuals`, all of the data are left to explain.
    pub fn new(context: Context, residuals: Option<Residuals>, factors: &[usize]) -> Self {
        let inputs = context.data.iter().flat_map(|data| &data.inputs);
        let of = |input: &Input| {
            (residuals.as_ref()).map_or_else(|| input.own_waves.clone(), |r| input.waves(r))
        };
        let waves = inputs.map(of).collect();
        Self {
            residuals,
            waves,
            factors: factors.to_vec(),
            counts: vec![[0; ROLES.len()]; context.space.dim()],
            misses: 0,
        }
    }

    /// `from` with new values on these `axes`.
    pub fn point(
        &mut self,
        context: Context,
        from: &[f64],
        axes: &[usize],
        rng: &mut Rng,
    ) -> Vec<f64> {
        let mut all_clues: Vec<Clues> = (context.data.iter())
            .flat_map(|data| data.inputs.iter().map(move |input| (data, input)))
            .zip(&self.waves)
            .map(|((data, input), waves)| Clues {
                input,
                size: data.size,
                residuals: self.residuals.as_ref().unwrap_or(&data.baseline),
                waves,
                hump: None,
            })
            .collect();
        let inputs = all_clues.len().max(1);
        let mut which = rng.below(inputs);
        let theme = (all_clues.get(which)).and_then(|clues| Theme::draw(clues, axes, rng));
        let mut point = from.to_vec();
        for &axis in axes {
            let (variable, counts) = (variable(context, axis), &mut self.counts[axis]);
            let scaled = context.data.filter(|_| self.factors.contains(&axis));
            let mut draw = |rng: &mut Rng| {
                if let Some(data) = scaled.filter(|_| rng.chance(AS_FACTOR)) {
                    return factor(data, rng) * sign(rng);
                }
                let clues = all_clues.get_mut(which % inputs);
                let chosen = rng.weighted(&match theme {
                    Some(theme) => ROLES.map(|(role, _)| theme.odds(axis, role)),
                    None => odds(variable, clues.as_deref(), counts, self.misses),
                });
                counts[chosen] += 1;
                let value = match (ROLES[chosen].0, clues) {
                    (Role::Bounded, _) => within_bounds(variable, rng),
                    (Role::Number, _) => between(NUMBERS, rng) * sign(rng),
                    (Role::Any, _) | (_, None) => any_size(rng) * sign(rng),
                    (Role::Length, Some(clues)) => clues.length(rng),
                    (Role::Rate, Some(clues)) => sign(rng) / clues.length(rng),
                    (Role::Product, Some(clues)) => clues.product(rng) * sign(rng),
                    (Role::Frequency(reading), Some(clues)) => {
                        let tone = theme.and_then(|theme| theme.tone(axis, clues.waves));
                        reading.value(clues.frequency(tone, rng))
                    }
                    (Role::Place, Some(clues)) => {
                        // A spot has a place along each input.
                        which += 1;
                        clues.place(rng)
                    }
                };
                // Bounds may leave only the other sign.
                if is_within_bounds(context, axis, value) {
                    value
                } else {
                    -value
                }
            };
            point[axis] = (0..ATTEMPTS)
                .filter(|_| variable.spacing() == 0.0)
                .map(|_| draw(rng))
                .find(|&value| is_within_bounds(context, axis, value))
                .unwrap_or_else(|| within_bounds(variable, rng));
        }
        context.space.snap(&mut point);
        point
    }
}

/// `counts` has how often each role has been drawn.
fn odds(
    variable: Variable,
    clues: Option<&Clues>,
    counts: &[u32],
    misses: usize,
) -> [f64; ROLES.len()] {
    std::array::from_fn(|place| {
        let (role, usual) = ROLES[place];
        let odds = match (role, clues) {
            (Role::Bounded, _) if variable.is_open() => 0.0,
            (Role::Bounded, _) | (Role::Number, None) => return usual,
            (Role::Any, _) => return clues.map_or(1.0, |_| usual) + DESPAIR * misses as f64,
            (_, None) => 0.0,
            (Role::Frequency(_), Some(clues)) if clues.stands_out(0) => WAVE_ODDS,
            (Role::Frequency(_), _) => 1.0 / WAVE_ODDS,
            _ => 1.0,
        };
        odds * usual / (1.0 + f64::from(counts[place]) / usual).powi(2)
    })
}

fn sign(rng: &mut Rng) -> f64 {
    if rng.chance(NEGATIVE) { -1.0 } else { 1.0 }
}

fn factor(data: &Data, rng: &mut Rng) -> f64 {
    if rng.chance(AS_CONTRAST) {
        data.contrast * between(CONTRAST_FACTORS, rng)
    } else {
        data.size
    }
}

fn between(range: Range<f64>, rng: &mut Rng) -> f64 {
    rng.log_uniform(range.start, range.end)
}

fn any_size(rng: &mut Rng) -> f64 {
    10f64.powf(DECADES[rng.below(2)] * (2.0 * rng.uniform() - 1.0))
}

fn within_bounds(variable: Variable, rng: &mut Rng) -> f64 {
    let Variable { lower, upper, .. } = variable;
    let origin = 0f64.clamp(lower, upper);
    if variable.is_open() {
        let sign = if lower.is_finite() || (upper.is_infinite() && rng.chance(0.5)) {
            1.0
        } else {
            -1.0
        };
        return origin + sign * origin.abs().max(1.0) * between(PRODUCT_FACTORS, rng);
    }
    if variable.log {
        return rng.log_uniform(lower, upper);
    }
    // A whole number at a bound has half a cell, unless the range is widened.
    let margin = 0.5 * variable.spacing();
    let value = lerp(lower - margin, upper + margin, rng.uniform());
    if margin == 0.0 && rng.chance(SHRUNK) {
        lerp(origin, value, between(SHRINK_FACTORS, rng))
    } else {
        value
    }
}

impl Clues<'_> {
    /// One for each point, so that a centre and a width go together.
    fn hump(&mut self, rng: &mut Rng) -> Hump {
        *(self.hump).get_or_insert_with(|| self.input.hump(self.residuals, rng))
    }

    fn place(&mut self, rng: &mut Rng) -> f64 {
        let input = self.input;
        match rng.uniform() {
            ..AT_HUMP => self.hump(rng).place,
            ..AT_INPUT => input.any_value(rng) + (rng.uniform() - 0.5) * input.gap,
            _ => input.first() + input.span * lerp(-OUTSIDE, 1.0 + OUTSIDE, rng.uniform()),
        }
    }

    fn length(&mut self, rng: &mut Rng) -> f64 {
        if rng.chance(0.5) {
            self.hump(rng).width * between(WIDTH_FACTORS, rng)
        } else {
            self.input.span * between(LENGTHS, rng)
        }
    }

    /// Whether the wave of this rank does.
    fn stands_out(&self, rank: usize) -> bool {
        let is_clear = |wave: &Wave| {
            wave.share > CLEAR_SHARE && wave.frequency * self.input.span > CLEAR_CYCLES
        };
        self.waves.get(rank).is_some_and(is_clear)
    }

    /// A spectrum has no peak if the input takes few values, or nothing is left to explain.
    fn frequency(&self, tone: Option<f64>, rng: &mut Rng) -> f64 {
        let odds: Vec<f64> = self.waves.iter().map(|wave| wave.share.powi(2)).collect();
        let of_a_wave = || Some(self.waves.get(rng.weighted(&odds))?.frequency);
        let frequency = tone.or_else(of_a_wave).unwrap_or(self.input.span.recip());
        let harmonic = if rng.chance(SQUARED_WAVE) { 2.0 } else { 1.0 };
        frequency / harmonic + FREQUENCY_BLUR * rng.normal() / self.input.span
    }

    fn product(&self, rng: &mut Rng) -> f64 {
        let input = self.input.any_value(rng).abs().max(self.input.least_size);
        let product = if rng.chance(WITH_SIZE) {
            let [of_size, of_input] = [(); 2].map(|()| SIZE_POWERS[rng.below(SIZE_POWERS.len())]);
            self.size.powi(of_size) * input.powi(of_input * i32::from(rng.chance(WITH_BOTH)))
        } else {
            input.powi(INPUT_POWERS[rng.below(INPUT_POWERS.len())])
        };
        product * between(PRODUCT_FACTORS, rng)
    }
}
