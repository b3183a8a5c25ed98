//! All that steers a run.

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::eval::{Evaluation, Loss, Objective, Status, Table};
use crate::methods::Settings;
use crate::sizes::{MAX_OBJECTIVES, MAX_VARIABLES, check_size};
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
    /// Empty unless there are several. The first has the sign of `maximize`.
    #[serde(default)]
    pub objectives: Vec<Objective>,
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
        self.check_objectives()?;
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

    fn check_objectives(&self) -> Result<(), Error> {
        let Some(first) = self.objectives.first() else {
            return Ok(());
        };
        let count = self.objectives.len();
        let is_sound = (2..=MAX_OBJECTIVES).contains(&count) && first.maximize == self.maximize;
        require(
            is_sound,
            "objectives",
            format!("be from 2 to {MAX_OBJECTIVES}"),
            count,
        )?;
        let is_auto = matches!(self.method, Settings::Auto(_)) && self.loss.is_none();
        require(
            is_auto,
            "method",
            "be 'auto' with several objectives",
            self.method.name(),
        )?;
        self.objectives
            .iter()
            .try_for_each(|&Objective { lower, upper, .. }| {
                require(
                    lower < upper,
                    "limits",
                    "have each lower limit below the upper one",
                    (lower, upper),
                )
            })
    }

    /// Refuses an evaluation with a value but another number of objectives.
    #[inline]
    pub(crate) fn check_count(&self, evaluation: Evaluation) -> Result<(), Error> {
        let (count, given) = (self.objectives.len().max(1), 1 + evaluation.others.len());
        if given == count
            || (given == 1 && (evaluation.status != Status::Done || evaluation.value.is_nan()))
        {
            return Ok(());
        }
        Err(Error::invalid(
            "fun",
            format!("give {count} values, one for each objective"),
            given,
        ))
    }

    /// Enters an evaluation in the user's sign as it is minimised. The first objective stands for all in the
    /// score, so it has no finite value unless the others have.
    #[inline]
    pub(crate) fn enter(&self, table: &mut Table, row: usize, mut evaluation: Evaluation) {
        evaluation.value = self.signed(evaluation.value);
        if evaluation.others.is_empty() {
            return table.set(row, evaluation);
        }
        let each = evaluation.others.iter().zip(&self.objectives[1..]);
        let others: Vec<f64> = each
            .map(|(&value, objective)| objective.signed(value))
            .collect();
        let value = others
            .iter()
            .filter(|other| !other.is_finite())
            .fold(evaluation.value, |sum, other| sum + other);
        table.set(
            row,
            Evaluation {
                value,
                others: if value.is_finite() { &others } else { &[] },
                ..evaluation
            },
        );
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
