//! Finds each variable's size at a refined point, where the bounds do not give it.
//!
//! A size is too large if the value is far smaller, and a far shorter step already changes the
//! objective by about all of its level. It is too small if a step of that size changes nothing.
//! Probes climb a ladder of lengths until neither holds. They are in the user's units.

use serde::{Deserialize, Serialize};

use super::{Ending, Finding, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member, Score, best_index};
use crate::numerics::vector::lerp;
use crate::numerics::{Points, Rng};
use crate::space::Space;

/// A size that is off by less than this factor does no harm.
const TOLERATED: f64 = 30.0;
/// The factor between two rungs on the way up, and the smallest on the way down.
const STEP_UP: f64 = 1e3;
const LONGEST_STEP_DOWN: f64 = 1e-6;
/// The ladder ends this factor from the first size, which then stands.
const RANGE: f64 = 1e30;
/// A probe is this share of a size, which takes no round value to 0.
const PROBE: f64 = 0.618;
/// A change below the first share of the level leaves slopes too few digits. One above the second
/// is about all of it.
const FLAT: f64 = 1e-5;
const STEEP: f64 = 0.5;
/// A probe that keeps this share of a far longer one's change has left the basin too.
const SATURATED: f64 = 0.9;
/// A search cannot see what lies very near to 0, so a probe goes this share of the way from there.
/// Many formulas have no value at 0 itself.
const NEAR_ZERO: f64 = 1e-40;

#[derive(Clone, Serialize, Deserialize)]
pub struct VariableScaling {
    center: Member,
    /// For each variable.
    sizes: Vec<f64>,
    have_changed: bool,
    ladders: Vec<Ladder>,
    has_tried_zero: bool,
    /// A change above this is steep. It is set by the first rung.
    steep: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Ladder {
    axis: usize,
    /// The size that the window was made for, and the one on trial.
    first: f64,
    size: f64,
    /// The size and the change at the rung before.
    last: Option<(f64, f64)>,
}

/// What the probes to both sides of the centre have shown.
struct Rung {
    /// The larger one, in the value or the violation.
    change: f64,
    is_flat: bool,
    gains: bool,
}

impl VariableScaling {
    /// For the axes whose bounds are loose at `best`, if any. Its points are those of
    /// [`Space::unscaled`].
    pub fn new(space: &Space, window: &Space, best: &Member) -> Option<Self> {
        let scales = window.scales();
        let ladder = |axis: usize| {
            let first = scales[space.variable_of(axis)];
            Ladder {
                axis,
                first,
                size: first,
                last: None,
            }
        };
        let ladders: Vec<Ladder> = space.loose_axes(&best.point).map(ladder).collect();
        (!ladders.is_empty()).then(|| Self {
            center: best.encoded(&space.unscaled()),
            sizes: (window.sizes().iter().zip(&scales))
                .map(|(size, scale)| size.min(*scale))
                .collect(),
            have_changed: false,
            ladders,
            has_tried_zero: false,
            steep: None,
        })
    }

    fn is_small(&self, ladder: &Ladder) -> bool {
        TOLERATED * self.center.point[ladder.axis].abs() < ladder.first
    }

    /// With the small values near 0, and with all of them.
    fn push_near_zero(&self, space: &Space, points: &mut Points) {
        let (origin, mut point) = (space.encode(&space.origin()), self.center.point.clone());
        for is_small in [true, false] {
            let mut has_moved = false;
            for ladder in self.ladders.iter().filter(|l| self.is_small(l) == is_small) {
                let (x, zero) = (&mut point[ladder.axis], origin[ladder.axis]);
                if RANGE * (*x - zero).abs() > ladder.first {
                    (*x, has_moved) = (lerp(zero, *x, NEAR_ZERO), true);
                }
            }
            if has_moved {
                points.push(&point);
            }
        }
    }

    fn rung(&self, scores: &[Score]) -> Rung {
        let center = self.center.score;
        let changes = scores.iter().map(|score| {
            if center.is_feasible() {
                (score.value - center.value).abs()
            } else {
                (score.violation - center.violation).abs()
            }
        });
        let is_same = |new: f64, old: f64| (new - old).abs() <= FLAT * old.abs();
        Rung {
            change: changes.filter(|c| !c.is_nan()).fold(0.0, f64::max),
            is_flat: (scores.iter())
                .all(|s| is_same(s.value, center.value) && is_same(s.violation, center.violation)),
            gains: scores.iter().any(|score| score.beats(center)),
        }
    }

    /// The level may be 0 at an optimum, so the variables whose sizes show in their values count too.
    fn steep_change(&self, rungs: &[Rung]) -> f64 {
        let telling = (self.ladders.iter().zip(rungs))
            .filter(|(ladder, rung)| !self.is_small(ladder) && !rung.is_flat);
        let least = telling.map(|(_, rung)| rung.change).reduce(f64::min);
        STEEP * (self.center.score.level().abs()).max(least.unwrap_or(0.0))
    }

    /// The next size to try, or else the one found, if it is another than the first.
    fn climb(&self, ladder: &Ladder, rung: &Rung, steep: f64) -> Result<f64, Option<f64>> {
        let (size, value) = (ladder.size, self.center.point[ladder.axis].abs());
        let next = match ladder.last {
            _ if rung.is_flat && size >= ladder.first => size * STEP_UP,
            _ if size > ladder.first => return Err(Some(size)),
            None if self.is_small(ladder) => size / TOLERATED,
            None => return Err(None),
            Some((last_size, last_change)) => {
                let is_saturated = !rung.is_flat && rung.change >= SATURATED * last_change;
                if rung.gains || size <= value || !(rung.change > steep || is_saturated) {
                    let found = (TOLERATED * size).min(last_size);
                    return Err((last_size < ladder.first).then_some(found));
                }
                // Near an optimum the change is a square.
                let factor = (steep / rung.change).sqrt().max(LONGEST_STEP_DOWN);
                (size * factor.min(1.0 / TOLERATED)).max(value)
            }
        };
        let is_in_range = (1.0 / RANGE..=RANGE).contains(&(next / ladder.first));
        is_in_range.then_some(next).ok_or(None)
    }
}

impl Search for VariableScaling {
    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        if !self.has_tried_zero {
            self.push_near_zero(context.space, points);
            self.has_tried_zero = points.is_empty();
        }
        if self.has_tried_zero {
            for ladder in &self.ladders {
                for side in [PROBE, -PROBE] {
                    points.push(&self.center.point)[ladder.axis] += side * ladder.size;
                }
            }
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        if !std::mem::replace(&mut self.has_tried_zero, true) {
            let row = best_index(feedback.scores);
            self.center
                .improve(&feedback.points[row], feedback.scores[row]);
            return Progress::Working;
        }
        let rungs: Vec<Rung> = feedback.scores.chunks(2).map(|s| self.rung(s)).collect();
        let steep = self.steep.unwrap_or_else(|| self.steep_change(&rungs));
        self.steep = Some(steep);
        for (ladder, rung) in std::mem::take(&mut self.ladders).into_iter().zip(rungs) {
            match self.climb(&ladder, &rung, steep) {
                Ok(size) => self.ladders.push(Ladder {
                    size,
                    last: Some((ladder.size, rung.change)),
                    ..ladder
                }),
                Err(Some(size)) => {
                    let (space, index) = (context.space, context.space.variable_of(ladder.axis));
                    self.sizes[index] = size;
                    // The window stays as it was if the bounds are not loose at this size.
                    let window = space.focus(&space.decode(&self.center.point), &self.sizes);
                    self.have_changed |= window.scales()[index] != ladder.first;
                }
                Err(None) => {}
            }
        }
        if !self.ladders.is_empty() {
            return Progress::Working;
        }
        Progress::Ended(Ending::found(Finding::Sizes {
            sizes: std::mem::take(&mut self.sizes),
            have_changed: self.have_changed,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::{Evaluation, Table};
    use crate::search::harness::Harness;
    use crate::space::Variable;

    /// The sizes found at `x`, in a window of size 1.
    fn sizes(function: fn(&[f64]) -> f64, x: &[f64]) -> Vec<f64> {
        let open = [Variable::real(f64::NEG_INFINITY, f64::INFINITY); 2];
        let (harness, mut rng) = (Harness::on(&open, |_| vec![0.0]), Rng::new(0));
        let whole = harness.context().space;
        let context = Context {
            space: &whole.unscaled(),
            ..harness.context()
        };
        let best = Member::new(x, Score::new(function(x), &[]));
        let mut scaling = VariableScaling::new(whole, &whole.focus(x, &[1.0; 2]), &best).unwrap();
        loop {
            let (mut points, mut table) = (Points::new(2), Table::new(2));
            scaling.ask(context, &mut rng, &mut points);
            context.space.decode_all(&points, &mut table.points);
            table.reset(0);
            for (row, point) in points.rows().enumerate() {
                table.set(row, Evaluation::done(function(point), &[]));
            }
            if let Progress::Ended(ending) =
                scaling.tell(context, &mut rng, table.feedback(&points))
                && let Finding::Sizes { sizes, .. } = ending.finding
            {
                return sizes;
            }
        }
    }

    #[test]
    fn it_shrinks_a_steep_axis_and_grows_a_flat_one() {
        let found = sizes(
            |x| (x[0] / 1e-12 - 3.0).powi(2) + (x[1] / 1e12 - 3.0).powi(2),
            &[1e-9, 0.5],
        );
        assert!(
            (1e-13..3e-10).contains(&found[0]) && (1e8..1e13).contains(&found[1]),
            "{found:?}"
        );
    }

    #[test]
    fn sizes_stand_where_the_objective_shows_none() {
        assert_eq!(sizes(|x| x[0] * x[0], &[1e-9, 0.5]), [1.0; 2]);
        let beside_another = |x: &[f64]| x[0] * x[0] + (x[1] - 1.0).powi(2);
        assert_eq!(sizes(beside_another, &[1e-9, 1.0]), [1.0; 2]);
    }
}
