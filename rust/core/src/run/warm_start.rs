//! Takes in calls that were paid for before the run.

use super::Run;
use crate::error::{Error, require};
use crate::eval::{Evaluation, Member, Table, best_index};

impl Run {
    pub(super) fn start_from(&mut self, known: &[(&[f64], Evaluation)]) -> Result<(), Error> {
        if known.is_empty() {
            return Ok(());
        }
        let mut table = Table::new(self.space.variable_count());
        for &(x, evaluation) in known {
            let is_inside = x.len() == table.points.dim() && self.space.holds(x);
            require(is_inside, "known", "have points within the bounds", x)?;
            self.tickets.fit_width(evaluation)?;
            table.points.push(x);
        }
        table.reset(self.tickets.width);
        for (row, &(x, evaluation)) in known.iter().enumerate() {
            let value = self.setup.signed(evaluation.value);
            table.set(
                row,
                Evaluation {
                    value,
                    ..evaluation
                },
            );
            self.archive
                .known
                .remember(&self.space, x, table.scores[row]);
        }
        let row = best_index(&table.scores);
        self.record
            .start_from(Member::new(&table.points[row], table.scores[row]));
        if !self.method.moves_in_generations() {
            self.archive.calls.extend(&table, 0..table.len());
            self.method.start_from(&self.space, &table);
        }
        Ok(())
    }
}
