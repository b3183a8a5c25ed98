//! Takes in calls that the run did not ask for: those known before it, and those added on the way.

use super::Run;
use crate::error::{Error, require};
use crate::eval::{Answer, Evaluation, Member, Status, Table, best_index};

impl Run {
    /// Those calls do not count. Their evaluations are in the user's sign.
    pub(super) fn start_from(&mut self, known: &[(&[f64], Evaluation)]) -> Result<(), Error> {
        if !known.is_empty() {
            let table = self.tabulate("known", known)?;
            let row = best_index(&table.scores);
            let best = Member::new(&table.points[row], table.scores[row]);
            self.record.adopt(Answer::exact(best, None));
            self.take_in(&table);
        }
        Ok(())
    }

    /// The call counts at once, in any method and policy.
    pub fn add_call(
        &mut self,
        x: &[f64],
        evaluation: Evaluation,
        failure: Option<String>,
    ) -> Result<(), Error> {
        let table = self.tabulate("x", &[(x, evaluation)])?;
        self.record.absorb_rows(&table, 0..1, &self.noise);
        self.record.first_failure = self.record.first_failure.take().or(failure);
        self.take_in(&table);
        self.adopt_answer();
        Ok(())
    }

    fn tabulate(&mut self, name: &str, calls: &[(&[f64], Evaluation)]) -> Result<Table, Error> {
        let mut table = Table::new(self.space.variable_count());
        for &(x, evaluation) in calls {
            let is_inside = x.len() == table.points.dim() && self.space.holds(x);
            require(is_inside, name, "lie within the bounds", x)?;
            self.setup.check_count(evaluation)?;
            self.tickets.fit_width(evaluation)?;
            table.points.push(x);
        }
        table.reset(self.tickets.width);
        table.expect_others(self.tickets.others);
        for (row, &(_, evaluation)) in calls.iter().enumerate() {
            self.setup.enter(&mut table, row, evaluation);
        }
        Ok(table)
    }

    /// Their points are not paid for again.
    fn take_in(&mut self, table: &Table) {
        for (x, &score) in table.points.rows().zip(&table.scores) {
            self.archive.known.remember(&self.space, x, score);
        }
        super::view::learn!(self, None, table, 0..table.len());
    }

    /// Closes the tickets at an added point that have not been handed out. In a batch, the caller
    /// must know that none has.
    pub fn skip_point(&mut self, x: &[f64]) {
        let requests = self.tickets.requests.iter();
        let ids: Vec<u64> = (requests
            .filter(|request| !request.is_repeat() && !self.noise.is_present()))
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
            // The rounds are counted off again, so that the one on offer is full.
            let start = self.batch.ids.start;
            (self.batch.round, self.batch.rounds) = (start..start, 0);
            self.advance();
        }
    }
}
