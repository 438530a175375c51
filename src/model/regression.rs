//! f as a family's loss on Xθ, for a table X: linear and logistic regression.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, concatenate, s};

use super::panels::Panels;
use super::{Model, Noise};
use crate::likelihood::Family;
use crate::math::factor::triangular_factor;
use crate::math::vector::scale;

pub(crate) struct Regression<F> {
    family: F,
    panels: Panels,
    rows: usize,
    norm_squared: f64,
    /// X and y, under Gaussian noise.
    least_squares: Option<(Array2<f64>, Array1<f64>)>,
}

impl<F: Family> Regression<F> {
    pub(crate) fn new(x: ArrayView2<f64>, y: &[f64], family: F) -> Self {
        let least_squares = family.is_gaussian().then(|| reduced(x, y));
        let panels = match &least_squares {
            Some((x, y)) => Panels::new(x.view(), &y.to_vec()),
            None => Panels::new(x, y),
        };
        Self { family, norm_squared: panels.norm_squared(), panels, rows: y.len(), least_squares }
    }
}

/// Of a tall table, only the triangular factor of [X y]: the same sum of squares, at a cost that does not grow with
/// the rows.
fn reduced(x: ArrayView2<f64>, y: &[f64]) -> (Array2<f64>, Array1<f64>) {
    let columns = x.ncols();
    let mut joined = concatenate![Axis(1), x, ArrayView1::from(y).insert_axis(Axis(1))];
    if y.len() > columns + 1 {
        joined = triangular_factor(joined.view());
    }
    (joined.slice(s![.., ..columns]).as_standard_layout().into_owned(), joined.column(columns).to_owned())
}

impl<F: Family> Model for Regression<F> {
    fn dimension(&self) -> usize {
        self.panels.columns
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.values_and_gradients(x, &mut value, gradient);
        value[0]
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.panels.evaluate(&self.family, points, values, gradients);
        if self.family.noise_sd().is_some() {
            scale(values, self.family.precision());
            scale(gradients, self.family.precision());
        }
    }

    fn curvature(&self) -> f64 {
        self.norm_squared * self.family.curvature() * self.family.precision()
    }

    /// For least squares, each column's own regression, shrunk as far as the columns overlap.
    fn guess(&self) -> Vec<f64> {
        match &self.least_squares {
            Some((x, y)) if self.norm_squared > 0.0 => (x.t().dot(y) / self.norm_squared).to_vec(),
            _ => vec![0.0; self.dimension()],
        }
    }

    fn noise(&self) -> Option<Noise> {
        self.family.noise_sd().map(|sd| Noise { sd, observations: self.rows })
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.family.set_noise_sd(sd);
    }

    fn least_squares(&self) -> Option<(&Array2<f64>, &Array1<f64>)> {
        self.least_squares.as_ref().map(|(x, y)| (x, y))
    }
}
