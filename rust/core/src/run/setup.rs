//! All that steers a run.

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::eval::Loss;
use crate::methods::Settings;
use crate::sizes::{MAX_VARIABLES, check_size};
use crate::space::{Space, Variable};

#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub variables: Vec<Variable>,
    pub method: Settings,
    /// One point or several, row after row.
    pub x0: Option<Vec<f64>>,
    pub seed: u64,
    pub batch_size: usize,
    /// `auto` hands out its batches in rounds of exactly that size.
    #[serde(default)]
    pub exact_batches: bool,
    pub maximize: bool,
    #[serde(default)]
    pub noisy: Option<bool>,
    /// Set in a least-squares run.
    #[serde(default)]
    pub loss: Option<Loss>,
    /// Text in which the caller keeps what it calls the variables.
    #[serde(default)]
    pub labels: Option<String>,
}

impl Setup {
    pub fn check(&self) -> Result<(), Error> {
        self.resolve().map(drop)
    }

    /// Checks everything, and gives the space.
    pub(crate) fn resolve(&self) -> Result<Space, Error> {
        let count = self.variables.len();
        let rule = format!("have from 1 to {MAX_VARIABLES} variables");
        require((1..=MAX_VARIABLES).contains(&count), "bounds", rule, count)?;
        let space = Space::new(&self.variables)?;
        if let Some(x0) = &self.x0 {
            space.check_start(x0)?;
        }
        let space = space.of_run(self.x0.as_deref(), self.loss.is_some());
        let open = (self.variables.iter().enumerate()).find(|(_, v)| v.is_open());
        if let Some((i, variable)) = open {
            require(
                matches!(self.method, Settings::Auto(_)),
                format!("bounds[{i}] (variable {i})"),
                format!(
                    "be finite for method '{}', which searches a box; 'auto' takes open bounds",
                    self.method.name()
                ),
                (variable.lower, variable.upper),
            )?;
        }
        check_size("batch_size", self.batch_size, 1, count)?;
        self.method.check()?;
        if let Some(Loss { scale, .. }) = self.loss {
            require(
                scale > 0.0 && (scale * scale).is_normal(),
                "f_scale",
                "be a positive number",
                scale,
            )?;
        }
        if let Some(population) = self.method.population(space.dim(), self.batch_size) {
            check_size("population", population, 2, count)?;
            let guesses = self.x0.as_ref().map_or(0, |x0| x0.len() / count);
            let rule = format!("have at most as many rows as the population, {population}");
            require(guesses <= population, "x0", rule, guesses)?;
        }
        Ok(space)
    }

    /// Among integers alone no point is tried twice, unless the user says that there is noise.
    #[inline]
    pub(crate) fn may_be_noisy(&self, space: &Space) -> bool {
        self.noisy.unwrap_or(!space.is_discrete())
    }

    /// Turns the user's value into one to minimise, and back.
    #[inline]
    pub(crate) fn signed(&self, value: f64) -> f64 {
        if self.maximize { -value } else { value }
    }
}
