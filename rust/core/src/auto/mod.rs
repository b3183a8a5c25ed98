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
pub const REVISION: u32 = 11;

/// The owner of the requests that repeat a point on purpose.
pub const REPEATS: usize = u32::MAX as usize;
/// The owner of the surrogate's requests. Lower numbers are the slots of episodes.
const SUGGESTIONS: usize = REPEATS - 1;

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

    pub fn has_converged(&self) -> bool {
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

    /// Whether a good value may yet prove to be luck.
    pub fn awaits_noise_check(&self) -> bool {
        self.monitor.check.is_awaited()
    }

    /// The slot of the episode that is improving the incumbent, if it waits for a turn. With many
    /// workers it should not.
    pub fn idle_leader(&self) -> Option<usize> {
        let episodes = &self.episodes;
        (self.incumbent.finder())
            .filter(|_| !self.modelling.is_serving())
            .filter(|&slot| episodes[slot].is_leading() && episodes.is_idle(slot))
    }

    /// Whether a request can be answered before all its values are in.
    pub fn can_do_without_some(&self, owner: usize) -> bool {
        owner < SUGGESTIONS && self.episodes[owner].search().can_do_without_some()
    }

    pub fn reads_residuals(&self, owner: usize) -> bool {
        owner < SUGGESTIONS && self.episodes[owner].search().reads_residuals()
    }

    /// Whether a point that has been called before is not worth calling again for this request.
    /// Random draws seldom repeat, and are not worth looking up.
    pub fn shuns_repeats(&self, owner: usize) -> bool {
        self.monitor.race.is_none()
            && !self.can_do_without_some(owner)
            && !self.reads_residuals(owner)
    }

    /// Follows the answers to a batch. Under noise it gives the point believed best, if that is known.
    #[inline]
    pub fn settle(&mut self, context: Context) -> Option<Answer> {
        if !self.modelling.is_retired()
            && let Some(answer) = self.review_surrogate(context)
        {
            return Some(answer);
        }
        self.monitor.race.as_ref()?.answer()
    }

    /// The canonical form of the best fit, and the score that another must beat to replace it.
    #[inline]
    pub fn plainest(&self) -> Option<(&Member, &Residuals, Score)> {
        let Incumbent {
            best,
            residuals,
            bar,
            ..
        } = &self.incumbent;
        Some((bar.and(best.as_ref())?, residuals.as_ref()?, (*bar)?))
    }

    /// Replaces `points` with the next request, and returns its owner: the slot of the episode whose
    /// turn it is, or [`REPEATS`]. A `leader` from [`Self::idle_leader`] goes out of turn.
    pub fn ask(
        &mut self,
        context: Context,
        rng: &mut Rng,
        leader: Option<usize>,
        points: &mut Points,
    ) -> usize {
        if leader.is_none() && self.ask_for_repeats(points) {
            return REPEATS;
        }
        let context = (self.monitor).inform(context, self.schedule.calls_per_variable());
        if leader.is_none()
            && !self.modelling.is_retired()
            && self.ask_surrogate(context, rng, points)
        {
            return SUGGESTIONS;
        }
        let slot = match leader {
            Some(slot) => self.episodes.claim(slot),
            None => self.next_turn(context, rng),
        };
        let episode = &mut self.episodes[slot];
        episode.ask(context, rng, points);

        if episode.keeps_the_turn(context) {
            self.schedule.give_next_turn(episode.part, points.len());
        } else {
            self.schedule
                .charge(episode.part, points.len(), episode.is_leading());
        }
        if episode.search().is_costly() {
            self.monitor.model_calls += points.len() as f64;
        }
        slot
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

    /// Takes note of calls that were made before the run.
    pub fn start_from(&mut self, space: &Space, known: &Table) {
        self.notice(space, known);
        self.incumbent.is_given = true;
    }

    /// Takes note of the best of any points.
    pub fn notice(&mut self, space: &Space, table: &Table) {
        if let Some(best) = self.incumbent.improve(table)
            && space.may_be_loose()
        {
            self.optima.follow(space, best);
        }
    }

    pub fn tell(&mut self, context: Context, rng: &mut Rng, owner: usize, table: &Table) {
        let context = self
            .monitor
            .inform(context, self.schedule.calls_per_variable());
        if owner == REPEATS {
            return self.tell_repeats(context.space, table);
        }
        if self.monitor.race.is_some() {
            if owner != SUGGESTIONS {
                self.tell_noisy(context, rng, owner, table);
            }
            return;
        }
        self.monitor
            .check
            .consider(table, self.schedule.calls_per_variable(), context);
        if owner == SUGGESTIONS {
            self.notice(context.space, table);
        } else {
            self.tell_episode(context, rng, owner, table);
        }
    }
}
