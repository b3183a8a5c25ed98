//! The durable part of checkpoint format 2. `docs/checkpoint-format.md` explains each field.
//!
//! Every later release must read these types as they are stored today. That includes the ones
//! that they borrow: the setup, the limits, the generator, scores, points and the paper's methods.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::eval::{Design, Noise, Residuals, Score, Status};
use crate::method::Purpose;
use crate::numerics::{Points, Rng, floats};
use crate::paper::Paper;
use crate::run::outputs::Outputs;
use crate::run::stream::Stream;
use crate::run::{Limits, Setup};
use crate::search::Curvature;
use crate::space::Variable;

/// It borrows what may be large while it is written.
#[derive(Serialize, Deserialize)]
pub struct Durable<'a> {
    pub setup: Setup,
    pub limits: Limits,
    pub notes: String,
    pub rng: Rng,
    pub counts: Counts,
    pub best: Option<Best>,
    pub history: Vec<(u64, f64)>,
    pub residuals: Option<Residuals>,
    pub noise: Option<(f64, f64)>,
    #[serde(default)]
    pub repeats: Option<Noise>,
    #[serde(default)]
    pub outputs: Cow<'a, Outputs>,
    pub tickets: Tickets<'a>,
    pub archive: Archive<'a>,
    pub method: Method<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Counts {
    pub nfev: u64,
    pub nit: u64,
    pub nfail: u64,
    pub first_failure: Option<String>,
    pub inadmissible: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Best {
    pub x: Vec<f64>,
    pub score: Score,
    #[serde(default)]
    pub bar: Option<Score>,
}

#[derive(Serialize, Deserialize)]
pub struct Table<'a> {
    pub points: Cow<'a, Points>,
    pub statuses: Vec<Status>,
    #[serde(with = "floats")]
    pub values: Vec<f64>,
    #[serde(with = "floats")]
    pub violations: Vec<f64>,
    #[serde(with = "floats")]
    pub constraints: Vec<f64>,
    pub width: usize,
    #[serde(default, with = "floats")]
    pub others: Vec<f64>,
    pub residuals: BTreeMap<usize, Residuals>,
}

#[derive(Serialize, Deserialize)]
pub struct Tickets<'a> {
    pub requests: Vec<Request<'a>>,
    pub batch: (u64, u64),
    pub failure: Option<(u64, String)>,
    pub stream: Option<Stream>,
    pub next: u64,
    pub width: usize,
    pub width_is_fixed: bool,
    pub residual_count: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub struct Request<'a> {
    pub owner: Option<usize>,
    #[serde(default)]
    pub purpose: Purpose,
    pub first: u64,
    pub table: Table<'a>,
}

#[derive(Serialize, Deserialize)]
pub struct Archive<'a> {
    pub calls: Option<Calls<'a>>,
    pub known: Vec<(u64, f64, f64)>,
    pub repeats: usize,
    pub cursor: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Calls<'a> {
    pub recent: Table<'a>,
    pub earlier: Table<'a>,
    pub stretch: u64,
    pub filled: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method<'a> {
    Auto(Box<Findings>),
    Front(Cow<'a, [Design]>),
    Paper(Box<Cow<'a, Paper>>),
}

#[derive(Serialize, Deserialize)]
pub struct Findings {
    pub frame: Vec<Variable>,
    #[serde(default)]
    pub sizes: Option<Vec<f64>>,
    pub optima: Vec<Optimum>,
    pub ranking: Vec<usize>,
    pub episodes: u64,
    pub best_hits: u64,
    pub best_value: Option<(Score, f64)>,
    pub converged: bool,
    pub curvature: Option<Curvature>,
}

#[derive(Serialize, Deserialize)]
pub struct Optimum {
    pub x: Vec<f64>,
    pub score: Score,
    pub hits: u64,
    pub precision: f64,
    pub radius: f64,
    #[serde(default)]
    pub reach: f64,
}
