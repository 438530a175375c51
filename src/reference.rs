//! The oracle's answers, for unit tests.

use ndarray::Array2;
use serde_json::Value;

pub(crate) fn vectors() -> Value {
    serde_json::from_str(include_str!("../tests/reference/vectors.json")).unwrap()
}

pub(crate) fn matrix(rows: &Value) -> Array2<f64> {
    let rows: Vec<Vec<f64>> = serde_json::from_value(rows.clone()).unwrap();
    Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
}

/// NaN if any difference is.
pub(crate) fn largest_difference(a: &Array2<f64>, b: &Array2<f64>) -> f64 {
    (a - b).iter().map(|difference| difference.abs()).max_by(f64::total_cmp).unwrap()
}
