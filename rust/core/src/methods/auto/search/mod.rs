//! The searches that an episode is made of. None knows of zones or of the others.
//!
//! They use values only through comparisons and ratios of differences, so neither the offset nor
//! the scale of the objective changes a decision.

mod cma;
mod descent;
mod line;
mod probe;
mod ridge;
mod sample;
mod scan;
mod shade;
mod sqp;
mod walk;

use serde::{Deserialize, Serialize};

use crate::methods::{Feedback, Problem};
use crate::points::Points;
use crate::rng::Rng;
use crate::score::Score;
pub use {
    cma::Cma,
    descent::{Descent, Ground},
    ridge::Ridge,
    sample::Sample,
    scan::Scan,
    shade::Shade,
    sqp::Sqp,
    walk::Walk,
};

pub enum Status<'a> {
    Working,
    Heading(Outlook<'a>),
    Done(Ending),
}

/// Where a search stands, for the episode to decide whether it is worth going on.
pub struct Outlook<'a> {
    /// Where it expects to end, if it can tell, and how far off that may be.
    pub aim: Option<(&'a [f64], f64)>,
    pub score: Score,
    /// A generous guess at how much more it can gain.
    pub promise: f64,
}

#[derive(Clone, Copy)]
pub enum Ending {
    /// At a local optimum, whose value is known to about `precision`.
    Settled {
        precision: f64,
    },
    Stalled,
}

impl Ending {
    fn settled_if(settled: bool, precision: f64) -> Self {
        if settled {
            Self::Settled { precision }
        } else {
            Self::Stalled
        }
    }
}

pub trait Search {
    /// Puts at least one point into `points`, which is empty.
    fn ask(&mut self, problem: &Problem, rng: &mut Rng, points: &mut Points);

    fn tell(&mut self, problem: &Problem, rng: &mut Rng, feedback: Feedback) -> Status<'_>;

    /// Whether a state read from a file fits the problem and the `asked` points, if any.
    fn is_sound(&self, problem: &Problem, asked: usize) -> bool;
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AnySearch {
    Sample(Sample),
    Scan(Scan),
    Cma(Box<Cma>),
    Shade(Box<Shade>),
    Descent(Box<Descent>),
    Sqp(Box<Sqp>),
    Walk(Walk),
    Ridge(Ridge),
}

impl AnySearch {
    pub fn get(&self) -> &dyn Search {
        match self {
            Self::Sample(search) => search,
            Self::Scan(search) => search,
            Self::Cma(search) => search.as_ref(),
            Self::Shade(search) => search.as_ref(),
            Self::Descent(search) => search.as_ref(),
            Self::Sqp(search) => search.as_ref(),
            Self::Walk(search) => search,
            Self::Ridge(search) => search,
        }
    }

    pub fn get_mut(&mut self) -> &mut dyn Search {
        match self {
            Self::Sample(search) => search,
            Self::Scan(search) => search,
            Self::Cma(search) => search.as_mut(),
            Self::Shade(search) => search.as_mut(),
            Self::Descent(search) => search.as_mut(),
            Self::Sqp(search) => search.as_mut(),
            Self::Walk(search) => search,
            Self::Ridge(search) => search,
        }
    }
}

/// The most points in one population, which keeps memory flat at any dimension.
fn max_population(problem: &Problem) -> usize {
    (200_000 / problem.dim()).clamp(50, 4000)
}
