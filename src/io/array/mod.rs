//! Pictures, arrays and sparse matrices, in whatever format the file is.

mod cfl;
mod coding;
mod dicom;
mod element;
mod fits;
mod format;
mod gzip;
mod hdf5;
mod long_double;
mod market;
mod matlab5;
mod matlab73;
mod members;
mod netcdf;
mod nifti;
mod npy;
mod npz;
mod output;
mod picture;
mod read;
mod rows;
mod source;
mod sparse;
#[cfg(test)]
mod tests;
mod tiff;
mod values;

pub(crate) use self::cfl::write_cfl;
pub(crate) use self::fits::write_fits;
pub(crate) use self::npy::write_npy;
pub(crate) use self::read::{Measured, read_mask, read_measured};
pub(crate) use self::read::{read_array, read_leading_rows, read_matrix, read_real};
pub(crate) use self::source::Source;
pub(crate) use self::sparse::Triplets;
pub(crate) use self::tiff::write_tiff;
pub(crate) use self::values::Values;
