//! The local search for integer variables: steps along one axis at a time.

use serde::{Deserialize, Serialize};

use super::{Ending, Search, Status};
use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;

#[derive(Clone, Serialize, Deserialize)]
pub struct Walk {
    current: Member,
    /// Which integer axis is being tried, counted round and round.
    turn: usize,
    /// In whole numbers. It doubles while it pays, so wide ranges are crossed quickly.
    stride: f64,
    /// Axes in a row on which both neighbours were no better.
    failures: usize,
    /// No neighbour among those was as good either, so this is no plateau.
    strict: bool,
    moved: bool,
}

impl Walk {
    pub fn new(start: &Member) -> Self {
        Self {
            current: start.clone(),
            turn: 0,
            stride: 1.0,
            failures: 0,
            strict: true,
            moved: false,
        }
    }

    pub fn has_moved(&self) -> bool {
        self.moved
    }
}

impl Search for Walk {
    fn ask(&mut self, problem: &Problem, _: &mut Rng, points: &mut Points) {
        let axis = problem.integer_axes().nth(self.turn).unwrap_or(0);
        for steps in [-self.stride, self.stride] {
            if let Some(x) = problem.space.step(axis, self.current.point[axis], steps) {
                points.push(&self.current.point)[axis] = x;
            }
        }
        if points.is_empty() {
            points.push(&self.current.point);
        }
    }

    fn tell(&mut self, problem: &Problem, _: &mut Rng, feedback: Feedback) -> Status<'_> {
        let (point, score) = feedback.best();
        if self.current.improve(point, score) {
            (self.moved, self.failures, self.strict) = (true, 0, true);
            self.stride *= 2.0;
        } else if self.stride > 1.0 {
            self.stride = (self.stride / 4.0).max(1.0);
        } else {
            let axes = problem.integer_axes().count();
            self.strict &= self.current.score.beats(score);
            self.failures += 1;
            self.turn = (self.turn + 1) % axes;
            if self.failures >= axes {
                // With continuous variables, it is for their descent to say what was reached.
                let settled = self.strict && axes == problem.dim();
                return Status::Done(Ending::settled_if(settled, 0.0));
            }
        }
        Status::Working
    }

    fn is_sound(&self, problem: &Problem, _: usize) -> bool {
        let axes = problem.integer_axes().count();
        self.current.point.len() == problem.dim() && self.turn.max(self.failures) < axes
    }
}
