//! Repeats a point a few times in a run, so that the noise model can tell whether there is noise.

use serde::{Deserialize, Serialize};

use crate::context::Accuracy;
use crate::eval::{Status, Table};
use crate::method::View;

/// The calls for each variable after which a point is repeated, since noise may be absent where a run
/// begins.
const TIMES: [f64; 3] = [0.0, 60.0, 1000.0];
/// Noise that takes few values may agree with itself by chance, so inexact values are checked more often.
const INEXACT_TIMES: [f64; 3] = [10.0, 25.0, 150.0];
/// The point is chosen among this many of the latest calls.
const LATEST: usize = 24;
/// A value that other points have too is that of a plateau, or a count or a win. It may come again for all
/// the noise. The check waits for another until this many calls for each variable.
const WAIT: f64 = 10.0;
/// It repeats this many points at most, if all have such values or the repeats fail.
const TRIES: usize = 6;

#[derive(Default, Serialize, Deserialize)]
pub struct NoiseCheck {
    /// The calls for each variable when it last looked at the time.
    time: Option<f64>,
    tries_left: usize,
    /// While a repeat is out: whether no other point had its value.
    out: Option<bool>,
    /// The search has a turn between two repeats, even if the user withdraws each.
    rests: bool,
    /// The calls of the run that it has seen, and whether any had a value.
    seen: usize,
    has_seen_value: bool,
    has_looked: bool,
    /// The value of the first repeat, until another point has it too.
    first_value: Option<f64>,
}

impl NoiseCheck {
    /// Whether a good value may yet prove to be luck.
    pub fn is_awaited(&self) -> bool {
        self.has_seen_value && !self.has_looked
    }

    /// The point to repeat, if one is due.
    #[inline]
    pub fn propose<'a>(&mut self, view: View<'a>, accuracy: Accuracy) -> Option<&'a [f64]> {
        let now = view.nfev as f64 / view.context.space.dim() as f64;
        let before = self.time.replace(now).unwrap_or(-1.0);
        let has_come = |times: [f64; 3]| times.iter().any(|&time| before < time && time <= now);
        if has_come(TIMES) || (accuracy == Accuracy::Inexact && has_come(INEXACT_TIMES)) {
            self.tries_left = TRIES;
        }
        if self.tries_left == 0 || self.out.is_some() || std::mem::take(&mut self.rests) {
            return None;
        }
        // Earlier calls are left out, since the objective may have changed since.
        let latest = view
            .context
            .archive
            .calls
            .iter()
            .rev()
            .take(LATEST.min(self.seen));
        let latest: Vec<_> = latest
            .map(|(table, row)| (&table.points[row], table.scores[row]))
            .collect();
        let is_shared = |x: &[f64], value: f64| {
            (latest.iter()).any(|(other, score)| score.value == value && *other != x)
        };
        let (is_shared, x, _) = (latest.iter())
            .filter(|(_, score)| score.value.is_finite())
            .map(|&(x, score)| (is_shared(x, score.value), x, score))
            .min_by(|a, b| a.0.cmp(&b.0).then(a.2.rank(b.2)))
            .filter(|&(is_shared, ..)| !is_shared || !self.has_looked || now > WAIT)?;
        (self.out, self.tries_left) = (Some(!is_shared), self.tries_left - 1);
        Some(x)
    }

    /// Sees a call that is no repeat. Those before its first turn are known ones, or of another release.
    #[inline]
    pub fn observe(&mut self, table: &Table, row: usize) {
        let value = table.scores[row].value;
        if self.time.is_none() || !table.statuses[row].is_a_call() {
            return;
        }
        self.seen += 1;
        self.has_seen_value |= value.is_finite();
        if self.first_value.take_if(|first| *first == value).is_some() {
            self.tries_left = TRIES;
        }
    }

    pub fn tell(&mut self, table: &Table) {
        let value = table.scores[0].value;
        let is_valid = value.is_finite() && table.statuses[0] != Status::Known;
        if self.out.take() == Some(true) && is_valid {
            self.tries_left = 0;
            if !self.has_looked {
                self.first_value = Some(value);
            }
        }
        self.has_looked |= is_valid || self.tries_left == 0;
        self.rests = true;
    }
}
