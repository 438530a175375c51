//! The models that read no data: a mixture, and a library user's own f.

use ndarray::Array2;

use super::decisions::Decisions;
use super::parts::{DataFit, Subject};
use crate::error::{Error, Result};
use crate::math::random::{Purpose, Stream};
use crate::model::{Custom, Mixture, Model, Potential};
use crate::spec::MixtureCentres;

pub(super) fn mixture(centres: MixtureCentres, sd: f64, seed: u64) -> DataFit {
    let centres = match centres {
        MixtureCentres::Given(centres) => centres,
        MixtureCentres::Drawn { dimension, components } => {
            let mut stream = Stream::new(seed, Purpose::Data, 0, 0);
            Array2::from_shape_simple_fn((components, dimension), || 20.0 * stream.uniform() - 10.0)
        }
    };
    let model = Mixture { centres: centres.iter().copied().collect(), dimension: centres.ncols(), sd };
    DataFit::plain(model, Subject::Mixture { centres })
}

pub(super) fn custom(potential: Box<dyn Potential>, decisions: &mut Decisions) -> Result<DataFit> {
    let model = Custom::new(potential)
        .map_err(|reason| Error::input(format!("the potential is unusable: {reason}")))?;
    // All that can be recorded of it. Single precision forgives another machine's rounding.
    decisions.record("model.dimension", model.dimension());
    decisions.record("model.f_at_guess", format!("{:e}", model.value(&model.guess()) as f32));
    Ok(DataFit::plain(model, Subject::Plain))
}
