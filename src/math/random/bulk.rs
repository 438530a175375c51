//! Random numbers by the thousand: eight xoshiro256++ generators side by side, and transforms with no branches.
//!
//! The lanes are fixed and nothing is fused, so every SIMD level gives the same bits.

use std::f64::consts::FRAC_PI_2;

use super::{Purpose, Stream};
use crate::math::blocks::{LARGE, in_blocks};
use crate::math::vector::{estrin, log_positive, vectorized};

const LANES: usize = 8;
pub(super) const BLOCK: usize = 128;

pub(crate) struct Bulk([[u64; LANES]; 4]);

impl Bulk {
    pub(super) fn new(mut seed: impl FnMut() -> u64) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| seed())))
    }

    #[inline(always)]
    fn fill_bits(&mut self, bits: &mut [u64]) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.fill_bits_by_avx2(bits) };
        }
        let [mut a, mut b, mut c, mut d] = self.0;
        for out in bits.as_chunks_mut::<LANES>().0 {
            for lane in 0..LANES {
                out[lane] = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
                let mixed_c = c[lane] ^ a[lane];
                let mixed_d = d[lane] ^ b[lane];
                (a[lane], b[lane], c[lane], d[lane]) = (
                    a[lane] ^ mixed_d,
                    b[lane] ^ mixed_c,
                    mixed_c ^ (b[lane] << 17),
                    mixed_d.rotate_left(45),
                );
            }
        }
        self.0 = [a, b, c, d];
    }

    /// Left to itself, the compiler does not keep the state in vector registers.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    #[inline]
    fn fill_bits_by_avx2(&mut self, bits: &mut [u64]) {
        use std::arch::x86_64::{
            __m256i, _mm256_add_epi64 as add, _mm256_or_si256 as or, _mm256_slli_epi64 as left,
            _mm256_srli_epi64 as right, _mm256_xor_si256 as xor,
        };

        let [mut a, mut b, mut c, mut d]: [[__m256i; 2]; 4] = bytemuck::cast(self.0);
        for out in bytemuck::cast_slice_mut::<_, [[u64; 4]; 2]>(bits) {
            for half in 0..2 {
                let sum = add(a[half], d[half]);
                out[half] = bytemuck::cast(add(or(left::<23>(sum), right::<41>(sum)), a[half]));
                let mixed_c = xor(c[half], a[half]);
                let mixed_d = xor(d[half], b[half]);
                a[half] = xor(a[half], mixed_d);
                c[half] = xor(mixed_c, left::<17>(b[half]));
                b[half] = xor(b[half], mixed_c);
                d[half] = or(left::<45>(mixed_d), right::<19>(mixed_d));
            }
        }
        self.0 = bytemuck::cast([a, b, c, d]);
    }

    #[inline(always)]
    pub(super) fn fill<const WORDS: usize>(
        &mut self,
        values: &mut [f64],
        transform: impl Fn(&[u64; WORDS], &mut [f64; BLOCK]),
    ) {
        let mut bits = [0; WORDS];
        let (blocks, rest) = values.as_chunks_mut::<BLOCK>();
        for block in blocks {
            self.fill_bits(&mut bits);
            transform(&bits, block);
        }
        if !rest.is_empty() {
            let mut spare = [0.0; BLOCK];
            self.fill_bits(&mut bits);
            transform(&bits, &mut spare);
            rest.copy_from_slice(&spare[..rest.len()]);
        }
    }

    /// Gives each block of a large array a generator of its own.
    pub(super) fn fill_large(&mut self, values: &mut [f64], fill: fn(&mut Self, &mut [f64])) {
        let mut bits = [0; BLOCK];
        self.fill_bits(&mut bits);
        in_blocks(values, 1, |first, block| {
            fill(&mut Stream::new(bits[0], Purpose::Block, 0, first).bulk(), block)
        });
    }

    /// On (0, 1].
    pub(crate) fn fill_uniform(&mut self, values: &mut [f64]) {
        vectorized!(self.fill::<BLOCK>(
            values,
            #[inline(always)]
            |bits, out| for (out, &bits) in out.iter_mut().zip(bits) {
                *out = uniform(bits);
            }
        ));
    }

    /// By the Box–Muller transform.
    pub(crate) fn fill_normal(&mut self, values: &mut [f64]) {
        if values.len() > LARGE {
            return self.fill_large(values, Self::fill_normal);
        }
        vectorized!(self.fill::<BLOCK>(
            values,
            #[inline(always)]
            |bits, out| {
                let (for_radii, for_angles) = bits.split_at(BLOCK / 2);
                let (xs, ys) = out.split_at_mut(BLOCK / 2);
                for (x, &bits) in xs.iter_mut().zip(for_radii) {
                    *x = (-2.0 * log_positive(uniform(bits))).sqrt();
                }
                for ((x, y), &bits) in xs.iter_mut().zip(ys).zip(for_angles) {
                    // Half an angle of the right half-plane; the radius takes a spare bit as its sign.
                    let sine = sin(FRAC_PI_2 * (uniform(bits) - 0.5));
                    let radius = f64::from_bits(x.to_bits() ^ (bits << 63));
                    let square = sine * sine;
                    (*x, *y) = (radius * (1.0 - 2.0 * square), radius * 2.0 * sine * (1.0 - square).sqrt());
                }
            }
        ));
    }
}

#[inline(always)]
fn uniform(bits: u64) -> f64 {
    2.0 - f64::from_bits(bits >> 12 | 1.0_f64.to_bits())
}

/// For |x| ≤ π/4.
#[inline(always)]
fn sin(x: f64) -> f64 {
    const TAYLOR: [f64; 8] = {
        let mut terms = [1.0; 8];
        let mut k = 1;
        while k < 8 {
            terms[k] = -terms[k - 1] / (2 * k * (2 * k + 1)) as f64;
            k += 1;
        }
        terms
    };
    x * estrin(x * x, TAYLOR)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::math::normal::cdf;
    use crate::math::random::test_stream;
    use crate::math::stats::{mean, sort};

    #[test]
    fn each_lane_is_the_published_generator() {
        let mut bulk = test_stream(1).bulk();
        let mut bits = [0; BLOCK];
        let seed = bulk.0.map(|word| word[5].to_le_bytes());
        let mut reference = Xoshiro256PlusPlus::from_seed(seed.as_flattened().try_into().unwrap());
        bulk.fill_bits(&mut bits);
        assert!(bits[5..].iter().step_by(LANES).all(|&word| word == reference.next_u64()));
    }

    #[test]
    fn log_and_sin_match_the_standard_library() {
        for k in 0..=50_000 {
            let x = (-7.2e-4 * f64::from(k)).exp();
            let angle = FRAC_PI_2 * (f64::from(k) / 50_000.0 - 0.5);
            assert!(
                (log_positive(x) - x.ln()).abs() < 3e-14
                    && log_positive(x) <= 0.0
                    && (sin(angle) - angle.sin()).abs() < 4e-16
            );
        }
    }

    #[test]
    fn draws_follow_their_laws_and_pairs_are_independent() {
        type Law = (fn(&mut Bulk, &mut [f64]), fn(f64) -> f64);
        let laws: [Law; 4] = [
            (Bulk::fill_uniform, |x| x),
            (Bulk::fill_exponential, |x| 1.0 - (-x).exp()),
            (Bulk::fill_normal, cdf),
            (Bulk::fill_single_normal, cdf),
        ];
        for (fill, cdf) in laws {
            let mut values = vec![0.0; 1_000_003];
            fill(&mut test_stream(2).bulk(), &mut values);
            values.iter_mut().for_each(|value| *value = cdf(*value));
            for (lag, power) in [1, LANES, BLOCK / 2].into_iter().flat_map(|lag| [(lag, 1), (lag, 2)]) {
                let centred = |value: f64| (2.0 * value - 1.0).powi(power) - f64::from(power - 1) / 3.0;
                let products: Vec<f64> =
                    values.iter().zip(&values[lag..]).map(|(&a, &b)| centred(a) * centred(b)).collect();
                assert!(mean(&products).abs() < 1.5e-3);
            }
            sort(&mut values);
            let gaps = values
                .iter()
                .enumerate()
                .map(|(rank, value)| (value - rank as f64 / values.len() as f64).abs());
            assert!(gaps.fold(0.0, f64::max) < 2e-3, "Kolmogorov–Smirnov at the 0.1 % level");
        }
    }
}
