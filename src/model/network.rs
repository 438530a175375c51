//! A ReLU network for regression: f is half the mean squared error on standardised rows.
//!
//! The unknown holds, layer after layer, a matrix of (inputs + 1, outputs) whose last row is the biases.
//! The passes run in single precision.

use std::cell::RefCell;
use std::ops::Range;

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};
use serde::{Deserialize, Serialize};

use super::{Minibatches, Model, Modes};
use crate::math::dense::{largest_eigenvalue, multiply};
use crate::math::random::Stream;
use crate::math::vector::vectorized;

/// Rows in one pass when all of them are wanted.
const BLOCK: usize = 256;
/// Rows of a fold that are enough to measure its error by.
const MOST_HELD_OUT: usize = 1024;

/// The widths, from the inputs to the one output.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Layers(Vec<usize>);

/// One thread's buffers. An activation is (units + 1, rows), with ones in its last line.
#[derive(Default)]
struct Workspace {
    weights: Vec<f32>,
    activations: Vec<Vec<f32>>,
    errors: [Vec<f32>; 2],
    gradients: Vec<f32>,
}

thread_local!(static WORKSPACE: RefCell<Workspace> = RefCell::default());

fn matrix(values: &[f32], shape: (usize, usize)) -> ArrayView2<'_, f32> {
    ArrayView2::from_shape(shape, &values[..shape.0 * shape.1]).expect("the length was just cut")
}

fn resized(values: &mut Vec<f32>, shape: (usize, usize)) -> ArrayViewMut2<'_, f32> {
    values.resize(shape.0 * shape.1, 0.0);
    ArrayViewMut2::from_shape(shape, values).expect("the length was just set")
}

impl Layers {
    pub(crate) fn new(inputs: usize, hidden: &[usize]) -> Self {
        Self([&[inputs], hidden, &[1]].concat())
    }

    pub(crate) fn weight_count(&self) -> usize {
        self.shapes().map(|(rows, columns)| rows * columns).sum()
    }

    fn shapes(&self) -> impl DoubleEndedIterator<Item = (usize, usize)> + ExactSizeIterator {
        self.0.windows(2).map(|pair| (pair[0] + 1, pair[1]))
    }

    /// The network's output for each row of `x`.
    pub(crate) fn outputs(&self, weights: &[f64], x: ArrayView2<f64>) -> Vec<f64> {
        WORKSPACE.with_borrow_mut(|work| {
            let outputs = self.forward(work, weights, x.nrows(), |row, input| x[[row, input]] as f32);
            outputs.iter().map(|&output| f64::from(output)).collect()
        })
    }

    fn forward<'a>(
        &self,
        work: &'a mut Workspace,
        weights: &[f64],
        rows: usize,
        input: impl Fn(usize, usize) -> f32,
    ) -> &'a [f32] {
        work.weights.resize(weights.len(), 0.0);
        // Shrinkage drives unused weights towards zero, and subnormal products are slow.
        vectorized!(for (to, &from) in work.weights.iter_mut().zip(weights) {
            *to = if from.abs() < 1e-12 { 0.0 } else { from as f32 };
        });
        work.activations.resize(self.0.len(), Vec::new());
        for (activation, &units) in work.activations.iter_mut().zip(&self.0) {
            resized(activation, (units + 1, rows)).row_mut(units).fill(1.0);
        }
        for (unit, line) in work.activations[0].chunks_exact_mut(rows).take(self.0[0]).enumerate() {
            line.iter_mut().enumerate().for_each(|(row, value)| *value = input(row, unit));
        }
        let mut remaining = &work.weights[..];
        for (layer, (inputs, outputs)) in self.shapes().enumerate() {
            let [below, above] = work.activations.get_disjoint_mut([layer, layer + 1]).expect("two layers");
            let sums = resized(above, (outputs + 1, rows)).slice_move(s![..outputs, ..]);
            multiply(sums, matrix(remaining, (inputs, outputs)).t(), matrix(below, (inputs, rows)));
            if layer + 2 < self.0.len() {
                vectorized!(for sum in above.iter_mut() {
                    *sum = if *sum < 0.0 { 0.0 } else { *sum };
                });
            }
            remaining = &remaining[inputs * outputs..];
        }
        &work.activations[self.0.len() - 1][..rows]
    }

    /// Adds to `gradient` what follows from the output errors in `work.errors[0]`.
    fn backward(&self, work: &mut Workspace, gradient: &mut [f64]) {
        let rows = work.errors[0].len();
        let mut end = gradient.len();
        for (layer, (inputs, outputs)) in self.shapes().enumerate().rev() {
            let start = end - inputs * outputs;
            let [above, below] = &mut work.errors;
            let activations = &work.activations[layer];
            let errors = matrix(above, (outputs, rows));
            multiply(
                resized(&mut work.gradients, (inputs, outputs)),
                matrix(activations, (inputs, rows)),
                errors.t(),
            );
            vectorized!(for (total, &part) in gradient[start..end].iter_mut().zip(&work.gradients) {
                *total += f64::from(part);
            });
            if layer > 0 {
                let weights = matrix(&work.weights[start..], (inputs - 1, outputs));
                multiply(resized(below, (inputs - 1, rows)), weights, errors);
                vectorized!(for (error, &activation) in below.iter_mut().zip(activations) {
                    *error = if activation > 0.0 { *error } else { 0.0 };
                });
                work.errors.swap(0, 1);
            }
            end = start;
        }
    }
}

pub(crate) struct Network {
    layers: Layers,
    x: Array2<f32>,
    y: Vec<f64>,
    batch: usize,
    folds: usize,
    curvature: f64,
}

impl Network {
    /// `x` and `y` are standardised. Each of the `folds` is a run of rows, so they should come shuffled.
    pub(crate) fn new(layers: Layers, x: ArrayView2<f64>, y: Vec<f64>, batch: usize, folds: usize) -> Self {
        let covariance = |v: &[f64], out: &mut [f64]| {
            out.copy_from_slice(&(x.t().dot(&x.dot(&ndarray::aview1(v))) / y.len() as f64).to_vec());
        };
        // Not a bound, as a network has none. A step of 0.1 trains until the inputs overlap this much.
        let curvature = (largest_eigenvalue(x.ncols(), covariance) / 8.0).max(1.0);
        Self { layers, x: x.mapv(|value| value as f32), batch, folds, y, curvature }
    }

    fn left_out(&self, particle: usize) -> Range<usize> {
        let len = self.y.len().checked_div(self.folds).unwrap_or(0);
        let first = particle % self.folds.max(1) * len;
        first..first + len
    }

    fn errors(&self, work: &mut Workspace, weights: &[f64], rows: &[usize]) -> Vec<f64> {
        let outputs = self.layers.forward(work, weights, rows.len(), |row, input| self.x[[rows[row], input]]);
        outputs.iter().zip(rows).map(|(&out, &row)| f64::from(out) - self.y[row]).collect()
    }

    /// These rows' share of f and of its gradient, when `total` rows make the mean.
    fn add_rows(&self, weights: &[f64], rows: &[usize], total: usize, gradient: Option<&mut [f64]>) -> f64 {
        WORKSPACE.with_borrow_mut(|work| {
            let residuals = self.errors(work, weights, rows);
            if let Some(gradient) = gradient {
                work.errors[0].clear();
                work.errors[0].extend(residuals.iter().map(|residual| (residual / total as f64) as f32));
                self.layers.backward(work, gradient);
            }
            residuals.iter().map(|residual| residual * residual).sum::<f64>() / (2 * total) as f64
        })
    }

    fn over_all_rows(&self, weights: &[f64], mut gradient: Option<&mut [f64]>) -> f64 {
        let rows: Vec<usize> = (0..self.y.len()).collect();
        rows.chunks(BLOCK)
            .map(|block| self.add_rows(weights, block, rows.len(), gradient.as_deref_mut()))
            .sum()
    }
}

impl Minibatches for Network {
    fn estimate(&self, particle: usize, x: &[f64], stream: &mut Stream, gradient: &mut [f64]) -> f64 {
        let left_out = self.left_out(particle);
        let available = self.y.len() - left_out.len();
        let mut rows = stream.choose(available, self.batch.min(available));
        rows.iter_mut().filter(|row| **row >= left_out.start).for_each(|row| *row += left_out.len());
        gradient.fill(0.0);
        self.add_rows(x, &rows, rows.len(), Some(gradient))
    }

    fn folds(&self) -> usize {
        self.folds
    }

    fn held_out_errors(&self, particle: usize, x: &[f64]) -> Vec<f64> {
        let rows: Vec<usize> = self.left_out(particle).take(MOST_HELD_OUT).collect();
        WORKSPACE.with_borrow_mut(|work| {
            rows.chunks(BLOCK).flat_map(|block| self.errors(work, x, block)).collect()
        })
    }
}

impl Model for Network {
    fn dimension(&self) -> usize {
        self.layers.weight_count()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        self.over_all_rows(x, Some(gradient))
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.over_all_rows(x, None)
    }

    fn curvature(&self) -> f64 {
        self.curvature
    }

    fn modes(&self) -> Modes {
        Modes::Countless
    }

    fn obstacle_to_refinement(&self) -> Option<&'static str> {
        Some("a network's posterior has far too many modes for an exact kernel to explore")
    }

    fn minibatches(&self) -> Option<&dyn Minibatches> {
        Some(self)
    }

    /// Variance 1/fan-in, and a last layer near zero so that the first steps are small.
    fn draw_start(&self, stream: &mut Stream, mut x: &mut [f64]) {
        x.fill(0.0);
        for (inputs, outputs) in self.layers.shapes() {
            let layer = x.split_off_mut(..inputs * outputs).expect("one weight a coordinate");
            stream.add_normal(layer, if x.is_empty() { 0.3 } else { 1.0 } / (inputs as f64).sqrt());
        }
    }
}
