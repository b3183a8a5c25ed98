//! The parameters of the paper's methods and their ranges. Python holds the defaults and the explanations.

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::sizes::check_size;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct DeSettings {
    pub population: Option<usize>,
    pub f1: Option<f64>,
    pub f2: Option<f64>,
    pub subset_rate: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SadeSettings {
    pub population: Option<usize>,
    pub cross_rate: f64,
    pub mutation_rate: f64,
    pub radioactivity: f64,
    pub local_range: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct CerafSettings {
    #[serde(flatten)]
    pub base: SadeSettings,
    #[serde(flatten)]
    pub zoning: Zoning,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Zoning {
    pub zone_radius: f64,
    pub zone_decay: f64,
    pub zone_mutation: f64,
    pub stagnation: Option<u64>,
    pub min_gain: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct SbgaSettings {
    pub population: Option<usize>,
    pub bits: u32,
    pub crossover_rate: f64,
    pub mutation_rate: Option<f64>,
    pub gray: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct EbgaSettings {
    #[serde(flatten)]
    pub base: SbgaSettings,
    #[serde(flatten)]
    pub extension: Extension,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Extension {
    pub rescale_every: u64,
    pub rescale_best: f64,
    pub scale_generations: u64,
}

impl DeSettings {
    pub fn check(&self) -> Result<(), Error> {
        check_population(self.population)?;
        check_up_to("f1", self.f1.unwrap_or(0.0), 2.0)?;
        check_up_to("f2", self.f2.unwrap_or(0.0), 2.0)?;
        check_up_to("subset_rate", self.subset_rate, 1.0)
    }
}

impl SadeSettings {
    pub fn check(&self) -> Result<(), Error> {
        check_population(self.population)?;
        check_up_to("cross_rate", self.cross_rate, 2.0)?;
        check_up_to("mutation_rate", self.mutation_rate, 1.0)?;
        check_up_to("radioactivity", self.radioactivity, 1.0)?;
        check_up_to("local_range", self.local_range, 1.0)
    }
}

impl Zoning {
    pub fn check(&self) -> Result<(), Error> {
        let radius = self.zone_radius;
        let rule = "be above 0 and at most 1";
        require(radius > 0.0 && radius <= 1.0, "zone_radius", rule, radius)?;
        check_up_to("zone_decay", self.zone_decay, 1.0)?;
        check_up_to("zone_mutation", self.zone_mutation, 1.0)?;
        check_up_to("min_gain", self.min_gain, 1.0)
    }
}

impl SbgaSettings {
    pub fn check(&self) -> Result<(), Error> {
        check_population(self.population)?;
        let bits = self.bits;
        require((2..=52).contains(&bits), "bits", "be from 2 to 52", bits)?;
        check_up_to("crossover_rate", self.crossover_rate, 1.0)?;
        check_up_to("mutation_rate", self.mutation_rate.unwrap_or(0.0), 1.0)
    }
}

impl Extension {
    pub fn check(&self) -> Result<(), Error> {
        let every = self.rescale_every;
        require(every >= 2, "rescale_every", "be at least 2", every)?;
        check_up_to("rescale_best", self.rescale_best, 1.0)
    }
}

fn check_population(population: Option<usize>) -> Result<(), Error> {
    population.map_or(Ok(()), |size| check_size("population", size, 2, 1))
}

fn check_up_to(name: &str, value: f64, most: f64) -> Result<(), Error> {
    let rule = format!("be from 0 to {most}");
    require((0.0..=most).contains(&value), name, rule, value)
}
