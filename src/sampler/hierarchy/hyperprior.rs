//! Weak proper priors on positive values, and a slice sampler for such values.

use crate::math::random::Stream;

/// Half of a Student-t law (Gelman 2006), cut off below `floor`.
#[derive(Clone, Copy)]
pub(crate) struct HalfT {
    pub degrees: f64,
    pub width: f64,
    pub floor: f64,
}

impl HalfT {
    /// Of the value's logarithm, up to a constant.
    pub(super) fn log_density(self, value: f64) -> f64 {
        if value < self.floor {
            return f64::NEG_INFINITY;
        }
        value.ln() - 0.5 * (self.degrees + 1.0) * ((value / self.width).powi(2) / self.degrees).ln_1p()
    }
}

/// One step of Neal's (2003) slice sampler on a value's logarithm, whose log density is given as a function of the value.
/// `width` is about that of the law.
pub(super) fn slice(value: f64, width: f64, stream: &mut Stream, log_density: impl Fn(f64) -> f64) -> f64 {
    const MOST_STEPS: usize = 32;
    let level = log_density(value) - stream.exponential();
    if !level.is_finite() {
        return value;
    }
    let is_inside = |shift: f64| log_density(value * shift.exp()) >= level;
    let start = -width * stream.uniform();
    let downwards = stream.below(MOST_STEPS);
    let reach = |end: f64, step: f64, most: usize| {
        end + step * (0..most).take_while(|&count| is_inside(end + step * count as f64)).count() as f64
    };
    let mut low = reach(start, -width, downwards);
    let mut high = reach(start + width, width, MOST_STEPS - 1 - downwards);
    loop {
        let shift = low + (high - low) * stream.uniform();
        if is_inside(shift) {
            return value * shift.exp();
        }
        *if shift < 0.0 { &mut low } else { &mut high } = shift;
    }
}
