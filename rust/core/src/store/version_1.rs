//! Reads checkpoint format 1, and migrates it to the durable part.
//!
//! The paper's methods are stored as they were. Of `auto`, only the findings are read.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::Deserialize;

use super::schema::{self, Archive, Counts, Durable, Findings, Optimum, Request, Table, Tickets};
use crate::error::Error;
use crate::eval::{Score, Status};
use crate::method::Purpose;
use crate::numerics::{Points, Rng};
use crate::paper::{Algorithm, Paper, binary::BinaryGa, ceraf::Ceraf, de::De, sade::Sade};
use crate::run::{Limits, Setup};
use crate::space::Space;

#[derive(Deserialize)]
pub struct State {
    setup: Setup,
    limits: Limits,
    notes: String,
    rng: Rng,
    method: Method,
    batch: Batch,
    record: Record,
    lattice: Option<Lattice>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Method {
    Auto(Auto),
    De(De),
    Sade(Sade),
    Ceraf(Box<Ceraf>),
    Binary(BinaryGa),
}

#[derive(Deserialize)]
struct Auto {
    basins: Basins,
    evidence: Evidence,
}

#[derive(Deserialize)]
struct Basins {
    zones: Vec<Zone>,
    details: Vec<Basin>,
    ranking: Vec<usize>,
}

#[derive(Deserialize)]
struct Zone {
    center: Vec<f64>,
    radius: f64,
    score: Score,
}

#[derive(Deserialize)]
struct Basin {
    hits: u64,
    precision: f64,
}

#[derive(Deserialize)]
struct Evidence {
    episodes: u64,
    best_value_hits: u64,
    best: Option<(Score, f64)>,
    confirmations: u64,
    repeats: u64,
    improved_at: f64,
    age: f64,
}

#[derive(Deserialize)]
struct Batch {
    unit: Points,
    user: Points,
    scores: Vec<Score>,
    slots: Vec<Slot>,
    failure: Option<(u64, String)>,
    constraints: Vec<f64>,
    constraint_count: Option<usize>,
    from_method: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Slot {
    Open,
    Told,
    Failed,
    Known,
}

#[derive(Deserialize)]
struct Record {
    nfev: u64,
    nit: u64,
    nfail: u64,
    first_failure: Option<String>,
    best: Option<Best>,
    history: Vec<(u64, f64)>,
}

#[derive(Deserialize)]
struct Best {
    user: Vec<f64>,
    score: Score,
}

#[derive(Default, Deserialize)]
struct Lattice {
    known: BTreeMap<u64, Score>,
    repeats: usize,
    cursor: u64,
}

impl State {
    pub fn migrate(mut self) -> Result<Durable<'static>, Error> {
        let space = self.setup.resolve().map_err(Error::damaged)?;
        let generation = std::mem::replace(&mut self.batch.unit, Points::new(1));
        let paper = |algorithm| {
            schema::Method::Paper(Box::new(Cow::Owned(Paper {
                algorithm,
                generation,
            })))
        };
        let method = match self.method {
            Method::Auto(auto) => schema::Method::Auto(Box::new(auto.findings(&space))),
            Method::De(de) => paper(Algorithm::De(de)),
            Method::Sade(sade) => paper(Algorithm::Sade(sade)),
            Method::Ceraf(ceraf) => paper(Algorithm::Ceraf(ceraf)),
            Method::Binary(binary) => paper(Algorithm::Binary(binary)),
        };
        let (record, lattice) = (self.record, self.lattice.unwrap_or_default());
        let known = lattice.known.into_iter();
        Ok(Durable {
            setup: self.setup,
            limits: self.limits,
            notes: self.notes,
            rng: self.rng,
            tickets: self.batch.tickets(record.nfev),
            counts: Counts {
                nfev: record.nfev,
                nit: record.nit,
                nfail: record.nfail,
                first_failure: record.first_failure,
                inadmissible: 0,
            },
            best: (record.best).map(|best| schema::Best {
                x: best.user,
                score: best.score,
                bar: None,
            }),
            history: record.history,
            noise: None,
            repeats: None,
            outputs: Cow::default(),
            residuals: None,
            archive: Archive {
                calls: None,
                known: known
                    .map(|(cell, score)| (cell, score.value, score.violation))
                    .collect(),
                repeats: lattice.repeats,
                cursor: lattice.cursor,
            },
            method,
        })
    }
}

impl Batch {
    /// Its tickets are numbered from `first`.
    fn tickets(self, first: u64) -> Tickets<'static> {
        let statuses = self.slots.iter().map(|slot| match slot {
            Slot::Open => Status::Pending,
            Slot::Told => Status::Done,
            Slot::Failed => Status::Failed,
            Slot::Known => Status::Known,
        });
        let width = self.constraint_count.unwrap_or(0);
        let table = Table {
            points: Cow::Owned(self.user),
            statuses: statuses.collect(),
            values: self.scores.iter().map(|score| score.value).collect(),
            violations: self.scores.iter().map(|score| score.violation).collect(),
            constraints: self.constraints,
            others: Vec::new(),
            residuals: BTreeMap::new(),
            width,
        };
        let owner = self.from_method.then_some(0);
        let request = (!self.slots.is_empty()).then_some(Request {
            owner,
            purpose: Purpose::default(),
            first,
            table,
        });
        Tickets {
            requests: request.into_iter().collect(),
            batch: (first, first.saturating_add(self.slots.len() as u64)),
            failure: (self.failure).map(|(slot, reason)| (first.saturating_add(slot), reason)),
            width,
            stream: None,
            next: first.saturating_add(self.slots.len() as u64),
            width_is_fixed: self.constraint_count.is_some(),
            residual_count: None,
        }
    }
}

impl Auto {
    fn findings(self, space: &Space) -> Findings {
        let Self { basins, evidence } = self;
        let optima = basins
            .zones
            .iter()
            .zip(&basins.details)
            .map(|(zone, basin)| Optimum {
                x: space.decode(&zone.center),
                score: zone.score,
                hits: basin.hits,
                precision: basin.precision,
                radius: zone.radius,
                reach: zone.radius,
            });
        Findings {
            frame: space.variables().to_vec(),
            sizes: None,
            optima: optima.collect(),
            curvature: None,
            ranking: basins.ranking,
            episodes: evidence.episodes,
            best_hits: evidence.best_value_hits,
            best_value: evidence.best,
            converged: evidence.had_converged(basins.zones.len()),
        }
    }
}

impl Evidence {
    /// The stopping rule of the release that wrote format 1, so that a finished run stays so.
    fn had_converged(&self, optima: usize) -> bool {
        (self.age >= 200.0 && self.repeats >= 15 + 5 * optima as u64)
            || (self.confirmations >= 3 && self.age >= (3.0 * self.improved_at).max(3000.0))
    }
}
