//! Dense factorisations from `faer`. Each runs on the calling thread, so its bits never depend on the thread count.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::{Mat, MatMut, Par};
use ndarray::{Array2, ArrayView2};

use super::dense::product;
use super::vector::{sum_pairs, vectorized};

fn by_columns(matrix: ArrayView2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]])
}

/// The square upper triangle R with RᵀR = AᵀA, of a matrix that has no more columns than rows.
pub(crate) fn triangular_factor(matrix: ArrayView2<f64>) -> Array2<f64> {
    let (rows, columns) = matrix.dim();
    let block = qr::recommended_block_size::<f64>(rows, columns);
    let mut factor = by_columns(matrix);
    let mut reflections = Mat::zeros(block, columns);
    let room = qr::qr_in_place_scratch::<f64>(rows, columns, block, Par::Seq, Default::default());
    let mut room = MemBuffer::new(room);
    let stack = MemStack::new(&mut room);
    qr::qr_in_place(factor.as_mut(), reflections.as_mut(), Par::Seq, stack, Default::default());
    let upper = |(row, column): (usize, usize)| if row <= column { factor[(row, column)] } else { 0.0 };
    Array2::from_shape_fn((columns, columns), upper)
}

/// A power of a symmetric matrix. `None` unless every eigenvalue is above `floor` times the largest.
pub(crate) fn symmetric_power(matrix: &Array2<f64>, power: f64, floor: f64) -> Option<Array2<f64>> {
    symmetric_map(matrix, |value, largest| if value > floor * largest { value.powf(power) } else { f64::NAN })
}

/// A symmetric matrix with each eigenvalue replaced. `map` is also given the largest, and may refuse with NaN.
pub(crate) fn symmetric_map(matrix: &Array2<f64>, map: impl Fn(f64, f64) -> f64) -> Option<Array2<f64>> {
    let size = matrix.nrows();
    if size == 0 {
        return Some(matrix.clone());
    }
    if !matrix.iter().all(|value| value.is_finite()) {
        return None;
    }
    let mut values = Diag::zeros(size);
    let mut vectors = Mat::zeros(size, size);
    let room =
        evd::self_adjoint_evd_scratch::<f64>(size, ComputeEigenvectors::Yes, Par::Seq, Default::default());
    evd::self_adjoint_evd(
        by_columns(matrix.view()).as_ref(),
        values.as_mut(),
        Some(vectors.as_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(room)),
        Default::default(),
    )
    .ok()?;
    let mapped = ndarray::Array1::from_shape_fn(size, |index| map(values[index], values[size - 1]));
    (!mapped.iter().any(|value| value.is_nan())).then(|| {
        let vectors = Array2::from_shape_fn((size, size), |at| vectors[at]);
        product((&vectors * &mapped).view(), vectors.t())
    })
}

/// Up to this size plain loops beat the library's blocking.
const SMALL: usize = 40;

/// Cholesky's method, column by column. False if a pivot is not positive.
#[inline(always)]
fn factor_small(matrix: &mut [f64], size: usize) -> bool {
    for column in 0..size {
        let (done, rest) = matrix.split_at_mut(column * size);
        let own = &mut rest[column..size];
        let mut fours = done.chunks_exact(4 * size);
        for four in &mut fours {
            let [a, b, c, d] = [0, 1, 2, 3].map(|earlier| &four[earlier * size + column..][..own.len()]);
            for (row, entry) in own.iter_mut().enumerate() {
                *entry -= (a[0] * a[row] + b[0] * b[row]) + (c[0] * c[row] + d[0] * d[row]);
            }
        }
        for earlier in fours.remainder().chunks_exact(size).map(|earlier| &earlier[column..]) {
            own.iter_mut().zip(earlier).for_each(|(entry, other)| *entry -= earlier[0] * other);
        }
        if !(own[0] > 0.0 && own[0].is_finite()) {
            return false;
        }
        let shrink = own[0].sqrt().recip();
        own.iter_mut().for_each(|entry| *entry *= shrink);
    }
    true
}

/// The factor L of a positive definite LLᵀ, stored by columns in the matrix's own place.
pub(crate) struct Cholesky<'a> {
    columns: &'a [f64],
    size: usize,
}

impl<'a> Cholesky<'a> {
    /// `None` if the symmetric `matrix` is singular to rounding.
    pub(crate) fn in_place(matrix: &'a mut [f64], size: usize) -> Option<Self> {
        if size <= SMALL {
            return vectorized!(factor_small(matrix, size)).then_some(Self { columns: matrix, size });
        }
        let mut room =
            MemBuffer::new(llt::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let view = MatMut::from_column_major_slice_mut(matrix, size, size);
        llt::cholesky_in_place(
            view,
            Default::default(),
            Par::Seq,
            MemStack::new(&mut room),
            Default::default(),
        )
        .ok()?;
        Some(Self { columns: matrix, size })
    }

    /// From what [`Self::in_place`] left in a matrix.
    pub(crate) fn stored(columns: &'a [f64], size: usize) -> Self {
        Self { columns, size }
    }

    /// Of LLᵀ.
    pub(crate) fn log_determinant(&self) -> f64 {
        2.0 * self.columns.iter().step_by(self.size + 1).map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// b ← (LLᵀ)⁻¹b.
    pub(crate) fn solve(&self, b: &mut [f64]) {
        self.solve_lower(b);
        self.solve_upper(b);
    }

    /// The diagonal entry of a column, and those below it.
    #[inline(always)]
    fn column(&self, column: usize) -> (f64, &[f64]) {
        let entries = &self.columns[column * self.size..][..self.size];
        (entries[column], &entries[column + 1..])
    }

    /// b ← L⁻¹b.
    pub(crate) fn solve_lower(&self, b: &mut [f64]) {
        vectorized!(for column in 0..self.size {
            let (pivot, below) = self.column(column);
            let solved = b[column] / pivot;
            b[column] = solved;
            b[column + 1..].iter_mut().zip(below).for_each(|(b, entry)| *b -= entry * solved);
        });
    }

    /// b ← L⁻ᵀb.
    pub(crate) fn solve_upper(&self, b: &mut [f64]) {
        vectorized!(for column in (0..self.size).rev() {
            let (pivot, below) = self.column(column);
            b[column] = (b[column] - sum_pairs(below, &b[column + 1..], |entry, b| entry * b)) / pivot;
        });
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, aview1};

    use super::*;
    use crate::math::random::test_normals;
    use crate::math::rows::flat;
    use crate::reference::largest_difference;

    fn random(rows: usize, columns: usize) -> Array2<f64> {
        Array2::from_shape_vec((rows, columns), test_normals(1, rows * columns)).unwrap()
    }

    fn gram(matrix: &Array2<f64>) -> Array2<f64> {
        product(matrix.t(), matrix.view())
    }

    #[test]
    fn the_triangular_factor_keeps_the_gram_matrix_of_empty_and_repeated_columns_too() {
        for (rows, columns) in [(9, 5), (300, 70), (3000, 130)] {
            let mut matrix = random(rows, columns);
            matrix.column_mut(1).fill(0.0);
            let first = matrix.column(0).to_owned();
            matrix.column_mut(3).assign(&first);
            let difference = largest_difference(&gram(&triangular_factor(matrix.view())), &gram(&matrix));
            assert!(difference < 1e-12 * rows as f64, "{rows} × {columns}: {difference}");
        }
    }

    #[test]
    fn a_root_squares_to_its_matrix_and_a_singular_matrix_has_no_inverse() {
        let matrix = gram(&random(200, 150));
        let root = symmetric_power(&matrix, 0.5, 0.0).unwrap();
        assert!(largest_difference(&root.dot(&root), &matrix) < 1e-9);
        assert!(symmetric_power(&gram(&random(3, 5)), -1.0, 1e-13).is_none());
    }

    #[test]
    fn cholesky_solves_with_the_same_bits_at_any_alignment() {
        for size in [0, 1, 7, 50, 203] {
            let matrix = gram(&random(2 * size, size));
            let truth = Array1::from(test_normals(2, size));
            let solve = |offset: usize| {
                let mut storage = [&vec![0.0; offset], flat(&matrix)].concat();
                let mut solution = matrix.dot(&truth).to_vec();
                let factor = Cholesky::in_place(&mut storage[offset..], size).unwrap();
                factor.solve_lower(&mut solution);
                factor.solve_upper(&mut solution);
                solution
            };
            assert!((&aview1(&solve(0)) - &truth).iter().all(|error| error.abs() < 1e-10));
            (1..8).for_each(|offset| assert_eq!(solve(offset), solve(0)));
        }
    }
}
