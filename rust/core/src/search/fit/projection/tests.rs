use std::f64::consts::{PI, TAU};

use super::basis::{Basis, Trial};
use super::draws::Draws;
use super::*;
use crate::numerics::vector::{add_scaled, dot};
use crate::search::harness::Harness;
use crate::space::Variable;

type Model = fn(f64, &[f64]) -> f64;

fn inputs((first, last): (f64, f64)) -> Vec<f64> {
    (0..100)
        .map(|i| first + (last - first) * f64::from(i) / 99.0)
        .collect()
}

/// On 100 inputs from `first` to `last`, with data that the `truth` gives exactly.
fn bounded(model: Model, ends: (f64, f64), truth: &[f64], bounds: &[Variable]) -> Harness {
    let x = inputs(ends);
    let y: Vec<f64> = x.iter().map(|&x| model(x, truth)).collect();
    let size = y.iter().fold(0.0, |size, y| y.abs().max(size));
    let data = Data::new(
        std::slice::from_ref(&x),
        size,
        y.iter().map(|y| -y).collect(),
    );
    let residuals = move |p: &[f64]| x.iter().zip(&y).map(|(&x, y)| model(x, p) - y).collect();
    Harness::unscaled_fit(bounds, data, residuals)
}

fn open() -> Variable {
    Variable::real(f64::NEG_INFINITY, f64::INFINITY)
}

fn harness(model: Model, ends: (f64, f64), truth: &[f64]) -> Harness {
    bounded(model, ends, truth, &vec![open(); truth.len()])
}

/// Answers the requests of some `state` until `tell` gives a result.
fn drive<S, T>(
    harness: &mut Harness,
    state: &mut S,
    ask: impl Fn(&S, Context, &mut Points),
    mut tell: impl FnMut(&mut S, Context, Feedback) -> Option<T>,
) -> T {
    loop {
        assert!(harness.calls < 2000);
        let mut points = Points::new(harness.context().space.dim());
        ask(state, harness.context(), &mut points);
        let table = harness.evaluate(&points);
        if let Some(result) = tell(state, harness.context(), table.feedback(&points)) {
            return result;
        }
    }
}

fn separate(harness: &mut Harness) -> Separation {
    let mut rng = harness.rng.clone();
    let mut test = LinearityTest::new(harness.context(), None, &mut rng);
    drive(
        harness,
        &mut test,
        LinearityTest::ask,
        |test, context, feedback| test.tell(context, &mut rng, feedback),
    )
}

fn linear_axes(separation: &Separation) -> Vec<usize> {
    separation.linear.iter().map(|linear| linear.axis).collect()
}

fn basis_at(
    harness: &mut Harness,
    separation: &mut Separation,
    point: &[f64],
    from: Option<&Basis>,
) -> Basis {
    let trial = Trial::new(harness.context(), separation, point, from);
    drive(
        harness,
        separation,
        |separation, _, points| trial.ask(separation, points),
        |separation, context, feedback| Some(trial.basis(context, separation, feedback).unwrap()),
    )
}

/// The descent from a point, once it has ended or `is_far_enough`.
fn descend(harness: &mut Harness, from: &[f64], is_far_enough: fn(&Descent) -> bool) -> Descent {
    let mut separation = separate(harness);
    let start = basis_at(harness, &mut separation, from, None);
    let mut state = (
        Descent::new(harness.context(), &separation, start),
        separation,
    );
    drive(
        harness,
        &mut state,
        |state, context, points| state.0.ask(context, &state.1, points),
        |(descent, separation), context, feedback| {
            (descent.tell(context, separation, feedback) || is_far_enough(descent)).then_some(())
        },
    );
    state.0
}

fn canonical(harness: &mut Harness, odd: &[f64]) -> Vec<f64> {
    let (separation, mut points) = (separate(harness), Points::new(odd.len()));
    points.push(odd);
    let table = harness.evaluate(&points);
    let odd = Member::new(odd, table.scores[0]);
    let mut search = CanonicalForm::new(
        harness.context(),
        Some(&separation),
        &odd,
        &table.residuals[&0],
    );
    match harness.finish(&mut search).finding {
        Finding::Canonical(form, _) => form.point,
        _ => panic!("it must give a point"),
    }
}

/// A thousand values of the last parameter.
fn draws(harness: &Harness) -> Vec<f64> {
    let (context, mut rng) = (harness.context(), Rng::new(0));
    let (from, last) = (vec![0.0; context.space.dim()], context.space.dim() - 1);
    let mut draws = Draws::new(context, None, &[]);
    (0..1000)
        .map(|_| draws.point(context, &from, &[last], &mut rng)[last])
        .collect()
}

#[track_caller]
fn assert_near(found: &[f64], truth: &[f64]) {
    let is_near = |(found, truth): (&f64, &f64)| (found / truth - 1.0).abs() < 1e-6;
    assert!(
        found.len() == truth.len() && found.iter().zip(truth).all(is_near),
        "{found:?}"
    );
}

fn decay(x: f64, p: &[f64]) -> f64 {
    p[0] * (-p[1] * x).exp()
}

fn peaks(x: f64, p: &[f64]) -> f64 {
    let peak = |p: &[f64]| p[0] * (-((x - p[1]) / p[2]).powi(2)).exp();
    p[0] + p[1..].chunks(3).map(peak).sum::<f64>()
}

fn wave(x: f64, p: &[f64]) -> f64 {
    p[0] * (TAU * p[1] * x + p[2]).sin()
}

const TWO_PEAKS: [f64; 7] = [1.0, 4.0, 3.0, 0.5, 2.0, 7.0, 0.8];

#[test]
fn it_finds_the_parameters_that_are_jointly_linear() {
    let cases: [(Model, &[f64], &[usize]); 4] = [
        (
            |x, p| p[0] + p[1] * x + p[2] * x * x,
            &[1.0, 2.0, 3.0],
            &[0, 1, 2],
        ),
        (peaks, &TWO_PEAKS, &[0, 1, 4]),
        // A step of its usual size has no effect at all.
        (|x, p| 1.0 + 1e-25 * p[0] * x, &[3e25], &[0]),
        // It only starts straight.
        (|x, p| 1e6 * (1e-6 * p[0] * x).tanh(), &[2.0], &[]),
    ];
    for (model, truth, linear) in &cases {
        assert_eq!(
            &linear_axes(&separate(&mut harness(*model, (0.0, 10.0), truth))),
            linear
        );
    }
}

#[test]
fn of_two_factors_only_one_is_linear() {
    let found = separate(&mut harness(
        |x, p| p[0] * (x + p[1]),
        (0.0, 1.0),
        &[3e8, -2.0],
    ));
    assert_eq!((linear_axes(&found), found.factors), (vec![0], vec![1]));
}

#[test]
fn a_parameter_without_effect_leaves_the_separation_in_doubt() {
    let found = separate(&mut harness(|x, p| p[0] * x, (0.0, 1.0), &[2.0, 1.0]));
    assert_eq!((linear_axes(&found), found.is_doubtful), (vec![0], true));
}

#[test]
fn linear_parameters_are_solved_for_within_their_bounds() {
    // With the slope held at 1.5, the line goes through the mean of the data, at x = 0.5.
    for (steepest, expected) in [(9.0, [1.0, 2.0]), (1.5, [1.25, 1.5])] {
        let bounds = [open(), Variable::real(0.5, steepest)];
        let mut harness = bounded(|x, p| p[0] + p[1] * x, (0.0, 1.0), &[1.0, 2.0], &bounds);
        let mut separation = separate(&mut harness);
        assert_near(
            &basis_at(&mut harness, &mut separation, &[7.0, 1.0], None).point,
            &expected,
        );
    }
}

#[test]
fn moving_a_peak_costs_one_call_once_its_column_is_known() {
    let mut harness = harness(peaks, (0.0, 10.0), &TWO_PEAKS);
    let (mut separation, mut point) = (separate(&mut harness), TWO_PEAKS);
    let mut basis = basis_at(&mut harness, &mut separation, &point, None);
    let calls = [3.2, TWO_PEAKS[2]].map(|center| {
        let before = harness.calls;
        point[2] = center;
        basis = basis_at(&mut harness, &mut separation, &point, Some(&basis));
        harness.calls - before
    });
    assert_eq!(calls, [4, 1]);
    assert_near(&basis.point, &TWO_PEAKS);
}

#[test]
fn the_step_is_that_of_kaufmans_jacobian() {
    let (x, rate) = (inputs((0.0, 4.0)), 1.5);
    let [column, y] =
        [[1.0, rate], [3.0, 1.0]].map(|p| x.iter().map(|&x| decay(x, &p)).collect::<Vec<_>>());
    let beside_column = |mut vector: Vec<f64>| {
        let along = dot(&vector, &column) / dot(&column, &column);
        add_scaled(&mut vector, -along, &column);
        (vector, along)
    };
    let (unexplained, height) = beside_column(y);
    let (jacobian, _) = beside_column(x.iter().map(|&x| -x * decay(x, &[height, rate])).collect());
    let step = dot(&jacobian, &unexplained) / dot(&jacobian, &jacobian);

    let mut harness = harness(decay, (0.0, 4.0), &[3.0, 1.0]);
    let method = descend(&mut harness, &[0.0, rate], |_| true).method;
    assert_near(
        &[
            method.current.point[0],
            method.predicted_optimum[1],
            method.promise,
        ],
        &[height, rate + step, step * dot(&jacobian, &unexplained)],
    );
}

#[test]
fn a_descent_ends_at_the_truth_or_on_the_bound_before_it() {
    let mut free = harness(peaks, (0.0, 10.0), &TWO_PEAKS);
    assert_near(
        &descend(&mut free, &[0.0, 0.0, 3.3, 0.7, 0.0, 6.5, 1.0], |_| false)
            .basis
            .point,
        &TWO_PEAKS,
    );
    let mut held = bounded(
        decay,
        (0.0, 4.0),
        &[3.0, 1.0],
        &[open(), Variable::real(1.2, 9.0)],
    );
    assert_near(
        &descend(&mut held, &[0.0, 5.0], |_| false).basis.point[1..],
        &[1.2],
    );
}

#[test]
fn a_phase_loses_its_turns_during_a_descent() {
    let mut harness = harness(wave, (0.0, 9.9), &[1.5, 1.3, 0.4]);
    assert_near(
        &descend(&mut harness, &[0.0, 1.31, 1e6 * TAU + 0.2], |_| false)
            .basis
            .point,
        &[1.5, 1.3, 0.4],
    );
}

/// Where the last parameter ends, if it is taken off the plateau on which the `point` lies.
fn escape(harness: &mut Harness, point: &[f64]) -> f64 {
    let (mut separation, last) = (separate(harness), point.len() - 1);
    let basis = basis_at(harness, &mut separation, point, None);
    let (mut state, before) = (
        (
            PlateauEscape::new(basis, last, &mut Rng::new(0)),
            separation,
        ),
        harness.calls,
    );
    let has_moved = drive(
        harness,
        &mut state,
        |(escape, separation), context, points| {
            escape.trial(context, separation).ask(separation, points);
        },
        |(escape, separation), context, feedback| escape.tell(context, separation, feedback),
    );
    assert!(has_moved && harness.calls - before < 16);
    state.0.basis.point[last]
}

#[test]
fn a_parameter_without_effect_is_taken_to_the_edge_of_its_plateau() {
    let mut harness = harness(|x, p| (-p[0] * 1e20 * x).exp(), (0.0, 1.0), &[3e-20]);
    assert!((1e-20..1e-17).contains(&escape(&mut harness, &[1.0])));
}

#[test]
fn a_parameter_that_has_run_off_comes_back_with_the_other_sign() {
    let mut harness = harness(|x, p| p[0] * x / (p[1] + x), (0.0, 8.0), &[-900.0, -500.0]);
    assert!((-1e5..-100.0).contains(&escape(&mut harness, &[1.0, 1e9])));
}

#[test]
fn a_canonical_wave_has_its_lowest_alias_no_sign_and_the_least_phase() {
    let truth = [1.5, 1.3, 0.4];
    for odd in [
        [-1.5, 18.7, 4.0 * PI - 0.4],
        [1.5, -1.3, PI - 0.4],
        [-1.5, 1.3, 0.4 - 3.0 * PI],
        truth,
    ] {
        assert_near(
            &canonical(&mut harness(wave, (0.0, 9.9), &truth), &odd),
            &truth,
        );
    }
}

#[test]
fn canonical_peaks_are_in_order_with_positive_widths() {
    let mut harness = harness(peaks, (0.0, 10.0), &TWO_PEAKS);
    assert_near(
        &canonical(&mut harness, &[1.0, 2.0, 7.0, -0.8, 4.0, 3.0, 0.5]),
        &TWO_PEAKS,
    );
}

#[test]
fn a_sign_that_changes_the_curve_stays() {
    let growth = [-2.0, -0.3];
    assert_near(
        &canonical(&mut harness(decay, (0.0, 4.0), &growth), &growth),
        &growth,
    );
}

#[test]
fn draws_find_a_narrow_peak_and_a_frequency_in_any_units() {
    let peak = harness(
        |x, p| (-((x - p[0]) / 1e-10).powi(2)).exp(),
        (6.5e-7, 6.6e-7),
        &[6.52e-7],
    );
    let tone = harness(|x, p| (TAU * p[0] * x).sin(), (0.0, 1e-6), &[2.3e7]);
    let count = |draws: &[f64], truth: f64, within: f64| {
        draws.iter().filter(|&x| (x - truth).abs() < within).count()
    };
    // Of the draws that come anywhere near, a quarter hit. Uniform ones would one time in 50.
    for (harness, truth, near) in [(peak, 6.52e-7, 5e-9), (tone, 2.3e7, 1e7)] {
        let [hits, tries] =
            [near / 50.0, near].map(|within| count(&draws(&harness), truth, within));
        assert!(
            4 * hits > tries && hits > 10,
            "{hits} of {tries} near {truth}"
        );
    }
}

#[test]
fn draws_keep_to_the_bounds_and_to_whole_numbers() {
    let negative = Variable::real(f64::NEG_INFINITY, -1e-3);
    let rates = draws(&bounded(
        decay,
        (0.0, 4.0),
        &[1.0, -1.0],
        &[open(), negative],
    ));
    assert!(rates.iter().all(|&rate| rate.is_finite() && rate < -1e-3));
    let whole = crate::search::harness::integer(1.0, 3.0);
    let rates = draws(&bounded(decay, (0.0, 4.0), &[1.0, 2.0], &[open(), whole]));
    let counts = [1.0, 2.0, 3.0].map(|rate| rates.iter().filter(|&&r| r == rate).count());
    assert!(counts.iter().sum::<usize>() == 1000 && counts.iter().all(|&count| count > 280));
}

#[test]
fn draws_are_finite_where_the_data_have_no_spectrum() {
    let constant = harness(|_, p| p[0], (0.0, 1.0), &[0.0]);
    assert!(draws(&constant).iter().all(|x| x.is_finite()));
}

#[test]
fn searches_find_two_peaks_far_from_zero_and_their_components() {
    let truth = [1e-9, 4e-9, 6.52e-7, 3e-10, 2e-9, 6.57e-7, 5e-10];
    let (mut harness, mut known) = (harness(peaks, (6.5e-7, 6.6e-7), &truth), None);
    while known.is_none() || harness.best.score.value > 1e-30 {
        assert!(harness.calls < 2000);
        let mut rng = harness.rng.clone();
        let mut search =
            Projection::new(harness.context(), (known.as_ref(), None), false, &mut rng);
        let Finding::Projected(found) = harness.finish(&mut search).finding else {
            panic!("it must say what it has found");
        };
        known = Some(found.0);
    }
    let known = known.unwrap();
    assert_eq!(known.components(&known.nonlinear), [[2, 3], [5, 6]]);
}
