//! Points together with their scores.

use serde::{Deserialize, Serialize};

use super::score::{Score, best_index};
use crate::numerics::Points;
use crate::space::Space;

#[derive(Clone, Serialize, Deserialize)]
pub struct Population {
    pub points: Points,
    pub scores: Vec<Score>,
}

impl Population {
    pub fn new(dim: usize) -> Self {
        Self {
            points: Points::new(dim),
            scores: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.scores.len()
    }

    pub fn is_empty(&self) -> bool {
        self.scores.is_empty()
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.scores.clear();
    }

    #[inline]
    pub fn push(&mut self, point: &[f64], score: Score) {
        self.points.push(point);
        self.scores.push(score);
    }

    pub fn extend(&mut self, points: &Points, scores: &[Score]) {
        self.points.push(points.span(0..scores.len()));
        self.scores.extend_from_slice(scores);
    }

    #[inline]
    pub fn replace(&mut self, index: usize, point: &[f64], score: Score) {
        self.points[index].copy_from_slice(point);
        self.scores[index] = score;
    }

    pub fn subset(&self, indices: &[usize]) -> Self {
        let mut subset = Self::new(self.points.dim());
        subset.points.resize(indices.len());
        subset.scores = indices.iter().map(|&index| self.scores[index]).collect();
        for (row, &index) in subset.points.rows_mut().zip(indices) {
            row.copy_from_slice(&self.points[index]);
        }
        subset
    }

    pub fn best(&self) -> usize {
        best_index(&self.scores)
    }

    pub fn is_sound(&self, dim: usize) -> bool {
        self.points.has_shape(self.len(), dim)
    }
}

/// One point and its score.
#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub point: Vec<f64>,
    pub score: Score,
}

impl Member {
    pub fn new(point: &[f64], score: Score) -> Self {
        Self {
            point: point.to_vec(),
            score,
        }
    }

    /// From the user's units to the unit cube.
    pub fn encoded(&self, space: &Space) -> Self {
        Self {
            point: space.encode(&self.point),
            score: self.score,
        }
    }

    /// Takes the candidate if it is strictly better, and says so.
    #[inline]
    pub fn improve(&mut self, point: &[f64], score: Score) -> bool {
        let better = score.beats(self.score);
        if better {
            self.point.copy_from_slice(point);
            self.score = score;
        }
        better
    }
}
