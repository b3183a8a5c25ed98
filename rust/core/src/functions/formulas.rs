//! The formulas of the paper's appendix. `docs/paper.md` lists the misprints that are mended here.

use std::f64::consts::PI;

use multiversion::multiversion;

use crate::numerics::vector::{squared_distance, sum_pairs};

fn square(x: f64) -> f64 {
    x * x
}

fn sin_squared(x: f64) -> f64 {
    square(x.sin())
}

/// `Σ j wave((j + 1) x + j)` for j from 1 to 5.
fn harmonics(x: f64, wave: fn(f64) -> f64) -> f64 {
    let term = |j: f64| j * wave((j + 1.0) * x + j);
    (1..=5).map(f64::from).map(term).sum()
}

/// The sum of `term(x[i], x[i + 1])`.
#[inline]
fn chain(x: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    sum_pairs(&x[..x.len() - 1], &x[1..], term)
}

pub fn f1(x: &[f64]) -> f64 {
    2.0 * square(x[0] - 0.75) + (5.0 * PI * x[0] - 0.4 * PI).sin() - 0.125
}

pub fn f3(x: &[f64]) -> f64 {
    -harmonics(x[0], f64::sin)
}

pub fn branin(point: &[f64]) -> f64 {
    let (x, y) = (point[0], point[1]);
    let (b, c, f) = (5.1 / (4.0 * PI * PI), 5.0 / PI, 1.0 / (8.0 * PI));
    square(y - b * x * x + c * x - 6.0) + 10.0 * (1.0 - f) * x.cos() + 10.0
}

pub fn camelback(point: &[f64]) -> f64 {
    let (x, y) = (point[0], point[1]);
    (4.0 - 2.1 * x * x + square(x * x) / 3.0) * x * x + x * y + (4.0 * y * y - 4.0) * y * y
}

pub fn goldprice(point: &[f64]) -> f64 {
    let (x, y) = (point[0], point[1]);
    let first = 19.0 - 14.0 * x + 3.0 * x * x - 14.0 * y + 6.0 * x * y + 3.0 * y * y;
    let second = 18.0 - 32.0 * x + 12.0 * x * x + 48.0 * y - 36.0 * x * y + 27.0 * y * y;
    (1.0 + square(x + y + 1.0) * first) * (30.0 + square(2.0 * x - 3.0 * y) * second)
}

pub fn shubert(point: &[f64], beta: f64) -> f64 {
    let (x, y) = (point[0], point[1]);
    let penalty = square(x + 1.425_13) + square(y + 0.800_32);
    harmonics(x, f64::cos) * harmonics(y, f64::cos) + beta * penalty
}

pub fn quartic(point: &[f64]) -> f64 {
    let (x, y) = (point[0], point[1]);
    square(x * x) / 4.0 - x * x / 2.0 + x / 10.0 + y * y / 2.0
}

fn hartman<const N: usize>(x: &[f64], a: &[[f64; N]; 4], p: &[[f64; N]; 4]) -> f64 {
    const C: [f64; 4] = [1.0, 1.2, 3.0, 3.2];
    let exponent = |i: usize| {
        (0..N)
            .map(|j| a[i][j] * square(x[j] - p[i][j]))
            .sum::<f64>()
    };
    -(0..4).map(|i| C[i] * (-exponent(i)).exp()).sum::<f64>()
}

pub fn hartman1(x: &[f64]) -> f64 {
    const A: [[f64; 3]; 4] = [
        [3.0, 10.0, 30.0],
        [0.1, 10.0, 35.0],
        [3.0, 10.0, 30.0],
        [0.1, 10.0, 35.0],
    ];
    const P: [[f64; 3]; 4] = [
        [0.3689, 0.1170, 0.2673],
        [0.4699, 0.4387, 0.7470],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ];
    hartman(x, &A, &P)
}

pub fn hartman2(x: &[f64]) -> f64 {
    const A: [[f64; 6]; 4] = [
        [10.0, 3.0, 17.0, 3.5, 1.7, 8.0],
        [0.05, 10.0, 17.0, 0.1, 8.0, 14.0],
        [3.0, 3.5, 1.7, 10.0, 17.0, 8.0],
        [17.0, 8.0, 0.05, 10.0, 0.01, 14.0],
    ];
    const P: [[f64; 6]; 4] = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ];
    hartman(x, &A, &P)
}

pub fn shekel(x: &[f64], m: usize) -> f64 {
    const WELLS: [([f64; 4], f64); 10] = [
        ([4.0, 4.0, 4.0, 4.0], 0.1),
        ([1.0, 1.0, 1.0, 1.0], 0.2),
        ([8.0, 8.0, 8.0, 8.0], 0.2),
        ([6.0, 6.0, 6.0, 6.0], 0.4),
        ([3.0, 7.0, 3.0, 7.0], 0.4),
        ([2.0, 9.0, 2.0, 9.0], 0.6),
        ([5.0, 5.0, 3.0, 3.0], 0.6),
        ([8.0, 1.0, 8.0, 1.0], 0.7),
        ([6.0, 2.0, 6.0, 2.0], 0.5),
        ([7.0, 3.6, 7.0, 3.6], 0.5),
    ];
    let depth = |(a, c): &([f64; 4], f64)| 1.0 / (squared_distance(x, a) + c);
    -WELLS[..m].iter().map(depth).sum::<f64>()
}

pub fn hosc45(x: &[f64]) -> f64 {
    // Dividing factor by factor keeps n! from overflowing.
    let shares = x.iter().zip(1..).map(|(x, i)| x / f64::from(i));
    2.0 - shares.product::<f64>()
}

pub fn brown1(x: &[f64]) -> f64 {
    let pairs = x.as_chunks::<2>().0.iter();
    let term = |[a, b]: &[f64; 2]| 1e-3 * square(a - 3.0) - (a - b) + (20.0 * (a - b)).exp();
    square(pairs.clone().map(|[a, _]| a - 3.0).sum()) + pairs.map(term).sum::<f64>()
}

pub fn brown3(x: &[f64]) -> f64 {
    let power = |a: f64, b: f64| (a * a).powf(b * b + 1.0);
    chain(x, |a, b| power(a, b) + power(b, a))
}

/// F10n of `y(x)`. The paper's factor π/20 is π/n.
fn levy(x: &[f64], y: impl Fn(f64) -> f64) -> f64 {
    let term = |a, b| square(y(a) - 1.0) * (1.0 + 10.0 * sin_squared(PI * y(b)));
    let ends = 10.0 * sin_squared(PI * y(x[0])) + square(y(x[x.len() - 1]) - 1.0);
    PI / x.len() as f64 * (ends + chain(x, term))
}

pub fn f5n(x: &[f64]) -> f64 {
    levy(x, |x| 1.0 + 0.25 * (x - 1.0))
}

pub fn f10n(x: &[f64]) -> f64 {
    levy(x, |x| x)
}

pub fn f15n(x: &[f64]) -> f64 {
    let last = x[x.len() - 1];
    let term = |a: f64, b: f64| square(a - 1.0) * (1.0 + sin_squared(3.0 * PI * b));
    let tail = 0.1 * square(last - 1.0) * (1.0 + sin_squared(2.0 * PI * last));
    0.1 * (sin_squared(3.0 * PI * x[0]) + chain(x, term) + tail)
}

#[multiversion(targets("x86_64+avx2"))]
pub fn rosenbrock(x: &[f64]) -> f64 {
    chain(x, |a, b| 100.0 * square(b - a * a) + square(a - 1.0))
}
