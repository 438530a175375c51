//! MRI: f(u) = ‖MFSu − z‖²/2σ², and what can be read off the k-space itself.

mod centre;
mod crossings;
mod delays;
mod encoding;
mod espirit;
mod scatter;
mod whitening;

use num_complex::Complex64;

pub(crate) use centre::Centre;
pub(crate) use espirit::Espirit;
pub(crate) use whitening::Whitening;

use crate::math::random::Stream;
use crate::math::stats::{median, quantile};
use crate::operator::{Space, unravel};

#[derive(Clone)]
pub(crate) struct Scan {
    /// That of the image which each coil sees.
    pub space: Space,
    pub sampling: Sampling,
    /// (coils, points).
    pub kspace: Vec<Complex64>,
    /// (coils, points).
    pub mask: Vec<bool>,
}

/// Where the points of k-space lie.
#[derive(Clone)]
pub(crate) enum Sampling {
    /// On the image's own grid, with zero frequency at half of each side. If some were measured more often than others,
    /// each has a weight: the usual variance of the noise over its own.
    Grid { weights: Option<Vec<f64>> },
    /// At a depth, row and column frequency in cycles per field of view. They make an array of these extents, and
    /// have weights if they scatter.
    Trajectory { positions: Vec<[f64; 3]>, extents: Vec<usize>, weights: Option<Vec<f64>> },
}

fn length(frequency: [f64; 3]) -> f64 {
    frequency.into_iter().fold(0.0, f64::hypot)
}

/// The distance from zero frequency, which is 1 at the middle of an edge.
fn radius(frequency: [f64; 3], sides: [usize; 3]) -> f64 {
    length([0, 1, 2].map(|axis| frequency[axis] / (sides[axis] as f64 / 2.0)))
}

fn grid_frequency(point: usize, sides: [usize; 3]) -> [f64; 3] {
    let index = unravel(point, sides);
    [0, 1, 2].map(|axis| index[axis] as f64 - (sides[axis] / 2) as f64)
}

/// A mask that keeps `fraction` of k-space: all of the centre, and further out a density that falls as 1/radius.
pub(crate) fn variable_density_mask(space: &Space, fraction: f64, stream: &mut Stream) -> Vec<bool> {
    // The earliest arrivals of an exponential race are a weighted sample without replacement.
    let centre = 0.2 * fraction.sqrt();
    let sides = space.sides();
    let radii = (0..space.points()).map(|point| radius(grid_frequency(point, sides), sides));
    let arrival = |radius: f64| if radius <= centre { 0.0 } else { stream.exponential() * radius };
    let arrivals: Vec<f64> = radii.map(arrival).collect();
    let last = quantile(arrivals.iter().copied(), fraction);
    arrivals.iter().map(|&arrival| arrival <= last).collect()
}

impl Scan {
    pub(crate) fn cartesian(space: Space, kspace: Vec<Complex64>, mask: Vec<bool>) -> Self {
        Self { space, sampling: Sampling::Grid { weights: None }, kspace, mask }
    }

    pub(crate) fn is_cartesian(&self) -> bool {
        matches!(self.sampling, Sampling::Grid { .. })
    }

    /// Of one coil's k-space.
    pub(crate) fn extents(&self) -> Vec<usize> {
        match &self.sampling {
            Sampling::Grid { .. } => self.space.extents(),
            Sampling::Trajectory { extents, .. } => extents.clone(),
        }
    }

    pub(crate) fn points(&self) -> usize {
        self.extents().iter().product()
    }

    pub(crate) fn coils(&self) -> usize {
        self.kspace.len() / self.points()
    }

    /// Whether all coils have measured the same points.
    pub(crate) fn shares_its_mask(&self) -> bool {
        self.mask.chunks(self.points()).all(|mask| mask == &self.mask[..mask.len()])
    }

    /// Of each point, in cycles per field of view.
    pub(crate) fn frequencies(&self) -> impl Fn(usize) -> [f64; 3] {
        let sides = self.space.sides();
        move |point| match &self.sampling {
            Sampling::Grid { .. } => grid_frequency(point, sides),
            Sampling::Trajectory { positions, .. } => positions[point],
        }
    }

    /// Of each point.
    fn radii(&self) -> impl Fn(usize) -> f64 {
        let frequency = self.frequencies();
        let sides = self.space.sides();
        move |point| radius(frequency(point), sides)
    }

    fn weights(&self) -> Option<&[f64]> {
        let (Sampling::Grid { weights } | Sampling::Trajectory { weights, .. }) = &self.sampling;
        weights.as_deref()
    }

    /// A point's value times this has the usual noise.
    fn gain(&self, point: usize) -> f64 {
        self.weights().map_or(1.0, |weights| weights[point].sqrt())
    }

    /// Each measured sample, with its distance from zero frequency.
    pub(crate) fn samples(&self) -> impl Iterator<Item = (f64, Complex64)> {
        let radius = self.radii();
        let points = self.points();
        let measured = (0..self.mask.len()).filter(|&place| self.mask[place]);
        measured.map(move |place| (radius(place % points), self.gain(place % points) * self.kspace[place]))
    }

    /// At each point, the mean over the coils that measured it; NaN if none did.
    pub(crate) fn powers(&self) -> Vec<f64> {
        let points = self.points();
        let power = |point: usize| {
            let measured = (point..self.mask.len()).step_by(points).filter(|&place| self.mask[place]);
            measured.clone().map(|place| self.kspace[place].norm_sqr()).sum::<f64>() / measured.count() as f64
        };
        (0..points).map(power).collect()
    }

    /// From the outermost tenth of the samples, where there is least signal. What signal remains makes it too high.
    pub(crate) fn noise_sd(&self) -> f64 {
        let edge = quantile(self.samples().map(|(radius, _)| radius), 0.9);
        let outer = self.samples().filter(|&(radius, _)| radius >= edge);
        median(outer.map(|(_, value)| value.norm())) / 4.0_f64.ln().sqrt()
    }

    /// Whether most of the energy lies far from the middle, as it does before an `fftshift`.
    pub(crate) fn looks_uncentred(&self) -> bool {
        let lean = |(radius, value): (f64, Complex64)| value.norm_sqr().powi(2) * (radius - 0.9).signum();
        let peak = self.samples().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
        peak.is_some_and(|(radius, _)| radius > 0.9) && self.samples().map(lean).sum::<f64>() > 0.0
    }

    /// Negates the odd frequencies along one of depth, rows and columns, which shifts the image by half its side.
    pub(crate) fn chop(&mut self, axis: usize) {
        let sides = self.space.sides();
        for (place, value) in self.kspace.iter_mut().enumerate() {
            if (unravel(place, sides)[axis] + sides[axis] / 2) % 2 == 1 {
                *value = -*value;
            }
        }
    }
}
