//! A global search along each axis in turn. It solves functions that are nearly separable.
//!
//! After a grid, it mixes parabolic steps with STEP's choice of the easiest interval, an idea of
//! Baudiš and Pošík (2015).

use serde::{Deserialize, Serialize};

use super::{Ending, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::line_search::{Trial, vertex};
use crate::numerics::vector::upper_median;
use crate::numerics::{Points, Rng};
use crate::space::Space;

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
/// With many workers, a request holds up to this many lines, and this many places on each.
const MAX_LINES: usize = 64;
const MAX_WIDTH: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Scan {
    /// The point that the lines pass through, and the best since it was set.
    base: Member,
    best: Member,
    /// The axes still to do, last first.
    axes: Vec<usize>,
    /// Calls for each axis.
    budget: usize,
    /// The lines under way: one, or as many as there are workers.
    lines: Vec<Line>,
    /// The base, with the best coordinate from each of those lines that has ended.
    combined: Vec<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Line {
    axis: usize,
    /// In order along the line, with heights above the base.
    trials: Vec<Trial>,
    /// How far the grid's median is above its lowest.
    median_height: f64,
    /// The coordinates to try next.
    next: Vec<f64>,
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
            lines: Vec::new(),
            combined: start.point.clone(),
        }
    }

    fn open_lines(&mut self, context: Context, rng: &mut Rng) {
        let count = context.batch_size.min(MAX_LINES);
        for axis in self.axes.split_off(self.axes.len().saturating_sub(count)) {
            let levels = (1.0 / context.space.cell_width(axis)).round() as usize;
            let is_choice = context.space.choice_axes().contains(&axis);
            let cells = if is_choice {
                levels
            } else {
                (self.budget / 2).min(levels)
            }
            .max(1);
            let offset = rng.uniform();
            self.lines.push(Line {
                axis,
                trials: vec![(self.base.point[axis], 0.0)],
                median_height: 0.0,
                next: (0..cells)
                    .map(|cell| (cell as f64 + offset) / cells as f64)
                    .collect(),
            });
        }
    }
}

impl Line {
    /// Takes the heights at `next`, and chooses up to `width` more places. None end the line.
    fn tell(
        &mut self,
        heights: impl Iterator<Item = f64>,
        (budget, width): (usize, usize),
        space: &Space,
    ) {
        let is_grid = self.trials.len() == 1;
        for trial in self.next.drain(..).zip(heights) {
            let place = self.trials.partition_point(|&(at, _)| at < trial.0);
            self.trials.insert(place, trial);
        }
        if is_grid {
            self.measure_median_height();
        }
        let spacing = (0.5 * space.cell_width(self.axis)).max(MIN_SPACING);
        while self.median_height > 0.0
            && !space.choice_axes().contains(&self.axis)
            && self.next.len() < width
            && self.trials.len() + self.next.len() <= budget
            && let Some(at) = self.propose(spacing)
        {
            self.next.push(at);
        }
    }

    /// Whether no place that is chosen already lies between two trials.
    fn is_free(&self, from: Trial, to: Trial) -> bool {
        !self.next.iter().any(|at| (from.0..=to.0).contains(at))
    }

    /// Where to look next on the line, keeping `spacing` from the trials so far.
    fn propose(&self, spacing: f64) -> Option<f64> {
        let lowest = self.trials.iter().fold(0.0, |low, trial| trial.1.min(low));
        let goal = lowest - PARABOLA_GAIN * self.median_height;
        let dips = self
            .trials
            .windows(3)
            .filter(|w| w[1].1 <= w[0].1 && w[1].1 <= w[2].1 && self.is_free(w[0], w[2]));
        let vertices = dips.filter_map(|w| {
            vertex([w[0], w[1], w[2]]).filter(|(at, _)| (at - w[1].0).abs() > spacing)
        });
        let promising = vertices
            .filter(|v| v.1 < goal)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((at, _)) = promising
            .filter(|_| !(self.trials.len() + self.next.len()).is_multiple_of(EXPLORE_EVERY))
        {
            return Some(at);
        }
        // The easiest interval is the one where the gentlest parabola reaches the goal. Its
        // curvature is ((√(f₁ - goal) + √(f₂ - goal)) / (x₂ - x₁))².
        let goal = lowest - STEP_GAIN * self.median_height;
        let wide = self
            .trials
            .windows(2)
            .filter(|w| w[1].0 - w[0].0 > 2.0 * spacing && self.is_free(w[0], w[1]));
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
        let lowest = heights.iter().copied().reduce(f64::min);
        self.median_height = lowest.map_or(0.0, |lowest| upper_median(&mut heights) - lowest);
    }
}

impl Search for Scan {
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points) {
        if self.lines.is_empty() {
            if self.combined != self.base.point {
                points.push(&self.combined);
                return;
            }
            self.open_lines(context, rng);
        }
        for line in &self.lines {
            for &at in &line.next {
                points.push(&self.base.point)[line.axis] = at;
            }
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let (point, score) = feedback.best();
        self.best.improve(point, score);
        let tried_combined = self.lines.is_empty();
        let width = (context.batch_size / self.lines.len().max(1)).clamp(1, MAX_WIDTH);
        let mut heights = (feedback.scores.iter()).map(|score| score.gap_to(self.base.score));
        self.lines.retain_mut(|line| {
            line.tell(&mut heights, (self.budget, width), context.space);
            if line.next.is_empty() {
                let lowest = line.trials.iter().min_by(|a, b| a.1.total_cmp(&b.1));
                if let Some(&(at, _)) = lowest.filter(|(_, height)| *height < 0.0) {
                    self.combined[line.axis] = at;
                }
            }
            !line.next.is_empty()
        });
        let moves = self
            .combined
            .iter()
            .zip(&self.base.point)
            .filter(|(a, b)| a != b);
        if !self.lines.is_empty() || (!tried_combined && moves.count() > 1) {
            return Progress::Working;
        }
        self.base.improve(&self.best.point, self.best.score);
        self.combined.clone_from(&self.base.point);
        if self.axes.is_empty() {
            Progress::Ended(Ending::STALLED)
        } else {
            Progress::Working
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::Harness;

    #[test]
    fn it_finds_the_lowest_of_ten_dips_on_each_axis_alone_or_side_by_side() {
        for batch_size in [1, 16] {
            let term = |x: &f64| {
                (10.0 * (x - 0.37)).powi(2)
                    - 10.0 * (20.0 * std::f64::consts::PI * (x - 0.37)).cos()
            };
            let mut harness = Harness::new(4, move |x| vec![x.iter().map(term).sum()]);
            harness.batch_size = batch_size;
            let mut scan = Scan::new(&harness.start(&[0.9; 4]), 3, &mut Rng::new(0));
            harness.finish(&mut scan);
            assert!(
                harness.best.point.iter().all(|x| (x - 0.37).abs() < 0.01),
                "{:?}",
                harness.best.point
            );
            assert!(harness.calls <= 4 * 50 + 2, "{}", harness.calls);
        }
    }
}
