//! Unitary Fourier transforms of pictures and volumes. Spectra are uncentred, and each plane of one is transposed:
//! (depth frequency, column frequency, row frequency).

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::{ArrayViewMut2, Axis};
use num_complex::Complex64;
use rayon::prelude::*;
use rustfft::{Fft, FftPlanner};

use super::{AuxiliaryNoise, Isometry, Operator, Space};
use crate::math::blocks::{LARGE, in_blocks, transpose};
use crate::math::scratch::{scratch, scratch_copy};
use crate::math::vector::{scale, vectorized};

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

    fn run(&self, direction: usize, rows: &mut [Complex64]) {
        let plan = &self.0[direction];
        in_blocks(rows, self.len(), |_, rows| {
            let mut work = scratch(2 * plan.get_inplace_scratch_len());
            plan.process_with_scratch(rows, cast_slice_mut(&mut work));
        });
    }
}

/// Columns that are worked on at a time, to use whole cache lines.
const STRIP: usize = 16;

/// Calls `work` with each strip's columns as rows, and puts them back.
fn in_strips(matrix: &mut [Complex64], width: usize, work: impl Fn(&mut [Complex64]) + Sync) {
    let len = matrix.len() / width;
    let is_large = matrix.len() > LARGE;
    let mut matrix = ArrayViewMut2::from_shape((matrix.len() / width, width), matrix).expect("whole rows");
    let of_strip = |mut strip: ArrayViewMut2<Complex64>| {
        let mut room = scratch(2 * STRIP * len);
        let lines = &mut cast_slice_mut::<_, Complex64>(&mut room)[..strip.ncols() * len];
        for (row, values) in strip.rows().into_iter().enumerate() {
            let values = values.to_slice().expect("rows are contiguous");
            lines.chunks_exact_mut(len).zip(values).for_each(|(line, value)| line[row] = *value);
        }
        work(lines);
        for (row, values) in strip.rows_mut().into_iter().enumerate() {
            let values = values.into_slice().expect("rows are contiguous");
            lines.chunks_exact(len).zip(values).for_each(|(line, value)| *value = line[row]);
        }
    };
    let strips = matrix.axis_chunks_iter_mut(Axis(1), STRIP);
    if is_large { strips.into_par_iter().for_each(of_strip) } else { strips.for_each(of_strip) }
}

/// The next multiple of 4 that has no prime factor above 5.
pub(crate) fn fast_len(len: usize) -> usize {
    let is_smooth = |&len: &usize| {
        let without = |mut len: usize, prime: usize| {
            while len.is_multiple_of(prime) {
                len /= prime;
            }
            len
        };
        [2, 3, 5].into_iter().fold(len, without) == 1
    };
    (len.next_multiple_of(4)..).step_by(4).find(is_smooth).expect("a power of 2 will come")
}

/// The plans for each axis.
struct Axes {
    through: Plans,
    down: Plans,
    across: Plans,
}

impl Axes {
    fn new(space: &Space) -> Self {
        let [through, down, across] = space.sides().map(Plans::new);
        Self { through, down, across }
    }

    fn points(&self) -> usize {
        self.through.len() * self.down.len() * self.across.len()
    }

    fn each_plane(&self, from: &[f64], to: &mut [f64], work: impl Fn(&[f64], &mut [f64]) + Sync) {
        let [from_len, to_len] = [from.len(), to.len()].map(|len| len / self.through.len());
        in_blocks(to, to_len, |first, to| {
            let planes = from[first / to_len * from_len..].chunks_exact(from_len);
            planes.zip(to.chunks_exact_mut(to_len)).for_each(|(from, to)| work(from, to));
        });
    }

    /// Transforms each plane of `x` by `of_plane`, and then along the depth.
    fn forward(&self, x: &[f64], y: &mut [f64], of_plane: impl Fn(&[f64], &mut [f64]) + Sync) {
        self.each_plane(x, y, of_plane);
        self.along_depth(FORWARD, y);
    }

    fn inverse(&self, y: &[f64], x: &mut [f64], of_plane: impl Fn(&[f64], &mut [f64]) + Sync) {
        if self.through.len() == 1 {
            return of_plane(y, x);
        }
        let mut planes = scratch_copy(y);
        self.along_depth(INVERSE, &mut planes);
        self.each_plane(&planes, x, of_plane);
    }

    fn along_depth(&self, direction: usize, values: &mut [f64]) {
        let depth = self.through.len();
        if depth > 1 {
            let width = values.len() / 2 / depth;
            in_strips(cast_slice_mut(values), width, |lines| self.through.run(direction, lines));
        }
    }
}

/// The transform of a complex image whose parts are interleaved.
pub(crate) struct Fourier(Axes);

impl Fourier {
    pub(crate) fn new(space: &Space) -> Self {
        Self(Axes::new(space))
    }

    fn of_plane(&self, direction: usize, [first, second]: [&Plans; 2], from: &[f64], to: &mut [f64]) {
        let mut work = scratch_copy(from);
        first.run(direction, cast_slice_mut(&mut work));
        transpose::<Complex64>(cast_slice(&work), first.len(), cast_slice_mut(to));
        second.run(direction, cast_slice_mut(to));
        scale(to, 1.0 / (self.0.points() as f64).sqrt());
    }
}

impl Operator for Fourier {
    fn input_len(&self) -> usize {
        2 * self.0.points()
    }

    fn output_len(&self) -> usize {
        self.input_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.forward(x, y, |x, y| self.of_plane(FORWARD, [&self.0.across, &self.0.down], x, y));
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.0.inverse(y, x, |y, x| self.of_plane(INVERSE, [&self.0.down, &self.0.across], y, x));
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
pub(crate) struct RealFourier(Axes);

/// Pairs of rows turned into columns at a time, to fill whole cache lines.
const BAND: usize = 4;

impl RealFourier {
    pub(crate) fn new(space: &Space) -> Self {
        Self(Axes::new(space))
    }

    fn frequencies(&self) -> usize {
        self.0.across.len() / 2 + 1
    }

    fn is_own_mirror(&self, frequency: usize) -> bool {
        frequency == 0 || 2 * frequency == self.0.across.len()
    }

    fn paired_len(&self) -> usize {
        2 * self.0.across.len() * self.0.down.len().div_ceil(2)
    }

    /// From the spectra of paired rows to those of single rows, transposed.
    fn separate(&self, paired: &[Complex64], lines: &mut [Complex64]) {
        let (rows, columns) = (self.0.down.len(), self.0.across.len());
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
        let (rows, columns) = (self.0.down.len(), self.0.across.len());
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
        for (frequency, line) in
            (0..self.frequencies()).cycle().zip(spectrum.chunks_exact_mut(2 * self.0.down.len()))
        {
            scale(line, if self.is_own_mirror(frequency) { unitary } else { unitary * paired_factor });
        }
    }

    fn transform_plane(&self, x: &[f64], y: &mut [f64]) {
        let mut paired = scratch(self.paired_len());
        let columns = self.0.across.len();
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
        self.0.across.run(FORWARD, cast_slice_mut(&mut paired));
        self.separate(cast_slice(&paired), cast_slice_mut(y));
        self.0.down.run(FORWARD, cast_slice_mut(y));
        self.normalise(y, SQRT_2);
    }

    fn restore_plane(&self, y: &[f64], x: &mut [f64]) {
        let mut lines = scratch_copy(y);
        let mut paired = scratch(self.paired_len());
        let columns = self.0.across.len();
        self.0.down.run(INVERSE, cast_slice_mut(&mut lines));
        self.normalise(&mut lines, 1.0 / SQRT_2);
        self.combine(cast_slice(&lines), cast_slice_mut(&mut paired));
        self.0.across.run(INVERSE, cast_slice_mut(&mut paired));
        vectorized!(for (both, pair) in paired.chunks_exact(2 * columns).zip(x.chunks_mut(2 * columns)) {
            let both = both.as_chunks::<2>().0;
            let (first, second) = pair.split_at_mut(columns);
            first.iter_mut().zip(both).for_each(|(first, both)| *first = both[0]);
            second.iter_mut().zip(both).for_each(|(second, both)| *second = both[1]);
        });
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
        self.0.points()
    }

    fn output_len(&self) -> usize {
        2 * self.frequencies() * self.0.down.len() * self.0.through.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.forward(x, y, |x, y| self.transform_plane(x, y));
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.0.inverse(y, x, |y, x| self.restore_plane(y, x));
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
