//! How well the draws predict a table's rows.

use ndarray::{Array2, Axis};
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

/// The mean over rows of a statistic of each row's values, one value a draw.
struct Scorer<'a> {
    team: Team<'a>,
    draws: &'a Array2<f64>,
    response: &'a Response,
    data: &'a Rows,
}

impl Scorer<'_> {
    /// `value` is given a draw's prediction for a row, and the row's target.
    fn mean<const K: usize>(
        &self,
        value: impl Fn(f64, f64) -> f64 + Sync,
        statistics: impl Fn(&mut [f64]) -> [f64; K] + Sync,
    ) -> [f64; K] {
        let Self { team, draws, response, data } = *self;
        let rows_a_block = (BLOCK / team.shards.total()).max(8);
        let mut totals = [0.0; K];
        for (x, y) in data.x.axis_chunks_iter(Axis(0), rows_a_block).zip(data.y.chunks(rows_a_block)) {
            let mut values = Array2::zeros((draws.nrows(), y.len()));
            rows(draws).zip(rows_mut(&mut values)).for_each(|(draw, values)| {
                for ((out, predicted), &y) in values.iter_mut().zip(response.predicted(draw, x)).zip(y) {
                    *out = value(predicted, y);
                }
            });
            let table = team.map_columns(values.view(), &statistics);
            totals.iter_mut().zip(table.columns()).for_each(|(total, column)| *total += column.sum());
        }
        totals.map(|total| total / data.y.len() as f64)
    }

    /// Of the posterior mean prediction: the RMSE, and the share of errors below a half.
    fn errors(&self) -> [f64; 2] {
        let family = self.response.family(1.0);
        let statistics = |errors: &mut [f64]| [mean(errors).powi(2), f64::from(mean(errors).abs() < 0.5)];
        let [square, share] = self.mean(|predicted, y| family.mean(predicted) - y, statistics);
        [square.sqrt(), share]
    }
}

fn log_of_mean_exp(logs: &mut [f64]) -> f64 {
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    logs.iter_mut().for_each(|log| *log = (*log - top).exp());
    top + mean(logs).ln()
}

/// Of the posterior mean prediction.
pub(crate) fn rmse(team: Team, draws: &Array2<f64>, response: &Response, data: &Rows) -> f64 {
    Scorer { team, draws, response, data }.errors()[0]
}

/// The RMSE, the mean log predictive density of a row, and for two classes the share predicted rightly.
pub(crate) fn scores(
    team: Team,
    draws: &Array2<f64>,
    response: &Response,
    data: &Rows,
    noise_sd: Option<f64>,
) -> Vec<(&'static str, f64)> {
    let scorer = Scorer { team, draws, response, data };
    let family = response.family(noise_sd.unwrap_or(1.0));
    let [rmse, accuracy] = scorer.errors();
    let [log] = scorer.mean(|predicted, y| family.log_density(predicted, y), |logs| [log_of_mean_exp(logs)]);
    let mut scores = vec![("test_rmse", rmse), ("test_log_likelihood", log)];
    scores.extend(matches!(response, Response::Logistic).then_some(("test_accuracy", accuracy)));
    scores
}
