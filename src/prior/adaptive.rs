//! The adaptive prior: g = a Σ log(1 + q/s²) over the roughness q of each pixel along each axis.
//!
//! It is a product of Student-t experts (Welling, Hinton and Osindero 2003) whose filters share a precision. With
//! a = (1 + tail)·parts/(2·axes) it is only just proper, so each region keeps its own roughness, down to about s.

use super::estimator::OVERRELAXATION;
use super::graph::{add_degrees, add_laplacian};
use super::roughness::Roughness;
use super::{Estimator, Graph, Lag, Prior, ScaleMixture};
use crate::math::random::Random;
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::solve::ConjugateDirections;
use crate::math::vector::{add_scaled, log_positive, sum_pairs, vectorized};
use crate::operator::Space;

/// The prox takes this many majorising quadratics, and this many steps towards the minimum of each.
const PROX_ROUNDS: usize = 2;
const PROX_STEPS: usize = 6;
/// With the likeliest scale, 90 % intervals hold some 96 % of a real picture. See docs/accuracy.md.
const CALIBRATION: f64 = 1.0 / 3.0;
/// Over the data's resolution. Flatter regions than this would mix slowly, and no data could show them.
const LEAST_SCALE: f64 = 0.05;

pub(crate) struct Adaptive {
    roughness: Roughness,
    lags: Vec<Lag>,
    exponent: f64,
    scale: f64,
    /// The least that an estimate may be, if the data's resolution varies too much to tell it by.
    least_scale: Option<f64>,
}

impl Adaptive {
    pub(crate) const USUAL_TAIL: f64 = 0.04;

    pub(crate) fn new(space: &Space, scale: f64, tail: f64) -> Self {
        let roughness = Roughness::new(space);
        let exponent = (1.0 + tail) * space.len() as f64 / (2 * roughness.len()) as f64;
        Self { lags: roughness.lags(), roughness, exponent, scale, least_scale: None }
    }

    pub(crate) fn with_least_scale(self, least_scale: Option<f64>) -> Self {
        Self { least_scale, ..self }
    }

    fn roughness_of(&self, x: &[f64]) -> Scratch {
        let mut roughness = scratch(self.roughness.len());
        self.roughness.measure(x, &mut roughness);
        roughness
    }

    fn weights(&self, precisions: &[f64]) -> Scratch {
        let mut weights = scratch(self.lags.len() * self.space().points());
        self.roughness.write_weights(precisions, &mut weights);
        weights
    }

    /// The weights of the quadratic that touches `factor`·g from above at x.
    fn majorant(&self, x: &[f64], factor: f64) -> Scratch {
        let mut precisions = self.roughness_of(x);
        let floor = self.scale * self.scale;
        let numerator = 2.0 * self.exponent * factor;
        vectorized!([floor, numerator] precisions.iter_mut().for_each(|value| *value = numerator / (floor + *value)));
        self.weights(&precisions)
    }

    fn add_laplacian(&self, weights: &[f64], x: &[f64], out: &mut [f64]) {
        let points = self.space().points();
        for (x, out) in x.chunks_exact(points).zip(out.chunks_exact_mut(points)) {
            add_laplacian(&self.lags, weights, x, out);
        }
    }

    fn add_degrees(&self, weights: &[f64], out: &mut [f64]) {
        out.chunks_exact_mut(self.space().points()).for_each(|out| add_degrees(&self.lags, weights, out));
    }
}

impl Prior for Adaptive {
    fn value(&self, x: &[f64]) -> f64 {
        let mut terms = self.roughness_of(x);
        let sharpness = self.scale.powi(-2);
        // Adding 0·q lets a NaN through, which the logarithm alone would lose.
        vectorized!([sharpness] terms.iter_mut().for_each(|q| *q = log_positive(1.0 + *q * sharpness) + 0.0 * *q));
        self.exponent * vectorized!(sum_pairs(&terms, &terms, |term, _| term))
    }

    /// Approximate, by majorisation (Geman and Reynolds 1992). Every step lowers the objective.
    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        out.copy_from_slice(y);
        for _ in 0..PROX_ROUNDS {
            let weights = self.majorant(out, h);
            let product = |x: &[f64], image: &mut [f64]| {
                image.copy_from_slice(x);
                self.add_laplacian(&weights, x, image);
            };
            let mut residual = scratch_copy(y);
            let mut diagonal = scratch(y.len());
            product(out, &mut diagonal);
            add_scaled(&mut residual, -1.0, &diagonal);
            diagonal.fill(1.0);
            self.add_degrees(&weights, &mut diagonal);
            ConjugateDirections::new(product, &diagonal, out, &mut residual).take(PROX_STEPS).for_each(drop);
        }
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.add_laplacian(&self.majorant(x, 1.0), x, gradient);
    }

    /// It is stiff only where the image is flat, and there the prox copes with any step.
    fn stiffness(&self, _beta: f64) -> f64 {
        0.0
    }

    fn hyperparameter(&self) -> Vec<f64> {
        vec![self.scale]
    }

    fn set_hyperparameter(&mut self, values: &[f64]) {
        self.scale = values[0];
    }

    fn hyperparameter_name(&self) -> &'static str {
        "scale"
    }

    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        Some(Box::new(ScaleEstimator(self)))
    }

    fn has_iterative_prox(&self) -> bool {
        true
    }

    fn is_convex(&self) -> bool {
        false
    }

    fn scale_mixture(&self) -> Option<&dyn ScaleMixture> {
        Some(self)
    }
}

/// xᵀQx = Σ precision·q, and given x each precision is Gamma(βa, rate (s² + q)/2).
impl ScaleMixture for Adaptive {
    fn precision_count(&self) -> usize {
        self.roughness.len()
    }

    fn draw_precisions(&self, x: &[f64], beta: f64, random: &mut Random, precisions: &mut [f64]) {
        let roughness = self.roughness_of(x);
        let floor = self.scale * self.scale;
        random.fill_gamma(beta * self.exponent, precisions);
        vectorized!([floor] for (precision, q) in precisions.iter_mut().zip(roughness.iter()) {
            *precision *= 2.0 / (floor + q);
        });
    }

    fn add_product(&self, precisions: &[f64], x: &[f64], out: &mut [f64]) {
        self.add_laplacian(&self.weights(precisions), x, out);
    }

    fn add_diagonal(&self, precisions: &[f64], out: &mut [f64]) {
        self.add_degrees(&self.weights(precisions), out);
    }

    fn add_noise(&self, precisions: &[f64], random: &mut Random, out: &mut [f64]) {
        for part in out.chunks_exact_mut(self.space().points()) {
            self.roughness.add_noise(precisions, random.bulk(), part);
        }
    }

    fn graph(&self) -> Option<&dyn Graph> {
        Some(self)
    }
}

impl Graph for Adaptive {
    fn space(&self) -> &Space {
        &self.roughness.space
    }

    fn lags(&self) -> Vec<Lag> {
        self.lags.clone()
    }

    fn is_shared_by_parts(&self) -> bool {
        true
    }

    fn write_weights(&self, precisions: &[f64], _part: usize, weights: &mut [f64]) {
        self.roughness.write_weights(precisions, weights);
    }
}

/// The integral of exp(−g) grows as s to the number of unknowns that g sees, so the likeliest s makes Σ 2a·q/(s² + q)
/// that number.
struct ScaleEstimator<'a>(&'a Adaptive);

impl Estimator for ScaleEstimator<'_> {
    /// The mean of s²/(s² + q), and its derivative in log s.
    fn statistics(&self, x: &[f64]) -> Vec<f64> {
        let mut shares = self.0.roughness_of(x);
        let floor = self.0.scale * self.0.scale;
        vectorized!([floor] shares.iter_mut().for_each(|q| *q = floor / (floor + *q)));
        let total = vectorized!(sum_pairs(&shares, &shares, |share, _| share));
        let slope = vectorized!(sum_pairs(&shares, &shares, |share, _| 2.0 * share * (1.0 - share)));
        vec![total / shares.len() as f64, slope / shares.len() as f64]
    }

    /// One step of Newton's method, in logarithms.
    fn maximize(&self, statistics: &[f64], resolution: f64) -> Vec<f64> {
        let Adaptive { roughness, exponent, scale, least_scale, .. } = self.0;
        let unknowns = (roughness.space.len() - roughness.space.parts()) as f64;
        let wanted = 1.0 - unknowns / (2.0 * exponent * roughness.len() as f64);
        let step = (wanted / statistics[0]).ln() * statistics[0] / statistics[1];
        let next = scale * (OVERRELAXATION * step).clamp(-0.5, 0.5).exp();
        vec![next.max(least_scale.unwrap_or(LEAST_SCALE * resolution) / CALIBRATION)]
    }

    fn first_guess(&self, _x: &[f64], resolution: f64) -> Vec<f64> {
        vec![0.3 * resolution]
    }

    /// Results hardly change until the scale doubles.
    fn tolerance(&self) -> f64 {
        0.1
    }

    fn calibration(&self) -> f64 {
        CALIBRATION
    }
}
