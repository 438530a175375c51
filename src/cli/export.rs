//! `brwp export`: a result's mean and sd as plain arrays.

use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use num_complex::Complex64;

use super::arguments::{ArrayFormat, ExportArguments};
use crate::error::{Error, Result};
use crate::io::array::{Values, write_cfl, write_fits, write_nifti, write_npy, write_tiff};
use crate::io::durable::with_suffix;
use crate::operator::AxisName;
use crate::report::Findings;

pub(super) fn export(ExportArguments { file, format, out }: &ExportArguments) -> Result<String> {
    let findings = Findings::read(file, |_| 0)?;
    let prefix = out.clone().unwrap_or_else(|| file.with_extension(""));
    let holds_complex = matches!(format, ArrayFormat::Npy | ArrayFormat::Cfl);
    let mut written = String::new();
    for (name, values) in arrays(&findings, holds_complex) {
        written += &format!("{}\n", write(&findings, *format, &prefix, name, &values)?.display());
    }
    Ok(written)
}

/// The mean, or its magnitude, and the sd.
pub(super) fn write_nifti_pair(findings: &Findings, prefix: &Path) -> Vec<Result<PathBuf>> {
    let pair = arrays(findings, false).into_iter().filter(|(name, _)| ["mean", "sd"].contains(name));
    pair.map(|(name, values)| write(findings, ArrayFormat::Nifti, prefix, name, &values)).collect()
}

fn write(
    findings: &Findings,
    format: ArrayFormat,
    prefix: &Path,
    name: &str,
    values: &Values,
) -> Result<PathBuf> {
    let extension = match format {
        ArrayFormat::Npy => "npy",
        ArrayFormat::Cfl => "cfl",
        ArrayFormat::Tiff => "tif",
        ArrayFormat::Fits => "fits",
        ArrayFormat::Nifti => "nii",
    };
    let path = with_suffix(prefix, &format!(".{name}.{extension}"));
    match (format, values) {
        (ArrayFormat::Nifti, _) if findings.extents().len() > 3 => Err(Error::in_file(
            &path,
            "a stack of volumes has too many axes for this format; write npy instead",
        )),
        (ArrayFormat::Tiff, Values::Real(array)) => write_tiff(&path, array),
        (ArrayFormat::Fits, Values::Real(array)) => write_fits(&path, array),
        (ArrayFormat::Nifti, Values::Real(array)) => write_nifti(&path, array, findings.geometry()),
        (ArrayFormat::Cfl, _) => {
            write_cfl(&path, values, if findings.is_stack() { &[AxisName::Slice] } else { &[] })
        }
        _ => write_npy(&path, values),
    }?;
    Ok(path)
}

fn arrays(findings: &Findings, holds_complex: bool) -> Vec<(&'static str, Values)> {
    let shape = findings.extents();
    let real = |values| Values::Real(ArrayD::from_shape_vec(shape, values).expect("one value a pixel"));
    let size = real(findings.magnitudes(findings.mean()));
    let sd = real(findings.magnitudes(findings.sd()));
    if findings.parts() == 1 {
        return vec![("mean", size), ("sd", sd)];
    }
    let mean = findings.mean().chunks(2).map(|parts| Complex64::new(parts[0], parts[1]));
    let mut arrays = match holds_complex {
        true => vec![(
            "mean",
            Values::Complex(ArrayD::from_shape_vec(shape, mean.collect()).expect("one value a pixel")),
        )],
        false => vec![("mean", size), ("phase", real(mean.map(Complex64::arg).collect()))],
    };
    arrays.push(("sd", sd));
    if let Some([mean, sd, ..]) = findings.magnitude() {
        arrays.extend([("magnitude", real(mean.to_vec())), ("magnitude-sd", real(sd.to_vec()))]);
    }
    arrays
}
