//! A run: hands out tickets, counts and ranks their evaluations, and decides when to stop.

mod added;
pub mod batch;
pub mod outputs;
pub mod record;
mod requests;
mod setup;
pub mod stream;
mod summary;
pub mod sweep;
pub mod tickets;
mod view;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::eval::{Answer, Archive, Data, Evaluation, Noise, Score, Status};
use crate::method::{Purpose, Verdict};
use crate::methods::AnyMethod;
use crate::numerics::Rng;
use crate::numerics::qp::Sparse;
use crate::sizes::check_size;
use crate::space::Space;
use batch::Batch;
use outputs::Outputs;
use record::Record;
pub use setup::Setup;
use stream::Stream;
use sweep::Sweep;
use tickets::Tickets;

/// Trying every point of a space this small costs little more than a search, and leaves no doubt.
const TINY_SPACE: u64 = 1000;
/// A run gives up after this many inadmissible points in a row, and more for each
/// variable. That is 200 generations of the paper's methods.
const MAX_INADMISSIBLE: u64 = 10_000;
const INADMISSIBLE_A_VARIABLE: u64 = 2000;
/// A noisy value reaches a target only by this many standard errors, since it is looked at often.
pub const TARGET_ERRORS: f64 = 4.0;

/// Limits cut a run short and never steer it, so they may change at any time.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Limits {
    pub max_evals: Option<u64>,
    pub target: Option<f64>,
    /// Stop when the method's own rule says so.
    pub converge: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Target,
    MaxEvals,
    Converged,
    Exhausted,
    Unbounded,
    Inadmissible,
}

pub struct Run {
    pub(crate) setup: Setup,
    pub(crate) space: Space,
    pub limits: Limits,
    /// Free text that the caller keeps in the checkpoint.
    pub notes: String,
    /// The gradients of the first constraints, if those are linear. They are not stored.
    pub linear: Vec<Sparse>,
    /// Of a fit. They are not stored either.
    pub data: Option<Data>,
    batch_size: usize,
    pub(crate) rng: Rng,
    pub(crate) method: AnyMethod,
    pub(crate) tickets: Tickets,
    /// Has a pending ticket unless the space is exhausted, or the run is a stream.
    pub(crate) batch: Batch,
    pub(crate) stream: Option<Stream>,
    /// These three cover finished batches only.
    pub(crate) noise: Noise,
    pub(crate) record: Record,
    pub(crate) archive: Archive,
    pub(crate) sweep: Sweep,
    pub(crate) outputs: Outputs,
}

impl Run {
    /// `known` gives the calls made before the run, in the user's units and sign.
    pub fn new(setup: Setup, known: &[(&[f64], Evaluation)]) -> Result<Self, Error> {
        let mut run = Self::without_tickets(setup)?;
        run.start_from(known)?;
        run.advance();
        Ok(run)
    }

    pub(crate) fn without_tickets(setup: Setup) -> Result<Self, Error> {
        let space = setup.resolve()?;
        let method = AnyMethod::new(
            &setup.method,
            &space,
            setup.batch_size,
            setup.may_be_noisy(&space),
            setup.loss.is_some(),
            setup.objectives.len(),
        );
        Ok(Self {
            // The paper's methods take values as they come.
            noise: Noise::new(setup.noisy == Some(true) && !method.moves_in_generations()),
            limits: Limits::default(),
            notes: String::new(),
            linear: Vec::new(),
            data: None,
            batch_size: setup.batch_size,
            rng: Rng::new(setup.seed),
            method,
            tickets: Tickets::new(space.variable_count(), setup.objectives.len()),
            batch: Batch::default(),
            stream: None,
            record: Record::default(),
            archive: Archive::new(&space, setup.noisy == Some(true)),
            sweep: Sweep::default(),
            outputs: Outputs::default(),
            space,
            setup,
        })
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    #[inline]
    pub fn nfev(&self) -> u64 {
        self.record.nfev + self.batch.calls
    }

    pub fn nfail(&self) -> u64 {
        self.record.nfail + self.batch.failures
    }

    /// Takes the place of the setup's from the next batch on, and is not stored.
    pub fn use_batch_size(&mut self, size: usize) -> Result<(), Error> {
        check_size("batch_size", size, 1, self.space.variable_count())?;
        self.batch_size = size;
        Ok(())
    }

    /// Finished batches.
    #[inline]
    pub fn nit(&self) -> u64 {
        self.record.nit + self.batch.rounds
    }

    /// Why no more points are offered.
    ///
    /// Only the budget ends a run inside a batch, so that serial and parallel runs agree.
    #[inline]
    pub fn stop(&self) -> Option<Stop> {
        let out_of_budget = self.budget_left() == 0;
        let latest = out_of_budget.then(|| self.answer_so_far());
        let answer = latest.as_ref().unwrap_or(&self.record.answer).as_ref();
        let settled = answer.map(|answer| answer.best.score);
        let is_news = |best: &Score| {
            !self.noise.is_present() && settled.is_none_or(|settled| best.beats(settled))
        };
        let best = self.batch.best.filter(is_news).or(settled);
        let reached = |goal: f64| best.is_some_and(|best| best.is_feasible() && best.value <= goal);
        if reached(f64::NEG_INFINITY) {
            Some(Stop::Unbounded)
        } else if (self.limits.target).is_some_and(|target| {
            reached(self.setup.signed(target) - self.allowance_for_luck(answer, out_of_budget))
        }) {
            Some(Stop::Target)
        } else if self.batch.is_complete()
            && (self.stream.is_none()
                || (self.tickets.requests.is_empty() && self.archive.known.is_exhausted()))
        {
            Some(Stop::Exhausted)
        } else if self.record.inadmissible
            > MAX_INADMISSIBLE + INADMISSIBLE_A_VARIABLE * self.space.dim() as u64
        {
            Some(Stop::Inadmissible)
        } else if self.limits.converge
            && self.record.nfev > 0
            && self.method.verdict() == Verdict::Converged
            && self
                .archive
                .known
                .cells
                .is_none_or(|cells| cells > TINY_SPACE)
        {
            Some(Stop::Converged)
        } else {
            out_of_budget.then_some(Stop::MaxEvals)
        }
    }

    /// How far below a target the best value must be.
    fn allowance_for_luck(&self, answer: Option<&Answer>, out_of_budget: bool) -> f64 {
        match answer.and_then(|answer| answer.uncertainty) {
            Some(uncertainty) => TARGET_ERRORS * uncertainty.error,
            None if !out_of_budget && self.method.verdict() == Verdict::Unchecked => f64::INFINITY,
            None => 0.0,
        }
    }

    #[inline]
    fn budget_left(&self) -> usize {
        let max_evals = self.limits.max_evals.unwrap_or(u64::MAX);
        usize::try_from(max_evals.saturating_sub(self.nfev())).unwrap_or(usize::MAX)
    }

    /// The pending tickets of the batch that fit the budget, with their points.
    pub fn offer(&self) -> impl Iterator<Item = (u64, &[f64])> {
        let room = self.stop().map_or(self.budget_left(), |_| 0);
        let pending = self.tickets.requests.iter().flat_map(|request| {
            let (table, rows) = (
                &request.table,
                request.rows(&(self.batch.ids.start..self.batch.round.end)),
            );
            let rows = rows.filter(|&row| table.statuses[row] == Status::Pending);
            rows.map(|row| (request.first + row as u64, &table.points[row]))
        });
        pending.take(room)
    }

    /// The first tickets of [`Self::offer`] whose points lie side by side.
    #[inline]
    pub fn offer_span(&self) -> Option<Range<u64>> {
        if self.stop().is_some() {
            return None;
        }
        let first = self.batch.first_pending;
        let (place, row) = self.tickets.locate(first)?;
        let most = self
            .budget_left()
            .min((self.batch.round.end - first) as usize);
        let statuses = self.tickets.requests[place].table.statuses[row..]
            .iter()
            .take(most);
        Some(first..first + statuses.take_while(|&&s| s == Status::Pending).count() as u64)
    }

    /// The points, row after row, of tickets from [`Self::offer_span`].
    #[inline]
    pub fn points(&self, ids: Range<u64>) -> &[f64] {
        let (place, row) = self.tickets.locate(ids.start).expect("the ticket is out");
        let rows = row..row + (ids.end - ids.start) as usize;
        self.tickets.requests[place].table.points.span(rows)
    }

    /// Refuses tickets that are not out, or that stand twice.
    pub fn check_out(&self, ids: &[u64]) -> Result<(), Error> {
        let mut sorted = ids.to_vec();
        sorted.sort_unstable();
        let distinct = sorted.windows(2).all(|pair| pair[0] != pair[1]);
        let out = |id: &u64| match &self.stream {
            Some(stream) => stream.out.contains_key(id),
            None => self.batch.ids.contains(id) && self.tickets.is_pending(*id),
        };
        require(
            distinct && ids.iter().all(out),
            "ids",
            "be distinct and pending",
            ids,
        )
    }

    /// Takes the evaluation of any ticket that is out, in the user's sign. A refused call changes
    /// nothing.
    #[inline]
    pub fn give(&mut self, id: u64, mut evaluation: Evaluation) -> Result<(), Error> {
        if let Some((loss, residuals)) = self.setup.loss.zip(evaluation.residuals) {
            self.tickets.fit_residual_count(residuals.len())?;
            if evaluation.status == Status::Done {
                evaluation.value = loss.total(residuals);
            }
        }
        self.setup.check_count(evaluation)?;
        self.tickets.fit_width(evaluation)?;
        let (place, row) = self.tickets.locate(id).expect("the ticket is out");
        let request = &mut self.tickets.requests[place];
        let reads_all = request.purpose() == Some(Purpose::Residuals);
        let table = &mut request.table;
        debug_assert_eq!(table.statuses[row], Status::Pending);
        self.setup.enter(table, row, evaluation);
        if let Some(residuals) = evaluation.residuals {
            table.keep_residuals(row, residuals, reads_all);
        }
        if self.stream.is_some() {
            self.arrive(id, place, row);
            return Ok(());
        }
        self.batch.calls += u64::from(evaluation.status.is_a_call());
        self.batch.failures += u64::from(evaluation.status == Status::Failed);
        self.batch.first_pending += u64::from(id == self.batch.first_pending);
        self.advance();
        Ok(())
    }

    /// [`Self::give`] for many at once: values, without constraints, for the start of
    /// [`Self::offer_span`].
    #[inline]
    pub fn give_span(&mut self, values: &[f64]) -> Result<(), Error> {
        if self.tickets.width + self.tickets.others > 0 || !self.tickets.width_is_fixed {
            let mut each = (self.batch.first_pending..).zip(values);
            return each.try_for_each(|(id, &value)| self.give(id, Evaluation::done(value, &[])));
        }
        let (place, row) = self
            .tickets
            .locate(self.batch.first_pending)
            .expect("it is out");
        let table = &mut self.tickets.requests[place].table;
        table.statuses[row..][..values.len()].fill(Status::Done);
        for (score, &value) in table.scores[row..].iter_mut().zip(values) {
            *score = Score::new(self.setup.signed(value), &[]);
        }
        self.batch.calls += values.len() as u64;
        self.batch.first_pending += values.len() as u64;
        self.advance();
        Ok(())
    }

    /// Says why a call failed, before its evaluation is given.
    pub fn explain_failure(&mut self, id: u64, reason: String) {
        if (self.batch.failure.as_ref()).is_none_or(|(first, _)| id < *first) {
            self.batch.failure = Some((id, reason));
        }
    }
}
