//! What the searches of a fit have found out about its model, and hand on to the next.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
use crate::numerics::vector::dot;
use crate::space::Variable;

/// A parameter in which the residuals are linear.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LinearParameter {
    pub axis: usize,
    /// At which it had an effect as large as the data, when it was found.
    pub size: f64,
}

/// Whether a parameter changes a column.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Link {
    Unknown,
    Changes,
    Leaves,
}

/// The residuals are column 0 plus each amplitude times a further column. The other parameters
/// are the *shapes*, on which the columns depend.
#[derive(Clone, Serialize, Deserialize)]
pub struct Separation {
    pub linear: Vec<LinearParameter>,
    pub nonlinear: Vec<usize>,
    /// The shapes that are linear alone, but multiply an amplitude, as in `level * (1 - depth * dip)`.
    pub factors: Vec<usize>,
    /// By column, then by axis.
    pub links: Vec<Vec<Link>>,
    /// The length of the residuals of a model that explains nothing.
    pub reference: f64,
    /// For each axis, the value that the best descent determined or the user guessed, or else 0.
    pub trusted: Vec<f64>,
    pub trusted_value: f64,
    /// Some parameter had no effect wherever it was tried, and may yet prove linear.
    pub is_incomplete: bool,
    pub is_inexact: bool,
}

impl Separation {
    pub fn new(context: Context, linear: Vec<LinearParameter>, reference: f64) -> Self {
        let dim = context.space.dim();
        let is_shape = |&axis: &usize| linear.iter().all(|a| a.axis != axis);
        Self {
            nonlinear: (0..dim).filter(is_shape).collect(),
            factors: Vec::new(),
            links: vec![vec![Link::Unknown; dim]; linear.len() + 1],
            linear,
            reference,
            trusted: guess(context).unwrap_or_else(|| vec![0.0; dim]),
            trusted_value: f64::INFINITY,
            is_incomplete: false,
            is_inexact: context.accuracy == Accuracy::Inexact,
        }
    }

    /// With the trusted values of an `other` one, if those come from a better fit.
    pub fn merged(mut self, other: Option<Self>) -> Self {
        if let Some(other) = other.filter(|other| other.trusted_value < self.trusted_value) {
            (self.trusted, self.trusted_value) = (other.trusted, other.trusted_value);
        }
        self
    }

    pub fn may_change(&self, column: usize, axes: &[usize]) -> bool {
        (axes.iter()).any(|&axis| self.links[column][axis] != Link::Leaves)
    }

    /// The amplitudes' columns that these shapes may change.
    pub fn columns_of(&self, axes: &[usize]) -> Vec<usize> {
        let columns = 1..self.links.len();
        columns.filter(|&c| self.may_change(c, axes)).collect()
    }

    /// The shapes by the columns that they change, such as a centre and a width for each peak.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut components: Vec<Vec<usize>> = Vec::new();
        for &axis in &self.nonlinear {
            let is_alike = |component: &&mut Vec<usize>| {
                (0..self.links.len())
                    .all(|c| self.may_change(c, &[axis]) == self.may_change(c, &component[..1]))
            };
            match components.iter_mut().find(is_alike) {
                Some(component) => component.push(axis),
                None => components.push(vec![axis]),
            }
        }
        components
    }

    /// The shapes that may belong to several columns, and have not been moved alone to see.
    pub fn unplaced(&self) -> Vec<usize> {
        let is_unplaced = |&axis: &usize| {
            let columns = self.columns_of(&[axis]);
            columns.len() > 1 && (columns.iter()).any(|&c| self.links[c][axis] == Link::Unknown)
        };
        self.nonlinear.iter().copied().filter(is_unplaced).collect()
    }

    /// False if there was nothing to forget.
    pub fn forget_links(&mut self) -> bool {
        let mut has_forgotten = false;
        for link in self.links.iter_mut().flatten() {
            if *link == Link::Leaves {
                (*link, has_forgotten) = (Link::Unknown, true);
            }
        }
        has_forgotten
    }

    /// The relative error of a model's value.
    pub fn rounding(&self) -> f64 {
        if self.is_inexact {
            f64::from(f32::EPSILON)
        } else {
            f64::EPSILON
        }
    }
}

pub fn variable(context: Context, axis: usize) -> Variable {
    context.space.variables()[context.space.variable_of(axis)]
}

pub fn is_continuous(context: Context, axis: usize) -> bool {
    context.space.continuous_axes().contains(&axis)
}

pub fn is_within_bounds(context: Context, axis: usize, value: f64) -> bool {
    let Variable { lower, upper, .. } = variable(context, axis);
    value.is_finite() && (lower..=upper).contains(&value)
}

/// The value at `step` from another, or at less or to the other side if the bounds have more room there.
pub fn stepped(context: Context, axis: usize, from: f64, step: f64) -> f64 {
    let Variable { lower, upper, .. } = variable(context, axis);
    let [ahead, behind] = [step, -step].map(|step| (from + step).max(lower).min(upper));
    if is_within_bounds(context, axis, from + step) || (ahead - from).abs() >= (behind - from).abs()
    {
        ahead
    } else {
        behind
    }
}

/// The user's first guess.
pub fn guess(context: Context) -> Option<Vec<f64>> {
    context.x0.map(|x0| context.space.encode(x0))
}

pub fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}
