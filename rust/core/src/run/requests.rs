//! What both policies do with a request: issue it, and enter its evaluations in the archive.

use std::ops::Range;

use super::Run;
use super::context::context;
use super::method::Method;
use super::tickets::Request;
use crate::auto::{Auto, REPEATS};
use crate::eval::{Archive, Status};

/// Looking through this many of the latest calls takes about a microsecond.
const RECALLED_CALLS: usize = 1000;

impl Run {
    /// Gives tickets to the method's next points. With a `slot`, to those of that episode.
    #[inline]
    pub(super) fn issue(&mut self, slot: Option<usize>) {
        let (context, is_first) = (context!(self), self.tickets.next == 0);
        self.tickets.issue(|points| {
            let owner = self.method.ask(context, &mut self.rng, slot, points);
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
    }

    pub(super) fn issue_more(&mut self) {
        if self.sweep.is_due(&self.archive.known) {
            self.issue_sweep();
        } else {
            self.issue(None);
        }
    }

    /// Gives tickets to unseen points of a discrete space.
    pub(super) fn issue_sweep(&mut self) {
        self.tickets.issue(|points| {
            (self.sweep).choose(&self.space, &self.archive.known, self.batch_size, points);
            None
        });
    }

    /// False while no point can be known, which saves looking them up.
    #[inline]
    pub(super) fn looks_points_up(&self) -> bool {
        self.archive.known.is_in_use() || self.recalls_latest_calls()
    }

    /// With integers beside reals, searchers often come back to a point. The archive then answers for
    /// it, but has no residuals for a fit.
    #[inline]
    fn recalls_latest_calls(&self) -> bool {
        !self.space.integer_axes().is_empty()
            && !self.space.is_discrete()
            && self.setup.loss.is_none()
            && self.method.auto().is_some()
    }

    /// Closes a ticket if its point is known, or is out already.
    #[inline]
    pub(super) fn skip_if_known(&mut self, place: usize, row: usize) {
        let recalls = self.recalls_latest_calls();
        let Request { owner, table, .. } = &mut *self.tickets.requests[place];
        if *owner == Some(REPEATS) || table.statuses[row] != Status::Pending {
            return;
        }
        let (Archive { calls, known }, x) = (&mut self.archive, &table.points[row]);
        let asker = self.method.auto().zip(*owner);
        let earlier = (recalls && asker.is_some_and(|(auto, owner)| auto.shuns_repeats(owner)))
            .then(|| calls.find_among_latest(x, RECALLED_CALLS))
            .flatten()
            .filter(|(earlier, _)| earlier.width == table.width);
        let is_new = earlier.is_none() && known.claim(&self.space, x);
        if !self.sweep.lets_pass(is_new, known) {
            if let Some((earlier, earlier_row)) = earlier {
                table.copy_row(row, earlier, earlier_row);
            }
            table.statuses[row] = Status::Known;
        }
    }

    /// Archives the calls among some rows of a request, and recalls the scores of the known ones.
    #[inline]
    pub(super) fn archive_rows(&mut self, place: usize, rows: Range<usize>) {
        let (request, known) = (&mut self.tickets.requests[place], &mut self.archive.known);
        let table = &mut request.table;
        if let Method::Auto(auto) = &mut self.method {
            auto.observe(&self.space, table, rows.clone());
            if request.owner != Some(REPEATS) {
                self.archive.calls.extend(table, rows.clone());
            }
        }
        let remembers = known.keeps_all || (request.owner.is_none() && self.stream.is_none());
        if !remembers && !known.is_in_use() {
            return;
        }
        for row in rows {
            match table.statuses[row] {
                // A repeat is so only if it was withdrawn, and an earlier value is no repeat.
                Status::Known if request.owner == Some(REPEATS) => {}
                Status::Known => {
                    let score = known.recall(&self.space, &table.points[row]);
                    table.scores[row] = score.unwrap_or(table.scores[row]);
                }
                Status::Pending => {}
                _ if remembers => {
                    known.remember(&self.space, &table.points[row], table.scores[row]);
                }
                _ => {}
            }
        }
    }

    #[inline]
    pub(super) fn adopt_answer(&mut self) {
        if let Method::Auto(auto) = &mut self.method
            && let Some(answer) = auto.settle(context!(self))
        {
            self.record.adopt(answer);
        } else if let Some((best, residuals, bar)) = self.method.auto().and_then(Auto::plainest) {
            self.record.prefer(best, residuals, bar);
        }
    }
}
