//! Finds the canonical of the parameters that give the same curve: the lowest alias of a frequency,
//! positive values, phases near 0, and components in order. A guess sets its own signs and order.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Trial};
use super::separation::{
    LinearParameter, Separation, guess, is_continuous, is_within_bounds, length, stepped, variable,
};
use crate::context::Context;
use crate::eval::{Feedback, Input, Member, Residuals};
use crate::numerics::vector::distance;
use crate::numerics::{Points, Rng};
use crate::search::{Ending, Finding, Progress, Search};
use crate::space::Variable;

/// Two curves are the same within this share of the residuals, and this many roundings.
const SAME_CURVE: (f64, f64) = (1e-6, 10.0);
/// A shape is moved by this share to see which columns it changes.
const NUDGE: f64 = 1e-3;
/// Half a turn in radians and in degrees.
const HALF_TURNS: [f64; 2] = [PI, 180.0];
/// A frequency shows in the data if a peak of their spectrum is within this many cycles in the span.
const NEAR_PEAK: f64 = 1.0;
/// In telling which component a guess stands for, a miss below this share of their distance is none.
const CLOSE_GUESS: f64 = 0.1;

/// The ways in which a parameter may give a frequency.
#[derive(Clone, Copy)]
enum Reading {
    Cycles,
    Radians,
    Period,
}

impl Reading {
    const ALL: [Self; 3] = [Self::Cycles, Self::Radians, Self::Period];

    fn frequency(self, value: f64) -> f64 {
        match self {
            Self::Cycles => value,
            Self::Radians => value / TAU,
            Self::Period => value.recip(),
        }
    }

    fn value(self, frequency: f64) -> f64 {
        match self {
            Self::Radians => TAU * frequency,
            _ => self.frequency(frequency),
        }
    }
}

/// A parameter that only shifts a wave.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Angle {
    axis: usize,
    half_turn: f64,
    /// Its canonical value.
    home: f64,
}

/// Each gives rewrites of the point as it then is, and ends with the first that is taken.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Task {
    Turn(usize),
    Alias(usize),
    Sign(usize),
    /// A shape alone, to see which columns it changes.
    Place(usize),
    Labels,
    Swap(usize, usize),
}

#[derive(Clone, Serialize, Deserialize)]
struct Rewrite {
    changes: Vec<(usize, f64)>,
    /// What the parameter is, if the curve stays the same.
    angle: Option<Angle>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Phase {
    Columns(Trial),
    Predict(Trial),
    Confirm(Basis),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct CanonicalForm {
    phase: Phase,
    separation: Separation,
    /// The canonical point so far, which has been called.
    best: Member,
    residuals: Residuals,
    basis: Option<Basis>,
    angles: Vec<Angle>,
    /// Both last first. The last rewrite is on trial.
    tasks: Vec<Task>,
    rewrites: Vec<Rewrite>,
    task: Task,
}

fn is_same_curve(context: Context, one: &[f64], other: &[f64]) -> bool {
    distance(one, other) <= tolerance(context, one)
}

fn tolerance(context: Context, residuals: &[f64]) -> f64 {
    let rounding = context.data.map_or(0.0, |data| data.error);
    SAME_CURVE.0 * length(residuals) + SAME_CURVE.1 * rounding
}

impl CanonicalForm {
    pub fn new(
        context: Context,
        separation: Option<&Separation>,
        best: &Member,
        residuals: &Residuals,
    ) -> Self {
        let separation =
            (separation.cloned()).unwrap_or_else(|| Separation::new(context, Vec::new(), 1.0));
        let best = best.encoded(context.space);
        let shapes =
            || (separation.nonlinear.iter().copied()).filter(|&axis| is_continuous(context, axis));
        let mut tasks: Vec<Task> = (shapes().map(Task::Place))
            .chain(shapes().map(Task::Turn))
            .chain(shapes().map(Task::Alias))
            .chain(shapes().map(Task::Sign))
            .chain([Task::Labels])
            .collect();
        tasks.reverse();
        Self {
            phase: Phase::Columns(Trial::new(context, &separation, &best.point, None)),
            separation,
            best,
            residuals: residuals.clone(),
            basis: None,
            angles: Vec::new(),
            tasks,
            rewrites: Vec::new(),
            task: Task::Labels,
        }
    }

    /// Whether a value has the other sign than its guess, or is negative with none.
    fn is_odd(context: Context, axis: usize, value: f64) -> bool {
        let guessed = context
            .x0
            .map_or(0.0, |x0| x0[context.space.variable_of(axis)]);
        (if guessed < 0.0 {
            value > 0.0
        } else {
            value < 0.0
        }) && is_within_bounds(context, axis, -value)
    }

    fn angle(&self, axis: usize) -> Option<&Angle> {
        self.angles.iter().find(|angle| angle.axis == axis)
    }

    /// Lower is plainer: odd shapes count first, then odd amplitudes, then the angles.
    fn oddness(&self, context: Context, point: &[f64]) -> (usize, usize, f64) {
        let is_odd = |&axis: &usize| Self::is_odd(context, axis, point[axis]);
        let shapes = self.separation.nonlinear.iter().copied();
        let turns = |a: &Angle| (point[a.axis] - a.home).abs() / a.half_turn;
        (
            (shapes
                .filter(|&axis| self.angle(axis).is_none())
                .filter(is_odd))
            .count(),
            (self.separation.linear.iter().map(|a| a.axis).filter(is_odd)).count(),
            self.angles.iter().map(turns).sum(),
        )
    }

    /// The other shapes that go with one, which are those that share a column with it.
    fn partners(&self, context: Context, axis: usize) -> Vec<usize> {
        let separation = &self.separation;
        let shares = |&other: &usize| {
            let both =
                |c: usize| separation.may_change(c, &[axis]) && separation.may_change(c, &[other]);
            other != axis && is_continuous(context, other) && (0..separation.links.len()).any(both)
        };
        separation
            .nonlinear
            .iter()
            .copied()
            .filter(shares)
            .collect()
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

    /// The two values nearest to home that differ by half turns.
    fn turns(&self, context: Context, axis: usize) -> Vec<Rewrite> {
        let (point, guess) = (&self.best.point, guess(context).map(|guess| guess[axis]));
        let in_turns = |half_turn| Angle {
            axis,
            half_turn,
            home: guess.unwrap_or(0.0),
        };
        let mut angles = self
            .angle(axis)
            .map_or_else(|| HALF_TURNS.map(in_turns).to_vec(), |&a| vec![a]);
        // A delay, whose turn is the period that another parameter gives.
        for other in self
            .partners(context, axis)
            .into_iter()
            .filter(|_| self.angle(axis).is_none())
        {
            for frequency in Reading::ALL.map(|reading| reading.frequency(point[other]).abs()) {
                if let Some(input) = Self::showing(context, |_| frequency) {
                    let home = guess.unwrap_or(input.first());
                    angles.push(Angle {
                        axis,
                        half_turn: 0.5 / frequency,
                        home,
                    });
                }
            }
        }
        let is_plain = self.oddness(context, point) < (0, 1, 0.0);
        let mut rewrites = Vec::new();
        for angle in angles {
            let off = (point[axis] - angle.home) / angle.half_turn;
            let (nearest, second) = (off.round(), off.round() + (off - off.round()).signum());
            for halves in [nearest, second]
                .into_iter()
                .filter(|_| !is_plain || nearest != 0.0)
            {
                let value = within_bounds(context, angle, point[axis] - halves * angle.half_turn);
                if value != point[axis] {
                    rewrites.push(Rewrite {
                        changes: vec![(axis, value)],
                        angle: Some(angle),
                    });
                }
            }
        }
        rewrites
    }

    /// A new value for a shape, alone and with each change of a partner that may go with it.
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
            let mut values = vec![-value - shift];
            if shift != 0.0 {
                values.extend([value + shift, value - shift, shift - value]);
            }
            for value in values
                .into_iter()
                .flat_map(|value| [value, value + angle.half_turn])
            {
                all.push(vec![change, (other, within_bounds(context, angle, value))]);
            }
        }
        let rewrite = |changes| Rewrite {
            changes,
            angle: None,
        };
        all.into_iter().map(rewrite).collect()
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
        let components = separation.components();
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
            let amplitudes = columns.iter().map(axis).zip(other_columns.iter().map(axis));
            // Each kind of parameter votes by how much nearer to the guess one order is.
            let vote = |(i, j): (usize, usize)| {
                let slack = (CLOSE_GUESS * (point[i] - point[j])).powi(2) + f64::MIN_POSITIVE;
                let miss = |i_at: usize, j_at: usize| {
                    ((point[i_at] - guess[i]).powi(2) + (point[j_at] - guess[j]).powi(2) + slack)
                        .ln()
                };
                miss(j, i) - miss(i, j)
            };
            pairs
                .iter()
                .copied()
                .chain(amplitudes)
                .map(vote)
                .sum::<f64>()
                >= 0.0
        });
        let changes = pairs
            .iter()
            .flat_map(|&(i, j)| [(i, point[j]), (j, point[i])]);
        let rewrite = Rewrite {
            changes: changes.collect(),
            angle: None,
        };
        (!is_in_order).then_some(rewrite).into_iter().collect()
    }

    fn rewrites(&mut self, context: Context) -> Vec<Rewrite> {
        let point = &self.best.point;
        match self.task {
            Task::Place(axis) if self.separation.unplaced().contains(&axis) => {
                let moved = stepped(context, axis, point[axis], NUDGE * point[axis]);
                vec![Rewrite {
                    changes: vec![(axis, moved)],
                    angle: None,
                }]
            }
            Task::Turn(axis) => self.turns(context, axis),
            Task::Alias(axis) if self.angle(axis).is_none() => self.aliases(context, axis),
            Task::Sign(axis)
                if self.angle(axis).is_none() && Self::is_odd(context, axis, point[axis]) =>
            {
                self.with_partners(context, (axis, -point[axis]), 0.0)
            }
            Task::Labels => {
                let shapes = &self.separation.nonlinear;
                for (place, &one) in shapes.iter().enumerate().rev() {
                    let later = shapes[place + 1..].iter().rev();
                    self.tasks
                        .extend(later.map(|&other| Task::Swap(one, other)));
                }
                Vec::new()
            }
            Task::Swap(one, other) => self.swap(context, one, other),
            _ => Vec::new(),
        }
    }

    /// Sets up the next rewrite. False if there is none.
    fn next(&mut self, context: Context) -> bool {
        self.rewrites.pop();
        while self.rewrites.is_empty() {
            let Some(task) = self.tasks.pop() else {
                return false;
            };
            self.task = task;
            self.rewrites = self.rewrites(context);
            let is_allowed = |&(axis, value): &(usize, f64)| is_within_bounds(context, axis, value);
            self.rewrites
                .retain(|rewrite| rewrite.changes.iter().all(is_allowed));
            self.rewrites.reverse();
        }
        let mut point = self.best.point.clone();
        for &(axis, value) in self.rewrites.last().into_iter().flat_map(|r| &r.changes) {
            point[axis] = value;
        }
        self.phase = Phase::Predict(Trial::new(
            context,
            &self.separation,
            &point,
            self.basis.as_ref(),
        ));
        true
    }

    /// Whether the rewrite on trial gives the same curve, and is worth having.
    fn is_plainer(&mut self, context: Context, basis: &Basis) -> bool {
        if length(&basis.residuals) > tolerance(context, self.residuals.differences()) {
            return false;
        }
        if let Some(angle) = self.rewrites.last().and_then(|rewrite| rewrite.angle)
            && self.angle(angle.axis).is_none()
        {
            // Turns of a frequency give its aliases, but only half a turn of a phase gives a sign.
            let value = self.best.point[angle.axis];
            let shows = |reading: &Reading| {
                Self::showing(context, |input| {
                    input.lowest_alias(reading.frequency(value))
                })
                .is_some()
            };
            if Reading::ALL.iter().any(shows) {
                let flips =
                    |a: &LinearParameter| basis.point[a.axis] * self.best.point[a.axis] < 0.0;
                if !self.separation.linear.iter().any(flips) {
                    return false;
                }
                self.tasks.push(Task::Turn(angle.axis));
            }
            self.angles.push(angle);
            self.rewrites
                .retain(|r| r.angle.is_some_and(|a| a.half_turn == angle.half_turn));
        }
        match self.task {
            Task::Alias(_) | Task::Swap(..) => true,
            Task::Place(_) => false,
            _ => self.oddness(context, &basis.point) < self.oddness(context, &self.best.point),
        }
    }

    fn take(&mut self, basis: Basis, called: Member, residuals: Residuals) {
        (self.best, self.residuals, self.basis) = (called, residuals, Some(basis));
        if !matches!(self.task, Task::Turn(_)) {
            self.rewrites.clear();
        }
        if matches!(self.task, Task::Alias(_) | Task::Sign(_)) {
            self.tasks
                .extend(self.angles.iter().map(|angle| Task::Turn(angle.axis)));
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
            Phase::Columns(trial) | Phase::Predict(trial) => trial.ask(&self.separation, points),
            Phase::Confirm(basis) => _ = points.push(&basis.point),
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        match self.phase.clone() {
            Phase::Columns(trial) => {
                self.basis = trial.basis(context, &mut self.separation, None, feedback);
            }
            Phase::Predict(trial) => {
                let basis =
                    (trial.finish(&mut self.separation, self.basis.as_ref(), (feedback, 0)))
                        .and_then(|m| {
                            m.imitate(context, &self.separation, self.residuals.differences())
                        });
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
        if self.next(context) {
            return Progress::Working;
        }
        let best = Member::new(&context.space.decode(&self.best.point), self.best.score);
        Progress::Ended(Ending::found(Finding::Canonical(
            best,
            self.residuals.clone(),
        )))
    }
}
