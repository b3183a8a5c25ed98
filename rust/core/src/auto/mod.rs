//! The default method. It only decides which of four others has the search, and hands over between them.
//! `docs/methods.md` describes them.

mod accuracy;
mod bayesian;
mod episode;
mod episodes;
mod fitting;
mod noise_check;
mod parts;
mod phase;
mod race;
mod racing;
mod replicates;
mod report;
mod rules;
mod schedule;
mod slots;
mod stopping;
mod strategy;

use std::mem::take;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::eval::{Answer, Member, Score, Table};
use crate::method::{Label, Method, Purpose, Report, Verdict, View};
use crate::numerics::{Points, Rng};
use crate::space::Space;
use bayesian::Bayesian;
pub use episodes::{Episodes, Findings};
use fitting::Fitting;
pub use noise_check::NoiseCheck;
pub use parts::{check_switches, switches};
use racing::Racing;
use rules::Rule;
pub use stopping::Hits;
use strategy::Regime;

/// The method that has the search. The episodes pass from one to the next.
#[expect(clippy::large_enum_variant, reason = "a run has one")]
#[derive(Serialize, Deserialize)]
enum State {
    Searching(Episodes),
    Fitting(Fitting),
    Modelling(Bayesian),
    Racing(Racing),
}

/// Evaluates the expression with the method of any state, and with its episodes.
macro_rules! in_any_state {
    ($state:expr, $method:pat => $searching:expr, $other:pat => $wrapped:expr) => {
        match $state {
            State::Searching($method) => $searching,
            State::Fitting($other) => $wrapped,
            State::Modelling($other) => $wrapped,
            State::Racing($other) => $wrapped,
        }
    };
}

#[derive(Serialize, Deserialize)]
pub struct Auto {
    state: State,
    /// Until noise has been measured, unless there is to be no repeat.
    check: Option<NoiseCheck>,
    /// Models of exact values have one turn at most.
    has_modelled: bool,
    has_seen_failure: bool,
}

impl Auto {
    pub fn new(without: &[String], space: &Space, may_be_noisy: bool, is_fit: bool) -> Self {
        Self {
            state: if is_fit {
                State::Fitting(Fitting::new(Episodes::new(without, space, Regime::Fit)))
            } else {
                State::Searching(Episodes::plain(without, space))
            },
            check: may_be_noisy.then(NoiseCheck::default),
            has_modelled: false,
            has_seen_failure: false,
        }
    }

    /// Goes on with a run whose working state is lost.
    pub fn take_over(&mut self, calls: u64, best: Option<Score>, converged: bool) {
        self.episodes_mut().take_over(calls, best, converged);
        self.has_modelled = converged;
    }

    pub fn findings(&self) -> &Findings {
        &self.episodes().findings
    }

    pub fn findings_mut(&mut self) -> &mut Findings {
        &mut self.episodes_mut().findings
    }

    fn episodes(&self) -> &Episodes {
        in_any_state!(&self.state, episodes => episodes, method => &method.episodes)
    }

    fn episodes_mut(&mut self) -> &mut Episodes {
        in_any_state!(&mut self.state, episodes => episodes, method => &mut method.episodes)
    }

    #[inline]
    fn method(&mut self) -> &mut dyn Method {
        in_any_state!(&mut self.state, episodes => episodes, method => method)
    }

    /// Leaves the episodes' search as soon as another method proves better suited. Models serve where the
    /// cheap searchers are weak, but a fit's residuals make a better model.
    #[inline]
    fn choose_method(&mut self, view: View) {
        let (context, is_noisy) = (view.context, view.noise.is_present());
        if is_noisy {
            self.episodes_mut().expect_noise(context.space);
        }
        let wants_model = is_noisy
            || (!self.has_modelled
                && (context.is_parallel || self.has_seen_failure || bayesian::is_mixed(context)));
        self.state = match &mut self.state {
            State::Searching(episodes)
                if wants_model
                    && Bayesian::suits(context, episodes.calls())
                    && episodes.rules().has(Rule::Surrogate) =>
            {
                State::Modelling(Bayesian::new(take(episodes), view))
            }
            State::Searching(episodes) | State::Fitting(Fitting { episodes, .. }) if is_noisy => {
                State::Racing(Racing::new(take(episodes), view))
            }
            _ => return,
        };
    }

    /// Ends the models' turn when it is over. Under noise they have an `answer`.
    fn leave_models(&mut self, view: View, answer: Option<&Answer>) {
        let State::Modelling(bayesian) = &mut self.state else {
            return;
        };
        if !bayesian.is_over(view) {
            return;
        }
        let (trend_suits, episodes) = (
            bayesian.trend_suits(view.context),
            take(&mut bayesian.episodes),
        );
        self.has_modelled = true;
        self.state = match answer {
            Some(answer) => State::Racing(Racing::after_model(episodes, answer, trend_suits, view)),
            None if view.noise.is_present() => State::Racing(Racing::new(episodes, view)),
            None => State::Searching(episodes),
        };
    }
}

impl Method for Auto {
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        let accuracy = self.episodes().monitor.accuracy;
        // The schedule does not count these, so that they change nothing for an exact objective.
        if let Some(x) = (self.check.as_mut()).and_then(|check| check.propose(view, accuracy)) {
            points.push(x);
            return Purpose::Check.label(0);
        }
        self.choose_method(view);
        self.method().propose(view, rng, points)
    }

    fn propose_urgent(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Option<Label> {
        self.method().propose_urgent(view, rng, points)
    }

    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        if view.noise.repeats() > 0 {
            self.check = None;
        }
        if let Some(check) = self
            .check
            .as_mut()
            .filter(|_| label.is_none_or(|label| label.purpose != Purpose::Check))
        {
            rows.clone().for_each(|row| check.observe(table, row));
        }
        if self.episodes().calls() < bayesian::MAX_CALLS {
            // A bound, as of a logarithm, marks an edge that needs no learning.
            let is_inside = |x: &[f64]| view.context.space.encode(x).iter().all(|x| x % 1.0 > 0.0);
            self.has_seen_failure |=
                (rows.clone()).any(|row| table.has_failed(row) && is_inside(&table.points[row]));
        }
        self.method().observe(view, label, table, rows);
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        if label.purpose == Purpose::Check {
            return self.check.iter_mut().for_each(|check| check.tell(table));
        }
        if view.noise.is_present() {
            self.choose_method(view);
        }
        self.method().tell(view, rng, label, table);
    }

    fn answer(&mut self, view: View) -> Option<Answer> {
        self.choose_method(view);
        let answer = self.method().answer(view);
        self.leave_models(view, answer.as_ref());
        answer
    }

    fn verdict(&self) -> Verdict {
        if self.check.as_ref().is_some_and(NoiseCheck::is_awaited) {
            return Verdict::Unchecked;
        }
        in_any_state!(&self.state, episodes => episodes.verdict(), method => method.verdict())
    }

    fn report(&self, space: &Space, best: Option<&Member>) -> Report {
        let Findings {
            optima,
            hits,
            curvature,
        } = self.findings();
        let scale = optima.frame.size_in(space);
        let zones = (optima.iter())
            .map(|(optimum, zone)| (Member::new(&optimum.x, zone.score), scale * zone.radius));
        Report {
            optima: best.map_or(Vec::new(), |best| optima.list(best)),
            zones: zones.collect(),
            episodes: best.map_or(0, |_| hits.episodes),
            best_hits: best.map_or(0, |best| hits.of(best.score)),
            curvature: curvature.clone(),
        }
    }
}
