//! The distinct optima found so far, each with a zone around it.

use serde::{Deserialize, Serialize};

use crate::population::Member;
use crate::score::Score;
use crate::vector::{distance, squared_distance};
use crate::zones::{Zone, Zones};

/// The list keeps the best optima only, so that time and memory stay flat in a long run.
const KEPT: usize = 500;
/// Optima closer than this in the unit cube are one.
const SAME_PLACE: f64 = 1e-5;
/// A zone's radius, as a share of the basin's width as far as it has been seen.
const ZONE_SHARE: f64 = 0.4;
const MAX_RADIUS: f64 = 0.25;
/// A zone shrinks by this share for each catch, so what it hides by mistake comes out in time.
const DECAY: f64 = 0.03;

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
    details: Vec<Basin>,
    /// Their indices, best first.
    ranking: Vec<usize>,
    /// Whether zones end episodes.
    fenced: bool,
}

impl Basins {
    pub fn new(fenced: bool) -> Self {
        Self {
            zones: Zones::default(),
            details: Vec::new(),
            ranking: Vec::new(),
            fenced,
        }
    }

    pub fn len(&self) -> usize {
        self.details.len()
    }

    pub fn zones(&self) -> &[Zone] {
        self.zones.as_slice()
    }

    pub fn optimum(&self, index: usize) -> Member {
        Member::new(&self.zones()[index].center, self.zones()[index].score)
    }

    /// The basin that a search is falling into: it aims at a point in the zone, the optimum is
    /// within `error` of that point, and the search has found nothing better than the optimum.
    pub fn catch(&mut self, aim: &[f64], error: f64, score: Score) -> Option<usize> {
        if !self.fenced {
            return None;
        }
        let mut caught: Option<usize> = None;
        self.zones.visit(aim, |index, zone| {
            if distance(aim, &zone.center) < error && !score.beats(zone.score) {
                zone.shrink(DECAY);
                caught = Some(caught.map_or(index, |other| other.min(index)));
            }
        });
        caught
    }

    pub fn count_hit(&mut self, index: usize) {
        self.details[index].hits += 1;
    }

    pub fn precision(&self, index: usize) -> f64 {
        self.details[index].precision
    }

    /// Whether this optimum has the same value as `score`.
    pub fn equals(&self, index: usize, score: Score) -> bool {
        self.zones()[index].score.gap_to(score).abs() <= self.precision(index)
    }

    pub fn count_equal_to(&self, best: Score) -> usize {
        (self
            .ranking
            .iter()
            .take_while(|&&index| self.equals(index, best)))
        .count()
    }

    pub fn is_at(&self, index: usize, point: &[f64]) -> bool {
        distance(&self.zones()[index].center, point) < SAME_PLACE
    }

    /// The score of the optimum in this place of the ranking, counted from 1.
    pub fn score_at(&self, place: usize) -> Option<Score> {
        (self.ranking.get(place - 1)).map(|&index| self.zones()[index].score)
    }

    pub fn has_room_for(&self, score: Score) -> bool {
        self.score_at(KEPT).is_none_or(|last| score.beats(last))
    }

    /// `best`, then the other optima in order, up to `count` points in all.
    pub fn elite<'a>(&'a self, best: &'a Member, count: usize) -> Vec<&'a [f64]> {
        let others = (self.ranking.iter()).filter(|&&index| !self.is_at(index, &best.point));
        let others = others.map(|&index| &self.zones()[index].center[..]);
        std::iter::once(&best.point[..])
            .chain(others)
            .take(count)
            .collect()
    }

    /// The known optimum most likely to share a basin with `end`: the nearest, unless one at
    /// another place has the same value, as along a flat valley.
    pub fn neighbour(&self, end: &Member) -> Option<usize> {
        let nearest = self.nearest(&end.point, |_| true)?;
        if self.is_at(nearest, &end.point) {
            return Some(nearest);
        }
        (self.nearest(&end.point, |index| self.equals(index, end.score))).or(Some(nearest))
    }

    fn nearest(&self, point: &[f64], wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let zones = self.zones().iter().enumerate().filter(|(i, _)| wanted(*i));
        let distances = zones.map(|(i, zone)| (i, squared_distance(&zone.center, point)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
    }

    /// Moves a known optimum to `end`, a point of the same basin, if that is better.
    pub fn refine(&mut self, index: usize, end: &Member) {
        let &Zone { radius, score, .. } = &self.zones()[index];
        if end.score.beats(score) {
            self.zones.replace(index, &end.point, radius, end.score);
            self.rank(index);
        }
    }

    /// Adds an optimum that a descent reached from `travelled` away, in place of the worst if
    /// the list is full.
    pub fn add(&mut self, end: &Member, precision: f64, travelled: f64) {
        // A descent that began beside the optimum has seen too little to go by.
        let mut width = travelled.max(0.02);
        if let Some(nearest) = self.nearest(&end.point, |_| true) {
            // Somewhere between two optima lies the edge of both basins.
            let apart = distance(&self.zones()[nearest].center, &end.point);
            width = width.min(apart);
            self.zones.limit(nearest, ZONE_SHARE * apart);
        }
        let radius = (ZONE_SHARE * width).clamp(SAME_PLACE, MAX_RADIUS);
        let basin = Basin { hits: 1, precision };
        let index = self.ranking.get(KEPT - 1).copied().unwrap_or(self.len());
        if index == self.len() {
            self.zones.mark(&end.point, radius, end.score);
            self.details.push(basin);
        } else {
            self.zones.replace(index, &end.point, radius, end.score);
            self.details[index] = basin;
        }
        self.rank(index);
    }

    fn rank(&mut self, index: usize) {
        self.ranking.retain(|&other| other != index);
        let zones = self.zones.as_slice();
        let place = (self.ranking).partition_point(|&i| !zones[index].score.beats(zones[i].score));
        self.ranking.insert(place, index);
    }

    /// The hits of the basin that `best` lies in, and the other optima in order with theirs.
    pub fn list(&self, best: &Member) -> (u64, Vec<(Member, u64)>) {
        let own = self.neighbour(best).filter(|&index| {
            self.is_at(index, &best.point)
                || self.zones()[index].holds(&best.point)
                || self.equals(index, best.score)
        });
        let hits = |index: usize| self.details[index].hits;
        let others = self.ranking.iter().filter(|&&index| Some(index) != own);
        let others = others.map(|&index| (self.optimum(index), hits(index)));
        (own.map_or(0, hits), others.collect())
    }

    pub fn is_sound(&self, dim: usize) -> bool {
        self.zones.is_sound(dim)
            && self.zones().len() == self.len()
            && self.ranking.iter().all(|&index| index < self.len())
    }
}
