//! Runs one searcher alone, for the tests.

use super::{Ending, Progress, Search};
use crate::context::{Accuracy, Context};
use crate::eval::archive::{Calls, Known};
use crate::eval::{Archive, Data, Evaluation, Loss, Member, Residuals, Score, Table};
use crate::numerics::{Points, Rng};
use crate::space::{Space, Variable};

type Function = Box<dyn Fn(&[f64]) -> Vec<f64>>;

/// A problem, on the unit cube unless it is given variables.
pub struct Harness {
    space: Space,
    archive: Archive,
    /// Gives the value, then each constraint.
    function: Function,
    constraints: usize,
    loss: Option<Loss>,
    data: Option<Data>,
    pub batch_size: usize,
    pub spare_workers: usize,
    pub rng: Rng,
    pub calls: usize,
    pub best: Member,
}

impl Harness {
    pub fn new(dim: usize, function: impl Fn(&[f64]) -> Vec<f64> + 'static) -> Self {
        Self::on(&vec![Variable::real(0.0, 1.0); dim], function)
    }

    /// `function` takes the user's units.
    pub fn on(variables: &[Variable], function: impl Fn(&[f64]) -> Vec<f64> + 'static) -> Self {
        let (space, dim) = (Space::new(variables).unwrap(), variables.len());
        Self {
            archive: Archive {
                calls: Calls::new(dim),
                known: Known::new(&space, false),
            },
            space,
            constraints: function(&vec![0.5; dim]).len() - 1,
            function: Box::new(function),
            loss: None,
            data: None,
            batch_size: 1,
            spare_workers: 0,
            rng: Rng::new(1),
            calls: 0,
            best: Member::new(&vec![0.0; dim], Score::UNKNOWN),
        }
    }

    /// `function` gives residuals.
    pub fn fit(dim: usize, function: impl Fn(&[f64]) -> Vec<f64> + 'static) -> Self {
        Self {
            constraints: 0,
            loss: Some(Loss::SQUARES),
            ..Self::new(dim, function)
        }
    }

    /// Its points are in the user's units.
    pub fn unscaled_fit(
        variables: &[Variable],
        data: Data,
        function: impl Fn(&[f64]) -> Vec<f64> + 'static,
    ) -> Self {
        let harness = Self::on(variables, function);
        Self {
            space: harness.space.unscaled(),
            constraints: 0,
            loss: Some(Loss::SQUARES),
            data: Some(data),
            ..harness
        }
    }

    pub fn context(&self) -> Context<'_> {
        Context {
            space: &self.space,
            archive: &self.archive,
            x0: None,
            batch_size: self.batch_size,
            is_parallel: false,
            spare_workers: self.spare_workers,
            constraints: self.constraints,
            objectives: &[],
            linear: &[],
            loss: self.loss,
            data: self.data.as_ref(),
            accuracy: Accuracy::Exact,
            errors_are_fine: false,
            may_model: true,
        }
    }

    pub fn evaluate(&mut self, points: &Points) -> Table {
        let mut table = Table::new(points.dim());
        self.space.decode_all(points, &mut table.points);
        table.reset(self.constraints);
        for (row, unit) in points.rows().enumerate() {
            assert!(self.space.is_open() || unit.iter().all(|x| (0.0..=1.0).contains(x)));
            let point = &self.space.decode(unit);
            let values = (self.function)(point);
            if let Some(loss) = self.loss {
                table.set(row, Evaluation::done(loss.total(&values), &[]));
                table.keep_residuals(row, &Residuals::new(values), true);
            } else {
                table.set(row, Evaluation::done(values[0], &values[1..]));
            }
            self.best.improve(point, table.scores[row]);
        }
        self.calls += points.len();
        self.archive.calls.extend(&table, 0..points.len());
        table
    }

    pub fn start(&mut self, point: &[f64]) -> Member {
        let mut points = Points::new(point.len());
        points.push(point);
        Member::new(point, self.evaluate(&points).scores[0])
    }

    /// Answers one request, and gives the ending if that was the last.
    pub fn step(&mut self, search: &mut dyn Search) -> Option<Ending> {
        let (mut points, mut rng) = (Points::new(self.space.dim()), self.rng.clone());
        search.ask(self.context(), &mut rng, &mut points);
        let table = self.evaluate(&points);
        let progress = search.tell(self.context(), &mut rng, table.feedback(&points));
        self.rng = rng;
        match progress {
            Progress::Ended(ending) => Some(ending),
            _ => None,
        }
    }

    pub fn finish(&mut self, search: &mut dyn Search) -> Ending {
        std::iter::repeat_with(|| self.step(search))
            .flatten()
            .next()
            .unwrap()
    }

    /// The calls after which the best value is below `goal`, unless the search ends first.
    pub fn calls_to(&mut self, search: &mut dyn Search, goal: f64) -> usize {
        while !self.best.score.beats(Score::new(goal, &[])) {
            assert!(
                self.step(search).is_none(),
                "it ended at {:?}",
                self.best.score
            );
        }
        self.calls
    }
}

/// Has its minimum of 0 at 0.3 in every variable, a condition number of 1e6, and tilted axes.
pub fn tilted_ellipsoid(x: &[f64]) -> Vec<f64> {
    let n = x.len() as f64;
    // A Householder reflection along the diagonal.
    let shift = 2.0 * x.iter().map(|x| x - 0.3).sum::<f64>() / n;
    let term =
        |(i, x): (usize, &f64)| 1e6f64.powf(i as f64 / (n - 1.0)) * (x - 0.3 - shift).powi(2);
    vec![x.iter().enumerate().map(term).sum()]
}

pub fn integer(lower: f64, upper: f64) -> Variable {
    Variable {
        integer: true,
        ..Variable::real(lower, upper)
    }
}
