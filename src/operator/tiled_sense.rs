//! Σ SᴴCS over the coils in single precision, for sensitivities S and one convolution C.

use std::sync::OnceLock;

use super::tiles::{Convolution, Lanes, Tiles, WIDTH, in_pieces, narrowed, widen};
use super::{Maps, Space};
use crate::math::blocks::{computed_once, in_blocks};
use crate::math::vector::vectorized;

pub(super) struct TiledSense {
    convolution: Convolution,
    columns: usize,
    /// For each coil, laid out as the image is: by (strip, set, row). They are made when first needed.
    maps: OnceLock<Vec<Vec<Lanes>>>,
}

impl TiledSense {
    pub(super) fn new(image: &Space, convolution: Convolution) -> Self {
        Self { convolution, columns: image.columns(), maps: OnceLock::new() }
    }

    /// From each set's real part, and then each one's imaginary part if there is any.
    fn tile(&self, x: &[f64], sets: usize, tiles: &mut [Lanes]) {
        let [depth, strips, rows] = self.convolution.strips();
        let columns = self.columns;
        let (real, imaginary) = x.split_at(sets * depth * rows * columns);
        in_pieces(tiles, rows, |index, line| {
            let (strip, set) = (index / sets, index % sets);
            let (start, first) = ((set * depth + strip / strips) * rows * columns, strip % strips * WIDTH);
            vectorized!(for (row, lanes) in line.iter_mut().enumerate() {
                let row = start + row * columns..start + (row + 1) * columns;
                lanes.im = narrowed(imaginary.get(row.clone()).unwrap_or_default(), first);
                lanes.re = narrowed(&real[row], first);
            });
        });
    }

    fn untile(&self, tiles: &[Lanes], sets: usize, x: &mut [f64]) {
        let [depth, strips, rows] = self.convolution.strips();
        let columns = self.columns;
        in_blocks(x, columns, |first, x| {
            vectorized!(for (index, values) in (first / columns..).zip(x.chunks_exact_mut(columns)) {
                let (image, plane, row) = (index / rows / depth, index / rows % depth, index % rows);
                let across =
                    tiles[(plane * strips * sets + image % sets) * rows + row..].iter().step_by(sets * rows);
                for (strip, lanes) in across.take(strips).enumerate() {
                    widen(if image < sets { lanes.re } else { lanes.im }, values, strip * WIDTH);
                }
            });
        });
    }

    pub(super) fn normal(&self, maps: &Maps, x: &[f64], out: &mut [f64]) {
        let [depth, strips, rows] = self.convolution.strips();
        let (sets, share) = (maps.sets, maps.sets * rows);
        let len = depth * strips * share;
        let of_coil = |coil: usize| {
            let values = || (0..sets).flat_map(|set| maps.of(set, coil));
            let parts: Vec<f64> =
                values().map(|value| value.re).chain(values().map(|value| value.im)).collect();
            let mut tiles = vec![Lanes::ZERO; len];
            self.tile(&parts, sets, &mut tiles);
            tiles
        };
        let [mut image, mut sums] = [len; 2].map(Tiles::new);
        self.tile(x, sets, &mut image);
        in_pieces(&mut sums, share, |_, sums| sums.fill(Lanes::ZERO));
        for map in computed_once(&self.maps, || (0..maps.coils).map(of_coil).collect()) {
            let expand = |strip: usize, seen: &mut [Lanes]| {
                vectorized!(for set in 0..sets {
                    let first = strip * share + set * rows;
                    for ((seen, &map), &value) in seen.iter_mut().zip(&map[first..]).zip(&image[first..]) {
                        *seen = if set == 0 { map * value } else { *seen + map * value };
                    }
                });
            };
            let combine = |strip: usize, seen: &[Lanes], sums: &mut [Lanes]| {
                vectorized!(for (sums, map) in
                    sums.chunks_exact_mut(rows).zip(map[strip * share..].chunks_exact(rows))
                {
                    for ((sum, map), &seen) in sums.iter_mut().zip(map).zip(seen) {
                        *sum = *sum + map.conj() * seen;
                    }
                });
            };
            self.convolution.apply(expand, &mut sums, combine);
        }
        self.untile(&sums, sets, out);
    }
}
