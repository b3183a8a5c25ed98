//! What CMA-ES's values say of how the search is going.

use serde::{Deserialize, Serialize};

use crate::methods::Feedback;
use crate::population::Member;
use crate::score::Score;

#[derive(Clone, Serialize, Deserialize)]
pub struct Progress {
    pub best: Member,
    /// The best of the last generation.
    pub front: Member,
    /// A fading maximum of the differences between values.
    pub spread: f64,
    /// Generations since the median or the best of one set a record.
    pub idle: u64,
    /// Fresh starts since the best last improved.
    pub vain_restarts: u64,
    pub in_bowl: bool,
    records: [Score; 2],
    /// The reach and the spread when the reach last passed a mark on its way down.
    landmark: (f64, f64),
}

impl Progress {
    pub fn new(start: &[f64]) -> Self {
        Self {
            best: Member::new(start, Score::UNKNOWN),
            front: Member::new(start, Score::UNKNOWN),
            spread: 0.0,
            idle: 0,
            vain_restarts: 0,
            in_bowl: false,
            records: [Score::UNKNOWN; 2],
            landmark: (f64::INFINITY, 0.0),
        }
    }

    /// Takes a generation and its ranking, and says whether the search has stagnated.
    pub fn note(&mut self, generation: Feedback, order: &[usize]) -> bool {
        let lambda = order.len();
        let [first, median, quartile] =
            [0, lambda / 2, lambda * 3 / 4].map(|rank| generation.scores[order[rank]]);
        // Small populations in many variables need more generations to show anything.
        let slowness = generation.points.dim() as f64 / lambda as f64;
        let fading = 1.0 - 1.0 / (1.5 + slowness);
        let faded = if self.spread.is_finite() {
            fading * self.spread
        } else {
            0.0
        };
        let moved = self.front.score.gap_to(first).abs();
        self.spread = faded.max(quartile.gap_to(first)).max(moved);
        self.front
            .point
            .copy_from_slice(&generation.points[order[0]]);
        self.front.score = first;
        if self.best.improve(&self.front.point, first) {
            self.vain_restarts = 0;
        }
        self.idle += 1;
        for (record, score) in self.records.iter_mut().zip([median, first]) {
            if score.beats(*record) {
                (*record, self.idle) = (score, 0);
            }
        }
        self.idle as f64 > 7.0 + 8.0 * slowness
    }

    pub fn restart(&mut self) {
        (self.records, self.idle) = ([Score::UNKNOWN; 2], 0);
        self.vain_restarts += 1;
    }

    /// True once, when the spread has fallen nearly as the square of the reach: the sign of a
    /// single smooth basin.
    pub fn enters_bowl(&mut self, reach: f64) -> bool {
        let (old_reach, old_spread) = self.landmark;
        if self.in_bowl || reach > old_reach / 4.0 {
            return false;
        }
        self.landmark = (reach, self.spread);
        self.in_bowl = reach < 3e-3 && self.spread < old_spread * (reach / old_reach).powf(1.6);
        if self.in_bowl {
            // A smaller population will have another median.
            (self.records[0], self.idle) = (Score::UNKNOWN, 0);
        }
        self.in_bowl
    }
}
