//! How each kind of episode begins.

use super::{Episode, choosing_within, within};
use crate::auto::blend::blend;
use crate::auto::elite::Elite;
use crate::auto::evolution::evolution;
use crate::auto::optima::Optima;
use crate::auto::part::Part;
use crate::auto::perturbation::perturb;
use crate::auto::schedule::shade_budget;
use crate::auto::windows::{frame_window, global_window};
use crate::context::{Accuracy, Context};
use crate::eval::{Member, Residuals, Score};
use crate::numerics::{Points, Rng};
use crate::search::{
    AnySearch, Mode, Roughness, Sample, Scan, Sensitivity, Shade, Stage, local_search,
};
use crate::space::Space;

/// Each window of polish has this share of the last, which is well above the error that a search
/// leaves.
pub const ZOOM: f64 = 1e-5;
/// In a fit, this share of the hops keeps some of the best parameters and draws the rest afresh.
const CROSSING: f64 = 0.8;
/// L-SHADE takes in this many of the best results.
const INJECTED: usize = 5;

/// What a new episode may build on.
pub struct Experience<'a> {
    /// In the user's units. It is known for the parts that start from it.
    pub incumbent: Option<&'a Member>,
    /// Several episodes have reached its value.
    pub is_confirmed: bool,
    pub optima: &'a Optima,
    pub elite: &'a mut Elite,
    pub episodes_begun: u64,
    pub calls_per_variable: f64,
}

impl Episode {
    pub fn new(part: Part, round: u64, run: Experience, context: Context, rng: &mut Rng) -> Self {
        let Experience {
            incumbent,
            optima,
            elite,
            ..
        } = run;
        // L-SHADE's first round goes without the incumbent, to give a second opinion.
        let incumbent =
            incumbent.filter(|_| !part.is_global() || (part == Part::Shade && round > 0));
        let window = match incumbent {
            Some(_) => frame_window(context.space, &optima.frame),
            None => global_window(context.space, &optima.frame, run.episodes_begun, rng),
        };
        let inner = within(window.as_ref(), context);
        // Zones are balls in the frame alone.
        let sees_zones = *inner.space == optima.frame;
        let steer = |point: &mut [f64], margin, rng: &mut Rng| {
            if sees_zones {
                optima.steer(point, margin, rng);
            }
        };
        let mut first_mean = None;
        let search = match (part, &incumbent.map(|best| best.encoded(inner.space))) {
            (Part::Descent, _) if context.loss.is_some() => {
                AnySearch::Sample(Sample::towards_zero(inner, rng))
            }
            (Part::Hop, Some(best)) if context.loss.is_some() && rng.chance(CROSSING) => {
                AnySearch::Sample(Sample::towards_zero(inner, rng).crossed_with(&best.point, rng))
            }
            (Part::Scan, Some(best)) => AnySearch::Scan(Scan::new(best, round, rng)),
            (Part::Hop, Some(best)) => {
                let mut hop = || perturb(best, (elite, optima), inner.space, rng);
                let landing = if sees_zones {
                    optima.outside_zones(hop)
                } else {
                    hop()
                };
                AnySearch::Sample(Sample::of(&landing, inner.space.dim()))
            }
            (Part::Blend, Some(best)) => blend(
                best,
                (elite, optima),
                (run.is_confirmed, run.calls_per_variable),
                inner,
                rng,
            ),
            (Part::Cma, _) => {
                let (search, mean) = evolution(round, run.is_confirmed, steer, inner, rng);
                first_mean = Some(inner.space.decode(&mean));
                search
            }
            (Part::Shade, _) => {
                let others = elite
                    .results()
                    .take(INJECTED)
                    .skip(1)
                    .filter(|_| incumbent.is_some());
                let injected = incumbent
                    .into_iter()
                    .chain(others)
                    .map(|result| result.encoded(inner.space));
                AnySearch::Shade(Box::new(Shade::new(
                    shade_budget(round),
                    injected.collect(),
                    inner,
                )))
            }
            _ => {
                let mut sample = Sample::uniform(round, inner, rng);
                sample.points_mut().for_each(|point| steer(point, 0.0, rng));
                AnySearch::Sample(sample)
            }
        };
        let start = incumbent.filter(|_| part == Part::Scan);
        Self {
            independent: incumbent.is_none(),
            first_mean,
            ..Self::with(part, search, start, window, context.space)
        }
    }

    /// `guesses` holds one point or several, in the user's units.
    pub fn from_guesses(guesses: &[f64], space: &Space) -> Self {
        let rows = || guesses.chunks_exact(space.variable_count());
        let sizes =
            (0..space.variable_count()).map(|i| rows().map(|x| x[i].abs()).fold(0.0, f64::max));
        let window = space.focus_on_guess(&sizes.collect::<Vec<_>>());
        let points: Vec<f64> = rows()
            .flat_map(|x| window.as_ref().unwrap_or(space).encode(x))
            .collect();
        Self::with(
            Part::Descent,
            AnySearch::Sample(Sample::of(&points, space.dim())),
            None,
            window,
            space,
        )
    }

    /// A local search from a point, in the user's units, that has been evaluated.
    pub fn refining(start: &Member, context: Context, rng: &mut Rng) -> Self {
        Self::local(
            (Part::Descent, Stage::Given),
            start,
            context.space.focus(&start.point),
            context,
            rng,
        )
    }

    /// The last digits of exact values, or the averaging of noisy ones.
    pub fn polishing(
        start: &Member,
        smooth: bool,
        frame: &Space,
        context: Context,
        rng: &mut Rng,
    ) -> Self {
        let window = match context.accuracy {
            Accuracy::Noisy(_) => frame_window(context.space, frame),
            _ => context.space.zoomed(frame, &start.point, ZOOM),
        };
        let context = Context {
            may_model: false,
            ..context
        };
        Self {
            smooth: Some(smooth),
            ..Self::local((Part::Polish, Stage::Refined), start, window, context, rng)
        }
    }

    /// In a fit, this takes the place of polish.
    pub fn measuring(
        start: &Member,
        residuals: &Residuals,
        frame: &Space,
        context: Context,
    ) -> Self {
        let window = frame_window(context.space, frame);
        let inner = within(window.as_ref(), context);
        let point = inner.space.encode(&start.point);
        let search = match context.accuracy {
            Accuracy::Untested => AnySearch::Roughness(Roughness::new(inner, &point, true)),
            _ => AnySearch::Sensitivity(Box::new(Sensitivity::new(inner, &point, residuals))),
        };
        Self {
            residuals: Some(residuals.clone()),
            ..Self::with(Part::Polish, search, Some(start), window, context.space)
        }
    }

    fn local(
        (part, stage): (Part, Stage),
        start: &Member,
        window: Option<Space>,
        context: Context,
        rng: &mut Rng,
    ) -> Self {
        let inner = choosing_within(window.as_ref(), part, context);
        let mode = if inner.accuracy.noise().is_some() && part == Part::Polish {
            Mode::Narrow
        } else {
            Mode::Wide
        };
        let search = local_search(
            inner,
            (&start.encoded(inner.space), None),
            (mode, stage),
            rng,
        );
        Self::with(part, search, Some(start), window, context.space)
    }

    fn with(
        part: Part,
        search: AnySearch,
        start: Option<&Member>,
        window: Option<Space>,
        space: &Space,
    ) -> Self {
        let best = (start.cloned()).unwrap_or_else(|| Member {
            point: space.origin(),
            score: Score::UNKNOWN,
        });
        Self {
            part,
            independent: start.is_none(),
            best_in_window: window.as_ref().unwrap_or(space).encode(&best.point),
            window: window.map(Box::new),
            windows: 0,
            zooms: 0,
            values_vary: true,
            search,
            request: Points::new(space.dim()),
            residuals: None,
            origin: best.clone(),
            first_mean: None,
            best,
            precision: None,
            smooth: None,
            overtaken: None,
            calls_since_lead: usize::MAX,
            number: 0,
            is_idle: false,
            calls: 0,
            changed_searcher: false,
            holds_incumbent: false,
            fell_short: false,
            entered_at: 0,
            entered_at_floor: false,
            leads_under_noise: false,
        }
    }
}
