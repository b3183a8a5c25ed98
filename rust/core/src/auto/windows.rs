//! The window in which an episode begins. All of them are the whole box, unless that is loose.

use crate::context::{Accuracy, Context};
use crate::numerics::Rng;
use crate::space::Space;

/// The shares of global episodes that search the whole box, and the ordinary sizes around 0. The
/// rest search at the size of the incumbent.
const WHOLE_BOX: f64 = 0.2;
const AROUND_ZERO: f64 = 0.2;
/// Each window of polish has this share of the last, which is well above the error that a search
/// leaves.
pub const ZOOM: f64 = 1e-5;

/// For an episode that starts from fresh points, after `begun` others. `None` is the whole box.
pub fn global_window(space: &Space, frame: &Space, begun: u64, rng: &mut Rng) -> Option<Space> {
    let around_zero = space
        .may_be_loose()
        .then(|| space.focus(&space.origin()))??;
    match (begun, space.is_boundless()) {
        (0, true) | (1, false) => Some(around_zero),
        (0, false) => None,
        _ => match rng.uniform() {
            ..WHOLE_BOX => None,
            draw if draw < WHOLE_BOX + AROUND_ZERO => Some(around_zero),
            _ => frame_window(space, frame),
        },
    }
}

pub fn frame_window(space: &Space, frame: &Space) -> Option<Space> {
    (space.may_be_loose() && frame != space).then(|| frame.clone())
}

/// The context of a search in a window.
#[inline]
pub fn within<'a>(window: Option<&'a Space>, context: Context<'a>) -> Context<'a> {
    Context {
        space: window.unwrap_or(context.space),
        ..context
    }
}

/// Any values are flat or rough in a tiny window, so they are not tested there.
pub fn in_tiny_window(mut context: Context) -> Context {
    if context.accuracy == Accuracy::Untested {
        context.accuracy = Accuracy::Exact;
    }
    context
}
