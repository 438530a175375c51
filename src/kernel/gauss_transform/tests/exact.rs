//! The direct sum in plain scalar code, sharing nothing with the paths under test.

use super::inputs::Input;

/// The relative error of a few operations.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

pub(super) struct Exact {
    pub mean: f64,
    /// 1e-10 widths, or the direct sum's own rounding where that is larger.
    pub tolerance: f64,
}

pub(super) fn exact_mean(input: &Input, target: usize) -> Exact {
    let Input { values, log_weights, width, .. } = input;
    let sources = 0..values.len();
    let decay = |j: usize| 0.5 * ((values[j] - values[target]) / width).powi(2);
    // Log-weights are taken relative to one source's, so that a large common part cancels exactly.
    let logit = |j: usize, base: usize| (log_weights[j] - log_weights[base]) - decay(j);
    let by_logit = |a: &usize, b: &usize| logit(*a, target).total_cmp(&logit(*b, target));
    let best = sources.clone().max_by(by_logit).unwrap();
    let peak = sources.clone().map(|j| logit(j, best)).fold(f64::NEG_INFINITY, f64::max);
    let weights = sources.clone().map(|j| (j, (logit(j, best) - peak).exp()));
    let weights: Vec<_> = weights.filter(|&(_, weight)| weight > 0.0).collect();
    let mass: f64 = weights.iter().map(|(_, weight)| weight).sum();
    let average = |term: &dyn Fn(usize) -> f64| weights.iter().map(|&(j, w)| w * term(j)).sum::<f64>() / mass;

    let mean = values[best] + average(&|j| values[j] - values[best]);
    // A logit is rounded in proportion to its parts. That moves its source's share of the mass,
    // by all of it when the parts are huge and cancel.
    let slack = |j: usize| ROUNDING * (decay(j) + (log_weights[j] - log_weights[best]).abs());
    let slack_of_mass = average(&slack);
    let pull = |j: usize| {
        let share = |slack: f64| (logit(j, best) - peak + slack).exp() / mass;
        (share(slack(j) + slack_of_mass) - share(0.0)).min(1.0) * (values[j] - mean).abs()
    };
    let rounding = ROUNDING * average(&|j| values[j].abs()) + sources.map(pull).sum::<f64>();
    Exact { mean, tolerance: rounding.max(1e-10 * width) }
}
