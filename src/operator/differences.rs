//! Forward differences along every axis, none across a border. Each part gives those along its last axis first.

use super::{Operator, Space, Stride};
use crate::math::blocks::blockwise;
use crate::math::vector::vectorized;

#[derive(Clone)]
pub(crate) struct Differences {
    space: Space,
    strides: Vec<Stride>,
}

impl Differences {
    pub(crate) fn new(space: &Space) -> Self {
        Self { space: space.clone(), strides: space.strides() }
    }

    pub(crate) fn space(&self) -> &Space {
        &self.space
    }

    /// Calls `visit` with the lag, the range of x and the range of the differences of each run, in order.
    #[inline(always)]
    fn for_each_run(&self, mut visit: impl FnMut(usize, std::ops::Range<usize>, std::ops::Range<usize>)) {
        let points = self.space.points();
        let mut done = 0;
        for part in 0..self.space.parts() {
            for &Stride { step: lag, run } in &self.strides {
                for first in (part * points..(part + 1) * points).step_by(run) {
                    visit(lag, first..first + run, done..done + run - lag);
                    done += run - lag;
                }
            }
        }
    }

    /// x ← x + |D|ᵀy: each difference's value goes to both of its ends.
    pub(crate) fn add_to_both_ends(&self, y: &[f64], x: &mut [f64]) {
        self.spread(y, 1.0, x);
    }

    #[inline(always)]
    fn spread(&self, y: &[f64], earlier_sign: f64, x: &mut [f64]) {
        vectorized!(self.for_each_run(
            #[inline(always)]
            |lag, points, differences| {
                let sign = earlier_sign;
                let run = &mut x[points];
                let differences = &y[differences];
                run[lag..].iter_mut().zip(differences).for_each(|(x, difference)| *x += difference);
                run.iter_mut().zip(differences).for_each(|(x, difference)| *x += sign * difference);
            }
        ));
    }
}

impl Operator for Differences {
    fn input_len(&self) -> usize {
        self.space.len()
    }

    fn output_len(&self) -> usize {
        self.strides.iter().map(|&Stride { step, run }| self.space.len() / run * (run - step)).sum()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let mut rest = y;
        for (x, &Stride { step, run }) in x
            .chunks_exact(self.space.points())
            .flat_map(|x| self.strides.iter().map(move |stride| (x, stride)))
        {
            let len = run - step;
            let differences = rest.split_off_mut(..x.len() / run * len).expect("one for each pair");
            blockwise!(differences, |first, block| {
                let mut block = block;
                let mut start = first / len * run + first % len;
                let mut left = len - first % len;
                while let Some(out) =
                    block.split_off_mut(..left.min(block.len())).filter(|out| !out.is_empty())
                {
                    let pairs = x[start + step..].iter().zip(&x[start..]);
                    out.iter_mut()
                        .zip(pairs)
                        .for_each(|(difference, (later, earlier))| *difference = later - earlier);
                    start += left + step;
                    left = len;
                }
            });
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        self.spread(y, -1.0, x);
    }

    fn norm_bound(&self) -> f64 {
        4.0 * self.space.extents().len() as f64
    }
}
