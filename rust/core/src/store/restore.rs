//! From a durable part to a run. A checksum proves little, so every size and range is checked.

use super::schema::{Archive, Durable, Findings, Method, Table, Tickets};
use crate::auto::{self, Hits};
use crate::error::Error;
use crate::eval::archive::Calls;
use crate::eval::{self, Answer, Design, Member, Noise, Score, Status, Uncertainty};
use crate::methods::AnyMethod;
use crate::optima::Optimum;
use crate::run::Run;
use crate::run::record::Record;
use crate::run::sweep::Sweep;
use crate::run::tickets::Request;
use crate::sizes::MAX_COORDINATES;
use crate::space::Space;

/// No run counts this far, and adding to such a count cannot overflow.
const MAX_COUNT: u64 = 1 << 62;

fn fits(holds: bool, part: &str) -> Result<(), Error> {
    (holds.then_some(())).ok_or_else(|| Error::damaged(format!("its {part} cannot be right")))
}

fn is_inside(space: &Space, x: &[f64]) -> bool {
    x.len() == space.variable_count() && space.holds(x)
}

/// Without its `working` state, `auto` drops the episodes under way and goes on from the rest.
pub fn run(mut stored: Durable, working: Option<AnyMethod>) -> Result<Run, Error> {
    let mut run = Run::without_tickets(stored.setup).map_err(Error::damaged)?;
    fits(stored.rng.is_sound(), "random generator")?;
    (run.limits, run.notes, run.rng) = (stored.limits, stored.notes, stored.rng);

    run.outputs = stored.outputs.into_owned();

    let counts = stored.counts;
    fits(
        counts.nfev.max(counts.nit).max(counts.nfail) < MAX_COUNT,
        "counts",
    )?;
    fits(
        stored.history.iter().all(|(nfev, _)| *nfev <= counts.nfev),
        "history",
    )?;
    fits(
        (stored.best.iter()).all(|best| is_inside(&run.space, &best.x)),
        "best point",
    )?;
    run.record = Record {
        nfev: counts.nfev,
        nit: counts.nit,
        nfail: counts.nfail,
        first_failure: counts.first_failure,
        inadmissible: counts.inadmissible.min(MAX_COUNT),
        answer: stored.best.map(|best| {
            let point = Member {
                point: best.x,
                score: best.score,
            };
            let mut answer = match stored.noise {
                Some((noise, error)) => {
                    Answer::estimate(point, stored.residuals, Uncertainty { noise, error })
                }
                None => Answer::exact(point, stored.residuals),
            };
            answer.bar = best.bar.unwrap_or(answer.bar);
            answer
        }),
        history: stored.history,
    };
    if let Some(noise) = (stored.repeats).or(stored.noise.map(|(size, _)| Noise::of_size(size))) {
        fits(
            !noise.is_present() || !run.method.moves_in_generations(),
            "noise",
        )?;
        run.noise = noise;
    }
    let stream = stored.tickets.stream.take();
    tickets(&mut run, stored.tickets, stream.is_some())?;
    archive(&mut run, stored.archive)?;

    match (&mut run.method, stored.method) {
        (AnyMethod::Paper(paper), Method::Paper(stored)) => {
            let requests = &run.tickets.requests;
            let owned = requests.iter().filter(|request| request.label.is_some());
            let asked = owned.map(|request| request.table.len()).sum();
            **paper = stored.into_owned();
            let whole = requests.len() <= 1 && run.tickets.next == run.batch.ids.end;
            fits(whole && paper.is_sound(run.space.dim(), asked), "method")?;
        }
        (AnyMethod::Auto(auto), Method::Auto(stored)) => {
            let converged = stored.converged;
            findings(auto.findings_mut(), &run.space, *stored)?;
            let best = run.record.answer.as_ref().map(|answer| answer.best.score);
            auto.take_over(run.record.nfev + run.batch.calls, best, converged);
        }
        (AnyMethod::Front(front), Method::Front(designs)) => {
            let (count, width) = (run.setup.objectives.len(), run.tickets.width);
            let is_sound = |design: &Design| {
                is_inside(&run.space, &design.x)
                    && design.values.iter().all(|value| value.is_finite())
                    && [design.values.len(), design.constraints.len()] == [count, width]
                    && [0, count].contains(&design.errors.len())
            };
            fits(designs.iter().all(is_sound), "front")?;
            front.take_over(designs.into_owned(), run.record.nfev as usize);
        }
        _ => fits(false, "method")?,
    }
    match working {
        Some(working) => run.method = working,
        None if run.method.moves_in_generations() => {}
        None => drop_requests(&mut run, stream.is_some()),
    }
    let Some(stream) = stream else {
        run.advance();
        return Ok(run);
    };
    let mut listed: Vec<u64> = stream.out.keys().chain(&stream.queue).copied().collect();
    listed.sort_unstable();
    let pending = run
        .tickets
        .requests
        .iter()
        .flat_map(|request| request.pending())
        .collect::<Vec<_>>();
    fits(
        !run.method.moves_in_generations() && pending == listed,
        "trials",
    )?;
    run.resume_stream(stream);
    Ok(run)
}

fn table(space: &Space, others: usize, stored: Table) -> Result<eval::Table, Error> {
    let len = stored.statuses.len();
    let shaped = stored.points.has_shape(len, space.variable_count())
        && [stored.values.len(), stored.violations.len()] == [len; 2]
        && stored.others.len() == len * others
        && stored.width <= MAX_COORDINATES
        && len.checked_mul(stored.width) == Some(stored.constraints.len());
    fits(
        shaped && stored.points.rows().all(|x| space.holds(x)),
        "points",
    )?;
    fits(stored.residuals.keys().all(|&row| row < len), "residuals")?;
    let scores = stored.values.iter().zip(&stored.violations);
    Ok(eval::Table {
        points: stored.points.into_owned(),
        statuses: stored.statuses,
        scores: scores
            .map(|(&value, &violation)| score(value, violation))
            .collect(),
        constraints: stored.constraints,
        width: stored.width,
        others: stored.others,
        residuals: stored.residuals,
    })
}

/// A NaN violation would break the order of scores.
fn score(value: f64, violation: f64) -> Score {
    let violation = violation.min(f64::INFINITY);
    Score { value, violation }
}

fn tickets(run: &mut Run, stored: Tickets, is_stream: bool) -> Result<(), Error> {
    let (tickets, batch) = (&mut run.tickets, &mut run.batch);
    let (start, end) = stored.batch;
    (batch.ids, batch.first_pending, batch.failure) = (start..end, start, stored.failure);
    (tickets.width, tickets.width_is_fixed) = (stored.width, stored.width_is_fixed);
    tickets.residual_count = stored.residual_count;
    tickets.next = stored
        .requests
        .first()
        .map_or(start, |request| request.first);
    fits(
        (is_stream || tickets.next <= start) && start <= end && end < MAX_COUNT,
        "tickets",
    )?;
    for request in stored.requests {
        let label = request.owner.map(|number| request.purpose.label(number));
        let first = request.first;
        let table = table(&run.space, tickets.others, request.table)?;
        fits(
            (first == tickets.next || (is_stream && (tickets.next..MAX_COUNT).contains(&first)))
                && table.len() > 0
                && table.width == tickets.width,
            "tickets",
        )?;
        let request = Request {
            label,
            first,
            table,
        };
        let statuses = &request.table.statuses;
        let (out, queued) = (request.rows(&batch.ids), request.rows(&(end..MAX_COUNT)));
        fits(
            is_stream || statuses[queued].iter().all(|&s| s == Status::Pending),
            "tickets",
        )?;
        batch.failures += statuses[out.clone()]
            .iter()
            .filter(|&&s| s == Status::Failed)
            .count() as u64;
        batch.calls += statuses[out].iter().filter(|s| s.is_a_call()).count() as u64;
        tickets.next = request.end();
        tickets.requests.push_back(Box::new(request));
    }
    let is_last = stored.next == tickets.next
        || (is_stream && start == end && (tickets.next..MAX_COUNT).contains(&stored.next));
    tickets.next = stored.next;
    fits(
        is_last && end <= tickets.next && tickets.width <= MAX_COORDINATES,
        "tickets",
    )
}

fn archive(run: &mut Run, stored: Archive) -> Result<(), Error> {
    if let Some(calls) = stored.calls {
        let (recent, earlier) = (
            table(&run.space, run.tickets.others, calls.recent)?,
            table(&run.space, run.tickets.others, calls.earlier)?,
        );
        let has_last = calls.filled == 0 || earlier.len() > 0;
        fits(
            recent.width == earlier.width && calls.filled < calls.stretch && has_last,
            "archive",
        )?;
        run.archive.calls = Calls::from_parts(&recent, earlier, calls.stretch, calls.filled);
    }
    let known = &mut run.archive.known;
    let scores = stored.known.into_iter();
    known.scores = (scores.map(|(key, value, violation)| (key, score(value, violation)))).collect();
    let last = known.scores.last_key_value().map_or(0, |(&key, _)| key);
    fits(known.cells.is_none_or(|cells| last < cells), "known points")?;
    run.sweep = Sweep {
        repeats: stored.repeats,
        cursor: stored.cursor,
    };
    Ok(())
}

fn findings(found: &mut auto::Findings, space: &Space, stored: Findings) -> Result<(), Error> {
    let mut ranked = stored.ranking.clone();
    ranked.sort_unstable();
    fits(
        ranked.into_iter().eq(0..stored.optima.len()),
        "ranking of optima",
    )?;
    fits(stored.frame.len() == space.variable_count(), "frame")?;
    let sizes = stored.sizes.as_deref().unwrap_or(space.sizes());
    let are_sizes = sizes.iter().all(|size| (0.0..f64::INFINITY).contains(size));
    fits(are_sizes && sizes.len() == stored.frame.len(), "sizes")?;
    let frame = Space::new(&stored.frame).map_err(Error::damaged)?;
    let window = space.window_like(&frame, sizes);
    fits(window.is_some(), "frame")?;
    found.optima.frame = window.unwrap_or(frame);
    for stored in stored.optima {
        fits(
            is_inside(space, &stored.x) && stored.hits < MAX_COUNT,
            "optima",
        )?;
        let optimum = Optimum {
            x: stored.x,
            hits: stored.hits,
            precision: stored.precision,
            reach: stored.reach.max(stored.radius),
        };
        found.optima.push(optimum, stored.radius, stored.score);
    }
    found.optima.ranking = stored.ranking;
    if let Some(curvature) = &stored.curvature {
        let (count, all) = (curvature.variables.len(), space.variable_count());
        let shaped = [
            curvature.x.len(),
            curvature.gradient.len(),
            curvature.factor.len(),
        ] == [all, count, count * count];
        let optional = [curvature.check.len(), curvature.second_order.len()];
        let shaped = shaped
            && optional.iter().all(|&n| n == 0 || n == count * count)
            && curvature.edges.iter().all(|e| e.normal.len() == count);
        fits(
            shaped && curvature.variables.iter().all(|&i| i < all),
            "curvature",
        )?;
    }
    found.curvature = stored.curvature;
    fits(stored.episodes.max(stored.best_hits) < MAX_COUNT, "counts")?;
    found.hits = Hits {
        episodes: stored.episodes,
        count: stored.best_hits,
        value: stored.best_value,
    };
    Ok(())
}

/// The tickets that are out stay out. Every point that the file holds becomes known, since new
/// episodes may retrace the steps of the dropped ones.
fn drop_requests(run: &mut Run, is_stream: bool) {
    let end = if is_stream {
        run.tickets.next
    } else {
        run.batch.ids.end
    };
    let tickets = &mut run.tickets;
    tickets.requests.retain(|request| request.first < end);
    tickets.next = end;
    let mut remember = |x: &[f64], score| run.archive.known.remember(&run.space, x, score);
    for request in &mut tickets.requests {
        request.label = None;
        let residuals = std::mem::take(&mut request.table.residuals);
        request.table = request.table.subset(request.rows(&(0..end)));
        request.table.residuals = residuals;
    }
    for (table, row) in run.archive.calls.iter() {
        remember(&table.points[row], table.scores[row]);
    }
    let best = run.record.answer.as_ref().map(|answer| &answer.best);
    let optima = run
        .method
        .report(&run.space, best)
        .zones
        .into_iter()
        .map(|(optimum, _)| optimum);
    for member in optima.chain(best.cloned()) {
        remember(&member.point, member.score);
    }
}
