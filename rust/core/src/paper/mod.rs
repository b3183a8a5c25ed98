//! The paper's five methods. Their state is part of the checkpoint format, and their runs are
//! fixed: the same seed and batch size give the same points in every release.

pub mod binary;
pub mod ceraf;
pub mod de;
pub mod operators;
pub mod sade;
mod selection;
pub mod settings;

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::eval::{Feedback, Member, Table};
use crate::method::{Label, Method, Purpose, Report, View};
use crate::numerics::{Points, Rng};
use crate::space::Space;
pub use selection::tournament;

/// An ask/tell state machine over the unit cube, which moves a generation at a time.
trait Generational {
    /// Replaces `points` with the next generation, which is never empty.
    fn ask(&mut self, context: Context, rng: &mut Rng, points: &mut Points);

    fn tell(&mut self, rng: &mut Rng, feedback: Feedback);

    /// Whether a state read from a file fits the dimension and the `asked` points, if any.
    fn is_sound(&self, dim: usize, asked: usize) -> bool;
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Algorithm {
    De(de::De),
    Sade(sade::Sade),
    Ceraf(Box<ceraf::Ceraf>),
    Binary(binary::BinaryGa),
}

impl Algorithm {
    fn get(&mut self) -> &mut dyn Generational {
        match self {
            Self::De(method) => method,
            Self::Sade(method) => method,
            Self::Ceraf(method) => method.as_mut(),
            Self::Binary(method) => method,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Paper {
    pub algorithm: Algorithm,
    /// The latest generation that was asked for.
    pub generation: Points,
}

impl Method for Paper {
    fn propose(&mut self, View { context, .. }: View, rng: &mut Rng, points: &mut Points) -> Label {
        self.algorithm.get().ask(context, rng, &mut self.generation);
        context.space.decode_all(&self.generation, points);
        Purpose::Sample.label(0)
    }

    fn tell(&mut self, _: View, rng: &mut Rng, _: Label, table: &Table) {
        (self.algorithm.get()).tell(rng, table.feedback(&self.generation));
    }

    fn report(&self, space: &Space, _: Option<&Member>) -> Report {
        let Algorithm::Ceraf(ceraf) = &self.algorithm else {
            return Report::default();
        };
        let zones = ceraf.zones().iter().map(|zone| {
            let center = Member::new(&space.decode(&zone.center), zone.score);
            (center, zone.radius)
        });
        Report {
            zones: zones.collect(),
            ..Report::default()
        }
    }

    fn moves_in_generations(&self) -> bool {
        true
    }
}

impl Paper {
    /// `asked` is 0 while the run evaluates points of its own choice.
    pub fn is_sound(&mut self, dim: usize, asked: usize) -> bool {
        self.generation.dim() == dim
            && (asked == 0 || self.generation.has_shape(asked, dim))
            && self.algorithm.get().is_sound(dim, asked)
    }
}

fn first_generation(context: Context, size: usize, rng: &mut Rng, points: &mut Points) {
    points.randomize(size, rng);
    lead_with_guess(context, points);
}

fn lead_with_guess(context: Context, points: &mut Points) {
    let guesses = context
        .x0
        .unwrap_or_default()
        .chunks_exact(context.space.variable_count());
    for (point, x0) in points.rows_mut().zip(guesses) {
        point.copy_from_slice(&context.space.encode(x0));
    }
}
