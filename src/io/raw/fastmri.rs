//! fastMRI's layout (Zbontar and others 2018): `kspace` is (slices, coils, readout, phase), with no axis for one coil,
//! and any `mask` has one value for each phase.

use std::path::Path;

use hdf5::File;
use ndarray::{Array1, Axis};

use super::RawScan;
use super::header::Header;
use super::readout::crop;
use crate::io::array::read_hdf5_row;
use crate::io::fault::{Parsed, refuse};

const SIGNS: [&str; 3] = ["ismrmrd_header", "reconstruction_rss", "reconstruction_esc"];

pub(super) struct FastMri {
    file: File,
    slices: usize,
}

impl FastMri {
    pub(super) fn open(file: &File, name: Option<&str>) -> Option<Self> {
        let is_named = name.is_none_or(|name| name.trim_start_matches('/') == "kspace");
        let is_signed = SIGNS.iter().any(|sign| file.link_exists(sign)) || file.attr("acquisition").is_ok();
        let shape = file.dataset("kspace").ok().filter(|_| is_named && is_signed)?.shape();
        matches!(shape[..], [(1..), _, _] | [(1..), _, _, _])
            .then(|| Self { file: file.clone(), slices: shape[0] })
    }

    pub(super) fn slices(&self) -> usize {
        self.slices
    }

    pub(super) fn read(&self, path: &Path, slice: usize) -> Parsed<RawScan> {
        let mut kspace = read_hdf5_row(path, "kspace", slice)?;
        if kspace.ndim() == 4 {
            kspace.index_axis_inplace(Axis(0), 0);
        }
        let [rows, columns] = [1, 2].map(|axis| kspace.len_of(Axis(axis)));
        if let Ok(mask) = self.file.dataset("mask") {
            let flags =
                || Ok::<_, hdf5::Error>(mask.read_raw::<bool>()?.into_iter().map(f64::from).collect());
            let values: Vec<f64> =
                if mask.size() == columns { mask.read_raw().or_else(|_| flags())? } else { Vec::new() };
            if values.is_empty() {
                refuse!(
                    "its mask has shape {:?}, but there are {columns} phase lines; save it again",
                    mask.shape()
                );
            }
            kspace.zip_mut_with(&Array1::from(values), |value, &kept| {
                *value = if kept != 0.0 { *value } else { 0.0.into() }
            });
        }
        // The header is optional here, and is used only if it describes these readouts.
        let header = self.file.dataset(SIGNS[0]).ok().and_then(|text| Header::read(&text).ok());
        let Some(header) = header.filter(|header| header.encoded.sides[2] == rows) else {
            return Ok(RawScan { kspace, ..RawScan::default() });
        };
        let shown = vec![header.wanted.sides[2].min(rows), header.wanted.sides[1].min(columns)];
        let is_whole = |line: ndarray::ArrayView1<num_complex::Complex64>| {
            let blanks = line.iter().filter(|value| value.is_nan() || value.norm_sqr() == 0.0).count();
            blanks == 0 || blanks == line.len()
        };
        let can_crop = kspace.lanes(Axis(1)).into_iter().all(is_whole);
        Ok(RawScan {
            kspace: crop(kspace, 1, if can_crop { shown[0] } else { rows }),
            spacing: header.spacing(&[shown[1], shown[0]]).map(|spacing| vec![spacing[1], spacing[0]]),
            shown: Some(shown),
            ..RawScan::default()
        })
    }
}
