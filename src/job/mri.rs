//! The keys of `kind = "mri"`.

use ndarray::{Array3, Axis};
use num_complex::Complex64;

use super::section::{Numbers, Section};
use crate::error::Result;
use crate::io::array::{Values, read_array};
use crate::spec::{ModelSpec, MriSpec};

const KEYS: [&str; 8] =
    ["kind", "kspace", "truth", "mask", "fraction", "noise_sd", "complex", "sensitivities"];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    let kspace = stack(section, "kspace")?;
    let truth = stack(section, "truth")?;
    let mask = stack(section, "mask")?.map(|mask| mask.mapv(|value| value != Complex64::ZERO));
    let is_mask_simulated = kspace.is_none() && mask.is_none();
    Ok(ModelSpec::Mri(Box::new(MriSpec {
        kspace,
        truth,
        mask,
        sensitivities: sensitivities(section)?,
        fraction: is_mask_simulated
            .then(|| section.number_or("fraction", Numbers::Fraction, 0.25))
            .transpose()?,
        noise_sd: section.number_or_auto("noise_sd", Numbers::Positive)?,
        is_complex: section.flag("complex")?,
    })))
}

fn sensitivities(section: Section) -> Result<Option<Array3<Complex64>>> {
    if section.raw("sensitivities").is_none_or(|value| value.as_str() == Some("auto")) {
        section.fill("sensitivities", "auto");
        return Ok(None);
    }
    stack(section, "sensitivities")
}

/// A complex array as (coils, rows, columns).
fn stack(section: Section, key: &str) -> Result<Option<Array3<Complex64>>> {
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
        2 => Ok(array.insert_axis(Axis(0)).into_dimensionality().ok()),
        3 => Ok(array.into_dimensionality().ok()),
        _ => Err(section.fault(
            key,
            format!(
                "has shape {:?} in {source}; give (rows, columns) or (coils, rows, columns)",
                array.shape()
            ),
        )),
    }
}
