//! Unitary 2-D Fourier transforms. Spectra are uncentred and transposed: (column frequency, row frequency).

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::{AuxiliaryNoise, Isometry, Operator};
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::vector::{scale, transpose, vectorized};

/// Forward and inverse transforms of one length, applied to every row of a matrix.
struct Plans([Arc<dyn Fft<f64>>; 2]);

const FORWARD: usize = 0;
const INVERSE: usize = 1;

impl Plans {
    fn new(len: usize) -> Self {
        let mut planner = FftPlanner::new();
        Self([planner.plan_fft_forward(len), planner.plan_fft_inverse(len)])
    }

    fn len(&self) -> usize {
        self.0[FORWARD].len()
    }

    fn run(&self, direction: usize, rows: &mut [f64]) {
        let mut work = scratch(2 * self.0[direction].get_inplace_scratch_len());
        self.0[direction].process_with_scratch(cast_slice_mut(rows), cast_slice_mut(&mut work));
    }
}

/// The transform of each of several complex images.
pub(crate) struct Fourier {
    across: Plans,
    down: Plans,
    images: usize,
}

impl Fourier {
    pub(crate) fn new(rows: usize, columns: usize, images: usize) -> Self {
        Self { across: Plans::new(columns), down: Plans::new(rows), images }
    }

    fn run(direction: usize, [first, second]: [&Plans; 2], from: &[f64], to: &mut [f64]) {
        let pixels = first.len() * second.len();
        for (from, to) in from.chunks_exact(2 * pixels).zip(to.chunks_exact_mut(2 * pixels)) {
            let mut work = scratch_copy(from);
            first.run(direction, &mut work);
            transpose::<Complex64>(cast_slice(&work), first.len(), cast_slice_mut(to));
            second.run(direction, to);
            scale(to, 1.0 / (pixels as f64).sqrt());
        }
    }
}

impl Operator for Fourier {
    fn input_len(&self) -> usize {
        2 * self.images * self.across.len() * self.down.len()
    }

    fn output_len(&self) -> usize {
        self.input_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        Self::run(FORWARD, [&self.across, &self.down], x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        Self::run(INVERSE, [&self.down, &self.across], y, x);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}

/// The transform of a real image, for column frequencies 0 to columns/2. Those that stand for their mirror
/// image too are scaled by √2, which makes it an isometry.
///
/// Two rows go through one complex transform, as its real and imaginary parts. Unlike a real FFT of each row, this
/// halves the work at odd widths too.
pub(crate) struct RealFourier {
    across: Plans,
    down: Plans,
}

/// Pairs of rows turned into columns at a time, to fill whole cache lines.
const BAND: usize = 4;

impl RealFourier {
    pub(crate) fn new(rows: usize, columns: usize) -> Self {
        Self { across: Plans::new(columns), down: Plans::new(rows) }
    }

    fn frequencies(&self) -> usize {
        self.across.len() / 2 + 1
    }

    fn is_own_mirror(&self, frequency: usize) -> bool {
        frequency == 0 || 2 * frequency == self.across.len()
    }

    fn paired_len(&self) -> usize {
        2 * self.across.len() * self.down.len().div_ceil(2)
    }

    /// From the spectra of paired rows to those of single rows, transposed.
    fn separate(&self, paired: &[Complex64], lines: &mut [Complex64]) {
        let (rows, columns) = (self.down.len(), self.across.len());
        vectorized!([rows, columns] for (band, paired) in paired.chunks(BAND * columns).enumerate() {
            for (frequency, line) in lines.chunks_exact_mut(rows).enumerate() {
                let mirror = if frequency == 0 { 0 } else { columns - frequency };
                for (pair, both) in line[2 * BAND * band..].chunks_mut(2).zip(paired.chunks(columns)) {
                    let own = 0.5 * both[frequency];
                    let mirrored = 0.5 * both[mirror].conj();
                    pair[0] = own + mirrored;
                    if let Some(second) = pair.get_mut(1) {
                        *second = times_i(mirrored - own);
                    }
                }
            }
        });
    }

    /// The inverse of [`Self::separate`].
    fn combine(&self, lines: &[Complex64], paired: &mut [Complex64]) {
        let (rows, columns) = (self.down.len(), self.across.len());
        vectorized!([rows, columns] for (band, paired) in paired.chunks_mut(BAND * columns).enumerate() {
            for (frequency, line) in lines.chunks_exact(rows).enumerate() {
                for (pair, both) in line[2 * BAND * band..].chunks(2).zip(paired.chunks_mut(columns)) {
                    let first = pair[0];
                    let second = pair.get(1).copied().unwrap_or_default();
                    if self.is_own_mirror(frequency) {
                        both[frequency] = Complex64::new(first.re, second.re);
                    } else {
                        both[frequency] = first + times_i(second);
                        both[columns - frequency] = (first - times_i(second)).conj();
                    }
                }
            }
        });
    }

    fn normalise(&self, spectrum: &mut [f64], paired_factor: f64) {
        let unitary = 1.0 / (self.input_len() as f64).sqrt();
        for (frequency, line) in spectrum.chunks_exact_mut(2 * self.down.len()).enumerate() {
            scale(line, if self.is_own_mirror(frequency) { unitary } else { unitary * paired_factor });
        }
    }

    /// The factors by which periodic convolution with `kernel`, an image whose origin is pixel 0, acts here.
    pub(crate) fn transfer_function(&self, kernel: &[f64]) -> Vec<Complex64> {
        let mut spectrum = vec![0.0; self.output_len()];
        self.apply(kernel, &mut spectrum);
        self.normalise(&mut spectrum, 1.0 / SQRT_2);
        cast_slice::<_, Complex64>(&spectrum).iter().map(|factor| factor * self.input_len() as f64).collect()
    }
}

impl Operator for RealFourier {
    fn input_len(&self) -> usize {
        self.across.len() * self.down.len()
    }

    fn output_len(&self) -> usize {
        2 * self.frequencies() * self.down.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let mut paired = scratch(self.paired_len());
        let columns = self.across.len();
        vectorized!(for (both, pair) in paired.chunks_exact_mut(2 * columns).zip(x.chunks(2 * columns)) {
            let both = both.as_chunks_mut().0;
            let (first, second) = pair.split_at(columns);
            if second.is_empty() {
                both.iter_mut().zip(first).for_each(|(both, &first)| *both = [first, 0.0]);
            }
            for (both, (&first, &second)) in both.iter_mut().zip(first.iter().zip(second)) {
                *both = [first, second];
            }
        });
        self.across.run(FORWARD, &mut paired);
        self.separate(cast_slice(&paired), cast_slice_mut(y));
        self.down.run(FORWARD, y);
        self.normalise(y, SQRT_2);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        let mut lines = scratch_copy(y);
        let mut paired = scratch(self.paired_len());
        let columns = self.across.len();
        self.down.run(INVERSE, &mut lines);
        self.normalise(&mut lines, 1.0 / SQRT_2);
        self.combine(cast_slice(&lines), cast_slice_mut(&mut paired));
        self.across.run(INVERSE, &mut paired);
        vectorized!(for (both, pair) in paired.chunks_exact(2 * columns).zip(x.chunks_mut(2 * columns)) {
            let both = both.as_chunks::<2>().0;
            let (first, second) = pair.split_at_mut(columns);
            first.iter_mut().zip(both).for_each(|(first, both)| *first = both[0]);
            second.iter_mut().zip(both).for_each(|(second, both)| *second = both[1]);
        });
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}

#[inline(always)]
fn times_i(value: Complex64) -> Complex64 {
    Complex64::new(-value.im, value.re)
}

/// Back from [`RealFourier`]'s spectrum. It is an isometry on spectra of real images, which are all that it sees.
pub(crate) struct InverseRealFourier(pub RealFourier);

impl Operator for InverseRealFourier {
    fn input_len(&self) -> usize {
        self.0.output_len()
    }

    fn output_len(&self) -> usize {
        self.0.input_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.adjoint(x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.0.apply(y, x);
    }

    fn norm_bound(&self) -> f64 {
        1.0
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(&Isometry)
    }
}
