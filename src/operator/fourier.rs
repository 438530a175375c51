//! Unitary 2-D Fourier transforms. Spectra are uncentred and transposed: (column frequency, row frequency).

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

use super::{Operator, Stage};
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::vector::{scale, transpose};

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
}

impl Stage for Fourier {}

/// The transform of a real image, for column frequencies 0 to columns/2. Those that stand for their mirror
/// image too are scaled by √2, which makes it an isometry.
pub(crate) struct RealFourier {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    down: Plans,
}

impl RealFourier {
    pub(crate) fn new(rows: usize, columns: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        Self {
            forward: planner.plan_fft_forward(columns),
            inverse: planner.plan_fft_inverse(columns),
            down: Plans::new(rows),
        }
    }

    fn frequencies(&self) -> usize {
        self.forward.len() / 2 + 1
    }

    fn is_own_mirror(&self, frequency: usize) -> bool {
        frequency == 0 || 2 * frequency == self.forward.len()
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
        self.forward.len() * self.down.len()
    }

    fn output_len(&self) -> usize {
        2 * self.frequencies() * self.down.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let (mut rows, mut row) = (scratch(y.len()), scratch(self.forward.len()));
        let mut work = scratch(2 * self.forward.get_scratch_len());
        for (from, to) in x.chunks_exact(row.len()).zip(rows.chunks_exact_mut(2 * self.frequencies())) {
            row.copy_from_slice(from);
            self.forward
                .process_with_scratch(&mut row, cast_slice_mut(to), cast_slice_mut(&mut work))
                .expect("the lengths are the plan's");
        }
        transpose::<Complex64>(cast_slice(&rows), self.frequencies(), cast_slice_mut(y));
        self.down.run(FORWARD, y);
        self.normalise(y, SQRT_2);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        let (mut lines, mut rows) = (scratch_copy(y), scratch(y.len()));
        let mut work = scratch(2 * self.inverse.get_scratch_len());
        self.down.run(INVERSE, &mut lines);
        self.normalise(&mut lines, 1.0 / SQRT_2);
        transpose::<Complex64>(cast_slice(&lines), self.down.len(), cast_slice_mut(&mut rows));
        let last = self.frequencies() - 1;
        for (from, to) in rows.chunks_exact_mut(2 * last + 2).zip(x.chunks_exact_mut(self.inverse.len())) {
            for frequency in [0, last].into_iter().filter(|&frequency| self.is_own_mirror(frequency)) {
                from[2 * frequency + 1] = 0.0;
            }
            self.inverse
                .process_with_scratch(cast_slice_mut(from), to, cast_slice_mut(&mut work))
                .expect("the lengths are the plan's, and the ends are real");
        }
    }
}

impl Stage for RealFourier {}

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
}

impl Stage for InverseRealFourier {}
