//! BART's pair of files: dimensions in `.hdr`, column-major complex `f32` in `.cfl`.

use std::io::Write;
use std::path::{Path, PathBuf};

use ndarray::ArrayD;
use num_complex::Complex64;

use super::coding::Coded;
use super::element::{Element, Kind, checked_count};
use super::output::{check_single_precision, write_file};
use super::values::{Order, Values, arranged};
use crate::error::Result;
use crate::io::fault::{Fault, Parsed, first_bytes, open, refuse};
use crate::io::text::{decode, is_binary};
use crate::operator::AxisName;

const COIL_AXIS: usize = 3;
const BART_AXES: usize = 16;
/// BART's dimensions beside the three of space, in the order that arrays have them here.
const OTHER_AXES: [(usize, AxisName); 3] =
    [(13, AxisName::Slice), (4, AxisName::Map), (COIL_AXIS, AxisName::Coil)];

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

/// Gives (slices, maps, coils, depth, rows, columns), less those of length 1 but with rows and columns at least.
pub(super) fn read(path: &Path) -> Parsed<Coded> {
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

    let mut stored = kept.clone();
    stored.sort_unstable();
    let shape: Vec<_> = stored.iter().map(|&axis| dimensions[axis]).collect();
    let order: Vec<usize> =
        kept.iter().map(|axis| stored.binary_search(axis).expect("it is among them")).collect();
    let array: ArrayD<Complex64> = arranged(&shape, Order::ColumnMajor, values)?.permuted_axes(order);
    let mut coded = Coded::from(Values::Complex(array.as_standard_layout().into_owned()));
    let mut axes: Vec<AxisName> =
        OTHER_AXES.iter().filter(|other| kept.contains(&other.0)).map(|other| other.1).collect();
    axes.extend(AxisName::spatial(kept.len() - axes.len()));
    coded.coding.axes = Some(axes);
    Ok(coded)
}

/// In the order that [`read`] gives them. A picture may lie along any two dimensions that have no other meaning.
fn kept_axes(dimensions: &[usize]) -> Parsed<Vec<usize>> {
    let is_long = |&axis: &usize| dimensions.get(axis).is_some_and(|&len| len != 1);
    let long = || (0..dimensions.len()).filter(|&axis| axis != COIL_AXIS).filter(is_long);
    let is_picture = long().count() <= 2;
    let others = OTHER_AXES.map(|other| other.0).into_iter().filter(is_long);
    let mut kept: Vec<usize> = others.filter(|&axis| axis == COIL_AXIS || !is_picture).collect();
    let mut spatial: Vec<usize> = long().filter(|axis| !kept.contains(axis)).collect();
    if let Some(axis) = spatial.last().filter(|&&axis| axis > COIL_AXIS && !is_picture) {
        refuse!(
            "its dimension {axis} (from 0) has length {}, but only space, coils, maps and slices are read; \
             take a part with `bart slice`, or move it with `bart transpose`",
            dimensions[*axis]
        );
    }
    let flat = (0..COIL_AXIS).filter(|axis| !is_long(axis));
    spatial.extend(flat.take(2_usize.saturating_sub(spatial.len())));
    spatial.sort_unstable();
    kept.extend(spatial);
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

/// Writes both files in single precision. The `leading` axes are not spatial, and up to three more follow.
pub(crate) fn write_cfl(path: &Path, values: &Values, leading: &[AxisName]) -> Result<()> {
    let array = values.clone().into_complex();
    check_single_precision(path, array.iter().flat_map(|value| [value.re, value.im]))?;
    let others = leading.iter().filter_map(|name| OTHER_AXES.iter().find(|other| other.1 == *name));
    let places: Vec<usize> = others.map(|other| other.0).chain(0..COIL_AXIS).collect();
    let mut order: Vec<_> = (0..array.ndim()).collect();
    order.sort_by_key(|&axis| places[axis]);
    let mut dimensions = [1; BART_AXES];
    places.iter().zip(array.shape()).for_each(|(&place, &len)| dimensions[place] = len);

    let [data, header] = pair(path);
    write_file(&data, |writer| {
        let column_major = array.view().permuted_axes(order).reversed_axes();
        let mut parts = column_major.iter().flat_map(|value| [value.re as f32, value.im as f32]);
        parts.try_for_each(|part| writer.write_all(&part.to_le_bytes()))
    })?;
    let line: String = dimensions.iter().map(|length| format!("{length} ")).collect();
    write_file(&header, |writer| writeln!(writer, "# Dimensions\n{line}"))
}
