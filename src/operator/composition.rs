//! Operators applied one after another.

use super::{AuxiliaryNoise, Operator};
use crate::math::random::Stream;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::add_scaled;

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

    /// The longest vector on the way, as a measure of cost.
    pub(crate) fn widest(&self) -> usize {
        self.stages.iter().map(|stage| stage.output_len()).fold(self.input_len, usize::max)
    }

    /// x ← Aᵀy plus `sd` times the auxiliary noise, which must be known, at the cost of one adjoint.
    ///
    /// For A = QP the noise's covariance is Pᵀ(B_Q·I − QᵀQ)P + B_Q(B_P·I − PᵀP), so each stage adds its own share.
    pub(crate) fn noisy_adjoint(&self, y: &[f64], mut sd: f64, stream: &mut Stream, x: &mut [f64]) {
        self.pipe(self.stages.iter().rev(), y, x, Operator::input_len, |stage, from, to| {
            stage.adjoint(from, to);
            stage.auxiliary_noise().expect("the caller has asked").add(sd, stream, to);
            sd *= stage.norm_bound().sqrt();
        });
    }

    fn pipe<'a>(
        &self,
        stages: impl Iterator<Item = &'a Box<dyn Operator>>,
        input: &[f64],
        output: &mut [f64],
        length: impl Fn(&(dyn Operator + 'static)) -> usize,
        mut step: impl FnMut(&dyn Operator, &[f64], &mut [f64]),
    ) {
        let mut carried: Option<Scratch> = None;
        for (index, stage) in stages.enumerate() {
            let from = carried.as_deref().unwrap_or(input);
            if index + 1 == self.stages.len() {
                return step(&**stage, from, output);
            }
            let mut to = scratch(length(&**stage));
            step(&**stage, from, &mut to);
            carried = Some(to);
        }
        output.copy_from_slice(input);
    }
}

impl Operator for Composition {
    fn input_len(&self) -> usize {
        self.input_len
    }

    fn output_len(&self) -> usize {
        self.stages.last().map_or(self.input_len, |stage| stage.output_len())
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.pipe(self.stages.iter(), x, y, Operator::output_len, |stage, from, to| stage.apply(from, to));
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.pipe(self.stages.iter().rev(), y, x, Operator::input_len, |stage, from, to| {
            stage.adjoint(from, to)
        });
    }

    fn norm_bound(&self) -> f64 {
        self.stages.iter().map(|stage| stage.norm_bound()).product()
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        self.stages.iter().all(|stage| stage.auxiliary_noise().is_some()).then_some(self)
    }

    fn is_pointwise(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_pointwise())
    }
}

impl AuxiliaryNoise for Composition {
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        let mut silence = scratch(self.output_len());
        let mut noise = scratch(x.len());
        silence.fill(0.0);
        self.noisy_adjoint(&silence, sd, stream, &mut noise);
        add_scaled(x, 1.0, &noise);
    }
}
