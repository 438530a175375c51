//! f(x) = ‖Ax − z‖²/2σ², for an A that is applied and never stored: every imaging model.

use std::sync::OnceLock;

use super::{Model, Noise};
use crate::math::dense::largest_eigenvalue;
use crate::math::random::Stream;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::{add_scaled, dot, scale, vectorized};
use crate::operator::{Chain, Operator, Wavelet};
use crate::prior::{Elementwise, Term};

pub(crate) struct LeastSquares {
    chain: Chain,
    data: Vec<f64>,
    /// The part of the squared residual that no x changes.
    misfit: f64,
    noise: Noise,
    /// ‖A‖², measured when first needed.
    norm_squared: OnceLock<f64>,
}

impl LeastSquares {
    pub(crate) fn new(chain: Chain, data: Vec<f64>, noise_sd: f64) -> Self {
        assert_eq!(chain.output_len(), data.len());
        let noise = Noise { sd: noise_sd, observations: data.len() };
        Self { chain, data, misfit: 0.0, noise, norm_squared: OnceLock::new() }
    }

    pub(crate) fn with_misfit(self, misfit: f64) -> Self {
        Self { misfit, ..self }
    }

    /// The same f, of wavelet coefficients.
    pub(crate) fn in_basis(self, wavelet: Wavelet) -> Self {
        Self { chain: self.chain.after(wavelet), ..self }
    }

    /// The longest vector that a gradient needs.
    pub(crate) fn widest(&self) -> usize {
        self.chain.widest()
    }

    fn residual(&self, x: &[f64]) -> (Scratch, f64) {
        let mut residual = scratch(self.data.len());
        self.chain.apply(x, &mut residual);
        add_scaled(&mut residual, -1.0, &self.data);
        let value = (dot(&residual, &residual) + self.misfit) * self.noise.precision() / 2.0;
        (residual, value)
    }

    fn normal_map(&self, x: &[f64], out: &mut [f64]) {
        let mut image = scratch(self.data.len());
        self.chain.apply(x, &mut image);
        self.chain.adjoint(&image, out);
    }

    /// f pixel by pixel, up to a constant, if AᵀA is diagonal.
    pub(crate) fn as_elementwise(&self) -> Option<Elementwise> {
        if !self.chain.is_diagonal() {
            return None;
        }
        let (len, mut weights) = (self.dimension(), vec![0.0; self.dimension()]);
        self.normal_map(&vec![1.0; len], &mut weights);
        let term = |(weight, centre): (f64, f64)| Term {
            ridge: weight * self.noise.precision(),
            centre,
            ..Term::FLAT
        };
        Some(Elementwise::new(weights.into_iter().zip(self.guess()).map(term).collect(), 0.0, len))
    }

    /// Draws an auxiliary point given which exp(−βf) is a Gaussian about it, of variance
    /// [`Self::decoupled_variance`] in each coordinate by itself. Returns f(x).
    pub(crate) fn decouple(&self, x: &[f64], beta: f64, stream: &mut Stream, auxiliary: &mut [f64]) -> f64 {
        let ((residual, value), shrink) = (self.residual(x), 1.0 / self.chain.bound());
        self.chain.noisy_adjoint(&residual, Some((self.noise.sd / beta.sqrt(), stream)), auxiliary);
        auxiliary.iter_mut().zip(x).for_each(|(auxiliary, x)| *auxiliary = x - shrink * *auxiliary);
        value
    }

    /// Mirrors the auxiliary point in its mean given x, which keeps its law.
    pub(crate) fn reflect_auxiliary(&self, x: &[f64], auxiliary: &mut [f64]) {
        let mut slope = scratch(x.len());
        self.chain.adjoint(&self.residual(x).0, &mut slope);
        vectorized!({
            let shrink = 1.0 / self.chain.bound();
            for ((auxiliary, x), slope) in auxiliary.iter_mut().zip(x).zip(slope.iter()) {
                *auxiliary = 2.0 * (x - shrink * slope) - *auxiliary;
            }
        });
    }

    pub(crate) fn decoupled_variance(&self, beta: f64) -> f64 {
        1.0 / (beta * self.noise.precision() * self.chain.bound())
    }
}

impl Model for LeastSquares {
    fn dimension(&self) -> usize {
        self.chain.input_len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (residual, value) = self.residual(x);
        self.chain.adjoint(&residual, gradient);
        scale(gradient, self.noise.precision());
        value
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.residual(x).1
    }

    fn curvature(&self) -> f64 {
        let measure = || {
            // Power iteration approaches from below, so a bound that it nearly reaches is the better figure.
            let measured = largest_eigenvalue(self.dimension(), |x, out| self.normal_map(x, out));
            if measured > 0.9 * self.chain.bound() { self.chain.bound() } else { measured }
        };
        self.norm_squared.get_or_init(measure) * self.noise.precision()
    }

    /// The back-projection: for MRI, the zero-filled image.
    fn guess(&self) -> Vec<f64> {
        let mut guess = vec![0.0; self.dimension()];
        self.chain.adjoint(&self.data, &mut guess);
        scale(&mut guess, 1.0 / self.chain.bound());
        guess
    }

    fn noise(&mut self) -> Option<&mut Noise> {
        Some(&mut self.noise)
    }
}
