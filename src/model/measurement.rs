//! f as a family's loss on Ax, for an A that is applied and never stored: every imaging model.

use std::sync::OnceLock;

use super::{Model, Noise};
use crate::likelihood::{Clip, Detector};
use crate::math::blocks::computed_once;
use crate::math::dense::largest_eigenvalue;
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::vector::{add_scaled, dot, largest, scale};
use crate::operator::{Composition, Operator, Wavelet};

/// The values of an image that single precision can hold, and the most that they may be over the sd of a step.
const SINGLE_RANGE: std::ops::Range<f64> = 1e-25..1e25;
const SINGLE_SPAN: f64 = 1e5;
/// Over the norm bound. Below it a gain may be all rounding.
const LEAST_GAIN: f64 = 1e-6;

pub(crate) struct Measurement {
    operator: Composition,
    data: Vec<f64>,
    family: Box<dyn Detector>,
    /// The part of the loss that no x changes.
    constant_loss: f64,
    /// Real measurements, before any were merged.
    observations: usize,
    /// The measurements that say only that their value was passed, in order.
    clipped: Vec<(usize, Clip)>,
    /// A better one than the back-projection.
    guess: Option<Vec<f64>>,
    /// Whether A has no negative entries to speak of, as a camera has none.
    is_positive: bool,
    /// ‖A‖², measured when first needed.
    norm_squared: OnceLock<f64>,
    /// The last of the data, which only hold unseen pixels near zero.
    anchors: usize,
    crowding: f64,
    /// Aᵀz and the size of a typical pixel, found when first needed.
    projected: OnceLock<(Vec<f64>, f64)>,
    column_gains: OnceLock<Vec<(usize, f64)>>,
}

/// The one measurement that sees a pixel.
#[derive(Clone, Copy)]
pub(crate) struct Sighting {
    pub gain: f64,
    pub observed: f64,
    pub clip: Option<Clip>,
}

impl Measurement {
    pub(crate) fn new(operator: Composition, data: Vec<f64>, family: impl Detector) -> Self {
        Self::boxed(operator, data, Box::new(family))
    }

    pub(crate) fn boxed(operator: Composition, data: Vec<f64>, family: Box<dyn Detector>) -> Self {
        assert_eq!(operator.output_len(), data.len());
        Self {
            observations: data.len(),
            operator,
            data,
            family,
            constant_loss: 0.0,
            clipped: Vec::new(),
            guess: None,
            is_positive: false,
            norm_squared: OnceLock::new(),
            anchors: 0,
            crowding: 1.0,
            column_gains: OnceLock::new(),
            projected: OnceLock::new(),
        }
    }

    /// For data into which so many measurements were merged, at this loss.
    pub(crate) fn merged_from(self, observations: usize, constant_loss: f64) -> Self {
        Self { observations, constant_loss, ..self }
    }

    pub(crate) fn with_anchors(self, anchors: usize) -> Self {
        Self { anchors, observations: self.observations - anchors, ..self }
    }

    pub(crate) fn with_crowding(self, crowding: f64) -> Self {
        Self { crowding, ..self }
    }

    /// The operator's norm bound over its gain in an ordinary measured direction. It is large where spokes cross.
    pub(crate) fn crowding(&self) -> f64 {
        self.crowding
    }

    pub(crate) fn with_clipped(self, clipped: Vec<(usize, Clip)>) -> Self {
        Self { clipped, ..self }
    }

    pub(crate) fn with_guess(self, guess: Option<Vec<f64>>) -> Self {
        Self { guess, ..self }
    }

    pub(crate) fn with_positive_operator(self, is_positive: bool) -> Self {
        Self { is_positive, ..self }
    }

    /// The same f, of wavelet coefficients.
    pub(crate) fn in_basis(self, wavelet: Wavelet) -> Self {
        let guess = self.guess.map(|pixels| {
            let mut coefficients = pixels.clone();
            wavelet.adjoint(&pixels, &mut coefficients);
            coefficients
        });
        Self {
            operator: self.operator.after(wavelet),
            guess,
            is_positive: false,
            projected: OnceLock::new(),
            ..self
        }
    }

    /// Whether f is a sum of squares.
    pub(crate) fn is_gaussian(&self) -> bool {
        self.family.is_gaussian() && self.clipped.is_empty()
    }

    pub(crate) fn clip(&self, index: usize) -> Option<Clip> {
        self.clipped.binary_search_by_key(&index, |clipped| clipped.0).ok().map(|place| self.clipped[place].1)
    }

    pub(crate) fn operator(&self) -> &Composition {
        &self.operator
    }

    pub(crate) fn data(&self) -> &[f64] {
        &self.data
    }

    pub(crate) fn family(&self) -> &dyn Detector {
        &*self.family
    }

    pub(crate) fn clipped(&self) -> &[(usize, Clip)] {
        &self.clipped
    }

    /// Returns f, and replaces each prediction by the loss's derivative in it, which for Gaussian noise is Ax − z.
    pub(crate) fn value_at(&self, predicted: &mut [f64]) -> f64 {
        (self.evaluate(predicted) + self.constant_loss) * self.family.precision()
    }

    pub(crate) fn predict(&self, x: &[f64]) -> Scratch {
        let mut predicted = scratch(self.data.len());
        self.operator.apply(x, &mut predicted);
        predicted
    }

    /// Aᵀ(Ax − z), if f is a sum of squares and its operator has a shortcut whose rounding is far below the noise.
    pub(crate) fn fast_gradient(&self, x: &[f64]) -> Option<Scratch> {
        let sd = self
            .family
            .noise_sd()
            .filter(|_| self.is_gaussian() && self.operator.is_fast_in_single_precision())?;
        let bound = self.operator.norm_bound();
        let (projected, size) = computed_once(&self.projected, || {
            let projected = self.adjoint_of(&self.data);
            let size = (dot(&projected, &projected) / projected.len() as f64).sqrt() / bound;
            (projected, size)
        });
        let is_in_range = [*size, size * bound].iter().all(|size| SINGLE_RANGE.contains(size));
        (is_in_range && size * bound.sqrt() < SINGLE_SPAN * sd).then(|| {
            let mut gradient = scratch(x.len());
            self.operator.fast_normal(x, &mut gradient);
            add_scaled(&mut gradient, -1.0, projected);
            gradient
        })
    }

    /// Returns the loss, and replaces each prediction by the loss's derivative in it.
    fn evaluate(&self, predicted: &mut [f64]) -> f64 {
        let censor = |&(index, clip): &(usize, Clip)| {
            let level = self.data[index];
            clip.loss(self.family(), std::mem::replace(&mut predicted[index], level), level)
        };
        let censored: Vec<(f64, f64)> = self.clipped.iter().map(censor).collect();
        let mut loss = self.family.evaluate(predicted, &self.data);
        for (&(index, _), (own_loss, derivative)) in self.clipped.iter().zip(censored) {
            predicted[index] = derivative;
            loss += own_loss;
        }
        loss
    }

    fn adjoint_of(&self, values: &[f64]) -> Vec<f64> {
        let mut image = vec![0.0; self.dimension()];
        self.operator.adjoint(values, &mut image);
        image
    }

    /// Aᵀz, scaled: for MRI, the zero-filled image.
    pub(crate) fn back_projection(&self) -> Vec<f64> {
        let mut image = self.adjoint_of(&self.data);
        scale(&mut image, 1.0 / self.operator.norm_bound());
        image
    }

    /// For a pointwise A.
    pub(crate) fn sightings(&self) -> Vec<Option<Sighting>> {
        let gains = self.predict(&vec![1.0; self.dimension()]);
        let places = self.predict(&(0..self.dimension()).map(|pixel| pixel as f64).collect::<Vec<_>>());
        let mut sightings = vec![None; self.dimension()];
        for (index, ((&gain, place), &observed)) in
            gains.iter().zip(places.iter()).zip(&self.data).enumerate()
        {
            sightings[(place / gain).round() as usize] =
                Some(Sighting { gain, observed, clip: self.clip(index) });
        }
        sightings
    }

    /// For a pointwise A: the weights and centres with which ‖Ax − z‖² is a sum over pixels.
    pub(crate) fn pixelwise(&self) -> [Vec<f64>; 2] {
        let of = |sighting: Sighting| (sighting.gain * sighting.gain, sighting.observed / sighting.gain);
        let both: (Vec<f64>, Vec<f64>) =
            self.sightings().into_iter().map(|seen| seen.map_or((0.0, 0.0), of)).unzip();
        both.into()
    }

    /// AᵀA's diagonal, as the lengths and values of its runs. Unless A is pointwise, each band has only about its mean.
    pub(crate) fn column_gains(&self, wavelet: Option<&Wavelet>) -> &[(usize, f64)] {
        let measure = || {
            let least = LEAST_GAIN * self.operator.norm_bound();
            let runs =
                self.operator.normal_diagonal(&wavelet.map_or(vec![self.dimension()], Wavelet::band_lens));
            runs.into_iter().map(|(len, gain)| (len, gain.max(least))).collect::<Vec<_>>()
        };
        computed_once(&self.column_gains, measure).as_slice()
    }

    /// A diagonal that about bounds the loss's Hessian near the guess. For a positive A it follows the light that each
    /// pixel gives, as the steps of Richardson and Lucy's method do.
    pub(crate) fn local_stiffness(&self) -> Vec<f64> {
        let overall = self.operator.norm_bound() * self.family.curvature();
        if !self.is_positive {
            return vec![overall; self.dimension()];
        }
        let gains = self.predict(&vec![1.0; self.dimension()]);
        let predicted = self.predict(&self.guess());
        let flatness: Vec<f64> = predicted
            .iter()
            .zip(gains.iter())
            .map(|(&value, gain)| gain * self.family.flatness(value))
            .collect();
        let exposures = self.adjoint_of(&gains);
        let faintest = 1e-3 * largest(&exposures);
        let flattest = predicted.iter().map(|&value| self.family.flatness(value)).fold(0.0, f64::max);
        let stiffness = |(exposure, flatness): (&f64, f64)| match *exposure > faintest && flatness > 0.0 {
            true => (exposure * exposure / flatness).min(overall),
            false => faintest / flattest,
        };
        exposures.iter().zip(self.adjoint_of(&flatness)).map(stiffness).collect()
    }
}

impl Model for Measurement {
    fn dimension(&self) -> usize {
        self.operator.input_len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut residual = self.predict(x);
        let value = self.value_at(&mut residual);
        self.operator.adjoint(&residual, gradient);
        scale(gradient, self.family.precision());
        value
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.value_at(&mut self.predict(x))
    }

    fn curvature(&self) -> f64 {
        let measure = || {
            // Power iteration approaches from below, so a bound that it nearly reaches is the better figure.
            let bound = self.operator.norm_bound();
            let measured = largest_eigenvalue(self.dimension(), |x, out| self.operator.normal(x, out));
            if measured > 0.9 * bound { bound } else { measured }
        };
        computed_once(&self.norm_squared, measure) * self.family.curvature() * self.family.precision()
    }

    fn guess(&self) -> Vec<f64> {
        self.guess.clone().unwrap_or_else(|| self.back_projection())
    }

    fn noise(&self) -> Option<Noise> {
        self.family.noise_sd().map(|sd| Noise { sd, observations: self.observations })
    }

    /// A clipped measurement adds 1, as its unseen residual would on average beyond what its loss shows.
    fn noise_statistic(&self, x: &[f64]) -> f64 {
        let mut residual = self.predict(x);
        let mut derivatives = scratch_copy(&residual);
        self.evaluate(&mut derivatives);
        add_scaled(&mut residual, -1.0, &self.data);
        let seen = residual.len() - self.anchors;
        (dot(&derivatives[..seen], &residual[..seen]) + 2.0 * self.constant_loss) * self.family.precision()
            + self.clipped.len() as f64
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.family.set_noise_sd(sd);
    }

    fn measurement(&self) -> Option<&Measurement> {
        Some(self)
    }
}
