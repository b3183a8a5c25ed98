//! Notices that a point gives different values, at the cost of a few calls in a run.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::eval::{Member, Status, Table};
use crate::numerics::Points;

/// The calls for each variable after which a point is repeated. Noise may be absent where a run
/// begins, and noise that takes few values may repeat itself by chance. The latter is likely only
/// where values have proved inexact, so the times marked true are skipped elsewhere.
const TIMES: [(f64, bool); 6] = [
    (0.0, false),
    (10.0, true),
    (25.0, true),
    (60.0, false),
    (150.0, true),
    (1000.0, false),
];
/// A value that a share of the latest calls have, as a win or a count does, may well come again by
/// chance. Then this many more points are repeated.
const COMMON: (f64, usize) = (0.25, 24);
const COMMON_REPEATS: usize = 5;
/// Sums in another order differ by up to this many roundings of their terms.
const ROUNDINGS: f64 = 1000.0;
/// The same in single precision, where as many would be a large error.
const SINGLE_ROUNDINGS: f64 = 16.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct NoiseCheck {
    /// The user has said that values are noisy, or that they are not.
    declared: Option<bool>,
    times_passed: usize,
    /// Further points to repeat, since the last may have agreed by chance.
    doubts: usize,
    /// The point to repeat, and whether its ticket is out.
    point: Option<Member>,
    is_out: bool,
    /// The size of the first value repeated. Later ones may be small sums of large terms.
    scale: Option<f64>,
}

impl NoiseCheck {
    pub fn new(declared: Option<bool>) -> Self {
        Self {
            declared,
            ..Self::default()
        }
    }

    /// Whether a good value may yet prove to be luck.
    pub fn is_awaited(&self) -> bool {
        self.scale.is_none() && self.point.is_some()
    }

    /// Replaces `points` with a repeat, if one is due.
    #[inline]
    pub fn ask(&mut self, points: &mut Points) -> bool {
        let Some(first) = self.point.as_ref().filter(|_| !self.is_out) else {
            return false;
        };
        points.clear();
        points.push(&first.point);
        self.is_out = true;
        true
    }

    /// Chooses the best fresh point of a request, if a repeat is due.
    #[inline]
    pub fn consider(&mut self, table: &Table, calls_per_variable: f64, context: Context) {
        let mut is_due = self.scale.is_none();
        while let Some(&(_, needs_doubt)) = TIMES
            .get(self.times_passed)
            .filter(|(time, _)| calls_per_variable >= *time)
        {
            is_due |= context.accuracy == Accuracy::Inexact || !needs_doubt;
            self.times_passed += 1;
        }
        is_due |= self.doubts > 0;
        if !is_due || self.point.is_some() || self.declared == Some(false) {
            return;
        }
        let fresh = (0..table.len()).filter(|&row| {
            matches!(table.statuses[row], Status::Done | Status::Counted)
                && table.scores[row].value.is_finite()
        });
        if let Some(row) = fresh.min_by(|&a, &b| table.scores[a].rank(table.scores[b])) {
            self.point = Some(Member::new(&table.points[row], table.scores[row]));
            self.doubts = match self.doubts {
                0 if calls_per_variable > TIMES[1].0
                    && is_common(table.scores[row].value, context) =>
                {
                    COMMON_REPEATS
                }
                left => left.saturating_sub(1),
            };
        }
    }

    /// Takes the second value at the point, and gives the first if the two show noise.
    pub fn tell(&mut self, again: f64) -> Option<Member> {
        self.is_out = false;
        let first = self.point.take().filter(|_| again.is_finite())?;
        let value = first.score.value;
        let scale = self.scale.get_or_insert(value.abs()).max(value.abs());
        let is_single = [value, again].iter().all(|&x| f64::from(x as f32) == x);
        let mut rounding = ROUNDINGS * f64::EPSILON * scale;
        if is_single {
            rounding = rounding.max(SINGLE_ROUNDINGS * f64::from(f32::EPSILON) * value.abs());
        }
        (self.declared == Some(true) || (again - value).abs() > rounding).then_some(first)
    }
}

fn is_common(value: f64, context: Context) -> bool {
    let latest = context.archive.calls.iter().rev().take(COMMON.1);
    let equal = latest.filter(|(table, row)| table.scores[*row].value == value);
    // Rounding makes equal values too, but seldom whole ones.
    value.fract() == 0.0 && equal.count() as f64 >= COMMON.0 * COMMON.1 as f64
}
