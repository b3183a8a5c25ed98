//! Whose turn it is, by weighted fair queueing: the part that has spent least for its share.
//!
//! Time is counted in calls for each variable. The numbers were tuned on the tuning cases of the
//! benchmarks; the results vary little around them.

use serde::{Deserialize, Serialize};

use super::parts::Part;
use super::report::Report;
use super::rules::{Rule, Rules};
use super::strategy::{Concurrency, Regime, Role, Terms};
use crate::numerics::vector::lerp;

/// The time at which shares are halfway from their early values to their late ones.
const HALFWAY: f64 = 200.0;
/// An episode that keeps improving on the incumbent gets this many times its share.
const LEADING_BOOST: f64 = 15.0;
/// The share that is divided among the parts by their credit, which is the moving share of the
/// latest successes that each has made, and the weight of the latest one in that.
const CREDIT_SHARE: f64 = 0.8;
const CREDIT_RATE: f64 = 0.4;
/// A gain counts in full if it is as large as the largest so far, which fades by this at each.
const GAIN_FADING: f64 = 0.5;
/// The factor on the parts that work from the best results, once the best value is confirmed.
const CONFIRMED: f64 = 0.25;
/// The weight of the latest descent in the share of those that returned.
const RETURN_RATE: f64 = 0.35;
/// Where all descents return to known optima, there are few, and descents show that most cheaply.
/// Their share then grows by this factor times this power of the share that returns.
const RETURNING_BOOST: f64 = 30.0;
const RETURNING_POWER: i32 = 4;

#[derive(Clone, Serialize, Deserialize)]
struct Queue {
    part: Part,
    terms: Terms,
    /// On its share, by the evidence so far.
    factor: f64,
    credit: f64,
    /// Calls spent ahead of the others, each divided by the share at the time.
    virtual_time: f64,
    round: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Schedule {
    /// For each part. One that is switched off never joins.
    queues: Vec<Queue>,
    pub rules: Rules,
    pub calls: f64,
    per_call: f64,
    largest_gain: f64,
    /// The moving share of descents that ended at a known optimum.
    returns: f64,
}

impl Schedule {
    pub fn new(without: &[String], dim: usize, regime: Regime) -> Self {
        let queue = |part: Part| Queue {
            part,
            terms: Terms::new(
                if part.is_among(without) {
                    f64::INFINITY
                } else {
                    0.0
                },
                0.0,
                0.0,
            ),
            factor: 1.0,
            credit: 0.0,
            virtual_time: 0.0,
            round: 0,
        };
        let mut schedule = Self {
            queues: Part::all().map(queue).collect(),
            rules: Rules::without(without),
            calls: 0.0,
            per_call: 1.0 / dim as f64,
            largest_gain: 0.0,
            returns: 0.0,
        };
        schedule.adopt(regime);
        schedule
    }

    /// Takes the terms of a regime, and forgets the evidence.
    pub fn adopt(&mut self, regime: Regime) {
        let regime = if self.rules.has(Rule::OwnTerms) {
            regime
        } else {
            Regime::Plain
        };
        for queue in &mut self.queues {
            if queue.terms.joins_at.is_finite() {
                queue.terms = (queue.part.strategy().terms)(regime);
            }
            (queue.factor, queue.credit) = (1.0, 0.0);
        }
    }

    #[inline]
    pub fn calls_per_variable(&self) -> f64 {
        self.per_variable(self.calls)
    }

    #[inline]
    pub fn per_variable(&self, calls: f64) -> f64 {
        calls * self.per_call
    }

    pub fn has(&self, part: Part) -> bool {
        self.queues[part.0].terms.joins_at.is_finite()
    }

    #[inline]
    pub fn next(&mut self, can_run: impl Fn(Part) -> bool) -> Part {
        let (now, mut next, mut least) = (self.calls_per_variable(), None, f64::INFINITY);
        for queue in &self.queues {
            if queue.virtual_time < least && now >= queue.terms.joins_at && can_run(queue.part) {
                (next, least) = (Some(queue.part), queue.virtual_time);
            }
        }
        let fresh = || Part::all().find(|&part| part.starts_afresh() && self.has(part));
        let next = next.or_else(fresh).expect("the settings leave such a part");
        // A part saves nothing up while it cannot run.
        let elapsed = self.queues[next.0].virtual_time;
        for queue in &mut self.queues {
            queue.virtual_time = (queue.virtual_time - elapsed).max(0.0);
        }
        next
    }

    #[inline]
    pub fn charge(&mut self, part: Part, calls: usize, is_leading: bool) {
        let earliness = 1.0 / (1.0 + (self.calls_per_variable() * (1.0 / HALFWAY)).powi(2));
        let queue = &mut self.queues[part.0];
        let usual =
            lerp(queue.terms.late, queue.terms.early, earliness) + CREDIT_SHARE * queue.credit;
        let factor = if is_leading && self.rules.has(Rule::Lead) {
            LEADING_BOOST.max(queue.factor)
        } else {
            queue.factor
        };
        queue.virtual_time += calls as f64 / (factor * usual);
        self.calls += calls as f64;
    }

    /// In place of a charge for these calls.
    pub fn give_next_turn(&mut self, part: Part, calls: usize) {
        self.queues[part.0].virtual_time = -f64::MIN_POSITIVE;
        self.calls += calls as f64;
    }

    /// Notes a new episode, and gives its round. Those of populations, which grow from round to
    /// round, count only when they end: with many workers, several begin at once.
    pub fn begin(&mut self, part: Part) -> u64 {
        let round = self.queues[part.0].round;
        if part.strategy().concurrency != Concurrency::Population {
            self.queues[part.0].round = (part.strategy().next_round)(round, false);
        }
        round
    }

    /// An episode `repeats` if it has found the best value again.
    pub fn end(&mut self, part: Part, repeats: bool) {
        if part.strategy().concurrency == Concurrency::Population {
            let round = &mut self.queues[part.0].round;
            *round = (part.strategy().next_round)(*round, repeats && self.rules.has(Rule::Repeat));
        }
    }

    /// Learns from an episode. The best value `is_confirmed` once several have reached it.
    /// Descents delay the stop when only polish is left to do.
    pub fn review(&mut self, report: &Report, is_confirmed: bool, descents_delay_stop: bool) {
        let (rules, role) = (self.rules, report.part.role());
        self.end(report.part, report.at_best_value && !report.improved);
        if report.is_a_success() && role != Role::Polish && rules.has(Rule::Credit) {
            self.credit(report);
        }
        if role == Role::Multistart && rules.has(Rule::Returns) {
            let has_returned = f64::from(report.outcome.is_known());
            self.returns = lerp(self.returns, has_returned, RETURN_RATE);
        }
        for queue in &mut self.queues {
            queue.factor = match queue.part.role() {
                Role::Multistart if !descents_delay_stop => {
                    1.0 + RETURNING_BOOST * self.returns.powi(RETURNING_POWER)
                }
                Role::Intensify if is_confirmed && rules.has(Rule::Confirmed) => CONFIRMED,
                _ => 1.0,
            };
        }
    }

    fn credit(&mut self, report: &Report) {
        let mut rate = CREDIT_RATE;
        if report.improved && report.gain.is_finite() {
            rate *= (report.gain / self.largest_gain).min(1.0);
            self.largest_gain = report.gain.max(GAIN_FADING * self.largest_gain);
        }
        for queue in &mut self.queues {
            queue.credit = lerp(queue.credit, f64::from(queue.part == report.part), rate);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::report::Outcome;

    fn part(name: &str) -> Part {
        Part::all()
            .find(|part| part.strategy().name == name)
            .unwrap()
    }

    fn at(calls_per_variable: f64) -> Schedule {
        Schedule {
            calls: 1e9 * calls_per_variable,
            ..Schedule::new(&[], 1_000_000_000, Regime::Plain)
        }
    }

    /// The turns of one part over those of another, while time all but stands still.
    fn odds(mut schedule: Schedule, names: [&str; 2], first_leads: bool) -> f64 {
        let (parts, mut turns) = (names.map(part), [0.0; 2]);
        for _ in 0..20_000 {
            let next = schedule.next(|part| parts.contains(&part));
            schedule.charge(next, 1, first_leads && next == parts[0]);
            turns[usize::from(next == parts[1])] += 1.0;
        }
        turns[0] / turns[1]
    }

    fn is_near(odds: f64, expected: f64) -> bool {
        (odds / expected - 1.0).abs() < 0.02
    }

    fn after(reports: &[&Report], is_confirmed: bool, mut schedule: Schedule) -> Schedule {
        for report in reports {
            schedule.review(report, is_confirmed, false);
        }
        schedule
    }

    #[test]
    fn parts_join_in_time_and_go_from_early_shares_to_late_ones() {
        assert!(odds(at(59.0), ["descent", "hop"], false).is_infinite());
        assert!(is_near(
            odds(at(HALFWAY + 1.0), ["descent", "hop"], false),
            1.06 / 0.55
        ));
        assert!(is_near(
            odds(at(1e5), ["descent", "hop"], false),
            0.06 / 0.35
        ));
    }

    #[test]
    fn a_leader_gets_more_turns() {
        assert!(is_near(
            odds(at(1e5), ["descent", "hop"], true),
            LEADING_BOOST * 0.06 / 0.35
        ));
    }

    #[test]
    fn credit_follows_successes_by_the_size_of_their_gains() {
        let gain = |role, gain| Report {
            improved: true,
            gain,
            ..Report::of(role, Outcome::New)
        };
        let (large, tiny) = (gain(Role::Multistart, 1.0), gain(Role::Restart, 1e-6));
        let schedule = after(&[&large, &tiny, &gain(Role::Polish, 1.0)], false, at(1e5));
        assert!(is_near(
            odds(schedule, ["descent", "cma"], false),
            (0.06 + CREDIT_SHARE * CREDIT_RATE) / 1.3
        ));
    }

    #[test]
    fn returning_descents_get_more_and_a_confirmed_value_less_work_on_it() {
        let returned = Report::of(Role::Multistart, Outcome::known(0));
        assert!(is_near(
            odds(
                after(&[&returned; 30], false, at(1e5)),
                ["descent", "cma"],
                false
            ),
            31.0 * 0.06 / 1.3
        ));
        assert!(is_near(
            odds(after(&[&returned], true, at(1e5)), ["hop", "cma"], false),
            CONFIRMED * 0.35 / 1.3
        ));
    }

    #[test]
    fn a_population_grows_when_it_ends_unless_it_repeats_the_best_value() {
        let (mut schedule, cma, scan) = (at(0.0), part("cma"), part("scan"));
        assert_eq!(
            [cma, cma, scan, scan].map(|part| schedule.begin(part)),
            [0, 0, 0, 1]
        );
        let rounds = [false, false, false, false, false, false, true, false].map(|repeats| {
            schedule.end(cma, repeats);
            schedule.begin(cma)
        });
        assert_eq!(rounds, [1, 2, 3, 4, 5, 2, 6, 0]);
    }

    #[test]
    fn a_part_that_is_given_the_turn_goes_first_and_one_switched_off_never() {
        let mut schedule = at(1e5);
        schedule.give_next_turn(part("polish"), 100);
        assert_eq!(schedule.next(|_| true), part("polish"));
        let mut schedule = Schedule::new(&["descent".into()], 1, Regime::Plain);
        schedule.adopt(Regime::Noisy);
        assert_eq!(schedule.next(Part::starts_afresh), part("cma"));
    }
}
