//! An episode under noise. It lists no optimum, and enters its estimates in the race.

use super::{Episode, within};
use crate::auto::noise::Race;
use crate::auto::part::Part;
use crate::auto::report::Outcome;
use crate::context::Context;
use crate::eval::{Member, Score, Table};
use crate::numerics::Rng;
use crate::search::{AnySearch, Cma, Estimate, Mode, Progress, Stage, Trend};

/// It enters an estimate each time its calls have grown by this factor.
const ENTRY_GROWTH: f64 = 1.15;
/// An estimate is entered unless it trails the champion by this many deviations of the noise.
const CONTENDING: f64 = 1.0;
/// A search goes on unless it trails by this many, beyond what it can still gain.
const HOPELESS: f64 = 2.0;

impl Episode {
    /// As [`Self::tell`].
    pub fn tell_noisy(
        &mut self,
        context: Context,
        rng: &mut Rng,
        table: &Table,
        race: &mut Race,
    ) -> Option<Outcome> {
        let (champion, noise) = (race.score(), race.deviation());
        let sponsors = race.sponsor() == Some(self.number);
        self.note_best(table, Score::new(f64::NEG_INFINITY, &[]), 0.0);
        let inner = within(self.window.as_deref(), context);
        let (has_ended, is_hopeless) =
            match self
                .search
                .get()
                .tell(inner, rng, table.feedback(&self.request))
            {
                Progress::Working => (false, false),
                Progress::Forecast(forecast) => {
                    let gap = forecast.score.gap_to(champion);
                    (
                        false,
                        gap.is_finite() && gap > forecast.gain_bound + HOPELESS * noise,
                    )
                }
                Progress::Ended(_) => (true, false),
            };
        let estimate = self.search.get().estimate();
        let has_lost = self.entered_at_floor && !sponsors && !race.is_entered(self.number);
        if has_lost || (is_hopeless && !sponsors) {
            return Some(Outcome::Nothing);
        }
        let Some(Estimate {
            point,
            value,
            is_at_noise_floor,
        }) = estimate
        else {
            if has_ended && self.best.score.is_finite() {
                self.search_locally(context, self.first_stage(context), rng);
                return None;
            }
            return has_ended.then_some(Outcome::Nothing);
        };
        let x = inner.space.decode(&point);
        let contends = !champion.is_feasible() || value < champion.value + CONTENDING * noise;
        let reaches_floor = is_at_noise_floor && !self.entered_at_floor;
        let has_grown = self.calls as f64 >= ENTRY_GROWTH * self.entered_at as f64;
        let leads = sponsors || !champion.is_feasible() || value < champion.value - noise;
        if (leads && has_grown) || (contends && (has_ended || reaches_floor)) {
            race.enter(x.clone(), Some(self.number));
            self.entered_at = self.calls;
        }
        self.entered_at_floor |= is_at_noise_floor;
        self.leads_under_noise = sponsors && !is_at_noise_floor;
        if has_ended || reaches_floor {
            (self.best, self.best_in_window) = (Member::new(&x, Score::new(value, &[])), point);
            if self.refit_window(context.space) {
                self.entered_at_floor = false;
                self.search_locally(context, Stage::Unrefined, rng);
                return None;
            }
        }
        if !has_ended {
            return None;
        }
        let goes_on = (contends || sponsors)
            && (self.follow_model(context, rng) || self.follow_trend(context, rng));
        (!goes_on).then_some(Outcome::Nothing)
    }

    /// Starts a search that averages more calls than the model can, if that was at work.
    fn follow_model(&mut self, context: Context, rng: &mut Rng) -> bool {
        let AnySearch::TrustRegion(model) = &self.search else {
            return false;
        };
        let (start, inner) = (
            &self.best_in_window,
            within(self.window.as_deref(), context),
        );
        self.search = if Trend::suits(inner) {
            AnySearch::Trend(Box::new(Trend::new(start, 1.0).shaped(&model.region())))
        } else {
            let cma = Cma::local(start, Mode::Narrow.initial_step(), inner, rng);
            AnySearch::Cma(Box::new(cma.shaped(&model.region())))
        };
        true
    }

    /// Whether it has become the averaging of the champion.
    pub fn should_polish(&self, race: &Race) -> bool {
        self.part != Part::Polish && self.entered_at_floor && race.sponsor() == Some(self.number)
    }
}
