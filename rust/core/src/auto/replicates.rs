//! Repeated calls at one point, and the answer that they give.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::eval::archive::hash_of;
use crate::eval::{
    Answer, DIFFERENCES, LUCK, Member, Noise, PROOF, Residuals, Score, Table, Uncertainty,
};
use crate::method::View;
use crate::numerics::vector::median;

/// Comparisons use this many values at most. The mean and the variance use them all.
const MAX_KEPT: usize = 4096;
/// In comparisons, values are pulled in to this many deviations from their median.
const WINSORISING: f64 = 2.5;
/// With d degrees of freedom the standard error is widened by 1 + `FEW_VALUES` / d², so that three
/// of them cover about as much as they would if the noise were known.
const FEW_VALUES: f64 = 3.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Values {
    /// All calls, and those that gave a finite value.
    pub calls: usize,
    pub count: usize,
    pub mean: f64,
    /// Welford's sum of squared deviations.
    squares: f64,
    kept: Vec<f64>,
}

impl Values {
    fn add(&mut self, value: f64) {
        self.calls += 1;
        if !value.is_finite() {
            return;
        }
        self.count += 1;
        let deviation = value - self.mean;
        self.mean += deviation / self.count as f64;
        self.squares += deviation * (value - self.mean);
        if self.kept.len() < MAX_KEPT {
            self.kept.push(value);
        }
    }

    fn deviation(&self) -> f64 {
        (self.squares / (self.count.max(2) - 1) as f64).sqrt()
    }

    /// By how many standard errors these are worse than `other`, outliers aside. Both have values.
    pub fn lag_behind(&self, other: &Self, deviation: f64) -> f64 {
        if deviation == 0.0 {
            return f64::INFINITY.copysign(self.mean - other.mean);
        }
        let location = |values: &[f64]| {
            let (middle, reach) = (median(values.iter().copied()), WINSORISING * deviation);
            let offsets = values.iter().map(|x| (x - middle).max(-reach).min(reach));
            middle + offsets.sum::<f64>() / values.len() as f64
        };
        let error =
            deviation * (1.0 / self.kept.len() as f64 + 1.0 / other.kept.len() as f64).sqrt();
        (location(&self.kept) - location(&other.kept)) / error
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Replicates {
    /// In the user's units.
    pub x: Vec<f64>,
    /// The values that decisions rest on are lucky ones, so the answer's value comes from others.
    pub trials: Values,
    pub measurements: Values,
    /// The means, over `count` calls of both kinds.
    constraints: Vec<f64>,
    count: usize,
    /// Its constraints have been shown to hold, and count as met until they are shown to fail.
    pub is_proven: bool,
    residuals: Option<Residuals>,
}

impl Replicates {
    pub fn at(x: &[f64]) -> Self {
        Self {
            x: x.to_vec(),
            ..Self::default()
        }
    }

    /// The archive's point of the lowest value, luck aside, with all its calls there as measurements.
    pub fn most_promising(view: View) -> Option<Self> {
        let (archive, mut points) = (view.context.archive, BTreeMap::new());
        for (table, row) in archive.calls.iter() {
            let x = &table.points[row];
            if table.scores[row].value.is_finite() && archive.may_be_answer(view.context.space, x) {
                let replicates = points.entry(hash_of(x)).or_insert_with(|| Self::at(x));
                replicates.add(table, row, false, view.noise);
            }
        }
        let bound = |point: &Self| {
            let mut score = point.score(&point.measurements, view.noise);
            score.value += LUCK * view.noise.deviation(0) / (point.count as f64).sqrt();
            score
        };
        points.into_values().min_by(|a, b| bound(a).rank(bound(b)))
    }

    pub fn add(&mut self, table: &Table, row: usize, is_trial: bool, noise: &Noise) {
        let (value, constraints) = (table.scores[row].value, table.constraints_of(row));
        let values = if is_trial {
            &mut self.trials
        } else {
            &mut self.measurements
        };
        values.add(value);
        if !value.is_finite() {
            return;
        }
        self.count += 1;
        self.constraints.resize(constraints.len(), 0.0);
        // Equal infinities have no difference.
        for (mean, &g) in self
            .constraints
            .iter_mut()
            .zip(constraints)
            .filter(|(mean, g)| **mean != **g)
        {
            *mean += (g - *mean) / self.count as f64;
        }
        self.is_proven |= noise
            .score(value, &self.constraints, self.count, PROOF)
            .is_feasible();
        if let Some(residuals) = table.residuals.get(&row) {
            self.residuals = Some(residuals.clone());
        }
    }

    /// By its trials or by its measurements.
    pub fn score(&self, values: &Values, noise: &Noise) -> Score {
        if values.count == 0 {
            return Score::UNKNOWN;
        }
        let errors = if self.is_proven { -PROOF } else { PROOF };
        noise.score(values.mean, &self.constraints, self.count, errors)
    }

    /// Whether more calls may yet show that its constraints hold.
    pub fn may_be_feasible(&self, noise: &Noise) -> bool {
        noise
            .score(0.0, &self.constraints, self.count, -PROOF)
            .is_feasible()
    }

    pub fn answer(&self, view: View) -> Answer {
        let values = &self.measurements;
        let (noise, freedom) = match view.noise.freedom() {
            _ if values.count > DIFFERENCES => (values.deviation(), values.count - 1),
            // No point was called twice, but the noise is no more than all the scatter.
            0 => {
                let (mut latest, calls) = (Values::default(), view.context.archive.calls.iter());
                calls
                    .rev()
                    .take(DIFFERENCES)
                    .for_each(|(table, row)| latest.add(table.scores[row].value));
                (latest.deviation(), latest.count.max(2) - 1)
            }
            freedom => (view.noise.deviation(0), freedom),
        };
        let widening = 1.0 + FEW_VALUES / (freedom as f64).powi(2);
        let error = widening * noise / (values.count as f64).sqrt();
        let best = Member::new(&self.x, self.score(values, view.noise));
        // The archive keeps no residuals.
        let same = view.answer.filter(|answer| answer.best.point == self.x);
        let residuals = (self.residuals.clone()).or_else(|| same?.residuals.clone());
        Answer::estimate(best, residuals, Uncertainty { noise, error })
    }
}
