//! The counts, the best point and the history of a run.

use serde::{Deserialize, Serialize};

use super::batch::{Batch, Slot};
use crate::score::Score;

const MAX_HISTORY: usize = 4096;

#[derive(Clone, Serialize, Deserialize)]
pub struct Best {
    pub unit: Vec<f64>,
    pub user: Vec<f64>,
    pub score: Score,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Record {
    pub nfev: u64,
    pub nit: u64,
    pub nfail: u64,
    pub first_failure: Option<String>,
    pub best: Option<Best>,
    /// The call count and value at each feasible improvement.
    pub history: Vec<(u64, f64)>,
}

impl Record {
    /// Takes in the calls of a batch, in the order of its slots.
    pub fn absorb(&mut self, batch: &Batch) {
        let mut leader = self.best.as_ref().map(|best| best.score);
        let mut winner = None;
        for slot in batch.called_slots() {
            self.nfev += 1;
            let score = batch.scores[slot];
            if leader.is_none_or(|leader| score.beats(leader)) {
                (leader, winner) = (Some(score), Some(slot));
                self.extend_history(score);
            }
        }
        if let Some(slot) = winner {
            let (mut unit, mut user) = self
                .best
                .take()
                .map(|b| (b.unit, b.user))
                .unwrap_or_default();
            batch.unit[slot].clone_into(&mut unit);
            batch.user[slot].clone_into(&mut user);
            let score = batch.scores[slot];
            self.best = Some(Best { unit, user, score });
        }
        if let Some((_, reason)) = &batch.failure {
            self.nfail += batch.slots.iter().filter(|&&s| s == Slot::Failed).count() as u64;
            self.first_failure.get_or_insert_with(|| reason.clone());
        }
        self.nit += u64::from(batch.is_complete() && batch.calls() > 0);
    }

    fn extend_history(&mut self, score: Score) {
        if !score.is_feasible() || score.value.is_nan() {
            return;
        }
        if self.history.len() >= MAX_HISTORY {
            // One entry for each 1% of calls is as much as a plot can show.
            let bin = |nfev: u64| (100.0 * (nfev as f64).ln()) as u64;
            self.history.reverse();
            self.history.dedup_by_key(|&mut (nfev, _)| bin(nfev));
            self.history.reverse();
        }
        self.history.push((self.nfev, score.value));
    }

    pub fn is_sound(&self, dim: usize, variables: usize) -> bool {
        let fits = |best: &Best| best.unit.len() == dim && best.user.len() == variables;
        self.best.as_ref().is_none_or(fits) && self.nfev.max(self.nit).max(self.nfail) < 1 << 62
    }
}
