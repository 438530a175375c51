//! Predictions for a table's rows, as CSV.

use std::path::Path;

use ndarray::{Array2, ArrayView2, Axis};
use rayon::prelude::*;

use super::escape;
use super::findings::Findings;
use crate::error::{Error, Result};
use crate::io::table::{TableOptions, read_table};
use crate::job::Predictor;
use crate::math::normal;
use crate::math::rows::{rows, rows_mut};
use crate::math::stats::{mean_and_variance, quantile};
use crate::model::Response;

pub(crate) const MOST_DRAWS: usize = 4000;
const ROWS_A_BLOCK: usize = 512;

/// `level` is the probability that each interval holds.
pub(crate) fn csv(findings: &Findings, table: &Path, options: &TableOptions, level: f64) -> Result<String> {
    let Some(Predictor { response, encoding }) = findings.posterior.json("predictor") else {
        let message = format!(
            "its model is {}, which has no rows to predict; give the result of a linear, logistic or bnn job",
            findings.kind()
        );
        return Err(Error::in_file(&findings.path, message));
    };
    let x = encoding.encode(&read_table(table, options)?)?;
    let draws = findings.some_draws(MOST_DRAWS);
    let noise_sd = findings.posterior.scalar("parameters/noise_sd");
    let ends = [0.5 - level / 2.0, 0.5 + level / 2.0];
    let mut text =
        format!("row,mean,sd,lower,upper{}\n", if encoding.labels.is_some() { ",class" } else { "" });
    for (block, x) in x.axis_chunks_iter(Axis(0), ROWS_A_BLOCK).enumerate() {
        // A linear mean is exact from the summary, which pools more draws than are stored.
        let exact = matches!(response, Response::Linear).then(|| response.expected(findings.mean(), x));
        let expected = expectations(&response, &draws, x);
        let lines = (0..x.nrows()).into_par_iter().map(|row| {
            let expected = expected.column(row).to_vec();
            let (mean, variance) = mean_and_variance(&expected);
            let mean = exact.as_ref().map_or(mean, |exact| exact[row]);
            let sd = noise_sd.unwrap_or(0.0).hypot(variance.sqrt());
            let [lower, upper] = ends.map(|p| match noise_sd {
                Some(noise_sd) => mixture_quantile(&expected, noise_sd, p, mean + sd * normal::quantile(p)),
                None => quantile(expected.iter().copied(), p),
            });
            let row = block * ROWS_A_BLOCK + row;
            if !(mean + sd + lower + upper).is_finite() {
                return Err(Error::in_file(
                    table,
                    format!("the prediction for row {row} overflows; check that row's values"),
                ));
            }
            let class = encoding
                .labels
                .as_ref()
                .map_or(String::new(), |labels| format!(",{}", label(&labels[usize::from(mean > 0.5)])));
            Ok(format!("{row},{mean:?},{sd:?},{lower:?},{upper:?}{class}\n"))
        });
        text += &lines.collect::<Result<String>>()?;
    }
    Ok(text)
}

/// A class such as −1 is a number, and no formula.
fn label(class: &str) -> String {
    if class.parse::<f64>().is_ok_and(f64::is_finite) { class.into() } else { escape::csv(class) }
}

/// One row a draw, one column a row of `x`.
fn expectations(response: &Response, draws: &Array2<f64>, x: ArrayView2<f64>) -> Array2<f64> {
    let mut expected = Array2::zeros((draws.nrows(), x.nrows()));
    rows(draws)
        .zip(rows_mut(&mut expected))
        .for_each(|(draw, expected)| expected.copy_from_slice(&response.expected(draw, x)));
    expected
}

/// Of an even mixture of Gaussians with one sd: Newton's method, kept within a shrinking bracket.
fn mixture_quantile(centres: &[f64], sd: f64, p: f64, guess: f64) -> f64 {
    let [mut low, mut high] = [f64::min, f64::max]
        .map(|pick| centres.iter().copied().fold(centres[0], pick) + sd * normal::quantile(p));
    let mut point = guess.max(low).min(high);
    for _ in 0..60 {
        let standardized = centres.iter().map(|centre| (point - centre) / sd);
        let (below, density) =
            standardized.fold((0.0, 0.0), |sums, z| (sums.0 + normal::cdf(z), sums.1 + (-0.5 * z * z).exp()));
        let excess = below - p * centres.len() as f64;
        *if excess > 0.0 { &mut high } else { &mut low } = point;
        let next = point - excess * sd * std::f64::consts::TAU.sqrt() / density;
        if (next - point).abs() < 1e-4 * sd {
            return next;
        }
        point = if low < next && next < high { next } else { (low + high) / 2.0 };
    }
    point
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixture_quantiles_hold_for_near_and_far_components() {
        assert!((mixture_quantile(&[3.0], 2.0, 0.975, 0.0) - 6.919_928).abs() < 1e-5);
        assert!((mixture_quantile(&[-100.0, 100.0], 1.0, 0.025, 0.0) + 101.644_854).abs() < 1e-5);
    }
}
