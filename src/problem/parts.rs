//! A target, with what it takes to present its unknown; and the half of that which comes before the prior.

use ndarray::Array2;

use crate::analysis::holdout::Rows;
use crate::model::{Measurement, Model, Response, Units};
use crate::operator::Space;
use crate::sampler::Target;
use crate::sampler::empirical_bayes::Unknowns;

pub(crate) struct Problem {
    pub target: Target,
    pub units: Units,
    pub subject: Subject,
    pub unknowns: Unknowns,
    /// Values that the model keeps in memory.
    pub size: usize,
}

/// What the unknown is.
pub(crate) enum Subject {
    /// Pictures in the unknown's own layout. The back-projection is Aᵀz, scaled: for MRI, the zero-filled image.
    Image {
        truth: Option<Vec<f64>>,
        back_projection: Vec<f64>,
        mask: Option<Array2<bool>>,
    },
    /// A network has no names, and keeps some `training` rows to measure its noise by.
    Table {
        names: Option<Vec<String>>,
        response: Response,
        test: Option<Rows>,
        training: Option<Rows>,
    },
    /// One row a component.
    Mixture {
        centres: Array2<f64>,
    },
    Plain,
}

/// The model's half of a problem.
pub(super) struct DataFit {
    pub form: Form,
    pub subject: Subject,
    pub is_noise_unknown: bool,
    /// Values that the model keeps in memory.
    pub size: usize,
}

pub(super) enum Form {
    /// In pixels; the prior may yet choose a basis.
    Image(Measurement, Space),
    /// The prior covers the first `penalised` coordinates.
    Vector { model: Box<dyn Model>, units: Units, penalised: usize },
}

impl DataFit {
    pub(super) fn plain(model: impl Model + 'static, subject: Subject) -> Self {
        let dimension = model.dimension();
        let form =
            Form::Vector { model: Box::new(model), units: Units::plain(dimension), penalised: dimension };
        Self { form, subject, is_noise_unknown: false, size: dimension }
    }

    /// `truth` is in the sampled layout.
    pub(super) fn image(
        model: Measurement,
        space: Space,
        truth: Option<Vec<f64>>,
        mask: Option<Array2<bool>>,
    ) -> Self {
        let presented = |sampled: Vec<f64>| {
            let mut user = vec![0.0; sampled.len()];
            Units::image(space.clone(), None).to_user(&sampled, &mut user);
            user
        };
        let subject =
            Subject::Image { truth: truth.map(presented), back_projection: presented(model.guess()), mask };
        Self {
            size: 8 * model.operator().widest(),
            form: Form::Image(model, space),
            subject,
            is_noise_unknown: false,
        }
    }
}
