//! Reading an array for each of its uses: as values, as measurements, as a mask or as a matrix.

use std::ops::Range;
use std::path::Path;

use image::ImageFormat;
use ndarray::{Array2, ArrayD, Axis, Slice};

use num_complex::Complex64;

use super::Geometry;
use super::coding::{Coded, Span};
use super::format::Format;
use super::rows::{Rows, clipped};
use super::source::Source;
use super::sparse::{self, Stored, Triplets};
use super::values::{Values, check_filled};
use super::{cfl, dicom, fits, hdf5, market, matlab5, matlab73, nifti, npy, npz, picture, tiff};
use crate::error::{Error, Result};
use crate::io::fault::{Fault, Parsed, guarded, refuse};
use crate::io::table::{TableOptions, is_missing, read_table};
use crate::io::text::Binary;
use crate::operator::AxisName;

/// Real measurements, with what their file tells of the instrument.
#[derive(Debug)]
pub(crate) struct Measured {
    /// NaN where nothing was measured, and never infinite.
    pub values: ArrayD<f64>,
    /// What a picture's integers were divided by, else 1.
    pub divisor: f64,
    /// What was added to a signed picture's integers before that, else 0.
    pub shift: f64,
    pub is_lossy: bool,
    /// What was done to the stored values. Each names the file, and is for the caller to show.
    pub notes: Vec<String>,
    pub geometry: Option<Geometry>,
}

/// An array with what its file says of its axes. Its values may be NaN, but are never infinite.
pub(crate) struct Labelled {
    pub values: Values,
    pub axes: Option<Vec<AxisName>>,
    pub geometry: Option<Geometry>,
}

pub(crate) fn read_labelled(source: &Source) -> Result<Labelled> {
    let mut coded = read_dense(source)?;
    coded.scale_shades();
    about(source, || coded.values.check_not_infinite())?;
    show(source, &coded.coding.notes);
    Ok(Labelled { values: coded.values, axes: coded.coding.axes, geometry: coded.coding.geometry })
}

pub(in crate::io) fn is_hdf5(path: &Path) -> bool {
    matches!(Format::of(path), Ok(Format::Binary(Binary::Hdf5)))
}

/// One entry of a dataset's first axis, which is kept.
pub(in crate::io) fn read_hdf5_row(path: &Path, name: &str, row: usize) -> Parsed<ArrayD<Complex64>> {
    let values = hdf5::read(path, Some(name), Some(&(row..row + 1)))?.part.values;
    check_filled(values.shape())?;
    values.check_not_infinite()?;
    Ok(values.into_complex())
}

/// Reads a finite, non-empty array of any format.
pub(crate) fn read_array(source: &Source) -> Result<Values> {
    finite_values(source, read_dense(source)?, 0)
}

pub(crate) fn read_real(source: &Source) -> Result<ArrayD<f64>> {
    Ok(read_placed(source)?.0)
}

/// Finite real values, and where they lie if the file says so.
pub(crate) fn read_placed(source: &Source) -> Result<(ArrayD<f64>, Option<Geometry>)> {
    let mut coded = read_dense(source)?;
    let geometry = coded.coding.geometry.take();
    let values = finite_values(source, coded, 0)?;
    Ok((about(source, || values.into_real())?, geometry))
}

pub(crate) fn read_measured(source: &Source) -> Result<Measured> {
    let mut coded = read_dense(source)?;
    let stored_span = coded.scale_shades();
    let Coded { values, coding } = coded;
    let values = about(source, || {
        values.check_not_infinite()?;
        let values = values.into_real()?;
        if values.iter().all(|value| value.is_nan()) {
            refuse!("every value is missing; save it again with its values");
        }
        Ok(values)
    })?;
    Ok(Measured {
        values,
        divisor: stored_span.map_or(1.0, Span::width),
        shift: stored_span.map_or(0.0, |span| span.lowest.abs()),
        is_lossy: coding.is_lossy,
        notes: coding.notes.iter().map(|note| format!("{source}: {note}")).collect(),
        geometry: coding.geometry,
    })
}

/// True where the stored value is not 0, however a viewer would show it. A value marked as missing is false.
pub(crate) fn read_mask(source: &Source) -> Result<ArrayD<bool>> {
    let Coded { mut values, mut coding } = read_dense(source)?;
    if coding.is_lowest_white {
        coding.notes.push("the mask is read as stored, though viewers show its 0 as white".into());
    }
    if coding.is_lossy {
        tracing::warn!("{source}: lossy coding makes a mask's zeros inexact; save the mask as PNG");
    }
    show(source, &coding.notes);
    if let (Values::Real(array), true) = (&mut values, coding.has_blanks) {
        array.mapv_inplace(|value| if value.is_nan() { 0.0 } else { value });
    }
    about(source, || values.check_finite(0))?;
    Ok(match values {
        Values::Real(array) => array.mapv(|value| value != 0.0),
        Values::Complex(array) => array.mapv(|value| value.re != 0.0 || value.im != 0.0),
    })
}

/// The full shape, and the values in `rows` of the first axis. Row-major npy and HDF5 read no others.
pub(crate) fn read_leading_rows(source: &Source, rows: Range<usize>) -> Result<(Vec<usize>, Vec<f64>)> {
    let found =
        about(source, || match source.held.is_none().then(|| Format::of(&source.path)).transpose()? {
            Some(Format::Binary(Binary::Npy)) if source.name.is_none() => npy::read_rows(&source.path, &rows),
            Some(Format::Binary(Binary::Hdf5)) => {
                hdf5::read(&source.path, source.name.as_deref(), Some(&rows)).map(Some)
            }
            _ => Ok(None),
        })?;
    if let Some(Rows { full_shape, part }) = found.filter(|found| !found.full_shape.is_empty()) {
        about(source, || check_filled(&full_shape))?;
        let values = finite_values(source, part, rows.start)?;
        return about(source, || Ok((full_shape, values.into_real()?.into_raw_vec_and_offset().0)));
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
        Stored::Dense(coded) => {
            let values = finite_values(source, coded, 0)?;
            about(source, || sparse::sparsified(values))
        }
    }
}

/// `first_row` is where these values start in the whole array.
fn finite_values(source: &Source, mut coded: Coded, first_row: usize) -> Result<Values> {
    coded.scale_shades();
    let cause = if coded.coding.has_blanks { "it marks some values as missing, so " } else { "" };
    about(source, || {
        coded.values.check_finite(first_row).map_err(|fault| Fault(format!("{cause}{}", fault.0)))
    })?;
    show(source, &coded.coding.notes);
    Ok(coded.values)
}

fn show(source: &Source, notes: &[String]) {
    notes.iter().for_each(|note| tracing::info!("{source}: {note}"));
}

fn read_dense(source: &Source) -> Result<Coded> {
    match read_stored(source)? {
        Stored::Dense(coded) => Ok(coded),
        Stored::Sparse { real, imaginary } => {
            about(source, || sparse::densified(&real, imaginary.as_ref())).map(Coded::from)
        }
    }
}

pub(super) fn read_stored(source: &Source) -> Result<Stored> {
    let path = source.path.as_path();
    let name = source.name.as_deref();
    let stored = about(source, || {
        let stored =
            source.held.as_ref().map_or_else(|| read_file(path, name), |held| held.stored().map(Some))?;
        match &stored {
            Some(Stored::Dense(coded)) => check_filled(coded.values.shape())?,
            Some(Stored::Sparse { real, .. }) => check_filled(&[real.rows, real.columns])?,
            None => {}
        }
        Ok(stored)
    })?;
    stored.map_or_else(|| read_numeric_table(path, name).map(Stored::Dense), Ok)
}

/// `None` for a table.
fn read_file(path: &Path, name: Option<&str>) -> Parsed<Option<Stored>> {
    Ok(Some(match Format::of(path)? {
        Format::Table => return Ok(None),
        Format::Npz => npz::read(path, name)?,
        Format::Binary(Binary::Hdf5) => Stored::Dense(hdf5::read(path, name, None)?.part),
        Format::Binary(Binary::Matlab5) => matlab5::read(path, name)?,
        Format::Binary(Binary::Matlab73) => matlab73::read(path, name)?,
        Format::Binary(Binary::Nifti) => Stored::Dense(nifti::read(path, name)?),
        Format::Binary(Binary::Tiff) => Stored::Dense(tiff::read(path, name)?),
        Format::Binary(Binary::Fits) => Stored::Dense(fits::read(path, name)?),
        Format::Binary(Binary::Dicom) => Stored::Dense(dicom::read(path, name)?),
        _ if name.is_some() => refuse!("this format holds one array only; leave out the colon and name"),
        Format::Binary(Binary::Npy) => Stored::Dense(npy::read_file(path)?),
        Format::Binary(Binary::Png) => Stored::Dense(picture::read(path, ImageFormat::Png)?),
        Format::Binary(Binary::Jpeg) => Stored::Dense(picture::read(path, ImageFormat::Jpeg)?),
        Format::MatrixMarket => market::read(path)?,
        Format::Cfl => Stored::Dense(cfl::read(path)?),
    }))
}

/// Always two axes. In a workbook the name picks the sheet.
fn read_numeric_table(path: &Path, sheet: Option<&str>) -> Result<Coded> {
    let options = TableOptions { sheet: sheet.map(String::from), ..TableOptions::default() };
    // No job key can settle a doubtful first row here, so it is data or an error.
    let table = read_table(path, &options).or_else(|_| {
        let table = read_table(path, &TableOptions { header: Some(false), ..options });
        table.inspect(|_| tracing::info!("{}: the first row is taken for data, not names", path.display()))
    })?;
    let mut array = Array2::from_elem((table.row_count(), table.names().len()), f64::NAN);
    for (column, mut values) in array.columns_mut().into_iter().enumerate() {
        // An empty cell stays an error, since a whole row or margin of them would be skipped unseen.
        let is_marked = |cell: &str| !cell.is_empty() && is_missing(cell);
        let rows: Vec<_> =
            (0..table.row_count()).filter(|&row| !is_marked(&table.cell(row, column))).collect();
        for (&row, number) in rows.iter().zip(table.numbers(column, &rows, "")?) {
            values[row] = number;
        }
    }
    Ok(Values::Real(array.into_dyn()).into())
}

/// Puts the source's name in front of a fault.
pub(in crate::io) fn about<T>(source: &Source, read: impl FnOnce() -> Parsed<T>) -> Result<T> {
    guarded(read).map_err(|Fault(message)| Error::input(format!("{source}: {message}")))
}
