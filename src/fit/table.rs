//! What a table says against a regression: an exact fit, outliers, overdispersion and separation.

use ndarray::{Array2, ArrayView1, aview1};

use super::misfit::{Misfit, percent, rounded};
use crate::math::dense::weighted_gram;
use crate::math::factor::Cholesky;
use crate::math::rows::{flat, flat_mut};
use crate::math::stats::median;
use crate::math::vector::add_scaled;
use crate::model::{Glm, Rows};

/// With more columns than this, a check's fit would cost more than the sampling.
const MOST_COLUMNS: usize = 2000;
/// An outlier is this many robust sds from the fit.
const GROSS: f64 = 6.0;
/// Outliers matter once they make up this share of the squared residuals.
const TELLING_SHARE: f64 = 0.4;

/// A weighted least-squares fit, which a trace of a ridge lets have collinear columns.
struct Fit {
    factor: Array2<f64>,
    /// The columns that are not combinations of those before them.
    rank: usize,
}

impl Fit {
    fn new(x: &Array2<f64>, weights: &[f64]) -> Option<Self> {
        let mut factor = weighted_gram(x.t(), weights);
        factor.diag_mut().mapv_inplace(|entry| entry * (1.0 + 1e-12) + 1e-200);
        let diagonal = factor.diag().to_vec();
        Cholesky::in_place(flat_mut(&mut factor), x.ncols())?;
        let rank = factor
            .diag()
            .iter()
            .zip(diagonal)
            .filter(|(pivot, entry)| *pivot * *pivot > 1e-8 * entry)
            .count();
        Some(Self { factor, rank })
    }

    /// The fitted values, given each row's target times its weight.
    fn project(&self, x: &Array2<f64>, pulls: &[f64]) -> Vec<f64> {
        let mut coefficients = x.t().dot(&aview1(pulls)).to_vec();
        Cholesky::stored(flat(&self.factor), x.ncols()).solve(&mut coefficients);
        x.dot(&aview1(&coefficients)).to_vec()
    }
}

fn is_checkable(rows: &Rows) -> bool {
    rows.len() >= rows.x.ncols() + 2 && rows.x.ncols() <= MOST_COLUMNS
}

/// What least squares leaves of a linear model's target.
pub(crate) struct Residuals {
    values: Vec<f64>,
    /// Absent if there are too few rows for a fit. The values are then the target's, about its median.
    sd: Option<f64>,
    spare_rows: f64,
    is_collinear: bool,
}

impl Residuals {
    pub(crate) fn of(rows: &Rows) -> Self {
        let weights: Vec<f64> = (0..rows.len()).map(|row| rows.weight(row)).collect();
        let mut values = rows.net_targets();
        let Some(fit) = is_checkable(rows).then(|| Fit::new(&rows.x, &weights)).flatten() else {
            let middle = median(values.iter().copied());
            values.iter_mut().for_each(|value| *value -= middle);
            return Self { values, sd: None, spare_rows: 0.0, is_collinear: true };
        };
        // The second round takes out the rounding and the ridge of the first.
        for _ in 0..2 {
            let fitted = fit.project(&rows.x, &(&aview1(&values) * &aview1(&weights)).to_vec());
            add_scaled(&mut values, -1.0, &fitted);
        }
        let spare_rows = (rows.len() - fit.rank) as f64;
        let squares = aview1(&values).pow2().dot(&aview1(&weights)) * rows.len() as f64 / rows.total_weight();
        Self {
            values,
            sd: Some((squares / spare_rows).sqrt()),
            spare_rows,
            is_collinear: fit.rank < rows.x.ncols(),
        }
    }

    /// Below this noise sd, rounding would decide how collinear columns share their effect. `spread` is the target's sd.
    pub(crate) fn least_noise_sd(&self, spread: f64) -> f64 {
        spread * if self.is_collinear { 1e-6 * (self.values.len() as f64).sqrt() } else { 1e-9 }
    }

    pub(crate) fn exact_fit(&self, spread: f64) -> Option<Misfit> {
        self.sd.filter(|&sd| sd < self.least_noise_sd(spread)).map(|_| {
            Misfit::new(
                "the predictors give the target exactly, so there is no noise to measure",
                "list the columns that it was computed from in model.exclude",
            )
        })
    }

    /// Under Gaussian noise.
    pub(crate) fn outliers(&self) -> Option<Misfit> {
        let middle = median(self.values.iter().copied());
        let sizes: Vec<f64> = self.values.iter().map(|value| (value - middle).abs()).collect();
        let limit = GROSS * 1.4826 * median(sizes.iter().copied());
        let gross: Vec<f64> = sizes.iter().copied().filter(|&size| size > limit).collect();
        let share = aview1(&gross).pow2().sum() / aview1(&sizes).pow2().sum();
        let has_room = if self.sd.is_some() { self.spare_rows } else { sizes.len() as f64 } >= 15.0;
        (has_room && share > TELLING_SHARE && 8 * gross.len() <= sizes.len()).then(|| {
            let cause = format!(
                "{} of {} rows are gross outliers, and make up {} of the squared error",
                gross.len(),
                sizes.len(),
                percent(share)
            );
            Misfit::new(cause, "correct them, or set model.noise = \"student\"")
                .mended_by("model.noise", "student")
        })
    }

    /// Of a Gaussian noise sd that the job gives.
    pub(crate) fn understated_noise(&self, given: f64) -> Option<Misfit> {
        let sd = self.sd.filter(|&sd| sd > given * (1.2 + 3.0 / self.spare_rows.sqrt()))?;
        let cause = format!("the best fit leaves an sd of {}, but model.noise_sd is {given}", rounded(sd));
        Some(Misfit::new(cause, "set model.noise_sd = \"auto\""))
    }
}

/// Student-t noise would fit the rows that share a value, and pass over the rest.
pub(crate) fn ties(targets: &[f64]) -> Option<Misfit> {
    let middle = median(targets.iter().copied());
    let tied = targets.iter().filter(|&&target| target == middle).count();
    (2 * tied > targets.len()).then(|| {
        Misfit::new(
            format!(
                "the target is {middle} in {tied} of {} rows, which continuous noise would not give",
                targets.len()
            ),
            "use kind = \"logistic\" for two classes, or \"poisson\" for counts",
        )
    })
}

/// Of a sampled noise sd that has sunk to the `floor` of its prior.
pub(crate) fn vanished_noise(sd: f64, floor: f64) -> Option<Misfit> {
    (sd < 3.0 * floor).then(|| {
        Misfit::new(
            "the predictors give the target exactly in most rows, so there is no noise to measure",
            "list the columns that it was computed from in model.exclude",
        )
    })
}

/// By Pearson's statistic at the likeliest coefficients, found by reweighted least squares.
pub(crate) fn overdispersion(rows: &Rows, assumed: f64) -> Option<Misfit> {
    if !is_checkable(rows) {
        return None;
    }
    let mut logs: Vec<f64> = rows.y.iter().map(|count| (count + 0.5).ln()).collect();
    for _ in 0..8 {
        let of_row = |(row, log): (usize, &f64)| {
            let weight = rows.weight(row) * log.exp();
            (weight, weight * (log - rows.offset(row) - 1.0) + rows.weight(row) * rows.y[row])
        };
        let (weights, pulls): (Vec<f64>, Vec<f64>) = logs.iter().enumerate().map(of_row).unzip();
        let fitted = Fit::new(&rows.x, &weights)?.project(&rows.x, &pulls);
        logs =
            fitted.iter().enumerate().map(|(row, log)| (log + rows.offset(row)).clamp(-20.0, 50.0)).collect();
    }
    let term =
        |(row, log): (usize, &f64)| rows.weight(row) * (rows.y[row] - log.exp()).powi(2) / log.exp().max(0.1);
    let spare_rows = (rows.len() - rows.x.ncols()) as f64;
    let found = logs.iter().enumerate().map(term).sum::<f64>()
        / (spare_rows * rows.total_weight() / rows.len() as f64);
    (found > assumed * (1.2 + 5.0 / spare_rows.sqrt())).then(|| {
        let found = rounded(found);
        let cause = format!("the counts vary {found} times as much as Poisson counts do");
        Misfit::new(cause, format!("set model.dispersion = {found}, which widens the intervals"))
            .mended_by("model.dispersion", found)
    })
}

/// Whether no row of one class lies beyond a row of the other, though some may tie.
pub(crate) fn separates(values: ArrayView1<f64>, classes: &[f64]) -> bool {
    let [zeros, ones] = [0.0, 1.0].map(|class| {
        let own = values.iter().zip(classes).filter(|(_, own)| **own == class);
        own.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), (&value, _)| {
            (low.min(value), high.max(value))
        })
    });
    (zeros.1 <= ones.0 && zeros.0 < ones.1) || (ones.1 <= zeros.0 && ones.0 < zeros.1)
}

/// Whether these coefficients put every row of a logistic model in its own class. In a wide table some always do.
pub(crate) fn classifies_all(glm: &dyn Glm, x: &[f64]) -> bool {
    let products = glm.columns().t().dot(&aview1(x));
    // Doubling a rightly classified row's log odds lowers its loss.
    let is_right =
        |(row, &product): (usize, &f64)| product * glm.slope_and_information(row, 0.0, 1.0).0 < 0.0;
    products.len() > 2 * x.len() && products.iter().enumerate().all(is_right)
}

pub(crate) fn separation(by: &str) -> String {
    format!(
        "the classes are separated by {by}, so the data set no upper limit on the effect and its size is the prior's; if that is wanted, give prior.lambda a number, and else add rows or use model.exclude"
    )
}
