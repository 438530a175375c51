//! Dense products on one thread, from `gemm`, and the norm of a map.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, LinalgScalar, aview1, s};

use super::random::{Purpose, Stream};
use super::vector::{dot, scale};

/// The element types that `gemm` serves.
pub(crate) trait Float: LinalgScalar {}
impl Float for f32 {}
impl Float for f64 {}

/// out ← a·b.
pub(crate) fn multiply<T: Float>(out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    product_into(out, a, b, false);
}

/// out ← out + a·b.
pub(crate) fn multiply_add<T: Float>(out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>) {
    product_into(out, a, b, true);
}

pub(crate) fn product(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    let mut out = Array2::zeros((a.nrows(), b.ncols()));
    multiply(out.view_mut(), a, b);
    out
}

/// A·diag(weights)·Aᵀ. Only the blocks on and above the diagonal are multiplied out.
pub(crate) fn weighted_gram(a: ArrayView2<f64>, weights: &[f64]) -> Array2<f64> {
    const STRETCH: usize = 256;
    let size = a.nrows();
    let band = size.div_ceil(4).max(48);
    let mut gram = Array2::zeros((size, size));
    for (part, weights) in a.axis_chunks_iter(Axis(1), STRETCH).zip(weights.chunks(STRETCH)) {
        let weighted = &part * &aview1(weights);
        for first in (0..size).step_by(band) {
            let end = (first + band).min(size);
            let out = gram.slice_mut(s![first..end, first..]);
            multiply_add(out, weighted.slice(s![first..end, ..]), part.slice(s![first.., ..]).t());
        }
    }
    for row in 0..size {
        (0..row).for_each(|column| gram[[row, column]] = gram[[column, row]]);
    }
    gram
}

fn product_into<T: Float>(mut out: ArrayViewMut2<T>, a: ArrayView2<T>, b: ArrayView2<T>, add: bool) {
    let (m, n) = out.dim();
    let k = a.ncols();
    assert!(a.nrows() == m && b.dim() == (k, n));
    let [out_steps, a_steps, b_steps] = [out.strides(), a.strides(), b.strides()].map(|s| [s[0], s[1]]);
    // SAFETY: the pointers and strides are those of live views whose shapes were just checked, and `out`
    // is borrowed mutably, so it overlaps neither factor.
    unsafe {
        gemm::gemm(
            m,
            n,
            k,
            out.as_mut_ptr(),
            out_steps[1],
            out_steps[0],
            add,
            a.as_ptr(),
            a_steps[1],
            a_steps[0],
            b.as_ptr(),
            b_steps[1],
            b_steps[0],
            T::one(),
            T::one(),
            false,
            false,
            false,
            gemm::Parallelism::None,
        );
    }
}

/// The largest eigenvalue, in size, of a symmetric map, by power iteration.
pub(crate) fn largest_eigenvalue(len: usize, mut apply: impl FnMut(&[f64], &mut [f64])) -> f64 {
    let mut vector = vec![0.0; len];
    let mut image = vec![0.0; len];
    let mut estimate = 0.0;
    Stream::new(0, Purpose::Probe, 0, 0).fill_normal(&mut image);
    for round in 0..60 {
        let norm = dot(&image, &image).sqrt();
        let settled = round > 8 && (norm - estimate).abs() <= 1e-5 * norm;
        estimate = norm;
        if settled || !norm.is_normal() {
            break;
        }
        vector.copy_from_slice(&image);
        scale(&mut vector, 1.0 / norm);
        apply(&vector, &mut image);
    }
    estimate
}
