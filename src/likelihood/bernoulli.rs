//! Two classes, 0 and 1, whose prediction z is the log odds: the loss is log(1 + eᶻ) − yz.

use super::Family;
use crate::math::random::Stream;
use crate::math::vector::exp_nonpositive;

/// Rows that share one logarithm.
const BLOCK: usize = 32;

#[derive(Clone, Copy)]
pub(crate) struct Bernoulli;

/// log(1 + eᶻ) = max(z, 0) + log(1 + e^−|z|). Returns the loss less that last log, and the log's argument.
#[inline(always)]
fn split_loss(z: &mut f64, class: f64) -> (f64, f64) {
    let tail = exp_nonpositive(-z.abs());
    let hinge = if *z > 0.0 { *z } else { 0.0 } - class * *z;
    let factor = 1.0 + tail;
    *z = if *z > 0.0 { 1.0 } else { tail } / factor - class;
    (hinge, factor)
}

impl Family for Bernoulli {
    #[inline(always)]
    fn loss_and_derivative(&self, predicted: &mut [f64], observed: &[f64]) -> f64 {
        let (blocks, rest) = predicted.as_chunks_mut::<BLOCK>();
        let (class_blocks, other_classes) = observed.as_chunks::<BLOCK>();
        let mut loss = 0.0;
        for (block, classes) in blocks.iter_mut().zip(class_blocks) {
            let mut hinges = [0.0; BLOCK];
            let mut factors = [0.0; BLOCK];
            for row in 0..BLOCK {
                (hinges[row], factors[row]) = split_loss(&mut block[row], classes[row]);
            }
            for half in [16, 8, 4, 2, 1] {
                for row in 0..half {
                    hinges[row] += hinges[row + half];
                    factors[row] *= factors[row + half];
                }
            }
            loss += hinges[0] + factors[0].ln();
        }
        for (z, &class) in rest.iter_mut().zip(other_classes) {
            let (hinge, factor) = split_loss(z, class);
            loss += hinge + factor.ln();
        }
        loss
    }

    fn curvature(&self) -> f64 {
        0.25
    }

    fn information(&self, predicted: f64, _observed: f64) -> f64 {
        self.mean(predicted) * self.mean(-predicted)
    }

    fn mean(&self, predicted: f64) -> f64 {
        1.0 / (1.0 + (-predicted).exp())
    }

    fn log_density(&self, predicted: f64, observed: f64) -> f64 {
        -self.loss_and_derivative(&mut [predicted], &[observed])
    }

    fn draw(&self, predicted: &mut [f64], stream: &mut Stream) {
        predicted.iter_mut().for_each(|z| *z = f64::from(stream.uniform() < self.mean(*z)));
    }
}
