//! Checks after sampling. Under a true model, the residuals of any one draw are independent draws of the noise (Johnson
//! 2007, "Bayesian model assessment using pivotal quantities"), however much the draw itself has fitted.

use ndarray::{Array4, ArrayD, ArrayView4, Axis, s};

use super::Misfit;
use crate::math::stats::{median, quantile};
use crate::operator::place_in_words;

/// Of the scores' root mean square. Real pictures follow no prior exactly, so these are wider than chance alone.
const USUAL_SIZE: std::ops::Range<f64> = 0.7..1.35;
const USUAL_CORRELATION: f64 = 0.2;
const USUAL_COIL_RATIO: f64 = 1.6;
const USUAL_COIL_CORRELATION: f64 = 0.5;
/// The side of a tile, and the standard errors by which its residuals must be too large or too alike.
const TILE: usize = 16;
const TILE_ERRORS: f64 = 7.5;
/// In sds. Gaussian noise passes it once in 10¹⁰ measurements.
const OUTLYING: f64 = 6.5;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Domain {
    Picture,
    /// Its layers are each coil's real and imaginary part.
    Kspace,
    /// The measurements have no neighbours.
    List,
}

/// The array of the measurements as the user has it.
#[derive(Clone)]
pub(crate) struct DataGrid {
    pub extents: Vec<usize>,
    /// If only some of its points have scores, which then make one row: those points.
    pub sites: Option<Vec<u32>>,
}

impl DataGrid {
    fn point(&self, site: usize) -> usize {
        self.sites.as_ref().map_or(site, |sites| sites[site] as usize)
    }
}

/// Residuals as standard normal scores. A volume's planes lie one below the other.
pub(crate) struct Scores<'a> {
    pub domain: Domain,
    pub grid: &'a DataGrid,
    /// (draws, layers, rows, columns), with NaN where nothing was measured.
    pub values: Array4<f64>,
}

/// The mean product of the pairs that are both measured, and their number.
fn mean_product(first: ArrayView4<f64>, second: ArrayView4<f64>) -> (f64, usize) {
    let products = first.iter().zip(&second).map(|(a, b)| a * b).filter(|product| !product.is_nan());
    let (total, count) = products.fold((0.0, 0), |(total, count), product| (total + product, count + 1));
    (total / count as f64, count / first.len_of(Axis(0)))
}

/// The same of each score with the one below it, and with the one beside it.
fn lagged(values: ArrayView4<f64>) -> [(f64, usize); 2] {
    [
        mean_product(values.slice(s![.., .., 1.., ..]), values.slice(s![.., .., ..-1, ..])),
        mean_product(values.slice(s![.., .., .., 1..]), values.slice(s![.., .., .., ..-1])),
    ]
}

impl Scores<'_> {
    fn place(&self, row: usize, column: usize) -> String {
        place_in_words(self.grid.point(row * self.values.dim().3 + column), &self.grid.extents)
    }

    /// For a picture each pixel's mean score, and for k-space each point's root mean square; 0 if it was not measured.
    pub(crate) fn map(&self) -> ArrayD<f64> {
        let means = self
            .values
            .mean_axis(Axis(0))
            .expect("there is a draw")
            .mapv(|mean| if mean.is_nan() { 0.0 } else { mean });
        let by_site = match self.domain {
            Domain::Kspace => means.pow2().mean_axis(Axis(0)).expect("there is a coil").sqrt(),
            Domain::Picture | Domain::List => means.index_axis_move(Axis(0), 0),
        };
        let mut map = vec![0.0; self.grid.extents.iter().product()];
        by_site.into_iter().enumerate().for_each(|(site, value)| map[self.grid.point(site)] = value);
        ArrayD::from_shape_vec(&self.grid.extents[..], map).expect("one a point")
    }

    /// Only outliers can be told from draws that are not `exact`.
    pub(crate) fn misfits(&self, is_robust: bool, is_exact: bool) -> Vec<Misfit> {
        let outliers = (!is_robust).then(|| self.outliers()).flatten();
        if outliers.is_some() || !is_exact {
            return Vec::from_iter(outliers);
        }
        Vec::from_iter(
            self.unlike_coils()
                .or_else(|| self.wrong_size(is_robust))
                .or_else(|| self.correlated())
                .or_else(|| self.patterned(is_robust)),
        )
    }

    fn outliers(&self) -> Option<Misfit> {
        let sizes = self.values.iter().filter(|score| !score.is_nan()).map(|score| score.abs());
        // A sample of k-space is spread over every pixel, so it must hold a hundredth of the noise's power to matter.
        let count = sizes.clone().count() / self.values.len_of(Axis(0));
        let least =
            if self.domain == Domain::Kspace { OUTLYING.max(0.1 * (count as f64).sqrt()) } else { OUTLYING };
        let limit = least * (median(sizes) / 0.6745).max(1.0);
        let means = self.values.mean_axis(Axis(0))?;
        let mut outliers = means.indexed_iter().filter(|(_, mean)| mean.abs() > limit);
        let ((_, row, column), _) = outliers.next()?;
        let cause = format!(
            "{} measurements are outliers, over {limit:.1} sds from the fit; the first is at {}",
            1 + outliers.count(),
            self.place(row, column)
        );
        Some(Misfit::new(cause, "set model.noise = \"student\", or leave them out with model.mask"))
    }

    fn wrong_size(&self, is_robust: bool) -> Option<Misfit> {
        let (square, count) = mean_product(self.values.view(), self.values.view());
        let middle =
            || median(self.values.iter().filter(|score| !score.is_nan()).map(|score| score.abs())) / 0.6745;
        let size = if is_robust { middle() } else { square.sqrt() };
        let is_clear = size.ln().abs() > 4.0 / (count as f64).sqrt();
        (is_clear && !USUAL_SIZE.contains(&size)).then(|| {
            let cure = match (size > 1.0, self.domain) {
                (false, _) => "lower model.noise_sd, or model.gain for photon noise",
                (true, Domain::Kspace) => {
                    "raise model.noise_sd, or check model.sensitivities and the prior's strength"
                }
                (true, _) => {
                    "raise model.noise_sd, or check model.psf, model.border and the prior's strength"
                }
            };
            Misfit::new(format!("the residuals are {size:.2} times as large as the noise allows"), cure)
        })
    }

    fn correlated(&self) -> Option<Misfit> {
        let values = self.values.view();
        let square = mean_product(values, values).0;
        let is_clear = |&(product, count): &(f64, usize)| {
            product / square > USUAL_CORRELATION + 3.0 / (count as f64).sqrt()
        };
        let (product, _) =
            lagged(values).into_iter().find(is_clear).filter(|_| self.domain == Domain::Picture)?;
        let cause =
            format!("the residuals of neighbouring pixels are correlated, by {:.2}", product / square);
        Some(Misfit::new(
            cause,
            "use a picture that was not filtered or resized, or check model.psf and the prior's strength",
        ))
    }

    /// A wrong PSF shows only around the edges, which the whole picture would drown.
    fn patterned(&self, is_robust: bool) -> Option<Misfit> {
        let (.., rows, columns) = self.values.dim();
        let is_patterned = |&(top, left): &(usize, usize)| {
            let tile = self.values.slice(s![.., .., top..top + TILE, left..left + TILE]);
            let (square, count) = mean_product(tile, tile);
            let is_large = !is_robust && square > 1.0 + TILE_ERRORS * (2.0 / count as f64).sqrt();
            let is_smooth = lagged(tile)
                .iter()
                .any(|&(product, count)| product / square > TILE_ERRORS / (count as f64).sqrt());
            count >= TILE * TILE / 4 && (is_large || is_smooth)
        };
        let corners = ndarray::indices((rows / TILE, columns / TILE))
            .into_iter()
            .map(|(row, column)| (row * TILE, column * TILE));
        let tiles: Vec<_> = corners.filter(is_patterned).collect();
        let [(top, left), _, ..] = tiles[..] else { return None };
        let cause = format!(
            "the residuals show a pattern in {} tiles of {TILE} × {TILE} pixels, the first at {}",
            tiles.len(),
            self.place(top, left)
        );
        let cure = "check model.psf and the prior's strength, or raise model.noise_sd to allow for a PSF that is not exact";
        (self.domain == Domain::Picture).then(|| Misfit::new(cause, cure))
    }

    fn unlike_coils(&self) -> Option<Misfit> {
        let coils = self.values.len_of(Axis(1)) / 2;
        let product = |first: usize, second: usize| {
            mean_product(
                self.values.slice(s![.., first..=first, .., ..]),
                self.values.slice(s![.., second..=second, .., ..]),
            )
        };
        if self.domain != Domain::Kspace || coils < 2 || product(0, 0).1 < 200 {
            return None;
        }
        let covariance = |a: usize, b: usize| {
            let real = product(2 * a, 2 * b).0 + product(2 * a + 1, 2 * b + 1).0;
            real.hypot(product(2 * a + 1, 2 * b).0 - product(2 * a, 2 * b + 1).0)
        };
        let sds: Vec<f64> = (0..coils).map(|coil| covariance(coil, coil).sqrt()).collect();
        let ratio = quantile(sds.iter().copied(), 1.0) / quantile(sds.iter().copied(), 0.0);
        let pairs = (0..coils).flat_map(|a| (0..a).map(move |b| (a, b)));
        let correlation = pairs.map(|(a, b)| covariance(a, b) / (sds[a] * sds[b])).fold(0.0, f64::max);
        (ratio > USUAL_COIL_RATIO || correlation > USUAL_COIL_CORRELATION).then(|| {
            let cause = format!(
                "the coils' noise is not white: their residuals differ in size {ratio:.1} times, and are correlated by up to {correlation:.2}"
            );
            Misfit::new(cause, "give model.noise_scan, or check model.sensitivities and that model.whiten is true")
        })
    }
}

/// A mean that lies far outside the `range` of the data on both sides, as ringing does. A deblurred star only rises.
pub(crate) fn runaway(mean: &[f64], [low, high]: [f64; 2]) -> Option<Misfit> {
    let [least, greatest] = [0.002, 0.998].map(|p| quantile(mean.iter().copied(), p));
    let width = high - low;
    (width > 0.0 && least < low - width && greatest > high + 0.5 * width).then(|| {
        let cause = format!("the mean runs from {least:.3} to {greatest:.3}, far outside the data's range of {low:.3} to {high:.3}");
        Misfit::new(cause, "check model.psf and model.border, and that model.noise_sd is not too small")
    })
}
