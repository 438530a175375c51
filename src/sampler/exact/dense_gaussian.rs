//! A table's coefficients given their prior precisions, by a Cholesky factor: with [`super::precisions`], the Bayesian
//! lasso's Gibbs sampler (Park and Casella 2008). Conditioning does not slow it.
//!
//! Coefficients with a flat prior are projected out, and drawn last.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayViewMut2, Axis, aview1};

use super::precisions::PRECISIONS;
use super::update::{Chain, Context, Update};
use crate::math::dense::{multiply, product};
use crate::math::factor::{Cholesky, symmetric_power};
use crate::math::random::Stream;
use crate::math::rows::flat;
use crate::math::scratch::scratch;
use crate::sampler::Target;

pub(super) struct DenseGaussian {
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

impl DenseGaussian {
    pub(super) fn new(target: &Target) -> Result<Self, String> {
        let (all_x, all_y) = target.model.least_squares().expect("chosen for this ability");
        let prior = target.prior.separable().expect("chosen for this ability");
        let is_penalised = |column: &usize| prior.term(*column).slope + prior.term(*column).ridge > 0.0;
        let (penalised, free): (Vec<usize>, Vec<usize>) = (0..all_x.ncols()).partition(is_penalised);
        let penalised_x = all_x.select(Axis(1), &penalised);
        let free_x = all_x.select(Axis(1), &free);

        // At unit norm, the test for collinearity does not depend on the columns' units.
        let norms = free_x.map_axis(Axis(0), |column| column.dot(&column).sqrt());
        let unit_x = &free_x / &norms;
        let unit_root = symmetric_power(&product(unit_x.t(), unit_x.view()), -0.5, 1e-13).ok_or(
            "the columns with a flat prior (the intercept, or λ or a weight of 0) are collinear, so the posterior is improper",
        )?;
        let free_root = unit_root / norms.insert_axis(Axis(1));

        let regress_on_free = free_root.dot(&free_root.t()).dot(&free_x.t());
        let free_on_x = regress_on_free.dot(&penalised_x);
        let free_on_y = regress_on_free.dot(all_y);
        let x = (penalised_x - free_x.dot(&free_on_x)).as_standard_layout().into_owned();
        let y = all_y - free_x.dot(&free_on_y);
        let gram = (x.ncols() <= 2 * x.nrows()).then(|| (product(x.t(), x.view()), x.t().dot(&y)));
        Ok(Self { penalised, free, x, y, gram, free_on_x, free_on_y, free_root })
    }

    /// θ ~ N(A⁻¹Xᵀy/sd², A⁻¹) with A = XᵀX/sd² + diag(precisions).
    fn draw(&self, precisions: &[f64], sd: f64, stream: &mut Stream) -> Option<Array1<f64>> {
        let Some((gram, correlations)) = &self.gram else { return self.draw_wide(precisions, sd, stream) };
        let size = precisions.len();
        let weight = 1.0 / (sd * sd);
        let mut matrix = scratch(size * size);
        matrix.iter_mut().zip(flat(gram)).for_each(|(entry, gram)| *entry = gram * weight);
        matrix
            .iter_mut()
            .step_by(size + 1)
            .zip(precisions)
            .for_each(|(entry, precision)| *entry += precision);
        let factor = Cholesky::in_place(&mut matrix, size)?;
        let mut drawn = (correlations * weight).into_raw_vec_and_offset().0;
        factor.solve_lower(&mut drawn);
        stream.add_normal(&mut drawn, 1.0);
        factor.solve_upper(&mut drawn);
        Some(drawn.into())
    }

    /// The same law through a system of one equation a row (Bhattacharya, Chakraborty and Mallick 2016).
    fn draw_wide(&self, precisions: &[f64], sd: f64, stream: &mut Stream) -> Option<Array1<f64>> {
        let rows = self.x.nrows();
        let sds = aview1(precisions).mapv(|precision| precision.sqrt().recip());
        let scaled = &self.x * &sds;
        let mut matrix = scratch(rows * rows);
        multiply(ArrayViewMut2::from_shape((rows, rows), &mut matrix).ok()?, scaled.view(), scaled.t());
        matrix.iter_mut().step_by(rows + 1).for_each(|entry| *entry += sd * sd);
        let from_prior = sds.mapv(|_| stream.normal());
        let mut residual = (&self.y - scaled.dot(&from_prior)).to_vec();
        residual.iter_mut().for_each(|residual| *residual -= sd * stream.normal());
        let factor = Cholesky::in_place(&mut matrix, rows)?;
        factor.solve(&mut residual);
        Some((from_prior + scaled.t().dot(&aview1(&residual))) * sds)
    }
}

impl Update for Arc<DenseGaussian> {
    fn apply(&self, Context { target, .. }: Context, chain: &mut Chain) {
        let sd = target.model.noise().expect("least squares has noise").sd / target.beta.sqrt();
        let stream = &mut chain.random.stream;
        let all_precisions = chain.blocks.read(PRECISIONS);
        let precisions: Vec<f64> = self.penalised.iter().map(|&column| all_precisions[column]).collect();
        // A matrix singular to rounding leaves the chain where it is, which the diagnostics will show.
        let Some(drawn) = self.draw(&precisions, sd, stream) else { return };
        let noise = self.free_on_y.mapv(|_| sd * stream.normal());
        let free = &self.free_on_y - self.free_on_x.dot(&drawn) + self.free_root.dot(&noise);
        let columns = self.penalised.iter().chain(&self.free);
        columns.zip(drawn.iter().chain(&free)).for_each(|(&column, &value)| chain.x[column] = value);
    }
}
