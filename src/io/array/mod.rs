//! Pictures, arrays and sparse matrices, in whatever format the file is.

mod cfl;
mod coding;
mod dicom;
mod element;
mod fits;
mod format;
mod hdf5;
mod held;
mod long_double;
mod market;
mod matlab5;
mod matlab73;
mod members;
mod netcdf;
mod nifti;
mod nifti_geometry;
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
pub(crate) use self::held::{Held, Holdings};
pub(crate) use self::nifti_geometry::{Geometry, write_nifti};
pub(crate) use self::npy::write_npy;
pub(crate) use self::read::{Labelled, Measured, read_labelled, read_mask, read_measured};
pub(super) use self::read::{about, is_hdf5, read_hdf5_row};
pub(crate) use self::read::{read_array, read_leading_rows, read_matrix, read_placed, read_real};
pub(crate) use self::source::Source;
pub(crate) use self::sparse::Triplets;
pub(crate) use self::tiff::write_tiff;
pub(crate) use self::values::Values;
