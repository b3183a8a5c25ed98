//! Tells a point of a curved valley of equal values from an optimum that stands alone.
//!
//! A descent starts a short way off. In a valley it reaches the floor without coming back.

use serde::{Deserialize, Serialize};

use super::quasi_newton::{Mode, QuasiNewton};
use super::{Ending, Finding, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::vector::{distance, lerp};
use crate::numerics::{Points, Rng};

/// The start lies this share of the way to the other optimum, and at most this far off.
const SHARE_OF_WAY: f64 = 0.05;
const MAX_OFFSET: f64 = 2e-3;
/// The descent has come back within this share of the offset.
const BACK: f64 = 0.3;
/// It has reached the floor at this share of its first height, or within this many roundings.
const FLOOR: f64 = 1e-8;
const ROUNDINGS: f64 = 100.0;
/// The optimum's own value is a little off, so the floor may lie this many times as far below it.
const BELOW: f64 = 1e4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Valley {
    optimum: Member,
    start: Vec<f64>,
    /// Once the start has a value: the descent, its best point, and the height of the floor.
    descent: Option<(QuasiNewton, Member, f64)>,
}

impl Valley {
    pub fn new(optimum: Member, other: &[f64]) -> Self {
        let share = SHARE_OF_WAY.min(MAX_OFFSET / distance(&optimum.point, other));
        let pairs = optimum.point.iter().zip(other);
        Self {
            start: pairs.map(|(&from, &to)| lerp(from, to, share)).collect(),
            optimum,
            descent: None,
        }
    }
}

impl Search for Valley {
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        match &mut self.descent {
            Some((descent, ..)) => descent.ask(context, rng, points),
            None => _ = points.push(&self.start),
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let (point, score) = feedback.best();
        let Some((descent, best, floor)) = &mut self.descent else {
            let (start, height) = (Member::new(point, score), score.gap_to(self.optimum.score));
            let floor = (FLOOR * height).max(ROUNDINGS * self.optimum.score.resolution());
            if !(height.is_finite() && height > floor) {
                return Progress::Ended(Ending::found(Finding::Distinct(true)));
            }
            self.descent = Some((
                QuasiNewton::new(context, &start, Mode::Narrow),
                start,
                floor,
            ));
            return Progress::Working;
        };
        best.improve(point, score);
        let away = |point: &[f64]| distance(point, &self.optimum.point);
        let is_back = away(&best.point) < BACK * away(&self.start);
        let is_level =
            !is_back && (-BELOW * *floor..=*floor).contains(&best.score.gap_to(self.optimum.score));
        let has_ended = matches!(descent.tell(context, rng, feedback), Progress::Ended(_));
        if is_back || is_level || has_ended {
            return Progress::Ended(Ending::found(Finding::Distinct(!is_level)));
        }
        Progress::Working
    }
}

#[cfg(test)]
mod tests {
    use super::super::harness::Harness;
    use super::*;

    fn is_valley(function: fn(&[f64]) -> f64) -> bool {
        let mut harness = Harness::new(2, move |x| vec![function(x)]);
        let mut test = Valley::new(harness.start(&[0.8, 0.5]), &[0.5, 0.8]);
        matches!(harness.finish(&mut test).finding, Finding::Distinct(false))
    }

    fn ring(x: &[f64]) -> f64 {
        (distance(x, &[0.5, 0.5]) - 0.3).powi(2)
    }

    #[test]
    fn a_ring_is_a_valley_unless_its_floor_has_hills() {
        assert!(is_valley(ring));
        assert!(!is_valley(
            |x| ring(x) + 1e-3 * ((x[0] - 0.5) * (x[1] - 0.5)).powi(2)
        ));
    }
}
