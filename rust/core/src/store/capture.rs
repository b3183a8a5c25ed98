//! From a run to its durable part.

use std::borrow::Cow;

use super::schema::{
    Archive, Best, Calls, Counts, Durable, Findings, Method, Optimum, Request, Table, Tickets,
};
use crate::auto::Auto;
use crate::eval;
use crate::method::{Method as _, Verdict};
use crate::methods::AnyMethod;
use crate::numerics::Points;
use crate::run::Run;

pub fn durable(run: &Run) -> Durable<'_> {
    let (record, answer) = (&run.record, run.record.answer.as_ref());
    Durable {
        setup: run.setup.clone(),
        limits: run.limits,
        notes: run.notes.clone(),
        rng: run.rng.clone(),
        counts: Counts {
            nfev: record.nfev,
            nit: record.nit,
            nfail: record.nfail,
            first_failure: record.first_failure.clone(),
            inadmissible: record.inadmissible,
        },
        best: answer.map(|answer| Best {
            x: answer.best.point.clone(),
            score: answer.best.score,
            bar: Some(answer.bar),
        }),
        history: record.history.clone(),
        noise: answer
            .and_then(|answer| answer.uncertainty)
            .map(|u| (u.noise, u.error)),
        repeats: Some(run.noise.clone()),
        outputs: Cow::Borrowed(&run.outputs),
        residuals: answer.and_then(|answer| answer.residuals.clone()),
        tickets: tickets(run),
        archive: archive(run),
        method: match &run.method {
            AnyMethod::Auto(auto) => Method::Auto(Box::new(findings(auto))),
            AnyMethod::Front(front) => Method::Front(front.designs().into()),
            AnyMethod::Paper(paper) => Method::Paper(Box::new(Cow::Borrowed(paper))),
        },
    }
}

fn table<'a>(table: &eval::Table, points: Cow<'a, Points>) -> Table<'a> {
    Table {
        points,
        statuses: table.statuses.clone(),
        values: table.scores.iter().map(|score| score.value).collect(),
        violations: table.scores.iter().map(|score| score.violation).collect(),
        constraints: table.constraints.clone(),
        width: table.width,
        others: table.others.clone(),
        residuals: table.residuals.clone(),
    }
}

fn tickets(run: &Run) -> Tickets<'_> {
    let requests = run.tickets.requests.iter().map(|request| Request {
        owner: request.label.map(|label| label.number),
        purpose: request.purpose().unwrap_or_default(),
        first: request.first,
        table: table(&request.table, Cow::Borrowed(&request.table.points)),
    });
    Tickets {
        requests: requests.collect(),
        batch: (run.batch.ids.start, run.batch.ids.end),
        failure: run.batch.failure.clone(),
        stream: run.stream.clone(),
        next: run.tickets.next,
        width: run.tickets.width,
        width_is_fixed: run.tickets.width_is_fixed,
        residual_count: run.tickets.residual_count,
    }
}

fn archive(run: &Run) -> Archive<'_> {
    let calls = (!run.method.moves_in_generations()).then(|| {
        let calls = &run.archive.calls;
        let recent = calls.recent.subset(calls.recent_rows());
        Calls {
            recent: table(&recent, Cow::Owned(recent.points.clone())),
            earlier: table(&calls.earlier, Cow::Borrowed(&calls.earlier.points)),
            stretch: calls.stretch,
            filled: calls.filled,
        }
    });
    let known = run.archive.known.scores.iter();
    Archive {
        calls,
        known: (known.map(|(&key, score)| (key, score.value, score.violation))).collect(),
        repeats: run.sweep.repeats,
        cursor: run.sweep.cursor,
    }
}

fn findings(auto: &Auto) -> Findings {
    let found = auto.findings();
    let optima = found.optima.iter().map(|(optimum, zone)| Optimum {
        x: optimum.x.clone(),
        score: zone.score,
        hits: optimum.hits,
        precision: optimum.precision,
        radius: zone.radius,
        reach: optimum.reach,
    });
    Findings {
        frame: found.optima.frame.variables().to_vec(),
        sizes: Some(found.optima.frame.sizes().to_vec()),
        optima: optima.collect(),
        ranking: found.optima.ranking.clone(),
        episodes: found.hits.episodes,
        best_hits: found.hits.count,
        best_value: found.hits.value,
        converged: auto.verdict() == Verdict::Converged,
        curvature: found.curvature.clone(),
    }
}
