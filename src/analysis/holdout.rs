//! How well the draws predict a table's rows.

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use crate::comm::Team;
use crate::math::rows::{rows, rows_mut};
use crate::math::stats::mean;
use crate::model::Response;

/// Predictions held at once, over all ranks.
const BLOCK: usize = 1 << 21;

/// In the table's own units.
pub(crate) struct Rows {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
}

/// One value for each row, from every draw's error on it.
fn by_row<const K: usize>(
    team: Team,
    draws: &Array2<f64>,
    response: &Response,
    data: &Rows,
    statistics: impl Fn(&mut [f64]) -> [f64; K] + Sync,
) -> [f64; K] {
    let (mut totals, rows_a_block) = ([0.0; K], (BLOCK / team.shards.total()).max(8));
    for (block, y) in data.y.chunks(rows_a_block).enumerate() {
        let x: ArrayView2<f64> = data.x.slice(s![block * rows_a_block..block * rows_a_block + y.len(), ..]);
        let mut errors = Array2::zeros((draws.nrows(), y.len()));
        rows(draws).zip(rows_mut(&mut errors)).for_each(|(draw, errors)| {
            errors
                .iter_mut()
                .zip(response.expected(draw, x))
                .zip(y)
                .for_each(|((error, expected), y)| *error = expected - y);
        });
        let table = team.map_columns(errors.view(), &statistics);
        totals.iter_mut().zip(table.columns()).for_each(|(total, column)| *total += column.sum());
    }
    totals.map(|total| total / data.y.len() as f64)
}

/// Of the posterior mean prediction.
pub(crate) fn rmse(team: Team, draws: &Array2<f64>, response: &Response, data: &Rows) -> f64 {
    by_row(team, draws, response, data, |errors| [mean(errors).powi(2)])[0].sqrt()
}

/// The mean log predictive density of a row, and for two classes the share predicted rightly.
pub(crate) fn scores(
    team: Team,
    draws: &Array2<f64>,
    response: &Response,
    data: &Rows,
    noise_sd: Option<f64>,
) -> Vec<(&'static str, f64)> {
    let Some(sd) = noise_sd else {
        let [square, log, right] = by_row(team, draws, response, data, |errors| {
            let error = mean(errors).abs();
            [error * error, (1.0 - error).max(1e-16).ln(), f64::from(error < 0.5)]
        });
        return vec![("test_rmse", square.sqrt()), ("test_log_likelihood", log), ("test_accuracy", right)];
    };
    let [square, log] = by_row(team, draws, response, data, |errors| {
        let square = mean(errors).powi(2);
        errors.iter_mut().for_each(|error| *error = -0.5 * (*error / sd).powi(2));
        let top = errors.iter().copied().fold(f64::MIN, f64::max);
        errors.iter_mut().for_each(|log| *log = (*log - top).exp());
        [square, top + (mean(errors) / (sd * std::f64::consts::TAU.sqrt())).ln()]
    });
    vec![("test_rmse", square.sqrt()), ("test_log_likelihood", log)]
}
