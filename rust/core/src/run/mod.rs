//! The one loop: hands out points, counts and ranks their values, and decides when to stop.

mod batch;
mod lattice;
mod record;
mod summary;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::checkpoint;
use crate::error::{Error, require};
use crate::methods::{AnyMethod, Problem};
use crate::rng::Rng;
use crate::score::Score;
use crate::setup::Setup;
use crate::space::Space;
use batch::Batch;
use lattice::Lattice;
use record::Record;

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
}

pub struct Run {
    space: Space,
    problem: Problem,
    state: State,
}

/// What a checkpoint holds.
#[derive(Serialize, Deserialize)]
struct State {
    setup: Setup,
    limits: Limits,
    notes: String,
    rng: Rng,
    method: AnyMethod,
    /// Has an open slot unless the space is exhausted.
    batch: Batch,
    /// Covers finished batches only, so the order in which values arrive cannot matter.
    record: Record,
    lattice: Option<Lattice>,
}

impl Run {
    pub fn new(setup: Setup) -> Result<Self, Error> {
        let (space, problem) = setup.resolve()?;
        let state = State {
            limits: Limits::default(),
            notes: String::new(),
            rng: Rng::new(setup.seed),
            method: AnyMethod::new(&setup.method, &problem),
            batch: Batch::new(problem.dim(), space.variable_count()),
            record: Record::default(),
            lattice: space.cell_count().map(Lattice::new),
            setup,
        };
        let mut run = Self {
            space,
            problem,
            state,
        };
        run.propose();
        Ok(run)
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        checkpoint::encode(&self.state)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let state: State = checkpoint::decode(bytes)?;
        let resolved = state.setup.resolve();
        let (space, problem) = resolved.map_err(|e| Error::DamagedCheckpoint(e.to_string()))?;
        let (dim, variables) = (problem.dim(), space.variable_count());
        let lattice = state.lattice.as_ref();
        let sound = state.batch.is_sound(dim, variables)
            && state.record.is_sound(dim, variables)
            && lattice.is_none_or(|lattice| lattice.is_sound(&space))
            && state.batch.user.rows().all(|point| space.holds(point))
            && state.method.get().is_sound(&problem, state.batch.asked());
        if !sound {
            return Err(Error::DamagedCheckpoint("its parts do not fit".to_owned()));
        }
        Ok(Self {
            space,
            problem,
            state,
        })
    }

    pub fn setup(&self) -> &Setup {
        &self.state.setup
    }

    pub fn set_limits(&mut self, limits: Limits) {
        self.state.limits = limits;
    }

    /// Free text that the caller keeps in the checkpoint.
    pub fn notes(&self) -> &str {
        &self.state.notes
    }

    pub fn set_notes(&mut self, notes: String) {
        self.state.notes = notes;
    }

    pub fn nfev(&self) -> u64 {
        self.state.record.nfev + self.state.batch.calls() as u64
    }

    /// Finished batches.
    pub fn nit(&self) -> u64 {
        self.state.record.nit
    }

    /// Why no more points are offered.
    ///
    /// Only the budget ends a run inside a batch, so that serial and parallel runs agree.
    pub fn stop(&self) -> Option<Stop> {
        let state = &self.state;
        let out_of_budget = self.budget_left() == 0;
        let finished = state.record.best.as_ref().map(|best| best.score);
        let unfinished = out_of_budget.then(|| state.batch.best()).flatten();
        let reached = |goal: f64| {
            let mut scores = finished.iter().chain(&unfinished);
            scores.any(|score| score.is_feasible() && score.value <= goal)
        };
        if reached(f64::NEG_INFINITY) {
            Some(Stop::Unbounded)
        } else if (state.limits.target).is_some_and(|target| reached(state.setup.signed(target))) {
            Some(Stop::Target)
        } else if state.batch.is_complete() {
            Some(Stop::Exhausted)
        } else if state.limits.converge
            && state.method.get().has_converged()
            && !state.lattice.as_ref().is_some_and(Lattice::is_tiny)
        {
            Some(Stop::Converged)
        } else {
            out_of_budget.then_some(Stop::MaxEvals)
        }
    }

    fn budget_left(&self) -> usize {
        let max_evals = self.state.limits.max_evals.unwrap_or(u64::MAX);
        usize::try_from(max_evals.saturating_sub(self.nfev())).unwrap_or(usize::MAX)
    }

    /// The slots of the batch that lack a value and fit the budget.
    pub fn open_slots(&self) -> impl Iterator<Item = usize> {
        let room = self.stop().map_or(self.budget_left(), |_| 0);
        self.state.batch.open_slots().take(room)
    }

    /// The first unbroken stretch of [`Self::open_slots`].
    pub fn open_span(&self) -> Option<Range<usize>> {
        let room = self.budget_left();
        (self.stop().is_none()).then(|| self.state.batch.open_span(room))
    }

    /// Points of the batch in the user's units, row after row.
    pub fn points(&self, slots: Range<usize>) -> &[f64] {
        self.state.batch.user.span(slots)
    }

    /// Takes values for open slots in any order, with the same number of constraint values for
    /// each. A refused call changes nothing.
    pub fn tell(
        &mut self,
        slots: &[usize],
        values: &[f64],
        constraints: &[f64],
    ) -> Result<(), Error> {
        let rule = format!("have one value for each of the {} points", slots.len());
        require(values.len() == slots.len(), "values", rule, values.len())?;
        if slots.is_empty() {
            return Ok(());
        }
        let State { batch, setup, .. } = &mut self.state;
        batch.check_open(slots)?;
        let width = constraints.len() / slots.len();
        batch.fix_constraint_count(width)?;
        for (row, (&slot, &value)) in slots.iter().zip(values).enumerate() {
            let constraints = &constraints[row * width..][..width];
            batch.receive(slot, setup.signed(value), constraints);
        }
        self.advance();
        Ok(())
    }

    /// The fast form of [`Self::tell`]: values, without constraints, for the start of
    /// [`Self::open_span`].
    pub fn tell_span(&mut self, values: &[f64]) -> Result<(), Error> {
        if !values.is_empty() {
            let State { batch, setup, .. } = &mut self.state;
            batch.fix_constraint_count(0)?;
            batch.receive_span(values.iter().map(|&value| setup.signed(value)));
            self.advance();
        }
        Ok(())
    }

    /// Counts a call that failed. It ranks last.
    pub fn tell_failure(&mut self, slot: usize, reason: String) -> Result<(), Error> {
        self.state.batch.check_open(&[slot])?;
        self.state.batch.receive_failure(slot, reason);
        self.advance();
        Ok(())
    }

    /// Moves on once every slot has a value.
    fn advance(&mut self) {
        // Batches of points that are all known pass without a call.
        while self.state.batch.is_complete() {
            let state = &mut self.state;
            state.record.absorb(&state.batch);
            if let Some(lattice) = &mut state.lattice {
                lattice.settle(&self.space, &mut state.batch);
            }
            if state.batch.asked() > 0 {
                let feedback = state.batch.feedback();
                (state.method.get_mut()).tell(&self.problem, &mut state.rng, feedback);
            }
            if state.lattice.as_ref().is_some_and(Lattice::is_exhausted) {
                return state.batch.clear();
            }
            self.propose();
        }
    }

    fn propose(&mut self) {
        let state = &mut self.state;
        let batch = &mut state.batch;
        if let Some(lattice) = state.lattice.as_mut().filter(|l| l.is_starved()) {
            lattice.sweep(&self.space, self.problem.batch_size, batch);
        } else {
            (state.method.get_mut()).ask(&self.problem, &mut state.rng, &mut batch.unit);
            self.space.decode_all(&batch.unit, &mut batch.user);
            batch.open(true);
        }
        if let (0, Some(x0)) = (state.record.nfev, &state.setup.x0) {
            // The trip through the unit cube may have rounded it.
            batch.user[0].copy_from_slice(x0);
        }
        if let Some(lattice) = &mut state.lattice {
            lattice.screen(&self.space, batch);
        }
    }

    fn user_value(&self, score: Score) -> f64 {
        self.state.setup.signed(score.value)
    }
}
