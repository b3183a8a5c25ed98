//! What a run reports, in the user's units and sign.

use serde::Serialize;

use super::Run;
use super::record::Record;
use super::view::view;
use crate::eval::{Answer, Design, Residuals, Score, Table, Uncertainty};
use crate::search::{Curvature, Surrogate};

#[derive(Serialize)]
pub struct Summary {
    best: Option<Point>,
    nfev: u64,
    nit: u64,
    nfail: u64,
    first_failure: Option<String>,
    episodes: u64,
    best_hits: u64,
    optima: Vec<Optimum>,
    zones: Vec<Zone>,
    history: Vec<(u64, f64)>,
    residual_count: Option<usize>,
    curvature: Option<Curvature>,
}

#[derive(Serialize)]
pub struct Point {
    x: Vec<f64>,
    fun: f64,
    violation: f64,
    noise: f64,
    fun_error: f64,
    /// A variable that has run off along an open side.
    runaway: Option<usize>,
}

#[derive(Serialize)]
pub struct FrontPoint<'a> {
    x: Vec<f64>,
    fun: Vec<f64>,
    /// Empty unless there is noise.
    fun_error: Vec<f64>,
    constraints: Vec<f64>,
    outputs: Option<&'a str>,
    runaway: Option<usize>,
}

#[derive(Serialize)]
struct Optimum {
    x: Vec<f64>,
    fun: f64,
    hits: u64,
}

#[derive(Serialize)]
struct Zone {
    center: Vec<f64>,
    radius: f64,
    fun: f64,
}

impl Run {
    /// The values of an unfinished batch included.
    #[cold]
    pub(super) fn answer_so_far(&self) -> Option<Answer> {
        let mut record = Record {
            answer: self.record.answer.clone(),
            ..Record::default()
        };
        record.absorb(&self.tickets, &self.batch, &self.noise);
        record.answer
    }

    pub fn best(&self) -> Option<Point> {
        self.answer_so_far().map(|answer| self.point(answer))
    }

    pub fn residuals(&self) -> Option<Residuals> {
        self.answer_so_far()?.residuals
    }

    /// The calls of an unfinished batch.
    fn unsettled(&self) -> impl Iterator<Item = (&Table, usize)> {
        self.tickets.requests.iter().flat_map(|request| {
            let rows = request.rows(&self.batch.ids);
            rows.filter(|&row| request.table.statuses[row].is_a_call())
                .map(|row| (&request.table, row))
        })
    }

    pub(super) fn designs(&self) -> Vec<Design> {
        (self.method).front(view!(self), &self.unsettled().collect::<Vec<_>>())
    }

    /// With several objectives: the designs that no other dominates, in no order.
    pub fn front(&self) -> Vec<FrontPoint<'_>> {
        let report = |design: Design| {
            let values = design.values.iter().zip(&self.setup.objectives);
            FrontPoint {
                fun: values
                    .map(|(&value, objective)| objective.signed(value))
                    .collect(),
                fun_error: design.errors,
                constraints: design.constraints,
                outputs: self.outputs.at(&design.x, design.values[0]),
                runaway: self.space.far_out(&design.x),
                x: design.x,
            }
        };
        self.designs().into_iter().map(report).collect()
    }

    /// The standard deviation of one call in each of several objectives.
    pub fn noise_of_objectives(&self) -> Vec<f64> {
        let output = |i: usize| if i == 0 { 0 } else { self.tickets.width + i };
        (0..self.setup.objectives.len())
            .map(|i| self.noise.deviation(output(i)))
            .collect()
    }

    /// Up to `most` of the archive's calls, spread evenly over the run: for each its variables,
    /// its value and its violation.
    pub fn calls(&self, most: usize) -> Vec<f64> {
        let mut calls: Vec<_> = self.archive.calls.iter().collect();
        if !self.method.moves_in_generations() {
            calls.extend(self.unsettled());
        }
        let kept = most.min(calls.len());
        let mut rows = Vec::new();
        for (table, row) in (0..kept).map(|place| calls[place * calls.len() / kept]) {
            let score = table.scores[row];
            rows.extend_from_slice(&table.points[row]);
            rows.extend([self.user_value(score), score.reported_violation()]);
        }
        rows
    }

    /// Of a smooth model, at so many calls around the best one.
    pub fn prediction_error(&self, neighbours: usize) -> Option<f64> {
        Surrogate::prediction_error(view!(self).context, neighbours)
    }

    /// Those of the latest call at the best point, if the archive or the batch holds one.
    pub fn best_constraints(&self) -> Option<Vec<f64>> {
        let x = self.answer_so_far()?.best.point;
        let unsettled = self
            .unsettled()
            .find(|(table, row)| table.points[*row] == x);
        let (table, row) = unsettled.or_else(|| self.archive.calls.find(&x))?;
        Some(table.constraints_of(row).to_vec())
    }

    pub fn optima_count(&self) -> usize {
        let best = self.record.answer.as_ref().map(|answer| &answer.best);
        self.method.report(&self.space, best).optima.len().max(1)
    }

    pub fn summary(&self) -> Summary {
        let mut record = self.record.clone();
        record.absorb(&self.tickets, &self.batch, &self.noise);
        for (_, value) in &mut record.history {
            *value = self.setup.signed(*value);
        }
        let best = record
            .answer
            .as_ref()
            .map(|answer| &answer.best)
            .filter(|b| !b.score.value.is_nan());
        let mut report = self.method.report(&self.space, best);
        if report.optima.is_empty() {
            report.optima.extend(best.map(|best| (best.clone(), 0)));
        }
        let optima = report.optima.into_iter().map(|(optimum, hits)| Optimum {
            x: optimum.point,
            fun: self.user_value(optimum.score),
            hits,
        });
        let zones = report.zones.into_iter().map(|(center, radius)| Zone {
            center: center.point,
            radius,
            fun: self.user_value(center.score),
        });
        Summary {
            optima: optima.collect(),
            zones: zones.collect(),
            best: record.answer.map(|answer| self.point(answer)),
            nfev: record.nfev,
            nit: record.nit,
            nfail: record.nfail,
            first_failure: record.first_failure,
            episodes: report.episodes,
            best_hits: report.best_hits,
            history: record.history,
            residual_count: self.tickets.residual_count,
            curvature: report.curvature,
        }
    }

    fn point(
        &self,
        Answer {
            best, uncertainty, ..
        }: Answer,
    ) -> Point {
        // A failed call has no constraint values, which is no violation where there are none.
        let unconstrained = self.tickets.width == 0;
        let Uncertainty { noise, error } = uncertainty
            .filter(|known| known.noise > 0.0 || self.noise.repeats() > 0)
            .unwrap_or_else(|| self.first_uncertainty());
        Point {
            noise,
            fun_error: error,
            runaway: self.space.runaway(&best.point),
            x: best.point,
            fun: self.user_value(best.score),
            violation: if unconstrained {
                0.0
            } else {
                best.score.reported_violation()
            },
        }
    }

    /// Until it has been measured, declared noise may be all the scatter of the values.
    fn first_uncertainty(&self) -> Uncertainty {
        if !self.noise.is_present() {
            return Uncertainty::default();
        }
        let calls = self.archive.calls.iter().chain(self.unsettled());
        let values: Vec<f64> = calls
            .map(|(table, row)| table.scores[row].value)
            .filter(|value| value.is_finite())
            .collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        let noise = values
            .iter()
            .map(|value| value - mean)
            .fold(0.0, f64::hypot)
            / ((values.len().max(2) - 1) as f64).sqrt();
        Uncertainty {
            noise,
            error: noise,
        }
    }

    fn user_value(&self, score: Score) -> f64 {
        self.setup.signed(score.value)
    }
}
