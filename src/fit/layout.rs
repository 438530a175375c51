//! What the axes of a plain k-space array stand for, as far as its values show it.

use ndarray::{Array2, Array3, ArrayViewD, Axis};
use num_complex::Complex64;

use super::Misfit;
use crate::math::factor::symmetric_map;
use crate::math::stats::{median, scattered_indices};
use crate::model::mri::Scan;
use crate::operator::AxisName::{self, Coil, Column, Row, Slice};
use crate::operator::{Fourier, Operator, Space};

/// Along an axis of k-space, the energy at the middle over the median.
const PEAKED: f64 = 8.0;
/// The [`unlikeness`] from which planes may be slices, and that from which they are.
const DOUBTFUL: f64 = 0.25;
const UNLIKE: f64 = 0.45;
/// Of the energy. Three or more coils differ by more than this, and thin slices may not.
const NEARLY_SAME: f64 = 0.02;
/// More would cost time and show no more.
const MOST_PLANES: usize = 12;
const TILES_A_SIDE: usize = 16;

/// `None` if the values leave it open. With `has_slices`, one axis is known to be that.
pub(crate) fn of_kspace(array: ArrayViewD<Complex64>, has_slices: bool) -> Option<Vec<AxisName>> {
    let shape = array.shape();
    let peaked: Vec<usize> = (0..shape.len()).filter(|&axis| is_peaked(&array, axis)).collect();
    let in_plane =
        |others: &[usize]| -> Vec<usize> { (0..shape.len()).filter(|axis| !others.contains(axis)).collect() };
    let spatial = match (shape.len(), peaked.len()) {
        (2, _) => vec![0, 1],
        (3 | 4, 3) if !has_slices => peaked,
        (3 | 4, 2) => peaked,
        (3, _) if shape[0] > shape[2] && shape[0] > shape[1].min(64) && !has_slices => vec![0, 1],
        (3, _) => vec![1, 2],
        (4, _) if has_slices => vec![2, 3],
        _ => return None,
    };
    let mut axes = vec![if has_slices { Slice } else { Coil }; shape.len()];
    spatial.iter().zip(AxisName::spatial(spatial.len())).for_each(|(&axis, &name)| axes[axis] = name);
    if let [first, second] = in_plane(&spatial)[..] {
        let along = |axis: usize, other: usize| {
            let planes = array.index_axis(Axis(other), shape[other] / 2);
            let order = [axis, spatial[0], spatial[1]].map(|axis| axis - usize::from(axis > other));
            unlikeness(planes.permuted_axes(&order[..]))
        };
        let is_coil = |unlikeness: Option<f64>| unlikeness.is_some_and(|unlikeness| unlikeness < DOUBTFUL);
        let is_first_a_coil = match [along(first, second), along(second, first)].map(is_coil) {
            [one, other] if one != other => one,
            _ if has_slices => false,
            _ => return None,
        };
        [axes[first], axes[second]] = if is_first_a_coil { [Coil, Slice] } else { [Slice, Coil] };
    }
    Some(axes)
}

fn power(value: &Complex64) -> f64 {
    if value.is_nan() { 0.0 } else { value.norm_sqr() }
}

fn is_peaked(array: &ArrayViewD<Complex64>, axis: usize) -> bool {
    let profile: Vec<f64> = array.axis_iter(Axis(axis)).map(|plane| plane.iter().map(power).sum()).collect();
    let len = profile.len();
    let peak = (0..len).max_by(|&a, &b| profile[a].total_cmp(&profile[b])).expect("no axis is empty");
    let usual = median(profile.iter().copied().filter(|&energy| energy > 1e-12 * profile[peak]));
    // One coil may see far more than the rest, but then the others' strongest samples are alike.
    let tops: Vec<f64> =
        array.axis_iter(Axis(axis)).map(|plane| plane.iter().map(power).fold(0.0, f64::max)).collect();
    let is_sharp = len > 32
        || tops[peak] > 3.0 * PEAKED * median(tops.iter().copied().filter(|&top| top > 1e-12 * tops[peak]));
    len >= 4 && peak.abs_diff(len / 2) <= len / 8 && profile[peak] > PEAKED * usual && is_sharp
}

/// The only one of these axes that does not look like k-space.
pub(crate) fn odd_one_out(array: ArrayViewD<Complex64>, axes: &[usize]) -> Option<usize> {
    let flat: Vec<usize> = axes.iter().copied().filter(|&axis| !is_peaked(&array, axis)).collect();
    if let [only] = flat[..] { Some(only) } else { None }
}

/// As a job lists them, with the real and imaginary `part` back in its place.
pub(crate) fn names(axes: &[AxisName], part: Option<usize>) -> Vec<&'static str> {
    let mut names = AxisName::names(axes);
    part.into_iter().for_each(|part| names.insert(part, AxisName::Part.name()));
    names
}

/// Of a three-axis array whose `axes` were guessed, if its coils do not look like coils.
pub(crate) fn slices_as_coils(
    array: ArrayViewD<Complex64>,
    axes: &[AxisName],
    part: Option<usize>,
) -> Option<Misfit> {
    let order = [Coil, Row, Column].map(|name| axes.iter().position(|&axis| axis == name));
    let order: Vec<usize> = order.into_iter().collect::<Option<_>>().filter(|_| axes.len() == 3)?;
    let count = array.shape()[order[0]];
    let unlikeness = unlikeness(array.permuted_axes(order)).filter(|&unlikeness| unlikeness > DOUBTFUL)?;
    let as_slices =
        names(&axes.iter().map(|&axis| if axis == Coil { Slice } else { axis }).collect::<Vec<_>>(), part);
    let cause = format!("the {count} planes of model.kspace differ as slices do, not as coils");
    let cure = format!("set model.axes = {as_slices:?}, or {:?} if they are coils", names(axes, part));
    let misfit = Misfit::new(cause, cure);
    Some(if unlikeness > UNLIKE {
        misfit.mended_by("model.axes", as_slices)
    } else {
        misfit.left_to_user("model.axes")
    })
}

/// Within a small tile, coils see the same detail up to a factor, however they differ across the whole image. Slices
/// differ nearly as much in a tile. This is the one difference over the other, from (planes, rows, columns) of k-space;
/// `None` if too little is fully sampled, or stands out from the noise.
fn unlikeness(array: ArrayViewD<Complex64>) -> Option<f64> {
    let array: Array3<Complex64> = array
        .select(Axis(0), &scattered_indices(array.len_of(Axis(0)), MOST_PLANES))
        .into_dimensionality()
        .ok()?;
    let (planes, rows, columns) = array.dim();
    let space = Space::spatial(&[rows, columns]);
    let largest = array.iter().map(power).fold(0.0, f64::max);
    let kspace: Vec<Complex64> = array
        .iter()
        .map(|&value| if power(&value) > 0.0 { value / largest.sqrt() } else { Complex64::ZERO })
        .collect();
    let mask = kspace.iter().map(|value| value.norm_sqr() > 1e-14).collect();
    let scan = Scan::cartesian(space.clone(), kspace, mask);
    let (window, reach) = detail_window(&scan)?;
    let tiles = reach.map(|reach| (reach + 2).min(TILES_A_SIDE));
    let noise = 2.0 * scan.noise_sd().powi(2) * window.iter().map(|weight| weight * weight).sum::<f64>();

    // The transform's own order and phases only move the pixels about, and alike in every plane.
    let fourier = Fourier::new(&space);
    let detail = |plane: &[Complex64]| {
        let windowed: Vec<Complex64> =
            plane.iter().zip(&window).map(|(value, weight)| value * weight).collect();
        let mut image = windowed.clone();
        fourier.apply(bytemuck::cast_slice(&windowed), bytemuck::cast_slice_mut(&mut image));
        image
    };
    let images: Vec<Vec<Complex64>> = scan.kspace.chunks(rows * columns).map(detail).collect();
    let mut grams = vec![Array2::<f64>::zeros((2 * planes, 2 * planes)); tiles[0] * tiles[1]];
    for pixel in 0..rows * columns {
        let gram = &mut grams[pixel / rows * tiles[1] / columns * tiles[0] + pixel % rows * tiles[0] / rows];
        for (a, b) in ndarray::indices((planes, planes)) {
            let product = images[a][pixel] * images[b][pixel].conj();
            gram[[a, b]] += product.re;
            gram[[planes + a, planes + b]] += product.re;
            gram[[planes + a, b]] += product.im;
            gram[[a, planes + b]] -= product.im;
        }
    }
    let unexplained = |gram: &Array2<f64>| {
        let leading = symmetric_map(gram, |_, largest| largest).map_or(0.0, |matrix| matrix[[0, 0]]);
        gram.diag().sum() / 2.0 - leading
    };
    let whole = grams.iter().fold(Array2::zeros((2 * planes, 2 * planes)), |sum, gram| sum + gram);
    let of_noise = (planes - 1) as f64 * noise;
    let overall = unexplained(&whole) - of_noise;
    let local = grams.iter().map(unexplained).sum::<f64>() - of_noise;
    let is_one_image = planes > 2 && unexplained(&whole) < NEARLY_SAME * whole.diag().sum() / 2.0;
    if is_one_image { Some(UNLIKE) } else { (overall > 3.0 * of_noise).then_some(local / overall) }
}

/// Weights that keep the middle frequencies of the largest fully sampled band, which has no aliasing; and its reach.
fn detail_window(scan: &Scan) -> Option<(Vec<f64>, [usize; 2])> {
    let sides = [scan.space.rows(), scan.space.columns()];
    let points = scan.points();
    let offsets = |place: usize| {
        [(place % points / sides[1]).abs_diff(sides[0] / 2), (place % sides[1]).abs_diff(sides[1] / 2)]
    };
    let gaps: Vec<[usize; 2]> =
        (0..scan.mask.len()).filter(|&place| !scan.mask[place]).map(offsets).collect();
    let mut reach = [1, 1];
    for axis in [0, 1].repeat(32) {
        reach[axis] += 1;
        if 2 * reach[axis] > sides[axis] || gaps.iter().any(|gap| gap[0] < reach[0] && gap[1] < reach[1]) {
            reach[axis] -= 1;
        }
    }
    let weight = |point: usize| {
        let offsets = offsets(point).map(|offset| offset as f64);
        let taper =
            |axis: usize| (std::f64::consts::FRAC_PI_2 * (offsets[axis] / reach[axis] as f64).min(1.0)).cos();
        taper(0) * taper(1) * (offsets[0].hypot(offsets[1]) / 8.0).min(1.0).powi(2)
    };
    (reach[0].min(reach[1]) >= 3 && reach[0].max(reach[1]) >= 12)
        .then(|| ((0..points).map(weight).collect(), reach))
}
