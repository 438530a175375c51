//! The direct sum over every pair, for few targets or few sources. Exact but for rounding.

use pulp::Simd;

use super::column::Column;
use super::lanes::Lanes;

/// The mean of `sources` as seen from each of `targets`.
pub(super) fn means<S: Simd>(simd: S, sources: Column, targets: &[f64], means: &mut [f64]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let zero = Lanes::splat(simd, 0.0);
            let per_width = sources.width.recip();
            for at in (0..targets.len()).step_by(S::F64_LANES) {
                let target = Lanes::load_or(simd, targets, at, targets[0]);
                // Huge log-weights round the first peak, so it serves only to bring them near zero.
                let (shift, _) = heaviest(simd, sources, target, zero);
                // A target can lie far from its mean, so distances from it would lose digits.
                let (peak, origin) = heaviest(simd, sources, target, shift);
                let mut mass = zero;
                let mut moment = zero;
                for (&value, &log_weight) in sources.values.iter().zip(sources.log_weights) {
                    let value = Lanes::splat(simd, value);
                    let log_weight = Lanes::splat(simd, log_weight);
                    let weight = (logit(log_weight - shift, (value - target) * per_width) - peak).exp();
                    (mass, moment) = (mass + weight, weight.mul_add(value - origin, moment));
                }
                (origin + moment / mass).store_clipped(means, at);
            }
        },
    );
}

/// For each target, the largest logit less `shift`, and the value of the source that has it.
#[inline(always)]
fn heaviest<S: Simd>(simd: S, sources: Column, target: Lanes<S>, shift: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
    let per_width = sources.width.recip();
    let mut peak = Lanes::splat(simd, f64::NEG_INFINITY);
    let mut place = target;
    for (&value, &log_weight) in sources.values.iter().zip(sources.log_weights) {
        let value = Lanes::splat(simd, value);
        let logit = logit(Lanes::splat(simd, log_weight) - shift, (value - target) * per_width);
        (peak, place) = (peak.max(logit), peak.if_below(logit, value, place));
    }
    (peak, place)
}

/// Writes each source's logit as seen from `target`, less the largest, and −∞ in the rest of `logits`,
/// which must be a whole number of vectors.
pub(super) fn logits<S: Simd>(simd: S, sources: Column, target: f64, logits: &mut [f64]) {
    simd.vectorize(
        #[inline(always)]
        || {
            let per_width = sources.width.recip();
            // Two rounds, as in `means`.
            let mut largest = 0.0;
            for _ in 0..2 {
                let mut peak = Lanes::splat(simd, f64::NEG_INFINITY);
                for at in (0..logits.len()).step_by(S::F64_LANES) {
                    let gap = Lanes::load_or(simd, sources.values, at, target) - target;
                    let log_weight = Lanes::load_or(simd, sources.log_weights, at, f64::NEG_INFINITY);
                    let logit = logit(log_weight - largest, gap * per_width);
                    logit.store(logits, at);
                    peak = peak.max(logit);
                }
                largest = peak.largest();
            }
            for logit in logits {
                *logit -= largest;
            }
        },
    );
}

#[inline(always)]
fn logit<S: Simd>(log_weight: Lanes<S>, gap_in_widths: Lanes<S>) -> Lanes<S> {
    (gap_in_widths * -0.5).mul_add(gap_in_widths, log_weight)
}
