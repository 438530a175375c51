use super::*;
use crate::math::random::{Random, test_normals, test_stream};
use crate::math::stats::mean_and_variance;
use crate::math::vector::dot;
use crate::operator::{Differences, Space};

fn varied_terms() -> Vec<Term> {
    vec![
        Term::FLAT,
        Term::l1(2.0),
        Term::l1(30.0),
        Term { ridge: 3.0, centre: 0.4, ..Term::l1(1.0) },
        Term { lower: 0.0, ..Term::l1(1.0) },
        Term { lower: -0.2, upper: 0.5, ridge: 1.0, ..Term::l1(2.0) },
    ]
}

fn priors() -> Vec<Box<dyn Prior>> {
    vec![
        Box::new(Elementwise::l1(1.5, 6)),
        Box::new(Elementwise::new(varied_terms(), 0.7, 6)),
        Box::new(GroupLasso::new(vec![(1.0, vec![0, 3]), (9.0, vec![1, 2, 5])], 1.2)),
        Box::new(TotalVariation { differences: Differences::new(&Space::image(2, 3)), lambda: 0.8 }),
    ]
}

#[test]
fn no_nearby_point_beats_the_prox() {
    let h = 0.3;
    let mut stream = test_stream(1);
    for (index, prior) in priors().iter().enumerate() {
        for seed in 0..20 {
            let y = test_normals(seed, 6);
            let mut prox = vec![0.0; 6];
            let least = prior.envelope(&y, h, &mut prox);
            for _ in 0..200 {
                let mut other = prox.clone();
                other[stream.below(6)] += 0.05 * stream.normal();
                prior.project(&mut other);
                let cost = prior.value(&other) + distance_squared(&other, &y) / (2.0 * h);
                assert!(cost > least - if index == 3 { 1e-3 } else { 1e-12 }, "prior {index}, seed {seed}");
            }
        }
    }
}

#[test]
fn subgradients_match_finite_differences_away_from_kinks() {
    let adaptive: Box<dyn Prior> = Box::new(Adaptive::new(&Space::image(2, 3), 0.3, 0.1));
    for prior in priors().into_iter().chain([adaptive]) {
        let x = test_normals(3, 6);
        let mut gradient = vec![0.0; 6];
        prior.add_subgradient(&x, &mut gradient);
        for coordinate in 0..6 {
            let at = |shift: f64| {
                let mut moved = x.clone();
                moved[coordinate] += shift;
                prior.value(&moved)
            };
            assert!(((at(1e-6) - at(-1e-6)) / 2e-6 - gradient[coordinate]).abs() < 1e-6);
        }
    }
}

#[test]
fn tilted_draws_and_normalizers_match_quadrature() {
    let variance = 0.09;
    let beta = 1.5;
    let mut stream = test_stream(2);
    for term in varied_terms() {
        let tilted = Tilted::new(term, variance, beta);
        let mut constants = Vec::new();
        for mean in [-2.0, 0.0, 0.1, 1.0] {
            let from = term.lower.max(-5.0);
            let to = term.upper.min(5.0);
            let moment = |power: i32| -> f64 {
                let points = (0..100_000).map(|k| from + (to - from) * (k as f64 + 0.5) / 1e5);
                let density = |x: f64| (-(x - mean).powi(2) / (2.0 * variance) - beta * term.value(x)).exp();
                points.map(|x| x.powi(power) * density(x)).sum()
            };
            let exact_mean = moment(1) / moment(0);
            let exact_variance = moment(2) / moment(0) - exact_mean * exact_mean;
            let draws: Vec<f64> = (0..60_000).map(|_| tilted.draw(mean, &mut stream)).collect();
            let (drawn_mean, drawn_variance) = mean_and_variance(&draws);
            assert!((drawn_mean - exact_mean).abs() < 0.02 * exact_variance.sqrt(), "{term:?} at {mean}");
            assert!((drawn_variance / exact_variance - 1.0).abs() < 0.05, "{term:?} at {mean}");
            constants.push(tilted.log_normalizer(mean) - moment(0).ln());
        }
        assert!(constants.iter().all(|constant| (constant - constants[0]).abs() < 1e-5), "{term:?}");
    }
}

#[test]
fn the_adaptive_prox_lowers_its_objective_and_nearly_levels_it() {
    let prior: &dyn Prior = &Adaptive::new(&Space::image(5, 6), 1.0, 0.1);
    let h = 0.02;
    let y = test_normals(1, 30);
    let mut prox = vec![0.0; 30];
    assert!(prior.envelope(&y, h, &mut prox) < prior.value(&y));
    let mut slope: Vec<f64> = prox.iter().zip(&y).map(|(prox, y)| (prox - y) / h).collect();
    prior.add_subgradient(&prox, &mut slope);
    assert!(distance_squared(&slope, &[0.0; 30]) < 0.01 * distance_squared(&prox, &y) / (h * h));
}

#[test]
fn the_adaptive_noise_has_the_covariance_of_its_links_in_any_rank() {
    for space in [Space::image(3, 4), Space::new(&[("depth", 2), ("row", 3), ("column", 3)])] {
        let prior = Adaptive::new(&space, 1.0, 0.1);
        let precisions: Vec<f64> = test_normals(1, prior.precision_count()).iter().map(|z| z.exp()).collect();
        let mut random = Random::new(test_stream(2));
        for seed in 3..6 {
            let x = test_normals(seed, space.len());
            let mut product = vec![0.0; x.len()];
            prior.add_product(&precisions, &x, &mut product);
            let project = |_| {
                let mut noise = vec![0.0; x.len()];
                prior.add_noise(&precisions, &mut random, &mut noise);
                dot(&noise, &x)
            };
            let variance = mean_and_variance(&(0..20_000).map(project).collect::<Vec<_>>()).1;
            assert!((variance / dot(&product, &x) - 1.0).abs() < 0.04);
        }
    }
}
