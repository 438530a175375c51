//! From an image, real or complex, to the samples of each receiver coil in turn (Pruessmann and others 1999). With two
//! sets of maps there are two images, one after the other within each part.
//!
//! No coil sees a pixel whose maps are zero, so only the prior would hold it. It gets an anchor instead: one more
//! measurement, of itself, that found zero. The anchors follow the samples.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::pointwise::add_uneven_noise;
use super::tiled_sense::TiledSense;
use super::{AuxiliaryNoise, Convolution, Operator, Space, add_noisy_adjoint_of_zeros};
use crate::math::blocks::{blockwise, fill};
use crate::math::random::Stream;
use crate::math::scratch::scratch;

/// Over the largest, the power below which a pixel is unseen.
const UNSEEN: f64 = 1e-12;

/// Coil sensitivities.
#[derive(Clone)]
pub(crate) struct Maps {
    pub sets: usize,
    pub coils: usize,
    /// (sets, coils, pixels).
    pub values: Arc<Vec<Complex64>>,
    /// Whether the coils were mixed to whiten their noise.
    pub is_whitened: bool,
}

impl Maps {
    pub(crate) fn new(sets: usize, coils: usize, values: Vec<Complex64>) -> Self {
        Self { sets, coils, values: values.into(), is_whitened: false }
    }

    /// Of one coil that sees all alike.
    pub(crate) fn even(pixels: usize) -> Self {
        Self::new(1, 1, vec![Complex64::ONE; pixels])
    }

    pub(crate) fn pixels(&self) -> usize {
        self.values.len() / self.sets / self.coils
    }

    pub(super) fn of(&self, set: usize, coil: usize) -> &[Complex64] {
        &self.values[(set * self.coils + coil) * self.pixels()..][..self.pixels()]
    }

    /// Σ conj(S_first)·S_second over the coils, at each pixel.
    fn overlaps(&self, first: usize, second: usize) -> Vec<Complex64> {
        let mut sums = vec![Complex64::ZERO; self.pixels()];
        for coil in 0..self.coils {
            let pairs = self.of(first, coil).iter().zip(self.of(second, coil));
            sums.iter_mut().zip(pairs).for_each(|(sum, (first, second))| *sum += first.conj() * second);
        }
        sums
    }

    /// Σ|S|² at each pixel of each set.
    pub(crate) fn powers(&self) -> Vec<f64> {
        (0..self.sets).flat_map(|set| self.overlaps(set, set)).map(|power| power.re).collect()
    }
}

/// The Cholesky factor of bound·I − SᴴS at each pixel.
struct Shortfall {
    /// For each set and pixel. Empty if all are zero.
    diagonal: Vec<f64>,
    /// Empty with one set.
    below: Vec<Complex64>,
}

pub(crate) struct Sense {
    parts: usize,
    maps: Maps,
    /// From each coil's image to its samples. All have the same norm bound.
    transforms: Vec<Arc<dyn Operator>>,
    /// Present if the coils share one transform: its normal product.
    tiled: Option<TiledSense>,
    /// On SᴴS.
    bound: f64,
    shortfall: Shortfall,
    /// Their coordinates.
    anchors: Vec<u32>,
}

impl Sense {
    pub(crate) fn new(
        image: &Space,
        maps: Maps,
        transforms: Vec<Arc<dyn Operator>>,
        convolution: Option<Convolution>,
    ) -> Self {
        let pixels = maps.pixels();
        let mut powers = maps.powers();
        let mut below = if maps.sets > 1 { maps.overlaps(1, 0) } else { Vec::new() };
        let largest_eigenvalue = |pixel: usize| match below.get(pixel) {
            None => powers[pixel],
            Some(overlap) => {
                let [first, second] = [powers[pixel], powers[pixels + pixel]];
                (first + second) / 2.0 + ((first - second) / 2.0).hypot(overlap.norm())
            }
        };
        let bound = (0..pixels).map(largest_eigenvalue).fold(0.0, f64::max);
        let is_anchored = |coordinate: &usize| powers[coordinate % powers.len()] < UNSEEN * bound;
        let anchors: Vec<u32> =
            (0..image.parts() * powers.len()).filter(is_anchored).map(|at| at as u32).collect();
        // Normalised maps fall short only by rounding, which is not worth a random number.
        let root = |power: f64| {
            let is_short = power >= UNSEEN * bound && bound - power > 1e-14 * bound;
            if is_short { (bound - power).sqrt() } else { 0.0 }
        };
        powers[..pixels].iter_mut().for_each(|power| *power = root(*power));
        for (pixel, overlap) in below.iter_mut().enumerate() {
            *overlap = if powers[pixel] > 0.0 { -*overlap / powers[pixel] } else { Complex64::ZERO };
            powers[pixels + pixel] = root(powers[pixels + pixel] + overlap.norm_sqr());
        }
        let diagonal = if powers.iter().any(|&root| root > 0.0) { powers } else { Vec::new() };
        let shortfall = Shortfall { diagonal, below };
        let tiled = convolution.filter(|_| (1e-20..1e20).contains(&bound));
        let tiled = tiled.map(|convolution| TiledSense::new(image, convolution));
        Self { parts: image.parts(), maps, transforms, tiled, bound, shortfall, anchors }
    }

    pub(crate) fn anchors(&self) -> usize {
        self.anchors.len()
    }

    /// The image that a coil sees.
    fn expand(&self, coil: usize, x: &[f64], seen: &mut [Complex64]) {
        let (real, imaginary) = x.split_at(x.len() / self.parts);
        for set in 0..self.maps.sets {
            let map = self.maps.of(set, coil);
            let put = move |seen: &mut Complex64, value: Complex64| {
                *seen = if set == 0 { value } else { *seen + value }
            };
            blockwise!(seen, |first, seen| [put] {
                let start = set * map.len() + first;
                let each = seen.iter_mut().zip(&map[first..]).zip(&real[start..]);
                if imaginary.is_empty() {
                    each.for_each(|((seen, sensitivity), real)| put(seen, sensitivity * real));
                } else {
                    for (((seen, sensitivity), &real), &imaginary) in each.zip(&imaginary[start..]) {
                        put(seen, sensitivity * Complex64::new(real, imaginary));
                    }
                }
            });
        }
    }

    /// Adds the adjoint of [`Self::expand`].
    fn combine(&self, coil: usize, seen: &[Complex64], x: &mut [f64]) {
        for (plane, x) in x.chunks_exact_mut(seen.len()).enumerate() {
            let map = self.maps.of(plane % self.maps.sets, coil);
            let is_real_part = plane < self.maps.sets;
            blockwise!(x, |first, x| {
                let products = map[first..].iter().zip(&seen[first..]);
                let products = products.map(|(map, seen)| map.conj() * seen);
                match is_real_part {
                    true => x.iter_mut().zip(products).for_each(|(x, product)| *x += product.re),
                    false => x.iter_mut().zip(products).for_each(|(x, product)| *x += product.im),
                }
            });
        }
    }

    /// The adjoint, with `back` for that of each coil's transform.
    fn gather(&self, mut y: &[f64], x: &mut [f64], mut back: impl FnMut(&dyn Operator, &[f64], &mut [f64])) {
        let mut seen = scratch(2 * self.maps.pixels());
        fill(x, 0.0);
        for (coil, transform) in self.transforms.iter().enumerate() {
            back(
                &**transform,
                y.split_off(..transform.output_len()).expect("each coil's samples"),
                &mut seen,
            );
            self.combine(coil, cast_slice(&seen), x);
        }
        let gain = self.norm_bound().sqrt();
        self.anchors.iter().zip(y).for_each(|(&anchor, y)| x[anchor as usize] += gain * y);
    }

    fn add_shortfall(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        let Shortfall { diagonal, below } = &self.shortfall;
        if diagonal.is_empty() {
            return;
        }
        let pixels = below.len();
        // The first set's noise reaches the second too.
        let mut shared = scratch(2 * pixels);
        stream.fill_normal(&mut shared);
        for (part, x) in x.chunks_exact_mut(diagonal.len()).enumerate() {
            for (pixel, normal) in cast_slice::<_, Complex64>(&shared).iter().enumerate() {
                for (at, noise) in
                    [(pixel, diagonal[pixel] * normal), (pixels + pixel, below[pixel] * normal)]
                {
                    x[at] += sd * [noise.re, noise.im][part];
                }
            }
            add_uneven_noise(&diagonal[pixels..], sd, stream, &mut x[pixels..]);
        }
    }
}

impl Operator for Sense {
    fn input_len(&self) -> usize {
        self.parts * self.maps.sets * self.maps.pixels()
    }

    fn output_len(&self) -> usize {
        self.transforms.iter().map(|transform| transform.output_len()).sum::<usize>() + self.anchors.len()
    }

    fn apply(&self, x: &[f64], mut y: &mut [f64]) {
        let mut seen = scratch(2 * self.maps.pixels());
        for (coil, transform) in self.transforms.iter().enumerate() {
            self.expand(coil, x, cast_slice_mut(&mut seen));
            transform.apply(&seen, y.split_off_mut(..transform.output_len()).expect("each coil's samples"));
        }
        if !y.is_empty() {
            let gain = self.norm_bound().sqrt();
            y.iter_mut().zip(&self.anchors).for_each(|(y, &anchor)| *y = gain * x[anchor as usize]);
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.gather(y, x, |transform, samples, seen| transform.adjoint(samples, seen));
    }

    fn norm_bound(&self) -> f64 {
        self.bound * self.transforms[0].norm_bound()
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }

    fn noisy_adjoint(&self, y: &[f64], sd: f64, stream: &mut Stream, x: &mut [f64]) {
        self.gather(y, x, |transform, samples, seen| transform.noisy_adjoint(samples, sd, stream, seen));
        self.add_shortfall(sd * self.transforms[0].norm_bound().sqrt(), stream, x);
    }

    fn is_even(&self) -> bool {
        self.maps.sets == 1 && self.anchors.is_empty() && self.shortfall.diagonal.is_empty()
    }

    fn is_fast_in_single_precision(&self) -> bool {
        self.tiled.is_some()
    }

    fn fast_normal(&self, x: &[f64], out: &mut [f64]) {
        let Some(tiled) = &self.tiled else { return self.normal(x, out) };
        tiled.normal(&self.maps, x, out);
        let bound = self.norm_bound();
        self.anchors.iter().for_each(|&anchor| out[anchor as usize] += bound * x[anchor as usize]);
    }
}

impl AuxiliaryNoise for Sense {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        add_noisy_adjoint_of_zeros(self, sd, stream, x);
    }
}
