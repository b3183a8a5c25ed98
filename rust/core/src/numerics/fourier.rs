//! The power spectrum, by the radix-2 method of Cooley and Tukey. The crates that offer it take
//! longer to compile than all the rest of a fit.

use std::f64::consts::PI;

/// From frequency 0 to the Nyquist frequency. The number of `samples` is a power of 2 above 1.
pub fn power_spectrum(samples: &[f64]) -> Vec<f64> {
    let count = samples.len();
    let reversed = |i: usize| i.reverse_bits() >> (usize::BITS - count.trailing_zeros());
    let mut z: Vec<(f64, f64)> = (0..count).map(|i| (samples[reversed(i)], 0.0)).collect();
    let times = |a: (f64, f64), b: (f64, f64)| (a.0 * b.0 - a.1 * b.1, a.0 * b.1 + a.1 * b.0);
    let mut turns = Vec::with_capacity(count / 2);
    for half in (0..count.trailing_zeros()).map(|level| 1usize << level) {
        let (sin, cos) = (-PI / half as f64).sin_cos();
        turns.clear();
        turns.extend(
            std::iter::successors(Some((1.0, 0.0)), |&turn| Some(times(turn, (cos, sin))))
                .take(half),
        );
        for block in z.chunks_exact_mut(2 * half) {
            let (even, odd) = block.split_at_mut(half);
            for ((a, b), &turn) in even.iter_mut().zip(odd).zip(&turns) {
                let turned = times(*b, turn);
                (*a, *b) = (
                    (a.0 + turned.0, a.1 + turned.1),
                    (a.0 - turned.0, a.1 - turned.1),
                );
            }
        }
    }
    let powers = z[..=count / 2].iter().map(|z| z.0 * z.0 + z.1 * z.1);
    powers.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_has_all_its_power_at_its_frequency() {
        let wave: Vec<f64> = (0..64)
            .map(|i| (f64::from(5 * i) * PI / 32.0 + 1.0).sin())
            .collect();
        for (frequency, power) in power_spectrum(&wave).into_iter().enumerate() {
            assert!((power - if frequency == 5 { 1024.0 } else { 0.0 }).abs() < 1e-9);
        }
    }
}
