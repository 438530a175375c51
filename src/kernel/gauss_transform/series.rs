//! One Taylor series for a run of close targets, whatever the weights.
//!
//! Let τ be a target's offset from the middle of the run, and ξ a source's offset from the sources'
//! mean as seen from there, both in widths. The target's weights are those at the middle times
//! exp(τξ), and by Jensen's inequality their sum is no smaller. So with |τξ| ≤ z, stopping at the term
//! zᵏ/k! < 1e-16 leaves an error below rounding, which cancellation magnifies by at most eᶻ.

use pulp::Simd;

use super::column::Column;
use super::direct;
use super::lanes::{Lanes, MAX_LANES, Scratch};

/// The largest z allowed.
const MAX_EXPONENT: f64 = 8.0;

/// Enough terms for `MAX_EXPONENT`.
const MAX_TERMS: usize = 48;

/// Vectors of sources in flight at once.
const BATCH: usize = 4;

/// The scratch entries needed for `len` sources.
pub(super) fn scratch_len(len: usize) -> usize {
    len.next_multiple_of(BATCH * MAX_LANES)
}

/// Whether one series serves these sorted targets and sorted sources.
pub(super) fn converges(sources: Column, targets: &[f64]) -> bool {
    let span = |sorted: &[f64]| (sorted[sorted.len() - 1] - sorted[0]) / sources.width;
    span(targets) / 2.0 * span(sources.values) <= MAX_EXPONENT
}

/// The mean of `sources` as seen from each of `targets`, for which the series [`converges`].
pub(super) fn means<S: Simd>(
    simd: S,
    sources: Column,
    targets: &[f64],
    means: &mut [f64],
    scratch: &mut Scratch,
) {
    let first = targets[0];
    let last = targets[targets.len() - 1];
    let middle = first + (last - first) / 2.0;
    let weights = scratch.take(scratch_len(sources.len()));
    direct::logits(simd, sources, middle, weights);
    simd.vectorize(
        #[inline(always)]
        || {
            let centre = exponentiate_and_average(simd, sources.values, weights);
            // Sources are measured in units of the furthest, so that no power overflows.
            let furthest = (centre - sources.values[0]).max(sources.values[sources.len() - 1] - centre);
            let unit = furthest.max(f64::MIN_POSITIVE);
            let per_width = sources.width.recip();
            let unit_in_widths = unit / sources.width;
            let terms = terms_for((middle - first).max(last - middle) * per_width * unit_in_widths);
            let coefficients = coefficients(simd, sources.values, weights, centre, unit, terms);

            for at in (0..targets.len()).step_by(S::F64_LANES) {
                let offset =
                    (Lanes::load_or(simd, targets, at, middle) - middle) * per_width * unit_in_widths;
                let mut mass = Lanes::splat(simd, 0.0);
                let mut moment = Lanes::splat(simd, 0.0);
                // The first moment is the derivative of the mass.
                for &coefficient in coefficients[..terms].iter().rev() {
                    moment = moment.mul_add(offset, mass);
                    mass = mass.mul_add(offset, Lanes::splat(simd, coefficient));
                }
                (moment / mass * unit + centre).store_clipped(means, at);
            }
        },
    );
}

/// 1/k for each term k after the first.
const RECIPROCALS: [f64; MAX_TERMS] = {
    let mut reciprocals = [1.0; MAX_TERMS];
    let mut k = 1;
    while k < MAX_TERMS {
        reciprocals[k] = 1.0 / k as f64;
        k += 1;
    }
    reciprocals
};

/// How many terms the mass needs, so that its derivative, one term shorter, converges too.
fn terms_for(exponent: f64) -> usize {
    let mut term = 1.0;
    let converged = (1..MAX_TERMS).find(|&k| {
        term *= exponent * RECIPROCALS[k];
        term < 1e-16
    });
    converged.map_or(MAX_TERMS, |k| k + 1)
}

/// Turns logits into weights, and returns the weighted mean of `values`.
#[inline(always)]
fn exponentiate_and_average<S: Simd>(simd: S, values: &[f64], logits: &mut [f64]) -> f64 {
    let mut mass = Lanes::splat(simd, 0.0);
    let mut moment = Lanes::splat(simd, 0.0);
    for at in (0..logits.len()).step_by(S::F64_LANES) {
        let weight = Lanes::load(simd, logits, at).exp();
        weight.store(logits, at);
        mass = mass + weight;
        moment = weight.mul_add(Lanes::load_or(simd, values, at, values[0]) - values[0], moment);
    }
    values[0] + moment.sum() / mass.sum()
}

/// Σ weight · ((value − centre)/unit)ᵏ / k! for each k below `terms`.
#[inline(always)]
fn coefficients<S: Simd>(
    simd: S,
    values: &[f64],
    weights: &[f64],
    centre: f64,
    unit: f64,
    terms: usize,
) -> [f64; MAX_TERMS] {
    let zero = Lanes::splat(simd, 0.0);
    let mut moments = [zero; MAX_TERMS];
    for first in (0..values.len()).step_by(BATCH * S::F64_LANES) {
        let mut powers = [zero; BATCH];
        let mut offsets = [zero; BATCH];
        for k in 0..BATCH {
            let at = first + k * S::F64_LANES;
            powers[k] = Lanes::load(simd, weights, at);
            offsets[k] = (Lanes::load_or(simd, values, at, centre) - centre) * unit.recip();
        }
        for moment in &mut moments[..terms] {
            *moment = *moment + ((powers[0] + powers[1]) + (powers[2] + powers[3]));
            for k in 0..BATCH {
                powers[k] = powers[k] * offsets[k];
            }
        }
    }
    let mut coefficients = [0.0; MAX_TERMS];
    let mut per_factorial = 1.0;
    for k in 0..terms {
        per_factorial *= RECIPROCALS[k];
        coefficients[k] = moments[k].sum() * per_factorial;
    }
    coefficients
}
