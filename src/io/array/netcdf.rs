//! netCDF's attributes on an HDF5 dataset: packing, missing values and axes. See the CF conventions, 2.5.1 and 8.1.

use hdf5::Dataset;
use hdf5::types::{FixedAscii, VarLenAscii, VarLenUnicode};

use super::coding::{Coded, Span};
use super::values::Values;
use crate::io::fault::{Parsed, refuse};

/// What netCDF puts in floats that were never written.
const DEFAULT_FILL: f64 = 9.969209968386869e36;
/// More than any attribute that is read here holds.
const MAX_NUMBERS: usize = 64;

/// Whether a dataset only labels an axis of others.
pub(super) fn is_axis(dataset: &Dataset) -> bool {
    text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE")
}

pub(super) fn unpack(dataset: &Dataset, coded: &mut Coded) -> Parsed<()> {
    let mut marks = [numbers(dataset, "_FillValue"), numbers(dataset, "missing_value")].concat();
    if dataset.attr("DIMENSION_LIST").is_ok() {
        marks.push(DEFAULT_FILL);
    }
    // A mark is often written in more precision than the values.
    if dataset.dtype()?.size() == size_of::<f32>() && coded.coding.span.is_none() {
        marks.iter_mut().for_each(|mark| *mark = f64::from(*mark as f32));
    }
    coded.blank(&marks);
    if text(dataset, "_Unsigned").is_some_and(|flag| flag.eq_ignore_ascii_case("true")) {
        make_unsigned(coded);
    }
    let slope = factor(dataset, "scale_factor")?.unwrap_or(1.0);
    let intercept = factor(dataset, "add_offset")?.unwrap_or(0.0);
    coded.calibrate(slope, intercept, "scale_factor and add_offset");
    Ok(())
}

fn make_unsigned(coded: &mut Coded) {
    if let (Values::Real(array), Some(span)) = (&mut coded.values, coded.coding.span) {
        array.mapv_inplace(|value| if value < 0.0 { value + span.width() + 1.0 } else { value });
        coded.coding.span = Some(Span { lowest: 0.0, highest: span.width() });
    }
}

fn factor(dataset: &Dataset, name: &str) -> Parsed<Option<f64>> {
    match numbers(dataset, name)[..] {
        [number] if number.is_finite() => Ok(Some(number)),
        _ if dataset.attr(name).is_err() => Ok(None),
        _ => {
            refuse!("its attribute {name} is not one finite number; correct it, or save the unpacked values")
        }
    }
}

fn numbers(dataset: &Dataset, name: &str) -> Vec<f64> {
    let attribute = dataset.attr(name).ok().filter(|attribute| attribute.size() <= MAX_NUMBERS);
    attribute.and_then(|attribute| attribute.read_raw().ok()).unwrap_or_default()
}

fn text(dataset: &Dataset, name: &str) -> Option<String> {
    let attribute = dataset.attr(name).ok().filter(|attribute| attribute.size() == 1)?;
    let lossy = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let fixed = || attribute.read_raw::<FixedAscii<32>>().map(|texts| lossy(texts[0].as_bytes()));
    let ascii = |_| attribute.read_raw::<VarLenAscii>().map(|texts| lossy(texts[0].as_bytes()));
    let unicode = |_| attribute.read_raw::<VarLenUnicode>().map(|texts| lossy(texts[0].as_bytes()));
    fixed().or_else(ascii).or_else(unicode).ok()
}
