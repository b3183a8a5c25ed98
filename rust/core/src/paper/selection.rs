//! Who survives, and who becomes a parent.

use crate::eval::Score;
use crate::numerics::Rng;

/// SADE's tournament: drops the worse of two random members until `keep` are left.
///
/// Sets `survivors` to their indices. The best member cannot lose.
pub fn tournament(scores: &[Score], keep: usize, rng: &mut Rng, survivors: &mut Vec<usize>) {
    survivors.clear();
    survivors.extend(0..scores.len());
    while survivors.len() > keep {
        let (a, b) = rng.pair(survivors.len());
        let a_loses = scores[survivors[b]].beats(scores[survivors[a]]);
        survivors.swap_remove(std::hint::select_unpredictable(a_loses, a, b));
    }
}

/// A roulette wheel over ranks `0..count`, with chances linear in the rank.
///
/// A `bias` of 1 favours the best ranks fully, 0 none, and -1 the worst.
pub fn rank_roulette(count: usize, bias: f64, rng: &mut Rng) -> usize {
    let (a, b) = (rng.below(count), rng.below(count));
    if rng.chance(f64::midpoint(1.0, bias)) {
        a.min(b)
    } else {
        a.max(b)
    }
}
