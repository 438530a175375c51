//! The error of samples on a trajectory beyond their noise, as a share of the signal at their radius.
//!
//! Eddy currents and motion make spokes disagree where they cross. The strong samples there would force
//! streaks on the image if they were trusted to within the noise.

use super::crossings::Crossings;
use super::{Sampling, Scan, length};

/// The least error that counts: its variance over the noise's, and its share of the signal.
const TELLING_RATIO: f64 = 4.0;
const LEAST_SHARE: f64 = 0.005;

impl Scan {
    /// At each point, the mean square of a real or imaginary part at its radius, less the noise's.
    fn signal_powers(&self, noise_sd: f64) -> Vec<f64> {
        let frequency = self.frequencies();
        let longest = self.space.sides().into_iter().max().unwrap_or(1);
        let ring = |point: usize| (length(frequency(point)) as usize).min(longest);
        let mut rings = vec![[0.0; 2]; longest + 1];
        for (point, power) in self.powers().into_iter().enumerate().filter(|(_, power)| !power.is_nan()) {
            let [total, count] = &mut rings[ring(point)];
            *total += power / 2.0;
            *count += 1.0;
        }
        let of_ring = |[total, count]: [f64; 2]| (total / count.max(1.0) - noise_sd * noise_sd).max(0.0);
        (0..self.points()).map(|point| of_ring(rings[ring(point)])).collect()
    }

    /// Adds to each sample's variance that of this `share` of the signal.
    pub(crate) fn allow_scatter(&mut self, share: f64, noise_sd: f64) {
        let weight = |power: f64| 1.0 / (1.0 + power * (share / noise_sd).powi(2));
        let allowed = self.signal_powers(noise_sd).into_iter().map(weight).collect();
        if let Sampling::Trajectory { weights, .. } = &mut self.sampling {
            *weights = Some(allowed);
        }
    }

    /// Present if the samples near the centre are crowded, and clearly hold more than an image and noise can explain.
    pub(crate) fn scatter(&self, noise_sd: f64) -> Option<f64> {
        let Sampling::Trajectory { positions, .. } = &self.sampling else { return None };
        let crossings = Crossings::of(self);
        let position = |point: usize| positions[point];
        let ratio =
            crossings.error_variance(position, |_| noise_sd).filter(|&ratio| ratio > TELLING_RATIO)?;
        let powers = self.signal_powers(noise_sd);
        let with_noise = crossings.error_variance(position, |point| powers[point].sqrt())?;
        let share = (with_noise * (1.0 - 1.0 / ratio)).sqrt();
        (share >= LEAST_SHARE).then_some(share.min(1.0))
    }
}
