//! The Fourier transform at any frequencies k: Σₓ u(x) exp(−2πi k·x/n)/√pixels, with x = 0 at index n/2.
//!
//! It interpolates a twice oversampled spectrum with the exponential of a semicircle (Barnett, Magland and af Klinteberg
//! 2019), and is within about 1e-7 of the sum.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::pointwise::add_uneven_noise;
use super::{AuxiliaryNoise, Convolution, Fourier, Operator, Space, fast_len, ravel, unravel};
use crate::math::blocks::{computed_once, fill, in_blocks};
use crate::math::random::Stream;
use crate::math::scratch::scratch;
use crate::math::vector::largest;

/// Of the kernel, in cells of the oversampled grid.
const WIDTH: usize = 8;
const STEEPNESS: f64 = 2.3 * WIDTH as f64;

fn kernel(offset: f64) -> f64 {
    let place = 2.0 * offset / WIDTH as f64;
    (STEEPNESS * ((1.0 - place * place).max(0.0).sqrt() - 1.0)).exp()
}

/// At so many cycles a cell, by the midpoint rule.
fn kernel_spectrum(frequency: f64) -> f64 {
    const NODES_A_CELL: usize = 16;
    let offsets = (0..WIDTH / 2 * NODES_A_CELL).map(|node| (node as f64 + 0.5) / NODES_A_CELL as f64);
    offsets.map(|offset| kernel(offset) * (TAU * offset * frequency).cos()).sum::<f64>() * 2.0
        / NODES_A_CELL as f64
}

/// The cells along one axis that a sample lies among.
struct Taps {
    cells: [u16; WIDTH],
    weights: [f64; WIDTH],
}

impl Taps {
    fn new(place: f64, len: usize) -> Self {
        let first = (place - WIDTH as f64 / 2.0).ceil();
        Self {
            cells: std::array::from_fn(|tap| (first + tap as f64).rem_euclid(len as f64) as u16),
            weights: std::array::from_fn(|tap| kernel(first + tap as f64 - place)),
        }
    }

    fn each(&self) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.cells.iter().map(|&cell| usize::from(cell)).zip(self.weights)
    }
}

/// Of a complex image whose parts are interleaved.
pub(crate) struct Nufft {
    image: Space,
    grid: Space,
    fourier: Fourier,
    /// Depth, row and column frequency of each sample, in cycles per field of view.
    positions: Vec<[f64; 3]>,
    /// What each sample is multiplied by.
    gains: Vec<f64>,
    /// For each sample, those along each axis of the image.
    taps: Vec<Taps>,
    /// For each pixel along each axis: its cell, and the factor that undoes the kernel.
    cells: [Vec<(usize, f64)>; 3],
    toeplitz: OnceLock<Toeplitz>,
}

/// AᴴA as a periodic convolution on the grid.
struct Toeplitz {
    factors: Vec<f64>,
    bound: f64,
}

impl Nufft {
    /// Cells are numbered in 16 bits.
    pub(crate) const LONGEST_SIDE: usize = 1 << 14;

    pub(crate) fn new(image: &Space, positions: Vec<[f64; 3]>) -> Self {
        let extents: Vec<usize> = image.extents().iter().map(|&len| fast_len(2 * len.max(WIDTH))).collect();
        let grid = Space::spatial(&extents);
        let [sides, grid_sides] = [image.sides(), grid.sides()];
        let taps_of = |position: &[f64; 3]| {
            let position = *position;
            let of_axis = move |axis: usize| {
                Taps::new(position[axis] * grid_sides[axis] as f64 / sides[axis] as f64, grid_sides[axis])
            };
            (3 - image.rank()..3).map(of_axis)
        };
        let cells_of = |axis: usize| {
            let [len, cells] = [sides[axis], grid_sides[axis]];
            let cell = |index: usize| {
                let frequency = (index as f64 - (len / 2) as f64) / cells as f64;
                let factor = (cells as f64 / len as f64).sqrt() / kernel_spectrum(frequency);
                ((index + cells - len / 2) % cells, if cells == 1 { 1.0 } else { factor })
            };
            (0..len).map(cell).collect()
        };
        Self {
            image: image.clone(),
            fourier: Fourier::new(&grid),
            taps: positions.iter().flat_map(taps_of).collect(),
            cells: [0, 1, 2].map(cells_of),
            grid,
            gains: vec![1.0; positions.len()],
            positions,
            toeplitz: OnceLock::new(),
        }
    }

    pub(crate) fn with_gains(self, gains: Vec<f64>) -> Self {
        assert_eq!(gains.len(), self.positions.len());
        Self { gains, toeplitz: OnceLock::new(), ..self }
    }

    /// Calls `visit` with each pixel, its cell and its factor.
    fn each_pixel(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let grid = self.grid.sides();
        let mut pixel = 0;
        for &(plane, of_plane) in &self.cells[0] {
            for &(row, of_row) in &self.cells[1] {
                for &(column, of_column) in &self.cells[2] {
                    visit(pixel, ravel([plane, row, column], grid), of_plane * of_row * of_column);
                    pixel += 1;
                }
            }
        }
    }

    /// Calls `visit` with the start and the weight of each line of the spectrum that a sample touches, and its taps there.
    #[inline(always)]
    fn each_line(
        &self,
        taps: &[Taps],
        [_, rows, columns]: [usize; 3],
        mut visit: impl FnMut(usize, f64, &Taps),
    ) {
        let [down, across] = &taps[taps.len() - 2..] else { unreachable!("an image has two axes or more") };
        let mut in_plane = |plane: usize, of_plane: f64| {
            across.each().for_each(|(column, weight)| {
                visit((plane * columns + column) * rows, of_plane * weight, down)
            });
        };
        match taps {
            [through, _, _] => through.each().for_each(|(plane, weight)| in_plane(plane, weight)),
            _ => in_plane(0, 1.0),
        }
    }

    fn toeplitz(&self) -> &Toeplitz {
        computed_once(&self.toeplitz, || {
            let factors = self.spectrum_of_lags();
            Toeplitz { bound: largest(&factors), factors }
        })
    }

    /// The lags of either sign along each axis make up as many images, each the adjoint of a shifted point's samples.
    fn spectrum_of_lags(&self) -> Vec<f64> {
        let [sides, grid] = [self.image.sides(), self.grid.sides()];
        let mut lags = vec![Complex64::ZERO; self.grid.points()];
        let mut image = vec![Complex64::ZERO; self.image.points()];
        let scale = (self.grid.points() as f64 / image.len() as f64).sqrt();
        for signs in 0..1 << self.image.rank() {
            let is_negative = |axis: usize| signs >> (2 - axis) & 1 == 1;
            let shift = [0, 1, 2]
                .map(|axis| (sides[axis] / 2) as f64 / sides[axis] as f64 - f64::from(is_negative(axis)));
            let sample = |(k, gain): (&[f64; 3], &f64)| {
                scale * gain * Complex64::cis(TAU * (0..3).map(|axis| k[axis] * shift[axis]).sum::<f64>())
            };
            let samples: Vec<Complex64> = self.positions.iter().zip(&self.gains).map(sample).collect();
            self.adjoint(cast_slice(&samples), cast_slice_mut(&mut image));
            for (pixel, &value) in image.iter().enumerate() {
                let index = unravel(pixel, sides);
                let cell = [0, 1, 2]
                    .map(|axis| index[axis] + usize::from(is_negative(axis)) * (grid[axis] - sides[axis]));
                // No two pixels are a whole side apart.
                if !(0..3).any(|axis| is_negative(axis) && index[axis] == 0) {
                    lags[ravel(cell, grid)] = value;
                }
            }
        }
        let mut spectrum = scratch(2 * lags.len());
        self.fourier.apply(cast_slice(&lags), &mut spectrum);
        spectrum.iter().step_by(2).copied().collect()
    }

    pub(crate) fn convolution(&self) -> Convolution {
        Convolution::new(&self.image, &self.grid, &self.toeplitz().factors)
    }
}

impl Operator for Nufft {
    fn input_len(&self) -> usize {
        2 * self.image.points()
    }

    fn output_len(&self) -> usize {
        2 * self.positions.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let mut padded = scratch(self.fourier.input_len());
        let mut spectrum = scratch(padded.len());
        fill(&mut padded, 0.0);
        let pixels: &[Complex64] = cast_slice(x);
        let cells: &mut [Complex64] = cast_slice_mut(&mut padded);
        self.each_pixel(|pixel, cell, factor| cells[cell] = factor * pixels[pixel]);
        self.fourier.apply(&padded, &mut spectrum);
        let spectrum: &[Complex64] = cast_slice(&spectrum);
        let rank = self.image.rank();
        let grid = self.grid.sides();
        in_blocks(cast_slice_mut::<_, Complex64>(y), 1, |first, samples| {
            let each = self.taps[first * rank..].chunks_exact(rank).zip(&self.gains[first..]);
            for (sample, (taps, gain)) in samples.iter_mut().zip(each) {
                let mut sum = Complex64::ZERO;
                self.each_line(taps, grid, |line, weight, down| {
                    sum += weight
                        * down.each().map(|(row, weight)| weight * spectrum[line + row]).sum::<Complex64>();
                });
                *sample = gain * sum;
            }
        });
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        let mut spectrum = scratch(self.fourier.input_len());
        let mut padded = scratch(spectrum.len());
        fill(&mut spectrum, 0.0);
        let frequencies: &mut [Complex64] = cast_slice_mut(&mut spectrum);
        let grid = self.grid.sides();
        let each = self.taps.chunks_exact(self.image.rank()).zip(&self.gains);
        for (sample, (taps, gain)) in cast_slice::<_, Complex64>(y).iter().zip(each) {
            self.each_line(taps, grid, |line, weight, down| {
                let share = weight * gain * sample;
                down.each().for_each(|(row, weight)| frequencies[line + row] += weight * share);
            });
        }
        self.fourier.adjoint(&spectrum, &mut padded);
        let cells: &[Complex64] = cast_slice(&padded);
        let pixels: &mut [Complex64] = cast_slice_mut(x);
        self.each_pixel(|pixel, cell, factor| pixels[pixel] = factor * cells[cell]);
    }

    fn norm_bound(&self) -> f64 {
        self.toeplitz().bound
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }
}

/// B·I − AᴴA is a window on a periodic convolution too, whose factors are not negative.
impl AuxiliaryNoise for Nufft {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        let Toeplitz { factors, bound } = self.toeplitz();
        let mut spectrum = scratch(self.fourier.input_len());
        let mut padded = scratch(spectrum.len());
        let shortfalls = padded.as_chunks_mut().0.iter_mut().zip(factors);
        shortfalls.for_each(|(shortfall, factor)| *shortfall = [(bound - factor).sqrt(); 2]);
        fill(&mut spectrum, 0.0);
        add_uneven_noise(&padded, sd, stream, &mut spectrum);
        self.fourier.adjoint(&spectrum, &mut padded);
        let cells: &[Complex64] = cast_slice(&padded);
        let pixels: &mut [Complex64] = cast_slice_mut(x);
        self.each_pixel(|pixel, cell, _| pixels[pixel] += cells[cell]);
    }
}
