//! Each family's loss, density and draws must describe one law.

use super::*;
use crate::math::random::{test_normals, test_stream};
use crate::math::stats::{mean_and_variance, quantile};

/// A family, a prediction, and points that cover its measurements with the weight of each.
struct Case {
    family: Box<dyn Family>,
    predicted: f64,
    points: Vec<f64>,
    weight: f64,
}

fn cases() -> Vec<Case> {
    let line: Vec<f64> = (-4000..4000).map(|k| f64::from(k) / 100.0).collect();
    let fine = line.clone();
    let photons = Poisson { gain: 0.5, offset: 1.0, read_noise: 0.0, dark: 1.0 };
    let counts = (0..60).map(|count| 1.0 + 0.5 * f64::from(count)).collect();
    vec![
        Case { family: Box::new(Gaussian { sd: 0.7 }), predicted: 1.2, points: line, weight: 0.01 },
        Case { family: Box::new(Student { scale: 0.1 }), predicted: 1.2, points: fine, weight: 0.01 },
        Case { family: Box::new(photons), predicted: 2.2, points: counts, weight: 0.5 },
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
        assert!((variance / (moment(2) - moment(1).powi(2)) - 1.0).abs() < 0.03);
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
        assert!(((after.0 - before.0) / 2e-5 - at.2).abs() < 1e-6 * at.2.abs().max(1.0));
        assert!(((after.1 - before.1) / 2e-5 + at.2).abs() < 1e-6 * at.2.abs().max(1.0));
    }
}

#[test]
fn chances_are_uniform_and_give_the_loss_of_a_clipped_value() {
    let photons = |gain, read_noise| Box::new(Poisson { gain, offset: 1.0, read_noise, dark: 1.0 });
    let families: [Box<dyn Detector>; 5] = [
        Box::new(Gaussian { sd: 0.7 }),
        Box::new(Student { scale: 0.7 }),
        photons(2.0, 0.0),
        photons(0.5, 0.4),
        photons(0.005, 0.0),
    ];
    let mut stream = test_stream(1);
    for family in &families {
        let mut draws = vec![2.0; 40_000];
        family.draw(&mut draws, &mut stream);
        let chances: Vec<f64> =
            draws.iter().map(|&y| family.chance_below(2.0, y, stream.uniform())).collect();
        for level in [0.05, 0.5, 0.95] {
            assert!((quantile(chances.iter().copied(), level) - level).abs() < 0.02);
        }
    }
    for (family, clip) in
        families[..2].iter().flat_map(|family| [(family, Clip::Above), (family, Clip::Below)])
    {
        let at = |predicted: f64| clip.loss(&**family, predicted, 1.5);
        let below = family.chance_below(2.0, 1.5, 0.0);
        let chance = if clip == Clip::Below { below } else { 1.0 - below };
        assert!((at(2.0).0 * family.precision() + chance.ln()).abs() < 1e-12);
        assert!(((at(2.0 + 1e-5).0 - at(2.0 - 1e-5).0) / 2e-5 - at(2.0).1).abs() < 1e-8);
    }
}
