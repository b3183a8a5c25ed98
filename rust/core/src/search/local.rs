//! The one place that chooses the local searcher.

use super::any::AnySearch;
use super::descent::{Descent, Mode};
use super::integer::IntegerSearch;
use super::sqp::Sqp;
use crate::context::Context;
use crate::eval::Member;

pub fn local_search(context: Context, start: &Member, mode: Mode) -> AnySearch {
    let continuous = context.space.continuous_axes().len();
    if continuous == 0 {
        AnySearch::Integer(IntegerSearch::new(start))
    } else if (1..=Sqp::MAX_SLOPES / continuous).contains(&context.constraints) {
        AnySearch::Sqp(Box::new(Sqp::new(context, start)))
    } else {
        AnySearch::Descent(Box::new(Descent::new(start, mode)))
    }
}
