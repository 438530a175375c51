//! Mixes the coils so that their noise is independent and of one size (Pruessmann and others 2001).
//!
//! A complex matrix is held as a real one over all real parts and then all imaginary parts.

use ndarray::{Array2, ArrayView2, s};
use num_complex::Complex64;

use super::Scan;
use crate::math::dense::product;
use crate::math::factor::symmetric_map;
use crate::math::stats::{mean, median, scattered_indices};

/// No direction's noise is taken to be weaker than this, over the strongest's. A dead coil shows none.
const LEAST_VARIANCE: f64 = 1e-4;
/// In the outer ring, over what the power law leaves there.
const MOST_SIGNAL: f64 = 5.0;
const MOST_POINTS: usize = 60_000;
/// The shares of the points, from the centre out, that make three rings.
const RINGS: [[f64; 2]; 3] = [[0.15, 0.4], [0.4, 0.7], [0.7, 1.0]];

pub(crate) struct Whitening {
    matrix: Array2<f64>,
    /// Of each real and imaginary part afterwards, and the coils' root mean square before.
    pub sd: f64,
    /// The strongest direction's sd over the weakest's, before.
    pub unevenness: f64,
}

/// Of samples that are given as (coils, samples).
fn covariance(samples: ArrayView2<Complex64>) -> Array2<f64> {
    let (coils, count) = samples.dim();
    let parts = Array2::from_shape_fn((2 * coils, 2 * count), |(row, column)| {
        let value = samples[[row % coils, column % count]];
        [[value.re, -value.im], [value.im, value.re]][row / coils][column / count]
    });
    product(parts.view(), parts.t()) / (2 * count) as f64
}

fn mean_variance(covariance: &Array2<f64>) -> f64 {
    covariance.diag().sum() / covariance.nrows() as f64
}

fn floored_power(covariance: &Array2<f64>, power: f64) -> Option<Array2<f64>> {
    symmetric_map(covariance, |value, largest| value.max(LEAST_VARIANCE * largest).powf(power))
}

/// What keeps it from being a multiple of the identity.
fn departure(covariance: &Array2<f64>) -> Array2<f64> {
    covariance - Array2::eye(covariance.nrows()) * mean_variance(covariance)
}

impl Whitening {
    fn of_covariance(covariance: &Array2<f64>) -> Option<Self> {
        let sd = Some(mean_variance(covariance).sqrt()).filter(|sd| (1e-100..1e100).contains(sd))?;
        let matrix = floored_power(covariance, -0.5)? * sd;
        let least = std::cell::Cell::new(1.0_f64);
        symmetric_map(covariance, |value, largest| {
            least.set(least.get().min(value / largest));
            value
        })?;
        Some(Self { matrix, sd, unevenness: least.get().max(LEAST_VARIANCE).sqrt().recip() })
    }

    /// From (coils, samples) of noise alone. `None` if there is none in them.
    pub(crate) fn of_noise(samples: ArrayView2<Complex64>) -> Option<Self> {
        Self::of_covariance(&covariance(samples))
    }

    /// From the outer part of k-space, less the signal that a power law through three rings leaves there. `None` unless
    /// the noise is clearly further from white than chance and that signal could make it.
    pub(crate) fn of_scan(scan: &Scan) -> Option<Self> {
        let [inner, middle, outer] = rings(scan)?;
        let fall =
            |ring: &Ring, next: &Ring| mean_variance(&ring.covariance) - mean_variance(&next.covariance);
        let steepness = fall(&inner, &middle) / fall(&middle, &outer);
        let powers = |exponent: f64| [&inner, &middle, &outer].map(|ring| ring.mean_power(exponent));
        let mut laws = (15..70).map(|tenths| powers(f64::from(tenths) / 10.0));
        let law = laws.find(|law| steepness < 0.0 || (law[0] - law[1]) / (law[1] - law[2]) >= steepness);
        let [strongest, _, weakest] = law.unwrap_or_else(|| powers(7.0));
        let signal = (&inner.covariance - &outer.covariance) * (weakest / (strongest - weakest));
        let noise = &outer.covariance - &signal;
        let by_chance = outer.covariance.diag().sum().powi(2) / (2 * outer.radii.len()) as f64;
        // The signal's size is only roughly known, so it may explain as much of the departure as it can.
        let [found, of_signal] = [&outer.covariance, &signal].map(departure);
        let factor = ((&found * &of_signal).sum() / of_signal.pow2().sum()).clamp(0.0, MOST_SIGNAL);
        let is_clear =
            (&found - &of_signal * factor).pow2().sum() > 4.0 * by_chance + 0.25 * of_signal.pow2().sum();
        let [root, inverse_root] = [0.5, -0.5].map(|power| floored_power(&outer.covariance, power));
        let (root, inverse_root) = root.zip(inverse_root).filter(|_| is_clear)?;
        let shares =
            symmetric_map(&inverse_root.dot(&noise).dot(&inverse_root), |share, _| share.clamp(0.3, 1.0))?;
        Self::of_covariance(&root.dot(&shares).dot(&root))
    }

    /// Of any array of (coils, entries).
    pub(crate) fn apply(&self, values: &mut [Complex64]) {
        let coils = self.matrix.nrows() / 2;
        let entries = values.len() / coils;
        let matrix = self.matrix.slice(s![.., ..coils]);
        let mut before = vec![Complex64::ZERO; coils];
        for entry in 0..entries {
            before.iter_mut().zip(values[entry..].iter().step_by(entries)).for_each(|(to, from)| *to = *from);
            for (coil, value) in values[entry..].iter_mut().step_by(entries).enumerate() {
                let weight =
                    |other: usize| Complex64::new(matrix[[coil, other]], matrix[[coils + coil, other]]);
                *value = before.iter().enumerate().map(|(other, value)| weight(other) * value).sum();
            }
        }
    }
}

struct Ring {
    radii: Vec<f64>,
    covariance: Array2<f64>,
}

impl Ring {
    fn mean_power(&self, exponent: f64) -> f64 {
        mean(&self.radii.iter().map(|radius| radius.powf(-exponent)).collect::<Vec<_>>())
    }
}

/// Without spikes, or the bright streaks along the axes. `None` if they would have too few points.
fn rings(scan: &Scan) -> Option<[Ring; 3]> {
    let radius = scan.radii();
    let powers = scan.powers();
    let measured: Vec<usize> =
        (0..powers.len()).filter(|&point| scan.mask[point] && radius(point) > 0.0).collect();
    let mut points: Vec<usize> =
        scattered_indices(measured.len(), MOST_POINTS).into_iter().map(|index| measured[index]).collect();
    points.sort_by(|&a, &b| radius(a).total_cmp(&radius(b)));
    let ring = |shares: [f64; 2]| {
        let [start, end] = shares.map(|share| (share * points.len() as f64) as usize);
        let usual = median(points[start..end].iter().map(|&point| powers[point]));
        let kept: Vec<usize> =
            points[start..end].iter().copied().filter(|&point| powers[point] <= 15.0 * usual).collect();
        let sample = |(coil, index): (usize, usize)| {
            scan.gain(kept[index]) * scan.kspace[coil * powers.len() + kept[index]]
        };
        let covariance = covariance(Array2::from_shape_fn((scan.coils(), kept.len()), sample).view());
        Ring { radii: kept.into_iter().map(&radius).collect(), covariance }
    };
    (points.len() >= 40 * scan.coils()).then(|| RINGS.map(ring))
}
