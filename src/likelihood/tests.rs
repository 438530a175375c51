//! Each family's loss, density and draws must describe one law.

use super::*;
use crate::math::random::{test_normals, test_stream};
use crate::math::stats::mean_and_variance;

/// A family, a prediction, and points that cover its measurements with the weight of each.
struct Case {
    family: Box<dyn Family>,
    predicted: f64,
    points: Vec<f64>,
    weight: f64,
}

fn cases() -> Vec<Case> {
    let line: Vec<f64> = (-4000..4000).map(|k| f64::from(k) / 100.0).collect();
    vec![
        Case { family: Box::new(Gaussian { sd: 0.7 }), predicted: 1.2, points: line, weight: 0.01 },
        Case { family: Box::new(Bernoulli), predicted: -0.8, points: vec![0.0, 1.0], weight: 1.0 },
    ]
}

#[test]
fn draws_have_the_mean_and_variance_of_the_density() {
    for Case { family, predicted, points, weight } in cases() {
        let moment = |power| -> f64 {
            points.iter().map(|&y| weight * y.powi(power) * family.log_density(predicted, y).exp()).sum()
        };
        assert!((moment(0) - 1.0).abs() < 1e-4);
        assert!((moment(1) - family.mean(predicted)).abs() < 1e-3);
        let mut draws = vec![predicted; 200_000];
        family.draw(&mut draws, &mut test_stream(1));
        let (mean, variance) = mean_and_variance(&draws);
        assert!((mean - moment(1)).abs() < 0.01 * variance.sqrt());
        assert!((variance / (moment(2) - moment(1).powi(2)) - 1.0).abs() < 0.02);
    }
}

#[test]
fn the_loss_and_its_derivative_follow_the_log_density() {
    for Case { family, predicted, .. } in cases() {
        let predictions: Vec<f64> = test_normals(2, 70).iter().map(|z| predicted + 0.3 * z).collect();
        let mut observed = predictions.clone();
        family.draw(&mut observed, &mut test_stream(3));
        let f = |shift: f64| {
            let mut slopes: Vec<f64> = predictions.iter().map(|predicted| predicted + shift).collect();
            let logs: f64 = slopes.iter().zip(&observed).map(|(&z, &y)| family.log_density(z, y)).sum();
            let value = family.precision() * family.evaluate(&mut slopes, &observed);
            (value, logs, family.precision() * slopes.iter().sum::<f64>())
        };
        let [before, at, after] = [-1e-5, 0.0, 1e-5].map(f);
        assert!(((after.0 - before.0) / 2e-5 - at.2).abs() < 1e-6);
        assert!(((after.1 - before.1) / 2e-5 + at.2).abs() < 1e-6);
    }
}
