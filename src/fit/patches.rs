//! The noise of a picture, from the cosine transforms of its flattest patches (Ponomarenko, Lukin, Zriakhov, Kaarna and
//! Astola 2007). Patches are chosen by some frequencies and measured by others, so the choice does not bias white noise.

use std::array::from_fn;
use std::collections::HashSet;
use std::f64::consts::PI;

use ndarray::ArrayView2;

use crate::math::stats::mean_and_variance;

const SIDE: usize = 6;
const FEWEST: usize = 100;
const MOST: usize = 1 << 16;
const FLATTEST_SHARE: f64 = 0.15;
/// Small pictures use more than that share, up to half, to have this many.
const FEWEST_FLAT: usize = 150;
const BRIGHTNESS_BINS: usize = 6;

/// Mean squared coefficients, each of which is the variance if the noise is white and there is no texture.
#[derive(Clone, Copy, Default)]
pub(super) struct Bands {
    pub brightness: f64,
    pub fine: f64,
    pub middle: f64,
    pub coarse: f64,
}

#[derive(Clone, Copy)]
struct Patch {
    corner: [usize; 2],
    bands: Bands,
    /// Of every frequency that is neither fine nor middle, nor a plane.
    texture: f64,
}

/// The mean of some patches.
#[derive(Clone, Copy)]
pub(super) struct Level {
    pub bands: Bands,
    /// About the degrees of freedom of one band.
    pub freedom: f64,
}

/// In order of brightness.
pub(super) struct Patches {
    patches: Vec<Patch>,
    /// Too few squares are measured throughout, so each patch is a pair of pixels, and its bands are all one.
    pub are_pairs: bool,
}

type Square = [[f64; SIDE]; SIDE];

/// Transforms the rows, and transposes.
fn half_transform(basis: &Square, values: &Square) -> Square {
    from_fn(|frequency| from_fn(|row| (0..SIDE).map(|at| basis[frequency][at] * values[row][at]).sum()))
}

impl Patch {
    fn new(corner: [usize; 2], coefficients: &Square) -> Self {
        let mut sums = [0.0; 4];
        for (i, j) in (0..SIDE).flat_map(|i| (0..SIDE).map(move |j| (i, j))) {
            let band = match i + j {
                0..2 => continue,
                8.. => 0,
                ..=6 if i.min(j) >= 2 => 1,
                2..=3 => 2,
                _ => 3,
            };
            sums[band] += coefficients[i][j] * coefficients[i][j];
        }
        let brightness = coefficients[0][0] / SIDE as f64;
        let bands = Bands { brightness, fine: sums[0] / 6.0, middle: sums[1] / 6.0, coarse: sums[2] / 7.0 };
        Self { corner, bands, texture: sums[2] + sums[3] }
    }
}

impl Level {
    fn of(patches: &[Patch]) -> Self {
        let mean = |band: fn(&Bands) -> f64| {
            patches.iter().map(|patch| band(&patch.bands)).sum::<f64>() / patches.len() as f64
        };
        let bands = Bands {
            brightness: mean(|bands| bands.brightness),
            fine: mean(|bands| bands.fine),
            middle: mean(|bands| bands.middle),
            coarse: mean(|bands| bands.coarse),
        };
        // Patches that overlap by more than half say much the same.
        let cells: HashSet<_> = patches.iter().map(|patch| patch.corner.map(|at| at / (SIDE / 2))).collect();
        Self { bands, freedom: 2.0 * cells.len() as f64 }
    }

    fn of_flattest(patches: &[Patch]) -> Self {
        let share = (FLATTEST_SHARE * patches.len() as f64) as usize;
        Self::of_first(patches, share.max(FEWEST_FLAT.min(patches.len().div_ceil(2))))
    }

    /// In order of texture.
    fn of_first(patches: &[Patch], count: usize) -> Self {
        let mut patches = patches.to_vec();
        patches.select_nth_unstable_by(count - 1, |a, b| a.texture.total_cmp(&b.texture));
        Self::of(&patches[..count])
    }

    /// The fine band, less what texture may have put there.
    pub(super) fn least_variance(&self) -> f64 {
        (self.bands.fine - 0.2 * self.bands.middle.max(self.bands.fine)) / 0.8
    }
}

/// The places along an axis, few enough to keep a large picture's patches within bounds.
fn places(len: usize, picture: ArrayView2<f64>) -> impl Iterator<Item = usize> {
    (0..len).step_by(1 + (picture.len() / MOST).isqrt())
}

fn squares(picture: ArrayView2<f64>) -> Vec<Patch> {
    let basis: Square = from_fn(|frequency| {
        let norm = (if frequency == 0 { 1.0 } else { 2.0 } / SIDE as f64).sqrt();
        from_fn(|at| norm * (PI * frequency as f64 * (at as f64 + 0.5) / SIDE as f64).cos())
    });
    let corners = |len: usize| places((len + 1).saturating_sub(SIDE), picture);
    let mut patches = Vec::new();
    for top in corners(picture.nrows()) {
        for left in corners(picture.ncols()) {
            let values: Square = from_fn(|row| from_fn(|column| picture[[top + row, left + column]]));
            if !values.as_flattened().iter().any(|value| value.is_nan()) {
                patches
                    .push(Patch::new([top, left], &half_transform(&basis, &half_transform(&basis, &values))));
            }
        }
    }
    patches
}

/// A measured pixel and the next one along `axis`, with the texture of the others around them.
fn pair(picture: ArrayView2<f64>, first: [usize; 2], axis: usize) -> Option<Patch> {
    let measured = |place: [usize; 2]| picture.get(place).copied().filter(|value| !value.is_nan());
    let value = measured(first)?;
    let onward = (1..=2).map(|step| from_fn(|own| first[own] + step * usize::from(own == axis)));
    let (second, other) = onward.into_iter().find_map(|place| Some((place, measured(place)?)))?;
    let span = |axis: usize| first[axis].saturating_sub(SIDE / 2)..=second[axis] + SIDE / 2;
    let square = span(0).flat_map(|row| span(1).map(move |column| [row, column]));
    let around: Vec<f64> =
        square.filter(|place| ![first, second].contains(place)).filter_map(measured).collect();
    let (brightness, texture) = (around.len() >= 4).then(|| mean_and_variance(&around))?;
    let variance = (value - other).powi(2) / 2.0;
    Some(Patch {
        corner: first,
        bands: Bands { brightness, fine: variance, middle: variance, coarse: variance },
        texture,
    })
}

impl Patches {
    /// `None` if too few pixels are measured.
    pub(super) fn of(picture: ArrayView2<f64>) -> Option<Self> {
        let mut patches = squares(picture);
        let are_pairs = patches.len() < FEWEST;
        if are_pairs {
            let pixels = places(picture.nrows(), picture)
                .flat_map(|row| places(picture.ncols(), picture).map(move |column| [row, column]));
            patches =
                pixels.flat_map(|pixel| [0, 1].map(|axis| pair(picture, pixel, axis))).flatten().collect();
        }
        patches.sort_by(|a, b| a.bands.brightness.total_cmp(&b.bands.brightness));
        (patches.len() >= FEWEST).then_some(Self { patches, are_pairs })
    }

    pub(super) fn all(&self) -> Level {
        Level::of(&self.patches)
    }

    pub(super) fn flattest(&self) -> Level {
        Level::of_flattest(&self.patches)
    }

    pub(super) fn flatter_half(&self) -> Level {
        Level::of_first(&self.patches, self.patches.len() / 2)
    }

    /// The flattest of each brightness, from the darkest.
    pub(super) fn by_brightness(&self) -> Vec<Level> {
        self.patches.chunks(self.patches.len().div_ceil(BRIGHTNESS_BINS)).map(Level::of_flattest).collect()
    }
}
