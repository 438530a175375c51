//! Arrays as TIFF pictures.

use std::io;
use std::path::Path;

use ndarray::ArrayD;
use tiff::encoder::TiffEncoder;
use tiff::encoder::colortype::Gray32Float;

use crate::error::Result;
use crate::io::array::output::{check_single_precision, write_file};

/// In single precision, which most viewers need. The last two axes make a page, and a vector is one row.
pub(crate) fn write_tiff(path: &Path, array: &ArrayD<f64>) -> Result<()> {
    check_single_precision(path, array.iter().copied())?;
    let mut lengths = array.shape().iter().rev().copied();
    let width = lengths.next().unwrap_or(1);
    let height = lengths.next().unwrap_or(1);
    let samples: Vec<_> = array.iter().map(|&value| value as f32).collect();
    write_file(path, |writer| {
        let mut encoder = TiffEncoder::new(writer).map_err(io::Error::other)?;
        for page in samples.chunks((width * height).max(1)) {
            encoder
                .write_image::<Gray32Float>(width as u32, height as u32, page)
                .map_err(io::Error::other)?;
        }
        Ok(())
    })
}
