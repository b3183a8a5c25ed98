//! The scale of each objective, as the front itself shows it. So units change nothing.

use serde::{Deserialize, Serialize};

use crate::eval::Objective;
use crate::numerics::Points;
use crate::numerics::order::ascending;

/// The end of the front in one objective is the member that is best in it, with the others at this weight.
/// One that loses much for a small gain then sets no scale.
const TRADE: f64 = 0.02;
/// The first guess of a width holds this share of the members.
const BULK: f64 = 0.9;
/// A front of few members is at least as wide as this quantile of the calls' gaps to it, over their number.
const TYPICAL_CALL: f64 = 0.3;
const ROUNDING: f64 = 1e-12;
/// The region of interest reaches this far beyond the front, and further while that has few members.
const MARGIN: f64 = 0.15;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Frame {
    /// For each objective: its best value on the front, and the front's width from there.
    pub ideal: Vec<f64>,
    pub widths: Vec<f64>,
    /// In the frame: the region of interest lies below `far`, and nothing below `floors` is a gain.
    pub far: Vec<f64>,
    floors: Vec<f64>,
    /// In the frame: how far out the calls have gone.
    pub outskirts: Vec<f64>,
    /// In the frame: the user's limits, and whether any member keeps them.
    pub limits: Vec<f64>,
    pub is_within_limits: bool,
}

fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let values: Vec<f64> = values.collect();
    let order = ascending(values.iter().copied());
    values[order[(share * (order.len() - 1) as f64).round() as usize]]
}

impl Frame {
    /// Of at least one member. Some `calls` lend a scale to a front that has none yet.
    pub fn new(members: &Points, calls: &Points, objectives: &[Objective]) -> Self {
        let ranges: Vec<_> = objectives.iter().map(Objective::range).collect();
        let is_within =
            |values: &&[f64]| values.iter().zip(&ranges).all(|(f, range)| *f <= range.1);
        let is_within_limits = members.rows().any(|values| is_within(&values));
        let rows: Vec<&[f64]> = members
            .rows()
            .filter(|values| !is_within_limits || is_within(values))
            .collect();
        let column = |i: usize| rows.iter().map(move |values| values[i]);
        let each = || 0..objectives.len();
        let ideal: Vec<f64> = each()
            .map(|i| quantile(column(i), 0.0).max(ranges[i].0))
            .collect();
        let gap = |i: usize, share: f64| {
            let gaps = calls
                .rows()
                .map(|values| values[i] - ideal[i])
                .filter(|gap| *gap > 0.0);
            quantile(gaps.chain([0.0]), share)
        };
        let width_to = |i: usize, far: f64| {
            let least = (gap(i, TYPICAL_CALL) / rows.len() as f64).max(ROUNDING * ideal[i].abs());
            (far - ideal[i])
                .max(least)
                .clamp(f64::MIN_POSITIVE.sqrt(), f64::MAX)
        };
        let mut frame = Self {
            widths: each()
                .map(|i| width_to(i, quantile(column(i), BULK)))
                .collect(),
            ideal: ideal.clone(),
            floors: vec![f64::NEG_INFINITY; objectives.len()],
            is_within_limits,
            ..Self::default()
        };
        let mut placed = Points::new(objectives.len());
        for values in &rows {
            frame.normalise(placed.push(values));
        }
        let ends = ends(&placed);
        let farthest = |i: usize| {
            ends.iter()
                .map(|&end| rows[end][i])
                .fold(quantile(column(i), 0.5), f64::max)
        };
        frame.widths = each().map(|i| width_to(i, farthest(i))).collect();
        (frame.floors, frame.limits) = ranges.iter().copied().unzip();
        let (mut floors, mut limits) = (frame.floors.clone(), frame.limits.clone());
        frame.normalise(&mut floors);
        frame.normalise(&mut limits);
        let far = 1.0 + MARGIN + 1.0 / rows.len() as f64;
        frame.far = limits.iter().map(|limit| far.min(*limit)).collect();
        (frame.floors, frame.limits) = (floors, limits);
        frame.outskirts = each().map(|i| gap(i, BULK) / frame.widths[i]).collect();
        frame
    }

    pub fn normalise(&self, values: &mut [f64]) {
        for (value, (ideal, width)) in values.iter_mut().zip(self.ideal.iter().zip(&self.widths)) {
            *value = (*value - ideal) / width;
        }
    }

    /// As it counts for the search.
    pub fn place(&self, values: &mut [f64]) {
        self.normalise(values);
        values
            .iter_mut()
            .zip(&self.floors)
            .for_each(|(z, floor)| *z = z.max(*floor));
    }

    /// The inverse of [`Self::normalise`].
    pub fn restore(&self, z: &mut [f64]) {
        for (z, (ideal, width)) in z.iter_mut().zip(self.ideal.iter().zip(&self.widths)) {
            *z = ideal + *z * width;
        }
    }

    /// Whether a point below this corner would be a gain.
    pub fn has_room_below(&self, corner: &[f64]) -> bool {
        corner.iter().zip(&self.floors).all(|(z, floor)| z > floor)
    }

    /// How far a point within the user's limits lies beyond the front's best in any objective.
    pub fn lead_over_ends(&self, values: &[f64]) -> f64 {
        let mut z = values.to_vec();
        self.place(&mut z);
        if self.excess(&z) > 0.0 {
            return 0.0;
        }
        z.iter().fold(0.0, |lead, z| lead.max(-z))
    }

    /// The largest of some differences in the objectives, as a share of the front's width.
    pub fn largest_share(&self, differences: &[f64]) -> f64 {
        differences
            .iter()
            .zip(&self.widths)
            .map(|(d, width)| d / width)
            .fold(0.0, f64::max)
    }

    /// By how much a placed point misses the user's limits.
    pub fn excess(&self, z: &[f64]) -> f64 {
        z.iter()
            .zip(&self.limits)
            .map(|(z, limit)| (z - limit).max(0.0))
            .sum()
    }
}

/// For each objective, the place of the point at that end of the front.
pub fn ends(placed: &Points) -> Vec<usize> {
    let end = |i: usize| {
        let costs = placed
            .rows()
            .map(|z| z[i] + TRADE * z.iter().sum::<f64>())
            .enumerate();
        costs
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(place, _)| place)
    };
    (0..placed.dim()).map(end).collect()
}
