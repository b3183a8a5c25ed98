//! Windows: parts of the box, each with a unit cube of its own.
//!
//! Near its middle the unit cube has 16 digits, and searchers use about 12. That is too few where
//! the bounds are far wider than the answer, or open, so the search then goes on in a window.

use super::variable::Variable;
use super::{SAFE_GAPS, Space};

/// A range is loose at a value if it is this many times as wide as the value's size.
const LOOSE: f64 = 1e4;
/// The size that is tried first for a variable without a guess.
pub(super) const FIRST_SIZE: f64 = 1.0;
/// A smaller value counts as 0.
const SMALLEST_SIZE: f64 = 1e-280;
/// A range this many times as wide as the variable's size stands for "unknown".
const BOUNDLESS: f64 = 1e8;
/// A window in focus reaches this many sizes to each side of 0.
const FOCUS_SIZES: f64 = 5.0;
/// It is kept while the size stays within these factors of the one it was made for.
const FOCUS_KEPT_FROM: f64 = 0.03;
const FOCUS_KEPT_TO: f64 = 3.0;
/// A point this near to an edge, as a share of the window, is held by it.
const EDGE: f64 = 1e-3;
/// The factor by which a window grows along an axis on which it holds a point back. One that
/// has outgrown the variable's size grows by the root of that ratio, if that is more.
const GROWTH: f64 = 30.0;
/// On a log scale, a window gains this share of its decades on each side.
const LOG_GROWTH: f64 = 1.0;
/// A zoom keeps this share of a window, which is well above the error that a search leaves.
const ZOOM: f64 = 1e-5;
/// A window spans at least this many gaps between floats, so that it still looks continuous.
const MIN_GAPS: f64 = 1024.0;
/// In a window, a value near 0 is taken to have this size, as a share of the range.
const LEAST_SIZE: f64 = 1e-3;
/// Unscaled, a value of 0 is taken to have this share of its range, or of 1 if that is less.
const SIZE_OF_ZERO: f64 = 1e-2;
/// Two probes of this share of the range still fit in it.
const LONGEST_PROBE: f64 = 0.3;

impl Variable {
    pub(super) fn may_be_loose(self) -> bool {
        self.focused(FIRST_SIZE.max(self.lower).max(-self.upper))
            .is_some()
    }

    fn focused(self, size: f64) -> Option<(f64, f64)> {
        let size = size.max(self.spacing());
        let is_loose = self.is_open() || (!self.log && self.upper - self.lower > LOOSE * size);
        is_loose.then_some((-FOCUS_SIZES * size, FOCUS_SIZES * size))
    }
}

impl Space {
    /// The space of a run, in which wide ranges take their sizes from `guesses`, row after row. The
    /// parameters of a fit are often decades smaller than their bounds, however narrow those are.
    pub fn of_run(mut self, guesses: Option<&[f64]>, is_fit: bool) -> Self {
        let sizes = self.sizes_of(guesses.unwrap_or_default());
        for (i, variable) in self.variables.iter().enumerate() {
            if variable.may_be_loose() {
                self.sizes[i] = sizes[i];
            }
        }
        self.may_be_loose |= is_fit;
        self
    }

    pub fn sizes(&self) -> &[f64] {
        &self.sizes
    }

    pub fn with_sizes(mut self, sizes: &[f64]) -> Self {
        self.sizes.copy_from_slice(sizes);
        self
    }

    /// The size of a variable at a coordinate of its axis: that of its value, unless that is 0.
    pub fn size_at(&self, axis: usize, x: f64) -> f64 {
        let (least, largest) = self.limits(axis);
        match self.is_unscaled {
            false => self.size_and_rate(axis, x).0 + LEAST_SIZE,
            true if x.is_normal() => x.abs(),
            true => SIZE_OF_ZERO * (largest - least).min(1.0),
        }
    }

    /// The least and the largest coordinate.
    pub fn limits(&self, axis: usize) -> (f64, f64) {
        if self.is_unscaled {
            let variable = self.closed(self.axes[axis]);
            (variable.lower, variable.upper)
        } else {
            self.room(axis)
        }
    }

    /// The length nearest to the `wanted` one that floats resolve at `x`, and the range has room for.
    pub fn probe_length(&self, axis: usize, x: f64, wanted: f64) -> f64 {
        if self.is_unscaled {
            let (least, largest) = self.limits(axis);
            (wanted.max(SAFE_GAPS * f64::EPSILON * x.abs())).min(LONGEST_PROBE * (largest - least))
        } else {
            // Beyond the window, floats are further apart.
            wanted.max(self.resolution(axis)).min(LONGEST_PROBE) * x.abs().max(1.0)
        }
    }

    /// The step between two coordinates, as floats took it.
    pub fn probe_taken(&self, axis: usize, from: f64, to: f64) -> f64 {
        if self.is_unscaled {
            to - from
        } else {
            self.step_taken(axis, from, to)
        }
    }

    /// For each variable, the size of the values that this window was made for.
    pub fn scales(&self) -> Vec<f64> {
        (0..self.sizes.len()).map(|i| self.scale(i)).collect()
    }

    fn scale(&self, index: usize) -> f64 {
        self.lower[index].abs().max(self.upper[index].abs()) / FOCUS_SIZES
    }

    /// Each variable's largest size in some points, row after row. A 0 says nothing.
    fn sizes_of(&self, points: &[f64]) -> Vec<f64> {
        let size = |(i, &otherwise): (usize, &f64)| {
            let column = points.iter().skip(i).step_by(self.sizes.len());
            let largest = column.fold(0.0, |size, x| x.abs().max(size));
            // A guess on a tight bound has most likely been clipped to it.
            let variable = self.variables[i];
            let is_clipped = largest == variable.lower && !variable.may_be_loose();
            if largest >= SMALLEST_SIZE && !is_clipped {
                largest
            } else {
                otherwise
            }
        };
        self.sizes.iter().enumerate().map(size).collect()
    }

    /// The range of a variable that windows may cover.
    pub(super) fn closed(&self, index: usize) -> Variable {
        self.variables[index].closed(self.sizes[index])
    }

    /// A variable that has gone as far along an open side as any window does.
    pub fn runaway(&self, x: &[f64]) -> Option<usize> {
        (0..x.len()).find(|&i| {
            let (far, open) = (self.closed(i), self.variables[i]);
            (open.lower.is_infinite() && x[i] <= far.lower / GROWTH)
                || (open.upper.is_infinite() && x[i] >= far.upper / GROWTH)
        })
    }

    /// A variable that lies absurdly far along an open side. An end of a front gets few calls, and so is judged
    /// sooner than by [`Self::runaway`].
    pub fn far_out(&self, x: &[f64]) -> Option<usize> {
        const ABSURD: f64 = 1e40;
        let is_absurd =
            |&i: &usize| self.variables[i].is_open() && x[i].abs() > ABSURD * self.sizes[i];
        self.runaway(x).or_else(|| (0..x.len()).find(is_absurd))
    }

    pub fn is_open(&self) -> bool {
        self.variables.iter().any(|v| v.is_open())
    }

    /// The part of this space within the ranges that `range` gives by the variable's index. The
    /// axes stay the same: a range that would leave a single value is not applied.
    fn window(&self, sizes: &[f64], range: impl Fn(usize) -> (f64, f64)) -> Self {
        let narrowed = (0..self.variables.len()).map(|i| {
            let (whole, (lower, upper)) = (self.closed(i), range(i));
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
        let window = Self::new(&narrowed.collect::<Vec<_>>()).expect("each range was checked");
        window.with_sizes(sizes).with_room_in(self)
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
        changes.then(|| self.window(&inner.sizes, |i| narrowed(i).unwrap_or(inner.range(i))))
    }

    /// The window that has the ranges of `part`, if there is one.
    pub fn window_like(&self, part: &Self, sizes: &[f64]) -> Option<Self> {
        let window = self.window(sizes, |i| part.range(i));
        (window == *part).then_some(window)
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
        let mut each = self.variables.iter().zip(self.origin()).zip(&self.sizes);
        each.any(|((v, x), &size)| {
            v.is_open() || (!v.log && v.upper - v.lower > BOUNDLESS * x.abs().max(size))
        })
    }

    /// The box with each range that is loose at `x` brought to its size, or to that in `sizes` if
    /// that is larger. It has no open side.
    pub fn focus(&self, x: &[f64], sizes: &[f64]) -> Self {
        self.window(sizes, |i| {
            let focused = self.variables[i].focused(x[i].abs().max(sizes[i]));
            focused.unwrap_or(self.range(i))
        })
    }

    /// The focus on a point or several, with each variable at its own size, however small or large.
    pub fn at_own_size(&self, points: &[f64]) -> Self {
        self.focus(&self.origin(), &self.sizes_of(points))
    }

    /// The linear, continuous axes whose range is loose at the value in `x` alone.
    pub fn loose_axes(&self, x: &[f64]) -> impl Iterator<Item = usize> {
        self.continuous_axes.iter().copied().filter(|&axis| {
            let (variable, x) = (self.variables[self.axes[axis]], x[self.axes[axis]]);
            !variable.log && (variable.may_be_loose() || variable.focused(x.abs()).is_some())
        })
    }

    /// `window` with each range that is loose at `x` brought to its size, if there is one.
    pub fn refocused(&self, window: &Self, x: &[f64]) -> Option<Self> {
        self.adjusted(window, |i| {
            window.variables[i].focused(x[i].abs().max(window.sizes[i]))
        })
    }

    /// Whether `window` cuts a range down to less than the variable's size.
    pub fn is_too_fine(&self, window: &Self) -> bool {
        let is_cut = |i: usize| window.range(i) != self.range(i);
        self.axes
            .iter()
            .any(|&i| is_cut(i) && window.upper[i] - window.lower[i] < window.sizes[i])
    }

    pub fn is_far_finer_than(&self, other: &Self) -> bool {
        (self.axes.iter()).any(|&i| self.scale(i) < FOCUS_KEPT_FROM * other.scale(i))
    }

    /// Whether `window` is near enough to the focus on `x` to stand for it.
    pub fn is_in_focus(&self, window: &Self, x: &[f64]) -> bool {
        self.axes.iter().all(|&i| {
            let size = x[i].abs().max(window.sizes[i]);
            if window.range(i) == self.range(i) {
                return self.variables[i].focused(size).is_none();
            }
            (FOCUS_KEPT_FROM..=FOCUS_KEPT_TO).contains(&(size / window.scale(i)))
        })
    }

    /// A larger window around `x`, if an edge of `window` that is no bound holds it back.
    pub fn widened(&self, window: &Self, x: &[f64]) -> Option<Self> {
        self.adjusted(window, |i| {
            let (whole, part) = (self.closed(i), window.variables[i]);
            let at = part.position(x[i]);
            let is_held = (part.lower > whole.lower && (at < EDGE || x[i] == part.lower))
                || (part.upper < whole.upper && (at > 1.0 - EDGE || x[i] == part.upper));
            let growth = GROWTH.max(((part.upper - part.lower) / window.sizes[i]).sqrt());
            // A search may have gone on beyond the edge.
            let share = (0.5 * growth).max(FOCUS_SIZES * at.abs());
            is_held.then(|| part.around(x[i], if part.log { LOG_GROWTH } else { share }))
        })
    }

    /// A window around `x` that has a small share of `window` on each continuous axis, as far as
    /// floats allow, unless they allow nothing.
    pub fn zoomed(&self, window: &Self, x: &[f64]) -> Option<Self> {
        self.adjusted(window, |i| {
            let variable = window.variables[i];
            let least = MIN_GAPS * f64::EPSILON * x[i].abs() / variable.derivative(x[i]);
            let shrinks = variable.levels().is_none() && least < 0.25;
            shrinks.then(|| variable.around(x[i], (0.5 * ZOOM).max(least)))
        })
    }

    /// The smallest window that holds both `window` and `x`, unless `window` is that.
    pub fn covering(&self, window: &Self, x: &[f64]) -> Option<Self> {
        let hull = |i: usize| (window.lower[i].min(x[i]), window.upper[i].max(x[i]));
        (!window.holds(x)).then(|| self.window(&window.sizes, hull))
    }

    /// The largest share of a range of `other` that the same range of this space takes. An open
    /// range counts as taken in full.
    pub fn size_in(&self, other: &Self) -> f64 {
        let share =
            |&i: &usize| (self.upper[i] - self.lower[i]) / (other.upper[i] - other.lower[i]);
        if self == other || other.is_open() {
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
        let real = |&(lower, upper)| Variable::real(lower, upper);
        Space::new(&bounds.iter().map(real).collect::<Vec<_>>()).unwrap()
    }

    #[test]
    fn only_loose_ranges_are_narrowed() {
        let wide = space(&[(-1e20, 1e20), (1e9, 1e20), (-600.0, 600.0)]);
        let focus = wide.focus(&[-3.0, 2e9, 0.0], &[1.0; 3]);
        assert!(focus == space(&[(-15.0, 15.0), (1e9, 1e10), (-600.0, 600.0)]));
        assert!(
            wide.is_in_focus(&focus, &[1.0, 3e9, 9.0])
                && !wide.is_in_focus(&focus, &[14.0, 3e9, 9.0])
        );
        assert!(wide.focus(&[1e19, 1e19, 0.0], &[1.0; 3]) == wide);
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
        let zoom = |window: &Space| whole.zoomed(window, &[3.0]);
        let last = std::iter::successors(Some(whole.clone()), zoom)
            .take(9)
            .enumerate()
            .last()
            .unwrap();
        assert!(last.0 == 3 && last.1.holds(&[3.0]) && last.1.size_in(&whole) < 1e-12);
    }
}
