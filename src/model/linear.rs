//! Linear regression: f(θ) = ‖y − Xθ‖²/2σ².

use ndarray::{Array1, Array2, ArrayView1, Axis, concatenate, s};
use ndarray_linalg::QRInto;

use super::panels::{Panels, Squares};
use super::{Model, Noise};
use crate::math::vector::scale;

pub(crate) struct Linear {
    /// Of a tall table, only the triangular factor of [X y]: the same f at a cost that does not grow with the rows.
    pub x: Array2<f64>,
    pub y: Array1<f64>,
    pub noise: Noise,
    panels: Panels,
    norm_squared: f64,
}

impl Linear {
    pub(crate) fn new(x: Array2<f64>, y: &[f64], noise_sd: f64) -> Self {
        let (columns, noise) = (x.ncols(), Noise { sd: noise_sd, observations: y.len() });
        let joined = concatenate![Axis(1), x, ArrayView1::from(y).insert_axis(Axis(1))];
        let joined =
            if y.len() > columns + 1 { joined.qr_into().expect("QR always exists").1 } else { joined };
        let (x, y) = (
            joined.slice(s![.., ..columns]).as_standard_layout().into_owned(),
            joined.column(columns).to_vec(),
        );
        let panels = Panels::new(x.view(), &y);
        Self { norm_squared: panels.norm_squared(), x, y: y.into(), noise, panels }
    }
}

impl Model for Linear {
    fn dimension(&self) -> usize {
        self.panels.columns
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.values_and_gradients(x, &mut value, gradient);
        value[0]
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.panels.evaluate::<Squares>(points, values, gradients);
        scale(values, self.noise.precision());
        scale(gradients, self.noise.precision());
    }

    fn curvature(&self) -> f64 {
        self.norm_squared * self.noise.precision()
    }

    /// Each column's own regression, shrunk as far as the columns overlap.
    fn guess(&self) -> Vec<f64> {
        let correlations = self.x.t().dot(&self.y);
        correlations
            .iter()
            .map(|value| if self.norm_squared > 0.0 { value / self.norm_squared } else { 0.0 })
            .collect()
    }

    fn noise(&mut self) -> Option<&mut Noise> {
        Some(&mut self.noise)
    }
}
