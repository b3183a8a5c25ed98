//! Finds the canonical form among the parameters that give the same curve: the lowest alias of a
//! frequency, positive values, phases near 0, and components in order. A guess sets its own signs
//! and order.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial};
use super::draws::Reading;
use super::separation::{LinearParameter, Separation, guess, is_within_bounds, stepped, variable};
use crate::context::Context;
use crate::eval::{Feedback, Input, Member, Residuals};
use crate::numerics::vector::add_scaled;
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Progress, Search};
use crate::space::Variable;

/// Another form has the same residuals to this share of their squares.
const EXACT: f64 = 1e-12;
/// A parameter is moved by this share to see which columns it changes.
const NUDGE: f64 = 1e-3;
/// Half a turn in radians and in degrees.
const HALF_TURNS: [f64; 2] = [PI, 180.0];
/// A frequency shows in the data if a peak of their spectrum is within this many cycles in the span.
const NEAR_PEAK: f64 = 1.0;
/// In telling which component a guess stands for, a miss below this share of their distance is none.
const CLOSE_GUESS: f64 = 0.1;

/// A parameter that only shifts a wave.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Angle {
    axis: usize,
    half_turn: f64,
    /// Its plainest value.
    home: f64,
}

/// Each gives rewrites of the point as it then is.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Task {
    /// A parameter moves alone, to show which columns it changes.
    Nudge(usize),
    /// It is tried as each kind of angle.
    Angles(usize),
    Turn(Angle),
    Alias(usize),
    Sign(usize),
    Swap(usize, usize),
}

/// New values for some axes.
type Rewrite = Vec<(usize, f64)>;

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Predict(Trial),
    Confirm(Basis),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct CanonicalForm {
    phase: Phase,
    separation: Separation,
    /// The plainest point so far, which has been called.
    best: Member,
    residuals: Residuals,
    basis: Option<Basis>,
    angles: Vec<Angle>,
    /// Both last first. The rewrites are those that are left of the `task`.
    tasks: Vec<Task>,
    rewrites: Vec<Rewrite>,
    task: Task,
}

fn is_same_curve(context: Context, one: &[f64], other: &[f64]) -> bool {
    (context.data).is_some_and(|data| data.is_same_fit(one, other, EXACT))
}

impl CanonicalForm {
    pub fn new(
        context: Context,
        separation: Option<&Separation>,
        best: &Member,
        residuals: &Residuals,
    ) -> Self {
        let separation = (separation.cloned()).unwrap_or_else(|| Separation::new(context));
        let (best, axes) = (best.encoded(context.space), separation.continuous(context));
        let kinds = [Task::Nudge, Task::Angles, Task::Alias, Task::Sign].into_iter();
        let mut tasks: Vec<Task> = kinds
            .flat_map(|kind| axes.iter().copied().map(kind))
            .collect();
        for (place, &one) in separation.nonlinear.iter().enumerate() {
            let later = separation.nonlinear[place + 1..].iter();
            tasks.extend(later.map(|&other| Task::Swap(one, other)));
        }
        tasks.reverse();
        Self {
            // It begins with a nudge of no length, which gives the columns.
            phase: Phase::Predict(Trial::new(context, &separation, &best.point, None)),
            task: Task::Nudge(0),
            separation,
            best,
            residuals: residuals.clone(),
            basis: None,
            angles: Vec::new(),
            tasks,
            rewrites: Vec::new(),
        }
    }

    /// Whether a value has the other sign than its guess, or is negative with none.
    fn is_odd(context: Context, axis: usize, value: f64) -> bool {
        let is_guessed_negative = context
            .x0
            .is_some_and(|x0| x0[context.space.variable_of(axis)] < 0.0);
        value != 0.0
            && (value < 0.0) != is_guessed_negative
            && is_within_bounds(context, axis, -value)
    }

    fn angle(&self, axis: usize) -> Option<&Angle> {
        self.angles.iter().find(|angle| angle.axis == axis)
    }

    /// Lower is plainer: odd nonlinear parameters count first, then odd linear ones, then the angles.
    fn oddness(&self, context: Context, point: &[f64]) -> (usize, usize, f64) {
        let is_odd =
            |&axis: &usize| self.angle(axis).is_none() && Self::is_odd(context, axis, point[axis]);
        let (nonlinear, linear): (Vec<_>, Vec<_>) = (0..point.len())
            .filter(is_odd)
            .partition(|axis| self.separation.nonlinear.contains(axis));
        let turns = |a: &Angle| (point[a.axis] - a.home).abs() / a.half_turn;
        (
            nonlinear.len(),
            linear.len(),
            self.angles.iter().map(turns).sum(),
        )
    }

    /// The other nonlinear parameters that share a column with one.
    fn partners(&self, context: Context, axis: usize) -> Vec<usize> {
        let (separation, mut others) = (&self.separation, self.separation.continuous(context));
        others.retain(|&other| {
            let both =
                |c: usize| separation.may_change(c, &[axis]) && separation.may_change(c, &[other]);
            other != axis && (0..separation.links.len()).any(both)
        });
        others
    }

    /// An input along which the data have a wave of about the frequency that `of` gives for it.
    fn showing(context: Context<'_>, of: impl Fn(&Input) -> f64) -> Option<&Input> {
        let data = context.data?;
        data.inputs.iter().find(|input| {
            let (cycles, most) = (
                of(input).abs() * input.span,
                0.5 * input.span / input.resolution(),
            );
            let is_near = |frequency: f64| (frequency * input.span - cycles).abs() < NEAR_PEAK;
            (NEAR_PEAK..=most).contains(&cycles)
                && input.own_waves.iter().any(|wave| is_near(wave.frequency))
        })
    }

    /// The kinds of angle that a parameter may be: a phase, or a delay whose turn is the period that
    /// another parameter gives.
    fn possible_angles(&self, context: Context, axis: usize) -> Vec<Angle> {
        let guess = guess(context).map(|guess| guess[axis]);
        let angle = |half_turn, home| Angle {
            axis,
            half_turn,
            home: guess.unwrap_or(home),
        };
        let mut angles = HALF_TURNS.map(|half_turn| angle(half_turn, 0.0)).to_vec();
        for other in self.partners(context, axis) {
            for frequency in Reading::ALL.map(|r| r.frequency(self.best.point[other]).abs()) {
                let input = Self::showing(context, |_| frequency);
                angles.extend(input.map(|input| angle(0.5 / frequency, input.first())));
            }
        }
        angles
    }

    /// The two values nearest to home that differ by half turns.
    fn turns(&self, context: Context, angle: Angle) -> Vec<Rewrite> {
        let value = self.best.point[angle.axis];
        let off = (value - angle.home) / angle.half_turn;
        let is_other = self
            .angle(angle.axis)
            .is_some_and(|known| known.half_turn != angle.half_turn);
        if is_other || (off.round() == 0.0 && self.oddness(context, &self.best.point) < (0, 1, 0.0))
        {
            return Vec::new();
        }
        let halves = [off.round(), off.round() + (off - off.round()).signum()];
        let turned =
            halves.map(|halves| within_bounds(context, angle, value - halves * angle.half_turn));
        (turned.iter().filter(|&&new| new != value))
            .map(|&new| vec![(angle.axis, new)])
            .collect()
    }

    /// A new value for a parameter, alone and with each change of a partner that may go with it.
    /// An angle may move by some `turns`.
    fn with_partners(&self, context: Context, change: (usize, f64), turns: f64) -> Vec<Rewrite> {
        let mut all = vec![vec![change]];
        for other in self.partners(context, change.0) {
            let value = self.best.point[other];
            let Some(&angle) = self.angle(other) else {
                all.push(vec![change, (other, -value)]);
                continue;
            };
            let shift = 2.0 * angle.half_turn * turns.fract();
            let values = [-value - shift, value + shift, value - shift, shift - value];
            for &value in &values[..if shift == 0.0 { 1 } else { values.len() }] {
                for value in [value, value + angle.half_turn] {
                    all.push(vec![change, (other, within_bounds(context, angle, value))]);
                }
            }
        }
        all
    }

    fn aliases(&self, context: Context, axis: usize) -> Vec<Rewrite> {
        let Variable { lower, upper, .. } = variable(context, axis);
        let mut rewrites = Vec::new();
        for reading in Reading::ALL {
            let frequency = reading.frequency(self.best.point[axis]);
            let Some(input) = Self::showing(context, |input| input.lowest_alias(frequency)) else {
                continue;
            };
            let [from, to] = [lower, upper].map(|bound| reading.frequency(bound.max(0.0)));
            let lowest = input.lowest_alias_from(frequency, from.min(to));
            let skipped = ((frequency - lowest) * input.gap).round();
            if skipped != 0.0 {
                let change = (axis, reading.value(lowest.abs()));
                let turns = skipped * input.first() / input.gap;
                rewrites.extend(self.with_partners(context, change, turns));
            }
        }
        rewrites
    }

    /// Two components of the same build trade places, if that puts them in order.
    fn swap(&self, context: Context, one: usize, other: usize) -> Vec<Rewrite> {
        let (separation, point) = (&self.separation, &self.best.point);
        let components = separation.components(&separation.nonlinear);
        let of = |axis| components.iter().find(|axes| axes.contains(&axis)).cloned();
        let (mut a, mut b) = (of(one).unwrap_or_default(), of(other).unwrap_or_default());
        let (columns, other_columns) = (separation.columns_of(&a), separation.columns_of(&b));
        let guess = guess(context);
        if a == b && guess.is_some() {
            (a, b) = (vec![one], vec![other]);
        } else if a == b
            || (a[0], b[0], a.len(), columns.len()) != (one, other, b.len(), other_columns.len())
        {
            return Vec::new();
        }
        let pairs: Vec<(usize, usize)> = a.into_iter().zip(b).collect();
        let is_in_order = guess.map_or(point[one] <= point[other], |guess| {
            let axis = |column: &usize| separation.linear[column - 1].axis;
            let linear = columns.iter().map(axis).zip(other_columns.iter().map(axis));
            // Each kind of parameter votes by how much nearer to the guess one order is.
            let vote = |(i, j): (usize, usize)| {
                let slack = (CLOSE_GUESS * (point[i] - point[j])).powi(2) + f64::MIN_POSITIVE;
                let miss = |i_at: usize, j_at: usize| {
                    ((point[i_at] - guess[i]).powi(2) + (point[j_at] - guess[j]).powi(2) + slack)
                        .ln()
                };
                miss(j, i) - miss(i, j)
            };
            let votes = pairs.iter().copied().chain(linear).map(vote);
            votes.sum::<f64>() >= 0.0
        });
        let changes = pairs
            .iter()
            .flat_map(|&(i, j)| [(i, point[j]), (j, point[i])]);
        Vec::from_iter((!is_in_order).then(|| changes.collect()))
    }

    fn rewrites(&mut self, context: Context) -> Vec<Rewrite> {
        let point = &self.best.point;
        match self.task {
            Task::Nudge(axis) if self.separation.is_unlinked(axis) => {
                vec![vec![(
                    axis,
                    stepped(context, axis, point[axis], NUDGE * point[axis]),
                )]]
            }
            Task::Angles(axis) => {
                let angles = self.possible_angles(context, axis).into_iter();
                self.tasks.extend(angles.rev().map(Task::Turn));
                Vec::new()
            }
            Task::Turn(angle) => self.turns(context, angle),
            Task::Alias(axis) | Task::Sign(axis) if self.angle(axis).is_some() => Vec::new(),
            Task::Alias(axis) => self.aliases(context, axis),
            Task::Sign(axis) if Self::is_odd(context, axis, point[axis]) => {
                self.with_partners(context, (axis, -point[axis]), 0.0)
            }
            Task::Swap(one, other) => self.swap(context, one, other),
            _ => Vec::new(),
        }
    }

    /// The trial of the next rewrite, if there is one.
    fn next(&mut self, context: Context) -> Option<Trial> {
        while self.rewrites.is_empty() {
            self.task = self.tasks.pop()?;
            let is_allowed = |&(axis, value): &(usize, f64)| is_within_bounds(context, axis, value);
            self.rewrites = self.rewrites(context);
            self.rewrites
                .retain(|rewrite| rewrite.iter().all(is_allowed));
            self.rewrites.reverse();
        }
        let mut point = self.best.point.clone();
        for (axis, value) in self.rewrites.pop()? {
            point[axis] = value;
        }
        Some(Trial::new(
            context,
            &self.separation,
            &point,
            self.basis.as_ref(),
        ))
    }

    /// Whether the rewrite on trial gives the same curve, and is worth having.
    fn is_plainer(&mut self, context: Context, basis: &Basis) -> bool {
        let (goal, mut residuals) = (self.residuals.differences(), basis.residuals.to_vec());
        add_scaled(&mut residuals, 1.0, goal);
        if !is_same_curve(context, goal, &residuals) {
            return false;
        }
        if let Task::Turn(angle) = self.task
            && self.angle(angle.axis).is_none()
        {
            // Turns of a frequency give its aliases, but only half a turn of a phase gives a sign.
            let frequencies = Reading::ALL.map(|r| r.frequency(self.best.point[angle.axis]));
            let shows =
                |&frequency: &f64| Self::showing(context, |x| x.lowest_alias(frequency)).is_some();
            if frequencies.iter().any(shows) {
                let flips =
                    |a: &LinearParameter| basis.point[a.axis] * self.best.point[a.axis] < 0.0;
                if !self.separation.linear.iter().any(flips) {
                    return false;
                }
                self.tasks.push(self.task);
            }
            self.angles.push(angle);
        }
        match self.task {
            Task::Alias(_) | Task::Swap(..) => true,
            Task::Nudge(_) => false,
            _ => self.oddness(context, &basis.point) < self.oddness(context, &self.best.point),
        }
    }

    fn take(&mut self, basis: Basis, called: Member, residuals: Residuals) {
        (self.best, self.residuals, self.basis) = (called, residuals, Some(basis));
        if let Task::Alias(_) | Task::Sign(_) = self.task {
            self.rewrites.clear();
            self.tasks
                .extend(self.angles.iter().copied().map(Task::Turn));
        }
    }
}

/// A whole turn nearer, if the value is beyond a bound.
fn within_bounds(context: Context, angle: Angle, value: f64) -> f64 {
    let (variable, turn) = (variable(context, angle.axis), 2.0 * angle.half_turn);
    let beyond = value - value.clamp(variable.lower, variable.upper);
    value - (beyond.abs() / turn).ceil() * turn.copysign(beyond)
}

impl Search for CanonicalForm {
    fn reads_residuals(&self) -> bool {
        true
    }

    fn ask(&mut self, _: Context, _: &mut Rng, points: &mut Points) {
        match &self.phase {
            Phase::Predict(trial) => trial.ask(&self.separation, points),
            Phase::Confirm(basis) => _ = points.push(&basis.point),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        match self.phase.clone() {
            Phase::Predict(trial) => {
                let measured = trial.finish(&mut self.separation, feedback, 0);
                let basis = measured.and_then(|m| {
                    m.imitate(context, &self.separation, self.residuals.differences())
                });
                if self.basis.is_none() {
                    self.basis.clone_from(&basis);
                }
                if let Some(basis) = basis.filter(|basis| self.is_plainer(context, basis)) {
                    self.phase = Phase::Confirm(basis);
                    return Progress::Working;
                }
            }
            Phase::Confirm(basis) => {
                let called = Member::new(&basis.point, feedback.scores[0]);
                if let Some(residuals) = feedback.residuals.get(&0)
                    && called.score.violation <= self.best.score.violation
                    && is_same_curve(context, &self.residuals, residuals)
                {
                    self.take(basis, called, residuals.clone());
                }
            }
        }
        if let Some(trial) = self.next(context) {
            self.phase = Phase::Predict(trial);
            return Progress::Working;
        }
        let best = Member::new(&context.space.decode(&self.best.point), self.best.score);
        Progress::Ended(Ending::found(Finding::Canonical(
            best,
            self.residuals.clone(),
        )))
    }
}
