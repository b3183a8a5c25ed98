//! What a run shows its method. These are macros, since a function would borrow the whole run.

macro_rules! view {
    ($run:ident) => {
        $crate::method::View {
            context: $crate::context::Context {
                space: &$run.space,
                archive: &$run.archive,
                x0: $run.setup.x0.as_deref(),
                batch_size: $run.batch_size,
                is_parallel: ($run.stream.as_ref())
                    .map_or($run.batch_size > 1, |s| !s.out.is_empty()),
                spare_workers: 0,
                constraints: $run.tickets.width,
                linear: &$run.linear,
                objectives: &$run.setup.objectives,
                loss: $run.setup.loss,
                // A resumed run may have been given other data than it had.
                data: ($run.data.as_ref()).filter(|data| {
                    ($run.tickets.residual_count).is_none_or(|count| count == data.baseline.len())
                }),
                accuracy: if $run.noise.is_present() {
                    $crate::context::Accuracy::Noisy($run.noise.robust_deviation())
                } else {
                    $crate::context::Accuracy::Untested
                },
                errors_are_fine: false,
                may_model: false,
            },
            answer: $run.record.answer.as_ref(),
            noise: &$run.noise,
            nfev: $run.record.nfev,
        }
    };
}

/// The one way of every call, once it is counted: to the noise model, the archive and the method.
macro_rules! learn {
    ($run:ident, $label:expr, $table:expr, $rows:expr) => {
        if !$run.method.moves_in_generations() {
            use $crate::method::Purpose;
            let label: Option<$crate::method::Label> = $label;
            let purpose = label.map(|label| label.purpose);
            // A search seldom comes back to a point, and looking for one costs more than its step.
            let may_recur =
                $run.setup.may_be_noisy(&$run.space) && !purpose.is_some_and(Purpose::is_search);
            for row in $rows {
                if may_recur {
                    $run.noise.read($table, row, &$run.archive.calls);
                }
                // Hundreds of calls at one point would crowd out what local models are fitted to.
                if !purpose.is_some_and(Purpose::is_repeat) {
                    $run.archive.calls.extend($table, row..row + 1);
                }
            }
            ($run.method).observe($crate::run::view::view!($run), label, $table, $rows);
        }
    };
}

pub(super) use {learn, view};
