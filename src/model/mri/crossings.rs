//! Samples that crowd near the centre of k-space, as where spokes cross, can contradict every image.

use std::f64::consts::PI;

use num_complex::Complex64;

use super::{Scan, length};
use crate::math::factor::Cholesky;
use crate::math::random::{Purpose, Stream};
use crate::math::vector::dot;

/// For a picture and for a volume: how far out samples are compared, in cycles per field of view, and how many.
const REACH: [f64; 2] = [4.0, 2.5];
const MOST_SAMPLES: [usize; 2] = [200, 400];
/// An image may explain any pattern of samples that needs under 1/RIDGE times the usual power.
const RIDGE: f64 = 1e-6;
const PROBES: usize = 24;
/// The fewest degrees of freedom to judge by.
const FEWEST_SPARE: f64 = 20.0;

pub(super) struct Crossings {
    points: Vec<usize>,
    /// At those points: the real and the imaginary parts of each coil, and draws of standard normal noise.
    parts: Vec<Vec<f64>>,
    probes: Vec<Vec<f64>>,
}

impl Crossings {
    pub(super) fn of(scan: &Scan) -> Self {
        let mut stream = Stream::new(0, Purpose::Probe, 0, 0);
        let kind = scan.space.rank() - 2;
        let frequency = scan.frequencies();
        let is_near = |&point: &usize| scan.mask[point] && length(frequency(point)) < REACH[kind];
        let near: Vec<usize> = (0..scan.points()).filter(is_near).collect();
        let chosen = stream.choose(near.len(), near.len().min(MOST_SAMPLES[kind]));
        let points: Vec<usize> = chosen.into_iter().map(|place| near[place]).collect();
        let of_coil = |samples: &[Complex64]| {
            let parts: (Vec<f64>, Vec<f64>) =
                points.iter().map(|&point| (samples[point].re, samples[point].im)).unzip();
            [parts.0, parts.1]
        };
        Self {
            parts: scan.kspace.chunks(scan.points()).flat_map(of_coil).collect(),
            probes: (0..PROBES).map(|_| points.iter().map(|_| stream.normal()).collect()).collect(),
            points,
        }
    }

    /// The variance of errors in proportion to `size` that would leave as much unexplained as the samples do, if they
    /// lay at `position`. Absent if they are not crowded enough to tell.
    pub(super) fn error_variance(
        &self,
        position: impl Fn(usize) -> [f64; 3],
        size: impl Fn(usize) -> f64,
    ) -> Option<f64> {
        let count = self.points.len();
        if (count as f64) < FEWEST_SPARE {
            return None;
        }
        let positions: Vec<[f64; 3]> = self.points.iter().map(|&point| position(point)).collect();
        let mut matrix = covariance(&positions);
        let factor = Cholesky::in_place(&mut matrix, count)?;
        let unexplained = |patterns: &[Vec<f64>]| {
            let power = |pattern: &Vec<f64>| {
                let mut solved = pattern.clone();
                factor.solve(&mut solved);
                RIDGE * RIDGE * dot(&solved, &solved)
            };
            patterns.iter().map(power).sum::<f64>() / patterns.len() as f64
        };
        let sized = |probe: &Vec<f64>| {
            probe.iter().zip(&self.points).map(|(value, &point)| value * size(point)).collect()
        };
        let errors: Vec<Vec<f64>> = self.probes.iter().map(sized).collect();
        let spare = unexplained(&self.probes[..PROBES / 4]);
        (spare >= FEWEST_SPARE).then(|| unexplained(&self.parts) / unexplained(&errors))
    }
}

/// Of the samples of an image that is white within the field of view.
fn covariance(positions: &[[f64; 3]]) -> Vec<f64> {
    let count = positions.len();
    let mut matrix = vec![1.0 + RIDGE; count * count];
    for (a, first) in positions.iter().enumerate() {
        for (b, second) in positions[..a].iter().enumerate() {
            matrix[a * count + b] = (0..3).map(|axis| sinc(first[axis] - second[axis])).product();
            matrix[b * count + a] = matrix[a * count + b];
        }
    }
    matrix
}

fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}
