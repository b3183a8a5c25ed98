//! Chooses the start of a descent. Components are placed one after another, each as the best of a
//! few draws at what the others leave unexplained, as in matching pursuit.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial};
use super::draws::Draws;
use super::separation::{Separation, guess};
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::order::ascending;
use crate::numerics::{Points, Rng};

/// A fresh start is the better of this many points with a value, out of so many at most.
const OPENING: usize = 2;
const MAX_MISSES: usize = 60;
/// A component gets the first number of draws, and for each shape the second if all is fresh or
/// else the third, up to the last.
const DRAWS: (usize, usize, usize, usize) = (2, 5, 3, 60);
/// A model's only component gets its draws again, so many times, while it leaves more than this share
/// of the variance. It has not found its scales then, and a descent would cost more than the draws.
const RETRIES: (usize, f64) = (2, 0.5);
/// After the first third of those, this share changes one shape of the best so far.
const ONE_SHAPE: f64 = 0.5;
/// The shares of the fresh starts, and of those with two new components, that use trusted values.
const FRESH_TRUST: f64 = 0.5;
const PAIR_TRUST: f64 = 0.6;
/// This share of the changes splits a peak in two, of this share of its width and so far to each side.
const SPLIT: f64 = 0.35;
const HALVES: f64 = 0.5;
/// Among three components or more, this share of the changes takes two, which may trade places.
const PAIR: f64 = 0.4;
/// The share of the others that takes the least useful one, and that draws it like another one.
const LEAST_USEFUL: f64 = 0.6;
const LIKE_ANOTHER: f64 = 0.6;
/// With factors, this share of the changes looks at the residuals of the whole model.
const KEEP_PEAKS: f64 = 0.6;
/// The share that keeps some of a component's shapes, if it is the only one and if not.
const PART: (f64, f64) = (0.7, 0.3);

#[derive(Clone, Serialize, Deserialize)]
struct Stage {
    axes: Vec<usize>,
    draws: usize,
    /// If there are any, they stand for the draws.
    points: Vec<Vec<f64>>,
    /// The draws are made again while the value is above the first number, up to so many times.
    retries: (f64, usize),
}

impl Stage {
    fn drawn(axes: Vec<usize>, draws: usize) -> Self {
        Self {
            axes,
            draws,
            points: Vec::new(),
            retries: (0.0, 0),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// The first basis.
    Open,
    /// Each shape alone, to see which columns it changes.
    Place,
    Build,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct MatchingPursuit {
    phase: Phase,
    /// The point to be changed, unless all is drawn afresh.
    start: Option<Vec<f64>>,
    /// The values that a fresh start keeps, where they are not 0.
    guess: Vec<f64>,
    /// The first is under way, with so many draws `done`.
    stages: VecDeque<Stage>,
    done: usize,
    draws: Draws,
    trusted: Vec<f64>,
    /// As the stage began, and its best result.
    from: Option<Basis>,
    best: Option<Basis>,
    /// The columns of the components that are yet to be placed.
    absent: Vec<usize>,
    trials: Vec<Trial>,
}

pub enum Pursued {
    Working,
    Found(Basis),
    /// No point had a value.
    Nothing,
}

impl MatchingPursuit {
    pub fn new(
        context: Context,
        separation: &Separation,
        start: Option<Vec<f64>>,
        rng: &mut Rng,
    ) -> Self {
        let mut pursuit = Self::keeping(context, separation, start, vec![0.0; context.space.dim()]);
        if pursuit.start.is_none() && !rng.chance(FRESH_TRUST) {
            pursuit.trusted.clear();
        }
        pursuit
    }

    pub fn from_guess(context: Context, separation: &Separation) -> Self {
        let guess = guess(context).unwrap_or_else(|| vec![0.0; context.space.dim()]);
        Self::keeping(context, separation, None, guess)
    }

    fn keeping(
        context: Context,
        separation: &Separation,
        start: Option<Vec<f64>>,
        guess: Vec<f64>,
    ) -> Self {
        let mut axes = separation.nonlinear.clone();
        axes.retain(|&axis| start.is_none() && guess[axis] == 0.0);
        let draws = if axes.is_empty() { 1 } else { OPENING };
        Self {
            phase: Phase::Open,
            start,
            guess,
            stages: [Stage::drawn(axes, draws)].into(),
            done: 0,
            draws: Draws::new(context, None, &separation.factors),
            trusted: separation.trusted.clone(),
            from: None,
            best: None,
            absent: Vec::new(),
            trials: Vec::new(),
        }
    }

    fn basis(&self) -> Option<&Basis> {
        self.best.as_ref().or(self.from.as_ref())
    }

    pub fn ask(
        &mut self,
        context: Context,
        separation: &Separation,
        rng: &mut Rng,
        points: &mut Points,
    ) {
        let Stage {
            axes,
            draws,
            points: given,
            ..
        } = self.stages[0].clone();
        let from = (self.basis().map(|basis| basis.point.clone()))
            .or_else(|| self.start.clone())
            .unwrap_or_else(|| self.guess.clone());
        self.trials.clear();
        for draw in self.done..draws {
            let keeps_some = self.phase == Phase::Build && self.best.is_some() && 3 * draw >= draws;
            let axes = if keeps_some && rng.chance(ONE_SHAPE) {
                &axes[rng.below(axes.len())..][..1]
            } else {
                &axes
            };
            let point = (given.get(draw).cloned())
                .unwrap_or_else(|| (self.draws).point(context, (&from, axes), &self.trusted, rng));
            let trial = Trial::new(context, separation, &point, self.basis());
            trial.ask(separation, points);
            self.trials.push(trial);
            if points.len() > context.spare_workers {
                break;
            }
        }
    }

    pub fn tell(
        &mut self,
        context: Context,
        separation: &mut Separation,
        rng: &mut Rng,
        feedback: Feedback,
    ) -> Pursued {
        let (from, mut row) = (self.basis().cloned(), 0);
        for trial in std::mem::take(&mut self.trials) {
            let basis = (trial.finish(separation, from.as_ref(), (feedback, row)))
                .and_then(|measured| measured.solve(context, separation, &self.absent));
            row += trial.calls();
            self.draws.misses = if basis.is_none() {
                self.draws.misses + 1
            } else {
                0
            };
            let is_better = |new: &Basis| self.best.as_ref().is_none_or(|b| new.merit < b.merit);
            if let Some(basis) = basis.filter(is_better) {
                self.best = Some(basis);
            }
            self.done += usize::from(self.basis().is_some());
        }
        if self.basis().is_none()
            && (self.stages[0].axes.is_empty() || self.draws.misses > MAX_MISSES)
        {
            return Pursued::Nothing;
        }
        let stage = &mut self.stages[0];
        if self.done < stage.draws {
            return Pursued::Working;
        }
        let (wanted, retries) = &mut stage.retries;
        if *retries > 0 && self.best.as_ref().is_some_and(|best| best.value > *wanted) {
            (*retries, self.done) = (*retries - 1, 0);
            return Pursued::Working;
        }
        self.next_stage(context, separation, rng)
    }

    fn next_stage(&mut self, context: Context, separation: &Separation, rng: &mut Rng) -> Pursued {
        let Some(basis) = self.best.take().or(self.from.take()) else {
            return Pursued::Nothing;
        };
        self.stages.pop_front();
        if self.stages.is_empty() && self.phase == Phase::Open {
            let alone = |axis| Stage::drawn(vec![axis], 1);
            let unplaced = separation.unplaced().into_iter();
            self.stages
                .extend(unplaced.filter(|&axis| self.guess[axis] == 0.0).map(alone));
            self.phase = Phase::Place;
        }
        if self.stages.is_empty() && self.phase == Phase::Place {
            self.plan(context, separation, &basis, rng);
            self.phase = Phase::Build;
        }
        let Some(stage) = self.stages.front() else {
            return Pursued::Found(basis);
        };
        self.done = 0;
        if self.phase == Phase::Place {
            self.best = Some(basis);
            return Pursued::Working;
        }
        let is_waiting = |axis: &usize| self.stages.iter().skip(1).any(|s| s.axes.contains(axis));
        let placed: Vec<usize> = (separation.nonlinear.iter().copied())
            .filter(|axis| !is_waiting(axis))
            .collect();
        self.absent = separation.columns_of(&separation.nonlinear);
        self.absent
            .retain(|&column| !separation.may_change(column, &placed));
        let own = separation.columns_of(&stage.axes);
        let left = (!own.is_empty())
            .then(|| basis.without(context, separation, &[&own[..], &self.absent].concat()));
        let left = left.flatten();
        if let Some(left) = &left
            && self.start.is_none()
            && separation.components().len() == 1
        {
            let offset = left.residuals.iter().sum::<f64>().powi(2) / left.residuals.len() as f64;
            self.stages[0].retries = (RETRIES.1 * (left.value - offset), RETRIES.0);
        }
        // Under one factor, one column may hold several peaks, and what they miss points at the next.
        let keeps_peaks = self.start.is_some() && !separation.factors.is_empty();
        let residuals = if keeps_peaks && rng.chance(KEEP_PEAKS) {
            Some(basis.residuals.clone())
        } else {
            left.map(|left| left.residuals)
        };
        self.draws = Draws::new(context, residuals, &separation.factors);
        let basis = (basis.without(context, separation, &self.absent)).unwrap_or(basis);
        // A change must move, though for the worse.
        if self.start.is_some() {
            self.from = Some(basis);
        } else {
            self.best = Some(basis);
        }
        Pursued::Working
    }

    fn plan(&mut self, context: Context, separation: &Separation, basis: &Basis, rng: &mut Rng) {
        let mut components = separation.components();
        for axes in &mut components {
            axes.retain(|&axis| self.guess[axis] == 0.0);
        }
        components.retain(|axes| !axes.is_empty());
        rng.shuffle(&mut components);
        let mut draws_a_shape = DRAWS.2;
        if self.start.is_none() || components.is_empty() {
            draws_a_shape = DRAWS.1;
        } else if rng.chance(SPLIT)
            && let Some(stage) = splits(context, separation, basis, &components)
        {
            return self.stages.push_back(stage);
        } else if components.len() > 2 && rng.chance(PAIR) {
            components.truncate(2);
            if !rng.chance(PAIR_TRUST) {
                self.trusted.clear();
            }
        } else {
            components = vec![self.choose(context, separation, basis, components, rng)];
        }
        self.stages.extend(components.into_iter().map(|axes| {
            let draws = (DRAWS.0 + draws_a_shape * axes.len()).min(DRAWS.3);
            Stage::drawn(axes, draws)
        }));
    }

    /// The shapes to draw again, out of `components` in a random order.
    fn choose(
        &mut self,
        context: Context,
        separation: &Separation,
        basis: &Basis,
        mut components: Vec<Vec<usize>>,
        rng: &mut Rng,
    ) -> Vec<usize> {
        let is_least = components.len() > 1 && rng.chance(LEAST_USEFUL);
        let chosen = if is_least {
            least_useful(context, separation, basis, &components)
        } else {
            0
        };
        let mut axes = components.remove(chosen);
        if let Some(other) = components.iter().find(|other| other.len() == axes.len())
            && rng.chance(LIKE_ANOTHER)
        {
            for (&own, &other) in axes.iter().zip(other) {
                self.trusted[own] = self.trusted[other];
            }
        }
        if axes.len() > 1
            && rng.chance(if components.is_empty() {
                PART.0
            } else {
                PART.1
            })
        {
            rng.shuffle(&mut axes);
            axes.truncate(1 + rng.below(axes.len() - 1));
        }
        axes
    }
}

/// The place of the component that the fit can best do without.
fn least_useful(
    context: Context,
    separation: &Separation,
    basis: &Basis,
    components: &[Vec<usize>],
) -> usize {
    let value_without = |axes: &Vec<usize>| {
        (basis.without(context, separation, &separation.columns_of(axes)))
            .map_or(f64::INFINITY, |rest| rest.value)
    };
    ascending(components.iter().map(value_without))[0]
}

/// One wide peak often covers two that overlap, and no draw for either alone beats it. So the least
/// useful of its kind takes over half of it. Any of its shapes may be the centre, and any the width.
fn splits(
    context: Context,
    separation: &Separation,
    basis: &Basis,
    components: &[Vec<usize>],
) -> Option<Stage> {
    let has_twin = |axes: &&Vec<usize>| {
        axes.len() > 1
            && components
                .iter()
                .any(|other| other != *axes && other.len() == axes.len())
    };
    let count = components.iter().find(has_twin)?.len();
    let mut peaks = components.to_vec();
    peaks.retain(|axes| axes.len() == count);
    let spare = peaks.remove(least_useful(context, separation, basis, &peaks));
    let (wide, mut points) = (&peaks[0], Vec::new());
    for (center, width) in (0..count)
        .flat_map(|i| (0..count).map(move |j| (i, j)))
        .filter(|(i, j)| i != j)
    {
        let mut point = basis.point.clone();
        point[wide[width]] *= HALVES;
        for (&own, &other) in spare.iter().zip(wide) {
            point[own] = point[other];
        }
        point[spare[center]] += point[wide[width]];
        point[wide[center]] -= point[wide[width]];
        points.push(point);
    }
    points.truncate(DRAWS.3);
    let stage = Stage::drawn([&spare[..], wide].concat(), points.len());
    Some(Stage { points, ..stage })
}
