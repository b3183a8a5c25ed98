//! The episodes under way, each in a numbered slot. A large batch holds thousands of them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

use super::episode::Episode;
use super::parts::Part;

#[derive(Default, Serialize, Deserialize)]
pub struct Slots {
    episodes: Vec<Option<Episode>>,
    free: Vec<usize>,
    /// For each part, the numbers and slots of the episodes that wait for a turn.
    idle: [BinaryHeap<Reverse<(u64, usize)>>; Part::COUNT],
    counts: [usize; Part::COUNT],
    pub begun: u64,
}

impl Slots {
    pub fn insert(&mut self, mut episode: Episode) -> usize {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.episodes.push(None);
            self.episodes.len() - 1
        });
        self.counts[episode.part.0] += 1;
        episode.number = self.begun;
        self.episodes[slot] = Some(episode);
        self.begun += 1;
        slot
    }

    pub fn remove(&mut self, slot: usize) -> Episode {
        let episode = self.episodes[slot].take().expect("the slot is in use");
        self.counts[episode.part.0] -= 1;
        self.free.push(slot);
        episode
    }

    /// Drops all that wait for a turn.
    pub fn drop_idle(&mut self) {
        while let Some(slot) = Part::all().find_map(|part| self.take_idle(part)) {
            self.remove(slot);
        }
    }

    pub fn set_idle(&mut self, slot: usize) {
        let Episode { part, number, .. } = self[slot];
        self.idle[part.0].push(Reverse((number, slot)));
    }

    /// The oldest comes first, since it is nearest to its end.
    pub fn take_idle(&mut self, part: Part) -> Option<usize> {
        let Reverse((_, slot)) = self.idle[part.0].pop()?;
        Some(slot)
    }

    /// Takes an idle episode out of turn.
    pub fn claim(&mut self, slot: usize) {
        let part = self[slot].part;
        self.idle[part.0].retain(|Reverse((_, other))| *other != slot);
    }

    /// For an episode that is not idle.
    pub fn reassign(&mut self, slot: usize, part: Part) {
        let old = std::mem::replace(&mut self[slot].part, part);
        self.counts[old.0] -= 1;
        self.counts[part.0] += 1;
    }

    pub fn is_under_way(&self, number: u64) -> bool {
        self.episodes
            .iter()
            .flatten()
            .any(|episode| episode.number == number)
    }

    pub fn is_idle(&self, slot: usize) -> bool {
        self.idle[self[slot].part.0]
            .iter()
            .any(|Reverse((_, idle))| *idle == slot)
    }

    pub fn has_idle(&self, part: Part) -> bool {
        !self.idle[part.0].is_empty()
    }

    pub fn has_any_idle(&self) -> bool {
        self.idle.iter().any(|waiting| !waiting.is_empty())
    }

    pub fn count(&self, part: Part) -> usize {
        self.counts[part.0]
    }
}

impl Index<usize> for Slots {
    type Output = Episode;

    fn index(&self, slot: usize) -> &Episode {
        self.episodes[slot].as_ref().expect("the slot is in use")
    }
}

impl IndexMut<usize> for Slots {
    fn index_mut(&mut self, slot: usize) -> &mut Episode {
        self.episodes[slot].as_mut().expect("the slot is in use")
    }
}
