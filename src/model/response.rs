//! What a fitted table model says of a new row, in the table's own units.

use ndarray::aview1;
use serde::{Deserialize, Serialize};

use super::{Layers, Rows, Scaling};
use crate::likelihood::{Bernoulli, Counts, Family, Gaussian, Student};

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Response {
    Linear,
    Student,
    Logistic,
    Poisson { dispersion: f64 },
    Network { layers: Layers, inputs: Scaling, output: Scaling },
}

impl Response {
    /// The law of a row's target given its prediction. Classes and counts have no use for `noise_sd`.
    pub(crate) fn family(&self, noise_sd: f64) -> Box<dyn Family> {
        match self {
            Self::Logistic => Box::new(Bernoulli),
            Self::Student => Box::new(Student { scale: noise_sd }),
            &Self::Poisson { dispersion } => Box::new(Counts { peak: 1.0, dispersion }),
            Self::Linear | Self::Network { .. } => Box::new(Gaussian { sd: noise_sd }),
        }
    }

    /// Each row's prediction under one draw. A draw longer than a row ends with the intercept.
    pub(crate) fn predicted(&self, draw: &[f64], rows: &Rows) -> Vec<f64> {
        if let Self::Network { layers, inputs, output } = self {
            let outputs = layers.outputs(draw, inputs.apply(rows.x.view()).view());
            return outputs.iter().map(|value| output.centres[0] + output.scales[0] * value).collect();
        }
        let (slopes, intercept) = draw.split_at(rows.x.ncols());
        let products = rows.x.dot(&aview1(slopes)) + intercept.first().copied().unwrap_or(0.0);
        products.iter().enumerate().map(|(row, product)| product + rows.offset(row)).collect()
    }
}
