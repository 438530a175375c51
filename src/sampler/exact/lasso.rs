//! Linear regression: the scale-mixture Gibbs sampler of Park and Casella (2008). Conditioning does not slow it.
//!
//! Coefficients with a flat prior are projected out, and drawn last.

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, aview1};
use ndarray_linalg::{CholeskyInplace, UPLO};

use super::{Gibbs, draw_precision};
use crate::math::dense::{multiply, product, symmetric_power};
use crate::math::random::Stream;
use crate::math::rows::flat;
use crate::math::scratch::scratch;
use crate::math::vector::sum_pairs;
use crate::model::Linear;
use crate::prior::Elementwise;
use crate::sampler::Target;

pub(super) struct Lasso {
    penalised: Vec<usize>,
    free: Vec<usize>,
    /// The penalised columns and the target, less what the free columns explain.
    x: Array2<f64>,
    y: Array1<f64>,
    /// XᵀX and Xᵀy, unless the table is wide.
    gram: Option<(Array2<f64>, Array1<f64>)>,
    /// The free columns' regressions on the penalised columns and on the target, and a root of their covariance.
    free_on_x: Array2<f64>,
    free_on_y: Array1<f64>,
    free_root: Array2<f64>,
}

impl Lasso {
    pub(super) fn new(model: &Linear, prior: &Elementwise) -> Result<Self, String> {
        let is_penalised = |column: &usize| prior.term(*column).slope + prior.term(*column).ridge > 0.0;
        let (penalised, free): (Vec<usize>, Vec<usize>) = (0..model.x.ncols()).partition(is_penalised);
        let (x, free_x) = (model.x.select(Axis(1), &penalised), model.x.select(Axis(1), &free));
        let norms = free_x.map_axis(Axis(0), |column| column.dot(&column).sqrt());
        let unit_x = &free_x / &norms;
        let free_root = symmetric_power(&product(unit_x.t(), unit_x.view()), -0.5, 1e-13).ok_or(
            "the columns with a flat prior (the intercept, or λ or a weight of 0) are collinear, so the posterior is improper",
        )? / norms.insert_axis(Axis(1));
        let solver = free_root.dot(&free_root.t()).dot(&free_x.t());
        let (free_on_x, free_on_y) = (solver.dot(&x), solver.dot(&model.y));
        let (x, y) = (
            (x - free_x.dot(&free_on_x)).as_standard_layout().into_owned(),
            &model.y - free_x.dot(&free_on_y),
        );
        let gram = (x.ncols() <= 2 * x.nrows()).then(|| (product(x.t(), x.view()), x.t().dot(&y)));
        Ok(Self { penalised, free, x, y, gram, free_on_x, free_on_y, free_root })
    }

    /// θ ~ N(A⁻¹Xᵀy/sd², A⁻¹) with A = XᵀX/sd² + diag(precisions).
    fn draw(&self, precisions: &[f64], sd: f64, stream: &mut Stream) -> Option<Array1<f64>> {
        let Some((gram, correlations)) = &self.gram else { return self.draw_wide(precisions, sd, stream) };
        let (size, weight) = (precisions.len(), 1.0 / (sd * sd));
        let mut factor = scratch(size * size);
        factor.iter_mut().zip(flat(gram)).for_each(|(entry, gram)| *entry = gram * weight);
        factor
            .iter_mut()
            .step_by(size + 1)
            .zip(precisions)
            .for_each(|(entry, precision)| *entry += precision);
        solve(&mut factor, correlations * weight, |half| stream.add_normal(half, 1.0))
    }

    /// The same law through a system of one equation a row (Bhattacharya, Chakraborty and Mallick 2016).
    fn draw_wide(&self, precisions: &[f64], sd: f64, stream: &mut Stream) -> Option<Array1<f64>> {
        let (rows, sds) = (self.x.nrows(), aview1(precisions).mapv(|precision| precision.sqrt().recip()));
        let (scaled, mut factor) = (&self.x * &sds, scratch(rows * rows));
        multiply(ArrayViewMut2::from_shape((rows, rows), &mut factor).ok()?, scaled.view(), scaled.t());
        factor.iter_mut().step_by(rows + 1).for_each(|entry| *entry += sd * sd);
        let from_prior = sds.mapv(|_| stream.normal());
        let surprise = (&self.y - scaled.dot(&from_prior)).mapv(|residual| residual - sd * stream.normal());
        Some((from_prior + scaled.t().dot(&solve(&mut factor, surprise, |_| {})?)) * sds)
    }
}

/// Factors `matrix` as LLᵀ in place and solves by it. `midway` may change L⁻¹b before L⁻ᵀ is applied.
fn solve(
    matrix: &mut [f64],
    mut solution: Array1<f64>,
    midway: impl FnOnce(&mut [f64]),
) -> Option<Array1<f64>> {
    let size = solution.len();
    if size > 0 {
        // LAPACK's upper triangle, stored by columns, is L stored by rows.
        ArrayViewMut2::from_shape((size, size), &mut *matrix)
            .ok()?
            .reversed_axes()
            .cholesky_inplace(UPLO::Upper)
            .ok()?;
    }
    let b = solution.as_slice_mut()?;
    for row in 0..size {
        let line = &matrix[row * size..];
        b[row] = (b[row] - sum_pairs(&line[..row], &b[..row], |l, b| l * b)) / line[row];
    }
    midway(b);
    for row in (0..size).rev() {
        let (line, solved) = (&matrix[row * size..], b[row] / matrix[row * size + row]);
        b[row] = solved;
        b[..row].iter_mut().zip(line).for_each(|(b, l)| *b -= l * solved);
    }
    Some(solution)
}

impl Gibbs for Lasso {
    const NAME: &'static str = "scale-mixture Gibbs";
    const AMBITION: (f64, f64) = (0.4, 32.0);

    fn update(&self, target: &Target, steps: usize, x: &mut [f64], stream: &mut Stream) -> f64 {
        let value = target.model.value(x);
        (0..steps).for_each(|_| self.step(target, x, stream));
        value
    }
}

impl Lasso {
    fn step(&self, target: &Target, x: &mut [f64], stream: &mut Stream) {
        let model = target.model.downcast::<Linear>().expect("chosen for this model");
        let prior = target.prior.downcast::<Elementwise>().expect("chosen for this prior");
        let (beta, sd) = (target.beta, model.noise.sd / target.beta.sqrt());
        let precision = |&column: &usize| {
            let term = prior.term(column);
            beta * term.ridge
                + if term.slope > 0.0 {
                    draw_precision(beta * term.slope, x[column], stream.normal(), stream.uniform())
                } else {
                    0.0
                }
        };
        let precisions: Vec<f64> = self.penalised.iter().map(precision).collect();
        // A matrix singular to rounding leaves the chain where it is, which the diagnostics will show.
        if let Some(drawn) = self.draw(&precisions, sd, stream) {
            let noise = self.free_on_y.mapv(|_| sd * stream.normal());
            let free = &self.free_on_y - self.free_on_x.dot(&drawn) + self.free_root.dot(&noise);
            let columns = self.penalised.iter().chain(&self.free);
            columns.zip(drawn.iter().chain(&free)).for_each(|(&column, &value)| x[column] = value);
        }
    }
}
