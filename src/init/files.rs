//! The files that a new job names.

use std::path::{Path, PathBuf};

use toml::Value;

use super::Kind;
use crate::error::{Error, Result};
use crate::io::array::Source;
use crate::io::durable::write_whole;
use crate::job::parse_assignment;

/// The keys whose text may name a file.
const FILE_KEYS: [&str; 17] = [
    "model.observed",
    "model.truth",
    "model.psf",
    "model.mask",
    "model.matrix",
    "model.noise_sd",
    "model.kspace",
    "model.sensitivities",
    "model.trajectory",
    "model.noise_scan",
    "model.data",
    "model.test_rows",
    "model.centers",
    "prior.weights",
    "prior.lower",
    "prior.upper",
    "sampler.init",
];

/// Writes the kind's sample data to the working folder.
pub(super) fn sample(kind: Kind) -> Result<Source> {
    let (name, bytes): (&str, &[u8]) = match kind {
        Kind::Logistic => ("breast_cancer.csv", include_bytes!("../../jobs/data/breast_cancer.csv")),
        Kind::Image | Kind::Mri => ("brain.png", include_bytes!("../../jobs/data/brain_coronal_128.png")),
        _ => ("diabetes.csv", include_bytes!("../../jobs/data/diabetes.csv")),
    };
    let path = PathBuf::from(format!("brwp-sample-{name}"));
    if !path.exists() {
        write_whole(&path, bytes)?;
    }
    tracing::info!("no data file was given, so the job reads the sample {}", path.display());
    Ok(Source { path, name: None, held: None })
}

/// So that the job runs wherever it is saved.
pub(super) fn absolute(source: &Source) -> Result<String> {
    if source.held.is_some() {
        return Ok(source.to_string());
    }
    let path = std::path::absolute(&source.path).ok().and_then(|path| path.to_str().map(String::from));
    let path = path.ok_or_else(|| {
        Error::in_file(&source.path, "its path is not UTF-8, which a job file must be; rename it")
    })?;
    Ok(path + &source.name.as_ref().map_or(String::new(), |name| format!(":{name}")))
}

/// A `--set`, whose paths are relative to the working folder.
pub(crate) fn assignment(text: &str) -> Result<(String, Value)> {
    let (key, value) = parse_assignment(text)?;
    let value =
        match value.as_str().filter(|&name| FILE_KEYS.contains(&key) && !["auto", "espirit"].contains(&name))
        {
            Some(name) => absolute(&Source::parse(name, Path::new("")))?.into(),
            None => value,
        };
    Ok((key.into(), value))
}
