//! The numbered points that the run hands out, and the evaluations that come back in any order.

use std::collections::VecDeque;
use std::ops::Range;

use crate::error::Error;
use crate::eval::{Evaluation, Status, Table};
use crate::method::{Label, Purpose};
use crate::numerics::Points;
use crate::sizes::check_constraint_count;

/// Points with consecutive tickets, which the method wants answered together.
pub struct Request {
    /// `None` if the method does not wait for them.
    pub label: Option<Label>,
    pub first: u64,
    pub table: Table,
}

impl Request {
    #[inline]
    pub fn purpose(&self) -> Option<Purpose> {
        self.label.map(|label| label.purpose)
    }

    #[inline]
    pub fn is_repeat(&self) -> bool {
        self.purpose().is_some_and(Purpose::is_repeat)
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.first + self.table.len() as u64
    }

    pub fn pending(&self) -> impl Iterator<Item = u64> {
        let statuses = (self.first..).zip(&self.table.statuses);
        statuses
            .filter(|(_, status)| **status == Status::Pending)
            .map(|(id, _)| id)
    }

    /// The rows whose tickets are among `ids`.
    #[inline]
    pub fn rows(&self, ids: &Range<u64>) -> Range<usize> {
        let row = |id: u64| (id.clamp(self.first, self.end()) - self.first) as usize;
        row(ids.start)..row(ids.end)
    }
}

pub struct Tickets {
    /// In the order of their tickets.
    pub requests: VecDeque<Box<Request>>,
    pub next: u64,
    /// The number of constraint values at a point. The first call with a value fixes it.
    pub width: usize,
    pub width_is_fixed: bool,
    pub residual_count: Option<usize>,
    variables: usize,
    /// The number of objectives after the first.
    pub others: usize,
    /// Requests that were answered, kept to save allocations.
    #[expect(clippy::vec_box, reason = "they move to and from the queue")]
    spare: Vec<Box<Request>>,
}

impl Tickets {
    pub fn new(variables: usize, objectives: usize) -> Self {
        Self {
            requests: VecDeque::new(),
            next: 0,
            width: 0,
            width_is_fixed: false,
            residual_count: None,
            variables,
            others: objectives.saturating_sub(1),
            spare: Vec::new(),
        }
    }

    /// Gives tickets to the points that `ask` writes, and says whether there were any.
    #[inline]
    pub fn issue(&mut self, ask: impl FnOnce(&mut Points) -> Option<Label>) -> bool {
        let mut request = self.spare.pop().unwrap_or_else(|| {
            let table = Table::new(self.variables);
            Box::new(Request {
                label: None,
                first: 0,
                table,
            })
        });
        request.table.points.clear();
        (request.label, request.first) = (ask(&mut request.table.points), self.next);
        if request.table.points.is_empty() {
            self.spare.push(request);
            return false;
        }
        request.table.reset(self.width);
        request.table.expect_others(self.others);
        self.next = request.end();
        self.requests.push_back(request);
        true
    }

    /// The place of the request that holds a ticket, and the ticket's row in it.
    #[inline]
    pub fn locate(&self, id: u64) -> Option<(usize, usize)> {
        let place = match self.requests.front() {
            Some(first) if id < first.end() => 0,
            _ => self.requests.partition_point(|request| request.end() <= id),
        };
        let row = id.checked_sub(self.requests.get(place)?.first)?;
        Some((place, row as usize))
    }

    #[inline]
    pub fn is_pending(&self, id: u64) -> bool {
        (self.locate(id))
            .is_some_and(|(at, row)| self.requests[at].table.statuses[row] == Status::Pending)
    }

    /// Refuses an evaluation whose number of constraints has changed, and makes room for another.
    /// One without a value need not have them all.
    #[inline]
    pub fn fit_width(&mut self, evaluation: Evaluation) -> Result<(), Error> {
        let (given, done) = (
            evaluation.constraints.len(),
            evaluation.status == Status::Done && !evaluation.value.is_nan(),
        );
        if self.width_is_fixed {
            if done && given != self.width {
                return Err(changed_width(self.width, given));
            }
        } else if done || given > self.width {
            check_constraint_count(given, self.requests.iter().map(|r| r.table.len()).sum())?;
            (self.width, self.width_is_fixed) = (given, done);
            (self.requests.iter_mut()).for_each(|request| request.table.set_width(given));
        }
        Ok(())
    }

    pub fn fit_residual_count(&mut self, count: usize) -> Result<(), Error> {
        let fixed = *self.residual_count.get_or_insert(count);
        if count == fixed {
            return Ok(());
        }
        let rule = format!("give {fixed} numbers at each point, as it did at first");
        Err(Error::invalid("residuals", rule, count))
    }

    /// Hands over, in order, the requests whose tickets are all before `end`.
    #[inline]
    pub fn retire(&mut self, end: u64, mut tell: impl FnMut(&Request)) {
        while let Some(mut request) = self.requests.pop_front_if(|request| request.end() <= end) {
            tell(&request);
            request.table.residuals.clear();
            self.spare.push(request);
        }
    }
}

#[cold]
fn changed_width(fixed: usize, given: usize) -> Error {
    let rule = format!("give {fixed} values for each point, as they did at first");
    Error::invalid("constraints", rule, given)
}
