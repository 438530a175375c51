//! An image as one flat picture: itself, a volume's three middle planes, or some slices of a stack side by side.

use ndarray::{Array2, ArrayView2, ArrayViewD, Axis, s};

const MOST_SLICES: usize = 16;
const GAP: usize = 2;

#[derive(Clone)]
pub(super) struct View {
    extents: Vec<usize>,
    is_stack: bool,
}

impl View {
    pub(super) fn new(extents: &[usize], is_stack: bool) -> Self {
        Self { extents: extents.to_vec(), is_stack }
    }

    /// The places of the slices that are shown.
    pub(super) fn slices(&self) -> impl Iterator<Item = usize> + use<> {
        let count = self.extents[0];
        let shown = count.min(MOST_SLICES);
        (0..shown).map(move |tile| (2 * tile + 1) * count / (2 * shown))
    }

    /// Where nothing is shown it holds NaN.
    pub(super) fn flatten(&self, values: &[f64]) -> Array2<f64> {
        let array = ArrayViewD::from_shape(&self.extents[..], values).expect("one value a pixel");
        if !self.is_stack {
            return planes(array);
        }
        let tiles: Vec<Array2<f64>> =
            self.slices().map(|place| planes(array.index_axis(Axis(0), place))).collect();
        let across = (tiles.len() as f64).sqrt().ceil() as usize;
        let (height, width) = tiles[0].dim();
        let corner = |tile: usize| [tile / across * (height + GAP), tile % across * (width + GAP)];
        sheet(tiles.iter().enumerate().map(|(tile, values)| (corner(tile), values.view())).collect())
    }
}

/// A volume has the plane across its depth at the top left. The one beside it shares its rows, and the one below it
/// its columns.
fn planes(image: ArrayViewD<f64>) -> Array2<f64> {
    let flat = |plane: ArrayViewD<f64>| plane.into_dimensionality().expect("it has two axes").to_owned();
    let [_, rows, columns] = image.shape()[..] else { return flat(image) };
    let [front, below, beside]: [Array2<f64>; 3] =
        [0, 1, 2].map(|axis| flat(image.index_axis(Axis(axis), image.shape()[axis] / 2)));
    sheet(vec![([0, 0], front.view()), ([0, columns + GAP], beside.t()), ([rows + GAP, 0], below.view())])
}

fn sheet(tiles: Vec<([usize; 2], ArrayView2<f64>)>) -> Array2<f64> {
    let side =
        |axis: usize| tiles.iter().map(|(corner, tile)| corner[axis] + tile.shape()[axis]).max().unwrap_or(0);
    let mut sheet = Array2::from_elem((side(0), side(1)), f64::NAN);
    for ([top, left], tile) in &tiles {
        sheet.slice_mut(s![*top..top + tile.nrows(), *left..left + tile.ncols()]).assign(tile);
    }
    sheet
}
