//! From one image, real or complex, to the complex image that each receiver coil sees.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::pointwise::add_uneven_noise;
use super::{AuxiliaryNoise, Operator, Space};
use crate::math::random::Stream;
use crate::math::vector::vectorized;

pub(crate) struct Coils {
    space: Space,
    /// (coils, pixels).
    sensitivities: Vec<Complex64>,
    bound: f64,
    /// √(bound − Σ|S|²) of each pixel.
    shortfalls: Vec<f64>,
}

impl Coils {
    pub(crate) fn new(space: &Space, sensitivities: Vec<Complex64>) -> Self {
        let power =
            |pixel| sensitivities[pixel..].iter().step_by(space.points()).map(Complex64::norm_sqr).sum();
        let powers: Vec<f64> = (0..space.points()).map(power).collect();
        let bound = powers.iter().copied().fold(0.0, f64::max);
        // Normalised maps fall short only by rounding, which is not worth a random number.
        let shortfall =
            |power: &f64| if bound - power > 1e-14 * bound { (bound - power).sqrt() } else { 0.0 };
        Self {
            space: space.clone(),
            shortfalls: powers.iter().map(shortfall).collect(),
            sensitivities,
            bound,
        }
    }
}

impl Operator for Coils {
    fn input_len(&self) -> usize {
        self.space.len()
    }

    fn output_len(&self) -> usize {
        2 * self.sensitivities.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (real, imaginary) = x.split_at(self.space.points());
        let seen = cast_slice_mut::<_, Complex64>(y).chunks_exact_mut(real.len());
        for (seen, map) in seen.zip(self.sensitivities.chunks_exact(real.len())) {
            let each = seen.iter_mut().zip(map).zip(real);
            vectorized!(if imaginary.is_empty() {
                each.for_each(|((seen, sensitivity), real)| *seen = sensitivity * real);
            } else {
                for (((seen, sensitivity), &real), &imaginary) in each.zip(imaginary) {
                    *seen = sensitivity * Complex64::new(real, imaginary);
                }
            });
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        let (real, imaginary) = x.split_at_mut(self.space.points());
        let seen = cast_slice::<_, Complex64>(y).chunks_exact(real.len());
        for (seen, map) in seen.zip(self.sensitivities.chunks_exact(real.len())) {
            vectorized!({
                for ((real, seen), sensitivity) in real.iter_mut().zip(seen).zip(map) {
                    *real += (sensitivity.conj() * seen).re;
                }
                for ((imaginary, seen), sensitivity) in imaginary.iter_mut().zip(seen).zip(map) {
                    *imaginary += (sensitivity.conj() * seen).im;
                }
            });
        }
    }

    fn norm_bound(&self) -> f64 {
        self.bound
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }
}

impl AuxiliaryNoise for Coils {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        if self.shortfalls.iter().any(|&shortfall| shortfall > 0.0) {
            x.chunks_mut(self.space.points())
                .for_each(|plane| add_uneven_noise(&self.shortfalls, sd, stream, plane));
        }
    }
}
