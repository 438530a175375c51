//! How well the draws predict a table's rows.

use ndarray::Array2;
use rayon::prelude::*;

use crate::comm::Team;
use crate::likelihood::Family;
use crate::math::rows::{rows, rows_mut};
use crate::math::stats::mean;
use crate::model::{Response, Rows};

/// Predictions held at once, over all ranks.
const BLOCK: usize = 1 << 21;

/// The mean over rows of a statistic of each row's values, one value a draw.
struct Scorer<'a> {
    team: Team<'a>,
    draws: &'a Array2<f64>,
    response: &'a Response,
    data: &'a Rows,
    /// One for each draw, or none if they do not matter.
    noise_sds: &'a [f64],
}

impl Scorer<'_> {
    /// `value` is given a draw's family, its prediction for a row, and the row's target.
    fn mean<const K: usize>(
        &self,
        value: impl Fn(&dyn Family, f64, f64) -> f64 + Sync,
        statistics: impl Fn(&mut [f64]) -> [f64; K] + Sync,
    ) -> [f64; K] {
        let Self { team, draws, response, data, noise_sds } = *self;
        let rows_a_block = (BLOCK / team.shards.total()).max(8);
        let mut totals = [0.0; K];
        for block in data.blocks(rows_a_block) {
            let mut values = Array2::zeros((draws.nrows(), block.len()));
            rows(draws).zip(rows_mut(&mut values)).enumerate().for_each(|(index, (draw, values))| {
                let family = response.family(noise_sds.get(index).copied().unwrap_or(1.0));
                for ((out, predicted), &y) in
                    values.iter_mut().zip(response.predicted(draw, &block)).zip(&block.y)
                {
                    *out = value(&*family, predicted, y);
                }
            });
            let mut table = team.map_columns(values.view(), &statistics);
            table.indexed_iter_mut().for_each(|((row, _), value)| *value *= block.weight(row));
            totals.iter_mut().zip(table.columns()).for_each(|(total, column)| *total += column.sum());
        }
        totals.map(|total| total / data.total_weight())
    }

    /// Of the posterior mean prediction: the RMSE, and the share of errors below a half.
    fn errors(&self) -> [f64; 2] {
        let statistics = |errors: &mut [f64]| [mean(errors).powi(2), f64::from(mean(errors).abs() < 0.5)];
        let [square, share] = self.mean(|family, predicted, y| family.mean(predicted) - y, statistics);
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
    Scorer { team, draws, response, data, noise_sds: &[] }.errors()[0]
}

/// The RMSE, the mean log predictive density of a row, and for two classes the share predicted rightly.
pub(crate) fn scores(
    team: Team,
    draws: &Array2<f64>,
    response: &Response,
    data: &Rows,
    noise_sds: &[f64],
) -> Vec<(&'static str, f64)> {
    let scorer = Scorer { team, draws, response, data, noise_sds };
    let [rmse, accuracy] = scorer.errors();
    let [log] =
        scorer.mean(|family, predicted, y| family.log_density(predicted, y), |logs| [log_of_mean_exp(logs)]);
    let mut scores = vec![("test_rmse", rmse), ("test_log_likelihood", log)];
    scores.extend(matches!(response, Response::Logistic).then_some(("test_accuracy", accuracy)));
    scores
}
