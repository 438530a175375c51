use ndarray::{Array2, Axis};

use super::exact::{Refiner, Solver, Tuning};
use super::start::Start;
use super::*;
use crate::comm::{Exchange, alone};
use crate::kernel::Kernel;
use crate::likelihood::Gaussian;
use crate::model::{Measurement, Mixture};
use crate::operator::{Composition, Differences, Space};
use crate::prior::{Elementwise, Term, TotalVariation};
use crate::reference::{largest_difference, matrix, vectors};

const OPTIONS: FlowOptions =
    FlowOptions { kernel: Kernel::Separable(Exchange::AllGather), gamma: None, tau: None };

fn gaussian(centre: f64, sd: f64, term: Term, beta: f64) -> Target {
    let model = Box::new(Mixture { centres: vec![centre], dimension: 1, sd });
    Target { model, prior: Box::new(Elementwise::new(vec![term], 1.0, 1)), beta }
}

fn start(target: &Target, particles: usize) -> Array2<f64> {
    alone(particles, |team| {
        Start::Auto.particles(Step { team, target, seed: 1, iteration: 0 }, None, &|| false)
    })
}

fn flow(
    method: &str,
    options: FlowOptions,
    target: &Target,
    x: Array2<f64>,
    h: f64,
    iterations: usize,
) -> Array2<f64> {
    let sampler = (METHODS.iter().find(|known| known.name == method).unwrap().make)(target, options).unwrap();
    let mut ensemble = Ensemble { blocks: sampler.begin(target, h, &x), x };
    alone(ensemble.x.nrows(), |team| {
        (0..iterations).for_each(|iteration| {
            drop(sampler.step(Step { team, target, seed: 1, iteration }, h, &mut ensemble))
        });
    });
    ensemble.x
}

/// By quadrature.
fn exact_mean_and_sd(target: &Target, term: Term) -> (f64, f64) {
    let from = term.lower.max(-8.0);
    let to = term.upper.min(8.0);
    let points = (0..20_000).map(|k| from + (to - from) * (k as f64 + 0.5) / 2e4);
    let moment = |power| {
        points.clone().map(|x| x.powi(power) * (-target.beta * target.potential(&[x])).exp()).sum::<f64>()
    };
    let mean = moment(1) / moment(0);
    (mean, (moment(2) / moment(0) - mean * mean).sqrt())
}

fn assert_moments(name: &str, x: &Array2<f64>, (mean, sd): (f64, f64), tolerance: f64) {
    let found_mean = x.mean().unwrap();
    let found_sd = x.std(1.0);
    assert!((found_mean - mean).abs() < tolerance * sd, "{name}: mean {found_mean}, not {mean}");
    assert!((found_sd / sd - 1.0).abs() < tolerance, "{name}: sd {found_sd}, not {sd}");
}

#[test]
fn the_stationary_variance_follows_its_formula() {
    let curvature = 4.0;
    let beta = 2.0;
    let target = gaussian(0.0, 0.5, Term::FLAT, beta);
    for ratio in [0.05, 0.1, 0.2, 0.4] {
        let x = flow("brwp", OPTIONS, &target, start(&target, 3000), ratio / curvature, 500);
        let expected = (1.0 - 3.0 * ratio).max(0.0) / (1.0 - ratio).powi(2);
        let found = x.var_axis(Axis(0), 0.0)[0] * beta * curvature;
        assert!((found - expected).abs() < 0.005, "at hL = {ratio}: {found}, not {expected}");
    }
}

#[test]
fn algorithm_2_matches_the_reference_vectors() {
    let case = &vectors()["tv_denoise"];
    let number = |key: &str| case[key].as_f64().unwrap();
    let [rows, columns] = serde_json::from_value(case["shape"].clone()).unwrap();
    let z = serde_json::from_value(case["z"].clone()).unwrap();
    let target = Target {
        model: Box::new(Measurement::new(
            Composition::identity(rows * columns),
            z,
            Gaussian { sd: number("noise_sd") },
        )),
        prior: Box::new(TotalVariation {
            differences: Differences::new(&Space::image(rows, columns)),
            lambda: number("lam"),
        }),
        beta: number("beta"),
    };
    let options = FlowOptions { gamma: Some(number("gamma")), tau: Some(number("tau")), ..OPTIONS };
    let u = flow("brwp", options, &target, matrix(&case["u"]), number("h"), 5);
    assert!(largest_difference(&u, &matrix(&case["u_after_5"])) < 1e-10);
}

#[test]
fn every_method_finds_the_mean_and_spread_in_one_dimension() {
    let target = gaussian(1.0, 1.0, Term::l1(1.0), 2.0);
    let exact = exact_mean_and_sd(&target, Term::l1(1.0));
    for (method, particles) in [("brwp", 300), ("brwp-plain", 200), ("svgd", 100), ("myula", 5000)] {
        assert_moments(
            method,
            &flow(method, OPTIONS, &target, start(&target, particles), 0.02, 600),
            exact,
            0.06,
        );
    }
}

#[test]
fn exact_kernels_are_exact_at_any_step_and_within_bounds() {
    for term in [Term::l1(2.0), Term { lower: -0.1, upper: 0.9, ridge: 1.0, ..Term::l1(1.0) }] {
        let target = gaussian(1.0, 1.0, term, 1.5);
        let exact = exact_mean_and_sd(&target, term);
        let mut x = start(&target, 30_000);
        assert_moments("prgo", &flow("prgo", OPTIONS, &target, x.clone(), 1.2, 25), exact, 0.025);

        let refiner = Refiner::new(&target, Solver::Auto, None).unwrap();
        let mut tuning = Tuning::new(&target);
        alone(x.nrows(), |team| {
            for iteration in 0..25 {
                refiner.sweep(Step { team, target: &target, seed: 1, iteration }, 15, &mut tuning, &mut x);
            }
        });
        assert_moments(refiner.name(), &x, exact, 0.025);
    }
}
