//! Cartesian MRI: f(u) = ‖MFSu − z‖²/2σ², and what can be read off the k-space itself.

mod espirit;

use std::f64::consts::{PI, TAU};

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::Measurement;
use crate::likelihood::Gaussian;
use crate::math::random::Stream;
use crate::math::stats::median;
use crate::math::vector::dot;
use crate::operator::{Coils, Composition, Fourier, Multiplier, Operator, RealFourier, Select, Space};

/// Measurements, with zero frequency at (rows/2, columns/2).
#[derive(Clone)]
pub(crate) struct Scan {
    /// The unknown image's.
    pub space: Space,
    /// (coils, rows, columns).
    pub kspace: Vec<Complex64>,
    /// (coils, rows, columns).
    pub mask: Vec<bool>,
}

/// Each point's distance from zero frequency, which is 1 at the middle of an edge.
fn radii(space: &Space) -> impl Iterator<Item = f64> + Clone + use<> {
    let along = |index: usize, len: usize| (index as f64 - (len / 2) as f64) / (len as f64 / 2.0);
    let (rows, columns) = (space.rows(), space.columns());
    (0..space.points()).map(move |point| along(point / columns, rows).hypot(along(point % columns, columns)))
}

/// A mask that keeps `fraction` of k-space: all of the centre, and further out a density that falls as 1/radius.
pub(crate) fn variable_density_mask(space: &Space, fraction: f64, stream: &mut Stream) -> Vec<bool> {
    // The earliest arrivals of an exponential race are a weighted sample without replacement.
    let centre = 0.2 * fraction.sqrt();
    let arrival = |radius: f64| if radius <= centre { 0.0 } else { stream.exponential() * radius };
    let arrivals: Vec<f64> = radii(space).map(arrival).collect();
    let last = crate::math::stats::quantile(arrivals.iter().copied(), fraction);
    arrivals.iter().map(|&arrival| arrival <= last).collect()
}

impl Scan {
    fn coils(&self) -> usize {
        self.kspace.len() / self.space.points()
    }

    /// For each entry of [`Fourier`]'s spectrum: its place in k-space, and the phase by which centring turns it.
    fn places(&self) -> impl Iterator<Item = (usize, Complex64)> {
        let (rows, columns) = (self.space.rows(), self.space.columns());
        let turns = |frequency: usize, len: usize| (frequency * (len / 2) % len) as f64 / len as f64;
        (0..self.kspace.len()).map(move |entry| {
            let coil = entry / (rows * columns);
            let column = entry / rows % columns;
            let row = entry % rows;
            let place = (coil * rows + (row + rows / 2) % rows) * columns + (column + columns / 2) % columns;
            (place, Complex64::cis(TAU * (turns(row, rows) + turns(column, columns))))
        })
    }

    fn fourier(&self) -> Fourier {
        Fourier::new(self.space.rows(), self.space.columns(), self.coils())
    }

    fn encoding(&self, sensitivities: Option<&[Complex64]>) -> Composition {
        let maps = sensitivities.map_or_else(|| vec![Complex64::ONE; self.kspace.len()], <[_]>::to_vec);
        Composition::identity(self.space.len()).then(Coils::new(&self.space, maps)).then(self.fourier())
    }

    /// Fills the masked k-space from an image, given as planes, and adds noise.
    pub(crate) fn simulate(
        &mut self,
        image: &[f64],
        sensitivities: Option<&[Complex64]>,
        sd: f64,
        stream: &mut Stream,
    ) {
        let mut spectrum = vec![Complex64::ZERO; self.kspace.len()];
        self.encoding(sensitivities).apply(image, cast_slice_mut(&mut spectrum));
        let mut kspace = vec![Complex64::ZERO; spectrum.len()];
        for ((place, phase), value) in self.places().zip(spectrum).filter(|((place, _), _)| self.mask[*place])
        {
            kspace[place] = value * phase + sd * Complex64::new(stream.normal(), stream.normal());
        }
        self.kspace = kspace;
    }

    fn keep(&self) -> Vec<bool> {
        self.places().map(|(place, _)| self.mask[place]).collect()
    }

    /// The operator, and the real and imaginary part of each measured sample.
    pub(crate) fn readings(&self, sensitivities: Option<&[Complex64]>) -> (Composition, Vec<f64>) {
        let measured = self.places().filter(|&(place, _)| self.mask[place]);
        let data: Vec<Complex64> = measured.map(|(place, phase)| self.kspace[place] * phase.conj()).collect();
        let select = Select::new(self.keep().into_iter().flat_map(|keep| [keep; 2]));
        (self.encoding(sensitivities).then(select), cast_slice(&data).to_vec())
    }

    /// Of each of those values, in an array of (coils, parts, rows, columns).
    pub(crate) fn places_of_readings(&self) -> Vec<usize> {
        let points = self.space.points();
        let measured = self.places().map(|(place, _)| place).filter(|&place| self.mask[place]);
        measured
            .flat_map(|place| [0, 1].map(|part| (2 * (place / points) + part) * points + place % points))
            .collect()
    }

    /// Whether its Gaussian model merges each sample with its mirror image.
    pub(crate) fn folds(&self, sensitivities: Option<&[Complex64]>) -> bool {
        !self.space.is_complex() && sensitivities.is_none()
    }

    pub(crate) fn model(&self, sensitivities: Option<&[Complex64]>, noise_sd: f64) -> Measurement {
        let (operator, data) = self.readings(sensitivities);
        let general = Measurement::new(operator, data, Gaussian { sd: noise_sd });
        if self.folds(sensitivities) { self.folded(&general, noise_sd) } else { general }
    }

    /// A real image has a symmetric spectrum, so each sample and its mirror image fold into one: half the work.
    fn folded(&self, general: &Measurement, noise_sd: f64) -> Measurement {
        let keep = self.keep();
        let (rows, columns) = (self.space.rows(), self.space.columns());
        let fourier = RealFourier::new(rows, columns);
        let mut factors = Vec::new();
        let mut data = vec![0.0; fourier.output_len()];
        fourier.apply(&general.back_projection(), &mut data);
        for (entry, value) in cast_slice_mut::<_, Complex64>(&mut data).iter_mut().enumerate() {
            let mirror = (columns - entry / rows) % columns * rows + (rows - entry % rows) % rows;
            let factor = ((f64::from(keep[entry]) + f64::from(keep[mirror])) / 2.0).sqrt();
            *value = if factor > 0.0 { *value / factor } else { Complex64::ZERO };
            factors.push(factor.into());
        }
        let misfit = (dot(general.data(), general.data()) - dot(&data, &data)).max(0.0);
        let operator = Composition::identity(self.space.len()).then(fourier).then(Multiplier::new(factors));
        Measurement::new(operator, data, Gaussian { sd: noise_sd })
            .merged_from(general.data().len(), misfit / 2.0)
    }

    /// Each measured sample, with its distance from zero frequency.
    pub(crate) fn samples(&self) -> impl Iterator<Item = (f64, Complex64)> {
        let all = radii(&self.space).cycle().zip(self.kspace.iter().copied());
        all.zip(&self.mask).filter_map(|(sample, &measured)| measured.then_some(sample))
    }

    /// At each point, the mean over the coils that measured it; NaN if none did.
    pub(crate) fn powers(&self) -> Vec<f64> {
        let points = self.space.points();
        let power = |point: usize| {
            let measured = (point..self.mask.len()).step_by(points).filter(|&place| self.mask[place]);
            measured.clone().map(|place| self.kspace[place].norm_sqr()).sum::<f64>() / measured.count() as f64
        };
        (0..points).map(power).collect()
    }

    /// From the outermost tenth of the samples, where there is least signal. What signal remains makes it too high.
    pub(crate) fn noise_sd(&self) -> f64 {
        let edge = crate::math::stats::quantile(self.samples().map(|(radius, _)| radius), 0.9);
        let outer = self.samples().filter(|&(radius, _)| radius >= edge);
        median(outer.map(|(_, value)| value.norm())) / 4.0_f64.ln().sqrt()
    }

    /// Whether most of the energy lies far from the middle, as it does before an `fftshift`.
    pub(crate) fn looks_uncentred(&self) -> bool {
        let lean = |(radius, value): (f64, Complex64)| value.norm_sqr().powi(2) * (radius - 0.9).signum();
        let peak = self.samples().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
        peak.is_some_and(|(radius, _)| radius > 0.9) && self.samples().map(lean).sum::<f64>() > 0.0
    }

    /// Of a place in k-space from zero frequency, in rows and in columns.
    fn offsets(&self, place: usize) -> [usize; 2] {
        let (rows, columns) = (self.space.rows(), self.space.columns());
        [(place / columns % rows).abs_diff(rows / 2), (place % columns).abs_diff(columns / 2)]
    }

    /// Every sample whose offsets are below these is measured.
    fn calibrated_reach(&self) -> [usize; 2] {
        let (rows, columns) = (self.space.rows(), self.space.columns());
        let gaps: Vec<[usize; 2]> = (0..self.mask.len())
            .filter(|&place| !self.mask[place])
            .map(|place| self.offsets(place))
            .collect();
        let mut reach = [1, 1];
        for axis in [0, 1].repeat(15) {
            reach[axis] += 1;
            if 2 * reach[axis] > [rows, columns][axis] + 1
                || gaps.iter().any(|gap| gap[0] < reach[0] && gap[1] < reach[1])
            {
                reach[axis] -= 1;
            }
        }
        reach
    }

    /// Low-resolution coil images over their root sum of squares, from the fully sampled centre.
    /// `None` if that centre is too small to show how the coils differ.
    pub(crate) fn sensitivities(&self) -> Option<Vec<Complex64>> {
        let pixels = self.space.points();
        let reach = self.calibrated_reach();
        if reach[0].min(reach[1]) < 3 {
            return None;
        }
        let hann =
            |offset: usize, reach: usize| (PI / 2.0 * offset.min(reach) as f64 / reach as f64).cos().powi(2);
        let windowed = |(place, phase): (usize, Complex64)| {
            let [row, column] = self.offsets(place);
            self.kspace[place] * phase.conj() * hann(row, reach[0]) * hann(column, reach[1])
        };
        let spectrum: Vec<_> = self.places().map(windowed).collect();
        let mut maps = self.kspace.clone();
        self.fourier().adjoint(cast_slice(&spectrum), cast_slice_mut(&mut maps));
        for pixel in 0..pixels {
            let norm =
                maps[pixel..].iter().step_by(pixels).fold(0.0, |norm: f64, value| norm.hypot(value.norm()));
            let even = Complex64::from((self.coils() as f64).sqrt().recip());
            maps[pixel..]
                .iter_mut()
                .step_by(pixels)
                .for_each(|map| *map = if norm > 0.0 { *map / norm } else { even });
        }
        Some(maps)
    }
}
