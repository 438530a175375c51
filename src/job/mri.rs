//! The keys of `kind = "mri"`.

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;

use super::problem::Likelihood;
use super::section::{Numbers, Section};
use crate::error::Result;
use crate::io::array::{Values, read_array};
use crate::math::random::{Purpose, Stream};
use crate::model::mri::{Scan, variable_density_mask};
use crate::operator::Grid;

const KEYS: [&str; 8] =
    ["kind", "kspace", "truth", "mask", "fraction", "noise_sd", "complex", "sensitivities"];

pub(super) fn read(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&KEYS)?;
    let (kspace, truth) = (stack(section, "kspace")?, stack(section, "truth")?);
    let is_estimated = section.raw("sensitivities").is_none_or(|value| value.as_str() == Some("auto"));
    let given_maps = if is_estimated { None } else { stack(section, "sensitivities")? };
    let Some(first) = kspace.as_ref().or(truth.as_ref()) else {
        return Err(
            section.missing("kspace", "the measured k-space's file, or give model.truth to simulate one")
        );
    };
    let coils = kspace.as_ref().or(given_maps.as_ref()).map_or(1, |stack| stack.shape()[0]);
    let shape = [coils, first.shape()[1], first.shape()[2]];
    for (key, array, coils) in [("truth", &truth, 1), ("sensitivities", &given_maps, coils)] {
        let wanted = [coils, shape[1], shape[2]];
        if let Some(found) = array.as_ref().map(ArrayD::shape).filter(|&found| found != wanted) {
            return Err(
                section.fault(key, format!("is {found:?} as (coils, rows, columns), but must be {wanted:?}"))
            );
        }
    }
    if coils > shape[2] && coils > shape[1].min(64) {
        return Err(section.fault(
            "kspace",
            format!("has shape {shape:?}; put the coils first, as (coils, rows, columns)"),
        ));
    }
    let has_phase = truth.iter().flatten().any(|value| value.im != 0.0);
    let is_complex = section.flag_or("complex", kspace.is_some() || has_phase)?;
    let grid = Grid { rows: shape[1], columns: shape[2], planes: 1 + usize::from(is_complex) };
    let truth = truth.map(|truth| {
        truth
            .iter()
            .map(|value| value.re)
            .chain(truth.iter().map(|value| value.im))
            .take(grid.len())
            .collect::<Vec<_>>()
    });

    let mask = mask(section, kspace.as_ref(), shape, seed)?;
    let noise_sd = section.number_or_auto("noise_sd", Numbers::Positive)?;
    let mut maps: Option<Vec<Complex64>> = given_maps.map(|maps| maps.into_iter().collect());
    if maps.as_ref().is_some_and(|maps| maps.iter().all(|value| value.norm() < 1e-50)) {
        return Err(section.fault("sensitivities", "is all zeros; leave it out to have them estimated"));
    }
    let mut scan = Scan { grid, kspace: vec![Complex64::ZERO; mask.len()], mask };
    match (kspace, &truth, noise_sd) {
        (Some(kspace), ..) => scan.kspace = kspace.into_iter().collect(),
        (None, Some(truth), Some(sd)) => {
            scan.simulate(truth, maps.as_deref(), sd, &mut Stream::new(seed, Purpose::Data, 0, 0))
        }
        _ => return Err(section.missing("noise_sd", "the sd of the noise to simulate")),
    }
    if scan.looks_uncentred() {
        section.warn("the k-space looks uncentred: its energy lies at the edges; fftshift it, so that zero frequency is at (rows/2, columns/2)");
    }
    if is_estimated {
        section.fill("sensitivities", "auto");
        if coils > 1 {
            let cure = "a file of them: estimating needs a fully sampled centre of 5 × 5 or more";
            maps = Some(scan.sensitivities().ok_or_else(|| section.missing("sensitivities", cure))?);
        }
    }
    let noise_sd = noise_sd.or_else(|| Some(scan.noise_sd()).filter(|sd| (1e-100..1e100).contains(sd)));
    let noise_sd = noise_sd
        .ok_or_else(|| section.missing("noise_sd", "the noise's sd: the edge of this k-space shows none"))?;
    let shown_mask =
        ArrayD::from_shape_fn(&shape[1..], |point| f64::from(scan.mask[point[0] * shape[2] + point[1]]));
    Ok(Likelihood::image(scan.model(maps.as_deref(), noise_sd), grid, truth, Some(shown_mask)))
}

/// A complex array as (coils, rows, columns).
fn stack(section: Section, key: &str) -> Result<Option<ArrayD<Complex64>>> {
    let Some(source) = section.source(key)? else { return Ok(None) };
    let mut array = match read_array(&source)? {
        // Real and imaginary parts on a last axis, as brwp's own results have them.
        Values::Real(array) if array.ndim() >= 3 && array.shape()[array.ndim() - 1] == 2 => {
            array.map_axis(Axis(array.ndim() - 1), |parts| Complex64::new(parts[0], parts[1]))
        }
        Values::Real(array) => array.mapv(Complex64::from),
        Values::Complex(array) => array,
    };
    while array.ndim() > 2
        && let Some(axis) = array.shape().iter().position(|&len| len == 1)
    {
        array.index_axis_inplace(Axis(axis), 0);
    }
    match array.ndim() {
        _ if array.iter().any(|value| value.l1_norm() > 1e50) => {
            Err(section.fault(key, format!("has values past 1e50 in {source}; rescale it")))
        }
        2 => Ok(Some(array.insert_axis(Axis(0)))),
        3 => Ok(Some(array)),
        _ => Err(section.fault(
            key,
            format!(
                "has shape {:?} in {source}; give (rows, columns) or (coils, rows, columns)",
                array.shape()
            ),
        )),
    }
}

/// For every coil and point, whether it is measured.
fn mask(
    section: Section,
    kspace: Option<&ArrayD<Complex64>>,
    shape: [usize; 3],
    seed: u64,
) -> Result<Vec<bool>> {
    let nonzero = |array: &ArrayD<Complex64>| array.mapv(|value| value != Complex64::ZERO);
    let (key, mask) = match (stack(section, "mask")?, kspace) {
        (Some(mask), _) => ("mask", nonzero(&mask)),
        (None, Some(kspace)) => ("kspace", nonzero(kspace)),
        (None, None) => {
            let (fraction, grid) =
                (section.number_or("fraction", Numbers::Fraction, 0.25)?, Grid::real(shape[1], shape[2]));
            return Ok(variable_density_mask(grid, fraction, &mut Stream::new(seed, Purpose::Mask, 0, 0))
                .repeat(shape[0]));
        }
    };
    let Some(spread) = mask.broadcast(&shape[..]) else {
        return Err(section.fault(
            key,
            format!("has shape {:?}, but the k-space is {shape:?}; make them agree", mask.shape()),
        ));
    };
    if !mask.iter().any(|&measured| measured) {
        return Err(section.fault(key, "is all zeros, so nothing is measured; check the file"));
    }
    Ok(spread.iter().copied().collect())
}
