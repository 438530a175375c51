//! Random streams keyed by (seed, purpose, iteration, particle): no draw depends on ranks, threads or a restart.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

/// What a stream is for. The numbers are part of every result, so they never change.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Data = 1,
    Mask = 2,
    Start = 3,
    Flow = 4,
    Refine = 5,
    Sweep = 6,
    Probe = 7,
    Batch = 8,
}

pub(crate) struct Stream(Xoshiro256PlusPlus);

impl Stream {
    pub(crate) fn new(seed: u64, purpose: Purpose, iteration: usize, particle: usize) -> Self {
        let key = [seed, purpose as u64, iteration as u64, particle as u64].map(u64::to_le_bytes);
        Self(Xoshiro256PlusPlus::from_seed(*blake3::hash(key.as_flattened()).as_bytes()))
    }

    #[inline(always)]
    pub(crate) fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    #[inline(always)]
    pub(crate) fn exponential(&mut self) -> f64 {
        self.0.sample(Exp1)
    }

    /// Uniform on [0, 1).
    #[inline(always)]
    pub(crate) fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub(crate) fn fill_normal(&mut self, values: &mut [f64]) {
        values.fill_with(|| self.normal());
    }

    pub(crate) fn add_normal(&mut self, values: &mut [f64], sd: f64) {
        for value in values {
            *value += sd * self.normal();
        }
    }

    /// `count` different numbers below `bound`.
    pub(crate) fn choose(&mut self, bound: usize, count: usize) -> Vec<usize> {
        rand::seq::index::sample(&mut self.0, bound, count).into_vec()
    }
}

#[cfg(test)]
pub(crate) fn test_stream(seed: u64) -> Stream {
    Stream::new(seed, Purpose::Probe, 0, 0)
}

#[cfg(test)]
pub(crate) fn test_normals(seed: u64, len: usize) -> Vec<f64> {
    let mut values = vec![0.0; len];
    test_stream(seed).fill_normal(&mut values);
    values
}
