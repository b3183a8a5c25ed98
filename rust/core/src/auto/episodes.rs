//! The search by episodes: several searchers take turns, with zones around the optima that they find.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::accuracy::AccuracyMonitor;
use super::episode::{Best, Environment, Episode};
use super::parts::{Part, descent};
use super::phase::Phase;
use super::race::Race;
use super::report::{Outcome, Report};
use super::rules::{Rule, Rules};
use super::schedule::Schedule;
use super::slots::Slots;
use super::stopping::{Hits, StoppingRule};
use super::strategy::{Concurrency, Opening, Origin, Regime, Role, Start};
use crate::context::{Accuracy, Context};
use crate::eval::{Answer, Member, Score, Table, best_index};
use crate::method::{Label, Method, Purpose, Verdict, View};
use crate::numerics::{Points, Rng};
use crate::optima::{Elite, Optima};
use crate::search::{Curvature, Separation, Trend};
use crate::space::Space;

/// For each this many workers, one episode of each population method may be under way.
const WORKERS_A_POPULATION: usize = 16;
/// A fit's uncertainties are measured again when a parameter has moved by this share.
const REMEASURED_MOVE: f64 = 1e-6;

/// What a checkpoint holds in its durable part.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    pub optima: Optima,
    pub hits: Hits,
    /// In a fit: the linear model at the best point, when that was last measured.
    pub curvature: Option<Curvature>,
}

/// What is left to do at the run's answer, which the episodes call the incumbent.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Task {
    /// The episode in this slot found it, and goes on.
    Improving(usize),
    /// It waits to be polished. A local search has converged to it if it `is_smooth`.
    Polish { is_smooth: bool },
    #[default]
    Nothing,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Episodes {
    pub findings: Findings,
    schedule: Schedule,
    stopping: StoppingRule,
    pub monitor: AccuracyMonitor,
    slots: Slots,
    elite: Elite,
    task: Task,
    /// The incumbent's score when they last heard of it. The call that lowers it is counted before its
    /// episode is told.
    level: Option<Score>,
    /// The incumbent came from no episode, and the next one is to refine it.
    is_given: bool,
    is_noisy: bool,
    separation: Option<Separation>,
    /// The canonical form of the best fit, until the run has taken it.
    #[serde(skip)]
    pub canonical: Option<Answer>,
}

impl Episodes {
    pub fn new(without: &[String], space: &Space, regime: Regime) -> Self {
        let mut episodes = Self {
            schedule: Schedule::new(without, space.dim(), regime),
            ..Self::default()
        };
        episodes.findings.optima = Optima::new(space, episodes.rules().has(Rule::Zones));
        episodes
    }

    /// For a search that is no fit.
    pub fn plain(without: &[String], space: &Space) -> Self {
        let has_choices = !space.choice_axes().is_empty();
        Self::new(
            without,
            space,
            if has_choices {
                Regime::Choices
            } else {
                Regime::Plain
            },
        )
    }

    /// Goes on with a run whose working state is lost. Its verdict holds until an episode ends.
    pub fn take_over(&mut self, calls: u64, best: Option<Score>, converged: bool) {
        self.schedule.calls = calls as f64;
        self.stopping.converged = converged;
        (self.level, self.is_given) = (best, best.is_some());
    }

    pub fn rules(&self) -> Rules {
        self.schedule.rules
    }

    /// The clock of the schedule: the calls that have been asked for.
    pub fn calls(&self) -> f64 {
        self.schedule.calls
    }

    pub fn per_variable(&self, calls: f64) -> f64 {
        self.schedule.per_variable(calls)
    }

    /// For calls that another method has asked for.
    pub fn count_calls(&mut self, count: usize) {
        self.schedule.calls += count as f64;
    }

    /// The user's, until they have been asked for.
    pub fn guesses<'a>(&self, context: Context<'a>) -> Option<&'a [f64]> {
        context.x0.filter(|_| self.calls() == 0.0)
    }

    fn finder(&self) -> Option<usize> {
        match self.task {
            Task::Improving(slot) => Some(slot),
            _ => None,
        }
    }

    fn awaits_polish(&self) -> bool {
        matches!(self.task, Task::Polish { .. })
            || self.slots.count(Part::with_role(Role::Polish)) > 0
    }

    fn inform<'a>(&mut self, view: View<'a>) -> Context<'a> {
        (self.monitor).inform(view.context, self.schedule.calls_per_variable())
    }

    /// The slot of the episode whose turn it is, which may be a new one.
    fn next_turn(&mut self, view: View, rng: &mut Rng) -> usize {
        let (slots, batch_size) = (&self.slots, view.context.batch_size);
        // A few episodes that end are worth more than many that are under way.
        let others_wait = batch_size > 1 && slots.has_any_idle();
        let has_room = |part: Part| match (part.strategy().concurrency, slots.count(part)) {
            (_, 0) => true,
            (Concurrency::One, _) => false,
            (Concurrency::Population, count) => {
                !others_wait && count < batch_size.div_ceil(WORKERS_A_POPULATION)
            }
            (Concurrency::Any, _) => !others_wait,
        };
        let has_start = |part: Part| match part.role() {
            Role::Multistart | Role::Restart => true,
            Role::Intensify => view.answer.is_some(),
            Role::Polish => matches!(self.task, Task::Polish { .. }),
        };
        let can_run = |part| slots.has_idle(part) || (has_room(part) && has_start(part));
        let part = self.schedule.next(can_run);
        self.slots.take_idle(part).unwrap_or_else(|| {
            let episode = self.begin(part, view, rng);
            self.slots.insert(episode)
        })
    }

    /// An episode of this part, unless a point of the user's comes first.
    fn begin(&mut self, part: Part, view: View, rng: &mut Rng) -> Episode {
        let (context, space, optima) = (view.context, view.context.space, &self.findings.optima);
        let descend = |opening| Episode::new(Part::with_role(Role::Multistart), opening, space);
        if let Some(x0) = self.guesses(context) {
            return descend(descent::from_guesses(x0, space));
        }
        let incumbent = view.answer.map(|answer| &answer.best);
        let is_smooth = self.task == Task::Polish { is_smooth: true };
        let is_unrefined =
            |best: &&Member| best.score.is_finite() && !optima.lists(&optima.locate(best).point);
        if part.role() == Role::Polish {
            self.task = Task::Nothing;
        } else if std::mem::take(&mut self.is_given)
            && let Some(best) = incumbent.filter(is_unrefined)
        {
            return descend(descent::from_known(best, context, rng));
        }
        let mut start = Start {
            context,
            rules: self.schedule.rules,
            round: self.schedule.begin(part),
            episodes_begun: self.slots.begun,
            calls_per_variable: self.schedule.calls_per_variable(),
            incumbent,
            residuals: view.answer.and_then(|answer| answer.residuals.as_ref()),
            separation: self.separation.as_ref(),
            is_confirmed: self.findings.hits.confirm_the_best(),
            is_smooth,
            optima,
            elite: &mut self.elite,
        };
        Episode::new(part, (part.strategy().start)(&mut start, rng), space)
    }

    fn advance(
        &mut self,
        slot: usize,
        context: Context,
        rng: &mut Rng,
        points: &mut Points,
    ) -> Label {
        let episode = &mut self.slots[slot];
        episode.ask(context, rng, points);
        if episode.keeps_the_turn(context) {
            self.schedule.give_next_turn(episode.part, points.len());
        } else {
            (self.schedule).charge(episode.part, points.len(), episode.is_leading());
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

    /// The episode in a slot, and what it may see and change.
    fn environment<'a>(
        &'a mut self,
        slot: usize,
        view: View<'a>,
        rng: &'a mut Rng,
        best: Best,
    ) -> (&'a mut Episode, Environment<'a>) {
        let environment = Environment {
            context: self.inform(view),
            rng,
            rules: self.schedule.rules,
            calls_per_variable: self.schedule.calls_per_variable(),
            best,
            optima: &mut self.findings.optima,
            curvature: &mut self.findings.curvature,
            separation: &mut self.separation,
            answer: view.answer,
            canonical: &mut self.canonical,
        };
        (&mut self.slots[slot], environment)
    }

    /// The incumbent, if it is news and is among these rows.
    #[inline]
    fn notice<'a>(
        &mut self,
        view: View<'a>,
        table: &Table,
        rows: Range<usize>,
    ) -> Option<&'a Member> {
        let (answer, space) = (view.answer?, view.context.space);
        if !answer
            .best
            .score
            .beats(self.level.unwrap_or(Score::UNKNOWN))
            || rows.is_empty()
        {
            return None;
        }
        answer
            .is_call(table, rows.start + best_index(&table.scores[rows]))
            .then_some(())?;
        self.level = Some(answer.best.score);
        if space.may_be_loose() {
            self.findings.optima.follow(space, &answer.best.point);
        }
        Some(&answer.best)
    }

    /// Whether the incumbent has changed in earnest since it had the score `before`.
    fn has_moved(&self, best: &Member, before: Score) -> bool {
        let Some(measured) = &self.findings.curvature else {
            return before.gap_to(best.score) > best.score.resolution();
        };
        // Rounding may be all that parts two mirror images of a fit.
        let mut pairs = measured.x.iter().zip(&best.point);
        pairs.any(|(old, new)| (old - new).abs() > REMEASURED_MOVE * new.abs())
    }

    /// Gives an episode its evaluations, and reports on it if they end it. [`Self::review`] must follow.
    pub fn tell_exact(
        &mut self,
        view: View,
        rng: &mut Rng,
        slot: usize,
        table: &Table,
    ) -> Option<Report> {
        if self.is_noisy {
            // It set out before that was known, and a model has the search now.
            self.schedule.end(self.slots.remove(slot).part, false);
            return None;
        }
        let before = self.level.unwrap_or(Score::UNKNOWN);
        if let Some(best) = self.notice(view, table, 0..table.len())
            && self.has_moved(best, before)
        {
            self.task = Task::Improving(slot);
        }
        let best = Best {
            before,
            now: self.level.unwrap_or(Score::UNKNOWN),
            precision: self.findings.optima.precision_at(before),
        };
        let (episode, mut run) = self.environment(slot, view, rng, best);
        let outcome = episode.tell(table, &mut run);
        let Context {
            accuracy,
            errors_are_fine,
            ..
        } = run.context;
        (self.monitor.accuracy, self.monitor.errors_are_fine) = (accuracy, errors_are_fine);
        if let Some(canonical) = &self.canonical {
            self.level = Some(canonical.best.score);
        }
        let Some(outcome) = outcome else {
            self.slots.set_idle(slot);
            return None;
        };
        Some(self.conclude(
            slot,
            outcome,
            best,
            Context {
                accuracy,
                ..view.context
            },
        ))
    }

    fn conclude(&mut self, slot: usize, outcome: Outcome, best: Best, context: Context) -> Report {
        let (episode, optima) = (self.slots.remove(slot), &mut self.findings.optima);
        let report = episode.report(outcome, best);
        match outcome {
            Outcome::Known { index, .. } if report.independent => {
                optima.count_hit(index, episode.source());
            }
            Outcome::Known { .. } => {}
            Outcome::New | Outcome::Nothing => self.elite.offer(&episode.best, &optima.frame),
        }
        if self.finder() == Some(slot) {
            let polish = Part::with_role(Role::Polish);
            self.task = if report.part != polish
                && self.schedule.has(polish)
                && can_polish(best.now, context)
            {
                Task::Polish {
                    is_smooth: episode.is_smooth(),
                }
            } else {
                Task::Nothing
            };
        }
        self.findings.hits.note(&report);
        report
    }

    /// Lets the stopping rule and the schedule learn from an episode. The caller may know better whether
    /// the run `has_converged`.
    pub fn review(&mut self, report: &Report, has_converged: Option<bool>) {
        let Findings { optima, hits, .. } = &self.findings;
        (self.stopping).note(report, self.schedule.calls_per_variable(), optima.len());
        self.stopping.converged = has_converged.unwrap_or(self.stopping.converged);
        let descents_delay_stop = self.stopping.converged && self.awaits_polish();
        (self.schedule).review(report, hits.confirm_the_best(), descents_delay_stop);
    }

    /// What looked like optima may have been luck.
    pub fn expect_noise(&mut self, space: &Space) {
        if !std::mem::replace(&mut self.is_noisy, true) {
            (self.findings.optima, self.findings.hits) =
                (Optima::new(space, false), Hits::default());
            (self.task, self.is_given) = (Task::Nothing, false);
            self.schedule.adopt(Regime::Noisy);
        }
    }

    pub fn tell_noisy(
        &mut self,
        view: View,
        rng: &mut Rng,
        slot: usize,
        table: &Table,
        race: &mut Race,
    ) {
        let (episode, mut run) = self.environment(slot, view, rng, Best::UNBEATABLE);
        if episode
            .tell_noisy(table, &mut run, race, view.noise)
            .is_some()
        {
            return self.schedule.end(self.slots.remove(slot).part, false);
        }
        if episode.should_polish(race) {
            self.slots.reassign(slot, Part::with_role(Role::Polish));
        }
        self.slots.set_idle(slot);
    }

    pub fn is_under_way(&self, episode: u64) -> bool {
        self.slots.is_under_way(episode)
    }

    /// Polish averages at the answer of a race, unless that `is_worked_on` by the episode that found it.
    pub fn follow_race(&mut self, space: &Space, answer: &[f64], is_worked_on: bool) {
        if space.may_be_loose() {
            self.findings.optima.follow(space, answer);
        }
        self.task = if !is_worked_on && self.schedule.has(Part::with_role(Role::Polish)) {
            Task::Polish { is_smooth: false }
        } else {
            Task::Nothing
        };
    }

    /// Starts afresh with the variables this many times as large.
    pub fn widen(&mut self, space: &Space, factor: f64) {
        let optima = &mut self.findings.optima;
        let sizes: Vec<f64> = optima
            .frame
            .sizes()
            .iter()
            .map(|size| factor * size)
            .collect();
        optima.resize(space, &space.origin(), &sizes);
        self.slots.drop_idle();
    }

    /// Drops the episodes that wait for one that follows the trend from `start`, and gives its number.
    pub fn follow_trend(&mut self, space: &Space, start: &Member) -> u64 {
        let trend = Trend::new(&space.encode(&start.point), 1.0);
        let opening = Opening {
            phase: Phase::Average,
            ..Opening::explore(trend, None, Origin::At(start.clone(), None))
        };
        self.slots.drop_idle();
        let slot = self.slots.insert(Episode::new(
            Part::with_role(Role::Multistart),
            opening,
            space,
        ));
        self.slots.set_idle(slot);
        self.slots.begun - 1
    }
}

impl Method for Episodes {
    fn propose(&mut self, mut view: View, rng: &mut Rng, points: &mut Points) -> Label {
        view.context = self.inform(view);
        let slot = self.next_turn(view, rng);
        self.advance(slot, view.context, rng, points)
    }

    /// With many workers, the episode that is improving the incumbent should not wait for a turn.
    fn propose_urgent(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Option<Label> {
        let leads = |&slot: &usize| self.slots[slot].is_leading() && self.slots.is_idle(slot);
        let slot = self.finder().filter(leads)?;
        self.slots.claim(slot);
        let context = self.inform(view);
        Some(self.advance(slot, context, rng, points))
    }

    #[inline]
    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        if !label.is_some_and(|label| label.purpose.is_search()) && !self.is_noisy {
            self.is_given |= self.notice(view, table, rows).is_some();
        }
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        if label.purpose.is_search()
            && let Some(report) = self.tell_exact(view, rng, label.number, table)
        {
            self.review(&report, None);
        }
    }

    fn verdict(&self) -> Verdict {
        // However little it gains, an episode that moves a fit's answer leaves it to be measured.
        let is_at_work =
            |slot: usize| self.findings.curvature.is_some() || self.slots[slot].is_leading();
        Verdict::converged_if(
            self.stopping.converged
                && !self.awaits_polish()
                && !self.finder().is_some_and(is_at_work),
        )
    }
}

/// Whether there are more digits to find, or a Jacobian to measure.
fn can_polish(best: Score, context: Context) -> bool {
    // In a loose box, values may have been inexact only in a window far from the answer.
    let has_digits = context.accuracy != Accuracy::Inexact || context.space.may_be_loose();
    best.is_feasible()
        && best.is_finite()
        && !context.space.is_discrete()
        && (has_digits || context.loss.is_some())
}
