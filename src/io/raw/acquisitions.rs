//! ISMRMRD's records: one readout each, of all coils. Fields go by the format's own names, and only these are read.

use hdf5::types::VarLenArray;
use hdf5::{Dataset, H5Type};
use ndarray::{Array2, s};
use num_complex::Complex64;

use crate::io::fault::{Fault, Parsed, refuse};
use crate::io::limits::MAX_ROWS;

/// The flags' numbers, from 1.
const NOISE: u32 = 19;
const CALIBRATION_ONLY: u32 = 20;
const CALIBRATION_TOO: u32 = 21;
const REVERSED: u32 = 22;
/// Navigators, phase corrections, feedback, dummy scans, surface-coil scans and phase stabilisation.
const NOT_IMAGING: [u32; 8] = [23, 24, 26, 27, 28, 29, 30, 31];
const COMPRESSED: [u32; 4] = [53, 54, 55, 56];

#[derive(H5Type, Clone, Copy)]
#[repr(C)]
pub(super) struct Counters {
    pub kspace_encode_step_1: u16,
    pub kspace_encode_step_2: u16,
    pub slice: u16,
    pub contrast: u16,
    pub phase: u16,
    pub repetition: u16,
    pub set: u16,
}

#[derive(H5Type, Clone, Copy)]
#[repr(C)]
pub(super) struct Head {
    flags: u64,
    pub number_of_samples: u16,
    pub active_channels: u16,
    discard_pre: u16,
    discard_post: u16,
    pub center_sample: u16,
    pub encoding_space_ref: u16,
    trajectory_dimensions: u16,
    pub sample_time_us: f32,
    pub idx: Counters,
}

#[derive(H5Type, Clone, Copy)]
#[repr(C)]
struct Headed {
    head: Head,
}

#[derive(H5Type, Clone)]
#[repr(C)]
struct Body {
    traj: VarLenArray<f32>,
    data: VarLenArray<f32>,
}

/// Without the samples that are to be discarded, and in the order of k-space.
pub(super) struct Readout {
    /// (coils, samples).
    pub samples: Array2<Complex64>,
    /// (samples, x and so on).
    pub trajectory: Array2<f64>,
    /// The number of the first sample that is kept.
    pub first: usize,
}

impl Head {
    fn has(&self, flag: u32) -> bool {
        self.flags >> (flag - 1) & 1 == 1
    }

    pub(super) fn is_noise(&self) -> bool {
        self.has(NOISE)
    }

    pub(super) fn is_of_the_image(&self) -> bool {
        !self.is_noise() && !NOT_IMAGING.iter().any(|&flag| self.has(flag))
    }

    pub(super) fn only_calibrates(&self) -> bool {
        self.has(CALIBRATION_ONLY) && !self.has(CALIBRATION_TOO)
    }
}

pub(super) fn heads(records: &Dataset) -> Parsed<Vec<Head>> {
    if records.ndim() != 1 || records.size() > MAX_ROWS || records.storage_size() == 0 {
        refuse!("it holds no list of readouts, or more than {MAX_ROWS}; convert the scan again");
    }
    let mut heads = Vec::new();
    // In pieces, since some versions of HDF5 load the samples too.
    for first in (0..records.size()).step_by(256) {
        let piece = records.read_slice_1d::<Headed, _>(first..records.size().min(first + 256))?;
        heads.extend(piece.iter().map(|record| record.head));
    }
    Ok(heads)
}

pub(super) fn readout(records: &Dataset, number: usize, head: &Head) -> Parsed<Readout> {
    if COMPRESSED.iter().any(|&flag| head.has(flag)) {
        refuse!("readout {number} is compressed; convert the scan again without compression");
    }
    let bodies = records.read_slice_1d::<Body, _>(number..number + 1)?;
    let Body { traj, data } = &bodies[0];
    let len = usize::from(head.number_of_samples);
    let coils = usize::from(head.active_channels);
    let components = usize::from(head.trajectory_dimensions);
    let discarded = [head.discard_pre, head.discard_post].map(usize::from);
    if data.len() != 2 * coils * len
        || traj.len() != components * len
        || coils == 0
        || discarded[0] + discarded[1] >= len
    {
        return Err(Fault::damaged(format!("readout {number} does not hold what its header claims")));
    }
    if traj.iter().any(|value| !value.is_finite()) || data.iter().any(|value| value.is_infinite()) {
        refuse!("readout {number} holds values that are not finite; convert the scan again");
    }
    let sample = |(coil, index): (usize, usize)| {
        let at = 2 * (coil * len + index);
        Complex64::new(data[at].into(), data[at + 1].into())
    };
    let samples = Array2::from_shape_fn((coils, len), sample);
    let trajectory =
        Array2::from_shape_fn((len, components), |(index, axis)| f64::from(traj[index * components + axis]));
    let kept = discarded[0]..len - discarded[1];
    let step = if head.has(REVERSED) { -1 } else { 1 };
    Ok(Readout {
        samples: samples.slice_move(s![.., kept.clone();step]),
        trajectory: trajectory.slice_move(s![kept;step, ..]),
        first: discarded[usize::from(head.has(REVERSED))],
    })
}
