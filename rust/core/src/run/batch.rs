//! The batch policy, which makes a run independent of the order in which evaluations arrive.
//!
//! A batch is a range of tickets. The run offers no others, and nothing learns of their
//! evaluations until all are in. They then count in the order of the tickets.

use std::ops::Range;

use super::Run;
use super::context::context;
use crate::auto::Auto;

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
    pub fn empty(at: u64) -> Self {
        Self {
            ids: at..at,
            first_pending: at,
            ..Self::default()
        }
    }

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
    pub(super) fn settle(&mut self) {
        self.record.absorb(&self.tickets, &self.batch);
        for place in 0..self.tickets.requests.len() {
            self.archive_rows(place, self.tickets.requests[place].rows(&self.batch.ids));
        }
        let context = context!(self);
        self.tickets.retire(self.batch.first_pending, |request| {
            (self.method).tell(context, &mut self.rng, request.owner, &request.table);
        });
        self.adopt_answer();
    }

    /// Issues the tickets for a batch from `start` on, and returns its end.
    fn fill(&mut self, start: u64) -> u64 {
        if self.sweep.is_due(&self.archive.known) {
            self.issue_sweep();
            return self.tickets.next;
        }
        let size = self.batch_size as u64;
        if size == 1 || self.method.auto().is_none() {
            if self.tickets.next == start {
                self.issue(None);
            }
            return self.tickets.next;
        }
        // The leading episode moves in every batch, however many tickets were left over.
        let mut end = start + size;
        if let Some(slot) = self.method.auto().and_then(Auto::idle_leader) {
            self.issue(Some(slot));
            end = start + (self.tickets.next - start).next_multiple_of(size);
        }
        while self.tickets.next < end {
            self.issue(None);
        }
        // Whole multiples leave no worker idle. The tickets that are over lead the next batch.
        self.tickets.next - (self.tickets.next - start) % size
    }

    fn skip_known_points(&mut self) {
        self.archive.known.make_room();
        for place in 0..self.tickets.requests.len() {
            for row in self.tickets.requests[place].rows(&self.batch.ids) {
                self.skip_if_known(place, row);
            }
        }
    }
}
