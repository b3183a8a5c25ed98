//! The core's building blocks, exposed so that the tests can compare them with the reference.

#![expect(clippy::needless_pass_by_value, reason = "PyO3 extracts owned values")]

use ceraf_core::{Score, operators};
use pyo3::prelude::*;

use crate::convert::guard;

#[pyclass(module = "ceraf._core")]
pub struct Rng(ceraf_core::Rng);

#[pymethods]
impl Rng {
    #[new]
    fn new(seed: u64) -> Self {
        Self(ceraf_core::Rng::new(seed))
    }

    fn uniform(&mut self) -> f64 {
        self.0.uniform()
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.below(count)
    }

    fn fill(&mut self, count: usize) -> Vec<f64> {
        let mut draws = vec![0.0; count];
        self.0.fill(&mut draws);
        draws
    }
}

#[pyclass(module = "ceraf._core")]
pub struct Zones {
    zones: ceraf_core::Zones,
    n: usize,
}

#[pymethods]
impl Zones {
    #[new]
    fn new(n: usize) -> Self {
        let zones = ceraf_core::Zones::default();
        Self { zones, n }
    }

    fn mark(&mut self, center: Vec<f64>, radius: f64) -> PyResult<()> {
        guard(|| {
            self.zones.mark(&center[..self.n], radius, Score::UNKNOWN);
            Ok(())
        })
    }

    fn catch(&mut self, point: Vec<f64>, decay: f64) -> PyResult<bool> {
        guard(|| Ok(self.zones.catch(&point[..self.n], decay)))
    }

    #[getter]
    fn radii(&self) -> Vec<f64> {
        self.zones.as_slice().iter().map(|z| z.radius).collect()
    }
}

#[pyfunction]
pub fn differential(
    current: Vec<f64>,
    p: Vec<f64>,
    q: Vec<f64>,
    best: Vec<f64>,
    f1: f64,
    f2: f64,
    subset: Vec<bool>,
) -> Vec<f64> {
    let mut child = current.clone();
    operators::differential(&mut child, [&current, &p, &q, &best], f1, f2);
    let draws: Vec<f64> = subset.iter().map(|&inside| f64::from(!inside)).collect();
    operators::keep_subset(&mut child, &current, &draws, 0.5);
    child
}

#[pyfunction]
pub fn simplified_differential(p: Vec<f64>, q: Vec<f64>, r: Vec<f64>, cross_rate: f64) -> Vec<f64> {
    let mut child = p.clone();
    operators::simplified_differential(&mut child, [&p, &q, &r], cross_rate);
    child
}

#[pyfunction]
pub fn mutation(parent: Vec<f64>, mut draws: Vec<f64>, rate: f64) -> Vec<f64> {
    operators::mutation(&mut draws, &parent, rate);
    draws
}

#[pyfunction]
pub fn local_mutation(parent: Vec<f64>, mut draws: Vec<f64>, reach: f64) -> Vec<f64> {
    operators::local_mutation(&mut draws, &parent, reach);
    draws
}

#[pyfunction]
pub fn tournament(values: Vec<f64>, keep: usize, rng: &mut Rng) -> PyResult<Vec<usize>> {
    let scores: Vec<Score> = values.iter().map(|&v| Score::new(v, &[])).collect();
    let mut survivors = Vec::new();
    guard(|| {
        ceraf_core::tournament(&scores, keep, &mut rng.0, &mut survivors);
        Ok(survivors)
    })
}
