//! The keys of `kind = "mri"`.

use ndarray::{Array3, ArrayD, Axis};
use num_complex::Complex64;

use super::section::{Numbers, Section};
use crate::error::Result;
use crate::io::array::{Source, Values, read_array, read_mask};
use crate::spec::{ModelSpec, MriSpec, Tails};

const KEYS: [&str; 10] = [
    "kind",
    "kspace",
    "truth",
    "mask",
    "fraction",
    "noise",
    "noise_sd",
    "test_fraction",
    "complex",
    "sensitivities",
];

const NOISES: [(&str, Tails); 2] = [("gaussian", Tails::Gaussian), ("student", Tails::Student)];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    let kspace = stack(section, "kspace")?;
    let truth = stack(section, "truth")?;
    let mask = mask(section)?;
    let estimator = estimator(section);
    let is_mask_simulated = kspace.is_none() && mask.is_none();
    Ok(ModelSpec::Mri(Box::new(MriSpec {
        kspace,
        truth,
        mask,
        sensitivities: if estimator.is_some() { None } else { stack(section, "sensitivities")? },
        uses_espirit: estimator == Some("espirit"),
        fraction: is_mask_simulated
            .then(|| section.number_or("fraction", Numbers::Fraction, 0.25))
            .transpose()?,
        noise_sd: section.number_or_auto("noise_sd", Numbers::Positive)?,
        tails: section.choice("noise", &NOISES)?.unwrap_or(Tails::Gaussian),
        test_fraction: section.number("test_fraction", Numbers::NonNegative)?,
        is_complex: section.flag("complex")?,
    })))
}

/// How the sensitivities are estimated, unless they are in a file.
fn estimator(section: Section) -> Option<&'static str> {
    let name = match section.raw("sensitivities").map_or(Some("auto"), |value| value.as_str())? {
        "auto" => "auto",
        // BART's users may well have a pair of files by that name.
        "espirit"
            if !Source::parse("espirit", &section.document.record.borrow().folder).files()[0].exists() =>
        {
            "espirit"
        }
        _ => return None,
    };
    section.fill("sensitivities", name);
    Some(name)
}

fn mask(section: Section) -> Result<Option<Array3<bool>>> {
    let Some(source) = section.source("mask")? else { return Ok(None) };
    let mut mask = read_mask(&source)?;
    if let [_, _, .., 2] = mask.shape() {
        mask = mask.map_axis(Axis(mask.ndim() - 1), |parts| parts[0] || parts[1]);
    }
    by_coil(section, "mask", &source, mask).map(Some)
}

/// A complex array as (coils, rows, columns).
fn stack(section: Section, key: &str) -> Result<Option<Array3<Complex64>>> {
    let Some(source) = section.source(key)? else { return Ok(None) };
    let array = match read_array(&source)? {
        // Real and imaginary parts on a last axis, as brwp's own results have them.
        Values::Real(array) if array.ndim() >= 3 && array.shape()[array.ndim() - 1] == 2 => {
            array.map_axis(Axis(array.ndim() - 1), |parts| Complex64::new(parts[0], parts[1]))
        }
        Values::Real(array) => array.mapv(Complex64::from),
        Values::Complex(array) => array,
    };
    if array.iter().any(|value| value.l1_norm() > 1e50) {
        return Err(section.fault(key, format!("has values past 1e50 in {source}; rescale it")));
    }
    by_coil(section, key, &source, array).map(Some)
}

fn by_coil<T>(section: Section, key: &str, source: &Source, mut array: ArrayD<T>) -> Result<Array3<T>> {
    while array.ndim() > 2
        && let Some(axis) = array.shape().iter().position(|&len| len == 1)
    {
        array.index_axis_inplace(Axis(axis), 0);
    }
    if array.ndim() == 2 {
        array.insert_axis_inplace(Axis(0));
    }
    match array.ndim() {
        3 => Ok(array.into_dimensionality().expect("it has three axes")),
        _ => Err(section.fault(
            key,
            format!(
                "has shape {:?} in {source}; give (rows, columns) or (coils, rows, columns)",
                array.shape()
            ),
        )),
    }
}
