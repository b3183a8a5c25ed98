//! What both policies do with a request: issue it, and enter its evaluations in the archive.

use std::ops::Range;

use super::Run;
use super::view::{learn, view};
use crate::eval::{Archive, Status};
use crate::method::Purpose;

impl Run {
    /// Gives tickets to the method's next points.
    #[inline]
    pub(super) fn issue(&mut self) {
        let (view, is_first) = (view!(self), self.tickets.next == 0);
        self.tickets.issue(|points| {
            let label = self.method.propose(view, &mut self.rng, points);
            if let Some(x0) = view.context.x0.filter(|_| is_first) {
                // The trip through the unit cube may have rounded them.
                for (point, x0) in points
                    .rows_mut()
                    .zip(x0.chunks_exact(self.space.variable_count()))
                {
                    point.copy_from_slice(x0);
                }
            }
            Some(label)
        });
    }

    /// The same for points that should go before those in the queue, if it has any.
    pub(super) fn issue_urgent(&mut self) -> bool {
        let view = view!(self);
        (self.tickets).issue(|points| self.method.propose_urgent(view, &mut self.rng, points))
    }

    pub(super) fn issue_more(&mut self) {
        if self.sweep.is_due(&self.archive.known) {
            self.issue_sweep();
        } else {
            self.issue();
        }
    }

    /// Gives tickets to unseen points of a discrete space.
    pub(super) fn issue_sweep(&mut self) {
        self.tickets.issue(|points| {
            (self.sweep).choose(&self.space, &self.archive.known, self.batch_size, points);
            None
        });
    }

    /// False while no point can be known, which saves looking them up. Under noise none is: its calls
    /// are evidence, and another may be worth its price.
    #[inline]
    pub(super) fn looks_points_up(&self) -> bool {
        !self.noise.is_present() && (self.archive.known.is_in_use() || self.recalls_latest_calls())
    }

    /// With integers beside reals, searchers often come back to a point. The archive then answers for
    /// it, but has no residuals for a fit.
    #[inline]
    fn recalls_latest_calls(&self) -> bool {
        !self.space.integer_axes().is_empty()
            && !self.space.is_discrete()
            && self.setup.loss.is_none()
            && !self.method.moves_in_generations()
    }

    /// Closes a ticket if its point is known, or is out already.
    #[inline]
    pub(super) fn skip_if_known(&mut self, place: usize, row: usize) {
        let recalls = self.recalls_latest_calls();
        let request = &mut self.tickets.requests[place];
        if request.is_repeat() || request.table.statuses[row] != Status::Pending {
            return;
        }
        // Random draws seldom repeat, and are not worth looking up.
        let may_repeat = matches!(request.purpose(), Some(Purpose::Step | Purpose::Suggestion));
        let table = &mut request.table;
        let (Archive { calls, known }, x) = (&mut self.archive, &table.points[row]);
        let earlier = (recalls && may_repeat)
            .then(|| calls.recall(x))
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
        let request = &self.tickets.requests[place];
        let (is_repeat, is_unasked) = (request.is_repeat(), request.label.is_none());
        learn!(self, request.label, &request.table, rows.clone());
        let (table, known) = (
            &mut self.tickets.requests[place].table,
            &mut self.archive.known,
        );
        let remembers = known.keeps_all || (is_unasked && self.stream.is_none());
        if !remembers && !known.is_in_use() {
            return;
        }
        for row in rows {
            match table.statuses[row] {
                // A repeat is so only if it was withdrawn, and an earlier value is no repeat.
                Status::Known if is_repeat => {}
                Status::Known => {
                    let score = known.recall(&self.space, &table.points[row]);
                    table.scores[row] = score.unwrap_or(table.scores[row]);
                }
                Status::Pending | Status::Counted => {}
                _ if remembers => {
                    known.remember(&self.space, &table.points[row], table.scores[row]);
                }
                _ => {}
            }
        }
    }

    #[inline]
    pub(super) fn adopt_answer(&mut self) {
        if let Some(answer) = self.method.answer(view!(self)) {
            self.record.adopt(answer);
        }
    }
}
