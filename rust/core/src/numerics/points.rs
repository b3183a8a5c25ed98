//! Points stored row after row in one allocation.

use std::ops::{Index, IndexMut, Range};
use std::slice::{ChunksExact, ChunksExactMut};

use serde::{Deserialize, Serialize};

use super::rng::Rng;

#[derive(Clone, Serialize, Deserialize)]
pub struct Points {
    dim: usize,
    #[serde(with = "super::floats")]
    data: Vec<f64>,
}

impl Points {
    pub fn new(dim: usize) -> Self {
        Self {
            dim,
            data: Vec::new(),
        }
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn len(&self) -> usize {
        self.data.len() / self.dim
    }

    pub fn is_empty(&self) -> bool {
        self.data.is_empty()
    }

    pub fn has_shape(&self, len: usize, dim: usize) -> bool {
        self.dim == dim && Some(self.data.len()) == len.checked_mul(dim)
    }

    /// The last point takes its place.
    pub fn swap_remove(&mut self, index: usize) {
        let last = self.data.len() - self.dim;
        self.data.copy_within(last.., index * self.dim);
        self.data.truncate(last);
    }

    pub fn clear(&mut self) {
        self.data.clear();
    }

    /// Sets the number of rows, for a caller that will overwrite them.
    pub fn resize(&mut self, len: usize) {
        self.data.resize(len * self.dim, 0.0);
    }

    /// Replaces the rows with `len` points uniform in the unit cube.
    pub fn randomize(&mut self, len: usize, rng: &mut Rng) {
        self.resize(len);
        rng.fill(&mut self.data);
    }

    /// Appends one row or several, and returns the copy.
    #[inline]
    pub fn push(&mut self, rows: &[f64]) -> &mut [f64] {
        let start = self.data.len();
        self.data.extend_from_slice(rows);
        &mut self.data[start..]
    }

    pub fn as_slice(&self) -> &[f64] {
        &self.data
    }

    pub fn rows(&self) -> ChunksExact<'_, f64> {
        self.data.chunks_exact(self.dim)
    }

    pub fn rows_mut(&mut self) -> ChunksExactMut<'_, f64> {
        self.data.chunks_exact_mut(self.dim)
    }

    pub fn span(&self, rows: Range<usize>) -> &[f64] {
        &self.data[rows.start * self.dim..rows.end * self.dim]
    }
}

impl Index<usize> for Points {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &self.data[row * self.dim..][..self.dim]
    }
}

impl IndexMut<usize> for Points {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[row * self.dim..][..self.dim]
    }
}
