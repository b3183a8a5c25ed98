//! The window in which a search begins. All of them are the whole box, unless that is loose.

use super::Space;
use crate::numerics::Rng;

/// The shares of global episodes that search the widest window, and the first one again. The rest
/// search at the size of the incumbent.
const WIDEST: f64 = 0.2;
const FIRST: f64 = 0.2;
/// The share of the widest windows that are the whole box, if that is finite but stands for "unknown".
const WHOLE_BOX: f64 = 0.5;
/// The others have sizes that differ from the frame's by a log-uniform number of decades in this
/// range, whose top is no more than the episodes so far. The first share of them is larger, and in
/// the second each variable has a factor of its own.
const FEWEST_DECADES: f64 = 0.5;
const MOST_DECADES: f64 = 20.0;
const LARGER: f64 = 0.7;
const UNEVEN: f64 = 0.3;

/// For an episode that starts from fresh points, after `begun` others. `None` is the whole box.
pub fn global_window(space: &Space, frame: &Space, begun: u64, rng: &mut Rng) -> Option<Space> {
    if !space.may_be_loose() {
        return None;
    }
    let first = || Some(space.focus(&space.origin(), space.sizes())).filter(|first| first != space);
    match (begun, space.is_boundless()) {
        (0, true) | (1, false) => first(),
        (0, false) => None,
        _ if frame == space && first().is_none() => None,
        (_, is_boundless) => match rng.uniform() {
            ..WIDEST if space.is_open() || (is_boundless && !rng.chance(WHOLE_BOX)) => {
                Some(at_other_sizes(space, frame, begun, rng))
            }
            ..WIDEST => None,
            draw if draw < WIDEST + FIRST => first(),
            _ => frame_window(space, frame),
        },
    }
}

fn at_other_sizes(space: &Space, frame: &Space, begun: u64, rng: &mut Rng) -> Space {
    let factor = |rng: &mut Rng| {
        let decades = rng.log_uniform(FEWEST_DECADES, MOST_DECADES.min(begun as f64));
        10f64.powf(if rng.chance(LARGER) {
            decades
        } else {
            -decades
        })
    };
    let common = (!rng.chance(UNEVEN)).then(|| factor(rng));
    // A range that is not loose in the frame stays whole.
    let sizes: Vec<f64> = (frame.scales().iter().enumerate())
        .map(|(i, &size)| {
            if frame.variables()[i] == space.variables()[i] {
                size.max(frame.sizes()[i])
            } else {
                size * common.unwrap_or_else(|| factor(rng))
            }
        })
        .collect();
    space
        .focus(&space.origin(), &sizes)
        .with_sizes(frame.sizes())
}

pub fn frame_window(space: &Space, frame: &Space) -> Option<Space> {
    (space.may_be_loose() && frame != space).then(|| frame.clone())
}
