//! The adaptive prior: g = a Σ log(1 + q/s²) over the roughness q of each pixel along each axis.
//!
//! It is a product of Student-t experts (Welling, Hinton and Osindero 2003) whose filters share a precision. With
//! a = (1 + tail)·parts/(2·axes) it is only just proper, so each region keeps its own roughness, down to about s.
//!
//! In a complex image q sums over both parts, with the imaginary one's over r². Where the coil maps have taken up the
//! phase, r is well below 1; leaving it at 1 would lend that part half of the real one's doubt.

use super::estimator::OVERRELAXATION;
use super::graph::{add_degrees, add_laplacian};
use super::roughness::Roughness;
use super::{Estimator, Graph, Lag, Prior, ScaleMixture};
use crate::math::blocks::blockwise;
use crate::math::random::Random;
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::solve::ConjugateDirections;
use crate::math::vector::{add_scaled, dot, log_positive, scale, sum_pairs, vectorized};
use crate::operator::Space;

/// The prox takes this many majorising quadratics, and this many steps towards the minimum of each.
const PROX_ROUNDS: usize = 2;
const PROX_STEPS: usize = 6;
/// With the likeliest scale, 90 % intervals hold some 96 % of a real picture. See docs/accuracy.md.
const CALIBRATION: f64 = 1.0 / 3.0;
/// Over the data's resolution. Flatter regions than this would mix slowly, and no data could show them.
const LEAST_SCALE: f64 = 0.05;

/// The range of an estimate of r, and the factor that hastens its search.
const RATIOS: [f64; 2] = [0.25, 1.0];
const RATIO_GAIN: f64 = 1.25;

/// r: the imaginary part's roughness over the real part's.
#[derive(Clone, Copy)]
pub(crate) enum Imaginary {
    Fixed(f64),
    /// Along with the scale, from this value on.
    Estimated(f64),
}

pub(crate) struct Adaptive {
    imaginary: Imaginary,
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
        Self {
            lags: roughness.lags(),
            roughness,
            exponent,
            scale,
            least_scale: None,
            imaginary: Imaginary::Fixed(1.0),
        }
    }

    pub(crate) fn with_least_scale(self, least_scale: Option<f64>) -> Self {
        Self { least_scale, ..self }
    }

    pub(crate) fn with_imaginary(self, imaginary: Imaginary) -> Self {
        Self { imaginary, ..self }
    }

    fn estimated_ratio(&self) -> Option<f64> {
        if let Imaginary::Estimated(ratio) = self.imaginary { Some(ratio) } else { None }
    }

    /// Of each part's roughness.
    fn factors(&self) -> [f64; 2] {
        let (Imaginary::Fixed(ratio) | Imaginary::Estimated(ratio)) = self.imaginary;
        [1.0, ratio.powi(-2)]
    }

    /// Lets `add` add to each part of `out` what then counts a `power` of that part's factor times.
    fn add_to_parts(&self, out: &mut [f64], power: f64, mut add: impl FnMut(usize, &mut [f64])) {
        for (part, out) in out.chunks_exact_mut(self.space().points()).enumerate() {
            let factor = Some(self.factors()[part].powf(power)).filter(|&factor| factor != 1.0);
            factor.into_iter().for_each(|factor| scale(out, factor.recip()));
            add(part, out);
            factor.into_iter().for_each(|factor| scale(out, factor));
        }
    }

    fn roughness_of(&self, x: &[f64]) -> Scratch {
        let mut roughness = scratch(self.roughness.len());
        self.roughness.measure(x, &self.factors(), &mut roughness);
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
        self.add_to_parts(out, 1.0, |part, out| {
            add_laplacian(&self.lags, weights, &x[part * out.len()..][..out.len()], out)
        });
    }

    fn add_degrees(&self, weights: &[f64], out: &mut [f64]) {
        self.add_to_parts(out, 1.0, |_, out| add_degrees(&self.lags, weights, out));
    }
}

impl Prior for Adaptive {
    fn value(&self, x: &[f64]) -> f64 {
        let mut terms = self.roughness_of(x);
        let sharpness = self.scale.powi(-2);
        // Adding 0·q lets a NaN through, which the logarithm alone would lose.
        blockwise!(&mut terms, |_, terms| [sharpness] terms.iter_mut().for_each(|q| *q = log_positive(1.0 + *q * sharpness) + 0.0 * *q));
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
        [self.scale].into_iter().chain(self.estimated_ratio()).collect()
    }

    fn set_hyperparameter(&mut self, values: &[f64]) {
        self.scale = values[0];
        if let (Imaginary::Estimated(ratio), Some(value)) = (&mut self.imaginary, values.get(1)) {
            *ratio = *value;
        }
    }

    fn hyperparameter_name(&self) -> &'static str {
        "scale"
    }

    fn further_hyperparameters(&self) -> &'static [&'static str] {
        if self.estimated_ratio().is_some() { &["imaginary"] } else { &[] }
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
        self.roughness.measure(x, &self.factors(), precisions);
        let floor = self.scale * self.scale;
        random.in_blocks(precisions, |_, block, random| {
            let mut gammas = scratch(block.len());
            random.fill_gamma(beta * self.exponent, &mut gammas);
            vectorized!([floor] for (value, gamma) in block.iter_mut().zip(gammas.iter()) {
                *value = gamma * (2.0 / (floor + *value));
            });
        });
    }

    fn add_product(&self, precisions: &[f64], x: &[f64], out: &mut [f64]) {
        self.add_laplacian(&self.weights(precisions), x, out);
    }

    fn add_diagonal(&self, precisions: &[f64], out: &mut [f64]) {
        self.add_degrees(&self.weights(precisions), out);
    }

    fn add_noise(&self, precisions: &[f64], random: &mut Random, out: &mut [f64]) {
        self.add_to_parts(out, 0.5, |_, out| self.roughness.add_noise(precisions, random.bulk(), out));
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

    fn factor(&self, part: usize) -> f64 {
        self.factors()[part]
    }

    fn write_weights(&self, precisions: &[f64], _part: usize, weights: &mut [f64]) {
        self.roughness.write_weights(precisions, weights);
    }
}

/// The integral of exp(−g) grows as s to the number of unknowns that g sees, so the likeliest s makes Σ 2a·q/(s² + q)
/// that number. Likewise the likeliest r gives each part half of that sum.
struct ScaleEstimator<'a>(&'a Adaptive);

impl Estimator for ScaleEstimator<'_> {
    /// The mean of s²/(s² + q), its derivative in log s, and if r is estimated the mean of the imaginary part's q over s² + q.
    fn statistics(&self, x: &[f64]) -> Vec<f64> {
        let mut shares = self.0.roughness_of(x);
        let floor = self.0.scale * self.0.scale;
        blockwise!(&mut shares, |_, shares| [floor] shares.iter_mut().for_each(|q| *q = floor / (floor + *q)));
        let total = vectorized!(sum_pairs(&shares, &shares, |share, _| share));
        let slope = vectorized!(sum_pairs(&shares, &shares, |share, _| 2.0 * share * (1.0 - share)));
        let imaginary = self.0.estimated_ratio().map(|_| {
            let mut own = scratch(shares.len());
            self.0.roughness.measure(&x[x.len() / 2..], &self.0.factors()[1..], &mut own);
            dot(&own, &shares) / floor
        });
        [total, slope].into_iter().chain(imaginary).map(|sum| sum / shares.len() as f64).collect()
    }

    /// One step of Newton's method, in logarithms.
    fn maximize(&self, statistics: &[f64], resolution: f64) -> Vec<f64> {
        let Adaptive { roughness, exponent, scale, least_scale, .. } = self.0;
        let unknowns = (roughness.space.len() - roughness.space.parts()) as f64;
        let wanted = 1.0 - unknowns / (2.0 * exponent * roughness.len() as f64);
        let step = (wanted / statistics[0]).ln() * statistics[0] / statistics[1];
        let next = scale * (OVERRELAXATION * step).clamp(-0.5, 0.5).exp();
        let ratio = self.0.estimated_ratio().map(|ratio| {
            let excess = statistics[2] / (1.0 - statistics[0] - statistics[2]);
            (ratio * excess.powf(RATIO_GAIN)).clamp(RATIOS[0], RATIOS[1])
        });
        [next.max(least_scale.unwrap_or(LEAST_SCALE * resolution) / CALIBRATION)]
            .into_iter()
            .chain(ratio)
            .collect()
    }

    fn first_guess(&self, _x: &[f64], resolution: f64) -> Vec<f64> {
        [0.3 * resolution].into_iter().chain(self.0.estimated_ratio()).collect()
    }

    /// Results hardly change until the scale doubles.
    fn tolerance(&self) -> f64 {
        0.1
    }

    fn calibrate(&self, values: &mut [f64]) {
        values[0] *= CALIBRATION;
    }
}
