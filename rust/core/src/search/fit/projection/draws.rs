//! Random values for the shapes of a model, in each of the roles that a parameter may play.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::separation::{is_continuous, is_within_bounds, variable};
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
    Frequency,
    AngularFrequency,
    Period,
    /// Without units, such as an exponent or a phase.
    Number,
    /// As large as some input, such as a half-saturating dose, and its inverse.
    Input,
    InverseInput,
    /// In other powers of the units of the input and the measurements.
    Product,
    /// Beside a physical constant, it may have any size.
    Any,
    /// Anywhere within its bounds.
    Bounded,
}

/// Each role, the odds of drawing it, and the chance that the value is negative.
const ROLES: [(Role, f64, f64); 12] = [
    (Role::Place, 2.0, 0.0),
    (Role::Length, 2.0, 0.0),
    (Role::Rate, 1.5, 0.15),
    (Role::Frequency, 0.4, 0.0),
    (Role::AngularFrequency, 0.3, 0.0),
    (Role::Period, 0.4, 0.0),
    (Role::Number, 2.0, 0.25),
    (Role::Input, 0.7, 0.15),
    (Role::InverseInput, 0.7, 0.15),
    (Role::Product, 1.0, 0.15),
    (Role::Any, 0.3, 0.15),
    (Role::Bounded, 5.0, 0.0),
];
/// The powers of the input and of the measurements in a product. Common ones stand twice.
const POWERS: [(i32, i32); 12] = [
    (0, 1),
    (0, 1),
    (0, -1),
    (1, -1),
    (-1, -1),
    (-1, 1),
    (1, 1),
    (1, 0),
    (2, 0),
    (-2, 0),
    (-2, 0),
    (-3, 0),
];
/// The ranges of a number, of a length in spans, and of the factors on a hump's width, on an input
/// and on a product.
const NUMBERS: (f64, f64) = (0.2, 6.0);
const LENGTHS: (f64, f64) = (0.02, 2.0);
const WIDTH_FACTORS: (f64, f64) = (0.6, 2.0);
const INPUT_FACTORS: (f64, f64) = (0.5, 2.0);
const PRODUCT_FACTORS: (f64, f64) = (0.03, 30.0);
/// Any size is within one of these numbers of decades from 1.
const DECADES: [f64; 2] = [6.0, 35.0];
/// The cumulative shares of the places at a hump and at any input. The rest may lie this share of
/// the span outside.
const AT_HUMP: f64 = 0.7;
const AT_INPUT: f64 = 0.88;
const OUTSIDE: f64 = 0.3;
/// A wave needs this many cycles in the span, or its odds fall by the factor.
const FEW_CYCLES: (f64, f64) = (1.75, 0.2);
/// They rise by the factor if it has this share of the variance.
const STRONG_WAVE: (f64, f64) = (0.2, 4.0);
/// The square of a wave shows at twice its frequency. A frequency is blurred by the second number.
const SQUARED_WAVE: f64 = 0.1;
const FREQUENCY_BLUR: f64 = 1e-3;
/// The chance of the theme of a wave, if one has the second share of the variance, and else of a peak.
const WAVE: (f64, f64) = (0.3, 0.1);
const PEAK: f64 = 0.35;
/// If two waves have that share, this share of their themes is a beat.
const BEAT: f64 = 0.5;
/// This share of a factor's draws is the contrast of the measurements, times a number in the range, or
/// else their level. The contrast is the likelier, since people write the level first.
const AS_FACTOR: f64 = 0.75;
const NEGATIVE_FACTOR: f64 = 0.3;
const CONTRAST: (f64, (f64, f64)) = (0.75, (0.4, 1.2));
/// This share of the draws keeps to the roles that a trusted value may have, within the factor.
const TRUST: f64 = 0.75;
const ROLE_MARGIN: f64 = 3.0;
/// This share of those is the value itself times a factor, whose logarithm has one of the deviations.
const NEARBY: f64 = 0.2;
const NEARBY_DEVIATIONS: [f64; 2] = [0.3, 1.5];
const NEARBY_NEGATED: f64 = 0.15;
/// Parameters are often decades smaller than their bounds. This share of the draws is shrunk
/// towards 0, by up to the factor.
const SHRUNK: (f64, f64) = (0.7, 0.02);
/// A value that falls outside the bounds is drawn again this many times.
const ATTEMPTS: usize = 8;
/// What each draw in a row that was of no use adds to the odds of any size.
const DESPAIR: f64 = 0.1;

/// By chance, the shapes of a peak or a wave would seldom all get their roles at once.
#[derive(Clone, Copy)]
enum Theme {
    Peak,
    /// With the axis of its frequency. The others give its phase and its damping.
    Wave(usize),
    /// Two waves as the product of a carrier and an envelope, with the axes of their frequencies.
    Beat([usize; 2]),
}

impl Theme {
    fn draw(clues: &Clues, axes: &[usize], rng: &mut Rng) -> Option<Self> {
        let stands_out =
            |wave: &Wave| wave.share > WAVE.1 && wave.frequency * clues.input.span > FEW_CYCLES.0;
        if !axes.is_empty() && clues.waves.first().is_some_and(stands_out) && rng.chance(WAVE.0) {
            let first = rng.below(axes.len());
            if axes.len() > 1 && clues.waves.get(1).is_some_and(stands_out) && rng.chance(BEAT) {
                let second = (first + 1 + rng.below(axes.len() - 1)) % axes.len();
                return Some(Self::Beat([axes[first], axes[second]]));
            }
            return Some(Self::Wave(axes[first]));
        }
        (axes.len() > 1 && rng.chance(PEAK)).then_some(Self::Peak)
    }

    fn allows(self, axis: usize, role: Role) -> bool {
        let is_frequency = match self {
            Self::Peak => return matches!(role, Role::Place | Role::Length),
            Self::Wave(own) => own == axis,
            Self::Beat(own) => own.contains(&axis),
        };
        if is_frequency {
            matches!(
                role,
                Role::Frequency | Role::AngularFrequency | Role::Period
            )
        } else {
            matches!(role, Role::Number | Role::Length | Role::Rate)
        }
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
    residuals: &'a [f64],
    waves: &'a [Wave],
    hump: Option<Hump>,
    tone: Option<f64>,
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

    /// `from` with new values on these `axes`. `trusted` may be empty.
    pub fn point(
        &mut self,
        context: Context,
        (from, axes): (&[f64], &[usize]),
        trusted: &[f64],
        rng: &mut Rng,
    ) -> Vec<f64> {
        let mut all_clues: Vec<Clues> = (context.data.iter())
            .flat_map(|data| data.inputs.iter().map(move |input| (data, input)))
            .zip(&self.waves)
            .map(|((data, input), waves)| Clues {
                input,
                residuals: self.residuals.as_ref().unwrap_or(&data.baseline),
                waves,
                hump: None,
                tone: None,
            })
            .collect();
        let inputs = all_clues.len().max(1);
        let mut which = rng.below(inputs);
        let theme = (all_clues.get(which)).and_then(|clues| Theme::draw(clues, axes, rng));
        let mut point = from.to_vec();
        for &axis in axes {
            let (variable, counts) = (variable(context, axis), &mut self.counts[axis]);
            let size = context.data.map(|data| data.size);
            let scaled = context.data.filter(|_| self.factors.contains(&axis));
            let mut draw = |rng: &mut Rng| {
                if let Some(data) = scaled.filter(|_| rng.chance(AS_FACTOR)) {
                    return factor(data, rng);
                }
                let mut clues = all_clues.get_mut(which % inputs);
                if let Some((clues, theme)) = clues.as_deref_mut().zip(theme) {
                    clues.tone = theme.tone(axis, clues.waves);
                }
                let like = (trusted.get(axis).copied()).filter(|&v| v != 0.0 && rng.chance(TRUST));
                let odds = match theme.filter(|_| like.is_none()) {
                    Some(theme) => ROLES.map(|(role, ..)| f64::from(theme.allows(axis, role))),
                    None => odds(variable, clues.as_deref(), (like, counts, self.misses)),
                };
                if let Some(like) =
                    like.filter(|_| odds == [0.0; ROLES.len()] || rng.chance(NEARBY))
                {
                    let factor = (NEARBY_DEVIATIONS[rng.below(2)] * rng.normal()).exp();
                    return if rng.chance(NEARBY_NEGATED) {
                        -like
                    } else {
                        like
                    } * factor;
                }
                let chosen = rng.weighted(&odds);
                let (role, _, negative) = ROLES[chosen];
                counts[chosen] += u32::from(like.is_none());
                let value = value(role, variable, clues, size, rng);
                // A spot has a place along each input.
                which += usize::from(role == Role::Place);
                let must_be_negative = variable.upper <= 0.0 && value > 0.0;
                if must_be_negative || (variable.lower < 0.0 && rng.chance(negative)) {
                    -value
                } else {
                    value
                }
            };
            let attempts = if is_continuous(context, axis) {
                ATTEMPTS
            } else {
                0
            };
            point[axis] = (0..attempts)
                .map(|_| draw(rng))
                .find(|&value| is_within_bounds(context, axis, value))
                .unwrap_or_else(|| within_bounds(variable, is_continuous(context, axis), rng));
        }
        context.space.snap(&mut point);
        point
    }
}

fn odds(
    variable: Variable,
    clues: Option<&Clues>,
    (like, counts, misses): (Option<f64>, &[u32; ROLES.len()], usize),
) -> [f64; ROLES.len()] {
    std::array::from_fn(|place| {
        let (role, usual, _) = ROLES[place];
        let odds = match (role, clues) {
            (Role::Bounded, _) if variable.is_open() => 0.0,
            (Role::Bounded, _) => return usual,
            _ if like.is_some_and(|like| !may_be(role, like, clues)) => 0.0,
            (Role::Any, Some(_)) => return usual + DESPAIR * misses as f64,
            (Role::Any, None) => return 1.0 + DESPAIR * misses as f64,
            (Role::Number, None) => return usual,
            (_, None) => 0.0,
            (Role::Frequency | Role::AngularFrequency | Role::Period, Some(clues)) => {
                match clues.waves.first() {
                    None => 0.0,
                    Some(wave) if wave.frequency * clues.input.span < FEW_CYCLES.0 => FEW_CYCLES.1,
                    Some(wave) if wave.share > STRONG_WAVE.0 => STRONG_WAVE.1,
                    Some(_) => 1.0,
                }
            }
            _ => 1.0,
        };
        odds * usual / (1.0 + f64::from(counts[place]) / usual).powi(2)
    })
}

/// Whether a value is one that this role gives.
fn may_be(role: Role, value: f64, clues: Option<&Clues>) -> bool {
    let is_among = |size: f64, (low, high): (f64, f64)| {
        (low / ROLE_MARGIN..=high * ROLE_MARGIN).contains(&size.abs())
    };
    let Some(&Clues { input, .. }) = clues.filter(|_| role != Role::Number) else {
        return role == Role::Number && is_among(value, NUMBERS);
    };
    let (lengths, periods) = (
        (input.least_gap, input.span),
        (2.0 * ROLE_MARGIN * input.resolution(), input.span),
    );
    match role {
        Role::Place => (-OUTSIDE..=1.0 + OUTSIDE).contains(&((value - input.first()) / input.span)),
        Role::Length => is_among(value, lengths),
        Role::Rate => is_among(value.recip(), lengths),
        Role::Frequency => is_among(value.recip(), periods),
        Role::AngularFrequency => is_among(TAU / value, periods),
        Role::Period => is_among(value, periods),
        Role::Input => is_among(value, input.sizes),
        Role::InverseInput => is_among(value.recip(), input.sizes),
        _ => false,
    }
}

/// `size` is that of the measurements.
fn value(
    role: Role,
    variable: Variable,
    clues: Option<&mut Clues>,
    size: Option<f64>,
    rng: &mut Rng,
) -> f64 {
    match (role, clues) {
        (Role::Bounded, _) => within_bounds(variable, true, rng),
        (Role::Number, _) => between(NUMBERS, rng),
        (Role::Any, _) | (_, None) => any_size(rng),
        (Role::Place, Some(clues)) => clues.place(rng),
        (Role::Length, Some(clues)) => clues.length(rng),
        (Role::Rate, Some(clues)) => clues.length(rng).recip(),
        (Role::Frequency, Some(clues)) => clues.frequency(rng),
        (Role::AngularFrequency, Some(clues)) => TAU * clues.frequency(rng),
        (Role::Period, Some(clues)) => clues.frequency(rng).recip(),
        (Role::Input, Some(clues)) => clues.size(rng) * between(INPUT_FACTORS, rng),
        (Role::InverseInput, Some(clues)) => between(INPUT_FACTORS, rng) / clues.size(rng),
        (Role::Product, Some(clues)) => {
            let (of_input, of_size) = POWERS[rng.below(POWERS.len())];
            clues.size(rng).powi(of_input)
                * size.unwrap_or(1.0).powi(of_size)
                * between(PRODUCT_FACTORS, rng)
        }
    }
}

fn factor(data: &Data, rng: &mut Rng) -> f64 {
    let sign = if rng.chance(NEGATIVE_FACTOR) {
        -1.0
    } else {
        1.0
    };
    if rng.chance(CONTRAST.0) {
        sign * data.contrast * between(CONTRAST.1, rng)
    } else {
        sign * data.size
    }
}

fn between((low, high): (f64, f64), rng: &mut Rng) -> f64 {
    rng.log_uniform(low, high)
}

fn any_size(rng: &mut Rng) -> f64 {
    10f64.powf(DECADES[rng.below(2)] * (2.0 * rng.uniform() - 1.0))
}

fn within_bounds(variable: Variable, is_continuous: bool, rng: &mut Rng) -> f64 {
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
    if is_continuous && rng.chance(SHRUNK.0) {
        lerp(origin, value, rng.log_uniform(SHRUNK.1, 1.0))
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

    /// A spectrum has no peak if the input takes few values, or nothing is left to explain.
    fn frequency(&self, rng: &mut Rng) -> f64 {
        let odds: Vec<f64> = self.waves.iter().map(|wave| wave.share.powi(2)).collect();
        let of_a_wave = || Some(self.waves.get(rng.weighted(&odds))?.frequency);
        let frequency = (self.tone.or_else(of_a_wave)).unwrap_or(self.input.span.recip());
        let harmonic = if rng.chance(SQUARED_WAVE) { 2.0 } else { 1.0 };
        frequency / harmonic + FREQUENCY_BLUR * rng.normal() / self.input.span
    }

    fn size(&self, rng: &mut Rng) -> f64 {
        self.input.any_value(rng).abs().max(self.input.sizes.0)
    }
}
