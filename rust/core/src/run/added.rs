//! Counts a call that was made at a point for which no ticket is out.

use super::Run;
use super::context::context;
use crate::error::{Error, require};
use crate::eval::{Evaluation, Status, Table};

impl Run {
    /// The call counts at once, in any method and policy, and its point is not paid for again.
    /// The evaluation is in the user's sign.
    pub fn add_call(
        &mut self,
        x: &[f64],
        mut evaluation: Evaluation,
        failure: Option<String>,
    ) -> Result<(), Error> {
        let is_inside = x.len() == self.space.variable_count() && self.space.holds(x);
        require(is_inside, "x", "lie within the bounds", x)?;
        self.tickets.fit_width(evaluation)?;
        evaluation.value = self.setup.signed(evaluation.value);
        let mut table = Table::new(x.len());
        table.points.push(x);
        table.reset(self.tickets.width);
        table.set(0, evaluation);

        let best = self.record.best.as_ref();
        let is_best = best.is_none_or(|best| table.scores[0].beats(best.score));
        self.record.absorb_rows(&table, 0..1);
        self.record.first_failure = self.record.first_failure.take().or(failure);
        (self.archive.known).remember(&self.space, x, table.scores[0]);
        if !self.method.moves_in_generations() {
            self.method.observe(context!(self), &table, 0..1);
            self.archive.calls.extend(&table, 0..1);
            if is_best {
                self.method.start_from(&self.space, &table);
            }
        }
        if self.record.noise.is_some() {
            self.adopt_answer();
        }
        Ok(())
    }

    /// Closes the tickets at an added point that have not been handed out. In a batch, the caller
    /// must know that none has.
    pub fn skip_point(&mut self, x: &[f64]) {
        let requests = self.tickets.requests.iter();
        let ids: Vec<u64> = (requests.filter(|request| !request.is_repeat()))
            .flat_map(|request| request.pending())
            .filter(|&id| self.points(id..id + 1) == x)
            .collect();
        for id in ids {
            match &self.stream {
                Some(stream) if !stream.out.contains_key(&id) => self.withdraw(id),
                None if self.batch.ids.contains(&id) => {
                    let (place, row) = self.tickets.locate(id).expect("it is pending");
                    self.tickets.requests[place].table.statuses[row] = Status::Known;
                }
                _ => {}
            }
        }
        if self.stream.is_none() && !self.batch.is_complete() {
            self.advance();
        }
    }
}
