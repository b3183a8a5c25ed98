//! The methods: ask/tell state machines over the unit cube that never call the objective.

mod auto;
mod binary;
mod ceraf;
mod de;
mod sade;
mod settings;

use serde::{Deserialize, Serialize};

use crate::points::Points;
use crate::population::Member;
use crate::rng::Rng;
use crate::score::{Score, best_index};
use crate::space::Space;
use crate::zones::Zone;
pub use settings::Settings;

/// All that a method knows of the problem before the first value.
pub struct Problem {
    /// For each axis, the width of one integer's cell, or 0 if it is continuous.
    cell_widths: Vec<f64>,
    pub batch_size: usize,
    /// The user's guess. It is the first point that every method asks for.
    start: Option<Vec<f64>>,
    space: Space,
}

impl Problem {
    pub fn new(space: &Space, batch_size: usize, x0: Option<&[f64]>) -> Self {
        Self {
            cell_widths: space.cell_widths(),
            batch_size,
            start: x0.map(|x0| space.encode(x0)),
            space: space.clone(),
        }
    }

    pub fn dim(&self) -> usize {
        self.cell_widths.len()
    }

    fn continuous_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.dim()).filter(|&axis| self.cell_widths[axis] == 0.0)
    }

    fn integer_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.dim()).filter(|&axis| self.cell_widths[axis] != 0.0)
    }

    fn has_integers(&self) -> bool {
        self.integer_axes().next().is_some()
    }

    fn is_discrete(&self) -> bool {
        self.continuous_axes().next().is_none()
    }

    /// A random first generation, led by the user's guess.
    fn first_generation(&self, size: usize, rng: &mut Rng, points: &mut Points) {
        points.randomize(size, rng);
        if let Some(start) = &self.start {
            points[0].copy_from_slice(start);
        }
    }
}

/// The points of the last ask, with what became of them.
#[derive(Clone, Copy)]
pub struct Feedback<'a> {
    pub points: &'a Points,
    pub scores: &'a [Score],
    /// The same number of constraint values for each point, row after row.
    pub constraints: &'a [f64],
}

impl<'a> Feedback<'a> {
    fn best(&self) -> (&'a [f64], Score) {
        let row = best_index(self.scores);
        (&self.points[row], self.scores[row])
    }

    fn constraint_count(&self) -> usize {
        self.constraints.len() / self.scores.len()
    }

    fn constraints_of(&self, row: usize) -> &'a [f64] {
        let width = self.constraint_count();
        &self.constraints[row * width..][..width]
    }
}

/// What a method has learnt beyond the best point.
#[derive(Default)]
pub struct Findings {
    pub episodes: u64,
    /// Episodes that ended at the best point.
    pub hits: u64,
    /// Episodes that ended at the best value, there or elsewhere.
    pub best_value_hits: u64,
    /// The other local optima, best first, each with the number of episodes that ended there.
    pub others: Vec<(Member, u64)>,
}

pub trait Method {
    /// Replaces `points` with the next batch, which is never empty.
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, points: &mut Points);

    fn tell(&mut self, problem: &Problem, rng: &mut Rng, feedback: Feedback);

    /// Whether a state read from a file fits the problem and the `asked` points of its batch.
    ///
    /// `asked` is 0 while the run evaluates points of its own choice.
    fn is_sound(&self, problem: &Problem, asked: usize) -> bool;

    /// Whether the method's own rule says that more calls are unlikely to pay.
    fn has_converged(&self) -> bool {
        false
    }

    fn zones(&self) -> &[Zone] {
        &[]
    }

    /// `best` is the best point of the run, which may come from a batch not yet told.
    fn findings(&self, _best: &Member) -> Findings {
        Findings::default()
    }

    fn optima_count(&self) -> usize {
        0
    }
}

/// Any method, in a form that can be stored.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AnyMethod {
    Auto(Box<auto::Auto>),
    De(de::De),
    Sade(sade::Sade),
    Ceraf(Box<ceraf::Ceraf>),
    Binary(binary::BinaryGa),
}

impl AnyMethod {
    pub fn new(settings: &Settings, problem: &Problem) -> Self {
        let (size, dim) = (settings.population(problem).unwrap_or(0), problem.dim());
        match settings {
            Settings::Auto(s) => Self::Auto(Box::new(auto::Auto::new(s, problem))),
            Settings::De(s) => Self::De(de::De::new(*s, size, dim)),
            Settings::Sade(s) => Self::Sade(sade::Sade::new(*s, size, dim)),
            Settings::Ceraf(s) => Self::Ceraf(Box::new(ceraf::Ceraf::new(*s, size, dim))),
            Settings::Sbga(s) => Self::Binary(binary::BinaryGa::new(*s, None, size, dim)),
            Settings::Ebga(s) => {
                Self::Binary(binary::BinaryGa::new(s.base, Some(s.extension), size, dim))
            }
        }
    }

    pub fn get(&self) -> &dyn Method {
        match self {
            Self::Auto(method) => method.as_ref(),
            Self::De(method) => method,
            Self::Sade(method) => method,
            Self::Ceraf(method) => method.as_ref(),
            Self::Binary(method) => method,
        }
    }

    pub fn get_mut(&mut self) -> &mut dyn Method {
        match self {
            Self::Auto(method) => method.as_mut(),
            Self::De(method) => method,
            Self::Sade(method) => method,
            Self::Ceraf(method) => method.as_mut(),
            Self::Binary(method) => method,
        }
    }
}
