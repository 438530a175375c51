//! One level of a picture's pyramid under filters of two taps, in a single pass over tiles of 8 rows and 4 columns.
//!
//! It gives the layout and the bits of the general passes, in a third of their time. Each function says whether it applied.

#[cfg(target_arch = "x86_64")]
pub(super) use by_avx::{analyse, synthesise};

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn analyse(_: &[f64], _: &[f64], _: &[usize], _: &[f64], _: &mut [f64]) -> bool {
    false
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn synthesise(_: &[f64], _: &[f64], _: &[usize], _: [&[f64]; 2], _: &mut [f64]) -> bool {
    false
}

#[cfg(target_arch = "x86_64")]
mod by_avx {
    use std::arch::x86_64::{
        __m256d, _mm256_add_pd, _mm256_mul_pd, _mm256_permute2f128_pd, _mm256_set1_pd, _mm256_unpackhi_pd,
        _mm256_unpacklo_pd,
    };

    use bytemuck::cast;
    use rayon::prelude::*;

    use crate::math::blocks::{LARGE, in_blocks};

    /// Each pair of outputs is this matrix times a pair of inputs.
    type Taps = [[f64; 2]; 2];
    type Quad = [f64; 4];

    /// Columns analysed at a time.
    const STRIP: usize = 16;

    fn shape(taps: &[f64], extents: &[usize]) -> Option<[usize; 2]> {
        let [rows, columns] = extents.try_into().ok()?;
        (taps.len() == 2 && rows % 8 == 0 && columns % 4 == 0 && is_x86_feature_detected!("avx"))
            .then_some([rows, columns])
    }

    pub(in crate::operator) fn analyse(
        low: &[f64],
        high: &[f64],
        extents: &[usize],
        image: &[f64],
        bands: &mut [f64],
    ) -> bool {
        let Some([rows, columns]) = shape(low, extents) else { return false };
        let taps = [[low[0], low[1]], [high[0], high[1]]];
        let mut bands: Vec<_> =
            bands.chunks_exact_mut(image.len() / 4).map(|band| band.chunks_mut(STRIP * rows / 4)).collect();
        let strips: Vec<(usize, [&mut [f64]; 4])> = (0..columns)
            .step_by(STRIP)
            .map(|left| (left, [0, 1, 2, 3].map(|band| bands[band].next().expect("one for each strip"))))
            .collect();
        // SAFETY: `shape` has found that the processor has AVX.
        let of_strip = |(left, strip)| unsafe { analyse_strip(taps, image, columns, left, strip) };
        if image.len() > LARGE {
            strips.into_par_iter().for_each(of_strip)
        } else {
            strips.into_iter().for_each(of_strip)
        }
        true
    }

    pub(in crate::operator) fn synthesise(
        low: &[f64],
        high: &[f64],
        extents: &[usize],
        [coarse, details]: [&[f64]; 2],
        image: &mut [f64],
    ) -> bool {
        let Some([rows, columns]) = shape(low, extents) else { return false };
        let taps = [[low[0], high[0]], [low[1], high[1]]];
        let detail = |band: usize| &details[band * coarse.len()..][..coarse.len()];
        let bands = [coarse, detail(0), detail(1), detail(2)];
        in_blocks(image, 8 * columns, |first, block| {
            // SAFETY: `shape` has found that the processor has AVX.
            unsafe { synthesise_rows(taps, bands, [rows, columns], first / columns, block) }
        });
        true
    }

    #[target_feature(enable = "avx")]
    fn analyse_strip(taps: Taps, image: &[f64], columns: usize, left: usize, bands: [&mut [f64]; 4]) {
        let line = image.len() / columns / 8;
        let bands = bands.map(|band| band.as_chunks_mut::<4>().0);
        for (down, rows) in image.as_chunks::<4>().0.chunks_exact(2 * columns).enumerate() {
            for across in 0..bands[0].len() / line / 2 {
                let pair = |pair: usize| {
                    let at = pair * columns / 2 + left / 4 + across;
                    mix(taps, cast(rows[at]), cast(rows[at + columns / 4]))
                };
                let pairs = [pair(0), pair(1), pair(2), pair(3)];
                for half in 0..2 {
                    let turned = transposed([pairs[0][half], pairs[1][half], pairs[2][half], pairs[3][half]]);
                    for side in 0..2 {
                        let [coarse, detail] = mix(taps, turned[2 * side], turned[2 * side + 1]);
                        let at = (2 * across + side) * line + down;
                        bands[2 * half][at] = cast(coarse);
                        bands[2 * half + 1][at] = cast(detail);
                    }
                }
            }
        }
    }

    #[target_feature(enable = "avx")]
    fn synthesise_rows(
        taps: Taps,
        bands: [&[f64]; 4],
        [rows, columns]: [usize; 2],
        top: usize,
        block: &mut [f64],
    ) {
        let line = rows / 8;
        let bands: [&[Quad]; 4] = bands.map(|band| band.as_chunks().0);
        for (down, rows) in (top / 8..).zip(block.as_chunks_mut::<4>().0.chunks_exact_mut(2 * columns)) {
            for across in 0..columns / 4 {
                let side = |half: usize, side: usize| {
                    let at = (2 * across + side) * line + down;
                    mix(taps, cast(bands[2 * half][at]), cast(bands[2 * half + 1][at]))
                };
                let coarse = transposed(cast([side(0, 0), side(0, 1)]));
                let details = transposed(cast([side(1, 0), side(1, 1)]));
                for pair in 0..4 {
                    let [upper, lower] = mix(taps, coarse[pair], details[pair]);
                    rows[pair * columns / 2 + across] = cast(upper);
                    rows[pair * columns / 2 + columns / 4 + across] = cast(lower);
                }
            }
        }
    }

    #[target_feature(enable = "avx")]
    #[inline]
    fn mix(taps: Taps, a: __m256d, b: __m256d) -> [__m256d; 2] {
        let row = |[first, second]: [f64; 2]| {
            _mm256_add_pd(_mm256_mul_pd(_mm256_set1_pd(first), a), _mm256_mul_pd(_mm256_set1_pd(second), b))
        };
        [row(taps[0]), row(taps[1])]
    }

    #[target_feature(enable = "avx")]
    #[inline]
    fn transposed([a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
        let evens = [_mm256_unpacklo_pd(a, b), _mm256_unpacklo_pd(c, d)];
        let odds = [_mm256_unpackhi_pd(a, b), _mm256_unpackhi_pd(c, d)];
        [
            _mm256_permute2f128_pd::<0x20>(evens[0], evens[1]),
            _mm256_permute2f128_pd::<0x20>(odds[0], odds[1]),
            _mm256_permute2f128_pd::<0x31>(evens[0], evens[1]),
            _mm256_permute2f128_pd::<0x31>(odds[0], odds[1]),
        ]
    }
}
