//! A scan's operator and its data.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::cast_slice_mut;
use num_complex::Complex64;

use super::{Sampling, Scan};
use crate::likelihood::{Detector, Gaussian};
use crate::math::random::Stream;
use crate::math::solve::ConjugateDirections;
use crate::math::vector::{add_scaled, dot, scale};
use crate::model::Measurement;
use crate::operator::{
    Composition, Convolution, Filter, Fourier, Gains, Maps, Nufft, Operator, RealFourier, Select, Sense,
    Space, ravel, unravel,
};

/// For each entry of [`Fourier`]'s spectrum: its place in centred k-space, and the phase by which centring turns it.
pub(super) fn spectrum_places(space: &Space) -> impl Fn(usize) -> (usize, Complex64) + use<> {
    let sides @ [depth, rows, columns] = space.sides();
    let phases = sides.map(|len| -> Vec<Complex64> {
        (0..len)
            .map(|frequency| Complex64::cis(TAU * (frequency * (len / 2) % len) as f64 / len as f64))
            .collect()
    });
    move |entry| {
        let [plane, column, row] = unravel(entry, [depth, columns, rows]);
        let index = [plane, row, column];
        let place = ravel([0, 1, 2].map(|axis| (index[axis] + sides[axis] / 2) % sides[axis]), sides);
        (place, phases[0][plane] * phases[1][row] * phases[2][column])
    }
}

impl Scan {
    /// A coil's measured points in the order that its transform gives them, each with the factor from there to k-space.
    fn measured(&self, coil: usize) -> impl Iterator<Item = (usize, Complex64)> {
        let points = self.points();
        let on_grid = self.is_cartesian().then(|| spectrum_places(&self.space));
        let all = (0..points)
            .map(move |entry| on_grid.as_ref().map_or((entry, Complex64::ONE), |place| place(entry)));
        all.filter(move |&(point, _)| self.mask[coil * points + point])
            .map(|(point, phase)| (point, phase / self.gain(point)))
    }

    /// From a coil's image to its samples, and the normal product of that.
    fn transform(&self, coil: usize) -> (Arc<dyn Operator>, Convolution) {
        let image = self.space.clone().complex(false);
        if let Sampling::Trajectory { positions, .. } = &self.sampling {
            let nufft = Nufft::new(&image, self.measured(coil).map(|(point, _)| positions[point]).collect())
                .with_gains(self.measured(coil).map(|(point, _)| self.gain(point)).collect());
            let convolution = nufft.convolution();
            return (Arc::new(nufft), convolution);
        }
        let weights = self.spectrum_weights(coil);
        let select = Select::new(weights.iter().flat_map(|&weight| [weight > 0.0; 2]));
        let mut transform = Composition::identity(2 * image.points()).then(Fourier::new(&image)).then(select);
        if self.weights().is_some() {
            let kept = weights.iter().filter(|&&weight| weight > 0.0);
            transform = transform.then(Gains::new(kept.flat_map(|weight| [weight.sqrt(); 2]).collect()));
        }
        (Arc::new(transform), Convolution::new(&image, &image, &weights))
    }

    /// Of each entry of a coil's spectrum; 0 if it is not measured.
    fn spectrum_weights(&self, coil: usize) -> Vec<f64> {
        let place = spectrum_places(&self.space);
        let mask = &self.mask[coil * self.points()..];
        let weight =
            |(point, _): (usize, Complex64)| if mask[point] { self.gain(point).powi(2) } else { 0.0 };
        (0..self.points()).map(|entry| weight(place(entry))).collect()
    }

    /// Only coils on a plain grid may differ in their masks.
    fn sense(&self, maps: Option<&Maps>) -> (Sense, f64) {
        let maps = maps.cloned().unwrap_or_else(|| Maps::even(self.space.points()));
        let (first, convolution) = self.transform(0);
        let density = (first.output_len() as f64 / first.input_len() as f64).max(1.0);
        let crowding = if self.is_cartesian() { 1.0 } else { (first.norm_bound() / density).max(1.0) };
        let sense = match self.shares_its_mask() {
            true => Sense::new(&self.space, maps, vec![first; self.coils()], Some(convolution)),
            false => Sense::new(
                &self.space,
                maps,
                (0..self.coils()).map(|coil| self.transform(coil).0).collect(),
                None,
            ),
        };
        (sense, crowding)
    }

    /// The real and imaginary part of each measured sample.
    fn data(&self) -> Vec<f64> {
        let points = self.points();
        let of_coil = |coil| {
            self.measured(coil).map(move |(point, factor)| self.kspace[coil * points + point] / factor)
        };
        let mut data = Vec::with_capacity(2 * self.mask.iter().filter(|&&is_measured| is_measured).count());
        data.extend((0..self.coils()).flat_map(of_coil).flat_map(|value| [value.re, value.im]));
        data
    }

    /// Fills the masked k-space from an image, given as planes, and adds noise.
    pub(crate) fn simulate(&mut self, image: &[f64], maps: Option<&Maps>, sd: f64, stream: &mut Stream) {
        let sense = self.sense(maps).0;
        let mut samples = vec![0.0; sense.output_len()];
        sense.apply(image, &mut samples);
        let points = self.points();
        let mut kspace = vec![Complex64::ZERO; self.mask.len()];
        let of_coil = |coil| self.measured(coil).map(move |(point, factor)| (coil * points + point, factor));
        for ((place, factor), &[real, imaginary]) in
            (0..self.coils()).flat_map(of_coil).zip(samples.as_chunks().0)
        {
            kspace[place] = Complex64::new(real, imaginary) * factor
                + sd * Complex64::new(stream.normal(), stream.normal());
        }
        self.kspace = kspace;
    }

    /// The operator and the data, without any anchors.
    pub(crate) fn readings(&self, maps: Option<&Maps>) -> (Composition, Vec<f64>) {
        let sense = self.sense(maps).0;
        let data = self.data();
        let samples = Select::new((0..sense.output_len()).map(|index| index < data.len()));
        (Composition::identity(sense.input_len()).then(sense).then(samples), data)
    }

    /// The points that some coil has measured; and the place of each of the data in an array of (coils, parts, those).
    pub(crate) fn places_of_readings(&self) -> (Vec<u32>, Vec<u32>) {
        let points = self.points();
        let is_seen =
            |&point: &usize| self.mask[point..].iter().step_by(points).any(|&is_measured| is_measured);
        let sites: Vec<u32> = (0..points).filter(is_seen).map(|point| point as u32).collect();
        let mut ranks = vec![0; points];
        sites.iter().enumerate().for_each(|(rank, &site)| ranks[site as usize] = rank);
        let mut places = Vec::new();
        for coil in 0..self.coils() {
            let of_point = |(point, _): (usize, _)| {
                [0, 1].map(|part| ((2 * coil + part) * sites.len() + ranks[point]) as u32)
            };
            places.extend(self.measured(coil).flat_map(of_point));
        }
        places.shrink_to_fit();
        (sites, places)
    }

    /// Whether its Gaussian model merges each sample with its mirror image.
    pub(crate) fn folds(&self, maps: Option<&Maps>) -> bool {
        !self.space.is_complex() && maps.is_none() && self.is_cartesian() && self.weights().is_none()
    }

    /// Under any noise.
    pub(crate) fn measurement(&self, maps: Option<&Maps>, family: impl Detector) -> Measurement {
        let (sense, crowding) = self.sense(maps);
        let anchors = sense.anchors();
        let mut data = self.data();
        data.resize(sense.output_len(), 0.0);
        // Crowded samples would blur the back-projection.
        let guess = (!self.is_cartesian()).then(|| least_squares(&sense, &data, crowding, 0.1, 5.0));
        let operator = Composition::identity(sense.input_len()).then(sense);
        Measurement::new(operator, data, family)
            .with_anchors(anchors)
            .with_crowding(crowding)
            .with_guess(guess)
    }

    pub(crate) fn model(&self, maps: Option<&Maps>, noise_sd: f64) -> Measurement {
        let general = self.measurement(maps, Gaussian { sd: noise_sd });
        if self.folds(maps) { self.folded(&general, noise_sd) } else { general }
    }

    /// The image of a scan with one coil, as nearly as its samples fix it.
    pub(super) fn best_fit(&self) -> Vec<f64> {
        let (sense, crowding) = self.sense(None);
        least_squares(&sense, &self.data(), crowding, 0.003, 25.0)
    }

    /// A real image has a symmetric spectrum, so each sample and its mirror image fold into one: half the work.
    fn folded(&self, general: &Measurement, noise_sd: f64) -> Measurement {
        let weights = self.spectrum_weights(0);
        let [depth, rows, columns] = self.space.sides();
        let sides = [depth, columns, rows];
        let fourier = RealFourier::new(&self.space);
        let mut factors = Vec::new();
        let mut data = vec![0.0; fourier.output_len()];
        fourier.apply(&general.back_projection(), &mut data);
        for (entry, value) in cast_slice_mut::<_, Complex64>(&mut data).iter_mut().enumerate() {
            let own = unravel(entry, [depth, columns / 2 + 1, rows]);
            let mirror = [0, 1, 2].map(|axis| (sides[axis] - own[axis]) % sides[axis]);
            let factor = ((weights[ravel(own, sides)] + weights[ravel(mirror, sides)]) / 2.0).sqrt();
            *value = if factor > 0.0 { *value / factor } else { Complex64::ZERO };
            factors.push(factor.into());
        }
        let misfit = (dot(general.data(), general.data()) - dot(&data, &data)).max(0.0);
        let operator =
            Composition::identity(self.space.len()).then(Filter::to_spectrum(&self.space, factors));
        Measurement::new(operator, data, Gaussian { sd: noise_sd })
            .merged_from(general.data().len(), misfit / 2.0)
    }
}

/// By conjugate gradients. The `ridge` is over an ordinary gain, and the `steps` are for evenly spread samples.
fn least_squares(operator: &Sense, data: &[f64], crowding: f64, ridge: f64, steps: f64) -> Vec<f64> {
    let bound = operator.norm_bound();
    let mut solution = vec![0.0; operator.input_len()];
    let mut residual = solution.clone();
    operator.adjoint(data, &mut residual);
    // At unit size the values suit single precision.
    let size = dot(&residual, &residual).sqrt().max(f64::MIN_POSITIVE);
    scale(&mut residual, size.recip());
    let product = |x: &[f64], out: &mut [f64]| {
        operator.fast_normal(x, out);
        add_scaled(out, ridge * bound / crowding, x);
    };
    let diagonal = vec![bound; solution.len()];
    let steps = (steps * crowding.sqrt()).min(400.0) as usize;
    ConjugateDirections::new(product, &diagonal, &mut solution, &mut residual).take(steps).for_each(drop);
    scale(&mut solution, size);
    solution
}
