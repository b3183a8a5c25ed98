//! What the finished episodes show of the problem, and how well each part suits that.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::auto::parts::Part;
use crate::auto::report::Report;
use crate::auto::rules::{Rule, Rules};
use crate::eval::Score;
use crate::numerics::vector::lerp;

const DESCENT: Part = Part(0);
const SCAN: Part = Part(1);
pub const CMA: Part = Part(3);
const BLEND: Part = Part(4);
const SHADE: Part = Part(5);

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
const RIVALS_OF_CMA: [Part; 3] = [SHADE, BLEND, SCAN];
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
        if report.part == DESCENT {
            let has_returned = report.outcome.is_known();
            self.returns = lerp(self.returns, f64::from(has_returned), LOCAL_RATE);
        }
        // An episode that was handed the incumbent has no credit for ending there.
        let is_own = report.independent || report.improved;
        let best = &mut self.results[report.part.0];
        if is_own && best.is_none_or(|best| report.score.beats(best)) {
            *best = Some(report.score);
        }
    }

    /// When a part joins that would wait until the `usual` time on a smooth problem.
    pub fn joining(&self, part: Part, usual: f64) -> f64 {
        match part {
            CMA | SHADE => usual * (ROUGH_JOINING / usual).powf(self.stalls),
            _ => usual,
        }
    }

    /// The factor on a part's share. `has_trend` says whether CMA-ES opens by following the trend,
    /// and `are_descents_done` that descents have nothing more to show.
    pub fn suitability(
        &self,
        part: Part,
        has_trend: bool,
        are_descents_done: bool,
        rules: Rules,
    ) -> f64 {
        // Squared, so that a stall now and then counts for little.
        let if_rough = |factor| lerp(1.0, factor, self.stalls.powi(2));
        match (part, self.opener(has_trend), self.contest()) {
            (DESCENT, ..) if !are_descents_done && rules.has(Rule::Returns) => {
                1.0 + RETURNING_BOOST * self.returns.powi(RETURNING_POWER)
            }
            (_, Some(opener), _) if part == opener && rules.has(Rule::Opening) => if_rough(OPENING),
            (CMA, _, Some(Ordering::Greater)) | (SHADE | BLEND, _, Some(Ordering::Less))
                if rules.has(Rule::Trailing) =>
            {
                TRAILING
            }
            (CMA | SHADE, None, _)
                if self.result(part).is_some() && rules.has(Rule::RoughBoost) =>
            {
                if_rough(ROUGH_BOOST)
            }
            _ => 1.0,
        }
    }

    fn result(&self, part: Part) -> Option<Score> {
        self.results[part.0]
    }

    /// The population whose first round is due. The trend soon shows whether CMA-ES has a bowl to
    /// go down, and L-SHADE is next unless that gave the best result.
    fn opener(&self, has_trend: bool) -> Option<Part> {
        let is_beaten = |own: Score| self.results.iter().flatten().any(|best| best.beats(own));
        match (self.result(CMA), self.result(SHADE)) {
            (None, _) if has_trend => Some(CMA),
            (own, None) if own.is_none_or(is_beaten) => Some(SHADE),
            _ => None,
        }
    }

    /// How CMA-ES's best result ranks against its rivals', once both populations have one.
    fn contest(&self) -> Option<Ordering> {
        let (own, _) = self.result(CMA).zip(self.result(SHADE))?;
        let rivals = RIVALS_OF_CMA
            .into_iter()
            .filter_map(|part| self.result(part));
        rivals.map(|rival| own.rank(rival)).max()
    }
}
