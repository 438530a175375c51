//! Operators applied one after another.

use super::{AuxiliaryNoise, Operator, add_noisy_adjoint_of_zeros};
use crate::math::random::{Purpose, Stream};
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::dot;

pub(crate) struct Composition {
    input_len: usize,
    stages: Vec<Box<dyn Operator>>,
}

impl Composition {
    pub(crate) fn identity(len: usize) -> Self {
        Self { input_len: len, stages: Vec::new() }
    }

    pub(crate) fn then(mut self, stage: impl Operator + 'static) -> Self {
        assert_eq!(stage.input_len(), self.output_len());
        self.stages.push(Box::new(stage));
        self
    }

    pub(crate) fn after(mut self, stage: impl Operator + 'static) -> Self {
        assert_eq!(stage.output_len(), self.input_len);
        self.input_len = stage.input_len();
        self.stages.insert(0, Box::new(stage));
        self
    }

    /// AᵀA's diagonal, as the lengths and values of its runs. It is exact if A is pointwise. Otherwise the runs are the
    /// `bands`, which repeat, and each has about its mean (Hutchinson 1989).
    pub(crate) fn normal_diagonal(&self, bands: &[usize]) -> Vec<(usize, f64)> {
        let [mut probe, mut product] = [self.input_len; 2].map(scratch);
        if self.is_pointwise() {
            probe.fill(1.0);
            self.normal(&probe, &mut product);
            return product.chunk_by(|a, b| a == b).map(|run| (run.len(), run[0])).collect();
        }
        let mut bulk = Stream::new(0, Purpose::Probe, 0, 0).bulk();
        let mut first = 0;
        let of_band = |&len: &usize| {
            let band = first..first + len;
            first += len;
            probe.fill(0.0);
            bulk.fill_single_normal(&mut probe[band.clone()]);
            self.fast_normal(&probe, &mut product);
            let probed = &probe[band.clone()];
            (len, dot(probed, &product[band]) / dot(probed, probed))
        };
        bands.iter().map(of_band).collect::<Vec<_>>().repeat(self.input_len / bands.iter().sum::<usize>())
    }

    /// The longest vector on the way, as a measure of cost.
    pub(crate) fn widest(&self) -> usize {
        self.stages.iter().map(|stage| stage.output_len()).fold(self.input_len, usize::max)
    }
}

/// Takes `input` through each of the stages in turn. `length` is that of what a stage gives.
fn pipe<'a>(
    mut stages: impl ExactSizeIterator<Item = &'a Box<dyn Operator>>,
    input: &[f64],
    output: &mut [f64],
    length: impl Fn(&(dyn Operator + 'static)) -> usize,
    mut step: impl FnMut(&dyn Operator, &[f64], &mut [f64]),
) {
    let mut carried: Option<Scratch> = None;
    while let Some(stage) = stages.next() {
        let from = carried.as_deref().unwrap_or(input);
        if stages.len() == 0 {
            return step(&**stage, from, output);
        }
        let mut to = scratch(length(&**stage));
        step(&**stage, from, &mut to);
        carried = Some(to);
    }
    output.copy_from_slice(input);
}

impl Operator for Composition {
    fn input_len(&self) -> usize {
        self.input_len
    }

    fn output_len(&self) -> usize {
        self.stages.last().map_or(self.input_len, |stage| stage.output_len())
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        pipe(self.stages.iter(), x, y, Operator::output_len, |stage, from, to| stage.apply(from, to));
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        pipe(self.stages.iter().rev(), y, x, Operator::input_len, |stage, from, to| stage.adjoint(from, to));
    }

    fn norm_bound(&self) -> f64 {
        self.stages.iter().map(|stage| stage.norm_bound()).product()
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        self.stages.iter().all(|stage| stage.auxiliary_noise().is_some()).then_some(self)
    }

    /// For A = QP the noise's covariance is Pᵀ(B_Q·I − QᵀQ)P + B_Q(B_P·I − PᵀP), so each stage adds its own share.
    fn noisy_adjoint(&self, y: &[f64], mut sd: f64, stream: &mut Stream, x: &mut [f64]) {
        pipe(self.stages.iter().rev(), y, x, Operator::input_len, |stage, from, to| {
            stage.noisy_adjoint(from, sd, stream, to);
            sd *= stage.norm_bound().sqrt();
        });
    }

    fn is_fast_in_single_precision(&self) -> bool {
        self.stages.iter().any(|stage| stage.is_fast_in_single_precision())
    }

    fn fast_normal(&self, x: &[f64], out: &mut [f64]) {
        let (last, earlier) = match &self.stages[..] {
            [] => return out.copy_from_slice(x),
            [only] => return only.fast_normal(x, out),
            [earlier @ .., last] => (last, earlier),
        };
        let mut before = scratch(last.input_len());
        let mut after = scratch(last.input_len());
        pipe(earlier.iter(), x, &mut before, Operator::output_len, |stage, from, to| {
            stage.fast_apply(from, to)
        });
        last.fast_normal(&before, &mut after);
        pipe(earlier.iter().rev(), &after, out, Operator::input_len, |stage, from, to| {
            stage.fast_adjoint(from, to)
        });
    }

    fn is_pointwise(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_pointwise())
    }

    fn is_even(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_even())
    }
}

impl AuxiliaryNoise for Composition {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        add_noisy_adjoint_of_zeros(self, sd, stream, x);
    }
}
