//! What a run reports, in the user's units and sign.

use serde::Serialize;

use super::Run;
use super::record::Record;
use super::view::view;
use crate::eval::{Answer, Residuals, Score, Uncertainty};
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

    /// Up to `most` of the archive's calls, spread evenly over the run: for each its variables,
    /// its value and its violation.
    pub fn calls(&self, most: usize) -> Vec<f64> {
        let archive = &self.archive.calls;
        let unsettled = self.tickets.requests.iter().flat_map(|request| {
            let rows = request
                .rows(&self.batch.ids)
                .filter(|&row| request.table.statuses[row].is_a_call());
            rows.map(|row| (&request.table, row))
        });
        let mut calls: Vec<_> = archive.iter().collect();
        if !self.method.moves_in_generations() {
            calls.extend(unsettled);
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
        let Uncertainty { noise, error } = uncertainty.unwrap_or_default();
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

    fn user_value(&self, score: Score) -> f64 {
        self.setup.signed(score.value)
    }
}
