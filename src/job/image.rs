//! The keys of `kind = "image"`.

use ndarray::{Array2, Ix2};

use super::section::{Numbers, Section, list_of, whole};
use crate::error::Result;
use crate::io::array::{Triplets, read_matrix, read_real};
use crate::operator::Space;
use crate::spec::{Forward, ImageSpec, ModelSpec, Psf, SparseMatrix};

const KEYS: [&str; 10] =
    ["kind", "observed", "truth", "noise_sd", "psf", "stride", "mask", "matrix", "perturbation", "shape"];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    Ok(ModelSpec::Image(Box::new(ImageSpec {
        truth: picture(section, "truth")?,
        noise_sd: section.number_or_auto("noise_sd", Numbers::Positive)?,
        observed: section.source("observed")?.map(|source| read_real(&source)).transpose()?,
        shape: pair(section, "shape")?,
        forward: forward(section)?,
    })))
}

fn forward(section: Section) -> Result<Forward> {
    if let Some(source) = section.source("matrix")? {
        let Triplets { rows, columns, entries } = read_matrix(&source)?;
        return Ok(Forward::Matrix(SparseMatrix { rows, columns, entries }));
    }
    if let Some(sd) = section.number("perturbation", Numbers::Positive)? {
        return Ok(Forward::Perturbation(sd));
    }
    let psf = match section.raw("psf") {
        Some(value) if value.is_str() => picture(section, "psf")?.map(Psf::Given),
        _ => section.number("psf", Numbers::Positive)?.map(Psf::Gaussian),
    };
    Ok(Forward::Optics {
        psf,
        stride: pair(section, "stride")?.unwrap_or([1, 1]),
        mask: picture(section, "mask")?.map(|mask| mask.mapv(|value| value != 0.0)),
    })
}

fn picture(section: Section, key: &str) -> Result<Option<Array2<f64>>> {
    let Some(source) = section.source(key)? else { return Ok(None) };
    let array = read_real(&source)?;
    let fault =
        section.fault(key, format!("has shape {:?} in {source}; give one 2-D picture", array.shape()));
    array.into_dimensionality::<Ix2>().map(Some).map_err(|_| fault)
}

/// One number serves both rows and columns.
fn pair(section: Section, key: &str) -> Result<Option<[usize; 2]>> {
    section.parsed(key, "a positive whole number, or [rows, columns]", |value| {
        match list_of(value, |item| whole(item).filter(|count| (1..=Space::MOST_POINTS).contains(count)))?[..]
        {
            [both] => Some([both; 2]),
            [rows, columns] => Some([rows, columns]),
            _ => None,
        }
    })
}
