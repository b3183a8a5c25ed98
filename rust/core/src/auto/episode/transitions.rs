//! What follows when one of an episode's searches ends. `docs/methods.md` draws this table.

use super::{Environment, Episode};
use crate::auto::phase::Phase::{
    self, Average, Explore, Measure, Polish, PolishKink, Refine, Rescale, Simplify, StepIntegers,
    TestHill, TestValley,
};
use crate::auto::report::Outcome;
use crate::context::Accuracy;
use crate::search::{Ending, Finding, Stage};

impl Episode {
    /// Starts the next phase, or else gives the episode's outcome. The first row that fits counts.
    pub(super) fn advance(&mut self, ending: Ending, run: &mut Environment) -> Option<Outcome> {
        self.note_ending(&ending, run);
        let (space, accuracy) = (run.context.space, run.context.accuracy);
        let (is_noisy, is_inexact) = (accuracy.noise().is_some(), accuracy == Accuracy::Inexact);
        let may_fall_back = !self.refinement.has_fallen_back;
        let converged = ending.has_converged();
        match (self.phase, ending.finding) {
            (_, Finding::Projected(found)) => self.follow_projection(*found, run),
            (_, Finding::Canonical(best, residuals)) => self.adopt((best, residuals), run),
            _ if !self.best.score.is_finite() => Some(Outcome::Nothing),

            (Refine, _) if self.has_left_window() => self.follow(run),

            (Explore { .. } | Average, Finding::Region(region)) => self.evolve(&region, run),
            (Refine, Finding::Region(region)) if is_noisy => self.average(&region, run),
            _ if is_noisy => self.refine(Stage::Refined, run),

            (Explore { .. }, _) if self.is_at_its_start() => self.verify(false, run),
            (Explore { stage, .. }, _) => self.refine_anew(stage, run),

            (Refine, Finding::Accuracy { .. }) => self.refine(Stage::Refined, run),
            // What a model took for the error of exact values may have been ripples.
            (Refine, Finding::Region(_)) if !is_inexact && may_fall_back => {
                self.refinement.precision = None;
                self.refine(Stage::Refined, run)
            }
            (Refine, Finding::SuspectValues) if may_fall_back => self.fall_back(run),
            // Values that are smooth between small jumps pass for exact, and stop slopes at the first.
            (Refine, Finding::Kink) if may_fall_back && self.deserves_a_model(run) => {
                self.refinement.is_smooth = false;
                self.fall_back(run)
            }
            (Refine, finding) => {
                if may_fall_back {
                    self.refinement.is_smooth = converged;
                }
                match space.integer_axes() {
                    [] => self.settle(matches!(finding, Finding::Degenerate), run),
                    _ => self.step_integers(),
                }
            }

            (StepIntegers { from }, _) if self.best.score.beats(from) && !space.is_discrete() => {
                self.refine_anew(Stage::Refined, run)
            }
            (StepIntegers { .. }, _) => self.settle(false, run),

            (
                Rescale {
                    from,
                    is_degenerate,
                },
                Finding::Sizes {
                    sizes,
                    have_changed,
                },
            ) => {
                self.resize(&sizes, run);
                if have_changed || from.gap_to(self.best.score) > self.same_value() {
                    self.refine_resized(run)
                } else {
                    self.verify(is_degenerate, run)
                }
            }

            (TestHill, Finding::Distinct(true)) if let Some(twin) = self.twin(run) => {
                self.test_valley(twin, run)
            }
            (TestHill | TestValley, Finding::Distinct(true)) => Some(self.list(true, run.optima)),
            (TestHill, _) => Some(self.join_basin(run)),
            (TestValley, _) => Some(self.list(false, run.optima)),

            (Polish(zoom), _) if !zoom.is_smooth && !self.is_held(space) => {
                self.polish_kink(zoom, run)
            }
            (Polish(zoom) | PolishKink(zoom), _) => self.zoom(zoom, run),

            (Measure, Finding::Accuracy { .. }) => self.measure(run),
            (Rescale { .. } | Simplify | Measure | Average, _) => Some(Outcome::Nothing),
        }
    }

    /// Keeps what a search has found out.
    fn note_ending(&mut self, ending: &Ending, run: &mut Environment) {
        match &ending.finding {
            _ if run.context.accuracy.noise().is_some() => {}
            &Finding::Accuracy {
                accuracy,
                errors_are_fine,
            } => (run.context.accuracy, run.context.errors_are_fine) = (accuracy, errors_are_fine),
            Finding::Curvature(curvature) => *run.curvature = Some((**curvature).clone()),
            _ => {}
        }
        let is_at_best = match self.phase {
            // A wide sample before a population may have a better point, which has converged to nothing.
            Phase::Explore { found, .. } => !self.best.score.beats(found),
            phase => matches!(phase, Refine | StepIntegers { .. }),
        };
        if let Some(precision) = ending.precision.filter(|_| is_at_best) {
            // Either of two values may be rounded.
            self.refinement.precision = Some(precision.max(2.0 * self.best.score.resolution()));
        }
    }

    fn has_left_window(&self) -> bool {
        (self.best_in_window.iter()).any(|x| !(0.0..=1.0).contains(x))
    }

    /// Whether it set out from an evaluated point, and found none better.
    fn is_at_its_start(&self) -> bool {
        self.refinement.start.score.is_finite() && self.best.point == self.refinement.start.point
    }

    /// Only the episode that holds the incumbent does.
    fn deserves_a_model(&self, run: &Environment) -> bool {
        run.context.may_model
            && self.gain() > self.best.score.resolution()
            && !run.best.now.beats(self.best.score)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::episode::Best;
    use crate::auto::parts::Part;
    use crate::auto::phase::Zoom;
    use crate::auto::rules::Rules;
    use crate::auto::strategy::{Opening, Origin};
    use crate::context::Context;
    use crate::eval::{Member, Residuals, Score};
    use crate::numerics::Rng;
    use crate::optima::Optima;
    use crate::search::harness::{Harness, integer};
    use crate::search::{Curvature, Ellipsoid, Sample};
    use crate::space::Variable;

    /// An episode that holds the incumbent, at the value 1 in the middle of the box.
    struct Case {
        harness: Harness,
        episode: Episode,
        optima: Optima,
        accuracy: Accuracy,
        curvature: Option<Curvature>,
    }

    fn reals(phase: Phase) -> Case {
        Case::new(phase, Variable::real(0.0, 1.0))
    }

    impl Case {
        fn new(phase: Phase, second: Variable) -> Self {
            let harness = Harness::on(&[Variable::real(0.0, 1.0), second], |_| vec![1.0]);
            let space = harness.context().space;
            let opening = Opening {
                phase,
                ..Opening::explore(Sample::of(&[0.5; 2], 2), None, Origin::Derived)
            };
            let mut episode = Episode::new(Part(0), opening, space);
            episode.best_in_window = vec![0.5; 2];
            episode.best = Member::new(&space.decode(&[0.5; 2]), score(1.0));
            episode.overtaken = Some(score(2.0));
            Self {
                optima: Optima::new(space, true),
                episode,
                harness,
                accuracy: Accuracy::Exact,
                curvature: None,
            }
        }

        fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
            change(&mut self);
            self
        }

        fn beside(self, value: f64) -> Self {
            self.with(|case| {
                case.optima
                    .add(Member::new(&[0.1, 0.9], score(value)), 1e-9, 0.1);
            })
        }

        /// The name of the next phase, or of the outcome.
        fn after(&mut self, ending: Ending) -> String {
            let mut run = Environment {
                context: Context {
                    accuracy: self.accuracy,
                    ..self.harness.context()
                },
                rng: &mut Rng::new(0),
                rules: Rules::default(),
                calls_per_variable: 0.0,
                best: Best {
                    before: score(1.0),
                    now: score(1.0),
                    precision: 0.0,
                },
                optima: &mut self.optima,
                curvature: &mut self.curvature,
                separation: &mut None,
                answer: None,
                canonical: &mut None,
            };
            let outcome = self.episode.advance(ending, &mut run);
            self.accuracy = run.context.accuracy;
            let text = outcome.map_or_else(
                || format!("{:?}", self.episode.phase),
                |outcome| format!("{outcome:?}"),
            );
            text.chars().take_while(char::is_ascii_alphabetic).collect()
        }
    }

    fn score(value: f64) -> Score {
        Score::new(value, &[])
    }

    fn region() -> Ending {
        let shape = nalgebra::DMatrix::identity(2, 2) * 0.1;
        Ending::found(Finding::Region(Box::new(Ellipsoid {
            center: vec![0.5; 2],
            shape,
        })))
    }

    fn inexact() -> Ending {
        Ending::found(Finding::Accuracy {
            accuracy: Accuracy::Inexact,
            errors_are_fine: false,
        })
    }

    fn distinct(verdict: bool) -> Ending {
        Ending::found(Finding::Distinct(verdict))
    }

    #[test]
    fn exploring_leads_to_a_population_or_a_local_search() {
        let explore = || reals(Phase::explore(Stage::Refined));
        assert_eq!(explore().after(region()), "Explore");
        assert_eq!(explore().after(Ending::STALLED), "Refine");
        assert_eq!(
            explore()
                .with(|case| case.episode.best.score = Score::UNKNOWN)
                .after(region()),
            "Nothing"
        );
        assert_eq!(
            explore()
                .with(|case| case.episode.refinement.start = case.episode.best.clone())
                .after(Ending::STALLED),
            "Nothing"
        );
    }

    #[test]
    fn a_population_has_converged_only_if_the_best_point_is_its_own() {
        for (found, precision) in [(1.0, Some(0.5)), (3.0, None)] {
            let mut case = reals(Explore {
                stage: Stage::Refined,
                found: score(found),
            });
            case.after(Ending::converged(0.5));
            assert_eq!(case.episode.refinement.precision, precision);
        }
    }

    #[test]
    fn a_local_search_falls_back_once() {
        for ending in [|| Ending::KINK, || Ending::found(Finding::SuspectValues)] {
            let mut case = reals(Refine);
            assert_eq!(
                [case.after(ending()), case.after(ending())],
                ["Refine", "Nothing"]
            );
        }
        assert_eq!(
            reals(Refine)
                .with(|case| case.episode.overtaken = None)
                .after(Ending::KINK),
            "Nothing"
        );
    }

    #[test]
    fn a_model_has_the_last_word_on_inexact_values_alone() {
        let (mut case, converged) = (reals(Refine), || Ending {
            precision: Some(0.1),
            ..region()
        });
        assert_eq!(
            [
                case.after(converged()),
                case.after(inexact()),
                case.after(converged())
            ],
            ["Refine", "Refine", "New"]
        );
    }

    #[test]
    fn reals_and_integers_take_turns_until_the_integers_stay() {
        let mut case = Case::new(Refine, integer(0.0, 9.0));
        assert_eq!(case.after(Ending::converged(0.0)), "StepIntegers");
        case.episode.best.score = score(0.5);
        let endings = [Ending::STALLED, Ending::converged(0.0), Ending::STALLED];
        assert_eq!(
            endings.map(|ending| case.after(ending)),
            ["Refine", "StepIntegers", "New"]
        );
    }

    #[test]
    fn a_result_is_tested_against_its_neighbour() {
        assert_eq!(
            reals(Refine).beside(0.0).after(Ending::converged(0.0)),
            "TestHill"
        );
        assert_eq!(
            reals(Refine).beside(1.0).after(Ending {
                precision: Some(0.0),
                finding: Finding::Degenerate
            }),
            "Known"
        );
        assert_eq!(reals(TestHill).beside(0.0).after(distinct(true)), "New");
        assert_eq!(reals(TestHill).beside(0.0).after(distinct(false)), "Known");
        assert_eq!(
            reals(TestHill).beside(1.0).after(distinct(true)),
            "TestValley"
        );
        assert_eq!(reals(TestValley).beside(1.0).after(distinct(true)), "New");
        assert_eq!(
            reals(TestValley).beside(1.0).after(distinct(false)),
            "Known"
        );
    }

    #[test]
    fn polish_zooms_while_values_vary_and_takes_a_population_to_a_kink() {
        let polish = |is_smooth, values_vary| {
            reals(Polish(Zoom {
                depth: 0,
                values_vary,
                is_smooth,
            }))
        };
        assert_eq!(polish(true, true).after(Ending::KINK), "Polish");
        assert_eq!(polish(true, false).after(Ending::KINK), "Nothing");
        let mut case = polish(false, true);
        assert_eq!(
            [case.after(Ending::KINK), case.after(Ending::STALLED)],
            ["PolishKink", "Polish"]
        );
    }

    #[test]
    fn a_fit_is_measured_once_its_accuracy_is_known() {
        let mut case =
            reals(Measure).with(|case| case.episode.residuals = Some(Residuals::new(vec![1.0])));
        assert_eq!(
            [case.after(inexact()), case.after(Ending::STALLED)],
            ["Measure", "Nothing"]
        );
    }

    #[test]
    fn under_noise_ever_wider_averages_follow() {
        let mut case = reals(TestHill).with(|case| case.accuracy = Accuracy::Noisy(1.0));
        assert_eq!(
            [distinct(true), region(), region()].map(|ending| case.after(ending)),
            ["Refine", "Average", "Explore"]
        );
    }
}
