//! The point that a run would report now. The run holds it, and the methods only read it.

use super::evaluation::Table;
use super::loss::Residuals;
use super::noise::Noise;
use super::population::Member;
use super::score::Score;

/// Among all the calls of a run, luck reaches about this many standard errors. So under noise, of two
/// points the better is the one whose value is lower with this many added.
pub const LUCK: f64 = 5.0;
/// A noisy constraint is shown to hold, or to fail, by this many standard errors.
pub const PROOF: f64 = 3.0;

#[derive(Clone)]
pub struct Answer {
    /// In the user's units.
    pub best: Member,
    /// Of one call there.
    pub residuals: Option<Residuals>,
    /// What a single call must beat to take its place.
    pub bar: Score,
    /// Set under noise.
    pub uncertainty: Option<Uncertainty>,
}

#[derive(Clone, Copy, Default)]
pub struct Uncertainty {
    /// The standard deviation of one call.
    pub noise: f64,
    /// The standard error of the answer's value.
    pub error: f64,
}

impl Answer {
    pub fn exact(best: Member, residuals: Option<Residuals>) -> Self {
        Self {
            bar: best.score,
            best,
            residuals,
            uncertainty: None,
        }
    }

    pub fn estimate(best: Member, residuals: Option<Residuals>, uncertainty: Uncertainty) -> Self {
        let mut answer = Self::exact(best, residuals);
        answer.bar.value -= LUCK * (uncertainty.noise - uncertainty.error).max(0.0);
        answer.uncertainty = Some(uncertainty);
        answer
    }

    /// The score of a call, if it beats the `bar`. Noisy constraints count against it.
    #[inline]
    pub fn challenge(
        bar: Option<Score>,
        table: &Table,
        row: usize,
        noise: &Noise,
    ) -> Option<Score> {
        let beats = |score: &Score| bar.is_none_or(|bar| score.beats(bar));
        let score = Some(table.scores[row]).filter(beats)?;
        if !noise.is_present() || !score.value.is_finite() {
            return Some(score);
        }
        Some(noise.score(score.value, table.constraints_of(row), 1, PROOF)).filter(beats)
    }

    /// Gives way to a single call, with no allocation.
    #[inline]
    pub fn yield_to(&mut self, point: &[f64], score: Score, residuals: Option<Residuals>) {
        self.best.point.copy_from_slice(point);
        (self.best.score, self.bar, self.residuals) = (score, score, residuals);
        if let Some(Uncertainty { noise, error }) = &mut self.uncertainty {
            *error = error.max(*noise);
        }
    }

    /// Whether it is this very call.
    #[inline]
    pub fn is_call(&self, table: &Table, row: usize) -> bool {
        self.best.score.value.to_bits() == table.scores[row].value.to_bits()
            && self.best.point == table.points[row]
    }
}
