//! What the calls gave besides their values, as text that only the caller reads.
//!
//! A result needs the best call's, or those of a front. Under noise an earlier call may yet become the answer,
//! so the latest are held too.

use std::collections::{BTreeSet, VecDeque};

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
    /// The entries of a front that were last spared, and their bytes. They take no room from the others.
    #[serde(default)]
    spared: (usize, usize),
}

#[derive(Clone, Serialize, Deserialize)]
struct Entry {
    point: u64,
    /// As it is minimised.
    value: f64,
    text: String,
}

impl Outputs {
    pub fn at(&self, x: &[f64], value: f64) -> Option<&str> {
        Some(&self.entries[self.find(x, value)?].text)
    }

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
        let (calls, bytes) = outputs.spared;
        if outputs.entries.len() > MAX_CALLS.saturating_add(calls)
            || outputs.bytes > MAX_BYTES.saturating_add(bytes)
        {
            let best = self.best_outputs_entry();
            let front: BTreeSet<u64> = self
                .designs()
                .iter()
                .map(|design| hash_of(&design.x))
                .collect();
            let Outputs {
                entries,
                bytes,
                spared,
            } = &mut self.outputs;
            let (half, mut held) = (usize::midpoint(calls, entries.len()), BTreeSet::new());
            *spared = (0, 0);
            for (place, entry) in std::mem::take(entries).into_iter().enumerate().rev() {
                let is_spared = front.contains(&entry.point) && held.insert(entry.point);
                if is_spared {
                    *spared = (spared.0 + 1, spared.1 + entry.text.len());
                }
                if is_spared || place >= half || Some(place) == best {
                    entries.push_front(entry);
                }
            }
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
