//! All sorting goes through here, since each sort with a comparison of its own is compiled anew.

/// The places of the `values`, from the lowest up. Equal ones keep their order.
pub fn ascending(values: impl Iterator<Item = f64>) -> Vec<usize> {
    // These whole numbers are in the order of `f64::total_cmp`.
    let key = |x: f64| {
        x.to_bits()
            ^ if x.is_sign_negative() {
                u64::MAX
            } else {
                1 << 63
            }
    };
    by_key(values.map(|x| u128::from(key(x))).zip(0..).collect())
}

/// The same for keys, each with its place. Whole numbers sort several times as fast as floats.
pub fn by_key(mut keyed: Vec<(u128, usize)>) -> Vec<usize> {
    keyed.sort_unstable();
    keyed.iter().map(|&(_, place)| place).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_orders_both_signs_and_keeps_ties_in_place() {
        let values = [2.0, -1.0, f64::INFINITY, 0.0, -3.0, 2.0, -1.0];
        assert_eq!(super::ascending(values.into_iter()), [4, 1, 6, 3, 0, 5, 2]);
    }
}
