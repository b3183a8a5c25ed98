//! The counts, the best point and the history of a run.

use std::ops::Range;

use super::batch::Batch;
use super::tickets::Tickets;
use crate::eval::{Member, Residuals, Score, Status, Table};
use crate::noise::Answer;

const MAX_HISTORY: usize = 4096;
/// A full history keeps one entry for each 1% of calls, which is as much as a plot can show.
const BINS_PER_E_FOLD: f64 = 100.0;

#[derive(Clone, Default)]
pub struct Record {
    pub nfev: u64,
    pub nit: u64,
    pub nfail: u64,
    pub first_failure: Option<String>,
    /// Inadmissible points since the last call.
    pub inadmissible: u64,
    /// In the user's units.
    pub best: Option<Member>,
    pub residuals: Option<Residuals>,
    /// The call count and value at each feasible improvement.
    pub history: Vec<(u64, f64)>,
    /// Under noise: the standard deviation of one call, and the standard error of the best value.
    pub noise: Option<(f64, f64)>,
}

impl Record {
    /// Takes in the calls of a batch, in the order of their tickets.
    #[inline]
    pub fn absorb(&mut self, tickets: &Tickets, batch: &Batch) {
        if batch.ids.is_empty() {
            return;
        }
        for request in &tickets.requests {
            self.absorb_rows(&request.table, request.rows(&batch.ids));
        }
        if let Some((_, reason)) = &batch.failure {
            self.first_failure.get_or_insert_with(|| reason.clone());
        }
        self.nit += batch.rounds + u64::from(batch.is_complete() && batch.calls > 0);
    }

    #[inline]
    pub fn absorb_rows(&mut self, table: &Table, rows: Range<usize>) {
        let mut best = self.best.as_ref().map(|best| best.score);
        let mut winner = None;
        let calls = table.statuses[rows.clone()]
            .iter()
            .zip(&table.scores[rows.clone()]);
        for (row, (&status, &score)) in rows.zip(calls) {
            match status {
                Status::Pending | Status::Known | Status::Counted => continue,
                Status::Inadmissible => self.inadmissible += 1,
                Status::Done | Status::Failed => {
                    (self.nfev, self.inadmissible) = (self.nfev + 1, 0);
                    self.nfail += u64::from(status == Status::Failed);
                }
            }
            if best.is_none_or(|best| score.beats(best)) && self.noise.is_none() {
                (best, winner) = (Some(score), Some(row));
                self.extend_history(score);
            }
        }
        if let Some(row) = winner {
            Member::replace(&mut self.best, &table.points[row], table.scores[row]);
            self.residuals = table.residuals.get(&row).cloned();
        }
    }

    pub fn start_from(&mut self, best: Member) {
        self.extend_history(best.score);
        self.best = Some(best);
    }

    /// Under noise the best point is the method's to say, and its value may rise.
    pub fn adopt(
        &mut self,
        Answer {
            best,
            residuals,
            noise,
            error,
        }: Answer,
    ) {
        self.replace_best(best, residuals);
        self.noise = Some((noise, error));
    }

    /// The canonical form of a fit takes the place of any that does not beat the `bar`.
    pub fn prefer(&mut self, plainest: &Member, residuals: &Residuals, bar: Score) {
        let yields = |best: &Member| best.point != plainest.point && !best.score.beats(bar);
        if self.noise.is_none() && self.best.as_ref().is_some_and(yields) {
            self.replace_best(plainest.clone(), Some(residuals.clone()));
        }
    }

    fn replace_best(&mut self, best: Member, residuals: Option<Residuals>) {
        let value = best.score.value;
        if self.history.last().is_none_or(|&(_, last)| last != value) {
            while self
                .history
                .pop_if(|(_, earlier)| *earlier <= value)
                .is_some()
            {}
            self.extend_history(best.score);
        }
        (self.best, self.residuals) = (Some(best), residuals);
    }

    fn extend_history(&mut self, score: Score) {
        if !score.is_feasible() || score.value.is_nan() {
            return;
        }
        if self.history.len() >= MAX_HISTORY {
            let bin = |nfev: u64| (BINS_PER_E_FOLD * (nfev as f64).ln()) as u64;
            self.history.reverse();
            self.history.dedup_by_key(|&mut (nfev, _)| bin(nfev));
            self.history.reverse();
        }
        self.history.push((self.nfev, score.value));
    }
}
