//! A line search by parabolas, from a start whose slope is known.

use serde::{Deserialize, Serialize};

const MAX_TRIALS: usize = 10;

/// A place on a line and the height there.
pub type Trial = (f64, f64);

/// The lowest point of the parabola through three trials in order, if it has one.
pub fn vertex([(a, fa), (b, fb), (c, fc)]: [Trial; 3]) -> Option<Trial> {
    let (left, right) = ((fb - fa) / (b - a), (fc - fb) / (c - b));
    let bend = (right - left) / (c - a);
    let at = f64::midpoint(a, b) - left / (2.0 * bend);
    (bend > 0.0 && bend.is_finite()).then_some((at, fb - bend * (at - b) * (at - b)))
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    /// The step to try next.
    pub step: f64,
    slope: f64,
    shortest: f64,
    longest: f64,
    /// In order, from the start at (0, 0).
    trials: Vec<Trial>,
}

impl Line {
    pub fn new() -> Self {
        Self {
            step: 0.0,
            slope: 0.0,
            shortest: 0.0,
            longest: 0.0,
            trials: vec![(0.0, 0.0)],
        }
    }

    pub fn start(&mut self, slope: f64, shortest: f64, longest: f64) {
        (self.slope, self.shortest, self.longest) = (slope, shortest, longest);
        self.step = longest.min(1.0);
        self.trials.truncate(1);
    }

    /// Takes the height at `step`, and says whether to try another: only if that promises more
    /// than the share `worth` of what has been gained.
    pub fn tell(&mut self, height: f64, worth: f64) -> bool {
        let place = self.trials.partition_point(|&(t, _)| t < self.step);
        self.trials.insert(place, (self.step, height));
        let next = self.propose(worth);
        self.step = next.unwrap_or(0.0);
        next.is_some() && self.trials.len() <= MAX_TRIALS
    }

    fn propose(&self, worth: f64) -> Option<f64> {
        let trials = &self.trials;
        let last = trials.len() - 1;
        let best = (0..=last).fold(0, |a, b| if trials[b].1 < trials[a].1 { b } else { a });
        if best == 0 {
            let t = trials[1].0;
            let guess = self.tangent_vertex(trials[1]).map_or(0.2 * t, |(at, _)| at);
            let floor = if last == 1 { 0.1 } else { 0.03 };
            return Some(guess.max(floor * t).min(0.5 * t)).filter(|&t| t > self.shortest);
        }
        let (t, height) = trials[best];
        let middle = best.min(last - 1);
        let parabola = match last {
            1 => self.tangent_vertex(trials[1]),
            _ => vertex([trials[middle - 1], trials[middle], trials[middle + 1]]),
        };
        let furthest = (4.0 * t).min(self.longest);
        match parabola {
            Some((_, lowest)) if height - lowest <= -worth * height => None,
            Some((at, _)) if best < last || at < furthest => Some(at).filter(|&at| at > 0.0),
            _ => (best == last && furthest > t).then_some(furthest),
        }
    }

    /// The lowest point of the parabola that has the start's slope and passes through a trial.
    fn tangent_vertex(&self, (t, height): Trial) -> Option<Trial> {
        let bend = (height / t - self.slope) / t;
        let at = -self.slope / (2.0 * bend);
        (bend > 0.0 && bend.is_finite()).then_some((at, 0.5 * self.slope * at))
    }

    pub fn is_sound(&self) -> bool {
        !self.trials.is_empty()
    }
}
