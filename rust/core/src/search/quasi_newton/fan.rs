//! The line search with workers to spare: several step lengths at once, and the probes of the next
//! gradient at the likeliest of them. An iteration then takes one round of calls, and not three.

use std::collections::BTreeMap;

use super::QuasiNewton;
use crate::context::Context;
use crate::eval::{Feedback, best_index};
use crate::numerics::Points;
use crate::search::Progress;

/// Multiples of the proposed step, the likeliest first. More would only add stragglers.
const LENGTHS: [f64; 5] = [1.0, 0.35, 2.5, 0.1, 0.6];
const LONGEST: usize = 2;
/// With fewer workers than this, other episodes need them more, and the fan ends at the longest.
const MANY_WORKERS: usize = 20;
/// The first step, whose gradient is known, is taken if it gains this share of what the best does.
const GOOD_ENOUGH: f64 = 0.7;
/// If the longest step gains this share of what a straight line would, the next fan starts at this
/// multiple of it.
const STRAIGHT: f64 = 0.8;
const EXTRAPOLATION: f64 = 3.0;

impl QuasiNewton {
    pub(super) fn ask_fan(&mut self, context: Context, points: &mut Points) {
        let probes =
            context.space.continuous_axes().len() * (1 + usize::from(self.differences.central));
        let has_probes = probes <= context.spare_workers && self.differences.fits_one_request();
        let most = if context.batch_size < MANY_WORKERS {
            LONGEST + 1
        } else {
            LENGTHS.len()
        };
        let lengths = (1 + context.spare_workers - if has_probes { probes } else { 0 }).min(most);
        for length in &LENGTHS[..lengths] {
            self.push_step(context, length * self.line.step, points);
        }
        if has_probes {
            let first = points[0].to_vec();
            self.differences.ask(&first, context, points);
        }
        self.fan = Some(lengths);
    }

    pub(super) fn tell_fan(
        &mut self,
        context: Context,
        feedback: Feedback,
        lengths: usize,
    ) -> Progress<'_> {
        let gain = |row: usize| self.current.score.gap_to(feedback.scores[row]);
        let best = best_index(&feedback.scores[..lengths]);
        if self.next.score.beats(self.current.score)
            && !feedback.scores[best].beats(self.next.score)
        {
            // The shorter steps of the round before were better.
            return self.take_step(context);
        }
        if gain(best) <= 0.0 {
            let shortest = (0..lengths).fold(0, |a, b| if LENGTHS[b] < LENGTHS[a] { b } else { a });
            let change = -gain(shortest) / self.scale;
            self.line.step *= LENGTHS[shortest];
            return if self.line.tell(change, 0.0) {
                Progress::Working
            } else {
                self.recover()
            };
        }
        let goes_on = best == LONGEST && gain(best) > STRAIGHT * LENGTHS[LONGEST] * gain(0);
        let has_gradient = feedback.scores.len() > lengths
            && gain(0) >= GOOD_ENOUGH * gain(best)
            && feedback.scores[0].beats(self.next.score);
        let row = if has_gradient { 0 } else { best };
        if feedback.scores[best].beats(self.lowest) {
            self.lowest = feedback.scores[best];
        }
        self.next
            .improve(&feedback.points[row], feedback.scores[row]);
        if goes_on {
            self.line.step *= LENGTHS[LONGEST] * EXTRAPOLATION;
            return Progress::Working;
        }
        if let Progress::Ended(ending) = self.take_step(context) {
            return Progress::Ended(ending);
        }
        if !has_gradient {
            return Progress::Working;
        }
        let mut points = Points::new(feedback.points.dim());
        points.push(feedback.points.span(lengths..feedback.scores.len()));
        let probes = Feedback {
            points: &points,
            scores: &feedback.scores[lengths..],
            constraints: &[],
            residuals: &BTreeMap::new(),
        };
        self.take_probes(context, probes)
    }
}
