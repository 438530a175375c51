//! From one image, real or complex, to the complex image that each receiver coil sees.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::{Grid, Operator, Stage};
use crate::math::random::Stream;

pub(crate) struct Coils {
    grid: Grid,
    /// (coils, pixels).
    sensitivities: Vec<Complex64>,
    bound: f64,
    /// √(bound − Σ|S|²) of each pixel.
    shortfalls: Vec<f64>,
}

impl Coils {
    pub(crate) fn new(grid: Grid, sensitivities: Vec<Complex64>) -> Self {
        let power =
            |pixel| sensitivities[pixel..].iter().step_by(grid.pixels()).map(Complex64::norm_sqr).sum();
        let powers: Vec<f64> = (0..grid.pixels()).map(power).collect();
        let bound = powers.iter().copied().fold(0.0, f64::max);
        // Normalised maps fall short only by rounding, which is not worth a random number.
        let shortfall =
            |power: &f64| if bound - power > 1e-14 * bound { (bound - power).sqrt() } else { 0.0 };
        Self { grid, shortfalls: powers.iter().map(shortfall).collect(), sensitivities, bound }
    }
}

impl Operator for Coils {
    fn input_len(&self) -> usize {
        self.grid.len()
    }

    fn output_len(&self) -> usize {
        2 * self.sensitivities.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (real, imaginary) = x.split_at(self.grid.pixels());
        let seen = cast_slice_mut::<_, Complex64>(y).chunks_exact_mut(real.len());
        for (seen, map) in seen.zip(self.sensitivities.chunks_exact(real.len())) {
            for (pixel, (seen, sensitivity)) in seen.iter_mut().zip(map).enumerate() {
                *seen =
                    sensitivity * Complex64::new(real[pixel], imaginary.get(pixel).copied().unwrap_or(0.0));
            }
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        let (real, imaginary) = x.split_at_mut(self.grid.pixels());
        let seen = cast_slice::<_, Complex64>(y).chunks_exact(real.len());
        for (seen, map) in seen.zip(self.sensitivities.chunks_exact(real.len())) {
            for (pixel, (seen, sensitivity)) in seen.iter().zip(map).enumerate() {
                let value = sensitivity.conj() * seen;
                real[pixel] += value.re;
                if let Some(imaginary) = imaginary.get_mut(pixel) {
                    *imaginary += value.im;
                }
            }
        }
    }
}

impl Stage for Coils {
    fn bound(&self) -> f64 {
        self.bound
    }

    fn add_complement_noise(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        for (x, &shortfall) in x.iter_mut().zip(self.shortfalls.iter().cycle()) {
            if shortfall > 0.0 {
                *x += sd * shortfall * stream.normal();
            }
        }
    }
}
