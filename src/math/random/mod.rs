//! Random streams keyed by (seed, purpose, iteration, particle): no draw depends on ranks, threads or a restart.

mod bulk;
mod gamma;
mod single;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Exp1, StandardNormal};

pub(crate) use bulk::Bulk;

use super::blocks::{LARGE, in_blocks};
use super::scratch::scratch;
use super::vector::add_scaled;

/// From this many numbers on, [`Bulk`] repays its seeding.
pub(crate) const MANY: usize = 96;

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
    Holdout = 9,
    Block = 10,
    Values = 11,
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

    #[inline(always)]
    fn bits(&mut self) -> u64 {
        self.0.random()
    }

    pub(crate) fn sample(&mut self, law: impl Distribution<f64>) -> f64 {
        self.0.sample(law)
    }

    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.0.random_range(0..bound)
    }

    pub(crate) fn fill_normal(&mut self, values: &mut [f64]) {
        if values.len() < MANY { values.fill_with(|| self.normal()) } else { self.bulk().fill_normal(values) }
    }

    pub(crate) fn add_normal(&mut self, values: &mut [f64], sd: f64) {
        let mut normals = scratch(values.len());
        self.fill_normal(&mut normals);
        add_scaled(values, sd, &normals);
    }

    /// A stream for each numbered piece of work, which may then be done in any order.
    pub(crate) fn fork(&mut self) -> impl Fn(usize) -> Self + Sync + use<> {
        let seed = self.bits();
        move |piece| Self::new(seed, Purpose::Block, 0, piece)
    }

    /// As [`in_blocks`], with random numbers for each block.
    pub(crate) fn in_blocks(
        &mut self,
        values: &mut [f64],
        work: impl Fn(usize, &mut [f64], &mut Self) + Sync,
    ) {
        if values.len() <= LARGE {
            return work(0, values, self);
        }
        let stream = self.fork();
        in_blocks(values, 1, |first, block| work(first, block, &mut stream(first)));
    }

    pub(crate) fn bulk(&mut self) -> Bulk {
        Bulk::new(|| self.0.random())
    }

    /// Calls `each` with normals for every stretch of `0..len`, few enough at a time to stay in cache.
    #[inline(always)]
    pub(crate) fn with_normals(&mut self, len: usize, mut each: impl FnMut(usize, &[f64])) {
        let mut bulk = self.bulk();
        let mut normals = [0.0; 1024];
        for first in (0..len).step_by(1024) {
            let normals = &mut normals[..(len - first).min(1024)];
            bulk.fill_single_normal(normals);
            each(first, normals);
        }
    }

    /// `count` different numbers below `bound`.
    pub(crate) fn choose(&mut self, bound: usize, count: usize) -> Vec<usize> {
        rand::seq::index::sample(&mut self.0, bound, count).into_vec()
    }
}

/// A chain's random numbers for one sweep: its stream, and a bulk generator that is seeded from it once.
pub(crate) struct Random {
    pub stream: Stream,
    bulk: Option<Bulk>,
}

impl Random {
    pub(crate) fn new(stream: Stream) -> Self {
        Self { stream, bulk: None }
    }

    /// As [`in_blocks`], with random numbers for each block.
    pub(crate) fn in_blocks(
        &mut self,
        values: &mut [f64],
        work: impl Fn(usize, &mut [f64], &mut Self) + Sync,
    ) {
        if values.len() <= LARGE {
            return work(0, values, self);
        }
        let stream = self.stream.fork();
        in_blocks(values, 1, |first, block| work(first, block, &mut Self::new(stream(first))));
    }

    pub(crate) fn bulk(&mut self) -> &mut Bulk {
        self.bulk.get_or_insert_with(|| self.stream.bulk())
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
