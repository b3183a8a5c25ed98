//! Balls in the unit cube that fence off known minima. In the user's units they are ellipsoids.

mod tree;

use serde::{Deserialize, Serialize};

use crate::eval::Score;
use crate::numerics::vector::squared_distance;
use tree::Node;

/// A zone never vanishes, so the point it marks cannot be found again.
const MIN_RADIUS: f64 = 1e-9;

#[derive(Clone, Serialize, Deserialize)]
pub struct Zone {
    pub center: Vec<f64>,
    pub radius: f64,
    pub score: Score,
}

impl Zone {
    #[inline]
    pub fn holds(&self, point: &[f64]) -> bool {
        squared_distance(&self.center, point) < self.radius * self.radius
    }

    pub fn shrink(&mut self, decay: f64) {
        self.radius = (self.radius * (1.0 - decay)).max(MIN_RADIUS);
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Zones {
    zones: Vec<Zone>,
    /// Only speeds up the search, so it is not stored but built on first use.
    #[serde(skip)]
    tree: Option<Node>,
}

impl Zones {
    pub fn as_slice(&self) -> &[Zone] {
        &self.zones
    }

    pub fn mark(&mut self, center: &[f64], radius: f64, score: Score) -> &Zone {
        let index = self.zones.len();
        self.zones.push(Zone {
            center: center.to_vec(),
            radius,
            score,
        });
        if let Some(tree) = &mut self.tree {
            tree.insert(index, &self.zones);
        }
        &self.zones[index]
    }

    pub(crate) fn replace(&mut self, index: usize, center: &[f64], radius: f64, score: Score) {
        let zone = &mut self.zones[index];
        zone.center.copy_from_slice(center);
        (zone.radius, zone.score) = (radius, score);
        self.tree = None;
    }

    /// Shrinks a zone to at most this radius.
    pub(crate) fn limit(&mut self, index: usize, radius: f64) {
        let zone = &mut self.zones[index];
        zone.radius = zone.radius.min(radius).max(MIN_RADIUS);
    }

    /// Whether any zone holds the point. Each one that does shrinks by the share `decay`.
    #[inline]
    pub fn catch(&mut self, point: &[f64], decay: f64) -> bool {
        self.visit(point, |_, zone| zone.shrink(decay))
    }

    /// Calls `visitor`, which may shrink them, on the zones that hold the point, in no set order.
    #[inline]
    pub fn visit(&mut self, point: &[f64], mut visitor: impl FnMut(usize, &mut Zone)) -> bool {
        if self.zones.is_empty() {
            return false;
        }
        let zones = &mut self.zones;
        let build = || Node::build(&mut (0..zones.len()).collect::<Vec<_>>(), zones);
        (self.tree.get_or_insert_with(build)).visit(point, zones, &mut visitor)
    }

    pub(crate) fn is_sound(&self, dim: usize) -> bool {
        self.zones.iter().all(|zone| zone.center.len() == dim)
    }
}
