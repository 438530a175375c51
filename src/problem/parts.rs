//! A target, with what it takes to present its unknown; and the half of that which comes before the prior.

use ndarray::{Array2, ArrayD};

use crate::analysis::controls::Controls;
use crate::analysis::derived::Derived;
use crate::analysis::readings::{Layout, Readings};
use crate::model::{Frame, Measurement, Model, Response, Rows, Units};
use crate::operator::{Maps, Space};
use crate::sampler::Target;
use crate::sampler::empirical_bayes::Unknowns;
use crate::sampler::hierarchy::{HalfT, Hierarchy};

pub(crate) struct Problem {
    pub target: Target,
    pub units: Units,
    pub subject: Subject,
    pub unknowns: Unknowns,
    /// Present if the exact sweeps are a regression's, which sample those values too.
    pub hierarchy: Option<Hierarchy>,
    /// Whether λ is left to a network's training.
    pub relaxes_lambda: bool,
    /// Values that the model keeps in memory.
    pub size: usize,
}

/// What the unknown is.
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(crate) enum Subject {
    Image(Box<ImageData>),
    /// A network has no names, and keeps some `training` rows to measure its noise by if it has no others.
    Table {
        names: Option<Vec<String>>,
        response: Response,
        test: Option<Rows>,
        training: Option<Box<Rows>>,
    },
    /// One row a component.
    Mixture {
        centres: Array2<f64>,
    },
    Plain,
}

/// What an image is shown beside, and checked against.
pub(crate) struct ImageData {
    /// This and the back-projection are in the user's layout.
    pub truth: Option<Vec<f64>>,
    /// Aᵀz, scaled: for MRI, the zero-filled image.
    pub back_projection: Vec<f64>,
    /// A camera's picture, with NaN where nothing was measured.
    pub observed: Option<ArrayD<f64>>,
    pub mask: Option<ArrayD<bool>>,
    /// Those that were estimated for a 2-D scan, and the extents of its coils' images.
    pub maps: Option<(Maps, Vec<usize>)>,
    /// Of the pixels, as far as the data show it.
    pub range: Option<[f64; 2]>,
    pub layout: Layout,
    /// Present if the model has merged its measurements.
    pub unmerged: Option<Readings>,
    /// The measurements that are held out.
    pub test: Option<Readings>,
}

impl Problem {
    pub(crate) fn image(&self) -> Option<&ImageData> {
        if let Subject::Image(data) = &self.subject { Some(data) } else { None }
    }

    pub(crate) fn derived(&self) -> Derived<'_> {
        let test = self.image().and_then(|data| data.test.as_ref());
        Derived {
            units: &self.units,
            test: test.zip(self.target.model.data_term().map(Measurement::family)),
            controls: Controls::of(&self.target, &self.units),
        }
    }
}

/// The model's half of a problem.
pub(super) struct DataFit {
    pub form: Form,
    pub subject: Subject,
    /// Present if the noise sd is left to empirical Bayes: the least that it may be.
    pub least_noise_sd: Option<f64>,
    pub floor: Option<Floor>,
    pub scales: Option<Scales>,
    /// Whether the model has taken up most of a complex image's phase.
    pub is_nearly_real: bool,
    /// Values that the model keeps in memory.
    pub size: usize,
}

/// The sizes that a regression's data suggest, from which its weak priors take their widths.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// Present if the noise sd is left to the data.
    pub noise: Option<HalfT>,
    /// Of a large coefficient.
    pub coefficient: HalfT,
    /// The sd that the data alone would leave a coefficient.
    pub resolution: f64,
}

/// What photon noise asks of the prior.
#[derive(Clone, Copy)]
pub(super) struct Floor {
    /// A lower bound on every pixel.
    pub level: f64,
    /// The least roughness that the counts could tell from none.
    pub roughness: f64,
}

pub(super) enum Form {
    /// In pixels; the prior may yet choose a basis.
    Image(Measurement, Space, Option<Frame>),
    /// The prior covers the first `penalised` coordinates.
    Vector { model: Box<dyn Model>, units: Units, penalised: usize },
}

impl DataFit {
    pub(super) fn plain(model: impl Model + 'static, subject: Subject) -> Self {
        let dimension = model.dimension();
        let form =
            Form::Vector { model: Box::new(model), units: Units::plain(dimension), penalised: dimension };
        Self {
            form,
            subject,
            least_noise_sd: None,
            floor: None,
            scales: None,
            is_nearly_real: false,
            size: dimension,
        }
    }
}
