//! Pictures, arrays and sparse matrices, in whatever format the file is.

mod cfl;
mod element;
mod gzip;
mod hdf5;
mod market;
mod matlab5;
mod matlab73;
mod members;
mod nifti;
mod npy;
mod npz;
mod picture;
mod source;
mod sparse;
#[cfg(test)]
mod tests;
mod tiff;
mod values;

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use image::ImageFormat;
use ndarray::{Array2, ArrayD, ArrayView1, Axis, Slice};

pub(crate) use self::cfl::write_cfl;
use self::source::Format;
pub(crate) use self::source::Source;
pub(crate) use self::sparse::Triplets;
use self::values::Stored;
pub(crate) use self::values::Values;
use super::fault::{Fault, Parsed, guarded, refuse};
use super::table::{TableOptions, read_table};
use crate::error::{Error, Result};

/// Reads a finite, non-empty array of any format.
pub(crate) fn read_array(source: &Source) -> Result<Values> {
    match read_stored(source)? {
        Stored::Dense(values) => Ok(values),
        Stored::Sparse { real, imaginary } => about(source, || sparse::densified(&real, imaginary.as_ref())),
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
        Format::Hdf5 => hdf5::read(&source.path, source.name.as_deref(), Some(&rows)).map(Some),
        _ => Ok(None),
    })?;
    if let Some(Rows { full_shape, values }) = part.filter(|part| !part.full_shape.is_empty()) {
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
        Stored::Sparse { imaginary: Some(part), .. } if part.entries.iter().any(|entry| entry.2 != 0.0) => {
            about(source, || refuse!("it is complex, but a real matrix is needed; save its real part"))
        }
        Stored::Sparse { real, .. } => Ok(real),
        Stored::Dense(values) => about(source, || sparse::sparsified(values)),
    }
}

pub(crate) fn write_npy(path: &Path, values: &Values) -> Result<()> {
    write_file(path, |writer| npy::write(writer, values))
}

fn read_stored(source: &Source) -> Result<Stored> {
    let (path, name) = (source.path.as_path(), source.name.as_deref());
    let stored = about(source, || {
        let stored = match source.format()? {
            Format::Table => return Ok(None),
            Format::Npz => npz::read(path, name)?,
            Format::Hdf5 => Stored::Dense(hdf5::read(path, name, None)?.values),
            Format::Matlab5 => matlab5::read(path, name)?,
            Format::Matlab73 => matlab73::read(path, name)?,
            Format::Nifti => Stored::Dense(nifti::read(path, name)?),
            Format::Tiff => Stored::Dense(tiff::read(path, name)?),
            _ if name.is_some() => refuse!("this format holds one array only; leave out the colon and name"),
            Format::Npy => Stored::Dense(npy::read_file(path)?),
            Format::MatrixMarket => market::read(path)?,
            Format::Cfl => Stored::Dense(cfl::read(path)?),
            Format::Png => Stored::Dense(picture::read(path, ImageFormat::Png)?),
            Format::Jpeg => Stored::Dense(picture::read(path, ImageFormat::Jpeg)?),
        };
        match &stored {
            Stored::Dense(values) => check_filled(values.shape()).and_then(|()| values.check_finite(0))?,
            Stored::Sparse { real, .. } => check_filled(&[real.rows, real.columns])?,
        }
        Ok(Some(stored))
    })?;
    stored.map_or_else(|| read_numeric_table(path, name).map(Stored::Dense), Ok)
}

/// Always two axes. In a workbook the name picks the sheet.
fn read_numeric_table(path: &Path, sheet: Option<&str>) -> Result<Values> {
    let options = TableOptions { sheet: sheet.map(String::from), ..TableOptions::default() };
    // No job key can settle a doubtful first row here, so it is data or an error.
    let table = read_table(path, &options).or_else(|_| {
        let table = read_table(path, &TableOptions { header: Some(false), ..options });
        table.inspect(|_| tracing::info!("{}: the first row is taken for data, not names", path.display()))
    })?;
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
