//! The settings and data of a picture's or a volume's f.

use std::sync::Arc;

use ndarray::ArrayD;

use crate::fit::Camera;
use crate::operator::LinearMap;

pub(crate) struct ImageSpec {
    pub observed: Option<Observed>,
    pub truth: Option<ArrayD<f64>>,
    pub noise: NoiseSpec,
    pub saturation: Option<f64>,
    pub black_level: Option<f64>,
    pub test_fraction: Option<f64>,
    pub shape: Option<Vec<usize>>,
    pub forward: Forward,
}

pub(crate) struct Observed {
    /// NaN where nothing was measured.
    pub values: ArrayD<f64>,
    pub storage: Storage,
}

/// How a file held its values: each is (stored + shift) / divisor.
#[derive(Clone, Copy)]
pub(crate) struct Storage {
    pub divisor: f64,
    pub shift: f64,
    pub is_lossy: bool,
}

impl Storage {
    pub(crate) fn scaled(self, stored: f64) -> f64 {
        (stored + self.shift) / self.divisor
    }

    /// A small step in brightness, which may be given in stored counts or in the scaled picture's units. The two are a
    /// factor of the divisor apart, so it is taken for the nearer.
    pub(crate) fn step(self, size: f64) -> f64 {
        if size * self.divisor.sqrt() >= 1.0 { size / self.divisor } else { size }
    }
}

pub(crate) enum NoiseSpec {
    Additive(Tails, Option<NoiseLevel>),
    Photons(Camera<Option<f64>>),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tails {
    Gaussian,
    Student,
}

pub(crate) enum NoiseLevel {
    Even(f64),
    /// One sd for each observed value.
    Each(ArrayD<f64>),
}

/// From the image to what is observed.
pub(crate) enum Forward {
    Camera(Box<CameraSpec>),
    Matrix(SparseMatrix),
    Operator(Arc<dyn LinearMap>),
    /// The identity plus random entries of this sd.
    Perturbation(f64),
}

/// A blur, then a stride, then a mask.
pub(crate) struct CameraSpec {
    pub psf: Option<Psf>,
    pub psf_centre: Option<Vec<usize>>,
    pub border: Border,
    /// One for all axes, or one for each of the last.
    pub stride: Vec<usize>,
    pub mask: Option<ArrayD<bool>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Border {
    Periodic,
    /// The scene goes on past the frame.
    Open,
}

pub(crate) enum Psf {
    /// Of this sd, in pixels.
    Gaussian(f64),
    Given(ArrayD<f64>),
}

pub(crate) struct SparseMatrix {
    pub rows: usize,
    pub columns: usize,
    /// (row, column, value).
    pub entries: Vec<(usize, usize, f64)>,
}
