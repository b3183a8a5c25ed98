//! What the finished episodes show of the problem, and how well each part suits that.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::auto::part::Part;
use crate::auto::report::{Outcome, Report};
use crate::eval::Score;
use crate::numerics::vector::lerp;

/// The weight of the latest local search in the shares of those that stalled, and that returned.
const LOCAL_RATE: f64 = 0.35;
/// Until that weight is the larger, stalls are averaged, with this many smooth searches to begin.
const SMOOTH_PRIOR: f64 = 0.7;
/// Where all local searches stall, CMA-ES and L-SHADE join at this time. A population shows nothing
/// until it has narrowed, so each runs its first round nearly alone, with the first factor on its
/// share. After that they have the second.
const ROUGH_JOINING: f64 = 75.0;
const OPENING: f64 = 40.0;
const ROUGH_BOOST: f64 = 4.0;
/// CMA-ES suits problems whose variables interact, and these parts suit those where they do less.
/// Once it and L-SHADE have each had a round, the side with the worse result has this much of its share.
const RIVALS_OF_CMA: [Part; 3] = [Part::Shade, Part::Blend, Part::Scan];
const TRAILING: f64 = 0.2;
/// Where all descents return to known optima, there are few, and descents show that most cheaply.
/// Their share then grows by this factor times this power of the share that returns.
const RETURNING_BOOST: f64 = 30.0;
const RETURNING_POWER: i32 = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// The local searches that ran to an end, and the moving share of them that stalled on a kink.
    local_searches: f64,
    stalls: f64,
    /// The moving share of descents that ended at a known optimum.
    returns: f64,
    /// The best result of each part's episodes.
    results: [Option<Score>; Part::COUNT],
}

impl Evidence {
    pub fn note(&mut self, report: &Report) {
        if let Some(smooth) = report.smooth {
            self.local_searches += 1.0;
            let rate = LOCAL_RATE.max(1.0 / (SMOOTH_PRIOR + self.local_searches));
            self.stalls = lerp(self.stalls, f64::from(!smooth), rate);
        }
        if report.part == Part::Descent {
            let has_returned = matches!(report.outcome, Outcome::Known(_));
            self.returns = lerp(self.returns, f64::from(has_returned), LOCAL_RATE);
        }
        // An episode that was handed the incumbent has no credit for ending there.
        let is_own = report.independent || report.improved;
        let best = &mut self.results[report.part as usize];
        if is_own && best.is_none_or(|best| report.score.beats(best)) {
            *best = Some(report.score);
        }
    }

    /// When a part joins that would wait until the `usual` time on a smooth problem.
    pub fn joining(&self, part: Part, usual: f64) -> f64 {
        match part {
            Part::Cma | Part::Shade => usual * (ROUGH_JOINING / usual).powf(self.stalls),
            _ => usual,
        }
    }

    /// The factor on a part's share. `has_trend` says whether CMA-ES opens by following the trend,
    /// and `are_descents_done` that descents have nothing more to show.
    pub fn suitability(&self, part: Part, has_trend: bool, are_descents_done: bool) -> f64 {
        // Squared, so that a stall now and then counts for little.
        let if_rough = |factor| lerp(1.0, factor, self.stalls.powi(2));
        match (part, self.opener(has_trend), self.contest()) {
            (Part::Descent, ..) if !are_descents_done => {
                1.0 + RETURNING_BOOST * self.returns.powi(RETURNING_POWER)
            }
            (_, Some(opener), _) if part == opener => if_rough(OPENING),
            (Part::Cma, _, Some(Ordering::Greater))
            | (Part::Shade | Part::Blend, _, Some(Ordering::Less)) => TRAILING,
            (Part::Cma | Part::Shade, None, _) if self.result(part).is_some() => {
                if_rough(ROUGH_BOOST)
            }
            _ => 1.0,
        }
    }

    fn result(&self, part: Part) -> Option<Score> {
        self.results[part as usize]
    }

    /// The population whose first round is due. The trend soon shows whether CMA-ES has a bowl to
    /// go down, and L-SHADE is next unless that gave the best result.
    fn opener(&self, has_trend: bool) -> Option<Part> {
        let is_beaten = |own: Score| self.results.iter().flatten().any(|best| best.beats(own));
        match (self.result(Part::Cma), self.result(Part::Shade)) {
            (None, _) if has_trend => Some(Part::Cma),
            (own, None) if own.is_none_or(is_beaten) => Some(Part::Shade),
            _ => None,
        }
    }

    /// How CMA-ES's best result ranks against its rivals', once both populations have one.
    fn contest(&self) -> Option<Ordering> {
        let (own, _) = self.result(Part::Cma).zip(self.result(Part::Shade))?;
        let rivals = RIVALS_OF_CMA
            .into_iter()
            .filter_map(|part| self.result(part));
        rivals.map(|rival| own.rank(rival)).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// After descents to the value 5, and then these results.
    fn evidence(smooth: bool, results: &[(Part, f64)]) -> Evidence {
        let mut evidence = Evidence::default();
        for &(part, value) in [(Part::Descent, 5.0); 20].iter().chain(results) {
            evidence.note(&Report {
                part,
                outcome: Outcome::Nothing,
                score: Score::new(value, &[]),
                precision: 0.0,
                independent: true,
                improved: false,
                gain: 0.0,
                at_best_value: false,
                fell_short: false,
                smooth: Some(smooth),
            });
        }
        evidence
    }

    /// Of CMA-ES and L-SHADE, to one decimal.
    fn factors(evidence: &Evidence, has_trend: bool) -> [f64; 2] {
        [Part::Cma, Part::Shade]
            .map(|part| (10.0 * evidence.suitability(part, has_trend, false)).round() / 10.0)
    }

    #[test]
    fn among_kinks_the_populations_open_in_turn_and_the_better_goes_on() {
        let after = |results| factors(&evidence(false, results), true);
        assert_eq!(after(&[]), [OPENING, 1.0]);
        assert_eq!(after(&[(Part::Cma, 1.0)]), [ROUGH_BOOST, 1.0]);
        assert_eq!(after(&[(Part::Cma, 9.0)]), [1.0, OPENING]);
        let (shade_wins, cma_wins) = (
            [(Part::Cma, 9.0), (Part::Shade, 2.0)],
            [(Part::Cma, 1.0), (Part::Shade, 2.0)],
        );
        assert_eq!(after(&shade_wins), [TRAILING, ROUGH_BOOST]);
        assert_eq!(after(&cma_wins), [ROUGH_BOOST, TRAILING]);
    }

    #[test]
    fn without_the_trend_l_shade_opens() {
        assert_eq!(factors(&evidence(false, &[]), false), [1.0, OPENING]);
    }

    #[test]
    fn only_kinks_hurry_the_populations() {
        let (smooth, rough) = (evidence(true, &[]), evidence(false, &[]));
        assert_eq!(factors(&smooth, true), [1.0, 1.0]);
        assert_eq!(smooth.joining(Part::Shade, 800.0), 800.0);
        assert_eq!(rough.joining(Part::Shade, 800.0).round(), ROUGH_JOINING);
        assert_eq!(rough.joining(Part::Blend, 800.0), 800.0);
    }
}
