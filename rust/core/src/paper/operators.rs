//! The paper's operators, as pure functions of parents and random draws.
//!
//! Offspring that leave the unit cube are moved to its boundary.

use multiversion::multiversion;

use crate::numerics::vector::clip;
pub use crate::numerics::vector::keep_subset;

/// `current + F1 (p - q) + F2 (best - current)`
#[multiversion(targets("x86_64+avx2"))]
pub fn differential(child: &mut [f64], [current, p, q, best]: [&[f64]; 4], f1: f64, f2: f64) {
    let parents = current.iter().zip(p).zip(q).zip(best);
    for (child, (((current, p), q), best)) in child.iter_mut().zip(parents) {
        *child = clip(current + f1 * (p - q) + f2 * (best - current));
    }
}

/// `p + CR (q - r)`
#[multiversion(targets("x86_64+avx2"))]
pub fn simplified_differential(child: &mut [f64], [p, q, r]: [&[f64]; 3], cross_rate: f64) {
    for (child, ((p, q), r)) in child.iter_mut().zip(p.iter().zip(q).zip(r)) {
        *child = clip(p + cross_rate * (q - r));
    }
}

/// `parent + MR (RP - parent)`, where `child` holds the random point RP on entry.
#[multiversion(targets("x86_64+avx2"))]
pub fn mutation(child: &mut [f64], parent: &[f64], mutation_rate: f64) {
    for (child, parent) in child.iter_mut().zip(parent) {
        *child = clip(parent + mutation_rate * (*child - parent));
    }
}

/// Shifts each coordinate by up to `reach`, where `child` holds uniform draws on entry.
#[multiversion(targets("x86_64+avx2"))]
pub fn local_mutation(child: &mut [f64], parent: &[f64], reach: f64) {
    for (child, parent) in child.iter_mut().zip(parent) {
        *child = clip(parent + (2.0 * *child - 1.0) * reach);
    }
}
