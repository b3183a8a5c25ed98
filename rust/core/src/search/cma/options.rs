//! The chances of each choice's options, which follow the ranking as the mean does. The idea is that
//! of `CatCMA` (Hamano and others, 2024), with a fixed rate.

use serde::{Deserialize, Serialize};

use crate::numerics::{Points, Rng};
use crate::space::Space;

/// The rate is this times the effective number of parents over the number of options in all.
const LEARNING_RATE: f64 = 0.25;
const MAX_RATE: f64 = 0.5;
/// The chance that a point has one option drawn afresh, so that none dies out.
const FRESH_OPTION: f64 = 0.1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Options {
    /// For each choice, by option.
    chances: Vec<Vec<f64>>,
}

impl Options {
    /// They are even, unless it is to keep to the options of a `start`.
    pub fn new(space: &Space, start: Option<&[f64]>) -> Self {
        let chances = |axis: usize| {
            let (count, kept) = (
                space.option_count(axis),
                start.map(|x| space.option_at(axis, x[axis])),
            );
            let chance = |option| kept.map_or(1.0 / count as f64, |kept| f64::from(option == kept));
            (0..count).map(chance).collect()
        };
        Self {
            chances: space.choice_axes().map(chances).collect(),
        }
    }

    pub fn draw(&self, space: &Space, rng: &mut Rng, points: &mut Points) {
        for (axis, chances) in space.choice_axes().zip(&self.chances) {
            for point in points.rows_mut() {
                let mut left = rng.uniform();
                let drawn = chances.iter().position(|chance| {
                    left -= chance;
                    left < 0.0
                });
                let is_fresh = rng.chance(FRESH_OPTION / self.chances.len() as f64);
                let option = drawn
                    .filter(|_| !is_fresh)
                    .unwrap_or_else(|| rng.below(chances.len()));
                point[axis] = space.place_of(axis, option);
            }
        }
    }

    /// `parents` has points with weights that add up to 1, of which `mu_eff` count in effect.
    pub fn learn<'a>(
        &mut self,
        space: &Space,
        parents: impl Iterator<Item = (&'a [f64], f64)>,
        mu_eff: f64,
    ) {
        if self.chances.is_empty() {
            return;
        }
        let count: usize = self.chances.iter().map(Vec::len).sum();
        let rate = (LEARNING_RATE * mu_eff / count as f64).min(MAX_RATE);
        self.chances
            .iter_mut()
            .flatten()
            .for_each(|chance| *chance *= 1.0 - rate);
        for (point, weight) in parents {
            for (axis, chances) in space.choice_axes().zip(&mut self.chances) {
                chances[space.option_at(axis, point[axis])] += rate * weight;
            }
        }
    }

    /// Gives a point the likeliest options.
    pub fn complete(&self, point: &mut Vec<f64>, dim: usize) {
        point.truncate(dim - self.chances.len());
        point.extend(self.chances.iter().map(|chances| {
            let likeliest = (0..chances.len()).max_by(|&a, &b| chances[a].total_cmp(&chances[b]));
            (likeliest.unwrap_or(0) as f64 + 0.5) / chances.len() as f64
        }));
    }
}
