//! The points that are out for evaluation, and the values that have come back.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::methods::Feedback;
use crate::points::Points;
use crate::score::Score;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Slot {
    Open,
    Told,
    Failed,
    /// Evaluated before, so it costs no call.
    Known,
}

#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub unit: Points,
    pub user: Points,
    pub scores: Vec<Score>,
    pub slots: Vec<Slot>,
    /// The reason for the failure in the lowest slot.
    pub failure: Option<(usize, String)>,
    constraints: Vec<f64>,
    /// Set by the first value of the run.
    constraint_count: Option<usize>,
    from_method: bool,
    first_open: usize,
    calls: usize,
}

impl Batch {
    pub fn new(dim: usize, variables: usize) -> Self {
        Self {
            unit: Points::new(dim),
            user: Points::new(variables),
            scores: Vec::new(),
            slots: Vec::new(),
            failure: None,
            constraints: Vec::new(),
            constraint_count: None,
            from_method: false,
            first_open: 0,
            calls: 0,
        }
    }

    /// Opens a slot for each of the points just written.
    pub fn open(&mut self, from_method: bool) {
        let len = self.unit.len();
        self.scores.clear();
        self.scores.resize(len, Score::UNKNOWN);
        self.slots.clear();
        self.slots.resize(len, Slot::Open);
        self.constraints.clear();
        (self.constraints).resize(len * self.constraint_count.unwrap_or(0), f64::NAN);
        (self.from_method, self.first_open, self.calls) = (from_method, 0, 0);
        self.failure = None;
    }

    pub fn clear(&mut self) {
        self.unit.clear();
        self.user.clear();
        self.open(false);
    }

    /// How many points the method is waiting for.
    pub fn asked(&self) -> usize {
        usize::from(self.from_method) * self.slots.len()
    }

    pub fn calls(&self) -> usize {
        self.calls
    }

    pub fn is_unconstrained(&self) -> bool {
        self.constraint_count == Some(0)
    }

    pub fn is_complete(&self) -> bool {
        self.first_open == self.slots.len()
    }

    pub fn open_slots(&self) -> impl Iterator<Item = usize> {
        (self.first_open..self.slots.len()).filter(|&slot| self.slots[slot] == Slot::Open)
    }

    pub fn open_span(&self, most: usize) -> Range<usize> {
        let rest = self.slots[self.first_open..].iter().take(most);
        self.first_open..self.first_open + rest.take_while(|&&slot| slot == Slot::Open).count()
    }

    /// The slots that have cost a call.
    pub fn called_slots(&self) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(|&slot| matches!(self.slots[slot], Slot::Told | Slot::Failed))
    }

    pub fn best(&self) -> Option<Score> {
        let scores = self.called_slots().map(|slot| self.scores[slot]);
        scores.min_by(|a, b| a.rank(*b))
    }

    pub fn check_open(&self, slots: &[usize]) -> Result<(), Error> {
        let mut sorted = slots.to_vec();
        sorted.sort_unstable();
        let distinct = sorted.windows(2).all(|pair| pair[0] != pair[1]);
        let open = (slots.iter()).all(|&slot| self.slots.get(slot) == Some(&Slot::Open));
        require(distinct && open, "slots", "be distinct and open", slots)
    }

    #[inline]
    pub fn fix_constraint_count(&mut self, count: usize) -> Result<(), Error> {
        match self.constraint_count {
            Some(fixed) if fixed == count => {}
            Some(fixed) => {
                let rule = format!("give {fixed} values for each point, as they did at first");
                return Err(Error::invalid("constraints", rule, count));
            }
            None => {
                self.constraint_count = Some(count);
                self.constraints.resize(self.slots.len() * count, f64::NAN);
            }
        }
        Ok(())
    }

    pub fn receive(&mut self, slot: usize, value: f64, constraints: &[f64]) {
        let width = constraints.len();
        self.constraints[slot * width..][..width].copy_from_slice(constraints);
        self.scores[slot] = Score::new(value, constraints);
        self.calls += 1;
        self.close(slot..slot + 1, Slot::Told);
    }

    pub fn receive_span(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        let span = self.first_open..self.first_open + values.len();
        for (score, value) in self.scores[span.clone()].iter_mut().zip(values) {
            *score = Score::new(value, &[]);
        }
        self.calls += span.len();
        self.close(span, Slot::Told);
    }

    pub fn receive_failure(&mut self, slot: usize, reason: String) {
        if self.failure.as_ref().is_none_or(|(first, _)| slot < *first) {
            self.failure = Some((slot, reason));
        }
        self.calls += 1;
        self.close(slot..slot + 1, Slot::Failed);
    }

    pub fn close(&mut self, span: Range<usize>, state: Slot) {
        self.slots[span].fill(state);
        let rest = &self.slots[self.first_open..];
        self.first_open += rest.iter().take_while(|&&slot| slot != Slot::Open).count();
    }

    pub fn feedback(&self) -> Feedback<'_> {
        Feedback {
            points: &self.unit,
            scores: &self.scores,
            constraints: &self.constraints,
        }
    }

    pub fn is_sound(&self, dim: usize, variables: usize) -> bool {
        let len = self.slots.len();
        let first_open = self.slots.iter().position(|&slot| slot == Slot::Open);
        self.unit.has_shape(len, dim)
            && self.user.has_shape(len, variables)
            && self.scores.len() == len
            && Some(self.constraints.len()) == len.checked_mul(self.constraint_count.unwrap_or(0))
            && self.first_open == first_open.unwrap_or(0)
            && self.calls == self.called_slots().count()
    }
}
