//! `auto`'s episodes on one weighted sum of the objectives. They find the ends of the front as a search for
//! each objective alone would, and lead the way to a better front where the objectives are rugged.

use serde::{Deserialize, Serialize};

use crate::auto::Episodes;
use crate::context::Context;
use crate::eval::{Answer, Archive, Evaluation, Member, Objective, Table};
use crate::method::{Label, Method, Verdict, View};
use crate::numerics::{Points, Rng};
use crate::space::Space;

#[derive(Serialize, Deserialize)]
pub struct Scalarised {
    pub episodes: Episodes,
    weights: Vec<f64>,
    best: Option<Member>,
}

/// The objectives that have a limit on their worse side, each with that limit.
fn limits(objectives: &[Objective]) -> impl Iterator<Item = (usize, f64)> {
    let limits = objectives
        .iter()
        .map(|objective| objective.range().1)
        .enumerate();
    limits.filter(|(_, limit)| limit.is_finite())
}

impl Scalarised {
    pub fn new(weights: Vec<f64>, space: &Space) -> Self {
        Self {
            episodes: Episodes::plain(&[], space),
            weights,
            best: None,
        }
    }

    /// Some rows as its episodes see them: with one value, and the user's limits as further constraints.
    fn project(&self, view: View, table: &Table, rows: std::ops::Range<usize>) -> Table {
        let objectives = view.context.objectives;
        let mut projected = Table::new(table.points.dim());
        projected.points.push(table.points.span(rows.clone()));
        projected.reset(table.width + limits(objectives).count());
        for (place, row) in rows.enumerate() {
            let status = table.statuses[row];
            // The row of a point that was not paid for again has only its first objective.
            let earlier =
                (!status.is_a_call()).then(|| view.context.archive.calls.find(&table.points[row]));
            let (table, row) = earlier.flatten().unwrap_or((table, row));
            let values: Vec<f64> = table.objectives_of(row).collect();
            let terms = (values.iter().zip(objectives).zip(&self.weights)).map(
                |((&value, objective), weight)| weight * value.clamp(objective.range().0, f64::MAX),
            );
            let excesses = limits(objectives).map(|(objective, limit)| values[objective] - limit);
            let constraints: Vec<f64> = table
                .constraints_of(row)
                .iter()
                .copied()
                .chain(excesses)
                .collect();
            let evaluation = Evaluation {
                status: table.statuses[row],
                ..Evaluation::done(terms.sum(), &constraints)
            };
            projected.set(place, evaluation);
        }
        projected
    }

    fn with_view<T>(&mut self, view: View, act: impl FnOnce(&mut Episodes, View) -> T) -> T {
        // The run's calls have another value, and would mislead a local model.
        let archive = Archive::new(view.context.space, true);
        let answer = self.best.clone().map(|best| Answer::exact(best, None));
        let context = Context {
            archive: &archive,
            x0: None,
            objectives: &[],
            constraints: view.context.constraints + limits(view.context.objectives).count(),
            ..view.context
        };
        act(
            &mut self.episodes,
            View {
                context,
                answer: answer.as_ref(),
                ..view
            },
        )
    }

    pub fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        self.with_view(view, |episodes, view| episodes.propose(view, rng, points))
    }

    /// Sees a call that may be its best. One of its own has a `label`.
    pub fn observe(&mut self, view: View, label: Option<Label>, table: &Table, row: usize) {
        let call = self.project(view, table, row..row + 1);
        if self
            .best
            .as_ref()
            .is_none_or(|best| call.scores[0].beats(best.score))
        {
            self.best = Some(Member::new(&call.points[0], call.scores[0]));
            self.with_view(view, |episodes, view| {
                episodes.observe(view, label, &call, 0..1);
            });
        }
    }

    pub fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        let table = self.project(view, table, 0..table.len());
        self.with_view(view, |episodes, view| {
            episodes.tell(view, rng, label, &table);
        });
    }

    pub fn has_converged(&self) -> bool {
        self.episodes.verdict() == Verdict::Converged
    }
}
