//! The distinct optima found so far, each with a zone around it.

mod elite;
mod moves;
mod reach;

use serde::{Deserialize, Serialize};

use crate::eval::{Data, Member, Score};
use crate::numerics::vector::max_abs;
use crate::space::Space;
use crate::zones::{Zone, Zones};
pub use elite::Elite;

/// The list keeps the best optima only, so that time and memory stay flat in a long run.
const KEPT: usize = 500;
/// Optima closer than this in the frame are one. Outside it, this is a share of their size.
const SAME_PLACE: f64 = 1e-5;
/// A point is remote beyond this many frames.
const REMOTE: f64 = 10.0;
/// A zone's radius, as a share of the basin's width as far as it has been seen.
const ZONE_SHARE: f64 = 0.4;
const MAX_RADIUS: f64 = 0.25;
/// A zone shrinks by this share for each catch, so what it hides by mistake comes out in time.
const DECAY: f64 = 0.03;

/// A local search that began beside the optimum has seen too little of the basin to go by, which
/// is then taken to be this wide.
const MIN_WIDTH: f64 = 0.02;

#[derive(Serialize, Deserialize)]
pub struct Optimum {
    /// In the user's units.
    pub x: Vec<f64>,
    pub hits: u64,
    /// Values closer than this to the optimum's are the same.
    pub precision: f64,
    /// From how far away, in the frame, fresh starts have fallen into it.
    pub reach: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Optima {
    /// The window in whose unit cube the zones are balls: the box, unless that is loose at the best
    /// point. Optima may lie outside it.
    pub frame: Space,
    zones: Zones,
    /// One for each zone.
    details: Vec<Optimum>,
    /// Their indices, best first.
    pub ranking: Vec<usize>,
    /// Whether zones steer and end episodes.
    fenced: bool,
}

impl Optima {
    pub fn new(space: &Space, fenced: bool) -> Self {
        Self {
            frame: space.focus(&space.origin(), space.sizes()),
            zones: Zones::default(),
            details: Vec::new(),
            ranking: Vec::new(),
            fenced,
        }
    }

    pub fn len(&self) -> usize {
        self.details.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Optimum, &Zone)> {
        self.details.iter().zip(self.zones())
    }

    /// Appends an optimum, and leaves the ranking to the caller.
    pub fn push(&mut self, optimum: Optimum, radius: f64, score: Score) {
        self.zones
            .mark(&self.frame.position(&optimum.x), radius, score);
        self.details.push(optimum);
    }

    /// From the user's units to the frame.
    pub fn locate(&self, end: &Member) -> Member {
        Member {
            point: self.frame.position(&end.point),
            score: end.score,
        }
    }

    /// Keeps the frame in focus on the best point.
    pub fn follow(&mut self, space: &Space, best: &[f64]) {
        if !space.is_in_focus(&self.frame, best) {
            self.reframe(space.focus(best, self.frame.sizes()));
        }
    }

    /// Takes the sizes that the variables have proved to have at the best point.
    pub fn resize(&mut self, space: &Space, best: &[f64], sizes: &[f64]) {
        if sizes != self.frame.sizes() {
            self.reframe(space.focus(best, sizes));
        }
    }

    /// Whether a point, in the user's units, is far larger than the best. A window of that size hides
    /// valleys as narrow as those here, so a search may have stopped anywhere along one.
    pub fn is_remote(&self, x: &[f64]) -> bool {
        max_abs(&self.frame.position(x)) > REMOTE
    }

    fn reframe(&mut self, frame: Space) {
        // A zone must not grow along any axis.
        let shrinkage = frame.size_in(&self.frame).max(1.0);
        for index in 0..self.len() {
            let &Zone { radius, score, .. } = &self.zones()[index];
            let center = frame.position(&self.details[index].x);
            self.zones
                .replace(index, &center, (radius / shrinkage).max(SAME_PLACE), score);
        }
        self.frame = frame;
    }

    fn zones(&self) -> &[Zone] {
        self.zones.as_slice()
    }

    /// In the user's units.
    pub fn member(&self, index: usize) -> Member {
        Member::new(&self.details[index].x, self.zones()[index].score)
    }

    /// The basin that a search is falling into: it predicts a point in the zone, the optimum is
    /// within `error` of that point, and the search has found nothing better than the optimum.
    pub fn catch(&mut self, point: &[f64], error: f64, score: Score) -> Option<usize> {
        if !self.fenced {
            return None;
        }
        let mut caught: Option<usize> = None;
        self.zones.visit(point, |index, zone| {
            if self.frame.distance(point, &zone.center) < error && !score.beats(zone.score) {
                zone.shrink(DECAY);
                caught = Some(caught.map_or(index, |other| other.min(index)));
            }
        });
        caught
    }

    pub fn precision(&self, index: usize) -> f64 {
        self.details[index].precision
    }

    /// Whether this optimum has the same value as `score`.
    pub fn equals(&self, index: usize, score: Score) -> bool {
        self.ties(index, score, 0.0)
    }

    /// The same for a score that is itself known only to some `precision`.
    pub fn ties(&self, index: usize, score: Score, precision: f64) -> bool {
        self.zones()[index].score.gap_to(score).abs() <= self.precision(index).max(precision)
    }

    pub fn count_equal_to(&self, best: Score) -> usize {
        (self
            .ranking
            .iter()
            .take_while(|&&index| self.equals(index, best)))
        .count()
    }

    /// How far below `best` a value is still the same, if an optimum has that value.
    pub fn precision_at(&self, best: Score) -> f64 {
        let first = self
            .ranking
            .first()
            .filter(|&&index| self.equals(index, best));
        first.map_or(0.0, |&index| self.precision(index))
    }

    /// Whether a point lies at an optimum of the `best` value, as far as a search from it goes.
    pub fn is_beside_best(&self, point: &[f64], best: Score) -> bool {
        let is_beside =
            |index: usize| self.frame.distance(&self.zones()[index].center, point) < MIN_WIDTH;
        (0..self.len()).any(|index| self.equals(index, best) && is_beside(index))
    }

    pub fn is_at(&self, index: usize, point: &[f64]) -> bool {
        self.frame.distance(&self.zones()[index].center, point)
            < SAME_PLACE * max_abs(point).max(1.0)
    }

    /// Whether there are points between an optimum and this one. Nothing lies between two options.
    pub fn has_way_to(&self, index: usize, point: &[f64]) -> bool {
        let center = &self.zones()[index].center;
        !self.is_at(index, point) && self.frame.differing_options(center, point) == 0
    }

    pub fn lists(&self, point: &[f64]) -> bool {
        (0..self.len()).any(|index| self.is_at(index, point))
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
    pub fn neighbour(&self, end: &Member, precision: f64) -> Option<usize> {
        let nearest = self.nearest(&end.point, |_| true)?;
        if self.is_at(nearest, &end.point) {
            return Some(nearest);
        }
        (self.nearest(&end.point, |index| self.ties(index, end.score, precision))).or(Some(nearest))
    }

    fn nearest(&self, point: &[f64], wanted: impl Fn(usize) -> bool) -> Option<usize> {
        let zones = self.zones().iter().enumerate().filter(|(i, _)| wanted(*i));
        let distances =
            zones.map(|(i, zone)| (i, self.frame.squared_distance(&zone.center, point)));
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
    }

    /// The optimum of a fit that has the value of `score`.
    pub fn tied_with(&self, score: Score, data: &Data) -> Option<usize> {
        let precision = score.gap_to(data.clearly_below(score));
        (self.ranking.iter().copied()).find(|&index| self.ties(index, score, precision))
    }

    /// Moves a known optimum to `end`, in the user's units.
    pub fn relocate(&mut self, index: usize, end: Member) {
        let (center, radius) = (self.frame.position(&end.point), self.zones()[index].radius);
        self.zones.replace(index, &center, radius, end.score);
        self.details[index].x = end.point;
        self.rank(index);
    }

    /// Moves a known optimum to `end`, a point of its basin in the user's units, if that is better.
    pub fn refine(&mut self, index: usize, end: Member, precision: Option<f64>) {
        let score = self.zones()[index].score;
        let known = &mut self.details[index].precision;
        *known = known.min(precision.unwrap_or(*known));
        if end.score.beats(score) {
            self.relocate(index, end);
        }
    }

    /// Adds an optimum, in the user's units, that a local search reached from `travelled` away. It
    /// takes the place of the worst if the list is full.
    pub fn add(&mut self, end: Member, precision: f64, travelled: f64) {
        let (center, mut width) = (self.frame.position(&end.point), travelled.max(MIN_WIDTH));
        if let Some(nearest) = self.nearest(&center, |_| true) {
            // Somewhere between two optima lies the edge of both basins.
            let apart = self.frame.distance(&self.zones()[nearest].center, &center);
            width = width.min(apart);
            self.zones.limit(nearest, ZONE_SHARE * apart);
        }
        let radius = (ZONE_SHARE * width).clamp(SAME_PLACE, MAX_RADIUS);
        let optimum = Optimum {
            x: end.point,
            hits: 1,
            reach: radius,
            precision,
        };
        let index = self.ranking.get(KEPT - 1).copied().unwrap_or(self.len());
        if index == self.len() {
            self.push(optimum, radius, end.score);
        } else {
            self.zones.replace(index, &center, radius, end.score);
            self.details[index] = optimum;
        }
        self.rank(index);
    }

    fn rank(&mut self, index: usize) {
        self.ranking.retain(|&other| other != index);
        let zones = self.zones.as_slice();
        let place = (self.ranking).partition_point(|&i| !zones[index].score.beats(zones[i].score));
        self.ranking.insert(place, index);
    }

    /// `best` and then the other optima in order, in the user's units, each with its hits.
    pub fn list(&self, best: &Member) -> Vec<(Member, u64)> {
        let end = self.locate(best);
        let own = self.neighbour(&end, 0.0).filter(|&index| {
            self.is_at(index, &end.point)
                || self.frame.distance(&self.zones()[index].center, &end.point)
                    < self.zones()[index].radius
                || self.equals(index, end.score)
        });
        let others = self
            .ranking
            .iter()
            .filter(|&&index| Some(index) != own)
            .map(|&index| {
                let Optimum { x, hits, .. } = &self.details[index];
                (Member::new(x, self.zones()[index].score), *hits)
            });
        let first = (
            best.clone(),
            own.map_or(0, |index| self.details[index].hits),
        );
        std::iter::once(first).chain(others).collect()
    }
}
