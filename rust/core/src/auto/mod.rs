//! The default method: episodes of several searchers that take turns, with zones around the
//! optima they find. `docs/methods.md` describes it.

mod accuracy;
mod episode;
mod episodes;
mod incumbent;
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
mod windows;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::error::{Error, require};
use crate::eval::{Member, Residuals, Table};
use crate::noise::Answer;
use crate::numerics::{Points, Rng};
use crate::optima::{Elite, Optima};
use crate::search::{Curvature, Trend};
use crate::space::Space;
use accuracy::AccuracyMonitor;
use episodes::Episodes;
use incumbent::{Incumbent, State};
use modelling::Modelling;
use parts::Part;
use rules::{RULE_NAMES, Rule, Rules};
use schedule::Schedule;
pub use stopping::Hits;
use stopping::StoppingRule;
use strategy::{Regime, Role};

/// Raise it with any change to the fields of [`Working`], or to what they mean. That includes the
/// searchers.
pub const REVISION: u32 = 7;

/// The owner of the requests that repeat a point on purpose.
pub const REPEATS: usize = u32::MAX as usize;
/// The owner of the surrogate's requests. Lower numbers are the slots of episodes.
const SUGGESTIONS: usize = REPEATS - 1;

pub struct Auto {
    pub optima: Optima,
    pub hits: Hits,
    /// In a fit: the linear model at the best point, when that was last measured.
    pub curvature: Option<Curvature>,
    pub working: Working,
}

/// What a checkpoint can do without.
#[derive(Clone, Serialize, Deserialize)]
pub struct Working {
    schedule: Schedule,
    stopping: StoppingRule,
    monitor: AccuracyMonitor,
    episodes: Episodes,
    modelling: Modelling,
    elite: Elite,
    incumbent: Incumbent,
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
            working: Working {
                schedule: Schedule::new(without, space.dim(), regime),
                stopping: StoppingRule::default(),
                // Among integers alone no point is tried twice, unless the user asks for it.
                monitor: AccuracyMonitor::new(noisy.or(space.is_discrete().then_some(false))),
                episodes: Episodes::default(),
                modelling: if rules.has(Rule::Surrogate) {
                    Modelling::default()
                } else {
                    Modelling::retired()
                },
                elite: Elite::default(),
                incumbent: Incumbent::default(),
            },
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
        self.working.schedule.calls = calls as f64;
        self.working.stopping.converged = converged;
        if converged {
            self.working.modelling = Modelling::retired();
        }
        self.working.incumbent = Incumbent {
            is_given: best.is_some(),
            best,
            residuals,
            state: State::Finished,
        };
        if is_noisy {
            self.working.monitor = AccuracyMonitor::new(Some(true));
        }
    }

    pub fn has_converged(&self) -> bool {
        let Working {
            schedule,
            stopping,
            monitor,
            episodes,
            incumbent,
            ..
        } = &self.working;
        if self.working.modelling.is_serving() {
            return false;
        }
        if let Some(race) = &monitor.race {
            return stopping::has_stood(
                schedule.per_variable(race.improved_at),
                schedule.calls_per_variable(),
            );
        }
        // However little it gains, an episode that moves a fit's answer leaves it to be measured.
        let is_at_work = |slot: usize| self.curvature.is_some() || episodes[slot].is_leading();
        stopping.converged && !self.awaits_polish() && !incumbent.finder().is_some_and(is_at_work)
    }

    fn awaits_polish(&self) -> bool {
        self.working.incumbent.is_unpolished()
            || self.working.episodes.count(Part::with_role(Role::Polish)) > 0
    }

    /// Whether a good value may yet prove to be luck.
    pub fn awaits_noise_check(&self) -> bool {
        self.working.monitor.check.is_open() && self.working.monitor.check.point.is_some()
    }

    /// The slot of the episode that is improving the incumbent, if it waits for a turn. With many
    /// workers it should not.
    pub fn idle_leader(&self) -> Option<usize> {
        let episodes = &self.working.episodes;
        (self.working.incumbent.finder())
            .filter(|_| !self.working.modelling.is_serving())
            .filter(|&slot| episodes[slot].is_leading() && episodes.is_idle(slot))
    }

    /// Whether a request can be answered before all its values are in.
    pub fn can_do_without_some(&self, owner: usize) -> bool {
        owner < SUGGESTIONS && self.working.episodes[owner].search().can_do_without_some()
    }

    pub fn reads_residuals(&self, owner: usize) -> bool {
        owner < SUGGESTIONS && self.working.episodes[owner].search().reads_residuals()
    }

    /// Sees each evaluation as it is counted, whoever asked for it.
    #[inline]
    pub fn observe(&mut self, space: &Space, table: &Table, rows: std::ops::Range<usize>) {
        if !self.working.modelling.is_retired() {
            rows.for_each(|row| self.working.modelling.observe(space, table, row));
        }
    }

    /// Follows the answers to a batch. Under noise it gives the point believed best, if that is known.
    #[inline]
    pub fn settle(&mut self, context: Context) -> Option<Answer> {
        if !self.working.modelling.is_retired()
            && let Some(answer) = self.review_surrogate(context)
        {
            return Some(answer);
        }
        self.working.monitor.race.as_ref()?.answer()
    }

    fn review_surrogate(&mut self, context: Context) -> Option<Answer> {
        let Working {
            schedule,
            monitor,
            modelling,
            incumbent,
            ..
        } = &mut self.working;
        let context = Context {
            accuracy: monitor.accuracy,
            ..context
        };
        modelling.start_if_needed(context, schedule.calls);
        let review = modelling.review(
            context,
            schedule.calls,
            monitor.race.as_ref().map(|race| &race.noise),
        )?;
        let Some(((answer, noise), race)) = review.answer.zip(monitor.race.as_mut()) else {
            // An episode is to refine its best point, and so to list it.
            incumbent.is_given |= review.hands_over;
            return None;
        };
        if review.hands_over {
            // The trend averages better from here on, where nothing holds the optimum back.
            let is_caretaker = Trend::suits(context) && !modelling.has_seen_failure;
            race.appoint(
                answer.best.point.clone(),
                is_caretaker,
                noise,
                schedule.calls,
            );
            incumbent.best = Some(answer.best.clone());
        }
        Some(answer)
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
        let context =
            (self.working.monitor).inform(context, self.working.schedule.calls_per_variable());
        if leader.is_none()
            && !self.working.modelling.is_retired()
            && self.ask_surrogate(context, rng, points)
        {
            return SUGGESTIONS;
        }
        let slot = match leader {
            Some(slot) => self.working.episodes.claim(slot),
            None => self.next_turn(context, rng),
        };
        let Working {
            schedule,
            monitor,
            episodes,
            ..
        } = &mut self.working;
        let episode = &mut episodes[slot];
        episode.ask(context, rng, points);

        if episode.keeps_the_turn() {
            schedule.give_next_turn(episode.part, points.len());
        } else {
            schedule.charge(episode.part, points.len(), episode.is_leading());
        }
        if episode.search().is_costly() {
            monitor.model_calls += points.len() as f64;
        }
        slot
    }

    fn ask_surrogate(&mut self, context: Context, rng: &mut Rng, points: &mut Points) -> bool {
        let Working {
            schedule,
            modelling,
            ..
        } = &mut self.working;
        // The user's guesses come first.
        if context.x0.is_some() && schedule.calls == 0.0 {
            return false;
        }
        modelling.start_if_needed(context, schedule.calls);
        let Some(x) = modelling.suggest(context, rng) else {
            return false;
        };
        schedule.calls += 1.0;
        points.clear();
        points.push(&x);
        true
    }

    #[inline]
    fn ask_for_repeats(&mut self, points: &mut Points) -> bool {
        let Working {
            schedule,
            monitor: AccuracyMonitor { check, race, .. },
            modelling,
            ..
        } = &mut self.working;
        if let Some(race) = race {
            let asked = !modelling.is_serving() && race.ask(schedule.calls, points);
            schedule.calls += if asked { points.len() as f64 } else { 0.0 };
            return asked;
        }
        // The schedule does not count these, so that they change nothing for an exact objective.
        let Some(first) = check.point.as_ref().filter(|_| !check.is_out) else {
            return false;
        };
        points.clear();
        points.push(&first.point);
        check.is_out = true;
        true
    }

    /// Takes note of calls that were made before the run.
    pub fn start_from(&mut self, space: &Space, known: &Table) {
        self.notice(space, known);
        self.working.incumbent.is_given = true;
    }

    /// Takes note of the best of any points.
    pub fn notice(&mut self, space: &Space, table: &Table) {
        if let Some(best) = self.working.incumbent.improve(table)
            && space.may_be_loose()
        {
            self.optima.follow(space, best);
        }
    }

    pub fn tell(&mut self, context: Context, rng: &mut Rng, owner: usize, table: &Table) {
        let Working {
            schedule, monitor, ..
        } = &mut self.working;
        let context = monitor.inform(context, schedule.calls_per_variable());
        if owner == REPEATS {
            return self.tell_repeats(context.space, table);
        }
        if monitor.race.is_some() {
            if owner != SUGGESTIONS {
                self.tell_noisy(context, rng, owner, table);
            }
            return;
        }
        monitor
            .check
            .consider(table, schedule.calls_per_variable(), context);
        if owner == SUGGESTIONS {
            self.notice(context.space, table);
        } else {
            self.tell_episode(context, rng, owner, table);
        }
    }
}
