//! Files as a scanner writes them: ISMRMRD, and fastMRI's layout.

mod acquisitions;
mod cartesian;
mod fastmri;
mod header;
mod ismrmrd;
mod readout;

use ndarray::{Array2, ArrayD};
use num_complex::Complex64;

use super::array::{Source, about, is_hdf5};
use crate::error::Result;
use fastmri::FastMri;
use ismrmrd::Ismrmrd;

/// One slice or volume.
#[derive(Default)]
pub(crate) struct RawScan {
    /// (coils, *points).
    pub kspace: ArrayD<Complex64>,
    /// (*points), if not all of them were measured once.
    pub counts: Option<ArrayD<f64>>,
    /// (*points, the image's axes) in cycles per field of view, and the image's extents.
    pub trajectory: Option<(ArrayD<f64>, Vec<usize>)>,
    /// Like `kspace`, of another contrast.
    pub calibration: Option<ArrayD<Complex64>>,
    /// (coils, samples), as large as in one measurement of `kspace`.
    pub noise: Option<Array2<Complex64>>,
    /// The extents of the middle of the image, which is all that was asked of the scanner.
    pub shown: Option<Vec<usize>>,
    /// In millimetres, along each of the image's axes.
    pub spacing: Option<Vec<f64>>,
    pub notes: Vec<String>,
}

pub(crate) struct RawFile {
    source: Source,
    layout: Layout,
}

enum Layout {
    Ismrmrd(Box<Ismrmrd>),
    FastMri(FastMri),
}

impl RawFile {
    /// `None` for a file of any other kind, or if the source names a plain array in it.
    pub(crate) fn open(source: &Source) -> Result<Option<Self>> {
        if source.held.is_some() || !is_hdf5(&source.path) {
            return Ok(None);
        }
        let layout = about(source, || {
            let file = super::hdf::open(&source.path)?;
            let name = source.name.as_deref();
            match Ismrmrd::open(&file, name)? {
                Some(found) => Ok(Some(Layout::Ismrmrd(found.into()))),
                None => Ok(FastMri::open(&file, name).map(Layout::FastMri)),
            }
        })?;
        Ok(layout.map(|layout| Self { source: source.clone(), layout }))
    }

    /// Whether its k-space is an array that could be read as it is.
    pub(crate) fn is_array(&self) -> bool {
        matches!(self.layout, Layout::FastMri(_))
    }

    pub(crate) fn slices(&self) -> usize {
        match &self.layout {
            Layout::Ismrmrd(file) => file.slices(),
            Layout::FastMri(file) => file.slices(),
        }
    }

    pub(crate) fn read(&self, slice: usize) -> Result<RawScan> {
        let mut scan = about(&self.source, || match &self.layout {
            Layout::Ismrmrd(file) => file.read(slice),
            Layout::FastMri(file) => file.read(&self.source.path, slice),
        })?;
        scan.notes.iter_mut().for_each(|note| *note = format!("{}: {note}", self.source));
        Ok(scan)
    }
}
