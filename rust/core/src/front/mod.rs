//! The search for a Pareto front. Gaussian processes, cheap steps and scalarised searches share the calls by
//! what each has lately added to it. `docs/methods.md` describes them.

mod arms;
mod frame;
mod map;
mod members;
mod moves;
mod scalarised;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::auto::NoiseCheck;
use crate::context::{Accuracy, Context};
use crate::eval::{Answer, Design, Status, Table};
use crate::method::{Label, Method, Purpose, Verdict, View};
use crate::numerics::{Points, Rng};
use crate::search::{Aim, Surrogate};
use crate::space::Space;
use arms::{Arms, Step};
use frame::Frame;
use map::Map;
use members::Members;
use scalarised::Scalarised;

/// The run opens with this many spread points, and one more for each variable up to a limit.
const DESIGN: usize = 4;
const LARGEST_DESIGN: usize = 100;
/// Models may choose this many calls, plus this multiple of the root of the run's. So their share of the
/// time falls as a run grows, with no look at a clock.
const MODEL_CALLS: f64 = 800.0;
const MODEL_GROWTH: f64 = 6.0;
/// Each call under way adds to the cost of the next suggestion.
const MOST_PENDING: usize = 64;
/// No call counts as a larger gain than this, in widths of the front.
const LARGEST_GAIN: f64 = 0.3;
/// A cheap request has a point for each this many calls so far, up to this many.
const CALLS_A_POINT: usize = 300;
const LARGEST_REQUEST: usize = 64;
/// They set out from this many members at most, since finding one takes longer than a step.
const MOST_PICKS: usize = 24;
/// The member for a step is chosen among this many, by the gaps beside them.
const MODEL_CANDIDATES: usize = 8;
const CHEAP_CANDIDATES: usize = 2;
/// The share of recombinations that take their difference from neighbours.
const NEAR_MATES: f64 = 0.3;
/// The scalarised searches join after this many calls, and more for each variable.
const SEARCHES_JOIN: f64 = 100.0;
const SEARCHES_JOIN_A_VARIABLE: f64 = 10.0;
/// The frame is drawn anew, and under noise the members, when the calls have grown by this share.
const REDRAWING: f64 = 0.02;
/// Poor trades are dropped each time they have grown by this factor.
const PRUNING: f64 = 1.2;
/// It takes its least widths from up to this many calls.
const SAMPLED_CALLS: usize = 200;
/// The front has settled at the spacing that this many members would have, if no call has added that much
/// for half of the run. That takes at least this many calls for each variable.
const SETTLED_MEMBERS: f64 = 300.0;
const LEAST_CALLS_A_VARIABLE: f64 = 500.0;
/// Under noise, half of the calls repeat members after this many, and this share at most. The front has
/// settled when their errors are this share of its width.
const HALF_REPEATS: f64 = 500.0;
const MOST_REPEATS: f64 = 0.9;
const SETTLED_ERROR: f64 = 0.005;
/// One call in this many is a repeat until the noise has been measured by this many.
const EARLY_REPEATS: usize = 8;
const LEAST_REPEATS: u64 = 3;
/// The one model of a noisy run aims past the ends in this share of its turns.
const WIDE_UNDER_NOISE: f64 = 0.3;
/// The number of the requests that no arm has made.
const NO_ARM: usize = usize::MAX;

/// A point that a model has chosen, until its call is back.
#[derive(Serialize, Deserialize)]
struct Expected {
    x: Vec<f64>,
    values: Vec<f64>,
    /// The member that it was to improve on.
    from: Option<Vec<f64>>,
}

#[derive(Serialize, Deserialize)]
pub struct Front {
    members: Members,
    /// Once there is a member.
    map: Option<Map>,
    /// The part of the box that the steps see.
    window: Space,
    arms: Arms,
    /// The local one and the wide one. Under noise the latter holds every call, and judges the members.
    models: [Surrogate; 2],
    expected: Vec<Expected>,
    searches: Vec<Scalarised>,
    check: Option<NoiseCheck>,
    is_noisy: bool,
    asked: usize,
    model_calls: f64,
    /// The calls seen: in all, when the map was last drawn and the members pruned, and when one last led the front clearly.
    seen: usize,
    drawn_at: usize,
    pruned_at: usize,
    advanced_at: usize,
}

impl Front {
    pub fn new(space: &Space, objectives: usize, may_be_noisy: bool) -> Self {
        let end =
            |i: usize| Scalarised::new((0..objectives).map(|j| f64::from(i == j)).collect(), space);
        Self {
            members: Members::new(objectives),
            map: None,
            window: space.focus(&space.origin(), space.sizes()),
            arms: Arms::new(objectives + 1),
            models: Default::default(),
            expected: Vec::new(),
            searches: (0..objectives).map(end).collect(),
            check: may_be_noisy.then(NoiseCheck::default),
            is_noisy: false,
            asked: 0,
            model_calls: 0.0,
            seen: 0,
            drawn_at: 0,
            pruned_at: 0,
            advanced_at: 0,
        }
    }

    /// Goes on with a run whose working state is lost.
    pub fn take_over(&mut self, designs: Vec<Design>, calls: usize) {
        self.members.extend(designs);
        (self.asked, self.seen, self.advanced_at) = (calls, calls, calls);
    }

    pub fn designs(&self) -> &[Design] {
        &self.members.designs
    }

    fn frame(members: &Members, context: Context) -> Frame {
        let (mut sample, archive) = (
            Points::new(context.objectives.len()),
            &context.archive.calls,
        );
        let calls = archive.iter().step_by(1 + archive.len() / SAMPLED_CALLS);
        for (table, row) in calls.filter(|(table, row)| table.scores[*row].value.is_finite()) {
            sample.push(&table.objectives_of(row).collect::<Vec<_>>());
        }
        Frame::new(members.values(), &sample, context.objectives)
    }

    /// Brings the map up to date, with the window, and under noise the members.
    fn redraw(&mut self, view: View) {
        let space = view.context.space;
        if view.noise.is_present() && !std::mem::replace(&mut self.is_noisy, true) {
            self.models[1] = Surrogate::from_archive(view.context.within(Some(&self.window)));
        } else if self.map.is_some()
            && (self.seen - self.drawn_at) as f64 <= REDRAWING * self.seen as f64
            && !(self.is_noisy && self.models[1].is_crowded(space))
        {
            return;
        }
        self.drawn_at = self.seen;
        if self.is_noisy
            && let Some(designs) =
                self.models[1].believed_designs(view.context.within(Some(&self.window)), view.noise)
        {
            self.members = Members::new(view.context.objectives.len());
            self.members.extend(designs);
        }
        self.map = None;
        if self.members.is_empty() {
            return;
        }
        let frame = Self::frame(&self.members, view.context);
        if self.seen as f64 >= PRUNING * self.pruned_at as f64 {
            self.pruned_at = self.seen;
            self.members.drop_poor_trades(&frame);
        }
        self.map = Some(Map::new(&self.members, frame));
        if space.may_be_loose() {
            self.refocus(space);
        }
    }

    /// Keeps the window around the members, at the sizes that the searches have found the variables to have.
    fn refocus(&mut self, space: &Space) {
        let largest = |column: &dyn Fn(usize) -> f64| {
            (0..space.variable_count()).map(column).collect::<Vec<_>>()
        };
        let sizes = largest(&|i| {
            self.searches
                .iter()
                .map(|search| search.episodes.findings.optima.frame.sizes()[i])
                .fold(f64::INFINITY, f64::min)
        });
        let reach = largest(&|i| {
            self.members
                .designs
                .iter()
                .map(|design| design.x[i].abs())
                .fold(0.0, f64::max)
        });
        let window = space.focus(&reach, &sizes);
        if !space.is_in_focus(&self.window.clone().with_sizes(&sizes), &reach)
            && window != self.window
        {
            self.models
                .iter_mut()
                .for_each(|model| model.move_to(&window));
            self.window = window;
        }
    }

    fn can_take(&self, step: Step, view: View) -> bool {
        let (context, calls) = (view.context, self.asked as f64);
        match step {
            Step::LocalModel | Step::Search(_) if self.is_noisy => false,
            Step::LocalModel | Step::WideModel => {
                Surrogate::suits(context)
                    && self.expected.len() < MOST_PENDING
                    && self.model_calls < MODEL_CALLS + MODEL_GROWTH * calls.sqrt()
            }
            Step::Interpolation | Step::Recombination => self.members.len() > 1,
            Step::Mutation => true,
            // Nothing else finds the scale of a variable without bounds.
            Step::Search(place)
                if place < context.objectives.len() && context.space.is_boundless() =>
            {
                true
            }
            Step::Search(place) => {
                calls >= SEARCHES_JOIN + SEARCHES_JOIN_A_VARIABLE * context.space.dim() as f64
                    && self
                        .searches
                        .get(place)
                        .map_or(self.map.is_some(), |search| !search.has_converged())
            }
        }
    }

    /// The points of a member and its neighbours. Without a member, the call that is nearest to feasible stands in.
    fn pick(&self, view: View, candidates: usize, rng: &mut Rng) -> (Vec<usize>, Vec<Vec<f64>>) {
        let Some(map) = &self.map else {
            let nearest = view.answer.filter(|answer| answer.best.score.is_finite());
            let drawn = || self.window.decode(&self.window.draw(0.0, rng));
            return (
                Vec::new(),
                vec![nearest.map_or_else(drawn, |answer| answer.best.point.clone())],
            );
        };
        let near = map.pick(&self.members, candidates, rng);
        let points = near
            .iter()
            .map(|&index| self.members.designs[index].x.clone())
            .collect();
        (near, points)
    }

    fn suggest(&mut self, view: View, is_wide: bool, rng: &mut Rng) -> Option<Vec<f64>> {
        let (near, points) = self.pick(view, MODEL_CANDIDATES, rng);
        let expected: Vec<&[f64]> = self
            .expected
            .iter()
            .map(|call| &call.values[..])
            .filter(|values| !values.is_empty())
            .collect();
        let aims_wide = is_wide && (!self.is_noisy || rng.chance(WIDE_UNDER_NOISE));
        let corners = self
            .map
            .as_ref()
            .map(|map| map.corners(&near, aims_wide, &expected, rng));
        let (context, model) = (
            view.context.within(Some(&self.window)),
            &mut self.models[usize::from(is_wide)],
        );
        let neighbours: Vec<_> = points.iter().map(|x| self.window.encode(x)).collect();
        let mut aim = Aim {
            corners: corners.unwrap_or_default(),
            neighbours,
            reach: f64::INFINITY,
        };
        if !self.is_noisy {
            let designs = near.iter().map(|&index| &self.members.designs[index]);
            aim.reach = model.choose_calls(context, designs, &aim.neighbours[0], is_wide);
        }
        let pending: Vec<_> = self
            .expected
            .iter()
            .map(|call| self.window.encode(&call.x))
            .collect();
        let (point, values) = model.suggest_for(context, view.noise, &aim, &pending, rng)?;
        let x = self.decode_from(&points[0], &point);
        let from = (!is_wide).then(|| points[0].clone());
        self.expected.push(Expected {
            x: x.clone(),
            values,
            from,
        });
        Some(x)
    }

    /// What a step has left alone keeps its very bits, and so does an objective that depends on that alone.
    fn decode_from(&self, start: &[f64], point: &[f64]) -> Vec<f64> {
        let mut x = self.window.decode(point);
        for (axis, _) in self
            .window
            .encode(start)
            .iter()
            .zip(point)
            .enumerate()
            .filter(|(_, (a, b))| a == b)
        {
            let variable = self.window.variable_of(axis);
            x[variable] = start[variable];
        }
        x
    }

    fn step_cheaply(&self, near: &[Vec<f64>], step: Step, rng: &mut Rng) -> Vec<f64> {
        let window = &self.window;
        let mut point = window.encode(&near[0]);
        let neighbour =
            |rng: &mut Rng| window.encode(&near[near.len() - 1 - rng.below(near.len() - 1)]);
        let member =
            |rng: &mut Rng| window.encode(&self.members.designs[rng.below(self.members.len())].x);
        match step {
            Step::Interpolation => {
                moves::interpolate(window, &mut point, [&neighbour(rng), &neighbour(rng)], rng);
            }
            Step::Recombination if rng.chance(NEAR_MATES) => {
                moves::recombine(window, &mut point, [&neighbour(rng), &neighbour(rng)], rng);
            }
            Step::Recombination => {
                moves::recombine(window, &mut point, [&member(rng), &member(rng)], rng);
            }
            _ => {}
        }
        let x = self.decode_from(&near[0], &point);
        if x != near[0] {
            return x;
        }
        moves::mutate(window, &mut point, rng);
        self.decode_from(&near[0], &point)
    }

    /// Puts the points of one arm into `points`.
    fn take_turn(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        let open: Vec<usize> = (0..self.arms.len())
            .filter(|&arm| self.can_take(self.arms.step(arm), view))
            .collect();
        let (arm, share) = self.arms.next(&open, self.asked);
        let mut label = Purpose::Suggestion.label(arm);
        match self.arms.step(arm) {
            Step::Search(place) => {
                if let (None, Some(map)) = (self.searches.get(place), &self.map) {
                    let weights = map.frame.widths.iter().map(|width| width.recip());
                    self.searches
                        .push(Scalarised::new(weights.collect(), view.context.space));
                }
                label = self.searches[place].propose(view, rng, points);
                label.number = label.number * self.arms.len() + arm;
            }
            step @ (Step::LocalModel | Step::WideModel) => {
                self.model_calls += 1.0;
                let x = self.suggest(view, step == Step::WideModel, rng);
                points.push(&x.unwrap_or_else(|| {
                    self.step_cheaply(&self.pick(view, 1, rng).1, Step::Mutation, rng)
                }));
            }
            step => {
                let count = (1 + self.asked / CALLS_A_POINT).min(LARGEST_REQUEST);
                while points.len() < count {
                    let (_, near) = self.pick(view, CHEAP_CANDIDATES, rng);
                    for _ in 0..count.div_ceil(MOST_PICKS) {
                        points.push(&self.step_cheaply(&near, step, rng));
                    }
                }
            }
        }
        self.arms.charge(arm, points.len(), share);
        label
    }

    /// Under noise: the member whose values are least sure, of two.
    fn member_to_repeat(&self, view: View, rng: &mut Rng) -> Option<&Design> {
        let calls = self.asked as f64;
        let is_due = rng.chance((calls / (calls + HALF_REPEATS)).min(MOST_REPEATS))
            || (view.noise.repeats() < LEAST_REPEATS && self.asked.is_multiple_of(EARLY_REPEATS));
        let map = self.map.as_ref().filter(|_| is_due)?;
        let [a, b] = [0; 2].map(|_| &self.members.designs[rng.below(self.members.len())]);
        Some(
            if map.frame.largest_share(&a.errors) > map.frame.largest_share(&b.errors) {
                a
            } else {
                b
            },
        )
    }

    /// Offers a call to the members, and gives its gain.
    fn admit(&mut self, view: View, table: &Table, row: usize) -> f64 {
        let Some(design) =
            Design::of(table, row).filter(|design| !self.members.dominate(&design.values))
        else {
            // Until a call is feasible, one that comes nearer is a gain.
            let is_nearer = self.members.is_empty()
                && view.answer.is_some_and(|answer| answer.is_call(table, row));
            return f64::from(is_nearer) * LARGEST_GAIN;
        };
        let gain = (self.map.as_ref()).map_or(LARGEST_GAIN, |map| map.gain(&design.values));
        // A new end may lie beyond the region in which gains count.
        let lead = (self.map.as_ref()).map_or(0.0, |map| map.frame.lead_over_ends(&design.values));
        if gain.max(lead) > SETTLED_MEMBERS.powf(-1.0 / (design.values.len() - 1) as f64) {
            self.advanced_at = self.seen;
        }
        let values = design.values.clone();
        let removed = self.members.admit(design);
        if let Some(map) = &mut self.map {
            map.admit(&values, &removed);
        }
        if self.members.is_full() {
            let frame = Self::frame(&self.members, view.context);
            self.members.thin(&frame);
            self.map = Some(Map::new(&self.members, frame));
        }
        gain.min(LARGEST_GAIN)
    }
}

impl Method for Front {
    fn propose(&mut self, view: View, rng: &mut Rng, points: &mut Points) -> Label {
        if let Some(x) =
            (self.check.as_mut()).and_then(|check| check.propose(view, Accuracy::Exact))
        {
            points.push(x);
            return Purpose::Check.label(0);
        }
        self.redraw(view);
        let context = view.context.within(Some(&self.window));
        let design = (DESIGN + context.space.dim()).min(LARGEST_DESIGN);
        let mut label = Purpose::Suggestion.label(NO_ARM);
        if let Some(x0) = context.x0.filter(|_| self.asked == 0) {
            points.push(x0);
        } else if self.asked.max(self.seen) < design
            || view
                .answer
                .is_none_or(|answer| !answer.best.score.is_finite())
        {
            points.push(
                &self
                    .window
                    .decode(&self.models[0].draw(context, design, rng)),
            );
        } else if let Some(member) = self
            .is_noisy
            .then(|| self.member_to_repeat(view, rng))
            .flatten()
        {
            points.push(&member.x);
        } else {
            label = self.take_turn(view, rng, points);
        }
        self.asked += points.len();
        label
    }

    fn observe(&mut self, view: View, label: Option<Label>, table: &Table, rows: Range<usize>) {
        if view.noise.repeats() > 0 {
            self.check = None;
        }
        let is_check = label.is_some_and(|label| label.purpose == Purpose::Check);
        let count = self.arms.len();
        let arm = label
            .filter(|label| !is_check && label.number != NO_ARM)
            .map(|label| label.number % count);
        for row in
            rows.filter(|&row| !matches!(table.statuses[row], Status::Pending | Status::Counted))
        {
            let place = self
                .expected
                .iter()
                .position(|call| call.x == table.points[row]);
            let expected = place.map(|place| self.expected.remove(place));
            let is_new = table.statuses[row] != Status::Known;
            self.seen += usize::from(is_new);
            if let Some(check) = self.check.as_mut().filter(|_| !is_check) {
                check.observe(table, row);
            }
            if self.is_noisy {
                self.models[1].observe(view.context.within(Some(&self.window)), table, row);
                continue;
            }
            let gain = if is_new {
                self.admit(view, table, row)
            } else {
                0.0
            };
            if let Some(arm) = arm {
                self.arms.reward(arm, gain, self.seen);
            }
            if let Some(from) = expected.and_then(|call| call.from).filter(|_| gain == 0.0)
                && let Some(index) = self
                    .members
                    .designs
                    .iter()
                    .position(|design| design.x == from)
            {
                self.members.misses[index] += 1;
            }
            for (place, search) in self.searches.iter_mut().enumerate().filter(|_| is_new) {
                let is_own = arm.is_some_and(|arm| self.arms.step(arm) == Step::Search(place));
                search.observe(view, label.filter(|_| is_own), table, row);
            }
        }
    }

    fn tell(&mut self, view: View, rng: &mut Rng, label: Label, table: &Table) {
        let (number, arm) = (
            label.number / self.arms.len(),
            label.number % self.arms.len(),
        );
        match (label.purpose, self.arms.step(arm)) {
            (Purpose::Check, _) => self.check.iter_mut().for_each(|check| check.tell(table)),
            (purpose, Step::Search(place)) if purpose.is_search() && !view.noise.is_present() => {
                self.searches[place].tell(view, rng, purpose.label(number), table);
            }
            _ => {}
        }
    }

    /// It leaves the run's answer, the best call in the first objective, as it is.
    fn answer(&mut self, view: View) -> Option<Answer> {
        if view.noise.is_present() {
            self.redraw(view);
        }
        None
    }

    fn verdict(&self) -> Verdict {
        let is_long = self.seen as f64 >= LEAST_CALLS_A_VARIABLE * self.window.dim() as f64;
        let is_sure = |map: &Map| {
            self.designs()
                .iter()
                .all(|design| map.frame.largest_share(&design.errors) < SETTLED_ERROR)
        };
        Verdict::converged_if(
            is_long && self.seen >= 2 * self.advanced_at && self.map.as_ref().is_some_and(is_sure),
        )
    }

    fn front(&self, view: View, unsettled: &[(&Table, usize)]) -> Vec<Design> {
        let mut members = self.members.clone();
        for &(table, row) in unsettled.iter().filter(|_| !self.is_noisy) {
            members.extend(Design::of(table, row));
        }
        if !members.is_empty() {
            members.drop_poor_trades(&Self::frame(&members, view.context));
        }
        members.designs
    }
}
