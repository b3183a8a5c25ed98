//! A line search by quadratic interpolation, from a start whose slope is known.
//!
//! Equation numbers are those of Nocedal and Wright, *Numerical Optimization*, 2nd edition.

use serde::{Deserialize, Serialize};

/// More trials than this cost as much as a new gradient in a few variables.
const MAX_TRIALS: usize = 10;
/// Safeguards on backtracking: the next step lies between these shares of the last. The lower one
/// drops after the first failure, since the scale is then likely to be wrong by decades.
const MIN_FIRST_BACKTRACK: f64 = 0.1;
const MIN_LATER_BACKTRACK: f64 = 0.03;
const MAX_BACKTRACK: f64 = 0.5;
/// The share for a trial without a finite value, through which no parabola passes.
const BLIND_BACKTRACK: f64 = 0.2;
/// A parabola says little beyond this multiple of the longest step tried.
const MAX_EXTRAPOLATION: f64 = 4.0;

/// A step length t, and φ(t) - φ(0).
pub type Trial = (f64, f64);

/// The minimum of the parabola through three trials in order, if it has one.
pub fn vertex([(a, fa), (b, fb), (c, fc)]: [Trial; 3]) -> Option<Trial> {
    // Newton's divided differences.
    let (left, right) = ((fb - fa) / (b - a), (fc - fb) / (c - b));
    let second = (right - left) / (c - a);
    let at = f64::midpoint(a, b) - left / (2.0 * second);
    (second > 0.0 && second.is_finite()).then_some((at, fb - second * (at - b) * (at - b)))
}

/// The minimum of the parabola that starts with this slope and passes through a trial (3.58).
pub fn tangent_vertex(slope: f64, (t, change): Trial) -> Option<Trial> {
    let second = (change / t - slope) / t;
    let at = -slope / (2.0 * second);
    (second > 0.0 && second.is_finite()).then_some((at, 0.5 * slope * at))
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LineSearch {
    /// The step to try next.
    pub step: f64,
    slope: f64,
    min_step: f64,
    max_step: f64,
    /// In order, from the start at (0, 0).
    trials: Vec<Trial>,
}

impl LineSearch {
    pub fn start(&mut self, slope: f64, min_step: f64, max_step: f64) {
        (self.slope, self.min_step, self.max_step) = (slope, min_step, max_step);
        self.step = max_step.min(1.0);
        self.trials.clear();
        self.trials.push((0.0, 0.0));
    }

    pub fn is_at_first_trial(&self) -> bool {
        self.trials.len() == 1
    }

    /// Takes the change of value at `step`, and says whether to try another: only if that is
    /// predicted to add more than the share `tolerance` to the decrease so far.
    pub fn tell(&mut self, change: f64, tolerance: f64) -> bool {
        let place = self.trials.partition_point(|&(t, _)| t < self.step);
        self.trials.insert(place, (self.step, change));
        let next = self.propose(tolerance);
        self.step = next.unwrap_or(0.0);
        next.is_some() && self.trials.len() <= MAX_TRIALS
    }

    fn propose(&self, tolerance: f64) -> Option<f64> {
        let trials = &self.trials;
        let last = trials.len() - 1;
        let best = (0..=last).fold(0, |a, b| if trials[b].1 < trials[a].1 { b } else { a });
        if best == 0 {
            return self.backtrack();
        }
        let (t, change) = trials[best];
        // A parabola that has misled once within the bracket leans on a wall, and would again.
        if self.step != t && self.step < trials[last].0 {
            return None;
        }
        let middle = best.min(last - 1);
        let parabola = match last {
            1 => tangent_vertex(self.slope, trials[1]),
            _ => vertex([trials[middle - 1], trials[middle], trials[middle + 1]]),
        };
        let furthest = (MAX_EXTRAPOLATION * t).min(self.max_step);
        match parabola {
            Some((_, lowest)) if change - lowest <= -tolerance * change => None,
            Some((at, _)) if best < last || at < furthest => Some(at).filter(|&at| at > 0.0),
            _ => (best == last && furthest > t).then_some(furthest),
        }
    }

    fn backtrack(&self) -> Option<f64> {
        let shortest = self.trials[1];
        let t = shortest.0;
        let guess = tangent_vertex(self.slope, shortest).map_or(BLIND_BACKTRACK * t, |(at, _)| at);
        let floor = match self.trials.len() {
            2 => MIN_FIRST_BACKTRACK,
            _ => MIN_LATER_BACKTRACK,
        };
        Some(guess.max(floor * t).min(MAX_BACKTRACK * t)).filter(|&t| t > self.min_step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps that a search tries on φ, with φ(0) = 0.
    fn steps(phi: impl Fn(f64) -> f64, slope: f64, max_step: f64) -> Vec<f64> {
        let mut search = LineSearch::default();
        search.start(slope, 1e-4, max_step);
        let mut tried = vec![search.step];
        while search.tell(phi(search.step), 1e-6) {
            tried.push(search.step);
        }
        tried
    }

    fn parabola_steps(minimum: f64, max_step: f64) -> Vec<f64> {
        steps(|t| t * (t - 2.0 * minimum), -2.0 * minimum, max_step)
    }

    #[test]
    fn the_vertex_of_a_known_parabola() {
        let on = |t: f64| (t, 2.0 * (t - 3.0) * (t - 3.0) - 5.0);
        assert_eq!(vertex([on(0.0), on(1.0), on(5.0)]), Some((3.0, -5.0)));
        assert_eq!(vertex([(0.0, 0.0), (1.0, 1.0), (2.0, 0.0)]), None);
        assert_eq!(tangent_vertex(-12.0, (1.0, -10.0)), Some((3.0, -18.0)));
    }

    #[test]
    fn a_parabola_takes_one_interpolation() {
        assert_eq!(parabola_steps(1.0, 100.0), [1.0]);
        assert_eq!(parabola_steps(0.25, 100.0), [1.0, 0.25]);
        assert_eq!(parabola_steps(3.0, 100.0), [1.0, 3.0]);
    }

    #[test]
    fn extrapolation_is_safeguarded_and_stops_at_the_bound() {
        assert_eq!(parabola_steps(40.0, 100.0), [1.0, 4.0, 16.0, 40.0]);
        assert_eq!(parabola_steps(40.0, 10.0), [1.0, 4.0, 10.0]);
    }

    #[test]
    fn backtracking_is_safeguarded_and_gives_up_at_the_shortest_step() {
        assert_eq!(parabola_steps(1e-9, 1.0), [1.0, 0.1, 0.003]);
        let walled = |t: f64| if t > 0.3 { f64::INFINITY } else { -t };
        assert_eq!(steps(walled, -1.0, 1.0)[..2], [1.0, 0.2]);
    }

    #[test]
    fn it_finds_the_minimum_of_a_curve() {
        let tried = steps(|t| t.exp_m1() - 2.0 * t, -1.0, 10.0);
        assert!(
            tried.iter().any(|t| (t - 2f64.ln()).abs() < 5e-3),
            "{tried:?}"
        );
    }

    #[test]
    fn it_does_not_creep_towards_a_wall() {
        let tried = steps(|t| (30.0 * (t - 3.0)).exp() - t, -1.0, 4.0);
        assert!(tried.len() < MAX_TRIALS + 1, "{tried:?}");
    }
}
