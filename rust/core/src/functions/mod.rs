//! The paper's twenty test functions, and Rosenbrock's, with their boxes and optima.

mod catalog;
mod formulas;

use crate::error::{Error, require};
use crate::sizes::MAX_VARIABLES;
use catalog::{CATALOG, Entry, Shape};

#[derive(Clone)]
pub struct Function {
    entry: &'static Entry,
    pub bounds: Vec<(f64, f64)>,
    pub minimizer: Vec<f64>,
    pub optimum: f64,
}

impl Function {
    pub fn names() -> Vec<&'static str> {
        CATALOG.iter().map(|entry| entry.name).collect()
    }

    /// Looks up a name in any letter case. Without `n`, the dimension is the paper's.
    pub fn get(name: &str, n: Option<usize>) -> Result<Self, Error> {
        let Some(entry) = CATALOG.iter().find(|e| e.name.eq_ignore_ascii_case(name)) else {
            let rule = format!("be one of {}", Self::names().join(", "));
            return Err(Error::invalid("name", rule, name));
        };
        let (bounds, minimizer, optimum) = match entry.shape {
            Shape::Fixed {
                bounds,
                minimizer,
                optimum,
            } => {
                let dim = minimizer.len();
                let (n, rule) = (n.unwrap_or(dim), format!("be {dim} for {}", entry.name));
                require(n == dim, "n", rule, n)?;
                let bounds = bounds.iter().copied().cycle().take(dim).collect();
                (bounds, minimizer.to_vec(), optimum)
            }
            Shape::Scalable {
                usual,
                least,
                even,
                variable,
                optimum,
            } => {
                let n = n.unwrap_or(usual);
                let rule = format!("be from {least} to {MAX_VARIABLES} for {}", entry.name);
                require((least..=MAX_VARIABLES).contains(&n), "n", rule, n)?;
                let rule = format!("be even for {}", entry.name);
                require(!even || n.is_multiple_of(2), "n", rule, n)?;
                let (bounds, minimizer) = (1..=n).map(|i| variable(i as f64)).unzip();
                (bounds, minimizer, optimum(n as f64))
            }
        };
        Ok(Self {
            entry,
            bounds,
            minimizer,
            optimum,
        })
    }

    pub fn name(&self) -> &'static str {
        self.entry.name
    }

    pub fn check_dim(&self, dim: usize) -> Result<(), Error> {
        let expected = self.bounds.len();
        let rule = format_args!("have {expected} coordinates for {}", self.name());
        require(dim == expected, "x", rule, dim)
    }

    /// One value for each of the points, which stand row after row.
    pub fn evaluate(&self, points: &[f64], values: &mut [f64]) {
        for (point, value) in points.chunks_exact(self.bounds.len()).zip(values) {
            *value = (self.entry.formula)(point);
        }
    }
}
