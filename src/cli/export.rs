//! `brwp export`: a result's mean and sd as plain arrays.

use ndarray::ArrayD;
use num_complex::Complex64;

use super::arguments::{ArrayFormat, ExportArguments};
use crate::error::Result;
use crate::io::array::{Values, write_cfl, write_fits, write_npy, write_tiff};
use crate::io::durable::with_suffix;
use crate::report::Findings;

pub(super) fn export(ExportArguments { file, format, out }: &ExportArguments) -> Result<String> {
    let findings = Findings::read(file, |_| 0)?;
    let prefix = out.clone().unwrap_or_else(|| file.with_extension(""));
    let holds_complex = matches!(format, ArrayFormat::Npy | ArrayFormat::Cfl);
    let mut written = String::new();
    for (name, values) in arrays(&findings, holds_complex) {
        let path = |extension: &str| with_suffix(&prefix, &format!(".{name}.{extension}"));
        let path = match (format, &values) {
            (ArrayFormat::Tiff, Values::Real(array)) => write_tiff(&path("tif"), array).map(|()| path("tif")),
            (ArrayFormat::Fits, Values::Real(array)) => {
                write_fits(&path("fits"), array).map(|()| path("fits"))
            }
            (ArrayFormat::Cfl, _) => write_cfl(&path("cfl"), &values).map(|()| path("cfl")),
            _ => write_npy(&path("npy"), &values).map(|()| path("npy")),
        }?;
        written += &format!("{}\n", path.display());
    }
    Ok(written)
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
