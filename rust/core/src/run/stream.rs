//! The asynchronous policy: any ticket goes out when a worker is free, and counts when it is back.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::Run;
use super::batch::Batch;
use super::tickets::Request;
use super::view::view;
use crate::error::{Error, require};
use crate::eval::Status;
use crate::method::Purpose;
use crate::sizes::MAX_POPULATION;

/// A population goes on without its stragglers once this share of it is back.
const QUORUM: f64 = 0.85;
/// Any request goes on without a trial after which this many calls for each worker came back.
const OVERDUE: u64 = 30;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Stream {
    /// The tickets that are out, each with the count of calls when it left.
    pub out: BTreeMap<u64, u64>,
    /// The pending tickets that are not out, in the order in which they will go.
    pub queue: VecDeque<u64>,
    /// How many tickets the caller last expected to have out at once.
    #[serde(default)]
    pub in_flight: usize,
    /// For each request by its first ticket, how many of its tickets are pending.
    #[serde(skip)]
    open: BTreeMap<u64, usize>,
}

impl Run {
    pub fn is_streaming(&self) -> bool {
        self.stream.is_some()
    }

    /// The tickets that are out, with their points.
    pub fn trials_out(&self) -> impl Iterator<Item = (u64, &[f64])> {
        let ids = self.stream.iter().flat_map(|stream| stream.out.keys());
        ids.map(|&id| (id, self.points(id..id + 1)))
    }

    /// Queues the tickets that are out again, for a caller that has lost them.
    pub fn recall_trials(&mut self) {
        if let Some(Stream { out, queue, .. }) = &mut self.stream {
            std::mem::take(out)
                .into_keys()
                .rev()
                .for_each(|id| queue.push_front(id));
        }
    }

    /// One more ticket, unless the run is over or has no more to give until some come back.
    /// `in_flight` is how many the caller expects to have out at once.
    pub fn take(&mut self, in_flight: usize) -> Result<Option<u64>, Error> {
        self.become_stream()?;
        self.batch_size = in_flight.max(1);
        self.stream_mut().in_flight = self.batch_size;
        if self.stop().is_some() || self.stream_mut().out.len() >= self.budget_left() {
            return Ok(None);
        }
        // With no other trial out it would have every turn, and no point would ever be repeated.
        let is_alone = self.stream_mut().out.is_empty();
        if !is_alone && self.issue_urgent() {
            self.enqueue_last(true);
        }
        loop {
            if let Some(id) = self.stream_mut().queue.pop_front() {
                let nfev = self.record.nfev;
                self.stream_mut().out.insert(id, nfev);
                return Ok(Some(id));
            }
            if self.archive.known.is_exhausted() {
                return Ok(None);
            }
            self.issue_more();
            self.enqueue_last(false);
        }
    }

    fn become_stream(&mut self) -> Result<(), Error> {
        let rule = "be 'auto' to hand out points one by one, since the others move in generations";
        require(
            !self.method.moves_in_generations(),
            "method",
            rule,
            self.setup.method.name(),
        )?;
        if self.stream.is_none() {
            self.start_stream();
        }
        Ok(())
    }

    fn stream_mut(&mut self) -> &mut Stream {
        self.stream.get_or_insert_default()
    }

    /// Counts what has come back of the batch, and queues the rest.
    fn start_stream(&mut self) {
        self.settle();
        let queued = self.batch.ids.end..self.tickets.next;
        self.batch = Batch::empty(self.tickets.next);
        for place in 0..self.tickets.requests.len() {
            if self.looks_points_up() {
                let rows = self.tickets.requests[place].rows(&queued);
                rows.clone().for_each(|row| self.skip_if_known(place, row));
                self.archive_rows(place, rows);
            }
            let statuses = self.tickets.requests[place].table.statuses.iter_mut();
            statuses
                .filter(|s| **s != Status::Pending)
                .for_each(|s| *s = Status::Counted);
        }
        let queue = self
            .tickets
            .requests
            .iter()
            .flat_map(|request| request.pending())
            .collect();
        self.resume_stream(Stream {
            queue,
            ..Stream::default()
        });
    }

    pub(crate) fn resume_stream(&mut self, mut stream: Stream) {
        let counts = self
            .tickets
            .requests
            .iter()
            .map(|request| (request.first, request.pending().count()));
        stream.open = counts.collect();
        let complete: Vec<u64> = stream
            .open
            .iter()
            .filter(|(_, open)| **open == 0)
            .map(|(&first, _)| first)
            .collect();
        if stream.in_flight > 0 {
            self.batch_size = stream.in_flight.min(MAX_POPULATION);
        }
        self.stream = Some(stream);
        for first in complete {
            self.close(first);
        }
    }

    /// Goes back to batches. The pending tickets get new numbers, and form the first.
    pub fn end_stream(&mut self) {
        if self.stream.take().is_none() {
            return;
        }
        self.batch_size = self.setup.batch_size;
        let start = self.tickets.next;
        for request in &mut self.tickets.requests {
            request.first = self.tickets.next;
            self.tickets.next = request.end();
        }
        self.batch = Batch {
            ids: start..self.tickets.next,
            ..Batch::empty(start)
        };
        self.advance();
    }

    fn enqueue_last(&mut self, is_urgent: bool) {
        let place = self.tickets.requests.len() - 1;
        if self.looks_points_up() {
            self.archive.known.make_room();
            let rows = 0..self.tickets.requests[place].table.len();
            rows.clone().for_each(|row| self.skip_if_known(place, row));
            self.archive_rows(place, rows);
        }
        let (request, stream) = (
            &self.tickets.requests[place],
            self.stream.get_or_insert_default(),
        );
        let (first, count) = (request.first, request.pending().count());
        stream.open.insert(first, count);
        stream.queue.extend(request.pending());
        if is_urgent {
            stream.queue.rotate_right(count);
        }
        if count == 0 {
            self.close(first);
        }
    }

    /// Counts the ticket whose evaluation has just been set.
    pub(super) fn arrive(&mut self, id: u64, place: usize, row: usize) {
        self.record.absorb_rows(
            &self.tickets.requests[place].table,
            row..row + 1,
            &self.noise,
        );
        if let Some((_, reason)) = self.batch.failure.take() {
            self.record.first_failure.get_or_insert(reason);
        }
        self.archive_rows(place, row..row + 1);
        self.tickets.requests[place].table.statuses[row] = Status::Counted;
        self.leave(id, place);
    }

    /// Closes a pending ticket without a call, as if its point were known. If it is not, its
    /// searcher goes on with no value there, and the point may be proposed again.
    pub fn withdraw(&mut self, id: u64) {
        let (place, row) = self.tickets.locate(id).expect("the ticket is pending");
        let table = &mut self.tickets.requests[place].table;
        table.statuses[row] = Status::Known;
        self.archive.known.release(&self.space, &table.points[row]);
        self.archive_rows(place, row..row + 1);
        self.stream_mut().queue.retain(|&queued| queued != id);
        self.leave(id, place);
    }

    /// Answers the request of a ticket that is no longer pending, if it need wait for no other.
    fn leave(&mut self, id: u64, place: usize) {
        let (request, stream) = (
            &self.tickets.requests[place],
            self.stream.get_or_insert_default(),
        );
        stream.out.remove(&id);
        let open = stream.open.entry(request.first).or_insert(1);
        *open -= 1;
        let has_quorum = *open as f64 <= (1.0 - QUORUM) * request.table.len() as f64
            && request.purpose() == Some(Purpose::Sample)
            && request.pending().all(|id| stream.out.contains_key(&id));
        if *open == 0 || has_quorum {
            let first = request.first;
            self.close(first);
        }
        self.close_overdue();
    }

    fn close_overdue(&mut self) {
        let patience = OVERDUE * self.batch_size.max(self.stream_mut().out.len()) as u64;
        // Looking once in a while is soon enough, and keeps the cost of a call flat.
        if !self.record.nfev.is_multiple_of(patience / OVERDUE) {
            return;
        }
        let (nfev, out) = (self.record.nfev, &self.stream.get_or_insert_default().out);
        let is_overdue = |id| {
            out.get(&id)
                .is_some_and(|left_at| nfev.saturating_sub(*left_at) > patience)
        };
        let waiting = self
            .tickets
            .requests
            .iter()
            .filter(|request| request.label.is_some());
        let overdue: Vec<u64> = waiting
            .filter(|request| request.pending().all(is_overdue))
            .map(|request| request.first)
            .collect();
        for first in overdue {
            self.close(first);
        }
    }

    /// Answers a request with what it has. Its tickets that are still out stay so, without a label.
    fn close(&mut self, first: u64) {
        let (place, _) = self.tickets.locate(first).expect("the request is open");
        let request = self
            .tickets
            .requests
            .remove(place)
            .expect("it was just found");
        self.record.nit += u64::from(request.label.is_some());
        if let Some(label) = request.label {
            self.method
                .tell(view!(self), &mut self.rng, label, &request.table);
        }
        self.adopt_answer();
        let open = &mut self.stream.get_or_insert_default().open;
        open.remove(&first);
        for (later, id) in request.pending().enumerate() {
            let table = request.table.subset([(id - first) as usize]);
            self.tickets.requests.insert(
                place + later,
                Box::new(Request {
                    label: None,
                    first: id,
                    table,
                }),
            );
            open.insert(id, 1);
        }
    }
}
