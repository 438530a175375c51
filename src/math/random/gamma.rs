//! Gamma draws of one small shape, by the million: rejection from a staircase of equal steps (Ahrens 1995, "A one-table
//! method for sampling from continuous and discrete distributions"). Some 97 % of them need no logarithm.

use std::cell::RefCell;

use rand_distr::Gamma;

use super::{Random, Stream};

const BINS: usize = 1024;
/// The density must fall, and the first bin's edge must not underflow.
const TABLED_SHAPES: std::ops::RangeInclusive<f64> = 0.05..=1.0;

#[derive(Clone, Copy, Default)]
struct Bin {
    left: f64,
    /// The share of its step that lies wholly under the density.
    squeeze: f64,
    /// Its width over that share.
    stretch: f64,
}

/// The first bin has the envelope xˢʰᵃᵖᵉ⁻¹, and the `last` an exponential one. Any after that are empty.
struct Staircase {
    shape: f64,
    /// Under each bin's envelope.
    area: f64,
    last: usize,
    bins: Box<[Bin; BINS]>,
}

thread_local! {
    static LATEST: RefCell<Option<Staircase>> = const { RefCell::new(None) };
}

fn density(shape: f64, x: f64) -> f64 {
    x.powf(shape - 1.0) * (-x).exp()
}

impl Staircase {
    fn new(shape: f64) -> Self {
        let least = libm::tgamma(shape) / BINS as f64;
        (1..)
            .find_map(|excess| Self::with_area(shape, least * (1.0 + 0.004 * f64::from(excess))))
            .expect("some area serves")
    }

    /// `None` if the bins run out.
    fn with_area(shape: f64, area: f64) -> Option<Self> {
        let mut bins = Box::new([Bin::default(); BINS]);
        let mut left = (shape * area).powf(shape.recip());
        for index in 1..BINS {
            let height = density(shape, left);
            if height <= area {
                bins[index].left = left;
                return Some(Self { shape, area, last: index, bins });
            }
            let width = area / height;
            let squeeze = density(shape, left + width) / height;
            bins[index] = Bin { left, squeeze, stretch: width / squeeze };
            left += width;
        }
        None
    }

    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        loop {
            let bits = stream.bits();
            let index = bits as usize % BINS;
            let level = f64::from_bits(bits >> 12 | 1.0_f64.to_bits()) - 1.0;
            let Bin { left, squeeze, stretch } = self.bins[index];
            if level < squeeze {
                return left + level * stretch;
            }
            if let Some(x) = self.test(index, level, 1.0 - stream.uniform()) {
                return x;
            }
        }
    }

    /// A point at this `level` of the envelope and this `place` along it, if it is under the density.
    #[cold]
    fn test(&self, index: usize, level: f64, place: f64) -> Option<f64> {
        let Self { shape, area, last, .. } = *self;
        let Bin { left, squeeze, stretch } = self.bins[index];
        let (x, envelope) = match index {
            0 => {
                let x = self.bins[1].left * place.powf(shape.recip());
                return (level < (-x).exp()).then_some(x);
            }
            _ if index < last => (left + place * stretch * squeeze, area / (stretch * squeeze)),
            _ if index == last => (left - place.ln(), area * place),
            _ => return None,
        };
        (level * envelope < density(shape, x)).then_some(x)
    }
}

impl Random {
    /// Of rate 1.
    pub(crate) fn fill_gamma(&mut self, shape: f64, values: &mut [f64]) {
        self.in_blocks(values, |_, block, random| random.fill_gamma_block(shape, block));
    }

    fn fill_gamma_block(&mut self, shape: f64, values: &mut [f64]) {
        if !TABLED_SHAPES.contains(&shape) {
            let law = Gamma::new(shape, 1.0).expect("a positive shape");
            return values.fill_with(|| self.stream.sample(law));
        }
        LATEST.with_borrow_mut(|latest| {
            latest.take_if(|staircase| staircase.shape != shape);
            let staircase = latest.get_or_insert_with(|| Staircase::new(shape));
            // A copy stays in registers.
            let mut stream = Stream(self.stream.0.clone());
            values.fill_with(|| staircase.draw(&mut stream));
            self.stream = stream;
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::test_stream;

    /// By its power series.
    fn cdf(shape: f64, x: f64) -> f64 {
        let terms = (0..200).scan(1.0, |term, k| {
            *term *= x / (shape + f64::from(k));
            Some(*term)
        });
        terms.sum::<f64>() * density(shape, x) / libm::tgamma(shape)
    }

    #[test]
    fn draws_follow_the_law_from_the_first_bin_to_the_tail() {
        for shape in [0.03, 0.05, 0.26, 0.52, 1.0, 2.5] {
            let mut draws = vec![0.0; 2_000_000];
            Random::new(test_stream(1)).fill_gamma(shape, &mut draws);
            for x in [1e-30, 1e-14, 1e-9, 1e-4, 0.01, 0.1, 0.5, 1.0, 2.0, 4.0, 6.0, 9.0] {
                let count = draws.len() as f64;
                let expected = cdf(shape, x);
                let found = draws.iter().filter(|&&draw| draw < x).count() as f64 / count;
                let error = (expected * (1.0 - expected) / count).sqrt();
                assert!(
                    (found - expected).abs() < 4.0 * error + 1.0 / count,
                    "shape {shape} at {x}: {found}"
                );
            }
        }
    }
}
