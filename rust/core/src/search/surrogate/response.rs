//! The model of one output, the value or a constraint: a Gaussian process on a warped scale.

use serde::{Deserialize, Serialize};

use super::observations::Observation;
use crate::model::{Anchor, Data, Hyperparameters, Inputs, Process, Row};
use crate::numerics::vector::{max_abs, upper_median};

/// Steps of learning each time.
const LEARNING_STEPS: usize = 8;

/// Standardises an output. Beyond a knee it grows only as a logarithm, since a very bad value says
/// little, and one of 1e10 would leave the others looking equal.
#[derive(Clone, Copy)]
pub struct Warp {
    center: f64,
    /// From the centre: where it bends, below and above, and over what width.
    knees: (f64, f64),
    width: f64,
    scale: f64,
}

impl Warp {
    /// An objective has a `level` that matters most, and is left unbent. For a constraint that is its limit.
    fn new(outputs: &[f64], level: Option<f64>, bends: bool) -> Self {
        let middle = upper_median(&mut outputs.to_vec());
        let (center, width, knees) = if let Some(level) = level {
            let center = middle.max(level);
            let width = center - outputs.iter().copied().fold(center, f64::min);
            (center, width, (f64::NEG_INFINITY, 0.0))
        } else {
            let width = upper_median(&mut outputs.iter().map(|g| g.abs()).collect::<Vec<_>>());
            (middle, width, (-width - middle, width - middle))
        };
        let knees = if bends && width.is_normal() {
            knees
        } else {
            (f64::NEG_INFINITY, f64::INFINITY)
        };
        let mut warp = Self {
            center,
            knees,
            width,
            scale: 1.0,
        };
        let bent: Vec<f64> = outputs.iter().map(|&y| warp.apply(y)).collect();
        let largest = max_abs(&bent);
        let squares: f64 = bent.iter().map(|y| (y / largest).powi(2)).sum();
        warp.scale = if largest.is_normal() {
            largest * (squares / bent.len() as f64).sqrt()
        } else {
            center.abs().max(f64::MIN_POSITIVE)
        };
        warp
    }

    /// The straight part of an output, and by how many widths it lies beyond that.
    fn split(&self, offset: f64) -> (f64, f64) {
        let straight = offset.clamp(self.knees.0, self.knees.1);
        (
            straight,
            if offset == straight {
                0.0
            } else {
                (offset - straight) / self.width
            },
        )
    }

    pub fn apply(&self, y: f64) -> f64 {
        let (straight, beyond) = self.split(y - self.center);
        (straight + self.width * beyond.abs().min(f64::MAX).ln_1p().copysign(beyond)) / self.scale
    }

    pub fn invert(&self, standard: f64) -> f64 {
        let (straight, beyond) = self.split(standard * self.scale);
        self.center + straight + self.width * beyond.abs().exp_m1().copysign(beyond)
    }

    /// How far the output moves for a unit of the standard scale.
    pub fn rate(&self, y: f64) -> f64 {
        self.scale * (1.0 + self.split(y - self.center).1.abs())
    }
}

/// What is remembered of an output from one fit to the next.
#[derive(Clone, Serialize, Deserialize)]
pub struct Learnt {
    /// On the straight scale and on the bent one.
    hyperparameters: [Hyperparameters; 2],
    bends: bool,
    /// The number of calls seen when it last learnt.
    pub at: usize,
}

/// An output, as far as it has been observed.
pub struct Column<'a> {
    rows: Vec<&'a Observation>,
    outputs: Vec<f64>,
    counts: Vec<f64>,
    level: Option<f64>,
    ordered_dim: usize,
    is_noisy: bool,
}

impl<'a> Column<'a> {
    /// `None` unless two calls have it.
    pub fn new(
        rows: &'a [Observation],
        index: usize,
        level: Option<f64>,
        ordered_dim: usize,
        is_noisy: bool,
    ) -> Option<Self> {
        let rows: Vec<_> = rows
            .iter()
            .filter(|row| row.output(index).is_some())
            .collect();
        (rows.len() > 1).then(|| Self {
            outputs: rows.iter().map(|row| row.outputs[index]).collect(),
            counts: rows.iter().map(|row| row.count).collect(),
            level,
            rows: rows.clone(),
            ordered_dim,
            is_noisy,
        })
    }

    fn inputs(&self, pending: &[&[f64]]) -> Inputs {
        let points = self
            .rows
            .iter()
            .map(|row| &row.point[..])
            .chain(pending.iter().copied());
        Inputs::new(&points.collect::<Vec<_>>(), self.ordered_dim)
    }

    fn standardise(&self, bends: bool) -> (Warp, Vec<f64>) {
        let warp = Warp::new(&self.outputs, self.level, bends);
        (warp, self.outputs.iter().map(|&y| warp.apply(y)).collect())
    }

    fn data(&'a self, inputs: &'a Inputs, values: &'a [f64]) -> Data<'a> {
        Data {
            inputs,
            values,
            counts: &self.counts,
            is_noisy: self.is_noisy,
        }
    }
}

impl Learnt {
    pub fn new(dim: usize) -> Self {
        Self {
            hyperparameters: [false; 2].map(|is_noisy| Hyperparameters::new(dim, is_noisy)),
            bends: true,
            at: 0,
        }
    }

    /// Learns on both scales, and takes the one on which the outputs are the more likely.
    pub fn learn(&mut self, column: &Column, seen: usize) {
        let inputs = column.inputs(&[]);
        let [straight, bent] = [false, true].map(|bends| {
            let (warp, values) = column.standardise(bends);
            let stretch: f64 = column
                .outputs
                .iter()
                .map(|&y| (warp.rate(y) / warp.width.max(f64::MIN_POSITIVE)).ln())
                .sum();
            self.hyperparameters[usize::from(bends)]
                .learn(&column.data(&inputs, &values), LEARNING_STEPS)
                + stretch
        });
        (self.bends, self.at) = (bent <= straight, seen);
    }

    pub fn hyperparameters(&self) -> &Hyperparameters {
        &self.hyperparameters[usize::from(self.bends)]
    }
}

/// Predictions are on the standard scale.
pub struct Response {
    pub warp: Warp,
    pub process: Process,
    inputs: Inputs,
    row: Row,
}

impl Response {
    pub fn new(column: &Column, learnt: &Learnt, pending: &[&[f64]]) -> Option<Self> {
        let (inputs, (warp, values)) = (column.inputs(pending), column.standardise(learnt.bends));
        let process = Process::new(&column.data(&inputs, &values), learnt.hyperparameters())?;
        Some(Self {
            warp,
            process,
            inputs,
            row: Row::default(),
        })
    }

    pub fn mean(&mut self, point: &[f64]) -> f64 {
        self.process.mean(&self.inputs, point, &mut self.row)
    }

    /// The mean and the standard deviation.
    pub fn predict(&mut self, point: &[f64]) -> (f64, f64) {
        (
            self.mean(point),
            self.process.deviation(&self.inputs, point, &mut self.row),
        )
    }

    /// `index` counts the calls that have this output.
    pub fn anchor(&self, index: usize) -> Anchor {
        self.process.anchor(&self.inputs, index)
    }

    /// The mean, and the standard deviation of the difference from the anchor.
    pub fn compare(&mut self, point: &[f64], anchor: &Anchor) -> (f64, f64) {
        (
            self.mean(point),
            self.process
                .deviation_from(anchor, &self.inputs, point, &mut self.row),
        )
    }

    /// Gives the mean, and writes its gradient.
    pub fn linearise(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let mean = self.mean(point);
        self.process
            .gradient(&self.inputs, point, &mut self.row, gradient);
        mean
    }
}
