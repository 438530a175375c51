//! What a fitted table model says of a new row, in the table's own units.

use ndarray::{ArrayView2, aview1};
use serde::{Deserialize, Serialize};

use super::{Layers, Scaling};
use crate::likelihood::{Bernoulli, Family, Gaussian};

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Response {
    Linear,
    Logistic,
    Network { layers: Layers, inputs: Scaling, output: Scaling },
}

impl Response {
    /// The law of a row's target given its prediction. Two classes have no use for `noise_sd`.
    pub(crate) fn family(&self, noise_sd: f64) -> Box<dyn Family> {
        match self {
            Self::Logistic => Box::new(Bernoulli),
            Self::Linear | Self::Network { .. } => Box::new(Gaussian { sd: noise_sd }),
        }
    }

    /// Each row's prediction under one draw. A draw longer than a row ends with the intercept.
    pub(crate) fn predicted(&self, draw: &[f64], rows: ArrayView2<f64>) -> Vec<f64> {
        match self {
            Self::Linear | Self::Logistic => {
                let (slopes, intercept) = draw.split_at(rows.ncols());
                (rows.dot(&aview1(slopes)) + intercept.first().copied().unwrap_or(0.0)).to_vec()
            }
            Self::Network { layers, inputs, output } => {
                let outputs = layers.outputs(draw, inputs.apply(rows).view());
                outputs.iter().map(|value| output.centres[0] + output.scales[0] * value).collect()
            }
        }
    }

    /// The expected target of each row under one draw.
    pub(crate) fn expected(&self, draw: &[f64], rows: ArrayView2<f64>) -> Vec<f64> {
        let family = self.family(1.0);
        self.predicted(draw, rows).into_iter().map(|predicted| family.mean(predicted)).collect()
    }
}
