//! Pictures, arrays and sparse matrices, in whatever format the file is.

mod cfl;
mod element;
mod npy;
mod picture;
mod source;
mod values;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use image::ImageFormat;
use ndarray::{Array2, ArrayD, ArrayView1, Axis, Ix2, Slice};

pub(crate) use self::cfl::write_cfl;
use self::source::Format;
pub(crate) use self::source::Source;
use self::values::Stored;
pub(crate) use self::values::{Triplets, Values};
use super::fault::{Fault, Parsed, guarded, refuse};
use super::table::{TableOptions, read_table};
use crate::error::{Error, Result};

/// Reads a finite, non-empty array of any format.
pub(crate) fn read_array(source: &Source) -> Result<Values> {
    match read_stored(source)? {
        Stored::Dense(values) => Ok(values),
        Stored::Sparse(matrix) => about(source, || densified(&matrix)),
    }
}

pub(crate) fn read_real(source: &Source) -> Result<ArrayD<f64>> {
    let values = read_array(source)?;
    about(source, || values.into_real())
}

/// Some entries of the first axis.
struct Rows {
    full_shape: Vec<usize>,
    values: Values,
}

/// The full shape, and the values in `rows` of the first axis. Row-major npy and HDF5 read no others.
pub(crate) fn read_leading_rows(source: &Source, rows: Range<usize>) -> Result<(Vec<usize>, Vec<f64>)> {
    let part = about(source, || match source.format()? {
        Format::Npy if source.name.is_none() => npy::read_rows(&source.path, &rows),
        _ => Ok(None),
    })?;
    if let Some(Rows { full_shape, values }) = part {
        return about(source, || {
            check_filled(&full_shape)?;
            values.check_finite(rows.start)?;
            Ok((full_shape, values.into_real()?.into_raw_vec_and_offset().0))
        });
    }
    let array = read_real(source)?;
    let Some(&length) = array.shape().first() else {
        return about(source, || refuse!("it is one number, not rows; save an array"));
    };
    let part = array.slice_axis(Axis(0), Slice::from(clipped(&rows, length)));
    Ok((array.shape().to_vec(), part.iter().copied().collect()))
}

/// Reads a sparse matrix, or the nonzero entries of a dense one.
pub(crate) fn read_matrix(source: &Source) -> Result<Triplets> {
    match read_stored(source)? {
        Stored::Sparse(matrix) => Ok(matrix),
        Stored::Dense(values) => about(source, || sparsified(values)),
    }
}

pub(crate) fn write_npy(path: &Path, values: &Values) -> Result<()> {
    write_file(path, |writer| npy::write(writer, values))
}

fn read_stored(source: &Source) -> Result<Stored> {
    let (path, name) = (source.path.as_path(), source.name.as_deref());
    let format = about(source, || source.format())?;
    if format == Format::Table {
        return read_numeric_table(path, name).map(Stored::Dense);
    }
    about(source, || {
        let stored = match format {
            _ if name.is_some() => refuse!("this format holds one array only; leave out the colon and name"),
            Format::Npy => Stored::Dense(npy::read_file(path)?),
            Format::Cfl => Stored::Dense(cfl::read(path)?),
            Format::Png => Stored::Dense(picture::read(path, ImageFormat::Png)?),
            Format::Jpeg | Format::Table => Stored::Dense(picture::read(path, ImageFormat::Jpeg)?),
        };
        match &stored {
            Stored::Dense(values) => check_filled(values.shape()).and_then(|()| values.check_finite(0))?,
            Stored::Sparse(matrix) => check_filled(&[matrix.rows, matrix.columns])?,
        }
        Ok(stored)
    })
}

/// Always two axes. In a workbook the name picks the sheet.
fn read_numeric_table(path: &Path, sheet: Option<&str>) -> Result<Values> {
    let options = TableOptions { sheet: sheet.map(String::from), ..TableOptions::default() };
    // No job key can settle a doubtful first row here, so it is data or an error.
    let table = read_table(path, &options)
        .or_else(|_| read_table(path, &TableOptions { header: Some(false), ..options }))?;
    let rows: Vec<_> = (0..table.row_count()).collect();
    let mut array = Array2::zeros((rows.len(), table.names().len()));
    for (column, mut values) in array.columns_mut().into_iter().enumerate() {
        values.assign(&ArrayView1::from(&table.numbers(column, &rows, "")?));
    }
    Ok(Values::Real(array.into_dyn()))
}

/// Puts the source's name in front of a fault.
fn about<T>(source: &Source, read: impl FnOnce() -> Parsed<T>) -> Result<T> {
    guarded(read).map_err(|Fault(message)| Error::input(format!("{source}: {message}")))
}

fn check_filled(shape: &[usize]) -> Parsed<()> {
    if shape.contains(&0) {
        refuse!("the array is empty, with shape {shape:?}; save it again with its values");
    }
    Ok(())
}

fn clipped(rows: &Range<usize>, length: usize) -> Range<usize> {
    let start = rows.start.min(length);
    start..rows.end.clamp(start, length)
}

fn densified(matrix: &Triplets) -> Parsed<Values> {
    element::checked_count(&[matrix.rows, matrix.columns], 1)?;
    let mut array = Array2::zeros((matrix.rows, matrix.columns));
    for &(row, column, value) in &matrix.entries {
        array[[row, column]] = value;
    }
    Ok(Values::Real(array.into_dyn()))
}

fn sparsified(values: Values) -> Parsed<Triplets> {
    let shape = values.shape().to_vec();
    let Ok(array) = values.into_real()?.into_dimensionality::<Ix2>() else {
        refuse!("a matrix has two axes, but this has shape {shape:?}; reshape it");
    };
    let nonzero = || array.indexed_iter().filter(|(_, value)| **value != 0.0);
    Triplets::check_size(shape[0], shape[1], nonzero().count())?;
    Triplets::new(shape[0], shape[1], nonzero().map(|((row, column), &value)| (row, column, value)).collect())
}

fn write_file(path: &Path, write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let written = File::create(path).map(BufWriter::new).and_then(|mut writer| {
        write(&mut writer)?;
        writer.flush()
    });
    written.map_err(|error| {
        Error::failed(format!(
            "{}: cannot be written ({error}); check the folder and the disk",
            path.display()
        ))
    })
}
