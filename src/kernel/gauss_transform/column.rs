//! One column of weighted values, and the extremes from which the error bounds are made.

use std::ops::Range;

use pulp::Simd;

use super::lanes::Lanes;

/// Up to this spread and width, sums of distances stay finite.
const MAX_LENGTH: f64 = 1e290;

/// The sources of a transform. The targets are some of the same values.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    pub values: &'a [f64],
    pub log_weights: &'a [f64],
    pub width: f64,
}

/// The extremes of a column whose entries are all finite.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub lowest: f64,
    pub highest: f64,
    /// `highest - lowest`, in widths.
    pub span: f64,
    pub lightest: f64,
    /// The largest log-weight less the smallest.
    pub weight_range: f64,
}

impl Column<'_> {
    pub fn len(self) -> usize {
        self.values.len()
    }

    pub fn slice(self, range: Range<usize>) -> Self {
        Self { values: &self.values[range.clone()], log_weights: &self.log_weights[range], ..self }
    }

    pub fn is_identical_to(self, other: Self) -> bool {
        let same = |a: &[f64], b: &[f64]| a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits());
        same(self.values, other.values) && same(self.log_weights, other.log_weights)
    }

    /// `None` if an entry is not finite, or if the spread or the width is out of range.
    pub fn extent<S: Simd>(self, simd: S) -> Option<Extent> {
        let (lowest, highest) = finite_extremes(simd, self.values)?;
        let (lightest, heaviest) = finite_extremes(simd, self.log_weights)?;
        let span = (highest - lowest) / self.width;
        let extent = Extent { lowest, highest, span, lightest, weight_range: heaviest - lightest };
        let in_range =
            highest - lowest <= MAX_LENGTH && (MAX_LENGTH.recip()..=MAX_LENGTH).contains(&self.width);
        in_range.then_some(extent)
    }

    /// Dropping every source whose logit is this far below a target's largest moves the target's
    /// mean by less than 5e-12 widths: they are at most N, and at most the span away.
    pub fn negligible_logit(self, extent: Extent) -> f64 {
        (self.len() as f64 / 5e-12).ln() + extent.span.clamp(1.0, f64::MAX).ln()
    }
}

fn finite_extremes<S: Simd>(simd: S, entries: &[f64]) -> Option<(f64, f64)> {
    simd.vectorize(
        #[inline(always)]
        || {
            let first = Lanes::splat(simd, entries[0]);
            // 0·x is zero unless x is infinite or NaN.
            let mut low = first;
            let mut high = first;
            let mut poison = Lanes::splat(simd, 0.0);
            for at in (0..entries.len()).step_by(S::F64_LANES) {
                let entry = Lanes::load_or(simd, entries, at, entries[0]);
                (low, high, poison) = (low.min(entry), high.max(entry), poison + entry * 0.0);
            }
            (poison.sum() == 0.0).then_some((low.smallest(), high.largest()))
        },
    )
}
