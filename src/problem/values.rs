//! Weights and bounds: one value for all, or one for each coefficient or pixel.

use ndarray::ArrayD;

use crate::error::{Error, Result};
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

/// (lower, upper) for each place of `shape`.
pub(super) fn intervals(spec: &BoundsSpec, shape: &[usize]) -> Result<Vec<(f64, f64)>> {
    let floor = if spec.nonnegative == Some(true) { 0.0 } else { f64::NEG_INFINITY };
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
