//! Forward differences of an image, none across its border. Each plane gives those across, then those down.

use super::{Grid, Operator};
use crate::math::vector::vectorized;

#[derive(Clone, Copy)]
pub(crate) struct Differences(pub Grid);

impl Differences {
    /// ‖D‖² is at most this.
    pub(crate) const BOUND: f64 = 8.0;

    fn across_len(self) -> usize {
        self.0.rows * (self.0.columns - 1)
    }

    fn plane_len(self) -> usize {
        self.across_len() + (self.0.rows - 1) * self.0.columns
    }
}

impl Operator for Differences {
    fn input_len(&self) -> usize {
        self.0.len()
    }

    fn output_len(&self) -> usize {
        self.0.planes * self.plane_len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        #[inline(always)]
        fn subtract(values: &[f64], lag: usize, out: &mut [f64]) {
            for ((out, later), earlier) in out.iter_mut().zip(&values[lag..]).zip(values) {
                *out = later - earlier;
            }
        }
        let columns = self.0.columns;
        vectorized!(for (plane, image) in x.chunks_exact(self.0.pixels()).enumerate() {
            let (across, down) = y[plane * self.plane_len()..].split_at_mut(self.across_len());
            for (index, row) in image.chunks_exact(columns).enumerate() {
                subtract(row, 1, &mut across[index * (columns - 1)..]);
            }
            subtract(image, columns, down);
        });
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        #[inline(always)]
        fn spread(differences: &[f64], lag: usize, out: &mut [f64]) {
            let len = out.len() - lag;
            out[lag..].iter_mut().zip(differences).for_each(|(out, difference)| *out += difference);
            out[..len].iter_mut().zip(differences).for_each(|(out, difference)| *out -= difference);
        }
        let columns = self.0.columns;
        x.fill(0.0);
        vectorized!(for (plane, image) in x.chunks_exact_mut(self.0.pixels()).enumerate() {
            let (across, down) = y[plane * self.plane_len()..].split_at(self.across_len());
            for (index, row) in image.chunks_exact_mut(columns).enumerate() {
                spread(&across[index * (columns - 1)..], 1, row);
            }
            spread(down, columns, image);
        });
    }
}
