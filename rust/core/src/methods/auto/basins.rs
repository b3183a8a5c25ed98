//! The distinct optima found so far, each with a zone around it.

use serde::{Deserialize, Serialize};

use crate::methods::Findings;
use crate::population::Member;
use crate::score::Score;
use crate::vector::{distance, squared_distance};
use crate::zones::{Zone, Zones};

/// Optima closer than this in the unit cube are one.
const SAME_PLACE: f64 = 1e-5;
/// The list keeps the best optima only, so that time and memory stay flat in a long run.
pub const KEPT: usize = 500;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Basin {
    hits: u64,
    /// Values closer than this to the optimum's are the same.
    precision: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Basins {
    zones: Zones,
    /// One for each zone.
    basins: Vec<Basin>,
    /// Their indices, best first.
    ranking: Vec<usize>,
    /// Whether zones end episodes.
    fenced: bool,
}

impl Basins {
    pub fn new(fenced: bool) -> Self {
        Self {
            zones: Zones::default(),
            basins: Vec::new(),
            ranking: Vec::new(),
            fenced,
        }
    }

    pub fn len(&self) -> usize {
        self.basins.len()
    }

    pub fn zones(&self) -> &[Zone] {
        self.zones.as_slice()
    }

    /// The basin that a search has entered, if it looks no further than `reach` and is no better
    /// than the optimum there. The zone shrinks, so what it hides by mistake comes out in time.
    pub fn catch(&mut self, point: &[f64], score: Score, reach: f64) -> Option<usize> {
        if !self.fenced {
            return None;
        }
        let mut caught: Option<usize> = None;
        self.zones.visit(point, |index, zone| {
            if reach < zone.radius
                && distance(point, &zone.center) < 4.0_f64 * reach
                && !score.beats(zone.score)
            {
                zone.shrink(0.05_f64);
                caught = Some(caught.map_or(index, |other| other.min(index)));
            }
        });
        caught.inspect(|&index| self.basins[index].hits += 1)
    }

    pub fn ties(&self, index: usize, score: Score) -> bool {
        let gap = self.zones()[index].score.gap_to(score);
        gap.abs() <= self.basins[index].precision
    }

    /// The known optimum most likely to share a basin with `end`: the nearest, unless one at
    /// another place has the same value, as along a flat valley.
    pub fn neighbour(&self, end: &Member) -> Option<usize> {
        let nearest = self.nearest(&end.point, |_| true)?;
        if self.is_at(nearest, &end.point) {
            return Some(nearest);
        }
        (self.nearest(&end.point, |index| self.ties(index, end.score))).or(Some(nearest))
    }

    pub fn is_at(&self, index: usize, point: &[f64]) -> bool {
        distance(&self.zones()[index].center, point) < SAME_PLACE
    }

    fn nearest(&self, point: &[f64], wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let zones = self.zones().iter().enumerate().filter(|(i, _)| wanted(*i));
        let distances = zones.map(|(i, zone)| (i, squared_distance(&zone.center, point)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
    }

    pub fn would_rank_within(&self, places: usize, score: Score) -> bool {
        (self.ranking.get(places - 1)).is_none_or(|&last| score.beats(self.zones()[last].score))
    }

    /// `best`, and after it up to `count` points in all of the best other optima.
    pub fn elite<'a>(&'a self, best: &'a Member, count: usize) -> Vec<&'a [f64]> {
        let others = self
            .ranking
            .iter()
            .filter(|&&i| !self.is_at(i, &best.point));
        let others = others.map(|&index| &self.zones()[index].center[..]);
        std::iter::once(&best.point[..])
            .chain(others)
            .take(count)
            .collect()
    }

    fn rank(&mut self, index: usize) {
        self.ranking.retain(|&other| other != index);
        let zones = self.zones.as_slice();
        let place = (self.ranking).partition_point(|&i| !zones[index].score.beats(zones[i].score));
        self.ranking.insert(place, index);
    }

    /// Counts a visit to a known basin, whose optimum moves if `end` is clearly better.
    pub fn revisit(&mut self, index: usize, end: &Member) {
        self.basins[index].hits += 1;
        let zone = &self.zones()[index];
        if end.score.beats(zone.score) && !self.ties(index, end.score) {
            self.zones
                .replace(index, &end.point, zone.radius, end.score);
            self.rank(index);
        }
    }

    /// Adds an optimum that a search reached from `travelled` away, in place of the worst if
    /// the list is full.
    pub fn add(&mut self, end: &Member, precision: f64, travelled: f64) {
        let mut width = travelled;
        if let Some(nearest) = self.nearest(&end.point, |_| true) {
            // Somewhere between two optima lies the edge of both basins.
            let apart = distance(&self.zones()[nearest].center, &end.point);
            width = width.min(apart);
            self.zones.limit(nearest, 0.4_f64 * apart);
        }
        let radius = (0.4_f64 * width).clamp(SAME_PLACE, 0.25_f64);
        let basin = Basin { hits: 1, precision };
        let index = self
            .ranking
            .get(KEPT - 1)
            .map_or(self.len(), |&worst| worst);
        if index == self.len() {
            self.zones.mark(&end.point, radius, end.score);
            self.basins.push(basin);
        } else {
            self.zones.replace(index, &end.point, radius, end.score);
            self.basins[index] = basin;
        }
        self.rank(index);
    }

    /// The list as users see it, where `best` stands for the optimum of its own basin.
    pub fn findings(&self, best: &Member) -> Findings {
        let own = self.neighbour(best).filter(|&index| {
            let zone = &self.zones()[index];
            self.is_at(index, &best.point) || zone.holds(&best.point) || self.shadows(index, best)
        });
        let hits = |index: usize| self.basins[index].hits;
        let at_best = |&index: &usize| Some(index) == own || self.ties(index, best.score);
        let others = self.ranking.iter().filter(|&&index| Some(index) != own);
        let entry = |&i: &usize| {
            (
                Member::new(&self.zones()[i].center, self.zones()[i].score),
                hits(i),
            )
        };
        Findings {
            episodes: 0,
            hits: own.map_or(0, hits),
            best_value_hits: (0..self.len()).filter(at_best).map(hits).sum(),
            others: others.map(entry).collect(),
        }
    }

    /// Whether `best` only differs from this optimum by rounding, as along a flat valley.
    fn shadows(&self, index: usize, best: &Member) -> bool {
        self.ties(index, best.score)
    }

    pub fn is_sound(&self, dim: usize) -> bool {
        self.zones.is_sound(dim)
            && self.zones().len() == self.len()
            && self.ranking.iter().all(|&index| index < self.len())
    }
}
