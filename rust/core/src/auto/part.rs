//! The kinds of episode.

use serde::{Deserialize, Serialize};

/// The names are stored in checkpoints.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Part {
    /// Multistart: a local search from the best of a few uniform points.
    Descent,
    /// A search along each axis through the incumbent, which is the best point so far.
    Scan,
    /// Basin hopping: a local search from a perturbation of the best optima.
    Hop,
    /// CMA-ES from a fresh point, with a population that grows until it reaches the best value.
    Cma,
    /// L-SHADE with a budget that grows from round to round.
    Shade,
    /// A short run of a population around one of the best results, sized by another.
    Blend,
    /// Local searches in ever smaller windows around the incumbent, for its last digits.
    Polish,
    /// Not a searcher, but it can be switched off like one.
    Zones,
}

impl Part {
    pub const COUNT: usize = Self::Zones as usize + 1;
    const GLOBAL: [Self; 3] = [Self::Descent, Self::Cma, Self::Shade];

    /// Whether its episodes can start without an incumbent.
    pub fn is_global(self) -> bool {
        Self::GLOBAL.contains(&self)
    }

    pub fn is_population(self) -> bool {
        matches!(self, Self::Cma | Self::Shade | Self::Blend)
    }

    pub fn leave_a_search(without: &[Self]) -> bool {
        Self::GLOBAL.iter().any(|part| !without.contains(part))
    }
}
