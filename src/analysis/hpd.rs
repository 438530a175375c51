//! Highest-posterior-density regions: {x : f(x) + g(x) ≤ η(α)} holds 1 − α of the posterior.

use crate::math::stats::{quantile_of_sorted, sort};

pub(crate) fn alphas() -> Vec<f64> {
    (1..100).map(|percent| f64::from(percent) / 100.0).collect()
}

/// η for each of [`alphas`], from the draws' potentials.
pub(crate) fn thresholds(mut potentials: Vec<f64>) -> Vec<f64> {
    sort(&mut potentials);
    alphas().iter().map(|alpha| quantile_of_sorted(&potentials, 1.0 - alpha)).collect()
}
