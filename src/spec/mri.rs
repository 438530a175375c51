//! The settings and data of a scan's f. An image is (rows, columns) or (depth, rows, columns), and so are the points of
//! k-space unless a trajectory places them.

use ndarray::{Array2, ArrayD};
use num_complex::Complex64;

use super::Tails;
use crate::operator::AxisName;

pub(crate) struct MriSpec {
    pub acquisition: Acquisition,
    pub truth: Option<ArrayD<Complex64>>,
    /// (sets, coils, *image).
    pub sensitivities: Option<ArrayD<Complex64>>,
    /// Whether sensitivities that are not given come from ESPIRiT.
    pub uses_espirit: bool,
    /// Of sensitivities.
    pub sets: Option<usize>,
    /// The share that a simulated mask keeps, if there is neither a mask nor k-space.
    pub fraction: Option<f64>,
    pub whitens: Option<bool>,
    /// The axes along which the signs alternate.
    pub chop: Option<Vec<AxisName>>,
    /// Whether the job or the file says what the axes are.
    pub has_known_axes: bool,
    pub noise_sd: Option<f64>,
    /// The share of the signal by which samples on a trajectory err.
    pub scatter: Option<f64>,
    pub corrects_delays: bool,
    pub tails: Tails,
    pub test_fraction: Option<f64>,
    pub is_complex: Option<bool>,
}

/// What was measured, and where.
#[derive(Default)]
pub(crate) struct Acquisition {
    /// (coils, *points), with NaN or zero where nothing was measured.
    pub kspace: Option<ArrayD<Complex64>>,
    /// It can be broadcast to that shape.
    pub mask: Option<ArrayD<bool>>,
    pub trajectory: Option<Trajectory>,
    /// For each point, the usual variance of the noise over its own.
    pub weights: Option<Vec<f64>>,
    /// A separate scan of the centre, like `kspace`, which only the sensitivities come from.
    pub calibration: Option<ArrayD<Complex64>>,
    /// (coils, samples) of noise alone.
    pub noise_scan: Option<Array2<Complex64>>,
    /// The extents of the middle of the image, if only that is wanted.
    pub shown: Option<Vec<usize>>,
}

pub(crate) struct Trajectory {
    /// (*points, the image's axes), in cycles per field of view.
    pub positions: ArrayD<f64>,
    /// The image's.
    pub extents: Vec<usize>,
}
