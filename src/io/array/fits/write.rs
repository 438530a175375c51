//! Arrays as FITS images.

use std::io::Write;
use std::path::Path;

use ndarray::ArrayD;

use super::unit::{BLOCK_BYTES, CARD_BYTES};
use crate::error::Result;
use crate::io::array::output::write_file;

/// One image in double precision.
pub(crate) fn write_fits(path: &Path, array: &ArrayD<f64>) -> Result<()> {
    let card = |key: &str, value: &dyn std::fmt::Display| format!("{key:8}= {value:>20}");
    let mut cards = vec![card("SIMPLE", &"T"), card("BITPIX", &-64), card("NAXIS", &array.ndim())];
    cards.extend(
        (1..).zip(array.shape().iter().rev()).map(|(axis, length)| card(&format!("NAXIS{axis}"), length)),
    );
    cards.push("END".into());
    let header: String = cards.iter().map(|card| format!("{card:CARD_BYTES$}")).collect();
    let data_bytes = array.len() * size_of::<f64>();
    write_file(path, |writer| {
        write!(writer, "{header:0$}", header.len().next_multiple_of(BLOCK_BYTES))?;
        array.iter().try_for_each(|value| writer.write_all(&value.to_be_bytes()))?;
        writer.write_all(&vec![0; data_bytes.next_multiple_of(BLOCK_BYTES) - data_bytes])
    })
}
