//! The best point so far, and what is left to do there.

use serde::{Deserialize, Serialize};

use crate::eval::{Member, Residuals, Score, Table, best_index};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Incumbent {
    /// In the user's units. Under noise, the point believed best.
    pub best: Option<Member>,
    pub residuals: Option<Residuals>,
    pub state: State,
    /// It came from outside the run, and the next episode is to refine it.
    pub is_given: bool,
    /// It is the canonical form of a fit, and yields only to a score that beats this.
    pub bar: Option<Score>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum State {
    /// The episode in this slot found it, and goes on.
    Improving(usize),
    /// It waits to be polished. A local search has converged to it if it `is_smooth`.
    Unpolished { is_smooth: bool },
    #[default]
    Finished,
}

impl Incumbent {
    #[inline]
    pub fn score(&self) -> Score {
        self.best.as_ref().map_or(Score::UNKNOWN, |best| best.score)
    }

    /// Takes the best row of a table if that is better, and then gives its point.
    #[inline]
    pub fn improve(&mut self, table: &Table) -> Option<&[f64]> {
        let row = best_index(&table.scores);
        if self.bar.is_some_and(|bar| !table.scores[row].beats(bar)) {
            return None;
        }
        self.bar = None;
        let unknown = || Member::new(&table.points[row], Score::UNKNOWN);
        let best = self.best.get_or_insert_with(unknown);
        best.improve(&table.points[row], table.scores[row])
            .then(|| {
                self.residuals = table.residuals.get(&row).cloned();
                &best.point[..]
            })
    }

    pub fn prefer(&mut self, best: Member, residuals: Residuals, bar: Score) {
        (self.best, self.residuals, self.bar) = (Some(best), Some(residuals), Some(bar));
    }

    pub fn finder(&self) -> Option<usize> {
        match self.state {
            State::Improving(slot) => Some(slot),
            _ => None,
        }
    }

    pub fn is_unpolished(&self) -> bool {
        matches!(self.state, State::Unpolished { .. })
    }
}
