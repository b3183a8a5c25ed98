//! Maps the whole line onto [0, 1] by reflection. The turns are parabolas, so an optimum on a
//! bound looks like any smooth one.

use super::vector::clip;

/// The width, beside each bound, in which the fold is a parabola.
const MARGIN: f64 = 0.05;

#[inline]
pub fn fold(x: f64) -> f64 {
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
pub fn unfold_near(x: f64, near: f64) -> f64 {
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
