//! A design matrix, cut into panels of rows that stay in cache while several particles use them.

use ndarray::ArrayView2;

use crate::math::dense::largest_eigenvalue;
use crate::math::scratch::scratch;
use crate::math::vector::vectorized;

pub(super) const HEIGHT: usize = 32;
const LANES: usize = 8;

/// One column of a panel, or one value for each of its rows.
pub(super) type Strip = [f64; HEIGHT];

/// A sum over rows, as a function of each row's linear predictor.
pub(super) trait Loss {
    /// Returns the panel's loss, and replaces each predictor by the loss's derivative in it.
    fn apply(predictors: &mut Strip, targets: &Strip) -> f64;
}

pub(super) struct Panels {
    /// Panel after panel, column after column. Rows of zeros fill the last.
    strips: Vec<Strip>,
    targets: Vec<Strip>,
    pub columns: usize,
    pub padding: usize,
}

impl Panels {
    pub(super) fn new(x: ArrayView2<f64>, y: &[f64]) -> Self {
        let (count, columns) = (y.len().div_ceil(HEIGHT), x.ncols());
        let (mut strips, mut targets) = (vec![[0.0; HEIGHT]; count * columns], vec![[0.0; HEIGHT]; count]);
        for ((row, column), &value) in x.indexed_iter() {
            strips[row / HEIGHT * columns + column][row % HEIGHT] = value;
        }
        targets.as_flattened_mut()[..y.len()].copy_from_slice(y);
        Self { strips, targets, columns, padding: count * HEIGHT - y.len() }
    }

    /// The loss and its gradient at each of several points.
    pub(super) fn evaluate<L: Loss>(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.evaluate_against::<L>(&self.targets, points, values, gradients);
    }

    fn evaluate_against<L: Loss>(
        &self,
        targets: &[Strip],
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) {
        let mut sums = scratch(LANES * points.len());
        sums.fill(0.0);
        values.fill(0.0);
        let sums = sums.as_chunks_mut::<LANES>().0;
        vectorized!(for (panel, targets) in self.strips.chunks_exact(self.columns).zip(targets) {
            let each = points.chunks_exact(self.columns).zip(sums.chunks_exact_mut(self.columns));
            for ((point, sums), value) in each.zip(values.iter_mut()) {
                let mut predictors = predict(panel, point);
                *value += L::apply(&mut predictors, targets);
                add_correlations(panel, &predictors, sums);
            }
        });
        gradients.iter_mut().zip(sums).for_each(|(gradient, lanes)| *gradient = lanes.iter().sum());
    }

    /// The largest eigenvalue of XᵀX.
    pub(super) fn norm_squared(&self) -> f64 {
        let zeros = vec![[0.0; HEIGHT]; self.targets.len()];
        largest_eigenvalue(self.columns, |x, out| {
            self.evaluate_against::<Squares>(&zeros, x, &mut [0.0], out)
        })
    }
}

#[inline(always)]
fn predict(panel: &[Strip], point: &[f64]) -> Strip {
    let mut predictors = [0.0; HEIGHT];
    for (strip, &coefficient) in panel.iter().zip(point) {
        for row in 0..HEIGHT {
            predictors[row] += strip[row] * coefficient;
        }
    }
    predictors
}

#[inline(always)]
fn add_correlations(panel: &[Strip], slopes: &Strip, sums: &mut [[f64; LANES]]) {
    for (strip, sum) in panel.iter().zip(sums) {
        let mut lanes = *sum;
        for first in (0..HEIGHT).step_by(LANES) {
            for lane in 0..LANES {
                lanes[lane] += strip[first + lane] * slopes[first + lane];
            }
        }
        *sum = lanes;
        // Without this the compiler vectorises across columns, with a gather for every load.
        std::hint::black_box(());
    }
}

/// Half the sum of squared residuals.
pub(super) struct Squares;

impl Loss for Squares {
    #[inline(always)]
    fn apply(predictors: &mut Strip, targets: &Strip) -> f64 {
        predictors.iter_mut().zip(targets).for_each(|(predictor, target)| *predictor -= target);
        crate::math::vector::sum_pairs(predictors, predictors, |a, b| a * b) / 2.0
    }
}
