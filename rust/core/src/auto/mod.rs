//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod episode;
mod episodes;
mod hand_over;
mod modelling;
mod parts;
mod phase;
mod report;
mod results;
mod rules;
mod schedule;
mod stopping;
mod strategy;
mod turn;
mod under_noise;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::error::{Error, require};
use crate::eval::{Member, Residuals, Score, Table};
use crate::method::{Label, Method, Purpose, Report, Verdict};
use crate::noise::{AccuracyMonitor, Answer};
use crate::numerics::{Points, Rng};
use crate::optima::{Elite, Incumbent, Optima};
use crate::search::{Curvature, Separation};
use crate::space::{Space, Variable};
use episodes::Episodes;
use modelling::Modelling;
use parts::Part;
use rules::{RULE_NAMES, Rule, Rules};
use schedule::Schedule;
pub use stopping::Hits;
use stopping::StoppingRule;
use strategy::{Regime, Role};

/// Raise it with any change to the private fields of [`Auto`], or to what they mean. That includes the
/// searchers.
pub const REVISION: u32 = 12;

/// A checkpoint holds the public fields in its durable part, and can do without the others.
#[derive(Serialize, Deserialize)]
pub struct Auto {
    #[serde(skip, default = "blank_optima")]
    pub optima: Optima,
    #[serde(skip)]
    pub hits: Hits,
    /// In a fit: the linear model at the best point, when that was last measured.
    #[serde(skip)]
    pub curvature: Option<Curvature>,
    schedule: Schedule,
    stopping: StoppingRule,
    monitor: AccuracyMonitor,
    episodes: Episodes,
    modelling: Modelling,
    elite: Elite,
    incumbent: Incumbent,
    separation: Option<Separation>,
}

fn blank_optima() -> Optima {
    let variable = Variable {
        lower: 0.0,
        upper: 1.0,
        integer: false,
        log: false,
        unordered: false,
        grid: None,
    };
    Optima::new(&Space::new(&[variable]).expect("it is valid"), false)
}

/// The names of the parts and the rules that can be switched off.
pub fn switches() -> Vec<&'static str> {
    let parts = Part::all().map(|part| part.strategy().name);
    parts.chain(RULE_NAMES.iter().copied()).collect()
}

pub fn check_switches(without: &[String]) -> Result<(), Error> {
    let known = without
        .iter()
        .all(|name| switches().contains(&name.as_str()));
    require(
        known,
        "without",
        format!("hold names among {:?}", switches()),
        without,
    )?;
    let searches = Part::all().any(|part| part.starts_afresh() && !part.is_among(without));
    require(
        searches,
        "without",
        "leave a part that starts from fresh points",
        without,
    )
}

impl Auto {
    pub fn new(without: &[String], space: &Space, noisy: Option<bool>, is_fit: bool) -> Self {
        let rules = Rules::without(without);
        let regime = match (is_fit, space.choice_axes().is_empty()) {
            (true, _) => Regime::Fit,
            (false, true) => Regime::Plain,
            (false, false) => Regime::Choices,
        };
        Self {
            optima: Optima::new(space, rules.has(Rule::Zones)),
            hits: Hits::default(),
            curvature: None,
            schedule: Schedule::new(without, space.dim(), regime),
            stopping: StoppingRule::default(),
            // Among integers alone no point is tried twice, unless the user asks for it.
            monitor: AccuracyMonitor::new(noisy.or(space.is_discrete().then_some(false))),
            episodes: Episodes::default(),
            modelling: if rules.has(Rule::Surrogate) {
                Modelling::Unused {
                    has_seen_failure: false,
                }
            } else {
                Modelling::Retired
            },
            elite: Elite::default(),
            incumbent: Incumbent::default(),
            separation: None,
        }
    }

    /// Goes on with a run whose working state is lost. Its verdict holds until an episode ends.
    pub fn take_over(
        &mut self,
        calls: u64,
        (best, residuals): (Option<Member>, Option<Residuals>),
        converged: bool,
        is_noisy: bool,
    ) {
        self.schedule.calls = calls as f64;
        self.stopping.converged = converged;
        if converged {
            self.modelling = Modelling::Retired;
        }
        self.incumbent = Incumbent {
            is_given: best.is_some(),
            best,
            residuals,
            ..Incumbent::default()
        };
        if is_noisy {
            self.monitor = AccuracyMonitor::new(Some(true));
        }
    }

    fn has_converged(&self) -> bool {
        if self.modelling.is_serving() {
            return false;
        }
        if let Some(race) = &self.monitor.race {
            return stopping::has_stood(
                self.schedule.per_variable(race.improved_at),
                self.schedule.calls_per_variable(),
            );
        }
        // However little it gains, an episode that moves a fit's answer leaves it to be measured.
        let is_at_work = |slot: usize| self.curvature.is_some() || self.episodes[slot].is_leading();
        self.stopping.converged
            && !self.awaits_polish()
            && !self.incumbent.finder().is_some_and(is_at_work)
    }

    fn awaits_polish(&self) -> bool {
        self.incumbent.is_unpolished() || self.episodes.count(Part::with_role(Role::Polish)) > 0
    }

    /// The slot of the episode that is improving the incumbent, if it waits for a turn. With many
    /// workers it should not.
    fn idle_leader(&self) -> Option<usize> {
        let episodes = &self.episodes;
        (self.incumbent.finder())
            .filter(|_| !self.modelling.is_serving())
            .filter(|&slot| episodes[slot].is_leading() && episodes.is_idle(slot))
    }

    fn advance(
        &mut self,
        slot: usize,
        context: Context,
        rng: &mut Rng,
        points: &mut Points,
    ) -> Label {
        let episode = &mut self.episodes[slot];
        episode.ask(context, rng, points);

        if episode.keeps_the_turn(context) {
            self.schedule.give_next_turn(episode.part, points.len());
        } else {
            self.schedule
                .charge(episode.part, points.len(), episode.is_leading());
        }
        let search = episode.search();
        if search.is_costly() {
            self.monitor.model_calls += points.len() as f64;
        }
        let purpose = if search.reads_residuals() {
            Purpose::Residuals
        } else if search.can_do_without_some() {
            Purpose::Sample
        } else {
            Purpose::Step
        };
        purpose.label(slot)
    }

    #[inline]
    fn ask_for_repeats(&mut self, points: &mut Points) -> bool {
        let Some(race) = &mut self.monitor.race else {
            // The schedule does not count these, so that they change nothing for an exact objective.
            return self.monitor.check.ask(points);
        };
        let asked = !self.modelling.is_serving() && race.ask(self.schedule.calls, points);
        self.schedule.calls += if asked { points.len() as f64 } else { 0.0 };
        asked
    }
}

impl Method for Auto {
    fn propose(&mut self, context: Context, rng: &mut Rng, points: &mut Points) -> Label {
        if self.ask_for_repeats(points) {
            return Purpose::Replicates.label(0);
        }
        let context = (self.monitor).inform(context, self.schedule.calls_per_variable());
        if !self.modelling.is_retired() && self.ask_surrogate(context, rng, points) {
            return Purpose::Suggestion.label(0);
        }
        let slot = self.next_turn(context, rng);
        self.advance(slot, context, rng, points)
    }

    fn propose_urgent(
        &mut self,
        context: Context,
        rng: &mut Rng,
        points: &mut Points,
    ) -> Option<Label> {
        let slot = self.episodes.claim(self.idle_leader()?);
        let context = (self.monitor).inform(context, self.schedule.calls_per_variable());
        Some(self.advance(slot, context, rng, points))
    }

    fn observe(&mut self, context: Context, table: &Table, rows: std::ops::Range<usize>) {
        self.see(context.space, table, rows);
    }

    fn start_from(&mut self, space: &Space, known: &Table) {
        self.notice(space, known);
        self.incumbent.is_given = true;
    }

    fn notice(&mut self, space: &Space, table: &Table) {
        if let Some(best) = self.incumbent.improve(table)
            && space.may_be_loose()
        {
            self.optima.follow(space, best);
        }
    }

    fn tell(&mut self, context: Context, rng: &mut Rng, label: Label, table: &Table) {
        let context = self
            .monitor
            .inform(context, self.schedule.calls_per_variable());
        if label.purpose.is_repeat() {
            return self.tell_repeats(context.space, table);
        }
        if self.monitor.race.is_some() {
            if label.purpose != Purpose::Suggestion {
                self.tell_noisy(context, rng, label.number, table);
            }
            return;
        }
        self.monitor
            .check
            .consider(table, self.schedule.calls_per_variable(), context);
        if label.purpose == Purpose::Suggestion {
            self.notice(context.space, table);
        } else {
            self.tell_episode(context, rng, label.number, table);
        }
    }

    fn answer(&mut self, context: Context) -> Option<Answer> {
        if !self.modelling.is_retired()
            && let Some(answer) = self.review_surrogate(context)
        {
            return Some(answer);
        }
        self.monitor.race.as_ref()?.answer()
    }

    fn plainest(&self) -> Option<(&Member, &Residuals, Score)> {
        let Incumbent {
            best,
            residuals,
            bar,
            ..
        } = &self.incumbent;
        Some((bar.and(best.as_ref())?, residuals.as_ref()?, (*bar)?))
    }

    fn verdict(&self) -> Verdict {
        if self.monitor.check.is_awaited() {
            Verdict::Unchecked
        } else if self.has_converged() {
            Verdict::Converged
        } else if self.monitor.race.is_some() {
            Verdict::Noisy
        } else {
            Verdict::Searching
        }
    }

    fn report(&self, space: &Space, best: Option<&Member>) -> Report {
        let scale = self.optima.frame.size_in(space);
        let zones = (self.optima.iter())
            .map(|(optimum, zone)| (Member::new(&optimum.x, zone.score), scale * zone.radius));
        Report {
            optima: best.map_or(Vec::new(), |best| self.optima.list(best)),
            zones: zones.collect(),
            episodes: best.map_or(0, |_| self.hits.episodes),
            best_hits: best.map_or(0, |best| self.hits.of(best.score)),
            curvature: self.curvature.clone(),
        }
    }
}
