//! f as a family's loss on Xθ, for a table X: a generalised linear model.

use ndarray::{Array1, Array2, ArrayView2, Axis, aview1, concatenate, s};

use super::panels::{Panels, weighted_loss};
use super::{Model, Noise, Rows};
use crate::likelihood::Family;
use crate::math::factor::triangular_factor;
use crate::math::scratch::scratch_copy;
use crate::math::vector::{add_scaled, scale, vectorized};

/// What a chain with its own noise sd needs of a regression. A family that has none ignores `sd`.
pub(crate) trait Glm: Sync {
    /// X, one column after another. Least squares keeps none.
    fn columns(&self) -> ArrayView2<'_, f64>;

    /// The number of rows, each counted by its weight.
    fn total_weight(&self) -> f64;

    /// Returns f and writes ∇f.
    fn loss_and_gradient(&self, x: &[f64], sd: f64, gradient: &mut [f64]) -> f64;

    /// f, given Xθ.
    fn loss_of_products(&self, products: &[f64], sd: f64) -> f64;

    /// The derivative of a row's share of σ²f in its part of Xθ, and a typical second derivative.
    fn slope_and_information(&self, row: usize, product: f64, sd: f64) -> (f64, f64);
}

pub(crate) struct Regression<F> {
    family: F,
    panels: Panels,
    /// Their `x` is stored by columns.
    rows: Rows,
    total_weight: f64,
    norm_squared: f64,
    /// X and y, under Gaussian noise.
    least_squares: Option<(Array2<f64>, Array1<f64>)>,
    /// The last coordinate of the guess.
    intercept: f64,
}

impl<F: Family + Copy> Regression<F> {
    pub(crate) fn new(mut rows: Rows, family: F) -> Self {
        let total_weight = rows.total_weight();
        let least_squares = family.is_gaussian().then(|| reduced(&rows));
        let panels = match &least_squares {
            Some((x, y)) => Panels::new(&Rows::plain(x.clone(), y.to_vec())),
            None => Panels::new(&rows),
        };
        rows.x = match least_squares {
            Some(_) => Array2::zeros((0, 0)),
            None => rows.x.t().as_standard_layout().into_owned().reversed_axes(),
        };
        Self {
            family,
            norm_squared: panels.norm_squared(),
            panels,
            rows,
            total_weight,
            least_squares,
            intercept: 0.0,
        }
    }

    pub(crate) fn guessing(self, intercept: f64) -> Self {
        Self { intercept, ..self }
    }

    fn family_at(&self, sd: f64) -> F {
        let mut family = self.family;
        family.set_noise_sd(sd);
        family
    }

    fn evaluate(&self, family: F, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.panels.evaluate(&family, points, values, gradients);
        scale(values, family.precision());
        scale(gradients, family.precision());
    }
}

/// Of a tall table, only the triangular factor of [X y]: the same sum of squares, at a cost that does not grow with
/// the rows.
fn reduced(rows: &Rows) -> (Array2<f64>, Array1<f64>) {
    let columns = rows.x.ncols();
    let mut joined = concatenate![Axis(1), rows.x, aview1(&rows.net_targets()).insert_axis(Axis(1))];
    if let Some(weights) = &rows.weights {
        joined *= &aview1(weights).sqrt().insert_axis(Axis(1));
    }
    if rows.len() > columns + 1 {
        joined = triangular_factor(joined.view());
    }
    (joined.slice(s![.., ..columns]).as_standard_layout().into_owned(), joined.column(columns).to_owned())
}

impl<F: Family + Copy> Glm for Regression<F> {
    fn columns(&self) -> ArrayView2<'_, f64> {
        self.rows.x.t()
    }

    fn total_weight(&self) -> f64 {
        self.total_weight
    }

    fn loss_and_gradient(&self, x: &[f64], sd: f64, gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.evaluate(self.family_at(sd), x, &mut value, gradient);
        value[0]
    }

    fn loss_of_products(&self, products: &[f64], sd: f64) -> f64 {
        let family = self.family_at(sd);
        let mut predicted = scratch_copy(products);
        self.rows.offsets.iter().for_each(|offsets| add_scaled(&mut predicted, 1.0, offsets));
        let loss =
            vectorized!(weighted_loss(&family, &mut predicted, &self.rows.y, self.rows.weights.as_deref()));
        loss * family.precision()
    }

    fn slope_and_information(&self, row: usize, product: f64, sd: f64) -> (f64, f64) {
        let family = self.family_at(sd);
        let weight =
            self.rows.weight(row) * if family.noise_sd().is_some() { 1.0 } else { family.precision() };
        let predicted = product + self.rows.offset(row);
        let mut slope = [predicted];
        family.loss_and_derivative(&mut slope, &self.rows.y[row..=row]);
        (weight * slope[0], weight * family.information(predicted, self.rows.y[row]))
    }
}

impl<F: Family + Copy> Model for Regression<F> {
    fn dimension(&self) -> usize {
        self.panels.columns
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.values_and_gradients(x, &mut value, gradient);
        value[0]
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.evaluate(self.family, points, values, gradients);
    }

    fn curvature(&self) -> f64 {
        self.norm_squared * self.family.curvature() * self.family.precision()
    }

    /// For least squares, each column's own regression, shrunk as far as the columns overlap.
    fn guess(&self) -> Vec<f64> {
        match &self.least_squares {
            Some((x, y)) if self.norm_squared > 0.0 => (x.t().dot(y) / self.norm_squared).to_vec(),
            _ => (1..self.dimension()).map(|_| 0.0).chain([self.intercept]).collect(),
        }
    }

    fn noise(&self) -> Option<Noise> {
        self.family.noise_sd().map(|sd| Noise { sd, observations: self.total_weight.ceil() as usize })
    }

    fn noise_statistic(&self, x: &[f64]) -> f64 {
        let Some(sd) = self.family.noise_sd().filter(|_| self.least_squares.is_none()) else {
            return 2.0 * self.value(x);
        };
        let of_row = |(row, &product): (usize, &f64)| {
            (product + self.rows.offset(row) - self.rows.y[row])
                * self.slope_and_information(row, product, sd).0
        };
        self.rows.x.dot(&aview1(x)).iter().enumerate().map(of_row).sum::<f64>() / (sd * sd)
    }

    fn set_noise_sd(&mut self, sd: f64) {
        self.family.set_noise_sd(sd);
    }

    fn glm(&self) -> Option<&dyn Glm> {
        Some(self)
    }

    fn least_squares(&self) -> Option<(&Array2<f64>, &Array1<f64>)> {
        self.least_squares.as_ref().map(|(x, y)| (x, y))
    }
}
