//! A target, with what it takes to present its unknown.

use ndarray::ArrayD;
use serde::{Deserialize, Serialize};

use super::design::Encoding;
use crate::analysis::holdout::Rows;
use crate::model::{LeastSquares, Model, Response, Units};
use crate::operator::Grid;
use crate::sampler::Target;
use crate::sampler::calibrate::Unknowns;

/// What `brwp predict` needs beside the draws. The result file holds it as JSON.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Predictor {
    pub response: Response,
    pub encoding: Encoding,
}

/// What the unknown is.
pub(crate) enum Subject {
    /// Pictures in the unknown's own layout. The back-projection is Aᵀz, scaled: for MRI, the zero-filled image.
    Image {
        truth: Option<Vec<f64>>,
        back_projection: Vec<f64>,
        mask: Option<ArrayD<f64>>,
    },
    /// A network has no names, and keeps some `training` rows to measure its noise by.
    Table {
        names: Option<Vec<String>>,
        predictor: Box<Predictor>,
        test: Option<Rows>,
        training: Option<Rows>,
    },
    Plain,
}

/// The [model] section's half of a problem.
pub(super) struct Likelihood {
    pub form: Form,
    pub subject: Subject,
    pub is_noise_unknown: bool,
    /// Values that the model keeps in memory.
    pub size: usize,
}

pub(super) enum Form {
    /// In pixels; the prior may yet choose a basis.
    Image(LeastSquares, Grid),
    /// The prior covers the first `penalised` coordinates.
    Vector { model: Box<dyn Model>, units: Units, penalised: usize },
}

impl Likelihood {
    pub(super) fn plain(model: impl Model) -> Self {
        let dimension = model.dimension();
        let form =
            Form::Vector { model: Box::new(model), units: Units::plain(dimension), penalised: dimension };
        Self { form, subject: Subject::Plain, is_noise_unknown: false, size: dimension }
    }

    /// `truth` is in planes.
    pub(super) fn image(
        model: LeastSquares,
        grid: Grid,
        truth: Option<Vec<f64>>,
        mask: Option<ArrayD<f64>>,
    ) -> Self {
        let presented = |planes: Vec<f64>| {
            let mut user = vec![0.0; planes.len()];
            Units::image(grid, None).to_user(&planes, &mut user);
            user
        };
        let subject =
            Subject::Image { truth: truth.map(presented), back_projection: presented(model.guess()), mask };
        Self { size: 8 * model.widest(), form: Form::Image(model, grid), subject, is_noise_unknown: false }
    }
}

pub(crate) struct Problem {
    pub target: Target,
    pub units: Units,
    pub subject: Subject,
    pub unknowns: Unknowns,
    /// Values that the model keeps in memory.
    pub size: usize,
}
