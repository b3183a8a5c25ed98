//! The local search for integer variables: a coordinate search with an adaptive stride.
//! Of a choice, it tries every option.

use serde::{Deserialize, Serialize};

use super::{Ending, Progress, Search};
use crate::context::Context;
use crate::eval::{Feedback, Member};
use crate::numerics::{Points, Rng};

/// The stride grows while it pays, so wide ranges are crossed quickly. It shrinks faster than it
/// grows, so that it cannot swing between two lengths.
const EXPANSION: f64 = 2.0;
const CONTRACTION: f64 = 0.25;

#[derive(Clone, Serialize, Deserialize)]
pub struct IntegerSearch {
    current: Member,
    /// Which integer axis is being tried, counted round and round.
    turn: usize,
    /// In whole numbers.
    stride: f64,
    /// Axes in a row on which both neighbours were no better.
    failures: usize,
    /// No neighbour among those was as good either, so this is no plateau.
    strict: bool,
}

impl IntegerSearch {
    pub fn new(start: &Member) -> Self {
        Self {
            current: start.clone(),
            turn: 0,
            stride: 1.0,
            failures: 0,
            strict: true,
        }
    }
}

impl Search for IntegerSearch {
    fn ask(&mut self, context: Context, _: &mut Rng, points: &mut Points) {
        let axis = context.space.integer_axes()[self.turn];
        let (space, at) = (context.space, self.current.point[axis]);
        if space.choice_axes().contains(&axis) {
            for option in (0..space.option_count(axis)).filter(|&o| o != space.option_at(axis, at))
            {
                points.push(&self.current.point)[axis] = space.place_of(axis, option);
            }
        } else {
            for x in [-self.stride, self.stride]
                .map(|steps| space.step(axis, at, steps))
                .into_iter()
                .flatten()
            {
                points.push(&self.current.point)[axis] = x;
            }
        }
        if points.is_empty() {
            points.push(&self.current.point);
        }
    }

    fn tell(&mut self, context: Context, _: &mut Rng, feedback: Feedback) -> Progress<'_> {
        let (point, score) = feedback.best();
        let axes = context.space.integer_axes();
        if self.current.improve(point, score) {
            (self.failures, self.strict) = (0, true);
            if context.space.choice_axes().contains(&axes[self.turn]) {
                // It has the best option already.
                (self.failures, self.turn) = (1, (self.turn + 1) % axes.len());
            } else {
                self.stride *= EXPANSION;
            }
        } else if self.stride > 1.0 {
            self.stride = (CONTRACTION * self.stride).max(1.0);
        } else {
            self.strict &= self.current.score.beats(score);
            self.failures += 1;
            self.turn = (self.turn + 1) % axes.len();
        }
        if self.failures < axes.len() {
            return Progress::Working;
        }
        // With continuous variables, it is for their descent to say what was reached.
        Progress::Ended(Ending::converged_if(
            self.strict && context.space.is_discrete(),
            0.0,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::harness::{Harness, integer};
    use crate::space::Variable;

    #[test]
    fn it_crosses_a_wide_range_in_few_calls_and_tries_every_option() {
        let variables = [
            integer(0.0, 1e4),
            Variable {
                unordered: true,
                ..integer(0.0, 4.0)
            },
        ];
        let mut harness = Harness::on(&variables, |x| {
            vec![(x[0] - 7321.0).abs() + [1.0, 9.0, 9.0, 0.0, 9.0][x[1] as usize]]
        });
        let mut search = IntegerSearch::new(&harness.start(&[0.0, 0.1]));
        assert!(harness.finish(&mut search).has_converged());
        assert_eq!(harness.best.point, [7321.0, 3.0]);
        assert!(harness.calls < 150, "{}", harness.calls);
    }

    #[test]
    fn a_plateau_is_no_optimum() {
        let mut harness = Harness::on(&[integer(0.0, 9.0)], |_| vec![1.0]);
        let mut search = IntegerSearch::new(&harness.start(&[0.5]));
        assert!(!harness.finish(&mut search).has_converged());
    }
}
