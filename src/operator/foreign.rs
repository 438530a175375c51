//! A host program's own operator, of which nothing is believed until it has been probed.

use std::sync::Arc;

use super::Operator;
use crate::math::dense::largest_eigenvalue;
use crate::math::random::{Purpose, Stream};
use crate::math::scratch::scratch;
use crate::math::vector::{all_finite, dot, largest};

/// Of the adjoint test. Single precision passes.
const TOLERANCE: f64 = 1e-3;
/// Power iteration approaches the norm from below.
const MARGIN: f64 = 1.05;

/// A real matrix that can only be multiplied by.
pub trait LinearMap: Send + Sync {
    /// Rows and columns.
    fn shape(&self) -> [usize; 2];

    /// y ← Ax.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// x ← Aᵀy.
    fn adjoint(&self, y: &[f64], x: &mut [f64]);
}

#[derive(Clone)]
pub(crate) struct Foreign {
    map: Arc<dyn LinearMap>,
    bound: f64,
    /// Whether no probe has met a negative entry.
    pub is_positive: bool,
    /// The mean of its rows' sums.
    pub throughput: f64,
}

fn image_of(map: &dyn LinearMap, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; map.shape()[0]];
    map.apply(x, &mut y);
    y
}

/// Compares ⟨Ax, y⟩ with ⟨x, Aᵀy⟩. For random vectors each is about as large as ‖Ax‖.
fn test_adjoint(map: &dyn LinearMap, stream: &mut Stream) -> Result<(), String> {
    let [mut y, mut x] = map.shape().map(|len| vec![0.0; len]);
    stream.fill_normal(&mut x);
    stream.fill_normal(&mut y);
    let mut back = vec![0.0; x.len()];
    let forth = image_of(map, &x);
    map.adjoint(&y, &mut back);
    if !all_finite(&forth) || !all_finite(&back) {
        return Err("gives values that are not finite; mend its matvec and rmatvec".into());
    }
    let [left, right] = [dot(&forth, &y), dot(&x, &back)];
    if (left - right).abs() <= TOLERANCE * dot(&forth, &forth).sqrt() {
        return Ok(());
    }
    Err(format!(
        "fails the adjoint test: <Ax, y> = {left:.5e} but <x, A'y> = {right:.5e} for random x and y; \
         make matvec linear and rmatvec its exact transpose, with the same scaling and no filter"
    ))
}

impl Foreign {
    /// Fails with words that go on from the operator's name.
    pub(crate) fn probed(map: Arc<dyn LinearMap>) -> Result<Self, String> {
        let [rows, columns] = map.shape();
        let mut stream = Stream::new(0, Purpose::Probe, 0, 0);
        (0..4).try_for_each(|_| test_adjoint(&*map, &mut stream))?;
        let is_positive = (0..16).all(|_| {
            let mut point = vec![0.0; columns];
            point[stream.below(columns)] = 1.0;
            let column = image_of(&*map, &point);
            let rounding = 1e-6 * largest(&column);
            column.iter().all(|&entry| entry >= -rounding)
        });
        let throughput = image_of(&*map, &vec![1.0; columns]).iter().sum::<f64>() / rows as f64;
        let norm_squared = largest_eigenvalue(columns, |x, out| {
            let mut y = scratch(rows);
            map.apply(x, &mut y);
            map.adjoint(&y, out);
        });
        Ok(Self { map, bound: MARGIN * norm_squared, is_positive, throughput })
    }
}

impl Operator for Foreign {
    fn input_len(&self) -> usize {
        self.map.shape()[1]
    }

    fn output_len(&self) -> usize {
        self.map.shape()[0]
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.map.apply(x, y);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.map.adjoint(y, x);
    }

    fn norm_bound(&self) -> f64 {
        self.bound
    }
}
