//! What k-space says against its model before any sampling.

use super::misfit::{Misfit, percent, rounded};
use crate::math::stats::{median, quantile};
use crate::model::mri::{Centre, Espirit, Scan};
use crate::operator::{AxisName, place_in_words, ravel, unravel};

/// A spike's power over that of all but the strongest of its neighbours.
const SPIKE: f64 = 25.0;
/// The power of a picture falls no faster than this power of the frequency.
const STEEPEST_FALL: f64 = 9.0;
/// Over the samples' root mean square.
const ROUND_OFF: f64 = 1e-5;

/// Of the image's energy, from which a fold wants a second set of maps.
const FOLDED_SHARE: f64 = 0.005;
/// The energy at a border that the body crosses, over the mean.
const CROSSING: f64 = 0.15;

/// The places, within one coil's k-space, of samples that tower over their neighbours. The centre may.
pub(crate) fn spikes(scan: &Scan) -> Vec<usize> {
    if !scan.is_cartesian() {
        return Vec::new();
    }
    let sides = scan.space.sides();
    let reach = if sides[0] > 1 { 2 } else { 3 };
    let powers = scan.powers();
    let typical = median(powers.iter().copied().filter(|power| !power.is_nan()));
    let is_spike = |&place: &usize| {
        let index = unravel(place, sides);
        let is_central = (0..3).all(|axis| index[axis].abs_diff(sides[axis] / 2) <= 3);
        if is_central || powers[place].is_nan() || powers[place] < 2.0 * SPIKE * typical {
            return false;
        }
        let corner = index.map(|at| at.saturating_sub(reach));
        let spans = [0, 1, 2].map(|axis| (index[axis] + reach + 1).min(sides[axis]) - corner[axis]);
        let near = (0..spans.iter().product()).map(|point| {
            let within = unravel(point, spans);
            ravel([0, 1, 2].map(|axis| corner[axis] + within[axis]), sides)
        });
        let mut around: Vec<f64> = near
            .filter(|&near| near != place)
            .map(|near| powers[near])
            .filter(|power| !power.is_nan())
            .collect();
        around.sort_by(f64::total_cmp);
        // A pattern in the picture gives a peak on both sides of the centre.
        let mirror = ravel(
            [0, 1, 2].map(|axis| (2 * (sides[axis] / 2) + sides[axis] - index[axis]) % sides[axis]),
            sides,
        );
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

/// Of samples on a trajectory, beyond the share that the job has `allowed` for.
pub(crate) fn disagreement(scan: &Scan, sd: f64, allowed: f64, is_corrected: bool) -> Vec<Misfit> {
    let Some(share) = scan.scatter(sd).filter(|&share| share > 2.0 * allowed).map(rounded) else {
        return Vec::new();
    };
    let delayed = (!is_corrected && scan.delays().is_some()).then(|| {
        let cause = "the samples show gradient delays";
        Misfit::new(cause, "set model.correct_delays = true").mended_by("model.correct_delays", true)
    });
    let cause = format!(
        "where the trajectory crosses itself the samples disagree by {} of their size",
        percent(share)
    );
    let cure = format!(
        "check model.trajectory and that model.shape holds the whole body, or set model.scatter = {share}"
    );
    delayed.into_iter().chain([Misfit::new(cause, cure).mended_by("model.scatter", share)]).collect()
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
        let place = place_in_words(*first, &scan.extents());
        let cause =
            format!("the k-space has spikes, which are outliers: {}, the first at {place}", spikes.len());
        let cure = "set model.noise = \"student\", or leave them out with model.mask";
        misfits.push(Misfit::new(cause, cure).mended_by("model.noise", "student"));
    }
    if !is_sd_given && scan.is_cartesian() && fall(&samples) > STEEPEST_FALL {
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

/// The magnitude up to which points hold only the round-off of a transform, if a wide gap parts them from the rest.
pub(crate) fn round_off_level(scan: &Scan) -> Option<f64> {
    let sizes: Vec<f64> = scan.powers().into_iter().filter(|&power| power > 0.0).map(f64::sqrt).collect();
    let limit = 1e-6 * sizes.iter().copied().fold(0.0, f64::max);
    let share = |range: std::ops::Range<f64>| {
        sizes.iter().filter(|size| range.contains(size)).count() as f64 / sizes.len() as f64
    };
    let top = quantile(sizes.iter().copied().filter(|&size| size < limit), 0.99);
    let level = 30.0 * top;
    let is_apart = share(5.0 * top..10.0 * level) < 0.002;
    (share(0.0..limit) > 0.01 && is_apart && share(level..f64::INFINITY) > 0.01).then_some(level)
}

/// Whether every line along some axis peaks as high as the rest, and at the same place, as spokes and spiral arms do.
pub(crate) fn looks_like_spokes(scan: &Scan) -> bool {
    let powers = scan.powers();
    let is_readout = |stride: &crate::operator::Stride| {
        let peak = |first: usize| {
            let line: Vec<f64> =
                powers[first..].iter().step_by(stride.step).take(stride.run / stride.step).copied().collect();
            let measured = || line.iter().copied().enumerate().filter(|(_, power)| !power.is_nan());
            let (place, power) = measured().max_by(|a, b| a.1.total_cmp(&b.1))?;
            Some([place as f64, power, power / median(measured().map(|(_, power)| power))])
        };
        let peaks: Vec<[f64; 3]> =
            (0..powers.len()).filter(|point| point % stride.run < stride.step).filter_map(peak).collect();
        let at = |which: usize, p: f64| quantile(peaks.iter().map(|peak| peak[which]), p);
        peaks.len() >= 4
            && at(0, 0.9) - at(0, 0.1) <= 8.0
            && at(1, 0.1) > 0.25 * at(1, 1.0)
            && at(2, 0.1) > 100.0
    };
    scan.space.strides().iter().any(is_readout)
}

/// The energy of each plane across an axis, over their mean.
fn profile(energies: &[f64], sides: [usize; 3], axis: usize) -> Vec<f64> {
    let mut profile = vec![0.0; sides[axis]];
    for (pixel, energy) in energies.iter().enumerate() {
        profile[unravel(pixel, sides)[axis]] += energy * sides[axis] as f64;
    }
    profile
}

/// Axes along which the image is empty in its middle, and split between its two borders.
pub(crate) fn chopped(centre: &Centre) -> Option<Misfit> {
    let sides = centre.coarse_space().sides();
    let energies = centre.reaches(3).then(|| centre.energies())?;
    let is_chopped = |&(axis, _): &(usize, AxisName)| {
        let profile = profile(&energies, sides, axis);
        sides[axis] >= 16 && profile[0] > 0.8 && profile[sides[axis] / 2] < 0.25 * profile[0].min(2.0)
    };
    let axes = AxisName::spatial(3).iter().copied().enumerate().filter(is_chopped);
    let names: Vec<&str> = axes.map(|(_, name)| name.name()).collect();
    (!names.is_empty()).then(|| {
        let cause = "the signs in k-space alternate, which shifts the image by half its field of view";
        let cure = format!("set model.chop = {names:?}, or to [] if the image does lie at the borders");
        Misfit::new(cause, cure).mended_by("model.chop", names)
    })
}

/// A small centre may seem to need two sets anywhere, so only what lies along a border that the body crosses counts.
/// Planes that need two everywhere are not coils, unless the job `has_known_axes`.
pub(crate) fn folded(centre: &Centre, espirit: &Espirit, has_known_axes: bool) -> Option<Misfit> {
    let sides = centre.coarse_space().sides();
    let energies = centre.energies();
    let folds = espirit.folds();
    let share = |counts: &dyn Fn(usize) -> bool| -> f64 {
        (0..folds.len()).filter(|&pixel| folds[pixel] && counts(pixel)).map(|pixel| energies[pixel]).sum()
    };
    let crossed: Vec<usize> =
        (0..3).filter(|&axis| sides[axis] >= 8 && profile(&energies, sides, axis)[0] > CROSSING).collect();
    let is_at_border = |pixel: usize| {
        crossed
            .iter()
            .any(|&axis| 8 * unravel(pixel, sides)[axis].abs_diff(sides[axis] / 2) >= 3 * sides[axis])
    };
    if share(&|_| true) > 0.9 && crossed.is_empty() && !has_known_axes {
        let cure = "name its axes in model.axes, with \"slice\" for slices or \"coil\" if they are coils";
        return Some(
            Misfit::new("the planes of model.kspace do not show one image, as coils do", cure)
                .left_to_user("model.axes"),
        );
    }
    (share(&is_at_border) > FOLDED_SHARE).then(|| {
        let cause = "the body is wider than the field of view, and one set of maps would leave a ghost where it folds";
        Misfit::new(cause, "set model.maps = 2").mended_by("model.maps", 2)
    })
}
