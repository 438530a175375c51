//! The settings and data of f.

use ndarray::Array2;

use super::{ImageSpec, MriSpec};
use crate::model::{Potential, Rows};

pub(crate) enum ModelSpec {
    Image(Box<ImageSpec>),
    Mri(Box<MriSpec>),
    Regression(Box<RegressionSpec>),
    Network(Box<NetworkSpec>),
    Mixture { centres: MixtureCentres, sd: f64 },
    Custom(Box<dyn Potential>),
}

impl ModelSpec {
    pub(crate) fn is_image(&self) -> bool {
        matches!(self, Self::Image(_) | Self::Mri(_))
    }
}

/// In the user's units, and with no intercept.
pub(crate) struct TableSpec {
    pub rows: Rows,
    /// Of the predictors' columns.
    pub names: Vec<String>,
    pub target: String,
    pub holdout: Holdout,
}

/// The rows that are kept back for testing.
pub(crate) enum Holdout {
    Rows(Vec<usize>),
    Fraction(f64),
}

pub(crate) struct RegressionSpec {
    pub table: TableSpec,
    pub standardize: bool,
    pub intercept: bool,
    pub family: FamilySpec,
}

#[derive(Clone, Copy)]
pub(crate) enum FamilySpec {
    /// `noise_prior` is the width of the prior on a noise sd that is left to the data.
    Linear {
        is_student: bool,
        noise_sd: Option<f64>,
        noise_prior: Option<f64>,
    },
    Logistic,
    Poisson {
        dispersion: f64,
    },
}

pub(crate) struct NetworkSpec {
    pub table: TableSpec,
    pub hidden: Vec<usize>,
    pub batch: usize,
    pub folds: Option<usize>,
}

pub(crate) enum MixtureCentres {
    /// One row a component.
    Given(Array2<f64>),
    Drawn {
        dimension: usize,
        components: usize,
    },
}
