//! How the parameters of a model separate into linear and nonlinear ones. Each search of a fit hands
//! on what it has learnt of that to the next.

use serde::{Deserialize, Serialize};

use crate::context::{Accuracy, Context};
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

/// The residuals are column 0 plus each linear parameter times a further column. The columns depend
/// on the nonlinear parameters.
#[derive(Clone, Serialize, Deserialize)]
pub struct Separation {
    pub linear: Vec<LinearParameter>,
    pub nonlinear: Vec<usize>,
    /// Those that are linear alone, but multiply a linear one, as in `level * (1 - depth * dip)`.
    pub factors: Vec<usize>,
    /// By column, then by axis.
    pub links: Vec<Vec<Link>>,
    /// The length of the residuals of a model that explains nothing.
    pub reference: f64,
    /// Some parameter had no effect wherever it was tried, or the model has belied a prediction.
    pub is_doubtful: bool,
    pub is_inexact: bool,
}

impl Separation {
    /// With no parameter known to be linear.
    pub fn new(context: Context) -> Self {
        Self {
            linear: Vec::new(),
            nonlinear: (0..context.space.dim()).collect(),
            factors: Vec::new(),
            links: vec![vec![Link::Unknown; context.space.dim()]],
            reference: 1.0,
            is_doubtful: true,
            is_inexact: context.accuracy == Accuracy::Inexact,
        }
    }

    pub fn add_linear(&mut self, parameter: LinearParameter) {
        self.nonlinear.retain(|&axis| axis != parameter.axis);
        self.linear.push(parameter);
        self.linear.sort_unstable_by_key(|parameter| parameter.axis);
        self.links.push(self.links[0].clone());
    }

    /// The nonlinear parameters that are not discrete.
    pub fn continuous(&self, context: Context) -> Vec<usize> {
        let axes = context.space.continuous_axes().iter().copied();
        axes.filter(|axis| self.nonlinear.contains(axis)).collect()
    }

    pub fn may_change(&self, column: usize, axes: &[usize]) -> bool {
        (axes.iter()).any(|&axis| self.links[column][axis] != Link::Leaves)
    }

    /// The linear parameters' columns that these axes may change.
    pub fn columns_of(&self, axes: &[usize]) -> Vec<usize> {
        let columns = 1..self.links.len();
        columns.filter(|&c| self.may_change(c, axes)).collect()
    }

    /// Some `axes` by the columns that they change, such as a centre and a width for each peak.
    pub fn components(&self, axes: &[usize]) -> Vec<Vec<usize>> {
        let mut components: Vec<Vec<usize>> = Vec::new();
        for &axis in axes {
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

    /// Whether a parameter may belong to several columns, and has not been moved alone to see.
    pub fn is_unlinked(&self, axis: usize) -> bool {
        let columns = self.columns_of(&[axis]);
        columns.len() > 1 && (columns.iter()).any(|&c| self.links[c][axis] == Link::Unknown)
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
