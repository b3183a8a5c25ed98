//! Limits on the size of a run, checked before memory is set aside.

use crate::error::{Error, require};

pub const MAX_VARIABLES: usize = 10_000;
pub const MAX_POPULATION: usize = 1_000_000;
/// Points times variables in one population or batch: 800 MB a copy.
pub const MAX_COORDINATES: usize = 100_000_000;

pub fn check_size(name: &str, size: usize, least: usize, variables: usize) -> Result<(), Error> {
    let rule = format!("be from {least} to {MAX_POPULATION}");
    require((least..=MAX_POPULATION).contains(&size), name, rule, size)?;
    let most = MAX_COORDINATES / variables;
    let rule = format!(
        "be at most {most} with {variables} variables (a limit of {MAX_COORDINATES} coordinates)"
    );
    require(size <= most, name, rule, size)
}
