//! When each part joins a run, and its share of the calls.

use crate::auto::part::Part;
use crate::space::Space;

/// A part, the time at which it joins, and its share early and late in a run.
pub type Terms = (Part, f64, [f64; 2]);

const TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [1.0, 0.06]),
    (Part::Scan, 15.0, [1.0, 0.03]),
    (Part::Hop, 60.0, [0.2, 0.35]),
    (Part::Cma, 200.0, [0.5, 1.3]),
    (Part::Blend, 550.0, [0.8, 0.8]),
    (Part::Shade, 800.0, [0.5, 0.5]),
    (Part::Polish, 40.0, [0.1, 0.15]),
];
/// The same under noise. Models average best at first, and large populations later.
pub const NOISY_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [2.0, 0.05]),
    (Part::Scan, 15.0, [0.4, 0.02]),
    (Part::Hop, 60.0, [0.2, 0.08]),
    (Part::Cma, 200.0, [0.1, 0.5]),
    (Part::Blend, f64::INFINITY, [0.1, 0.1]),
    (Part::Shade, 400.0, [0.1, 0.1]),
    (Part::Polish, 0.0, [0.1, 0.35]),
];
/// The same in a least-squares fit, whose local searches are cheap and strong.
const FIT_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [1.0, 0.3]),
    (Part::Scan, 30.0, [0.3, 0.15]),
    (Part::Hop, 10.0, [0.6, 0.4]),
    (Part::Cma, 300.0, [0.1, 0.1]),
    (Part::Blend, 600.0, [0.05, 0.05]),
    (Part::Shade, 600.0, [0.05, 0.05]),
    (Part::Polish, 8.0, [0.7, 0.7]),
];
/// The same with unordered choices, where an option shows its worth only after a local search.
const CHOICE_TERMS: [Terms; 7] = [
    (Part::Descent, 0.0, [0.3, 0.1]),
    (Part::Scan, 30.0, [0.2, 0.03]),
    (Part::Hop, 0.0, [2.5, 2.0]),
    (Part::Cma, 200.0, [0.3, 0.5]),
    (Part::Blend, 300.0, [0.3, 0.3]),
    (Part::Shade, 800.0, [0.2, 0.2]),
    (Part::Polish, 40.0, [0.1, 0.1]),
];

pub fn terms(space: &Space, is_fit: bool) -> [Terms; 7] {
    match (is_fit, space.choice_axes().is_empty()) {
        (true, _) => FIT_TERMS,
        (false, true) => TERMS,
        (false, false) => CHOICE_TERMS,
    }
}
