//! All that steers a run, and the limits on its size.

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::methods::{Problem, Settings};
use crate::space::{Space, Variable};

pub const MAX_VARIABLES: usize = 10_000;
pub const MAX_POPULATION: usize = 1_000_000;
/// Points times variables in one population or batch: 800 MB a copy.
pub const MAX_COORDINATES: usize = 100_000_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub variables: Vec<Variable>,
    pub method: Settings,
    pub x0: Option<Vec<f64>>,
    pub seed: u64,
    pub batch_size: usize,
    pub maximize: bool,
}

impl Setup {
    /// Checks everything, and gives the run's and the method's views of the problem.
    pub(crate) fn resolve(&self) -> Result<(Space, Problem), Error> {
        let count = self.variables.len();
        let rule = format!("have from 1 to {MAX_VARIABLES} variables");
        require((1..=MAX_VARIABLES).contains(&count), "bounds", rule, count)?;
        let space = Space::new(&self.variables)?;
        if let Some(x0) = &self.x0 {
            space.check_start(x0)?;
        }
        check_size("batch_size", self.batch_size, 1, count)?;
        let problem = Problem::new(&space, self.batch_size, self.x0.as_deref());
        self.method.check()?;
        if let Some(population) = self.method.population(&problem) {
            check_size("population", population, 2, count)?;
        }
        Ok((space, problem))
    }

    /// Turns the user's value into one to minimise, and back.
    #[inline]
    pub(crate) fn signed(&self, value: f64) -> f64 {
        if self.maximize { -value } else { value }
    }
}

pub fn check_size(name: &str, size: usize, least: usize, variables: usize) -> Result<(), Error> {
    let rule = format!("be from {least} to {MAX_POPULATION}");
    require((least..=MAX_POPULATION).contains(&size), name, rule, size)?;
    let most = MAX_COORDINATES / variables;
    let rule = format!(
        "be at most {most} with {variables} variables (a limit of {MAX_COORDINATES} coordinates)"
    );
    require(size <= most, name, rule, size)
}
