//! Weighted one-dimensional Gauss transforms, eight columns at a time.

use std::ops::Range;

/// Columns transformed together.
pub(crate) const PANEL: usize = 8;
/// One particle's entries in the columns of a panel.
pub(crate) type Row = [f64; PANEL];

/// One thread's state for the transform.
#[derive(Default)]
pub(crate) struct GaussTransform {
    logits: Vec<f64>,
}

impl GaussTransform {
    /// For each column c and each i in `targets`, sets `means[i - targets.start][c]` to
    /// `Σ_j softmax_j(log_weights[j][c] − (values[i][c] − values[j][c])²/(2 width²)) · values[j][c]`.
    pub(crate) fn means(
        &mut self,
        values: &[Row],
        log_weights: &[Row],
        width: f64,
        targets: Range<usize>,
        means: &mut [Row],
    ) {
        for (target, mean) in values[targets].iter().zip(means) {
            for c in 0..PANEL {
                self.logits.clear();
                self.logits.extend(values.iter().zip(log_weights).map(|(value, log_weight)| {
                    log_weight[c] - 0.5 * ((value[c] - target[c]) / width).powi(2)
                }));
                let peak = self.logits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                let (mut mass, mut moment) = (0.0, 0.0);
                for (value, logit) in values.iter().zip(&self.logits) {
                    let weight = (logit - peak).exp();
                    mass += weight;
                    moment += weight * (value[c] - target[c]);
                }
                mean[c] = target[c] + moment / mass;
            }
        }
    }
}
