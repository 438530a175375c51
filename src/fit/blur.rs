//! Faults of a blur: a PSF that is off its centre, and borders that do not wrap.

use ndarray::{Array1, ArrayView2, Axis};

use super::Misfit;
use crate::math::stats::quantile;

/// In pixels.
const FAR: f64 = 1.5;

/// Whether a PSF's profile along an axis goes on at its far end, as one that is laid out for an FFT does.
fn wraps(masses: &Array1<f64>) -> bool {
    masses[0].min(masses[masses.len() - 1]) > 10.0 * masses[masses.len() / 2]
}

/// Of each entry of a PSF's profile from this one.
pub(crate) fn offsets(masses: &Array1<f64>, centre: usize) -> Vec<isize> {
    let len = masses.len();
    let is_wrapped = wraps(masses);
    let offset = |index: usize| match is_wrapped {
        true => ((index + len + len / 2 - centre) % len) as isize - (len / 2) as isize,
        false => index as isize - centre as isize,
    };
    (0..len).map(offset).collect()
}

/// A peak that is far from the middle of its array, with the centre of mass beside it. A shaken camera's PSF has the
/// two apart, and no centre to speak of.
pub(crate) fn off_centre(psf: ArrayView2<f64>) -> Option<Misfit> {
    let ((row, column), _) =
        psf.indexed_iter().reduce(|best, next| if next.1 > best.1 { next } else { best })?;
    let peak = [row, column];
    let middle = [psf.nrows() / 2, psf.ncols() / 2];
    let drift = [0, 1].map(|axis| {
        let masses = psf.abs().sum_axis(Axis(1 - axis));
        offsets(&masses, peak[axis])
            .iter()
            .zip(&masses)
            .map(|(&offset, mass)| offset as f64 * mass)
            .sum::<f64>()
            / masses.sum()
    });
    let [down, right] = [0, 1].map(|axis| peak[axis] as f64 - middle[axis] as f64);
    let is_far = down.hypot(right) >= FAR && (down + drift[0]).hypot(right + drift[1]) >= FAR;
    (is_far && drift[0].hypot(drift[1]) < 1.0).then(|| {
        let cause = format!(
            "the PSF's peak is at {peak:?}, off its centre {middle:?} by ({down}, {right}), which shifts the picture"
        );
        let cure = format!("set model.psf_centre = {peak:?}, or to {middle:?} if the shift is meant");
        Misfit::new(cause, cure).mended_by("model.psf_centre", peak.to_vec())
    })
}

/// A jump between opposite borders that is sharper than the blur allows.
pub(crate) fn seam(picture: ArrayView2<f64>, psf: ArrayView2<f64>, stride: [usize; 2]) -> Option<Misfit> {
    let is_torn = |axis: usize| {
        let len = picture.len_of(Axis(axis));
        let jump = |line: usize| {
            let [this, next] = [line, (line + 1) % len].map(|line| picture.index_axis(Axis(axis), line));
            let squares = (&next - &this).into_iter().filter(|step| !step.is_nan()).map(|step| step * step);
            squares.collect::<Array1<f64>>().mean().unwrap_or(f64::NAN).sqrt()
        };
        let jumps: Vec<f64> = (0..len).map(jump).collect();
        let [first, .., last, across] = jumps[..] else { return false };
        let inside = quantile(jumps[..len - 1].iter().copied().filter(|jump| !jump.is_nan()), 0.9);
        let allowed = steepness(&psf.abs().sum_axis(Axis(1 - axis)), stride[axis]) * first.max(last);
        len >= 8 && across > 1.3 * inside && across > 1.5 * allowed
    };
    (is_torn(0) || is_torn(1)).then(|| {
        let cause = "the picture's opposite borders do not join, as they would under a periodic blur";
        Misfit::new(cause, "set model.border = \"open\"").mended_by("model.border", "open")
    })
}

/// A blurred edge's largest step over the larger one beside it.
fn steepness(profile: &Array1<f64>, stride: usize) -> f64 {
    let len = profile.len();
    let peak = (0..len).max_by(|&a, &b| profile[a].total_cmp(&profile[b])).expect("a PSF is not empty");
    let beside = profile[(peak + stride) % len].max(profile[(peak + len - stride % len) % len]);
    if stride < len { profile[peak] / beside } else { f64::INFINITY }
}
