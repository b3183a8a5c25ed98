//! The batch policy, which makes a run independent of the order in which evaluations arrive.
//!
//! A batch is a range of tickets. The run offers no others, and nothing learns of their
//! evaluations until all are in. They then count in the order of the tickets.

use std::ops::Range;

use super::Run;
use crate::auto::{Auto, REPEATS};
use crate::context::{Accuracy, Context};
use crate::eval::Status;

/// A macro, since a method would borrow the whole run.
macro_rules! context {
    ($run:ident) => {
        Context {
            space: &$run.space,
            archive: &$run.archive,
            x0: $run.setup.x0.as_deref(),
            batch_size: $run.batch_size,
            constraints: $run.tickets.width,
            linear: &$run.linear,
            loss: $run.setup.loss,
            accuracy: Accuracy::Untested,
            may_model: false,
        }
    };
}

#[derive(Default)]
pub struct Batch {
    pub ids: Range<u64>,
    /// No ticket before this one is pending.
    pub first_pending: u64,
    /// The calls that have come back.
    pub calls: u64,
    pub failures: u64,
    /// The reason for the failure with the lowest ticket.
    pub failure: Option<(u64, String)>,
}

impl Batch {
    #[inline]
    pub fn is_complete(&self) -> bool {
        self.first_pending == self.ids.end
    }
}

impl Run {
    /// Moves on if the batch is complete. Batches whose points are all known pass without a call.
    #[inline]
    pub(crate) fn advance(&mut self) {
        loop {
            let batch = &mut self.batch;
            while !batch.is_complete() && !self.tickets.is_pending(batch.first_pending) {
                batch.first_pending += 1;
            }
            if !batch.is_complete() || !self.next_batch() {
                return;
            }
        }
    }

    /// False if no point is left to try.
    fn next_batch(&mut self) -> bool {
        self.settle();
        let start = self.batch.ids.end;
        let exhausted = self.archive.known.is_exhausted();
        let end = if exhausted { start } else { self.fill(start) };
        self.batch = Batch {
            ids: start..end,
            first_pending: start,
            ..Batch::default()
        };
        if self.archive.known.is_in_use() {
            self.skip_known_points();
        }
        !exhausted
    }

    /// Enters the batch in the record and the archive, and answers the requests that it completes.
    fn settle(&mut self) {
        let ids = &self.batch.ids;
        self.record.absorb(&self.tickets, &self.batch);
        let known = &mut self.archive.known;
        for request in &mut self.tickets.requests {
            let (rows, table) = (request.rows(ids), &mut request.table);
            if self.method.auto().is_some() && request.owner != Some(REPEATS) {
                self.archive.calls.extend(table, rows.clone());
            }
            let remembers = known.cells.is_some() || request.owner.is_none();
            if !remembers && !known.is_in_use() {
                continue;
            }
            for row in rows {
                if table.statuses[row] == Status::Known {
                    table.scores[row] = known.recall(&self.space, &table.points[row]);
                } else if remembers {
                    known.remember(&self.space, &table.points[row], table.scores[row]);
                }
            }
        }
        let context = context!(self);
        self.tickets.retire(ids.end, |request| {
            (self.method).tell(context, &mut self.rng, request.owner, &request.table);
        });
        if let Some(answer) = self.method.auto().and_then(Auto::answer) {
            self.record.adopt(answer);
        }
    }

    /// Issues the tickets for a batch from `start` on, and returns its end.
    fn fill(&mut self, start: u64) -> u64 {
        let size = self.batch_size as u64;
        if self.sweep.is_due(&self.archive.known) {
            self.tickets.issue(|points| {
                let known = &self.archive.known;
                (self.sweep).choose(&self.space, known, self.batch_size, points);
                None
            });
            return self.tickets.next;
        }
        let context = context!(self);
        while self.tickets.next - start < size {
            let is_first = self.tickets.next == 0;
            self.tickets.issue(|points| {
                let owner = self.method.ask(context, &mut self.rng, points);
                if let Some(x0) = context.x0.filter(|_| is_first) {
                    // The trip through the unit cube may have rounded them.
                    for (point, x0) in points
                        .rows_mut()
                        .zip(x0.chunks_exact(context.space.variable_count()))
                    {
                        point.copy_from_slice(x0);
                    }
                }
                Some(owner)
            });
            if self.method.auto().is_none() {
                return self.tickets.next;
            }
        }
        // Whole multiples leave no worker idle. The tickets that are over lead the next batch.
        match size {
            1 => self.tickets.next,
            _ => self.tickets.next - (self.tickets.next - start) % size,
        }
    }

    /// Closes the tickets whose points are known, or stand earlier in the batch.
    fn skip_known_points(&mut self) {
        let known = &mut self.archive.known;
        known.make_room();
        for request in self
            .tickets
            .requests
            .iter_mut()
            .filter(|r| r.owner != Some(REPEATS))
        {
            for row in request.rows(&self.batch.ids) {
                let is_new = known.claim(&self.space, &request.table.points[row]);
                if !self.sweep.lets_pass(is_new, known) {
                    request.table.statuses[row] = Status::Known;
                }
            }
        }
    }
}
