//! The settings of g.

use ndarray::ArrayD;

use crate::operator::WaveletFamily;

pub(crate) struct PriorSpec {
    /// λ, or whatever takes its place.
    pub hyperparameter: Option<f64>,
    /// The width of the prior on 1/λ, or on the horseshoe's scale, where that is sampled.
    pub hyperprior: Option<f64>,
    pub kind: PriorKind,
}

pub(crate) enum PriorKind {
    Elementwise(Box<ElementwiseSpec>),
    Group {
        groups: Vec<Vec<usize>>,
        weights: Option<ArrayD<f64>>,
    },
    Horseshoe {
        weights: Option<ArrayD<f64>>,
        slab: Option<f64>,
    },
    TotalVariation(BoundsSpec),
    /// Total variation less λ‖Du‖₂.
    L1LessL2(BoundsSpec),
    Adaptive {
        tail: f64,
        imaginary: Option<f64>,
        bounds: BoundsSpec,
    },
}

/// L1, or with a ridge the elastic net.
#[derive(Default)]
pub(crate) struct ElementwiseSpec {
    pub ridge: Option<f64>,
    pub basis: Option<Basis>,
    pub levels: Option<usize>,
    /// One λ for each band of the wavelets.
    pub per_band: bool,
    /// One for all, or one for each coefficient or pixel.
    pub weights: Option<ArrayD<f64>>,
    pub bounds: BoundsSpec,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Pixel,
    Wavelet(WaveletFamily),
}

/// In the user's units; each is one for all, or one for each coefficient or pixel.
#[derive(Default)]
pub(crate) struct BoundsSpec {
    pub lower: Option<ArrayD<f64>>,
    pub upper: Option<ArrayD<f64>>,
    pub nonnegative: Option<bool>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ColumnRef {
    /// Matches in any letter case.
    Name(String),
    /// From 0, not counting row names.
    Number(usize),
}
