//! Chooses the start of a descent. Components are placed one after another, each as the best of a
//! few draws at what the others leave unexplained, as in matching pursuit.

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial};
use super::draws::Draws;
use super::separation::Separation;
use crate::context::Context;
use crate::eval::Feedback;
use crate::numerics::order::ascending;
use crate::numerics::{Points, Rng};

/// A fresh start is the better of this many points with a value, out of so many at most.
const OPENING: usize = 2;
const MAX_MISSES: usize = 60;
/// A component gets some draws, and more for each parameter: in a fresh start, or else in a change.
const BASE_DRAWS: usize = 2;
const FRESH_DRAWS: usize = 5;
const CHANGE_DRAWS: usize = 3;
const MAX_DRAWS: usize = 60;
/// After this share of them, this share changes one parameter of the best so far.
const EARLY: f64 = 0.33;
const ONE_PARAMETER: f64 = 0.5;
/// A model's only component gets its draws again, so many times, while it leaves more than this share
/// of the variance. It has not found its scales then, and a descent would cost more than the draws.
const RETRIES: usize = 2;
const UNEXPLAINED: f64 = 0.5;
/// This share of the changes splits a peak in two, of this share of its width and so far to each side.
const SPLIT: f64 = 0.35;
const HALVES: f64 = 0.5;
/// Among three components or more, this share of the changes takes two, which may trade places.
const PAIR: f64 = 0.4;
/// The share of the others that takes the least useful component, and not any.
const LEAST_USEFUL: f64 = 0.6;
/// The share that keeps some parameters of the component, if it is the only one.
const PART: f64 = 0.5;

#[derive(Clone, Serialize, Deserialize)]
struct Stage {
    axes: Vec<usize>,
    draws: usize,
    /// If there are any, they stand for the draws.
    points: Vec<Vec<f64>>,
}

impl Stage {
    fn drawn(axes: Vec<usize>, draws: usize) -> Self {
        let points = Vec::new();
        Self {
            axes,
            draws,
            points,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    /// The first basis.
    Open,
    /// Each parameter alone, to see which columns it changes.
    Link,
    Build,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct MatchingPursuit {
    phase: Phase,
    start: Vec<f64>,
    /// The axes that it may draw. A change draws only a component or two.
    free: Vec<usize>,
    is_a_change: bool,
    /// The one under way, with so many draws `done`, and those to come.
    stage: Stage,
    done: usize,
    stages: Vec<Stage>,
    draws: Draws,
    /// The draws are made again while the value is above the `wanted` one.
    retries: usize,
    wanted: f64,
    /// As the stage began, and its best result.
    from: Option<Basis>,
    best: Option<Basis>,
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
        start: Vec<f64>,
        free: Vec<usize>,
        is_a_change: bool,
    ) -> Self {
        let stage = if is_a_change || free.is_empty() {
            Stage::drawn(Vec::new(), 1)
        } else {
            Stage::drawn(free.clone(), OPENING)
        };
        Self {
            phase: Phase::Open,
            start,
            free,
            is_a_change,
            stage,
            done: 0,
            stages: Vec::new(),
            draws: Draws::new(context, None, &separation.factors),
            retries: 0,
            wanted: 0.0,
            from: None,
            best: None,
            trials: Vec::new(),
        }
    }

    pub fn ask(
        &mut self,
        context: Context,
        separation: &Separation,
        rng: &mut Rng,
        points: &mut Points,
    ) {
        let basis = self.best.as_ref().or(self.from.as_ref());
        let from = basis.map_or(&self.start, |basis| &basis.point);
        self.trials.clear();
        for draw in self.done..self.stage.draws {
            let mut axes = &self.stage.axes[..];
            let is_late =
                self.phase == Phase::Build && draw as f64 >= EARLY * self.stage.draws as f64;
            if is_late && axes.len() > 1 && rng.chance(ONE_PARAMETER) {
                axes = &axes[rng.below(axes.len())..][..1];
            }
            let point = (self.stage.points.get(draw).cloned())
                .unwrap_or_else(|| self.draws.point(context, from, axes, rng));
            let trial = Trial::new(context, separation, &point, basis);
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
        let mut row = 0;
        for trial in std::mem::take(&mut self.trials) {
            let basis = trial
                .finish(separation, feedback, row)
                .and_then(|m| m.solve(context, separation, &[]));
            row += trial.calls();
            self.draws.misses = basis.as_ref().map_or(self.draws.misses + 1, |_| 0);
            let is_better = |new: &Basis| self.best.as_ref().is_none_or(|b| new.value < b.value);
            self.best = basis.filter(is_better).or(self.best.take());
            self.done += usize::from(self.best.is_some() || self.from.is_some());
        }
        let is_lost =
            self.done == 0 && (self.stage.axes.is_empty() || self.draws.misses > MAX_MISSES);
        if self.done < self.stage.draws && !is_lost {
            return Pursued::Working;
        }
        if self.retries > 0 && self.best.as_ref().is_some_and(|b| b.value > self.wanted) {
            (self.retries, self.done) = (self.retries - 1, 0);
            return Pursued::Working;
        }
        match self.best.take().or(self.from.take()) {
            Some(basis) => self.next_stage(context, separation, basis, rng),
            None => Pursued::Nothing,
        }
    }

    fn next_stage(
        &mut self,
        context: Context,
        separation: &Separation,
        basis: Basis,
        rng: &mut Rng,
    ) -> Pursued {
        if self.phase == Phase::Open {
            let unlinked = self
                .free
                .iter()
                .filter(|&&axis| separation.is_unlinked(axis));
            self.stages = unlinked.map(|&axis| Stage::drawn(vec![axis], 1)).collect();
            self.phase = Phase::Link;
        }
        if self.stages.is_empty() && self.phase == Phase::Link {
            (self.stages, self.phase) = (self.plan(context, separation, &basis, rng), Phase::Build);
        }
        let Some(stage) = self.stages.pop() else {
            return Pursued::Found(basis);
        };
        let own = separation.columns_of(&stage.axes);
        if self.phase == Phase::Build {
            let left = (!own.is_empty())
                .then(|| basis.without(context, separation, &own))
                .flatten();
            if let Some(left) = &left
                && !self.is_a_change
                && separation.components(&separation.nonlinear).len() == 1
            {
                let offset =
                    left.residuals.iter().sum::<f64>().powi(2) / left.residuals.len() as f64;
                (self.retries, self.wanted) = (RETRIES, UNEXPLAINED * (left.value - offset));
            }
            self.draws = Draws::new(
                context,
                left.map(|left| left.residuals),
                &separation.factors,
            );
        }
        // A change must move, though for the worse.
        if self.is_a_change && self.phase == Phase::Build {
            self.from = Some(basis);
        } else {
            self.best = Some(basis);
        }
        (self.stage, self.done) = (stage, 0);
        Pursued::Working
    }

    fn plan(
        &self,
        context: Context,
        separation: &Separation,
        basis: &Basis,
        rng: &mut Rng,
    ) -> Vec<Stage> {
        let mut components = separation.components(&self.free);
        let stage = |axes: Vec<usize>, each: usize| {
            let draws = (BASE_DRAWS + each * axes.len()).min(MAX_DRAWS);
            Stage::drawn(axes, draws)
        };
        rng.shuffle(&mut components);
        if !self.is_a_change || components.is_empty() {
            return (components.into_iter().map(|axes| stage(axes, FRESH_DRAWS))).collect();
        } else if rng.chance(SPLIT)
            && let Some(splits) = splits(context, separation, basis, &components)
        {
            return vec![splits];
        }
        if components.len() > 2 && rng.chance(PAIR) {
            return (components.drain(..2).map(|axes| stage(axes, CHANGE_DRAWS))).collect();
        }
        let chosen = rng
            .chance(LEAST_USEFUL)
            .then(|| least_useful(context, separation, basis, &components));
        let mut axes = components.remove(chosen.unwrap_or(0));
        if components.is_empty() && axes.len() > 1 && rng.chance(PART) {
            rng.shuffle(&mut axes);
            axes.truncate(1 + rng.below(axes.len() - 1));
        }
        vec![stage(axes, CHANGE_DRAWS)]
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
/// useful of its kind takes over half of it. Any of its parameters may be the centre, and any the width.
fn splits(
    context: Context,
    separation: &Separation,
    basis: &Basis,
    components: &[Vec<usize>],
) -> Option<Stage> {
    let alike = |count: usize| components.iter().filter(move |axes| axes.len() == count);
    let count = (components.iter().map(Vec::len)).find(|&n| n > 1 && alike(n).count() > 1)?;
    let mut peaks: Vec<Vec<usize>> = alike(count).cloned().collect();
    let spare = peaks.remove(least_useful(context, separation, basis, &peaks));
    let (wide, mut points) = (&peaks[0], Vec::new());
    let roles = (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
    for (center, width) in roles.filter(|(i, j)| i != j).take(MAX_DRAWS) {
        let mut point = basis.point.clone();
        point[wide[width]] *= HALVES;
        for (&own, &other) in spare.iter().zip(wide) {
            point[own] = point[other];
        }
        point[spare[center]] += point[wide[width]];
        point[wide[center]] -= point[wide[width]];
        points.push(point);
    }
    let stage = Stage::drawn(Vec::new(), points.len());
    Some(Stage { points, ..stage })
}
