//! A real picture as a window on a larger scene, whose margins are sampled too and never shown.

use crate::operator::Space;

/// All go by rows, then columns.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub shape: [usize; 2],
    /// The margins' widths.
    pub before: [usize; 2],
    pub after: [usize; 2],
}

impl Frame {
    pub(crate) fn scene(&self) -> Space {
        let [rows, columns] = [0, 1].map(|axis| self.before[axis] + self.shape[axis] + self.after[axis]);
        Space::image(rows, columns)
    }

    /// Where a pixel of the picture lies in the scene.
    pub(crate) fn place(&self, pixel: usize) -> usize {
        let width = self.before[1] + self.shape[1] + self.after[1];
        (self.before[0] + pixel / self.shape[1]) * width + self.before[1] + pixel % self.shape[1]
    }

    pub(crate) fn crop(&self, scene: &[f64], picture: &mut [f64]) {
        for (row, values) in picture.chunks_exact_mut(self.shape[1]).enumerate() {
            values.copy_from_slice(&scene[self.place(row * self.shape[1])..][..values.len()]);
        }
    }

    /// The scene that repeats the picture's outermost pixels.
    pub(crate) fn extend<T: Copy>(&self, picture: &[T]) -> Vec<T> {
        let scene = self.scene();
        let nearest =
            |axis: usize, index: usize| index.saturating_sub(self.before[axis]).min(self.shape[axis] - 1);
        let value = |point: usize| {
            picture[nearest(0, point / scene.columns()) * self.shape[1] + nearest(1, point % scene.columns())]
        };
        (0..scene.points()).map(value).collect()
    }
}
