//! The context that a run gives its method.

/// A macro, since a method would borrow the whole run.
macro_rules! context {
    ($run:ident) => {
        $crate::context::Context {
            space: &$run.space,
            archive: &$run.archive,
            x0: $run.setup.x0.as_deref(),
            batch_size: $run.batch_size,
            is_parallel: ($run.stream.as_ref()).map_or($run.batch_size > 1, |s| !s.out.is_empty()),
            spare_workers: 0,
            constraints: $run.tickets.width,
            linear: &$run.linear,
            loss: $run.setup.loss,
            // A resumed run may have been given other data than it had.
            data: ($run.data.as_ref()).filter(|data| {
                ($run.tickets.residual_count).is_none_or(|count| count == data.baseline.len())
            }),
            accuracy: $crate::context::Accuracy::Untested,
            errors_are_fine: false,
            may_model: false,
        }
    };
}

pub(super) use context;
