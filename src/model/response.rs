//! What a fitted table model says of a new row, in the table's own units.

use ndarray::{ArrayView2, aview1};
use serde::{Deserialize, Serialize};

use super::{Layers, Scaling};

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Response {
    Linear,
    Logistic,
    Network { layers: Layers, inputs: Scaling, output: Scaling },
}

impl Response {
    /// The expected target of each row under one draw. A draw longer than a row ends with the intercept.
    pub(crate) fn expected(&self, draw: &[f64], rows: ArrayView2<f64>) -> Vec<f64> {
        let linear = || {
            let (slopes, intercept) = draw.split_at(rows.ncols());
            rows.dot(&aview1(slopes)) + intercept.first().copied().unwrap_or(0.0)
        };
        match self {
            Self::Linear => linear().to_vec(),
            Self::Logistic => linear().iter().map(|z| 1.0 / (1.0 + (-z).exp())).collect(),
            Self::Network { layers, inputs, output } => {
                let outputs = layers.outputs(draw, inputs.apply(rows).view());
                outputs.iter().map(|value| output.centres[0] + output.scales[0] * value).collect()
            }
        }
    }
}
