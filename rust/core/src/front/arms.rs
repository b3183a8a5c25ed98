//! Whose turn it is among the ways to choose a point: each has a fixed share of the calls, and earns more by
//! what its calls have lately added to the front.

use serde::{Deserialize, Serialize};

use crate::numerics::vector::lerp;

/// The fixed shares, and the gain that each is trusted with at first. The scalarised searches divide theirs.
const STEPS: [(Step, Terms); 5] = [
    (
        Step::LocalModel,
        Terms {
            share: 0.2,
            gain: 0.1,
        },
    ),
    (
        Step::WideModel,
        Terms {
            share: 0.07,
            gain: 0.1,
        },
    ),
    (
        Step::Interpolation,
        Terms {
            share: 0.02,
            gain: 0.0,
        },
    ),
    (
        Step::Recombination,
        Terms {
            share: 0.03,
            gain: 0.0,
        },
    ),
    (
        Step::Mutation,
        Terms {
            share: 0.03,
            gain: 0.0,
        },
    ),
];
const SEARCHES_SHARE: f64 = 0.1;
/// The share that is divided by the gains.
const EARNED_SHARE: f64 = 0.7;
/// A gain is a moving mean over a few calls at first, and over more as the run grows and gains get rare.
const SHORTEST_MEMORY: f64 = 10.0;
const LONGEST_MEMORY: f64 = 100.0;
const MEMORY_SHARE: f64 = 0.01;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// By processes of the calls around a member, or of calls all over the box.
    LocalModel,
    WideModel,
    Interpolation,
    Recombination,
    Mutation,
    /// By the scalarised search in this place.
    Search(usize),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Terms {
    share: f64,
    gain: f64,
}

#[derive(Serialize, Deserialize)]
struct Arm {
    step: Step,
    terms: Terms,
    /// The calls that it has had ahead of the others, each divided by its share at the time.
    virtual_time: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Arms(Vec<Arm>);

impl Arms {
    pub fn new(searches: usize) -> Self {
        let terms = Terms {
            share: SEARCHES_SHARE / searches as f64,
            gain: 0.0,
        };
        let all = STEPS
            .into_iter()
            .chain((0..searches).map(|place| (Step::Search(place), terms)));
        Self(
            all.map(|(step, terms)| Arm {
                step,
                terms,
                virtual_time: 0.0,
            })
            .collect(),
        )
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn step(&self, arm: usize) -> Step {
        self.0[arm].step
    }

    /// The next of the `open` arms, by weighted fair queueing, and its share of the calls.
    pub fn next(&mut self, open: &[usize]) -> (usize, f64) {
        let time = |arm: &usize| self.0[*arm].virtual_time;
        let next = open
            .iter()
            .copied()
            .min_by(|a, b| time(a).total_cmp(&time(b)))
            .expect("one is always open");
        let elapsed = time(&next);
        for arm in &mut self.0 {
            arm.virtual_time = (arm.virtual_time - elapsed).max(0.0);
        }
        let total: f64 = open.iter().map(|&arm| self.0[arm].terms.gain).sum();
        let Terms { share, gain } = self.0[next].terms;
        (
            next,
            share + EARNED_SHARE * gain / total.max(f64::MIN_POSITIVE),
        )
    }

    pub fn charge(&mut self, arm: usize, calls: usize, share: f64) {
        self.0[arm].virtual_time += calls as f64 / share;
    }

    /// For one call, in a run of this many.
    pub fn reward(&mut self, arm: usize, gain: f64, calls: usize) {
        let memory = (MEMORY_SHARE * calls as f64).clamp(SHORTEST_MEMORY, LONGEST_MEMORY);
        let mean = &mut self.0[arm].terms.gain;
        *mean = lerp(*mean, gain, memory.recip());
    }
}
