//! Eight Fourier transforms side by side, in place. A convolution needs no order of the frequencies, so they stay
//! scrambled, which spares the shuffles and passes that a general library must make.

use std::f64::consts::TAU;

use super::lanes::{Lanes, WIDTH};
use crate::math::vector::vectorized;

pub(super) struct Butterflies {
    stages: Vec<Stage>,
    /// Of each place in the spectrum.
    pub frequencies: Vec<usize>,
}

/// One step of decimation in frequency, over blocks of `radix` × `stride` values.
struct Stage {
    radix: usize,
    stride: usize,
    /// `radix` for each offset within the stride.
    twiddles: Vec<[f32; 2]>,
    /// For an odd radix: the root of unity for each pair of an output and an input, from 1 to half of it.
    roots: Vec<[f32; 2]>,
}

fn root(turns: usize, of: usize) -> [f32; 2] {
    let (sine, cosine) = (-TAU * (turns % of) as f64 / of as f64).sin_cos();
    [cosine as f32, sine as f32]
}

impl Butterflies {
    pub(super) fn new(len: usize) -> Self {
        let mut stages = Vec::new();
        let mut block = len;
        while block > 1 {
            let radix = [4, 2].into_iter().chain((3..).step_by(2)).find(|&radix| block.is_multiple_of(radix));
            let radix = radix.expect("it divides itself");
            let half = radix / 2;
            stages.push(Stage {
                radix,
                stride: block / radix,
                twiddles: (0..block).map(|at| root(at / radix * (at % radix), block)).collect(),
                roots: (0..half * half).map(|at| root((at / half + 1) * (at % half + 1), radix)).collect(),
            });
            block /= radix;
        }
        let frequency = |place: usize| {
            stages.iter().rev().fold(0, |sum, stage| sum * stage.radix + place / stage.stride % stage.radix)
        };
        Self { frequencies: (0..len).map(frequency).collect(), stages }
    }

    /// Leaves the values as they are.
    pub(super) fn none(len: usize) -> Self {
        Self { stages: Vec::new(), frequencies: (0..len).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.frequencies.len()
    }

    /// What a transform and its inverse multiply by.
    pub(super) fn gain(&self) -> usize {
        self.stages.iter().map(|stage| stage.radix).product()
    }

    pub(super) fn forward(&self, line: &mut [Lanes]) {
        vectorized!(for stage in &self.stages {
            stage.run::<false>(&mut line[..self.len()]);
        });
    }

    pub(super) fn inverse(&self, line: &mut [Lanes]) {
        vectorized!(for stage in self.stages.iter().rev() {
            stage.run::<true>(&mut line[..self.len()]);
        });
    }
}

impl Stage {
    #[inline(always)]
    fn run<const INVERSE: bool>(&self, line: &mut [Lanes]) {
        match self.radix {
            2 => self.run_fixed::<2, INVERSE>(line),
            3 => self.run_fixed::<3, INVERSE>(line),
            4 => self.run_fixed::<4, INVERSE>(line),
            5 => self.run_fixed::<5, INVERSE>(line),
            radix => {
                let mut room = super::Tiles::new(2 * radix);
                let (values, spare) = room.split_at_mut(radix);
                self.run_with::<INVERSE>(line, values, spare);
            }
        }
    }

    /// With the radix known, the loops unroll and the values stay in registers.
    #[inline(always)]
    fn run_fixed<const RADIX: usize, const INVERSE: bool>(&self, line: &mut [Lanes]) {
        self.run_with::<INVERSE>(line, &mut [Lanes::ZERO; RADIX], &mut [Lanes::ZERO; RADIX]);
    }

    #[inline(always)]
    fn run_with<const INVERSE: bool>(&self, line: &mut [Lanes], values: &mut [Lanes], spare: &mut [Lanes]) {
        let (radix, stride) = (values.len(), self.stride);
        let roots = &self.roots[..radix / 2 * (radix / 2)];
        for block in line.chunks_exact_mut(radix * stride) {
            for (offset, twiddles) in (0..stride).zip(self.twiddles.chunks_exact(radix)) {
                for index in 0..radix {
                    values[index] = block[offset + index * stride].swapped_if(INVERSE);
                }
                if !INVERSE {
                    butterfly(values, spare, roots);
                }
                if offset > 0 {
                    for index in 1..radix {
                        values[index] = values[index] * Lanes::splat(twiddles[index]);
                    }
                }
                if INVERSE {
                    butterfly(values, spare, roots);
                }
                for index in 0..radix {
                    block[offset + index * stride] = values[index].swapped_if(INVERSE);
                }
            }
        }
    }
}

/// The transform of 2, 4 or an odd number of values.
#[inline(always)]
fn butterfly(values: &mut [Lanes], spare: &mut [Lanes], roots: &[[f32; 2]]) {
    match values {
        [a, b] => [*a, *b] = [*a + *b, *a - *b],
        [a, b, c, d] => {
            let [even, odd] = [*a + *c, *b + *d];
            [*b, *d] = (*a - *c).turned_apart(*b - *d);
            [*a, *c] = [even + odd, even - odd];
        }
        _ => {
            let (radix, first) = (values.len(), values[0]);
            let half = radix / 2;
            let (sums, differences) = spare.split_at_mut(half);
            for index in 0..half {
                sums[index] = values[1 + index] + values[radix - 1 - index];
                differences[index] = values[radix - 1 - index] - values[1 + index];
                values[0] = values[0] + sums[index];
            }
            for output in 0..half {
                let [mut even, mut odd] = [first, Lanes::ZERO];
                for (([cosine, sine], sum), difference) in
                    roots[output * half..].iter().zip(&*sums).zip(&*differences)
                {
                    even = even + sum.scaled([*cosine; WIDTH]);
                    odd = odd + difference.scaled([*sine; WIDTH]);
                }
                [values[1 + output], values[radix - 1 - output]] = even.turned_apart(odd);
            }
        }
    }
}
