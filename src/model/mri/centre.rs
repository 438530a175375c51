//! The fully sampled centre of k-space, which shows how the coils differ.

use std::f64::consts::PI;

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::Array4;
use num_complex::Complex64;

use super::encoding::spectrum_places;
use super::{Sampling, Scan};
use crate::math::blocks::transpose;
use crate::operator::{Fourier, Maps, Operator, Space, ravel, unravel};

/// From zero frequency, that included.
const MOST_REACH: usize = 16;
/// The side of the grid that the centre of a trajectory is fitted on, and how far from a sample a frequency is known.
const FITTED_SIDE: usize = 32;
const KNOWN_WITHIN: f64 = 0.8;

pub(crate) struct Centre {
    /// In depth, rows and columns. Every frequency that is nearer to zero is measured.
    pub(super) reach: [usize; 3],
    /// (coils, depth, rows, columns), with sides of 2·reach − 1.
    pub(super) values: Array4<Complex64>,
    pub(super) noise_sd: f64,
    /// The image's.
    sides: [usize; 3],
}

/// Of a box with this reach, in a grid of these sides.
fn box_points(reach: [usize; 3], sides: [usize; 3]) -> impl Iterator<Item = usize> {
    ndarray::indices(reach.map(|reach| 2 * reach - 1)).into_iter().map(move |index| {
        let index: [usize; 3] = index.into();
        ravel([0, 1, 2].map(|axis| sides[axis] / 2 + 1 - reach[axis] + index[axis]), sides)
    })
}

impl Scan {
    pub(crate) fn centre(&self) -> Centre {
        let noise_sd = self.noise_sd();
        let centre = match &self.sampling {
            Sampling::Grid { .. } => self.centre_of_grid(noise_sd),
            Sampling::Trajectory { positions, .. } => self.regridded(positions).centre_of_grid(noise_sd),
        };
        Centre { sides: self.space.sides(), ..centre }
    }

    fn centre_of_grid(&self, noise_sd: f64) -> Centre {
        let sides = self.space.sides();
        let points = self.points();
        let places = |reach| {
            (0..self.coils())
                .flat_map(move |coil| box_points(reach, sides).map(move |point| coil * points + point))
        };
        let mut reach = [1; 3];
        for axis in [0, 1, 2].repeat(MOST_REACH - 1) {
            reach[axis] += 1;
            if 2 * reach[axis] > sides[axis] + 1 || places(reach).any(|place| !self.mask[place]) {
                reach[axis] -= 1;
            }
        }
        let [depth, rows, columns] = reach.map(|reach| 2 * reach - 1);
        let values = places(reach).map(|place| self.kspace[place]).collect();
        let values =
            Array4::from_shape_vec((self.coils(), depth, rows, columns), values).expect("a whole box");
        Centre { reach, values, noise_sd, sides }
    }

    /// A small Cartesian scan, fitted to the samples near the centre.
    fn regridded(&self, positions: &[[f64; 3]]) -> Self {
        let extents: Vec<usize> = self.space.extents().iter().map(|&len| len.min(FITTED_SIDE)).collect();
        let space = Space::spatial(&extents).complex(true);
        let sides = space.sides();
        let is_near = |&point: &usize| {
            self.mask[point] && (0..3).all(|axis| positions[point][axis].abs() < sides[axis] as f64 / 2.0)
        };
        let near: Vec<usize> = (0..positions.len()).filter(is_near).collect();
        let mut is_known = vec![false; space.points()];
        for (&point, corner) in near.iter().flat_map(|point| (0..8).map(move |corner| (point, corner))) {
            let cell = [0, 1, 2].map(|axis| positions[point][axis].floor() + f64::from(corner >> axis & 1));
            let gap: f64 = (0..3).map(|axis| (cell[axis] - positions[point][axis]).powi(2)).sum();
            // The fit is poor at the rim of its grid.
            let is_inner = (0..3).all(|axis| cell[axis].abs() <= (sides[axis] / 2).saturating_sub(3) as f64);
            if is_inner && gap <= KNOWN_WITHIN * KNOWN_WITHIN {
                is_known
                    [ravel([0, 1, 2].map(|axis| (cell[axis] + (sides[axis] / 2) as f64) as usize), sides)] =
                    true;
            }
        }
        let mut kspace = vec![Complex64::ZERO; self.coils() * space.points()];
        let place = spectrum_places(&space);
        let coils = kspace.chunks_exact_mut(space.points()).zip(self.kspace.chunks_exact(positions.len()));
        for (grid, samples) in coils.filter(|_| is_known.contains(&true)) {
            let one_coil = Self {
                space: space.clone(),
                sampling: Sampling::Trajectory {
                    positions: near.iter().map(|&point| positions[point]).collect(),
                    extents: vec![near.len()],
                    weights: None,
                },
                kspace: near.iter().map(|&point| samples[point]).collect(),
                mask: vec![true; near.len()],
            };
            let mut image = vec![0.0; space.len()];
            let mut spectrum = grid.to_vec();
            transpose(&one_coil.best_fit(), space.points(), &mut image);
            Fourier::new(&space).apply(&image, cast_slice_mut(&mut spectrum));
            for ((point, phase), value) in (0..).map(&place).zip(spectrum.iter()).take(spectrum.len()) {
                grid[point] = value * phase;
            }
        }
        Self::cartesian(space, kspace, is_known.repeat(self.coils()))
    }
}

impl Centre {
    pub(super) fn coils(&self) -> usize {
        self.values.dim().0
    }

    /// Whether it reaches so far along each axis, or as far as a thin volume allows.
    pub(crate) fn reaches(&self, least: usize) -> bool {
        let wanted = |axis: usize| if self.sides[0] > 1 { least.min(self.sides[axis] / 4) } else { least };
        (0..3).filter(|&axis| axis > 0 || self.sides[0] > 1).all(|axis| self.reach[axis] >= wanted(axis))
    }

    /// A grid that shows all that the centre does, and little more.
    pub(crate) fn coarse_space(&self) -> Space {
        let extents = self.sides.map(|side| side.min(2 * MOST_REACH));
        Space::spatial(&extents[usize::from(self.sides[0] == 1)..])
    }

    /// (coils, pixels) of any grid that holds the centre, under a Hann window.
    fn images(&self, space: &Space) -> Vec<Complex64> {
        let sides = space.sides();
        let place = spectrum_places(space);
        let hann = |offset: usize, reach: usize| (PI / 2.0 * offset as f64 / reach as f64).cos().powi(2);
        let inside = |entry: usize| {
            let (point, phase) = place(entry);
            let index = unravel(point, sides);
            let offsets = [0, 1, 2].map(|axis| index[axis].abs_diff(sides[axis] / 2));
            (0..3).all(|axis| offsets[axis] < self.reach[axis]).then(|| {
                let window: f64 = (0..3).map(|axis| hann(offsets[axis], self.reach[axis])).product();
                (
                    entry,
                    [0, 1, 2].map(|axis| index[axis] + self.reach[axis] - 1 - sides[axis] / 2),
                    window * phase.conj(),
                )
            })
        };
        let entries: Vec<_> = (0..space.points()).filter_map(inside).collect();
        let fourier = Fourier::new(space);
        let mut spectrum = vec![Complex64::ZERO; space.points()];
        let mut images = spectrum.repeat(self.coils());
        for (image, values) in images.chunks_exact_mut(space.points()).zip(self.values.outer_iter()) {
            entries.iter().for_each(|&(entry, index, factor)| spectrum[entry] = values[index] * factor);
            fourier.adjoint(cast_slice(&spectrum), cast_slice_mut(image));
        }
        images
    }

    /// Of each pixel of the coarse space, over all coils. They sum to 1.
    pub(crate) fn energies(&self) -> Vec<f64> {
        let space = self.coarse_space();
        let mut energies = vec![0.0; space.points()];
        self.images(&space)
            .iter()
            .enumerate()
            .for_each(|(entry, value)| energies[entry % space.points()] += value.norm_sqr());
        let total: f64 = energies.iter().sum();
        energies.into_iter().map(|energy| energy / total).collect()
    }

    /// Those images over their root sum of squares.
    pub(crate) fn blurred_maps(&self, space: &Space) -> Maps {
        let pixels = space.points();
        let mut maps = self.images(space);
        let even = Complex64::from((self.coils() as f64).sqrt().recip());
        for pixel in 0..pixels {
            let norm =
                maps[pixel..].iter().step_by(pixels).fold(0.0, |norm: f64, value| norm.hypot(value.norm()));
            maps[pixel..]
                .iter_mut()
                .step_by(pixels)
                .for_each(|map| *map = if norm > 0.0 { *map / norm } else { even });
        }
        Maps::new(1, self.coils(), maps)
    }
}
