//! Small kernels over slices. Sums keep a fixed order, so every processor gets the same bits.

use multiversion::multiversion;

/// The sum of `term(a[i], b[i])`, in four partial sums that the compiler can vectorise.
#[inline]
pub fn sum_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<4>();
    let (b_chunks, b_rest) = b.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..4 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    // Adding them in pairs would be as good, but keeps the compiler from using wide registers.
    let total: f64 = sums.iter().sum();
    (a_rest.iter().zip(b_rest)).fold(total, |total, (&a, &b)| total + term(a, b))
}

#[multiversion(targets("x86_64+avx2"))]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| a * b)
}

#[multiversion(targets("x86_64+avx2"))]
pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    sum_pairs(a, b, |a, b| (a - b) * (a - b))
}

pub fn length(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    squared_distance(a, b).sqrt()
}

/// `y += factor * x`
#[multiversion(targets("x86_64+avx2"))]
pub fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y += factor * x;
    }
}

pub fn scale(x: &mut [f64], factor: f64) {
    for x in x {
        *x *= factor;
    }
}

pub fn max_abs(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |max, x| x.abs().max(max))
}

/// Moves a coordinate into [0, 1]. Unlike `clamp`, it turns NaN into 0.
#[inline]
pub fn clip(x: f64) -> f64 {
    let x = if x > 0.0 { x } else { 0.0 };
    if x < 1.0 { x } else { 1.0 }
}

/// Exactly `from` at 0 and exactly `to` at 1.
#[inline]
pub fn lerp(from: f64, to: f64, share: f64) -> f64 {
    (1.0 - share) * from + share * to
}

/// Binomial crossover: undoes a change outside the coordinates whose draw is below `rate`.
#[multiversion(targets("x86_64+avx2"))]
pub fn keep_subset(child: &mut [f64], current: &[f64], draws: &[f64], rate: f64) {
    for ((child, &current), &draw) in child.iter_mut().zip(current).zip(draws) {
        *child = std::hint::select_unpredictable(draw < rate, *child, current);
    }
}

/// The middle value, or the larger of two. It reorders the `values`, which must not be empty.
pub fn upper_median(values: &mut [f64]) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Of at least one value.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    let order = super::order::ascending(values.iter().copied());
    f64::midpoint(
        values[order[(order.len() - 1) / 2]],
        values[order[order.len() / 2]],
    )
}
