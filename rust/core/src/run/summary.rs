//! What a run reports, in the user's units and sign.

use serde::Serialize;

use super::Run;
use super::record::{Best, Record};
use crate::methods::Findings;
use crate::population::Member;

#[derive(Serialize)]
pub struct Summary {
    best: Option<Point>,
    nfev: u64,
    nit: u64,
    nfail: u64,
    first_failure: Option<String>,
    episodes: u64,
    best_hits: u64,
    optima: Vec<Optimum>,
    zones: Vec<Zone>,
    history: Vec<(u64, f64)>,
}

#[derive(Serialize)]
pub struct Point {
    x: Vec<f64>,
    fun: f64,
    violation: f64,
}

#[derive(Serialize)]
struct Optimum {
    x: Vec<f64>,
    fun: f64,
    hits: u64,
}

#[derive(Serialize)]
struct Zone {
    center: Vec<f64>,
    radius: f64,
    fun: f64,
}

impl Run {
    /// The best point so far, the values of an unfinished batch included.
    pub fn best(&self) -> Option<Point> {
        let mut record = Record {
            best: self.state.record.best.clone(),
            ..Record::default()
        };
        record.absorb(&self.state.batch);
        record.best.map(|best| self.point(best))
    }

    pub fn optima_count(&self) -> usize {
        self.state.method.get().optima_count().max(1)
    }

    pub fn summary(&self) -> Summary {
        let method = self.state.method.get();
        let mut record = self.state.record.clone();
        record.absorb(&self.state.batch);

        let mut findings = Findings::default();
        let mut optima = Vec::new();
        if let Some(best) = record.best.as_ref().filter(|b| !b.score.value.is_nan()) {
            let mut leader = Member::new(&best.unit, best.score);
            self.space.snap(&mut leader.point);
            findings = method.findings(&leader);
            optima.push(Optimum {
                x: best.user.clone(),
                fun: self.user_value(best.score),
                hits: findings.hits,
            });
        }
        optima.extend(findings.others.iter().map(|(member, hits)| Optimum {
            x: self.space.decode(&member.point),
            fun: self.user_value(member.score),
            hits: *hits,
        }));
        let zones = method.zones().iter().map(|zone| Zone {
            center: self.space.decode(&zone.center),
            radius: zone.radius,
            fun: self.user_value(zone.score),
        });
        for (_, value) in &mut record.history {
            *value = self.state.setup.signed(*value);
        }
        Summary {
            best: record.best.map(|best| self.point(best)),
            nfev: record.nfev,
            nit: record.nit,
            nfail: record.nfail,
            first_failure: record.first_failure,
            episodes: findings.episodes,
            best_hits: findings.best_value_hits,
            optima,
            zones: zones.collect(),
            history: record.history,
        }
    }

    fn point(&self, best: Best) -> Point {
        // A failed call has no constraint values, which is no violation where there are none.
        let unconstrained = self.state.batch.is_unconstrained();
        Point {
            x: best.user,
            fun: self.user_value(best.score),
            violation: if unconstrained {
                0.0
            } else {
                best.score.violation
            },
        }
    }
}
