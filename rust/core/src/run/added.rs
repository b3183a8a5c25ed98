//! Counts a call that was made at a point for which no ticket is out.

use super::Run;
use super::context::context;
use super::method::Method;
use crate::error::{Error, require};
use crate::eval::{Evaluation, Table};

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

        self.record.absorb_rows(&table, 0..1);
        self.record.first_failure = self.record.first_failure.take().or(failure);
        (self.archive.known).remember(&self.space, x, table.scores[0]);
        if let Method::Auto(auto) = &mut self.method {
            auto.observe(&self.space, &table, 0..1);
            self.archive.calls.extend(&table, 0..1);
        }
        (self.method).tell(context!(self), &mut self.rng, None, &table);
        Ok(())
    }
}
