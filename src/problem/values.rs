//! Settings that go by coefficient, pixel or measurement: weights, bounds, and which are held out.

use ndarray::ArrayD;

use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::spec::BoundsSpec;

/// One value for each place of `shape`, row-major. A flat list serves any shape; an array must have that very one.
pub(super) fn for_each(key: &'static str, given: &ArrayD<f64>, shape: &[usize]) -> Result<Vec<f64>> {
    let long_axes = |shape: &[usize]| shape.iter().copied().filter(|&len| len > 1).collect::<Vec<_>>();
    let count: usize = shape.iter().product();
    let found = long_axes(given.shape());
    if given.len() == 1 || found == [count] || found == long_axes(shape) {
        return Ok(given.iter().copied().cycle().take(count).collect());
    }
    let is_transposed = found.iter().rev().eq(&long_axes(shape));
    let cure = if is_transposed { "transpose it" } else { "make them agree" };
    Err(Error::in_key(
        key,
        format!("has shape {:?}, but must be one number or have shape {shape:?}; {cure}", given.shape()),
    ))
}

/// The keys that are given.
pub(super) fn bound_keys(spec: &BoundsSpec) -> impl Iterator<Item = &'static str> {
    let keys = [("prior.lower", spec.lower.is_some()), ("prior.upper", spec.upper.is_some())];
    let keys = keys.into_iter().chain([("prior.nonnegative", spec.nonnegative == Some(true))]);
    keys.filter_map(|(key, is_given)| is_given.then_some(key))
}

/// (lower, upper) for each place of `shape`. None is below `floor`.
pub(super) fn intervals(spec: &BoundsSpec, floor: Option<f64>, shape: &[usize]) -> Result<Vec<(f64, f64)>> {
    let floor = floor
        .into_iter()
        .chain((spec.nonnegative == Some(true)).then_some(0.0))
        .fold(f64::NEG_INFINITY, f64::max);
    let ends = |key, given: &Option<ArrayD<f64>>, default| match given {
        Some(given) => for_each(key, given, shape),
        None => Ok(vec![default; shape.iter().product()]),
    };
    let lowers = ends("prior.lower", &spec.lower, floor)?.into_iter().map(|lower| lower.max(floor));
    let intervals: Vec<(f64, f64)> = lowers.zip(ends("prior.upper", &spec.upper, f64::INFINITY)?).collect();
    match intervals.iter().find(|(lower, upper)| lower >= upper) {
        Some((lower, upper)) => Err(Error::in_key(
            "prior.upper",
            format!("is {upper}, which is not above the lower bound {lower}; widen them"),
        )),
        None => Ok(intervals),
    }
}

/// For each place, whether it is held out: this share of the eligible ones, at random.
pub(super) fn held_out(fraction: Option<f64>, is_eligible: &[bool], seed: u64) -> Result<Vec<bool>> {
    let mut is_held_out = vec![false; is_eligible.len()];
    let Some(fraction) = fraction.filter(|&fraction| fraction > 0.0) else { return Ok(is_held_out) };
    let eligible: Vec<usize> = (0..is_eligible.len()).filter(|&place| is_eligible[place]).collect();
    let count = (fraction * eligible.len() as f64).round() as usize;
    if count == 0 || count >= eligible.len() {
        let fault = format!(
            "is {fraction}, which holds out {count} of {} measurements; choose one such as 0.1",
            eligible.len()
        );
        return Err(Error::in_key("model.test_fraction", fault));
    }
    for index in Stream::new(seed, Purpose::Holdout, 0, 0).choose(eligible.len(), count) {
        is_held_out[eligible[index]] = true;
    }
    Ok(is_held_out)
}
