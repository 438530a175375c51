//! ESPIRiT (Uecker and others 2014), with one set of maps: at each pixel, the coil weights that best keep patches of
//! k-space within the span of those at its centre.

use std::f64::consts::TAU;

use ndarray::{Array2, Array4, ArrayView2, Axis, aview1, s};
use num_complex::Complex64;

use super::Scan;
use crate::math::dense::product;
use crate::math::factor::symmetric_map;

/// Of the calibration region, from zero frequency, that included.
const MOST_REACH: usize = 12;
const LEAST_REACH: usize = 5;
const LARGEST_PATCH: usize = 6;
/// Over the largest eigenvalue, below which a direction is not signal.
const THRESHOLD: f64 = 1e-4;
const POWER_STEPS: usize = 6;

impl Scan {
    /// Improves `maps`, and keeps their phase. A centre that is too small leaves them as they are.
    pub(crate) fn refine_by_espirit(&self, maps: &mut [Complex64]) {
        let reach = self.calibrated_reach().map(|reach| reach.min(MOST_REACH));
        let patch = reach.map(|reach| ((2 * reach + 1) / 3).min(LARGEST_PATCH));
        let is_enough = reach[0].min(reach[1]) >= LEAST_REACH;
        let Some(projector) = is_enough.then(|| self.projector(reach, patch)).flatten() else { return };
        let kernel = correlations(projector.view(), patch, self.coils());
        let (rows, columns) = (self.space.rows(), self.space.columns());
        let phases = |axis: usize, index: usize, len: usize| {
            let place = (index as f64 - (len / 2) as f64) / len as f64;
            (0..2 * patch[axis] - 1)
                .map(move |lag| Complex64::cis(TAU * (lag as f64 + 1.0 - patch[axis] as f64) * place))
        };
        for row in 0..rows {
            let mut along_row = ndarray::Array3::zeros(kernel.index_axis(Axis(0), 0).dim());
            phases(0, row, rows)
                .zip(kernel.outer_iter())
                .for_each(|(phase, part)| along_row.scaled_add(phase, &part));
            for column in 0..columns {
                let mut matrix = Array2::zeros((self.coils(), self.coils()));
                phases(1, column, columns)
                    .zip(along_row.outer_iter())
                    .for_each(|(phase, part)| matrix.scaled_add(phase, &part));
                let places = (row * columns + column..maps.len()).step_by(rows * columns);
                let start: Vec<Complex64> = places.clone().map(|place| maps[place]).collect();
                places.zip(leading_vector(&matrix, start)).for_each(|(place, weight)| maps[place] = weight);
            }
        }
    }

    /// Onto the span of the centre's patches, whose entries go by (row, column, coil). Complex matrices are held as
    /// real ones of twice the size.
    fn projector(&self, reach: [usize; 2], patch: [usize; 2]) -> Option<Array2<f64>> {
        let (rows, columns) = (self.space.rows(), self.space.columns());
        let coils = self.coils();
        let corners = [0, 1].map(|axis| 2 * reach[axis] - patch[axis]);
        let (len, count) = (patch[0] * patch[1] * coils, corners[0] * corners[1]);
        let sample = |entry: usize, corner: usize| {
            let row = rows / 2 + 1 - reach[0] + corner / corners[1] + entry / coils / patch[1];
            let column = columns / 2 + 1 - reach[1] + corner % corners[1] + entry / coils % patch[1];
            self.kspace[(entry % coils * rows + row) * columns + column]
        };
        let patches = Array2::from_shape_fn((2 * len, 2 * count), |(entry, corner)| {
            let value = sample(entry % len, corner % count);
            [[value.re, -value.im], [value.im, value.re]][entry / len][corner / count]
        });
        // Noise alone reaches this far (Marchenko and Pastur 1967).
        let noise = 2.0 * (self.noise_sd() * ((len as f64).sqrt() + (count as f64).sqrt())).powi(2);
        let invert = |value: f64, largest: f64| {
            if value > noise.clamp(THRESHOLD * largest, 0.05 * largest) { value.recip() } else { 0.0 }
        };
        let inverse = symmetric_map(&product(patches.t(), patches.view()), invert)?;
        Some(product(product(patches.view(), inverse.view()).view(), patches.slice(s![..len, ..]).t()))
    }
}

/// The projector summed over the entries that lie one lag apart: (row lag, column lag, coil, coil).
fn correlations(projector: ArrayView2<f64>, patch: [usize; 2], coils: usize) -> Array4<Complex64> {
    let len = projector.ncols();
    let mut kernel = Array4::zeros((2 * patch[0] - 1, 2 * patch[1] - 1, coils, coils));
    for (first, second) in ndarray::indices((len, len)) {
        let row_lag = first / coils / patch[1] + patch[0] - 1 - second / coils / patch[1];
        let column_lag = first / coils % patch[1] + patch[1] - 1 - second / coils % patch[1];
        kernel[[row_lag, column_lag, first % coils, second % coils]] +=
            Complex64::new(projector[[first, second]], projector[[len + first, second]]);
    }
    kernel
}

/// By power iteration, which on a Hermitian matrix keeps the phase of `start`.
fn leading_vector(matrix: &Array2<Complex64>, start: Vec<Complex64>) -> Vec<Complex64> {
    (0..POWER_STEPS).fold(start, |vector, _| {
        let image: Vec<Complex64> = matrix
            .rows()
            .into_iter()
            .map(|row| row.iter().zip(aview1(&vector)).map(|(a, b)| a * b).sum())
            .collect();
        let norm = image.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        if norm.is_normal() { image.into_iter().map(|value| value / norm).collect() } else { vector }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{test_normals, test_stream};
    use crate::operator::Space;

    #[test]
    fn known_coils_are_recovered_better_than_from_blurred_images() {
        let (rows, columns, coils) = (40, 45, 4);
        let pixels = rows * columns;
        let place = |pixel: usize| {
            Complex64::new((pixel % columns) as f64 / 22.0 - 1.0, (pixel / columns) as f64 / 20.0 - 1.0)
        };
        let field = |entry: usize| {
            (place(entry % pixels) - 1.6 * Complex64::I.powu((entry / pixels) as u32)).powi(-2)
        };
        let truth: Vec<Complex64> = (0..coils * pixels).map(field).collect();
        let is_inside = |pixel: &usize| place(*pixel).norm() < 0.7;
        let image: Vec<f64> = test_normals(1, pixels)
            .iter()
            .enumerate()
            .map(|(pixel, z)| f64::from(is_inside(&pixel)) * (1.0 + 0.02 * z))
            .collect();
        let mut scan =
            Scan { space: Space::image(rows, columns), kspace: truth.clone(), mask: vec![true; truth.len()] };
        scan.simulate(&image, Some(&truth), 1e-4, &mut test_stream(2));
        scan.mask
            .iter_mut()
            .enumerate()
            .for_each(|(entry, is_kept)| *is_kept = place(entry % pixels).norm() < 0.55);
        let error = |maps: &[Complex64]| -> f64 {
            let missed = |pixel: usize| {
                let entries = || (pixel..maps.len()).step_by(pixels);
                let overlap: Complex64 = entries().map(|entry| maps[entry].conj() * truth[entry]).sum();
                1.0 - overlap.norm_sqr() / entries().map(|entry| truth[entry].norm_sqr()).sum::<f64>()
            };
            (0..pixels).filter(is_inside).map(missed).sum::<f64>()
                / (0..pixels).filter(is_inside).count() as f64
        };
        let mut maps = scan.sensitivities().unwrap();
        let before = error(&maps);
        scan.refine_by_espirit(&mut maps);
        assert!(error(&maps) < (0.5 * before).min(1e-3), "{} from {before}", error(&maps));
    }
}
