//! Removes the oversampling of a readout. The transforms are unitary, so white noise stays white and keeps its size.

use ndarray::{ArrayD, Axis};
use num_complex::Complex64;
use rustfft::FftPlanner;

/// The centred k-space of the middle `len` pixels along an axis.
pub(super) fn crop(kspace: ArrayD<Complex64>, axis: usize, len: usize) -> ArrayD<Complex64> {
    let whole = kspace.len_of(Axis(axis));
    if len >= whole {
        return kspace;
    }
    let mut planner = FftPlanner::new();
    let to_image = planner.plan_fft_inverse(whole);
    let to_kspace = planner.plan_fft_forward(len);
    let mut shape = kspace.shape().to_vec();
    shape[axis] = len;
    let mut cropped = ArrayD::zeros(shape);
    for (line, mut short) in kspace.lanes(Axis(axis)).into_iter().zip(cropped.lanes_mut(Axis(axis))) {
        let mut values = line.to_vec();
        values.rotate_left(whole / 2);
        to_image.process(&mut values);
        // Pixel 0 is the middle, so the rim lies halfway along.
        values.drain(len.div_ceil(2)..whole - len / 2);
        to_kspace.process(&mut values);
        values.rotate_right(len / 2);
        short.iter_mut().zip(values).for_each(|(to, value)| *to = value / ((whole * len) as f64).sqrt());
    }
    cropped
}
