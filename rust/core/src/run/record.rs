//! The counts, the answer and the history of a run.

use std::ops::Range;

use super::batch::Batch;
use super::tickets::Tickets;
use crate::eval::{Answer, Member, Noise, Score, Status, Table};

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
    pub answer: Option<Answer>,
    /// The call count and value at each feasible improvement.
    pub history: Vec<(u64, f64)>,
}

impl Record {
    /// Takes in the calls of a batch, in the order of their tickets.
    #[inline]
    pub fn absorb(&mut self, tickets: &Tickets, batch: &Batch, noise: &Noise) {
        if batch.ids.is_empty() {
            return;
        }
        for request in &tickets.requests {
            self.absorb_rows(&request.table, request.rows(&batch.ids), noise);
        }
        if let Some((_, reason)) = &batch.failure {
            self.first_failure.get_or_insert_with(|| reason.clone());
        }
        self.nit += batch.rounds + u64::from(batch.is_complete() && batch.calls > 0);
    }

    #[inline]
    pub fn absorb_rows(&mut self, table: &Table, rows: Range<usize>, noise: &Noise) {
        let (mut bar, mut winner) = (self.answer.as_ref().map(|answer| answer.bar), None);
        for row in rows {
            match table.statuses[row] {
                Status::Pending | Status::Known | Status::Counted => continue,
                Status::Inadmissible => self.inadmissible += 1,
                status @ (Status::Done | Status::Failed) => {
                    (self.nfev, self.inadmissible) = (self.nfev + 1, 0);
                    self.nfail += u64::from(status == Status::Failed);
                }
            }
            if let Some(score) = Answer::challenge(bar, table, row, noise) {
                (bar, winner) = (Some(score), Some(row));
                self.extend_history(score);
            }
        }
        if let Some((row, score)) = winner.zip(bar) {
            let (x, residuals) = (&table.points[row], table.residuals.get(&row).cloned());
            match &mut self.answer {
                Some(answer) => answer.yield_to(x, score, residuals),
                None => self.answer = Some(Answer::exact(Member::new(x, score), residuals)),
            }
        }
    }

    /// Takes the method's answer, whose value may be higher than the last.
    pub fn adopt(&mut self, answer: Answer) {
        let score = answer.best.score;
        if self
            .history
            .last()
            .is_none_or(|&(_, last)| last != score.value)
        {
            while (self.history.pop_if(|(_, earlier)| *earlier <= score.value)).is_some() {}
            self.extend_history(score);
        }
        self.answer = Some(answer);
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
