//! What k-space says against its model before any sampling.

use super::Misfit;
use crate::math::stats::{median, quantile};
use crate::model::mri::Scan;

/// A spike's power over that of all but the strongest of its neighbours.
const SPIKE: f64 = 25.0;
/// The power of a picture falls no faster than this power of the frequency.
const STEEPEST_FALL: f64 = 7.0;
/// Over the samples' root mean square.
const ROUND_OFF: f64 = 1e-5;

/// The places, within one coil's k-space, of samples that tower over their neighbours. The centre may.
pub(crate) fn spikes(scan: &Scan) -> Vec<usize> {
    let (rows, columns) = (scan.space.rows(), scan.space.columns());
    let powers = scan.powers();
    let typical = median(powers.iter().copied().filter(|power| !power.is_nan()));
    let is_spike = |&place: &usize| {
        let (row, column) = (place / columns, place % columns);
        let is_central = row.abs_diff(rows / 2).max(column.abs_diff(columns / 2)) <= 3;
        if is_central || powers[place].is_nan() || powers[place] < 2.0 * SPIKE * typical {
            return false;
        }
        let span = |at: usize, len: usize| at.saturating_sub(3)..(at + 4).min(len);
        let near =
            span(row, rows).flat_map(|row| span(column, columns).map(move |column| row * columns + column));
        let mut around: Vec<f64> = near
            .filter(|&near| near != place)
            .map(|near| powers[near])
            .filter(|power| !power.is_nan())
            .collect();
        around.sort_by(f64::total_cmp);
        // A pattern in the picture gives a peak on both sides of the centre.
        let mirror =
            (2 * (rows / 2) + rows - row) % rows * columns + (2 * (columns / 2) + columns - column) % columns;
        let is_paired = mirror != place && powers[mirror] > 0.1 * powers[place];
        let rival = around
            .iter()
            .rev()
            .nth(usize::from(around.len() > 8))
            .map_or(4.0 * typical, |&power| power.max(typical));
        let doubt = if powers[mirror].is_nan() { 4.0 } else { 1.0 };
        !is_paired && powers[place] > doubt * SPIKE * rival
    };
    (0..powers.len()).filter(is_spike).collect()
}

/// `sd` is the noise's, and `is_robust` whether its tails are heavy.
pub(crate) fn misfits(scan: &Scan, sd: f64, is_sd_given: bool, is_robust: bool) -> Vec<Misfit> {
    let samples: Vec<(f64, f64)> = scan.samples().map(|(radius, value)| (radius, value.norm_sqr())).collect();
    let size = (samples.iter().map(|sample| sample.1).sum::<f64>() / (2 * samples.len()) as f64).sqrt();
    let give_sd = "set model.noise_sd, from a scan of noise alone if there is one";
    if is_sd_given && samples.len() >= 30 && sd > 3.0 * size {
        let cause = format!("model.noise_sd is {:.0} times the size of the k-space itself", sd / size);
        return vec![Misfit::new(cause, "give model.noise_sd in the k-space's units, or as \"auto\"")];
    }
    if !is_sd_given && sd < ROUND_OFF * size {
        let cause = format!("the noise that was estimated, {sd:.1e}, is only round-off");
        return vec![Misfit::new(cause, format!("mark the measured points with model.mask, or {give_sd}"))];
    }
    let mut misfits = Vec::new();
    if let (spikes @ [first, ..], false) = (&spikes(scan)[..], is_robust) {
        let columns = scan.space.columns();
        let cause = format!(
            "the k-space has spikes, which are outliers: {}, the first at [{}, {}]",
            spikes.len(),
            first / columns,
            first % columns
        );
        let cure = "set model.noise = \"student\", or leave them out with model.mask";
        misfits.push(Misfit::new(cause, cure).mended_by("model.noise", "student"));
    }
    if !is_sd_given && fall(&samples) > STEEPEST_FALL {
        misfits.push(Misfit::new("the k-space was filtered, so its edge does not show the noise", give_sd));
    }
    misfits
}

/// The exponent by which the power falls towards the edge, from each sample's radius and power.
fn fall(samples: &[(f64, f64)]) -> f64 {
    let edge = quantile(samples.iter().map(|sample| sample.0), 0.9);
    let ring = |radii: std::ops::Range<f64>| {
        let inside = || samples.iter().filter(|sample| radii.contains(&sample.0));
        let is_enough = inside().count() >= 50;
        is_enough.then(|| (median(inside().map(|sample| sample.0)), median(inside().map(|sample| sample.1))))
    };
    let Some((inner, outer)) = ring(0.6 * edge..0.8 * edge).zip(ring(edge..f64::INFINITY)) else {
        return 0.0;
    };
    (inner.1 / outer.1).ln() / (outer.0 / inner.0).ln()
}
