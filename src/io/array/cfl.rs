//! BART's pair of files: dimensions in `.hdr`, column-major complex `f32` in `.cfl`.

use std::io::Write;
use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use num_complex::Complex64;

use super::element::{Element, Kind, checked_count};
use super::output::{check_single_precision, write_file};
use super::values::{Order, Values, arranged};
use crate::error::Result;
use crate::io::fault::{Fault, Parsed, first_bytes, open, refuse};
use crate::io::text::{decode, is_binary};

const COIL_AXIS: usize = 3;
const BART_AXES: usize = 16;

fn has_extension(path: &Path) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case("cfl") || found.eq_ignore_ascii_case("hdr"))
}

/// BART's users name a pair by either file, or with no extension.
pub(super) fn is_named_by(path: &Path) -> bool {
    has_extension(path) || (!path.exists() && pair(path)[0].exists())
}

/// The data file and the header file.
pub(super) fn pair(path: &Path) -> [PathBuf; 2] {
    let is_upper = path.extension().is_some_and(|found| found == "CFL" || found == "HDR");
    (if is_upper { ["CFL", "HDR"] } else { ["cfl", "hdr"] }).map(|extension| {
        if has_extension(path) {
            path.with_extension(extension)
        } else {
            path.with_added_extension(extension)
        }
    })
}

/// Gives (rows, columns), or (coils, rows, columns) if there are several coils.
pub(super) fn read(path: &Path) -> Parsed<Values> {
    let [data, header] = pair(path);
    let about = |file: &Path, fault: Fault| {
        if file == path { fault } else { Fault(format!("its partner {}: {}", file.display(), fault.0)) }
    };
    let read_header = || parse_dimensions(&header, &first_bytes(&header, 1 << 16)?);
    let dimensions = read_header().map_err(|fault| about(&header, fault))?;
    let kept = kept_axes(&dimensions)?;
    let count = checked_count(&dimensions, 2)?;
    let (mut file, length) = open(&data).map_err(|fault| about(&data, fault))?;
    let claimed = 4 * count as u64;
    if length != claimed {
        refuse!("the hdr file claims {claimed} bytes, but the cfl file holds {length}; copy both again");
    }
    let numbers = Element::new(Kind::Float, 4, false)?.read(&mut file, count)?;
    let values = numbers.chunks_exact(2).map(|pair| Complex64::new(pair[0], pair[1])).collect();

    let shape: Vec<_> = kept.iter().map(|&axis| dimensions[axis]).collect();
    let mut order: Vec<_> = (0..kept.len()).collect();
    order.sort_by_key(|&place| kept[place] != COIL_AXIS);
    let array = arranged(&shape, Order::ColumnMajor, values)?.permuted_axes(order);
    Ok(Values::Complex(array.as_standard_layout().into_owned()))
}

/// The coil axis, if there are several coils, and the two axes of the image.
fn kept_axes(dimensions: &[usize]) -> Parsed<Vec<usize>> {
    let is_long = |&axis: &usize| dimensions[axis] != 1;
    let (mut kept, flat): (Vec<_>, Vec<_>) =
        (0..dimensions.len()).filter(|&axis| axis != COIL_AXIS).partition(is_long);
    if kept.len() > 2 {
        refuse!(
            "its dimensions {:?} are more than a 2-D image with coils in dimension {COIL_AXIS} (from 0); \
             take a part with `bart slice`, or move the coils with `bart transpose`",
            &dimensions[..=kept[kept.len() - 1]]
        );
    }
    kept.extend(flat.iter().take(2 - kept.len()));
    kept.extend(Some(COIL_AXIS).filter(is_long));
    kept.sort_unstable();
    Ok(kept)
}

/// At least as far as the coil axis.
fn parse_dimensions(path: &Path, bytes: &[u8]) -> Parsed<Vec<usize>> {
    if is_binary(bytes) {
        refuse!("this is not a BART header; if it is half of a NIfTI or Analyze pair, convert that to .nii");
    }
    let text = decode(path, bytes)?;
    let is_heading = |line: &str| line.trim_start_matches(['#', ' ']).eq_ignore_ascii_case("dimensions");
    let lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let line = lines.skip_while(|line| !is_heading(line)).nth(1);
    match line
        .and_then(|line| line.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<_>>>())
    {
        Some(mut dimensions) => {
            dimensions.resize(dimensions.len().max(COIL_AXIS + 1), 1);
            Ok(dimensions)
        }
        _ => refuse!("a BART header needs \"# Dimensions\" and then a line of whole numbers; write it again"),
    }
}

/// Writes both files in single precision. The first of three or more axes becomes BART's coil axis.
pub(crate) fn write_cfl(path: &Path, values: &Values) -> Result<()> {
    let array: ArrayD<Complex64> = match values {
        Values::Real(array) => array.mapv(Complex64::from),
        Values::Complex(array) => array.clone(),
    };
    check_single_precision(path, array.iter().flat_map(|value| [value.re, value.im]))?;
    let mut order: Vec<_> = (0..array.ndim()).collect();
    let mut dimensions = array.shape().to_vec();
    if array.ndim() >= 3 {
        order[..array.ndim().min(COIL_AXIS + 1)].rotate_left(1);
        let coils = dimensions.remove(0);
        dimensions.resize(dimensions.len().max(COIL_AXIS), 1);
        dimensions.insert(COIL_AXIS, coils);
    }
    dimensions.resize(dimensions.len().max(BART_AXES), 1);

    let [data, header] = pair(path);
    write_file(&data, |writer| {
        let column_major = array.view().permuted_axes(order).reversed_axes();
        let mut parts = column_major.iter().flat_map(|value| [value.re as f32, value.im as f32]);
        parts.try_for_each(|part| writer.write_all(&part.to_le_bytes()))
    })?;
    let line: String = dimensions.iter().map(|length| format!("{length} ")).collect();
    write_file(&header, |writer| writeln!(writer, "# Dimensions\n{line}"))
}
