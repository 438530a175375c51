//! The keys of `kind = "image"`.

use ndarray::{Array2, ArrayD, Ix2};

use super::section::{Numbers, Section, list_of, whole};
use crate::error::Result;
use crate::fit::Camera;
use crate::io::array::{Measured, Source, Triplets, read_mask, read_matrix, read_measured, read_real};
use crate::operator::Space;
use crate::spec::{
    Border, CameraSpec, Forward, ImageSpec, ModelSpec, NoiseLevel, NoiseSpec, Observed, Psf, SparseMatrix,
    Storage, Tails,
};

const KEYS: [&str; 19] = [
    "kind",
    "observed",
    "truth",
    "noise",
    "noise_sd",
    "gain",
    "offset",
    "read_noise",
    "saturation",
    "black_level",
    "psf",
    "psf_centre",
    "border",
    "stride",
    "mask",
    "matrix",
    "perturbation",
    "shape",
    "test_fraction",
];

/// Photon noise has no tails to choose.
const NOISES: [(&str, Option<Tails>); 3] =
    [("gaussian", Some(Tails::Gaussian)), ("student", Some(Tails::Student)), ("poisson", None)];
const BORDERS: [(&str, Border); 2] = [("periodic", Border::Periodic), ("open", Border::Open)];

pub(super) fn read(section: Section) -> Result<ModelSpec> {
    section.allow(&KEYS)?;
    Ok(ModelSpec::Image(Box::new(ImageSpec {
        truth: picture(section, "truth", read_real)?,
        noise: noise(section)?,
        observed: section.source("observed")?.map(|source| observed(section, &source)).transpose()?,
        saturation: section.number("saturation", Numbers::Finite)?,
        black_level: section.number("black_level", Numbers::Finite)?,
        test_fraction: section.number("test_fraction", Numbers::NonNegative)?,
        shape: pair(section, "shape", 1)?,
        forward: forward(section)?,
    })))
}

fn observed(section: Section, source: &Source) -> Result<Observed> {
    let Measured { values, divisor, shift, is_lossy, notes } = read_measured(source)?;
    notes.into_iter().for_each(|note| section.document.record.borrow_mut().note(note));
    Ok(Observed { values, storage: Storage { divisor, shift, is_lossy } })
}

fn noise(section: Section) -> Result<NoiseSpec> {
    let Some(tails) = section.choice("noise", &NOISES)?.unwrap_or(Some(Tails::Gaussian)) else {
        // "auto" asks for nothing, so it may stay when a job's noise is changed.
        if section.raw("noise_sd").is_some_and(|value| value.as_str() == Some("auto")) {
            section.fill("noise_sd", "auto");
        }
        return Ok(NoiseSpec::Photons(Camera {
            gain: section.number_or_auto("gain", Numbers::Positive)?,
            offset: section.number_or_auto("offset", Numbers::Finite)?,
            read_noise: section.number_or_auto("read_noise", Numbers::NonNegative)?,
        }));
    };
    let level = match section.raw("noise_sd").and_then(|value| value.as_str()) {
        Some(name) if name.contains(['.', '/']) && name.parse::<f64>().is_err() => {
            let source = section.source("noise_sd")?.expect("it is there");
            Some(NoiseLevel::Each(observed(section, &source)?.values))
        }
        _ => section.number_or_auto("noise_sd", Numbers::Positive)?.map(NoiseLevel::Even),
    };
    Ok(NoiseSpec::Additive(tails, level))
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
        Some(value) if value.is_str() => picture(section, "psf", read_real)?.map(Psf::Given),
        _ => section.number("psf", Numbers::Positive)?.map(Psf::Gaussian),
    };
    Ok(Forward::Camera(CameraSpec {
        psf_centre: if let Some(Psf::Given(_)) = psf { pair(section, "psf_centre", 0)? } else { None },
        psf,
        border: section.choice("border", &BORDERS)?.unwrap_or(Border::Periodic),
        stride: pair(section, "stride", 1)?.unwrap_or([1, 1]),
        mask: picture(section, "mask", read_mask)?,
    }))
}

fn picture<T>(
    section: Section,
    key: &str,
    read: fn(&Source) -> Result<ArrayD<T>>,
) -> Result<Option<Array2<T>>> {
    let Some(source) = section.source(key)? else { return Ok(None) };
    let array = read(&source)?;
    let fault =
        section.fault(key, format!("has shape {:?} in {source}; give one 2-D picture", array.shape()));
    array.into_dimensionality::<Ix2>().map(Some).map_err(|_| fault)
}

/// One number serves both rows and columns.
fn pair(section: Section, key: &str, least: usize) -> Result<Option<[usize; 2]>> {
    let wanted =
        if least > 0 { "a positive whole number, or [rows, columns]" } else { "[row, column], from 0" };
    section.parsed(key, wanted, |value| {
        match list_of(value, |item| whole(item).filter(|count| (least..=Space::MOST_POINTS).contains(count)))?
            [..]
        {
            [both] => Some([both; 2]),
            [rows, columns] => Some([rows, columns]),
            _ => None,
        }
    })
}
