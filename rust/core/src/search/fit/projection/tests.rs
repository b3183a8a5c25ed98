use super::*;
use crate::eval::Data;
use crate::search::harness::Harness;
use crate::space::Variable;

/// On 100 inputs from `first` to `last`, with no bounds, and data that the `truth` gives exactly.
fn harness(model: fn(f64, &[f64]) -> f64, (first, last): (f64, f64), truth: &[f64]) -> Harness {
    let x: Vec<f64> = (0..100)
        .map(|i| first + (last - first) * f64::from(i) / 99.0)
        .collect();
    let y: Vec<f64> = x.iter().map(|&x| model(x, truth)).collect();
    let size = y.iter().fold(0.0, |size, y| y.abs().max(size));
    let data = Data::new(
        std::slice::from_ref(&x),
        size,
        y.iter().map(|y| -y).collect(),
    );
    let open = vec![Variable::real(f64::NEG_INFINITY, f64::INFINITY); truth.len()];
    let residuals = move |p: &[f64]| x.iter().zip(&y).map(|(&x, y)| model(x, p) - y).collect();
    Harness::unscaled_fit(&open, data, residuals)
}

fn project(harness: &mut Harness, separation: Option<&Separation>) -> Separation {
    let mut rng = harness.rng.clone();
    let mut search = Projection::new(harness.context(), (separation, None), false, &mut rng);
    match harness.finish(&mut search).finding {
        Finding::Projected(found) => found.0,
        _ => panic!("it must say what it has found"),
    }
}

fn peaks(x: f64, p: &[f64]) -> f64 {
    let peak = |p: &[f64]| p[0] * (-((x - p[1]) / p[2]).powi(2)).exp();
    p[0] + p[1..].chunks(3).map(peak).sum::<f64>()
}

fn is_near(found: &[f64], truth: &[f64]) -> bool {
    found
        .iter()
        .zip(truth)
        .all(|(found, truth)| (found / truth - 1.0).abs() < 1e-6)
}

#[test]
fn it_finds_the_amplitudes_and_components_of_two_peaks_far_from_zero() {
    let truth = [1e-9, 4e-9, 6.52e-7, 3e-10, 2e-9, 6.57e-7, 5e-10];
    let mut harness = harness(peaks, (6.5e-7, 6.6e-7), &truth);
    let mut separation = project(&mut harness, None);
    while harness.best.score.value > 1e-30 {
        assert!(harness.calls < 2000);
        separation = project(&mut harness, Some(&separation));
    }
    let amplitudes: Vec<usize> = separation.linear.iter().map(|a| a.axis).collect();
    assert_eq!(
        (amplitudes, separation.components()),
        (vec![0, 1, 4], vec![vec![2, 3], vec![5, 6]])
    );
}

#[test]
fn of_two_factors_only_one_is_an_amplitude() {
    let mut harness = harness(|x, p| p[0] * (x + p[1]), (0.0, 1.0), &[3e8, -2.0]);
    let separation = project(&mut harness, None);
    assert_eq!((separation.linear.len(), separation.factors), (1, vec![1]));
}

#[test]
fn a_dead_shape_is_taken_to_the_edge_of_its_plateau() {
    let mut harness = harness(|x, p| (-p[0] * 1e20 * x).exp(), (0.0, 1.0), &[3e-20]);
    let (context, point) = (harness.context(), [1.0]);
    let mut separation = Separation::new(context, Vec::new(), 1.0);
    let (trial, mut points) = (
        Trial::new(context, &separation, &point, None),
        Points::new(1),
    );
    trial.ask(&separation, &mut points);
    let table = harness.evaluate(&points);
    let basis = trial.basis(
        harness.context(),
        &mut separation,
        None,
        table.feedback(&points),
    );
    let mut escape = PlateauEscape::new(basis.unwrap(), 0, &mut Rng::new(0));
    let has_moved = loop {
        points.clear();
        escape
            .trial(harness.context(), &separation)
            .ask(&separation, &mut points);
        let table = harness.evaluate(&points);
        if let Some(moved) =
            escape.tell(harness.context(), &mut separation, table.feedback(&points))
        {
            break moved;
        }
    };
    assert!(has_moved && (1e-20..1e-17).contains(&escape.basis.point[0]) && harness.calls < 16);
}

#[test]
fn the_plainest_wave_has_its_lowest_alias_no_sign_and_the_least_phase() {
    let wave = |x: f64, p: &[f64]| p[0] * (std::f64::consts::TAU * p[1] * x + p[2]).sin();
    let mut harness = harness(wave, (0.0, 9.9), &[1.5, 1.3, 0.4]);
    let separation = project(&mut harness, None);
    let mut points = Points::new(3);
    points.push(&[-1.5, 18.7, 4.0 * std::f64::consts::PI - 0.4]);
    let table = harness.evaluate(&points);
    let odd = Member::new(&points[0], table.scores[0]);
    let mut search = CanonicalForm::new(
        harness.context(),
        Some(&separation),
        &odd,
        &table.residuals[&0],
    );
    let Finding::Canonical(canonical, _) = harness.finish(&mut search).finding else {
        panic!("it must give a point");
    };
    assert!(
        is_near(&canonical.point, &[1.5, 1.3, 0.4]),
        "{:?}",
        canonical.point
    );
}
