//! What the calls gave besides their values, as text that only the caller reads.
//!
//! The best call's is what a result needs. Under noise an earlier call may yet become the answer,
//! so the latest are held too.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::Run;
use crate::eval::archive::hash_of;

/// When either is passed, the older half goes.
const MAX_CALLS: usize = 1024;
const MAX_BYTES: usize = 1 << 22;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outputs {
    /// Oldest first.
    entries: VecDeque<Entry>,
    bytes: usize,
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    point: u64,
    /// As it is minimised.
    value: f64,
    text: String,
}

impl Outputs {
    /// The first call there with that value. Under noise none has it, and the latest stands in.
    fn find(&self, x: &[f64], value: f64) -> Option<usize> {
        let point = hash_of(x);
        let mut entries = self.entries.iter();
        (entries.clone())
            .position(|entry| entry.point == point && entry.value == value)
            .or_else(|| entries.rposition(|entry| entry.point == point))
    }
}

impl Run {
    /// Takes the outputs of a call that has been counted. The value is in the user's sign.
    pub fn add_outputs(&mut self, x: &[f64], value: f64, text: String) {
        let (point, value) = (hash_of(x), self.setup.signed(value));
        let outputs = &mut self.outputs;
        outputs.bytes = outputs.bytes.saturating_add(text.len());
        outputs.entries.push_back(Entry { point, value, text });
        if outputs.entries.len() > MAX_CALLS || outputs.bytes > MAX_BYTES {
            let best = self.best_outputs_entry();
            let Outputs { entries, bytes } = &mut self.outputs;
            let (half, mut places) = (entries.len() / 2, 0..);
            entries.retain(|_| {
                places
                    .next()
                    .is_some_and(|at| at >= half || Some(at) == best)
            });
            *bytes = entries.iter().map(|entry| entry.text.len()).sum();
        }
    }

    pub fn best_outputs(&self) -> Option<&str> {
        Some(&self.outputs.entries[self.best_outputs_entry()?].text)
    }

    fn best_outputs_entry(&self) -> Option<usize> {
        let best = self.answer_so_far()?.best;
        self.outputs.find(&best.point, best.score.value)
    }

    /// For a caller that holds more of a call than the run can, but of a few calls only. Under
    /// noise the answer is then one of these points, or a known one. They are not stored.
    pub fn choose_answer_among(&mut self, points: Vec<Vec<f64>>) {
        self.archive.calls.shortlist = Some(points);
    }
}
