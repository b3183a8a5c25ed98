//! SADE with CERAF's radioactive zones, as in section 5 of the paper.
//!
//! `docs/paper.md` gives the reading chosen for each point that the paper leaves open.

use serde::{Deserialize, Serialize};

use super::Generational;
use super::sade::Sade;
use super::settings::{CerafSettings, Zoning};
use crate::context::Context;
use crate::eval::Feedback;
use crate::eval::Score;
use crate::numerics::Points;
use crate::numerics::Rng;
use crate::zones::{Zone, Zones};

/// The paper marks a zone after 1700 / population generations of stagnation.
const STAGNANT_CALLS: u64 = 1700;

#[derive(Clone, Serialize, Deserialize)]
pub struct Ceraf {
    sade: Sade,
    settings: Zoning,
    zones: Zones,
    /// The population's best when it last made progress.
    reference: Option<Score>,
    stagnant_generations: u64,
    /// Survivors that a new zone has scattered. They are evaluated after the next offspring.
    scattered: Vec<usize>,
}

impl Ceraf {
    pub fn new(settings: CerafSettings, size: usize, dim: usize) -> Self {
        Self {
            sade: Sade::new(settings.base, size, dim),
            settings: settings.zoning,
            zones: Zones::default(),
            reference: None,
            stagnant_generations: 0,
            scattered: Vec::new(),
        }
    }

    pub fn zones(&self) -> &[Zone] {
        self.zones.as_slice()
    }

    fn watch_for_stagnation(&mut self, rng: &mut Rng) {
        let survivors = &mut self.sade.survivors;
        let best = survivors.best();
        let score = survivors.scores[best];
        let progress = self.reference.is_none_or(|reference| {
            let gain = reference.gap_to(score);
            let enough = self.settings.min_gain * reference.level().abs();
            score.beats(reference) && (gain > enough || gain.is_infinite())
        });
        if progress {
            (self.reference, self.stagnant_generations) = (Some(score), 0);
            return;
        }
        self.stagnant_generations = self.stagnant_generations.saturating_add(1);
        let default_limit = STAGNANT_CALLS / self.sade.size as u64;
        if self.stagnant_generations <= self.settings.stagnation.unwrap_or(default_limit) {
            return;
        }

        (self.reference, self.stagnant_generations) = (None, 0);
        let radius = self.settings.zone_radius;
        let zone = self.zones.mark(&survivors.points[best], radius, score);
        for (index, survivor) in survivors.points.rows_mut().enumerate() {
            if zone.holds(survivor) {
                rng.fill(survivor);
                self.scattered.push(index);
            }
        }
    }
}

impl Generational for Ceraf {
    fn ask(&mut self, context: Context, rng: &mut Rng, offspring: &mut Points) {
        if self.sade.survivors.is_empty() {
            return self.sade.ask(context, rng, offspring);
        }
        let mutants = self.sade.breed(rng, offspring);
        let Zoning {
            zone_decay,
            zone_mutation,
            ..
        } = self.settings;
        for (index, child) in offspring.rows_mut().enumerate() {
            let decay = if index < mutants { 0.0 } else { zone_decay };
            if self.zones.catch(child, decay) && rng.chance(zone_mutation) {
                rng.fill(child);
            }
        }
        for &index in &self.scattered {
            offspring.push(&self.sade.survivors.points[index]);
        }
    }

    fn tell(&mut self, rng: &mut Rng, batch: Feedback) {
        let offspring_count = batch.scores.len() - self.scattered.len();
        let (offspring, scattered) = batch.scores.split_at(offspring_count);
        for (index, &score) in self.scattered.drain(..).zip(scattered) {
            self.sade.survivors.scores[index] = score;
        }
        self.sade.select(rng, batch.points, offspring);
        self.watch_for_stagnation(rng);
    }

    fn is_sound(&self, dim: usize, asked: usize) -> bool {
        self.sade.is_sound(dim, asked)
            && (asked == 0 || asked >= self.scattered.len())
            && (self.scattered.iter()).all(|&index| index < self.sade.survivors.len())
            && self.zones.is_sound(dim)
    }
}
