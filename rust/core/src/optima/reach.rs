//! What repeated visits teach of a basin: how far it reaches. Fresh episodes start outside that.

use super::Optima;
use crate::eval::Score;
use crate::numerics::Rng;
use crate::numerics::vector::lerp;
use crate::space::Space;

/// A visit from further off moves the reach this share of the way out to its start.
const LEARNING_RATE: f64 = 0.3;
/// A start is drawn again up to this many times. Then the clearest draw has to do.
const REDRAWS: usize = 10;
/// An optimum with this many hits is taken for the bottom of its funnel, and no mere ripple in it.
/// Each time they double, one search is let through to check that.
const ATTRACTOR_HITS: u64 = 3;
/// It catches a population whose error is below the first share of the reach, and whose best point
/// is within the second share of that error.
const NARROW: f64 = 0.5;
const CENTERED: f64 = 0.5;

impl Optima {
    /// Notes that a search from `start`, in the user's units, has ended at a known optimum.
    pub fn count_hit(&mut self, index: usize, start: &[f64]) {
        let travelled = self
            .frame
            .distance(&self.frame.position(start), &self.zones()[index].center);
        let optimum = &mut self.details[index];
        optimum.hits += 1;
        optimum.reach = lerp(optimum.reach, travelled.max(optimum.reach), LEARNING_RATE);
    }

    /// The square of the least distance to an optimum, in units of its reach.
    fn clearance(&self, point: &[f64]) -> f64 {
        let each = (self.iter()).map(|(optimum, zone)| {
            self.frame.squared_distance(&zone.center, point) / optimum.reach.powi(2)
        });
        each.fold(f64::INFINITY, f64::min)
    }

    /// Replaces a point of a `window`, while that lies within the reach of an optimum, by draws that
    /// keep `margin` from the bounds. Zones are balls in the frame alone.
    pub fn steer(&self, window: &Space, point: &mut [f64], margin: f64, rng: &mut Rng) {
        if !self.fenced || *window != self.frame {
            return;
        }
        let (mut clearance, mut draw) = (self.clearance(point), point.to_vec());
        for _ in 0..REDRAWS {
            if clearance > 1.0 {
                return;
            }
            self.frame.redraw(&mut draw, margin, rng);
            let new = self.clearance(&draw);
            if new > clearance {
                clearance = new;
                point.copy_from_slice(&draw);
            }
        }
    }

    /// The first of some draws in the frame that lies in no zone. A hop is to find a neighbouring
    /// basin, so it need not clear the whole reach.
    pub fn outside_zones(&self, mut draw: impl FnMut() -> Vec<f64>) -> Vec<f64> {
        let is_clear = |point: &Vec<f64>| !self.zones().iter().any(|zone| zone.holds(point));
        let redraws = if self.fenced { REDRAWS } else { 0 };
        let clear = std::iter::repeat_with(&mut draw)
            .take(redraws)
            .find(is_clear);
        clear.unwrap_or_else(draw)
    }

    /// As [`Self::catch`], for a population among ripples, where an optimum nearby says nothing of
    /// where it will end unless other searches have ended there too.
    pub fn attractor(&self, point: &[f64], error: f64, score: Score) -> Option<usize> {
        self.iter().position(|(optimum, zone)| {
            self.fenced
                && optimum.hits >= ATTRACTOR_HITS
                && !optimum.hits.is_power_of_two()
                && !score.beats(zone.score)
                && error < NARROW * optimum.reach
                && self.frame.distance(point, &zone.center) < CENTERED * error
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::eval::Member;
    use crate::space::Variable;

    /// Beside a zone from 0.3 to 0.7.
    fn landing(fenced: bool, draws: &[f64]) -> f64 {
        let mut optima = Optima::new(&Space::new(&[Variable::real(0.0, 1.0)]).unwrap(), fenced);
        optima.add(Member::new(&[0.5], Score::new(0.0, &[])), 0.0, 0.5);
        let mut draws = draws.iter().cycle();
        optima.outside_zones(|| vec![*draws.next().unwrap()])[0]
    }

    #[test]
    fn a_hop_lands_outside_the_zones_if_it_can() {
        assert_eq!(landing(true, &[0.4, 0.65, 0.75, 0.9]), 0.75);
        assert_eq!(landing(true, &[0.4]), 0.4);
        assert_eq!(landing(false, &[0.4, 0.75]), 0.4);
    }
}
