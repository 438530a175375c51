//! A design matrix, cut into panels of rows that stay in cache while several particles use them.

use super::Rows;
use crate::likelihood::{Family, Gaussian};
use crate::math::dense::largest_eigenvalue;
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;

const HEIGHT: usize = 32;
const LANES: usize = 8;

/// One column of a panel, or one value for each of its rows.
type Strip = [f64; HEIGHT];

pub(super) struct Panels {
    /// Panel after panel, column after column. Rows of zeros fill the last.
    strips: Vec<Strip>,
    targets: Vec<Strip>,
    weights: Option<Vec<Strip>>,
    offsets: Option<Vec<Strip>>,
    pub columns: usize,
    padding: usize,
}

impl Panels {
    pub(super) fn new(Rows { x, y, weights, offsets }: &Rows) -> Self {
        let count = y.len().div_ceil(HEIGHT);
        let columns = x.ncols();
        let mut strips = vec![[0.0; HEIGHT]; count * columns];
        for ((row, column), &value) in x.indexed_iter() {
            strips[row / HEIGHT * columns + column][row % HEIGHT] = value;
        }
        let in_strips = |values: &Vec<f64>| {
            let mut strips = vec![[0.0; HEIGHT]; count];
            strips.as_flattened_mut()[..values.len()].copy_from_slice(values);
            strips
        };
        // Rows of weight 0 add no loss.
        let padding = if weights.is_some() { 0 } else { count * HEIGHT - y.len() };
        let [weights, offsets] = [weights, offsets].map(|values| values.as_ref().map(in_strips));
        Self { strips, targets: in_strips(y), weights, offsets, columns, padding }
    }

    /// The loss and its gradient at each of several points.
    pub(super) fn evaluate(
        &self,
        family: &impl Family,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) {
        self.evaluate_against(family, &self.targets, self.offsets.as_deref(), points, values, gradients);
        let of_padding = self.padding as f64 * family.loss_and_derivative(&mut [0.0], &[0.0]);
        values.iter_mut().for_each(|value| *value -= of_padding);
    }

    fn evaluate_against(
        &self,
        family: &impl Family,
        targets: &[Strip],
        offsets: Option<&[Strip]>,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) {
        let mut sums = scratch(LANES * points.len());
        sums.fill(0.0);
        values.fill(0.0);
        let sums = sums.as_chunks_mut::<LANES>().0;
        vectorized!(for (index, (panel, targets)) in
            self.strips.chunks_exact(self.columns).zip(targets).enumerate()
        {
            let each = points.chunks_exact(self.columns).zip(sums.chunks_exact_mut(self.columns));
            for ((point, sums), value) in each.zip(values.iter_mut()) {
                let mut predictors =
                    predict(panel, point, offsets.map_or([0.0; HEIGHT], |offsets| offsets[index]));
                let weights = self.weights.as_ref().map(|weights| &weights[index][..]);
                *value += weighted_loss(family, &mut predictors, targets, weights);
                add_correlations(panel, &predictors, sums);
            }
        });
        gradients.iter_mut().zip(sums).for_each(|(gradient, lanes)| *gradient = lanes.iter().sum());
    }

    /// The largest eigenvalue of XᵀWX, for the weights W.
    pub(super) fn norm_squared(&self) -> f64 {
        let zeros = vec![[0.0; HEIGHT]; self.targets.len()];
        largest_eigenvalue(self.columns, |x, out| {
            self.evaluate_against(&Gaussian { sd: 1.0 }, &zeros, None, x, &mut [0.0], out)
        })
    }
}

#[inline(always)]
fn predict(panel: &[Strip], point: &[f64], mut predictors: Strip) -> Strip {
    for (strip, &coefficient) in panel.iter().zip(point) {
        for row in 0..HEIGHT {
            predictors[row] += strip[row] * coefficient;
        }
    }
    predictors
}

#[inline(always)]
fn add_correlations(panel: &[Strip], derivatives: &Strip, sums: &mut [[f64; LANES]]) {
    for (strip, sum) in panel.iter().zip(sums) {
        let mut lanes = *sum;
        for first in (0..HEIGHT).step_by(LANES) {
            for lane in 0..LANES {
                lanes[lane] += strip[first + lane] * derivatives[first + lane];
            }
        }
        *sum = lanes;
        // Without this the compiler vectorises across columns, with a gather for every load.
        std::hint::black_box(());
    }
}

/// As [`Family::loss_and_derivative`], with each row's share times its weight.
#[inline(always)]
pub(super) fn weighted_loss(
    family: &impl Family,
    predicted: &mut [f64],
    observed: &[f64],
    weights: Option<&[f64]>,
) -> f64 {
    let Some(weights) = weights else { return family.loss_and_derivative(predicted, observed) };
    let mut loss = 0.0;
    for ((predicted, observed), weight) in
        predicted.chunks_exact_mut(1).zip(observed.chunks_exact(1)).zip(weights)
    {
        loss += weight * family.loss_and_derivative(predicted, observed);
        predicted[0] *= weight;
    }
    loss
}
