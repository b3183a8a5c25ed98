//! The values of a variable with a step: origin + k step, worked out in decimals.

use serde::{Deserialize, Serialize};

/// A number that has no more digits than the first, once it is rounded to the second, is meant so.
const SHORT: usize = 12;
const DIGITS: usize = 15;
/// Whole numbers of that many digits lie below this.
const MAX_WHOLE: f64 = 1e15;
/// Up to this, a power of ten is a float.
const EXACT_POWER: i32 = 22;
/// A bound that misses a value by this share of a step is meant to be that value.
const SLACK: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "(f64, f64)", into = "(f64, f64)")]
pub struct Grid {
    pub origin: f64,
    pub step: f64,
    /// The same as whole numbers times a power of ten, where they are short decimals.
    first: f64,
    stride: f64,
    exponent: i32,
}

impl From<(f64, f64)> for Grid {
    fn from((origin, step): (f64, f64)) -> Self {
        let in_decimals = decimal(origin).zip(decimal(step)).and_then(|(a, b)| {
            let exponent = if origin == 0.0 { b.1 } else { a.1.min(b.1) };
            let [first, stride] = [a, b].map(|(digits, own)| scaled(digits, own - exponent));
            (first.abs().max(stride) < MAX_WHOLE).then_some((first, stride, exponent))
        });
        let (first, stride, exponent) = in_decimals.unwrap_or((origin, step, 0));
        Self {
            origin,
            step,
            first,
            stride,
            exponent,
        }
    }
}

impl From<Grid> for (f64, f64) {
    fn from(grid: Grid) -> Self {
        (grid.origin, grid.step)
    }
}

impl Grid {
    /// The value `steps` from the origin.
    pub fn value(self, steps: f64) -> f64 {
        scaled(self.first + steps * self.stride, self.exponent)
    }

    pub fn steps_to(self, x: f64) -> f64 {
        (x - self.origin) / self.step
    }

    pub fn nearest(self, x: f64) -> f64 {
        self.value(self.steps_to(x).round())
    }

    /// The first and the last value within these bounds.
    pub fn within(self, lower: f64, upper: f64) -> (f64, f64) {
        let inward = |bound: f64, direction: f64| {
            let steps = self.steps_to(bound).round();
            let is_outside = direction * (bound - self.value(steps)) > SLACK * self.step;
            self.value(if is_outside { steps + direction } else { steps })
        };
        (
            inward(lower, 1.0).max(lower),
            inward(upper, -1.0).min(upper),
        )
    }
}

/// Whole digits and a power of ten. 0.1 + 0.2 counts as 0.3.
fn decimal(x: f64) -> Option<(f64, i32)> {
    let text = format!("{x:.*e}", DIGITS - 1);
    let (mantissa, exponent) = text.split_once('e')?;
    let (whole, fraction) = mantissa.split_once('.')?;
    let fraction = fraction.trim_end_matches('0');
    let is_meant = text.parse() == Ok(x) || (fraction.len() < SHORT && x.fract() != 0.0);
    let exponent = exponent.parse::<i32>().ok()? - i32::try_from(fraction.len()).ok()?;
    is_meant.then_some((format!("{whole}{fraction}").parse().ok()?, exponent))
}

/// The float nearest to `digits` times a power of ten.
fn scaled(digits: f64, exponent: i32) -> f64 {
    if exponent.abs() > EXACT_POWER {
        format!("{digits}e{exponent}").parse().unwrap_or(digits)
    } else if exponent < 0 {
        digits / 10f64.powi(-exponent)
    } else {
        digits * 10f64.powi(exponent)
    }
}
