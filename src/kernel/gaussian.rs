//! Proposition 1: each source particle is a Gaussian of some bandwidth, integrated in closed form.
//!
//! The envelope of λ|·| is quadratic within λh of zero and linear outside, so the integrand is a Gaussian on each
//! of three pieces. Each piece is measured from its own peak, which keeps everything in range.

use ndarray::Array2;
use rayon::prelude::*;

use crate::comm::Team;
use crate::math::normal::interval;
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::math::stats::mean_and_variance;
use crate::prior::Elementwise;

pub(super) fn half_step(
    team: Team,
    y: &mut Array2<f64>,
    g: &Elementwise,
    h: f64,
    beta: f64,
    bandwidth: Option<f64>,
) -> Vec<f64> {
    let bandwidth = bandwidth.unwrap_or_else(|| scotts_bandwidth(team, y).max(1e-3 * (h / beta).sqrt()));
    let integral = Integral { h, near: beta / (2.0 * h), source: bandwidth.powi(-2) };
    let mut pulls = Array2::zeros(y.dim());
    let first = team.own().start;
    let mut softmaxes = vec![Softmax { top: f64::NEG_INFINITY, total: 0.0, own: 0.0 }; y.nrows()];
    team.for_each_block([y.view()], usize::MAX, |first_source, [sources], poll| {
        poll();
        let each = rows(y).zip(rows_mut(&mut pulls)).zip(&mut softmaxes).enumerate();
        each.for_each(|(index, ((target, pull), softmax))| {
            let mut shifts = scratch(target.len());
            for (other, source) in sources.outer_iter().enumerate() {
                let mut log_weight = 0.0;
                for (coordinate, shift) in shifts.iter_mut().enumerate() {
                    let (log_mass, mean) =
                        integral.of(target[coordinate], source[coordinate], g.term(coordinate).slope);
                    (log_weight, *shift) = (log_weight + log_mass, mean - target[coordinate]);
                }
                let weight = softmax.admit(log_weight, first_source + other == first + index);
                pull.iter_mut()
                    .zip(shifts.iter())
                    .for_each(|(pull, shift)| *pull += weight * (shift - *pull));
            }
        });
    });
    super::joint::move_by(y, &pulls, g, h);
    softmaxes.iter().map(|softmax| (softmax.own - softmax.top).exp() / softmax.total).collect()
}

/// The root mean variance of the coordinates, times N^(−1/(d + 4)).
fn scotts_bandwidth(team: Team, y: &Array2<f64>) -> f64 {
    let variances = team.map_columns(y.view(), |column| [mean_and_variance(column).1]);
    let dimension = y.ncols() as f64;
    (variances.sum() / dimension).sqrt() * (team.shards.total() as f64).powf(-1.0 / (dimension + 4.0))
}

#[derive(Clone)]
struct Softmax {
    top: f64,
    total: f64,
    /// The particle's own log weight.
    own: f64,
}

impl Softmax {
    /// Returns the new weight's share of the total so far.
    fn admit(&mut self, log_weight: f64, is_own: bool) -> f64 {
        let top = self.top.max(log_weight);
        let weight = (log_weight - top).exp();
        (self.total, self.top) = (self.total * (self.top - top).exp() + weight, top);
        self.own = if is_own { log_weight } else { self.own };
        weight / self.total
    }
}

/// Of exp(−near·(t − target)²/2 + near·h·g_h(t) − source·(t − centre)²/2) over t.
struct Integral {
    h: f64,
    near: f64,
    source: f64,
}

impl Integral {
    /// The log of the integral, and the mean of t.
    fn of(&self, target: f64, centre: f64, lambda: f64) -> (f64, f64) {
        let &Self { near, source, .. } = self;
        let knee = lambda * self.h;
        let exponent = |t: f64| {
            let inside = t.abs().min(knee);
            near * (inside * (t.abs() - inside / 2.0) - (t - target).powi(2) / 2.0)
                - source * (t - centre).powi(2) / 2.0
        };
        let outer = |side: f64| centre + near * (target - centre + side * knee) / (near + source);
        let pieces = [
            (outer(-1.0), near + source, f64::NEG_INFINITY, -knee),
            (centre + near * target / source, source, -knee, knee),
            (outer(1.0), near + source, knee, f64::INFINITY),
        ];
        let peaks = pieces.map(|(middle, _, from, to)| exponent(middle.max(from).min(to)));
        let top = peaks[0].max(peaks[1]).max(peaks[2]);
        let mut mass = 0.0;
        let mut moment = 0.0;
        for ((middle, precision, from, to), peak) in pieces.into_iter().zip(peaks) {
            if from < to && peak > top - 45.0 {
                let root = precision.sqrt();
                let part = interval((from - middle) * root, (to - middle) * root);
                let weight = (peak - top).exp() * part.scaled_mass / root;
                mass += weight;
                moment += weight * (middle + part.mean / root - target);
            }
        }
        (top + mass.ln(), target + moment / mass)
    }
}
