//! A rough picture to start from, with no holes, spikes or lone photons.

use ndarray::{Array2, ArrayView2, s};

use crate::math::stats::median;

/// Each pixel's mean over the smallest square around it whose measured values are enough, by their sum.
pub(super) fn box_means(picture: ArrayView2<f64>, is_enough: impl Fn(f64, f64) -> bool) -> Array2<f64> {
    let (rows, columns) = picture.dim();
    // Summed-area tables of the count and the values.
    let mut sums = Array2::from_elem((rows + 1, columns + 1), [0.0; 2]);
    for ((row, column), &value) in picture.indexed_iter() {
        let own = if value.is_nan() { [0.0; 2] } else { [1.0, value] };
        let [above, left, corner] = [sums[[row, column + 1]], sums[[row + 1, column]], sums[[row, column]]];
        sums[[row + 1, column + 1]] = [0, 1].map(|part| own[part] + above[part] + left[part] - corner[part]);
    }
    Array2::from_shape_fn((rows, columns), |(row, column)| {
        let mut reach = 0;
        loop {
            let [top, left] = [row, column].map(|at| at.saturating_sub(reach));
            let [bottom, right] = [(row + reach + 1).min(rows), (column + reach + 1).min(columns)];
            let [count, total] = [0, 1].map(|part| {
                sums[[bottom, right]][part] - sums[[top, right]][part] - sums[[bottom, left]][part]
                    + sums[[top, left]][part]
            });
            if reach >= rows.max(columns) || (count > 0.0 && is_enough(count, total)) {
                return total / count;
            }
            reach += 1 + reach / 4;
        }
    })
}

/// Of the measured pixels in each 3 × 3 square.
pub(super) fn medians(picture: ArrayView2<f64>) -> Array2<f64> {
    let span = |at: usize, len: usize| at.saturating_sub(1)..(at + 2).min(len);
    Array2::from_shape_fn(picture.dim(), |(row, column)| {
        let square = picture.slice(s![span(row, picture.nrows()), span(column, picture.ncols())]);
        median(square.iter().copied().filter(|value| !value.is_nan()))
    })
}
