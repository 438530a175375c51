//! Periodic convolution in single precision, on a grid that may be larger than the image.
//!
//! AᴴA of any sampling of k-space is one, on a doubled grid if the samples lie between its frequencies (Wajer and
//! Pruessmann 2001). No line that holds only padding is transformed.

use ndarray::{ArrayViewMut2, ArrayViewMut3, Axis};
use num_complex::Complex64;
use rayon::prelude::*;

use super::butterflies::Butterflies;
use super::lanes::{Lanes, Reals, WIDTH, product, transpose};
use super::{Tiles, in_pieces, is_large, narrowed, widen};
use crate::math::vector::vectorized;
use crate::operator::{Space, unravel};

pub(crate) struct Convolution {
    /// Depth, rows and columns, of the image.
    sides: [usize; 3],
    /// Along each axis of the grid.
    plans: [Butterflies; 3],
    /// Of a real image, whose spectrum keeps the row frequencies up to half: the places of each and of its negative.
    mirrors: Vec<[usize; 2]>,
    /// Their real and imaginary parts, by (eight row frequencies, depth frequency, column frequency). The second may be
    /// empty.
    factors: [Vec<Reals>; 2],
}

/// What the spectrum is multiplied by.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::operator) enum Pass {
    Factors,
    Conjugates,
    SquaredSizes,
}

impl Convolution {
    /// Of a complex image. `spectrum` holds the factor for each frequency of the `grid`, in the order of
    /// [`crate::operator::Fourier`]'s.
    pub(crate) fn new(image: &Space, grid: &Space, spectrum: &[f64]) -> Self {
        let sides = image.sides();
        let grid @ [_, rows, columns] = grid.sides();
        let steps = [rows * columns, 1, rows];
        // The factors do not vary along a readout.
        let varies = |axis: usize| {
            let mut runs = spectrum.chunks(steps[axis] * grid[axis]);
            sides[axis] != grid[axis] || runs.any(|run| run[steps[axis]..] != run[..run.len() - steps[axis]])
        };
        let plans =
            [0, 1, 2].map(|axis| if varies(axis) { Butterflies::new } else { Butterflies::none }(grid[axis]));
        let factor =
            |index: [usize; 3]| spectrum[(0..3).map(|axis| index[axis] * steps[axis]).sum::<usize>()].into();
        Self { sides, plans, mirrors: Vec::new(), factors: Default::default() }.with_factors(factor)
    }

    /// Of a real image. `factors` are in the order of [`crate::operator::RealFourier`]'s spectrum.
    pub(in crate::operator) fn of_real(image: &Space, factors: &[Complex64]) -> Self {
        let sides @ [_, rows, columns] = image.sides();
        let plans = sides.map(Butterflies::new);
        let mut places = vec![0; rows];
        plans[1].frequencies.iter().enumerate().for_each(|(place, &frequency)| places[frequency] = place);
        let mirrors =
            (0..=rows / 2).map(|frequency| [places[frequency], places[(rows - frequency) % rows]]).collect();
        let stored =
            |[depth, row, column]: [usize; 3]| factors[(depth * (columns / 2 + 1) + column) * rows + row];
        let factor = |index: [usize; 3]| match index[2] <= columns / 2 {
            true => stored(index),
            false => stored([0, 1, 2].map(|axis| (sides[axis] - index[axis]) % sides[axis])).conj(),
        };
        Self { sides, plans, mirrors, factors: Default::default() }.with_factors(factor)
    }

    fn with_factors(mut self, factor: impl Fn([usize; 3]) -> Complex64) -> Self {
        let [through, down, across] = &self.plans;
        let halves: Vec<usize> = (0..self.mirrors.len()).collect();
        let rows = if halves.is_empty() { &down.frequencies } else { &halves };
        let shape = [self.height() / WIDTH, through.len(), across.len()];
        let mut factors = [(); 2].map(|()| vec![[0.0; WIDTH]; shape.iter().product()]);
        let [real, imaginary] = &mut factors;
        for (tile, (real, imaginary)) in real.iter_mut().zip(imaginary).enumerate() {
            let [band, depth, column] = unravel(tile, shape);
            for (lane, &row) in rows[band * WIDTH..].iter().take(WIDTH).enumerate() {
                let value = factor([through.frequencies[depth], row, across.frequencies[column]]);
                [real[lane], imaginary[lane]] = [value.re as f32, value.im as f32];
            }
        }
        if factors[1].as_flattened().iter().all(|&part| part == 0.0) {
            factors[1] = Vec::new();
        }
        self.factors = factors;
        self
    }

    /// Of a strip's spectrum, in whole tiles.
    fn height(&self) -> usize {
        (if self.mirrors.is_empty() { self.plans[1].len() } else { self.mirrors.len() })
            .next_multiple_of(WIDTH)
    }

    /// Of the image: its planes, each plane's strips, and their rows.
    pub(in crate::operator) fn strips(&self) -> [usize; 3] {
        [self.sides[0], self.sides[2].div_ceil(WIDTH), self.sides[1]]
    }

    /// Of a complex image. `load` writes each numbered strip, and `store` takes its result, with that strip's own share
    /// of `out`.
    pub(in crate::operator) fn apply(
        &self,
        load: impl Fn(usize, &mut [Lanes]) + Sync,
        out: &mut [Lanes],
        store: impl Fn(usize, &[Lanes], &mut [Lanes]) + Sync,
    ) {
        let [depth, strips, rows] = self.strips();
        let height = self.height();
        let mut spectra = Tiles::new(depth * strips * height);
        in_pieces(&mut spectra, height, |strip, line| {
            load(strip, &mut line[..rows]);
            line[rows..].fill(Lanes::ZERO);
            self.plans[1].forward(line);
        });
        self.filter(&mut spectra, Pass::Factors);
        let finish = |(strip, (line, out)): (usize, (&mut [Lanes], &mut [Lanes]))| {
            self.plans[1].inverse(line);
            store(strip, &line[..rows], out);
        };
        let share = out.len() / (depth * strips);
        if is_large(spectra.len()) {
            spectra.par_chunks_mut(height).zip(out.par_chunks_mut(share)).enumerate().for_each(finish);
        } else {
            spectra.chunks_mut(height).zip(out.chunks_mut(share)).enumerate().for_each(finish);
        }
    }

    /// Two strips go through each transform down the rows, as its real and imaginary parts.
    pub(in crate::operator) fn apply_to_real(&self, pass: Pass, x: &[f64], out: &mut [f64]) {
        let [depth, rows, columns] = self.sides;
        let (pairs, height) = (columns.div_ceil(2 * WIDTH), self.height());
        let mut spectra = Tiles::new(depth * pairs * 2 * height);
        in_pieces(&mut spectra, 2 * height, |pair, both| {
            let mut line = Tiles::new(rows);
            let (plane, first) = (&x[pair / pairs * rows * columns..], pair % pairs * 2 * WIDTH);
            vectorized!(for (lanes, row) in line.iter_mut().zip(plane.chunks_exact(columns)) {
                *lanes = Lanes { re: narrowed(row, first), im: narrowed(row, first + WIDTH) };
            });
            self.plans[1].forward(&mut line);
            self.separate(&line, both);
        });
        self.filter(&mut spectra, pass);
        in_pieces(&mut spectra, 2 * height, |_, both| {
            let mut line = Tiles::new(rows);
            self.join(both, &mut line);
            self.plans[1].inverse(&mut line);
            both[..rows].copy_from_slice(&line);
        });
        in_pieces(out, rows * columns, |plane, out| {
            vectorized!(for (pair, line) in
                spectra.chunks_exact(2 * height).skip(plane * pairs).take(pairs).enumerate()
            {
                for (lanes, row) in line.iter().zip(out.chunks_exact_mut(columns)) {
                    widen(lanes.re, row, 2 * pair * WIDTH);
                    widen(lanes.im, row, (2 * pair + 1) * WIDTH);
                }
            });
        });
    }

    /// From the spectrum of a pair of strips to twice the half spectrum of each.
    fn separate(&self, line: &[Lanes], both: &mut [Lanes]) {
        let (left, right) = both.split_at_mut(self.height());
        vectorized!(
            for (([own, mirror], left), right) in self.mirrors.iter().zip(&mut *left).zip(&mut *right) {
                let [own, mirror] = [line[*own], line[*mirror].conj()];
                *left = own + mirror;
                *right = Lanes::ZERO.turned_apart(own - mirror)[0];
            }
        );
        left[self.mirrors.len()..].fill(Lanes::ZERO);
        right[self.mirrors.len()..].fill(Lanes::ZERO);
    }

    fn join(&self, both: &[Lanes], line: &mut [Lanes]) {
        let (left, right) = both.split_at(self.height());
        vectorized!(for (([own, mirror], left), right) in self.mirrors.iter().zip(left).zip(right) {
            let [less, more] = left.turned_apart(*right);
            line[*mirror] = less.conj();
            line[*own] = more;
        });
    }

    /// Multiplies by the factors, between transforms across the strips and the planes.
    fn filter(&self, spectra: &mut [Lanes], pass: Pass) {
        let (depth, height) = (self.sides[0], self.height());
        let is_shared = is_large(spectra.len());
        let shape = (depth, spectra.len() / depth / height, height);
        let mut spectra = ArrayViewMut3::from_shape(shape, spectra).expect("whole strips");
        let bands = spectra.axis_chunks_iter_mut(Axis(2), WIDTH);
        let of_band = |(band, tiles)| self.filter_band(band, tiles, pass);
        if is_shared {
            bands.into_par_iter().enumerate().for_each(of_band)
        } else {
            bands.enumerate().for_each(of_band)
        }
    }

    /// Of eight row frequencies.
    fn filter_band(&self, band: usize, mut tiles: ArrayViewMut3<Lanes>, pass: Pass) {
        let [through, _, across] = &self.plans;
        let filled = tiles.dim().1 * WIDTH;
        let width = filled.max(across.len());
        let mut lines = Tiles::new(self.sides[0] * width);
        for (mut plane, line) in tiles.outer_iter_mut().zip(lines.chunks_exact_mut(width)) {
            vectorized!(turn(&mut plane, line, true));
            line[filled..].fill(Lanes::ZERO);
            across.forward(line);
        }
        let first = band * through.len() * across.len();
        if through.len() == 1 {
            self.multiply(&mut lines[..across.len()], first, 1, pass);
        } else {
            let mut pillar = Tiles::new(through.len());
            for column in 0..across.len() {
                pillar[self.sides[0]..].fill(Lanes::ZERO);
                pillar
                    .iter_mut()
                    .zip(lines[column..].iter().step_by(width))
                    .for_each(|(to, from)| *to = *from);
                through.forward(&mut pillar);
                self.multiply(&mut pillar, first + column, across.len(), pass);
                through.inverse(&mut pillar);
                pillar
                    .iter()
                    .zip(lines[column..].iter_mut().step_by(width))
                    .for_each(|(from, to)| *to = *from);
            }
        }
        for (mut plane, line) in tiles.outer_iter_mut().zip(lines.chunks_exact_mut(width)) {
            across.inverse(line);
            vectorized!(turn(&mut plane, line, false));
        }
    }

    /// By every `step`-th factor from the `first`, over the gain of all transforms.
    fn multiply(&self, line: &mut [Lanes], first: usize, step: usize, pass: Pass) {
        let gain = self.plans.iter().map(Butterflies::gain).product::<usize>()
            << usize::from(!self.mirrors.is_empty());
        let shrink = [1.0 / gain as f32; WIDTH];
        let [real, imaginary] = &self.factors;
        vectorized!(for (place, value) in (first..).step_by(step).zip(line) {
            let re = real[place];
            let factor = imaginary.get(place).map(|&im| Lanes { re, im });
            let shrunk = value.scaled(shrink);
            *value = match (factor, pass) {
                (None, Pass::SquaredSizes) => shrunk.scaled(product(re, re)),
                (None, _) => shrunk.scaled(re),
                (Some(factor), Pass::Factors) => shrunk * factor,
                (Some(factor), Pass::Conjugates) => shrunk * factor.conj(),
                (Some(factor), Pass::SquaredSizes) => shrunk.scaled((factor * factor.conj()).re),
            };
        });
    }
}

/// Transposes a band's tiles, one a row, into a line across the strips or back from it.
#[inline(always)]
fn turn(tiles: &mut ArrayViewMut2<Lanes>, line: &mut [Lanes], is_into_line: bool) {
    for (tile, turned) in tiles.outer_iter_mut().zip(line.as_chunks_mut().0) {
        let tile = tile.into_slice().and_then(|tile| tile.first_chunk_mut()).expect("a whole tile");
        if is_into_line { transpose(tile, turned) } else { transpose(turned, tile) }
    }
}
