//! ESPIRiT (Uecker and others 2014): at each pixel, the coil weights that best keep patches of k-space within the span
//! of those at its centre. Where two parts of the body fold onto one pixel, two sets of weights do.

use std::f64::consts::TAU;
use std::sync::Arc;

use ndarray::{Array2, ArrayViewMut3, Axis, s};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Centre;
use crate::math::dense::product;
use crate::math::factor::symmetric_map;
use crate::operator::{Maps, Space, ravel, unravel};

/// Of the calibration region, from zero frequency, that included; in a picture and in a volume.
const MOST_REACH: [usize; 2] = [12, 9];
const LEAST_REACH: usize = 5;
const LARGEST_PATCH: [usize; 2] = [6, 4];
/// Over the largest eigenvalue, below which a direction is not signal.
const THRESHOLD: f64 = 1e-4;
const POWER_STEPS: usize = 6;
/// The eigenvalue from which the second set is kept, and that from which it shows a fold.
const KEPT: f64 = 0.8;
const FOLDED: f64 = 0.9;

pub(crate) struct Espirit<'a> {
    centre: &'a Centre,
    /// The lags run from 1 − patch to patch − 1.
    patch: [usize; 3],
    /// One row a lag, holding a matrix over the coils.
    kernel: Array2<Complex64>,
}

impl<'a> Espirit<'a> {
    /// `None` if the centre is too small.
    pub(crate) fn new(centre: &'a Centre) -> Option<Self> {
        let kind = usize::from(centre.reach[0] > 1);
        let reach = centre.reach.map(|reach| reach.min(MOST_REACH[kind]));
        let patch = reach.map(|reach| ((2 * reach + 1) / 3).min(LARGEST_PATCH[kind]));
        let projector = centre.reaches(LEAST_REACH).then(|| projector(centre, reach, patch))??;
        Some(Self { centre, patch, kernel: correlations(&projector, patch, centre.coils()) })
    }

    /// The first set keeps the phase of the blurred coil images. A second is zero wherever one suffices.
    pub(crate) fn maps(&self, space: &Space, sets: usize) -> Maps {
        self.eigenvectors(space, (sets > 1).then(|| self.reference()).as_deref(), KEPT)
    }

    /// For each pixel of the centre's coarse space, whether it needs a second set.
    pub(crate) fn folds(&self) -> Vec<bool> {
        let space = self.centre.coarse_space();
        let powers = self.eigenvectors(&space, Some(&self.reference()), FOLDED).powers();
        powers[space.points()..].iter().map(|&power| power > 0.0).collect()
    }

    /// The weights that the second set is most like. Its phase is reckoned from them, and so is smooth.
    fn reference(&self) -> Vec<Complex64> {
        let coils = self.centre.coils();
        let any: Vec<Complex64> = (0..coils).map(|coil| Complex64::cis((coil * coil) as f64)).collect();
        let maps = self.eigenvectors(&self.centre.coarse_space(), Some(&any), KEPT);
        let second: Vec<&[Complex64]> = maps.values.chunks(maps.pixels()).skip(coils).collect();
        let overlap = |entry: usize| {
            second[entry / coils].iter().zip(second[entry % coils]).map(|(a, b)| a * b.conj()).sum()
        };
        let mut reference = any;
        iterate(&(0..coils * coils).map(overlap).collect::<Vec<_>>(), &[], 10 * POWER_STEPS, &mut reference);
        reference
    }

    fn eigenvectors(&self, space: &Space, reference: Option<&[Complex64]>, least_second: f64) -> Maps {
        let coils = self.centre.coils();
        let sets = 1 + usize::from(reference.is_some());
        let sides @ [_, _, columns] = space.sides();
        let lags = self.patch.map(|patch| 2 * patch - 1);
        let phase = |axis: usize, index: usize, lag: usize| {
            let place = (index as f64 - (sides[axis] / 2) as f64) / sides[axis] as f64;
            Complex64::cis(TAU * (lag as f64 + 1.0 - self.patch[axis] as f64) * place)
        };
        let phases_across = Array2::from_shape_fn((columns, lags[2]), |(column, lag)| phase(2, column, lag));
        let mut values = Arc::unwrap_or_clone(self.centre.blurred_maps(space).values);
        values.resize(sets * values.len(), Complex64::ZERO);
        let mut lines =
            ArrayViewMut3::from_shape((sets * coils, space.points() / columns, columns), &mut values)
                .expect("whole lines");
        lines.axis_iter_mut(Axis(1)).into_par_iter().enumerate().for_each(|(line, mut maps)| {
            let index = unravel(line * columns, sides);
            let mut along_line = Array2::zeros((lags[2], coils * coils));
            for (group, part) in self.kernel.axis_chunks_iter(Axis(0), lags[2]).enumerate() {
                along_line.scaled_add(
                    phase(0, index[0], group / lags[1]) * phase(1, index[1], group % lags[1]),
                    &part,
                );
            }
            let mut matrix = vec![Complex64::ZERO; coils * coils];
            for (mut weights, phases) in maps.columns_mut().into_iter().zip(phases_across.rows()) {
                matrix.fill(Complex64::ZERO);
                for (phase, part) in
                    phases.iter().zip(along_line.as_slice().expect("row-major").chunks(coils * coils))
                {
                    matrix.iter_mut().zip(part).for_each(|(entry, part)| *entry += phase * part);
                }
                let mut vectors = weights.to_vec();
                let (first, second) = vectors.split_at_mut(coils);
                iterate(&matrix, &[], POWER_STEPS, first);
                if let Some(reference) = reference {
                    second.copy_from_slice(reference);
                    if iterate(&matrix, first, 2 * POWER_STEPS, second) < least_second {
                        second.fill(Complex64::ZERO);
                    }
                }
                weights.iter_mut().zip(vectors).for_each(|(weight, found)| *weight = found);
            }
        });
        Maps::new(sets, coils, values)
    }
}

/// Onto the span of the centre's patches, whose entries go by (depth, row, column, coil). Complex matrices are held as
/// real ones of twice the size, of which this gives the left half.
fn projector(centre: &Centre, reach: [usize; 3], patch: [usize; 3]) -> Option<Array2<f64>> {
    let coils = centre.coils();
    let corners = [0, 1, 2].map(|axis| 2 * reach[axis] - patch[axis]);
    let len = patch.iter().product::<usize>() * coils;
    let count: usize = corners.iter().product();
    let sample = |entry: usize, corner: usize| {
        let [within, corner] = [unravel(entry / coils, patch), unravel(corner, corners)];
        let [plane, row, column] =
            [0, 1, 2].map(|axis| centre.reach[axis] - reach[axis] + corner[axis] + within[axis]);
        centre.values[[entry % coils, plane, row, column]]
    };
    let patches = Array2::from_shape_fn((2 * len, 2 * count), |(entry, corner)| {
        let value = sample(entry % len, corner % count);
        [[value.re, -value.im], [value.im, value.re]][entry / len][corner / count]
    });
    // Noise alone reaches this far (Marchenko and Pastur 1967).
    let noise = 2.0 * (centre.noise_sd * ((len as f64).sqrt() + (count as f64).sqrt())).powi(2);
    let is_signal = |value: f64, largest: f64| value > noise.max(THRESHOLD * largest).min(0.05 * largest);
    if len < count {
        let gram = product(patches.view(), patches.t());
        return Some(
            symmetric_map(&gram, |value, largest| is_signal(value, largest).into())?
                .slice_move(s![.., ..len]),
        );
    }
    let invert = |value: f64, largest: f64| if is_signal(value, largest) { value.recip() } else { 0.0 };
    let inverse = symmetric_map(&product(patches.t(), patches.view()), invert)?;
    Some(product(product(patches.view(), inverse.view()).view(), patches.slice(s![..len, ..]).t()))
}

/// The projector summed over the entries that lie one lag apart, over the size of a patch.
fn correlations(projector: &Array2<f64>, patch: [usize; 3], coils: usize) -> Array2<Complex64> {
    let len = projector.ncols();
    let lags = patch.map(|patch| 2 * patch - 1);
    let mut kernel = Array2::zeros((lags.iter().product(), coils * coils));
    for (first, second) in ndarray::indices((len, len)) {
        let [here, there] = [first, second].map(|entry| unravel(entry / coils, patch));
        let lag = ravel([0, 1, 2].map(|axis| here[axis] + patch[axis] - 1 - there[axis]), lags);
        kernel[[lag, first % coils * coils + second % coils]] +=
            Complex64::new(projector[[first, second]], projector[[len + first, second]])
                / (len / coils) as f64;
    }
    kernel
}

/// Power iteration, which on a Hermitian matrix keeps the vector's phase, at right angles to any `known` unit vector.
/// Returns the eigenvalue.
fn iterate(matrix: &[Complex64], known: &[Complex64], steps: usize, vector: &mut [Complex64]) -> f64 {
    let project = |vector: &mut [Complex64]| {
        let overlap: Complex64 = known.iter().zip(&*vector).map(|(known, value)| known.conj() * value).sum();
        vector.iter_mut().zip(known).for_each(|(value, known)| *value -= overlap * known);
    };
    let mut image = vector.to_vec();
    let mut norm = 0.0;
    project(vector);
    for _ in 0..steps {
        for (image, row) in image.iter_mut().zip(matrix.chunks(vector.len())) {
            *image = row.iter().zip(&*vector).map(|(entry, value)| entry * value).sum();
        }
        project(&mut image);
        norm = image.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        if norm.is_normal() {
            vector.iter_mut().zip(&image).for_each(|(value, image)| *value = image / norm);
        }
    }
    norm
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{test_normals, test_stream};
    use crate::model::mri::Scan;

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
        let space = Space::image(rows, columns);
        let mut scan = Scan::cartesian(space.clone(), truth.clone(), vec![true; truth.len()]);
        scan.simulate(&image, Some(&Maps::new(1, coils, truth.clone())), 1e-4, &mut test_stream(2));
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
        let centre = scan.centre();
        let before = error(&centre.blurred_maps(&space).values);
        let after = error(&Espirit::new(&centre).unwrap().maps(&space, 1).values);
        assert!(after < (0.5 * before).min(1e-3), "{after} from {before}");
    }
}
