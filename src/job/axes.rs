//! The keys `axes` and `slices`, which pictures and scans share.

use ndarray::{ArrayD, Axis};
use toml::Value;

use super::section::{Section, list_of, whole};
use crate::error::Result;
use crate::io::array::Geometry;
use crate::operator::AxisName;

/// The key's names, which must be different and among those `allowed`.
pub(super) fn named(section: Section, key: &str, allowed: &[AxisName]) -> Result<Option<Vec<AxisName>>> {
    let wanted = format!("a list of different names from {:?}", AxisName::names(allowed));
    let axis = |value: &Value| {
        allowed
            .iter()
            .copied()
            .find(|axis| value.as_str().is_some_and(|name| name.eq_ignore_ascii_case(axis.name())))
    };
    let are_different =
        |axes: &Vec<AxisName>| (1..axes.len()).all(|place| !axes[..place].contains(&axes[place]));
    section.parsed(key, &wanted, |value| list_of(value, axis).filter(are_different))
}

/// Drops axes of length 1, from the first, until `ndim` are left.
pub(super) fn squeezed<T>(mut array: ArrayD<T>, ndim: usize) -> ArrayD<T> {
    while array.ndim() > ndim
        && let Some(axis) = array.shape().iter().position(|&len| len == 1)
    {
        array.index_axis_inplace(Axis(axis), 0);
    }
    array
}

/// Refuses `axes` that cannot be those of an array of this shape. Samples along a trajectory need no rows.
pub(super) fn check(section: Section, axes: &[AxisName], shape: &[usize], needs_rows: bool) -> Result<()> {
    let fault = if axes.len() != shape.len() {
        format!("names {} axes, but the array has shape {shape:?}; name each one", axes.len())
    } else if !axes.contains(&AxisName::Column) || (needs_rows && !axes.contains(&AxisName::Row)) {
        "lacks \"row\" or \"column\"; name both".into()
    } else if axes.iter().zip(shape).any(|(&axis, &len)| axis == AxisName::Part && len != 2) {
        format!("puts \"part\" on an axis of the shape {shape:?} that is not 2 long; move it")
    } else {
        return Ok(());
    };
    Err(section.fault("axes", fault))
}

pub(super) fn len_of(wanted: AxisName, axes: &[AxisName], shape: &[usize]) -> Option<usize> {
    axes.iter().position(|&axis| axis == wanted).map(|axis| shape[axis])
}

/// The slice to read, out of `count` if the input has an axis of them. For a stack it is the middle one, which stands
/// for all wherever one job is needed.
pub(super) fn slice(section: Section, count: Option<usize>) -> Result<usize> {
    let total = count.unwrap_or(1);
    let wanted = match count {
        Some(_) => format!("\"all\", or a number or a list of different numbers from 0 to {}", total - 1),
        None => "left out, unless model.axes names an axis \"slice\"".into(),
    };
    let all = || (0..total).collect::<Vec<_>>();
    let listed = |value: &Value| {
        let slices = list_of(value, |item| whole(item).filter(|&slice| slice < total))?;
        let are_different = slices.iter().collect::<std::collections::BTreeSet<_>>().len() == slices.len();
        (are_different && !slices.is_empty()).then_some(slices)
    };
    let slices = section.parsed("slices", &wanted, |value| {
        if value.as_str() == Some("all") { Some(all()) } else { listed(value) }
    })?;
    let is_single = section.raw("slices").is_some_and(|value| whole(value).is_some());
    let Some(slices) = slices.or_else(|| (total > 1).then(all)) else { return Ok(0) };
    if section.raw("slices").is_none() {
        section.fill("slices", "all");
    }
    let slice = slices[slices.len() / 2];
    let mut record = section.document.record.borrow_mut();
    record.slice = slice;
    record.stack = Some(slices).filter(|_| !is_single);
    Ok(slice)
}

/// Keeps the geometry of a file whose array had these `axes`, for the image that is made of them.
pub(super) fn keep_geometry(section: Section, geometry: Option<Geometry>, axes: &[AxisName], slice: usize) {
    let Some(geometry) = geometry.filter(|geometry| geometry.axes.len() == axes.len()) else { return };
    let in_file =
        |wanted: &AxisName| axes.iter().position(|axis| axis == wanted).map(|axis| geometry.axes[axis]);
    let mut corner = [0; 3];
    in_file(&AxisName::Slice).into_iter().for_each(|axis| corner[axis] = slice);
    let spanned = AxisName::spatial(3).iter().filter_map(in_file).collect();
    section.document.record.borrow_mut().geometry = Some(geometry.of_part(spanned, corner));
}
