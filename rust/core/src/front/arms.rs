//! Whose turn it is among the ways to choose a point: each has a fixed share of the calls, and earns more by
//! what its calls have lately added to the front.

use serde::{Deserialize, Serialize};

use crate::numerics::vector::lerp;

/// The fixed shares. Late in a run, filling the front in earns steady small gains, and the steps that can find
/// a better front need more of their own. The scalarised searches divide theirs.
const STEPS: [(Step, Share); 5] = [
    (
        Step::LocalModel,
        Share {
            early: 0.2,
            late: 0.2,
        },
    ),
    (
        Step::WideModel,
        Share {
            early: 0.07,
            late: 0.07,
        },
    ),
    (
        Step::Interpolation,
        Share {
            early: 0.02,
            late: 0.02,
        },
    ),
    (
        Step::Recombination,
        Share {
            early: 0.03,
            late: 0.06,
        },
    ),
    (
        Step::Mutation,
        Share {
            early: 0.03,
            late: 0.14,
        },
    ),
];
const SEARCHES: Share = Share {
    early: 0.1,
    late: 0.4,
};
/// The calls at which they are halfway.
const HALFWAY: f64 = 2000.0;
/// The gain that the models are trusted with at first.
const FIRST_GAIN: f64 = 0.1;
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
struct Share {
    early: f64,
    late: f64,
}

#[derive(Serialize, Deserialize)]
struct Arm {
    step: Step,
    share: Share,
    gain: f64,
    /// The calls that it has had ahead of the others, each divided by its share at the time.
    virtual_time: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Arms(Vec<Arm>);

impl Arms {
    pub fn new(searches: usize) -> Self {
        let share = Share {
            early: SEARCHES.early / searches as f64,
            late: SEARCHES.late / searches as f64,
        };
        let all = STEPS
            .into_iter()
            .chain((0..searches).map(|place| (Step::Search(place), share)));
        let arm = |(step, share)| Arm {
            step,
            share,
            gain: FIRST_GAIN * f64::from(matches!(step, Step::LocalModel | Step::WideModel)),
            virtual_time: 0.0,
        };
        Self(all.map(arm).collect())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn step(&self, arm: usize) -> Step {
        self.0[arm].step
    }

    /// The next of the `open` arms, by weighted fair queueing, and its share of the calls.
    pub fn next(&mut self, open: &[usize], calls: usize) -> (usize, f64) {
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
        let total: f64 = open.iter().map(|&arm| self.0[arm].gain).sum();
        let Arm { share, gain, .. } = self.0[next];
        let share = lerp(
            share.late,
            share.early,
            1.0 / (1.0 + (calls as f64 / HALFWAY).powi(2)),
        );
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
        let mean = &mut self.0[arm].gain;
        *mean = lerp(*mean, gain, memory.recip());
    }
}
