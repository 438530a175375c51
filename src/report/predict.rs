//! Predictions for a table's rows.

use std::sync::Arc;

use ndarray::Array2;
use rayon::prelude::*;

use super::escape;
use super::findings::Findings;
use crate::error::{Error, Result};
use crate::io::table::Table;
use crate::job::Predictor;
use crate::job::design::Encoded;
use crate::likelihood::Student;
use crate::math::normal;
use crate::math::random::{Purpose, Stream};
use crate::math::rows::{rows, rows_mut};
use crate::math::stats::{mean, mean_and_variance, quantile, sort};
use crate::model::{Response, Rows};

pub(crate) const MOST_DRAWS: usize = 4000;
const ROWS_A_BLOCK: usize = 512;

pub(crate) struct Predictions {
    /// For each row that could be served: the mean, the sd, and the ends of the interval.
    pub rows: Vec<Option<[f64; 4]>>,
    /// What 0 and 1 stand for, if the target has two classes.
    pub labels: Option<[String; 2]>,
}

/// A law's distribution function and density.
type Standard = fn(f64) -> (f64, f64);

fn gaussian(z: f64) -> (f64, f64) {
    (normal::cdf(z), (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt())
}

impl Predictions {
    /// `level` is the probability that each interval holds. One warning tells of the rows that cannot be served.
    pub(crate) fn of(
        findings: &Findings,
        table: impl FnOnce() -> Result<Arc<Table>>,
        level: f64,
    ) -> Result<Self> {
        let Some(Predictor { response, encoding }) = findings.posterior.json("predictor") else {
            let message = format!(
                "its model is {}, which has no rows to predict; give the result of a linear, logistic, poisson or bnn job",
                findings.kind()
            );
            return Err(Error::in_file(&findings.path, message));
        };
        let table = table()?;
        let Encoded { x, offsets, mut faults } = encoding.encode(&table)?;
        let all = Rows { offsets, ..Rows::plain(x, vec![0.0; table.row_count()]) };
        let draws = findings.some_draws(MOST_DRAWS);
        let fixed = || vec![findings.posterior.scalar("parameters/noise_sd").unwrap_or(0.0); draws.nrows()];
        let noise_sds = findings
            .some_draws_of("posterior/noise_sd", MOST_DRAWS)
            .map_or_else(fixed, |sds| sds.into_iter().collect());
        let ends = [0.5 - level / 2.0, 0.5 + level / 2.0];
        let mut served = Vec::with_capacity(all.len());
        for block in all.blocks(ROWS_A_BLOCK) {
            // A linear mean is exact from the summary, which pools more draws than are stored.
            let exact = matches!(response, Response::Linear | Response::Student)
                .then(|| response.predicted(findings.mean(), &block));
            let predicted = predictions(&response, &draws, &block);
            served.par_extend((0..block.len()).into_par_iter().map(|row| {
                let mut found = summarize(&response, &predicted.column(row).to_vec(), &noise_sds, ends);
                found[0] = exact.as_ref().map_or(found[0], |exact| exact[row]);
                found.iter().sum::<f64>().is_finite().then_some(found)
            }));
        }
        for row in (0..served.len()).filter(|&row| served[row].is_none()) {
            faults.entry(row).or_insert_with(|| {
                Error::in_file(
                    table.path(),
                    format!("the prediction for row {row} overflows; check that row's values"),
                )
            });
        }
        faults.keys().for_each(|&row| served[row] = None);
        match faults.values().next() {
            Some(first) if faults.len() == served.len() => return Err(first.clone()),
            Some(first) => tracing::warn!(
                "{} of {} rows cannot be predicted, and are left empty. The first: {first}",
                faults.len(),
                served.len()
            ),
            None => {}
        }
        Ok(Self { rows: served, labels: encoding.labels })
    }

    pub(crate) fn csv(&self) -> String {
        let mut text =
            format!("row,mean,sd,lower,upper{}\n", if self.labels.is_some() { ",class" } else { "" });
        for (row, found) in self.rows.iter().enumerate() {
            text += &found.map_or(format!("{row},,,,"), |[mean, sd, lower, upper]| {
                format!("{row},{mean:?},{sd:?},{lower:?},{upper:?}")
            });
            if let Some(labels) = &self.labels {
                text += &format!(
                    ",{}",
                    found.map_or(String::new(), |[mean, ..]| label(&labels[usize::from(mean > 0.5)]))
                );
            }
            text.push('\n');
        }
        text
    }
}

/// A class such as −1 is a number, and no formula.
fn label(class: &str) -> String {
    if class.parse::<f64>().is_ok_and(f64::is_finite) { class.into() } else { escape::csv(class) }
}

/// One row a draw, one column a row of the table.
fn predictions(response: &Response, draws: &Array2<f64>, block: &Rows) -> Array2<f64> {
    let mut predicted = Array2::zeros((draws.nrows(), block.len()));
    rows(draws)
        .zip(rows_mut(&mut predicted))
        .for_each(|(draw, out)| out.copy_from_slice(&response.predicted(draw, block)));
    predicted
}

/// Of a new measurement, given each draw's prediction for it. For two classes, of the probability.
fn summarize(response: &Response, predicted: &[f64], noise_sds: &[f64], ends: [f64; 2]) -> [f64; 4] {
    let family = response.family(1.0);
    let expected: Vec<f64> = predicted.iter().map(|&predicted| family.mean(predicted)).collect();
    let (centre, variance) = mean_and_variance(&expected);
    let noise = mean(&noise_sds.iter().map(|sd| sd * sd).collect::<Vec<_>>());
    let of_mixture = |law: Standard| {
        ends.map(|p| {
            mixture_quantile(
                law,
                &expected,
                noise_sds,
                p,
                centre + (variance + noise).sqrt() * normal::quantile(p),
            )
        })
    };
    let (noise, [lower, upper]) = match response {
        Response::Logistic => (0.0, ends.map(|p| quantile(expected.iter().copied(), p))),
        Response::Linear | Response::Network { .. } => (noise, of_mixture(gaussian)),
        Response::Student => (2.0 * noise, of_mixture(Student::standard)),
        Response::Poisson { dispersion } => {
            let mut counts = predicted.repeat(MOST_DRAWS.div_ceil(predicted.len()));
            family.draw(&mut counts, &mut Stream::new(0, Purpose::Probe, 0, 0));
            sort(&mut counts);
            (dispersion * centre, ends.map(|p| counts[(p * (counts.len() - 1) as f64).round() as usize]))
        }
    };
    [centre, (variance + noise).sqrt(), lower, upper]
}

/// Of an even mixture: Newton's method, kept within a shrinking bracket.
fn mixture_quantile(law: Standard, centres: &[f64], scales: &[f64], p: f64, guess: f64) -> f64 {
    // Chebyshev's inequality, for a law whose variance is at most 2.
    let reach = (2.0 / p.min(1.0 - p)).sqrt();
    let components = || centres.iter().zip(scales);
    let mut low = components().map(|(centre, scale)| centre - reach * scale).fold(f64::INFINITY, f64::min);
    let mut high =
        components().map(|(centre, scale)| centre + reach * scale).fold(f64::NEG_INFINITY, f64::max);
    let mut point = guess.max(low).min(high);
    for _ in 0..60 {
        let (below, density) = components().fold((0.0, 0.0), |sums, (centre, scale)| {
            let (below, density) = law((point - centre) / scale);
            (sums.0 + below, sums.1 + density / scale)
        });
        let excess = below - p * centres.len() as f64;
        *if excess > 0.0 { &mut high } else { &mut low } = point;
        let next = point - excess / density;
        if (next - point).abs() < 1e-4 * scales[0] {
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
        assert!((mixture_quantile(gaussian, &[3.0], &[2.0], 0.975, 0.0) - 6.919_928).abs() < 1e-5);
        assert!(
            (mixture_quantile(gaussian, &[-100.0, 100.0], &[1.0; 2], 0.025, 0.0) + 101.644_854).abs() < 1e-5
        );
        assert!((mixture_quantile(Student::standard, &[0.0], &[1.0], 0.975, 0.0) - 2.776_445).abs() < 1e-5);
    }
}
