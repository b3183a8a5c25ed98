//! What CMA-ES's values say of how the search is going.

use serde::{Deserialize, Serialize};

use crate::eval::{Feedback, Member, Score};

/// Both are a number of generations plus a multiple of n / λ, since small populations in many
/// variables need longer to show anything: the memory of the spread, and the wait for a record.
const SPREAD_MEMORY: f64 = 1.5;
const SPREAD_MEMORY_GROWTH: f64 = 1.0;
const STAGNATION: f64 = 12.0;
const STAGNATION_GROWTH: f64 = 8.0;
/// The spread is compared with the radius each time that has fallen by this factor.
const COMPARISON_FACTOR: f64 = 4.0;
/// In one smooth basin the spread falls as the square of the radius. This power is near enough,
/// but only below this radius: from further off, ripples on a bowl look the same.
const UNIMODAL_EXPONENT: f64 = 1.6;
const UNIMODAL_RADIUS: f64 = 3e-3;

#[derive(Clone, Serialize, Deserialize)]
pub struct Monitor {
    pub best: Member,
    /// The best of the last generation.
    pub latest: Member,
    /// A fading maximum of the differences between values.
    pub spread: f64,
    pub first_spread: f64,
    /// Generations since the median or the best of one set a record.
    pub idle: u64,
    /// Fresh starts since the best last improved.
    pub failed_restarts: u64,
    pub is_unimodal: bool,
    records: [Score; 2],
    /// The radius and the spread at the last comparison.
    compared: (f64, f64),
}

impl Monitor {
    pub fn new(start: &[f64]) -> Self {
        Self {
            best: Member::new(start, Score::UNKNOWN),
            latest: Member::new(start, Score::UNKNOWN),
            spread: 0.0,
            first_spread: 0.0,
            idle: 0,
            failed_restarts: 0,
            is_unimodal: false,
            records: [Score::UNKNOWN; 2],
            compared: (f64::INFINITY, 0.0),
        }
    }

    /// Takes a generation and its ranking, and says whether the search has stagnated.
    pub fn note(&mut self, generation: Feedback, order: &[usize]) -> bool {
        let lambda = order.len();
        let [first, median, quartile] =
            [0, lambda / 2, lambda * 3 / 4].map(|rank| generation.scores[order[rank]]);
        let slowness = generation.points.dim() as f64 / lambda as f64;
        let fading = 1.0 - 1.0 / (SPREAD_MEMORY + SPREAD_MEMORY_GROWTH * slowness);
        let faded = if self.spread.is_finite() {
            fading * self.spread
        } else {
            0.0
        };
        let moved = self.latest.score.gap_to(first).abs();
        self.spread = faded.max(quartile.gap_to(first)).max(moved);
        if self.first_spread == 0.0 && self.spread.is_finite() {
            self.first_spread = self.spread;
        }
        self.latest
            .point
            .copy_from_slice(&generation.points[order[0]]);
        self.latest.score = first;
        if self.best.improve(&self.latest.point, first) {
            self.failed_restarts = 0;
        }
        self.idle += 1;
        for (record, score) in self.records.iter_mut().zip([median, first]) {
            if score.beats(*record) {
                (*record, self.idle) = (score, 0);
            }
        }
        self.idle as f64 > STAGNATION + STAGNATION_GROWTH * slowness
    }

    pub fn restart(&mut self) {
        (self.records, self.idle) = ([Score::UNKNOWN; 2], 0);
        self.failed_restarts += 1;
    }

    /// True once, when the distribution has come to lie in a single smooth basin.
    pub fn turns_unimodal(&mut self, radius: f64) -> bool {
        let (old_radius, old_spread) = self.compared;
        if self.is_unimodal || radius > old_radius / COMPARISON_FACTOR {
            return false;
        }
        self.compared = (radius, self.spread);
        self.is_unimodal = radius < UNIMODAL_RADIUS
            && self.spread < old_spread * (radius / old_radius).powf(UNIMODAL_EXPONENT);
        if self.is_unimodal {
            // A smaller population will have another median.
            (self.records[0], self.idle) = (Score::UNKNOWN, 0);
        }
        self.is_unimodal
    }
}
