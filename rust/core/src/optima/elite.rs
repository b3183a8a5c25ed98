//! The best results of episodes, one for each region, whether or not they were refined to optima.

use serde::{Deserialize, Serialize};

use crate::eval::Member;
use crate::space::Space;

const SIZE: usize = 30;
/// Results share a region if they differ by less than this along a typical axis of the frame.
const REGION: f64 = 0.1;
/// A better result this near to the old one is the same, and keeps its count of visits.
const SAME_PLACE: f64 = 1e-3;
/// A result's share of the visits falls as this power of its rank.
const RANK_EXPONENT: f64 = 0.7;

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    /// In the user's units.
    result: Member,
    visits: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Elite {
    /// Best first.
    entries: Vec<Entry>,
}

impl Elite {
    pub fn results(&self) -> impl ExactSizeIterator<Item = &Member> {
        self.entries.iter().map(|entry| &entry.result)
    }

    /// Takes a result in place of the worse ones of its region, unless that has a better one.
    pub fn offer(&mut self, result: &Member, frame: &Space) {
        let place = (self.entries).partition_point(|entry| !result.score.beats(entry.result.score));
        if place >= SIZE || !result.score.is_finite() {
            return;
        }
        let (at, region) = (
            frame.position(&result.point),
            REGION * (frame.dim() as f64).sqrt(),
        );
        let apart = |entry: &Entry| frame.distance(&frame.position(&entry.result.point), &at);
        if self.entries[..place]
            .iter()
            .any(|entry| apart(entry) < region)
        {
            return;
        }
        let same = self.entries.iter().find(|entry| apart(entry) < SAME_PLACE);
        let visits = same.map_or(0, |entry| entry.visits);
        // Two points that are infinitely far from a tiny frame have no distance.
        (self.entries).retain(|entry| apart(entry) >= region || apart(entry).is_nan());
        self.entries.insert(
            place,
            Entry {
                result: result.clone(),
                visits,
            },
        );
        self.entries.truncate(SIZE);
    }

    /// The rank of the result whose turn it is, from 0. Those that are `done` come last.
    pub fn visit(&mut self, done: impl Fn(&Member) -> bool) -> Option<usize> {
        let costs = (1..).zip(&self.entries).map(|(rank, entry)| {
            let cost = f64::from(rank).powf(RANK_EXPONENT) * (1 + entry.visits) as f64;
            (done(&entry.result), cost)
        });
        let order = |a: &(bool, f64), b: &(bool, f64)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1));
        let (rank, _) = costs.enumerate().min_by(|a, b| order(&a.1, &b.1))?;
        self.entries[rank].visits += 1;
        Some(rank)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Score;
    use crate::space::Variable;

    fn elite_of(results: &[(f64, f64)]) -> Elite {
        let (mut elite, frame) = (
            Elite::default(),
            Space::new(&[Variable::real(0.0, 1.0)]).unwrap(),
        );
        for &(x, value) in results {
            elite.offer(&Member::new(&[x], Score::new(value, &[])), &frame);
        }
        elite
    }

    #[test]
    fn it_keeps_the_best_of_each_region_in_order() {
        let elite = elite_of(&[
            (0.1, 3.0),
            (0.5, 2.0),
            (0.55, 2.5),
            (0.15, 1.0),
            (0.9, f64::NAN),
        ]);
        let kept: Vec<f64> = elite.results().map(|result| result.point[0]).collect();
        assert_eq!(kept, [0.15, 0.5]);
    }

    #[test]
    fn better_results_get_more_visits_unless_they_are_done() {
        let (mut elite, mut visits) = (elite_of(&[(0.1, 1.0), (0.5, 2.0), (0.9, 3.0)]), [0; 3]);
        for _ in 0..21 {
            visits[elite.visit(|_| false).unwrap()] += 1;
        }
        assert_eq!(visits, [10, 6, 5]);
        assert_eq!(elite.visit(|result| result.point[0] < 0.8), Some(2));
    }
}
