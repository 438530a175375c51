//! A picture or a volume as a window on a larger scene, whose margins are sampled too and never shown.

use std::sync::Arc;

use crate::operator::{Space, ravel, unravel};

#[derive(Clone)]
pub(crate) struct Frame {
    pub picture: Space,
    /// The margins' widths, in depth, rows and columns.
    pub before: [usize; 3],
    pub after: [usize; 3],
    /// Present if a second image follows the first in the scene: where it adds to the first's magnitude.
    pub overlay: Option<Arc<Vec<bool>>>,
}

impl Frame {
    /// In the middle of a `whole` image, so that both have the same pixel at half their sides.
    pub(crate) fn centred(picture: Space, whole: &Space) -> Self {
        let [inner, outer] = [picture.sides(), whole.sides()];
        let before = [0, 1, 2].map(|axis| outer[axis] / 2 - inner[axis] / 2);
        let after = [0, 1, 2].map(|axis| outer[axis] - inner[axis] - before[axis]);
        Self { picture, before, after, overlay: None }
    }

    /// Of one image with its margins.
    fn sides(&self) -> [usize; 3] {
        let inner = self.picture.sides();
        [0, 1, 2].map(|axis| self.before[axis] + inner[axis] + self.after[axis])
    }

    pub(crate) fn scene(&self) -> Space {
        let mut extents = self.sides()[3 - self.picture.rank()..].to_vec();
        extents[0] *= 1 + usize::from(self.overlay.is_some());
        Space::spatial(&extents).complex(self.picture.is_complex())
    }

    /// Where each pixel of the picture lies in the scene.
    pub(crate) fn places(&self) -> impl Fn(usize) -> usize + use<> {
        let [inner, outer, before] = [self.picture.sides(), self.sides(), self.before];
        move |pixel| {
            let index = unravel(pixel, inner);
            ravel([0, 1, 2].map(|axis| before[axis] + index[axis]), outer)
        }
    }

    /// From the scene's planes to the picture as users see it.
    pub(crate) fn crop(&self, scene: &[f64], picture: &mut [f64]) {
        let parts = self.picture.parts();
        let columns = self.picture.columns();
        let points = scene.len() / parts;
        let place = self.places();
        for (row, values) in picture.chunks_exact_mut(columns * parts).enumerate() {
            for (point, pixel) in (place(row * columns)..).zip(values.chunks_exact_mut(parts)) {
                let part = |part: usize, point: usize| scene[part * points + point];
                let power = |point: usize| (0..parts).map(|index| part(index, point).powi(2)).sum::<f64>();
                let growth = match &self.overlay {
                    Some(overlay) if overlay[point] && power(point) > 0.0 => {
                        (1.0 + power(overlay.len() + point) / power(point)).sqrt()
                    }
                    _ => 1.0,
                };
                pixel.iter_mut().enumerate().for_each(|(index, value)| *value = growth * part(index, point));
            }
        }
    }

    /// One part of the scene that repeats the picture's outermost pixels. An overlay repeats it all.
    pub(crate) fn extend<T: Copy>(&self, picture: &[T]) -> Vec<T> {
        let [inner, outer] = [self.picture.sides(), self.sides()];
        let value = |point: usize| {
            let index = unravel(point, outer);
            picture[ravel(
                [0, 1, 2].map(|axis| index[axis].saturating_sub(self.before[axis]).min(inner[axis] - 1)),
                inner,
            )]
        };
        (0..self.scene().points()).map(value).collect()
    }

    /// The planes of a scene that shows the picture, which is given as planes.
    pub(crate) fn surround(&self, picture: &[f64]) -> Vec<f64> {
        let of_part = |part: &[f64]| {
            let mut scene = self.extend(part);
            self.overlay.iter().for_each(|overlay| scene[overlay.len()..].fill(0.0));
            scene
        };
        picture.chunks_exact(self.picture.points()).flat_map(of_part).collect()
    }
}
