//! A global search along each axis in turn. It solves functions that are nearly separable.
//!
//! After a grid, it mixes parabolic steps with STEP's choice of the easiest interval, an idea of
//! Baudiš and Pošík (2015).

use serde::{Deserialize, Serialize};

use super::{Ending, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::line_search::{Trial, vertex};
use crate::numerics::{Points, Rng};

/// The calls for each axis grow from round to round, to resolve ever finer ripples, and start
/// again after a cycle.
const FIRST_BUDGET: f64 = 12.0;
const BUDGET_GROWTH: f64 = 1.6;
const MAX_BUDGET: usize = 150;
const CYCLE: u64 = 12;
/// The improvement, as a share of the median height, that a parabolic step must promise and that
/// STEP aims for. Smaller gains are left to the descent that follows.
const PARABOLA_GAIN: f64 = 1e-4;
const STEP_GAIN: f64 = 1e-3;
/// One call in this many explores, so that one dip cannot take them all.
const EXPLORE_EVERY: usize = 4;
/// Trials keep this far apart, for the same reason.
const MIN_SPACING: f64 = 1e-4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    /// The point that the line passes through, and the best on it so far.
    base: Member,
    best: Member,
    /// The axes still to do. The last is the current one.
    axes: Vec<usize>,
    /// Calls for each axis.
    budget: usize,
    /// In order along the line, with heights above the base. Empty until the grid is in.
    trials: Vec<Trial>,
    /// How far the grid's median is above its lowest.
    median_height: f64,
    next: f64,
}

impl Scan {
    pub fn new(start: &Member, round: u64, rng: &mut Rng) -> Self {
        let mut axes: Vec<usize> = (0..start.point.len()).collect();
        for last in 1..axes.len() {
            axes.swap(last, rng.below(last + 1));
        }
        let budget = FIRST_BUDGET * BUDGET_GROWTH.powi((round % CYCLE) as i32);
        Self {
            base: start.clone(),
            best: start.clone(),
            axes,
            budget: (budget as usize).min(MAX_BUDGET),
            trials: Vec::new(),
            median_height: 0.0,
            next: 0.0,
        }
    }

    fn axis(&self) -> usize {
        self.axes[self.axes.len() - 1]
    }

    /// Where to look next on the line, keeping `spacing` from the trials so far.
    fn propose(&self, spacing: f64) -> Option<f64> {
        let lowest = self.trials.iter().fold(0.0, |low, trial| trial.1.min(low));
        let goal = lowest - PARABOLA_GAIN * self.median_height;
        let dips = self
            .trials
            .windows(3)
            .filter(|w| w[1].1 <= w[0].1 && w[1].1 <= w[2].1);
        let vertices = dips.filter_map(|w| {
            vertex([w[0], w[1], w[2]]).filter(|(at, _)| (at - w[1].0).abs() > spacing)
        });
        let promising = vertices
            .filter(|v| v.1 < goal)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((at, _)) =
            promising.filter(|_| !self.trials.len().is_multiple_of(EXPLORE_EVERY))
        {
            return Some(at);
        }
        // The easiest interval is the one where the gentlest parabola reaches the goal. Its
        // curvature is ((√(f₁ - goal) + √(f₂ - goal)) / (x₂ - x₁))².
        let goal = lowest - STEP_GAIN * self.median_height;
        let wide = self
            .trials
            .windows(2)
            .filter(|w| w[1].0 - w[0].0 > 2.0 * spacing);
        let rated = wide.map(|w| {
            let depth = (w[0].1 - goal).sqrt() + (w[1].1 - goal).sqrt();
            (f64::midpoint(w[0].0, w[1].0), depth / (w[1].0 - w[0].0))
        });
        let easiest = rated
            .filter(|r| r.1.is_finite())
            .min_by(|a, b| a.1.total_cmp(&b.1));
        easiest.map(|(at, _)| at)
    }

    fn measure_median_height(&mut self) {
        let heights = self.trials.iter().map(|trial| trial.1);
        let mut heights: Vec<f64> = heights.filter(|h| h.is_finite()).collect();
        heights.sort_by(f64::total_cmp);
        self.median_height = heights
            .get(heights.len() / 2)
            .map_or(0.0, |median| median - heights[0]);
    }
}

impl Search for Scan {
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        let axis = self.axis();
        if !self.trials.is_empty() {
            points.push(&self.base.point)[axis] = self.next;
            return;
        }
        let levels = (1.0 / context.space.cell_width(axis)).round() as usize;
        let count = (self.budget / 2).min(levels).max(1);
        let offset = rng.uniform();
        for cell in 0..count {
            points.push(&self.base.point)[axis] = (cell as f64 + offset) / count as f64;
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let axis = self.axis();
        let is_grid = self.trials.is_empty();
        if is_grid {
            self.trials.push((self.base.point[axis], 0.0));
        }
        for (point, &score) in feedback.points.rows().zip(feedback.scores) {
            self.best.improve(point, score);
            let place = self.trials.partition_point(|&(at, _)| at < point[axis]);
            self.trials
                .insert(place, (point[axis], score.gap_to(self.base.score)));
        }
        if is_grid {
            self.measure_median_height();
        }
        let spacing = (0.5 * context.space.cell_width(axis)).max(MIN_SPACING);
        let has_calls = self.trials.len() <= self.budget && self.median_height > 0.0;
        if let Some(next) = has_calls.then(|| self.propose(spacing)).flatten() {
            self.next = next;
            return Progress::Working;
        }
        self.base.improve(&self.best.point, self.best.score);
        self.trials.clear();
        self.axes.pop();
        if self.axes.is_empty() {
            Progress::Ended(Ending::Stalled)
        } else {
            Progress::Working
        }
    }
}
