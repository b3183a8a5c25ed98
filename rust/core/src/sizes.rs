//! Limits on the size of a run, checked before memory is set aside.

use crate::error::{Error, require};

pub const MAX_VARIABLES: usize = 10_000;
pub const MAX_OBJECTIVES: usize = 16;
pub const MAX_POPULATION: usize = 1_000_000;
/// Points times variables in one population or batch: 800 MB a copy.
pub const MAX_COORDINATES: usize = 100_000_000;
/// However small the first batch, a later one may hold this many points.
const MIN_POINTS_AT_ONCE: usize = 256;

pub fn check_size(name: &str, size: usize, least: usize, variables: usize) -> Result<(), Error> {
    let rule = format!("be from {least} to {MAX_POPULATION}");
    require((least..=MAX_POPULATION).contains(&size), name, rule, size)?;
    let most = MAX_COORDINATES / variables;
    let rule = format!(
        "be at most {most} with {variables} variables (a limit of {MAX_COORDINATES} coordinates)"
    );
    require(size <= most, name, rule, size)
}

pub fn check_constraint_count(count: usize, points: usize) -> Result<(), Error> {
    let most = MAX_COORDINATES / points.max(MIN_POINTS_AT_ONCE);
    let rule = format!(
        "give at most {most} values for each point, with {points} points in a batch or population \
         (a limit of {MAX_COORDINATES} values)"
    );
    require(count <= most, "constraints", rule, count)
}
