//! The standard normal law: its quantiles, and its mass, mean and draws on an interval, however far out.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, TAU};

use errorfunctions::RealErrorFunctions;

use super::random::Stream;

pub(crate) fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

pub(crate) fn quantile(p: f64) -> f64 {
    // Abramowitz and Stegun 26.2.23 is good to 5e-4; two Halley steps finish it.
    let tail = p.min(1.0 - p);
    let t = (-2.0 * tail.ln()).sqrt();
    let mut z = (2.515517 + t * (0.802853 + t * 0.010328))
        / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
        - t;
    for _ in 0..2 {
        let step = (cdf(z) - tail) * TAU.sqrt() * (z * z / 2.0).exp();
        z -= step / (1.0 + z * step / 2.0);
    }
    if p < 0.5 { z } else { -z }
}

/// The standard normal restricted to [low, high].
pub(crate) struct Interval {
    /// ∫ exp(−(z² − z*²)/2) dz, where z* is the interval's point nearest 0. It neither overflows nor vanishes.
    pub scaled_mass: f64,
    pub mean: f64,
}

pub(crate) fn interval(low: f64, high: f64) -> Interval {
    if high <= 0.0 && low < high {
        let mirrored = interval(-high, -low);
        return Interval { mean: -mirrored.mean, ..mirrored };
    }
    let (mass, moment) = if low >= 0.0 {
        let fall = (-(high - low) * (high + low) / 2.0).exp();
        let beyond = if fall > 0.0 { fall * (high * FRAC_1_SQRT_2).erfcx() } else { 0.0 };
        ((low * FRAC_1_SQRT_2).erfcx() - beyond, 1.0 - fall)
    } else {
        let mass = libm::erf(high * FRAC_1_SQRT_2) - libm::erf(low * FRAC_1_SQRT_2);
        (mass, (-low * low / 2.0).exp() - (-high * high / 2.0).exp())
    };
    let scaled_mass = FRAC_PI_2.sqrt() * mass.max(0.0);
    // On a very narrow interval the ratio is all rounding, and any point of the interval will do.
    Interval { scaled_mass, mean: (moment / scaled_mass).max(low).min(high) }
}

/// One draw restricted to [low, high], by rejection (Robert 1995). Each proposal succeeds at least a fifth of the time.
pub(crate) fn draw_between(low: f64, high: f64, stream: &mut Stream) -> f64 {
    if low.partial_cmp(&high) != Some(std::cmp::Ordering::Less) {
        return low;
    }
    if high <= 0.0 {
        return -draw_between(-high, -low, stream);
    }
    let rate = low / 2.0 + (low / 2.0).hypot(1.0);
    loop {
        let (z, cost) = if low < 0.0 && high - low > 2.0 {
            (stream.normal(), 0.0)
        } else if low >= 0.0 && (high - low) * rate > 1.0 {
            let excess = stream.exponential() / rate;
            (low + excess, (excess - 1.0 / rate).powi(2) / 2.0)
        } else {
            let z = low + (high - low) * stream.uniform();
            let nearest = low.max(0.0);
            (z, (z - nearest) * (z + nearest) / 2.0)
        };
        if (low..=high).contains(&z) && stream.exponential() >= cost {
            return z;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_stream;
    use crate::math::stats::mean_and_variance;

    #[test]
    fn quantile_inverts_the_cdf() {
        assert!((quantile(0.975) - 1.959_963_984_540_054).abs() < 1e-14);
        for p in [1e-12, 1e-4, 0.3, 0.5, 0.9] {
            assert!((cdf(quantile(p)) / p - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn intervals_match_quadrature() {
        let mut stream = test_stream(1);
        for (low, high) in
            [(-1.0, 0.5), (-3.0, 4.0), (0.0, 9.0), (2.0, 2.1), (40.0, 41.0), (-60.0, -59.5_f64)]
        {
            let count = 200_000;
            let peak = 0.0_f64.clamp(low, high);
            let width = (high - low) / count as f64;
            let moment = |power: i32| -> f64 {
                let points = (0..count).map(|k| low + (k as f64 + 0.5) * width);
                points.map(|z| z.powi(power) * ((peak * peak - z * z) / 2.0).exp() * width).sum()
            };
            let mean = moment(1) / moment(0);
            let found = interval(low, high);
            let variance = moment(2) / moment(0) - mean * mean;
            assert!((found.scaled_mass / moment(0) - 1.0).abs() < 1e-7 && (found.mean - mean).abs() < 1e-7);

            let draws: Vec<f64> = (0..40_000).map(|_| draw_between(low, high, &mut stream)).collect();
            let (drawn_mean, drawn_variance) = mean_and_variance(&draws);
            assert!((drawn_mean - mean).abs() < 0.02 * variance.sqrt(), "mean on [{low}, {high}]");
            assert!((drawn_variance / variance - 1.0).abs() < 0.06, "variance on [{low}, {high}]");
        }
    }
}
