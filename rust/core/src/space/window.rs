//! Windows: parts of the box, each with a unit cube of its own.
//!
//! Near its middle the unit cube has 16 digits, and searchers use about 12. That is too few where
//! the bounds are far wider than the answer, so the search then goes on in a window.

use super::Space;
use super::variable::Variable;

/// A range is loose at a value if it is this many times as wide as the value's size.
const LOOSE: f64 = 1e4;
/// People choose units in which 1 is an ordinary size. So a smaller value says no more than 1
/// does, unless the user gave it.
const ORDINARY_SIZE: f64 = 1.0;
/// A range this many times as wide as an ordinary size stands for "unknown".
const BOUNDLESS: f64 = 1e8;
/// A window in focus reaches this many sizes to each side of 0.
const FOCUS_SIZES: f64 = 5.0;
/// It is kept while the size stays within these factors of the one it was made for.
const FOCUS_KEPT: (f64, f64) = (0.03, 3.0);
/// A point this near to an edge, as a share of the window, is held by it.
const EDGE: f64 = 1e-3;
/// The factor by which a window grows along an axis on which it holds a point back.
const GROWTH: f64 = 30.0;
/// A window spans at least this many gaps between floats, so that it still looks continuous.
const MIN_GAPS: f64 = 1024.0;

impl Variable {
    pub(super) fn may_be_loose(self) -> bool {
        self.focused(ORDINARY_SIZE.max(self.lower).max(-self.upper))
            .is_some()
    }

    fn focused(self, size: f64) -> Option<(f64, f64)> {
        let is_loose = !self.log && self.upper - self.lower > LOOSE * size;
        is_loose.then_some((-FOCUS_SIZES * size, FOCUS_SIZES * size))
    }
}

impl Space {
    /// The part of this space within the ranges that `range` gives by the variable's index. The
    /// axes stay the same: a range that would leave a single value is not applied.
    fn window(&self, range: impl Fn(usize) -> (f64, f64)) -> Self {
        let narrowed = self.variables.iter().enumerate().map(|(i, &whole)| {
            let (lower, upper) = range(i);
            let part = Variable {
                lower: lower.max(whole.lower),
                upper: upper.min(whole.upper),
                ..whole
            };
            part.tightened(i)
                .ok()
                .filter(|part| part.lower < part.upper)
                .unwrap_or(whole)
        });
        Self::new(&narrowed.collect::<Vec<_>>()).expect("each range was checked")
    }

    fn range(&self, index: usize) -> (f64, f64) {
        (self.lower[index], self.upper[index])
    }

    /// The window that `narrowed` makes of `inner`, within this space, unless it gives no range.
    fn adjusted(
        &self,
        inner: &Self,
        narrowed: impl Fn(usize) -> Option<(f64, f64)>,
    ) -> Option<Self> {
        let changes = self.axes.iter().any(|&i| narrowed(i).is_some());
        changes.then(|| self.window(|i| narrowed(i).unwrap_or(inner.range(i))))
    }

    pub fn has_window(&self, window: &Self) -> bool {
        self.axes == window.axes && *window == self.window(|i| window.range(i))
    }

    /// The point of the box that is nearest to 0.
    pub fn origin(&self) -> Vec<f64> {
        self.variables
            .iter()
            .map(|v| 0f64.clamp(v.lower, v.upper))
            .collect()
    }

    #[inline]
    pub fn may_be_loose(&self) -> bool {
        self.may_be_loose
    }

    pub fn is_boundless(&self) -> bool {
        let mut pairs = self.variables.iter().zip(self.origin());
        pairs.any(|(v, x)| !v.log && v.upper - v.lower > BOUNDLESS * x.abs().max(ORDINARY_SIZE))
    }

    /// A window of the size of `x`, if any range is loose there.
    pub fn focus(&self, x: &[f64]) -> Option<Self> {
        self.refocused(self, x)
    }

    /// `window` with each range that is loose at `x` brought to its size, if there is one.
    pub fn refocused(&self, window: &Self, x: &[f64]) -> Option<Self> {
        self.adjusted(window, |i| {
            window.variables[i].focused(x[i].abs().max(ORDINARY_SIZE))
        })
    }

    /// Whether `window` cuts a range down to less than an ordinary size.
    pub fn is_finer_than_ordinary(&self, window: &Self) -> bool {
        let is_cut = |i: usize| window.range(i) != self.range(i);
        self.axes
            .iter()
            .any(|&i| is_cut(i) && window.upper[i] - window.lower[i] < ORDINARY_SIZE)
    }

    /// As [`Self::focus`], for a guess, whose sizes count however small they are.
    pub fn focus_on_guess(&self, x0: &[f64]) -> Option<Self> {
        let size = |x: f64| {
            if x.is_normal() {
                x.abs()
            } else {
                ORDINARY_SIZE
            }
        };
        self.adjusted(self, |i| self.variables[i].focused(size(x0[i])))
    }

    /// Whether `window` is near enough to the focus on `x` to stand for it.
    pub fn is_in_focus(&self, window: &Self, x: &[f64]) -> bool {
        self.axes.iter().all(|&i| {
            let size = x[i].abs().max(ORDINARY_SIZE);
            if window.range(i) == self.range(i) {
                return self.variables[i].focused(size).is_none();
            }
            let made_for = window.lower[i].abs().max(window.upper[i].abs()) / FOCUS_SIZES;
            (FOCUS_KEPT.0..=FOCUS_KEPT.1).contains(&(size / made_for))
        })
    }

    /// A larger window around `x`, if an edge of `window` that is no bound holds it back.
    pub fn widened(&self, window: &Self, x: &[f64]) -> Option<Self> {
        self.adjusted(window, |i| {
            let at = window.variables[i].position(x[i]);
            let is_held = (window.lower[i] > self.lower[i]
                && (at < EDGE || x[i] == window.lower[i]))
                || (window.upper[i] < self.upper[i]
                    && (at > 1.0 - EDGE || x[i] == window.upper[i]));
            is_held.then(|| window.variables[i].around(x[i], 0.5 * GROWTH))
        })
    }

    /// A window around `x` that has this `share` of `window` on each continuous axis, as far as
    /// floats allow, unless they allow nothing.
    pub fn zoomed(&self, window: &Self, x: &[f64], share: f64) -> Option<Self> {
        self.adjusted(window, |i| {
            let variable = window.variables[i];
            let least = MIN_GAPS * f64::EPSILON * x[i].abs() / variable.derivative(x[i]);
            let shrinks = variable.levels().is_none() && least < 0.25;
            shrinks.then(|| variable.around(x[i], (0.5 * share).max(least)))
        })
    }

    /// The smallest window that holds both `window` and `x`, unless `window` is that.
    pub fn covering(&self, window: &Self, x: &[f64]) -> Option<Self> {
        let hull = |i: usize| (window.lower[i].min(x[i]), window.upper[i].max(x[i]));
        (!window.holds(x)).then(|| self.window(hull))
    }

    /// The largest share of a range of `other` that the same range of this space takes.
    pub fn size_in(&self, other: &Self) -> f64 {
        let share =
            |&i: &usize| (self.upper[i] - self.lower[i]) / (other.upper[i] - other.lower[i]);
        if self == other {
            1.0
        } else {
            self.axes.iter().map(share).fold(0.0, f64::max)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn space(bounds: &[(f64, f64)]) -> Space {
        let real = |&(lower, upper)| Variable {
            lower,
            upper,
            integer: false,
            log: false,
            unordered: false,
        };
        Space::new(&bounds.iter().map(real).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn only_loose_ranges_are_narrowed() {
        let wide = space(&[(-1e20, 1e20), (1e9, 1e20), (-600.0, 600.0)]);
        let focus = wide.focus(&[-3.0, 2e9, 0.0]).unwrap();
        assert!(focus == space(&[(-15.0, 15.0), (1e9, 1e10), (-600.0, 600.0)]));
        assert!(
            wide.is_in_focus(&focus, &[1.0, 3e9, 9.0])
                && !wide.is_in_focus(&focus, &[14.0, 3e9, 9.0])
        );
        assert!(wide.focus(&[1e19, 1e19, 0.0]).is_none());
    }

    #[test]
    fn a_window_grows_at_its_own_edges_and_not_at_bounds() {
        let (whole, window) = (space(&[(0.0, 1e9); 2]), space(&[(0.0, 2.0); 2]));
        assert!(whole.widened(&window, &[0.0, 1.0]).is_none());
        assert!(whole.widened(&window, &[0.0, 2.0]).unwrap() == space(&[(0.0, 2.0), (0.0, 32.0)]));
    }

    #[test]
    fn zooming_ends_where_floats_do() {
        let whole = space(&[(-5.0, 5.0)]);
        let zoom = |window: &Space| whole.zoomed(window, &[3.0], 1e-5);
        let last = std::iter::successors(Some(whole.clone()), zoom)
            .take(9)
            .enumerate()
            .last()
            .unwrap();
        assert!(last.0 == 3 && last.1.holds(&[3.0]) && last.1.size_in(&whole) < 1e-12);
    }
}
