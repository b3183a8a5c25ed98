//! An episode under noise. It lists no optimum, and enters its estimates in the race.

use serde::{Deserialize, Serialize};

use super::{Environment, Episode};
use crate::auto::race::Race;
use crate::auto::report::Outcome;
use crate::auto::strategy::Role;
use crate::eval::{Member, Noise, Score, Table};
use crate::search::{Estimate, Finding, Progress, Stage};

/// It enters an estimate each time its calls have grown by this factor.
const ENTRY_GROWTH: f64 = 1.15;
/// An estimate is entered unless it trails the champion by this many deviations of the noise.
const CONTENDING: f64 = 1.0;
/// A search goes on unless it trails by this many, beyond what it can still gain.
const HOPELESS: f64 = 2.0;

/// An episode's part in the race.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Entry {
    /// Its calls in all, and when it last entered an estimate.
    pub calls: usize,
    entered_at: usize,
    /// Only averaging could have improved that.
    at_noise_floor: bool,
    /// It is improving the champion.
    pub leads: bool,
}

impl Episode {
    /// As [`Self::tell`].
    pub fn tell_noisy(
        &mut self,
        table: &Table,
        run: &mut Environment,
        race: &mut Race,
        noise: &Noise,
    ) -> Option<Outcome> {
        let (champion, noise) = (race.score(noise), noise.robust_deviation());
        let holds_title = race.episode() == Some(self.number);
        self.note_best(table, run);
        let inner = run.context.within(self.window.as_deref());
        let (ending, is_hopeless) =
            match self
                .search
                .get_mut()
                .tell(inner, run.rng, table.feedback(&self.request))
            {
                Progress::Working => (None, false),
                Progress::Forecast(forecast) => {
                    let gap = forecast.score.gap_to(champion);
                    (
                        None,
                        gap.is_finite() && gap > forecast.gain_bound + HOPELESS * noise,
                    )
                }
                Progress::Ended(ending) => (Some(ending), false),
            };
        let has_lost = self.entry.at_noise_floor && !race.is_entered(self.number);
        if (has_lost || is_hopeless) && !holds_title {
            return Some(Outcome::Nothing);
        }
        let Some(Estimate {
            point,
            value,
            is_at_noise_floor,
        }) = self.search.get().estimate()
        else {
            return self.advance(ending?, run);
        };
        let (x, entry) = (inner.space.decode(&point), &mut self.entry);
        let contends = !champion.is_feasible() || value < champion.value + CONTENDING * noise;
        let is_final = ending.is_some() || (is_at_noise_floor && !entry.at_noise_floor);
        let has_grown = entry.calls as f64 >= ENTRY_GROWTH * entry.entered_at as f64;
        let leads = holds_title || !champion.is_feasible() || value < champion.value - noise;
        if (leads && has_grown) || (contends && is_final) {
            race.enter(&x, self.number);
            entry.entered_at = entry.calls;
        }
        entry.at_noise_floor |= is_at_noise_floor;
        entry.leads = holds_title && !is_at_noise_floor;
        if is_final {
            (self.best, self.best_in_window) = (Member::new(&x, Score::new(value, &[])), point);
            if self.refit_window(run.context.space) {
                self.entry.at_noise_floor = false;
                return self.refine(Stage::Unrefined, run);
            }
        }
        let ending = ending?;
        if (contends || holds_title) && matches!(ending.finding, Finding::Region(_)) {
            return self.advance(ending, run);
        }
        Some(Outcome::Nothing)
    }

    /// Whether it has become the averaging of the champion.
    pub fn should_polish(&self, race: &Race) -> bool {
        self.part.role() != Role::Polish
            && self.entry.at_noise_floor
            && race.episode() == Some(self.number)
    }
}
