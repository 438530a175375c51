//! Stages applied one after another.

use super::{Operator, Stage};
use crate::math::random::Stream;
use crate::math::scratch::{Scratch, scratch};

pub(crate) struct Chain {
    input_len: usize,
    stages: Vec<Box<dyn Stage>>,
}

impl Chain {
    pub(crate) fn identity(len: usize) -> Self {
        Self { input_len: len, stages: Vec::new() }
    }

    pub(crate) fn then(mut self, stage: impl Stage + 'static) -> Self {
        assert_eq!(stage.input_len(), self.output_len());
        self.stages.push(Box::new(stage));
        self
    }

    pub(crate) fn after(mut self, stage: impl Stage + 'static) -> Self {
        assert_eq!(stage.output_len(), self.input_len);
        self.input_len = stage.input_len();
        self.stages.insert(0, Box::new(stage));
        self
    }

    /// A number B with AᵀA ≤ B·I.
    pub(crate) fn bound(&self) -> f64 {
        self.stages.iter().map(|stage| stage.bound()).product()
    }

    /// Whether AᵀA is known to be diagonal.
    pub(crate) fn is_diagonal(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_selection())
    }

    /// The longest vector on the way, as a measure of cost.
    pub(crate) fn widest(&self) -> usize {
        self.stages.iter().map(|stage| stage.output_len()).fold(self.input_len, usize::max)
    }

    /// x ← Aᵀy, plus, if given a scale and a stream, noise of covariance sd²(B·I − AᵀA).
    ///
    /// For A = QP that covariance is Pᵀ(B_Q·I − QᵀQ)P + B_Q(B_P·I − PᵀP), so each stage adds its own share.
    pub(crate) fn noisy_adjoint(&self, y: &[f64], mut noise: Option<(f64, &mut Stream)>, x: &mut [f64]) {
        self.pipe(self.stages.iter().rev(), y, x, Operator::input_len, |stage, from, to| {
            stage.adjoint(from, to);
            if let Some((sd, stream)) = &mut noise {
                stage.add_complement_noise(*sd, stream, to);
                *sd *= stage.bound().sqrt();
            }
        });
    }

    fn pipe<'a>(
        &self,
        stages: impl Iterator<Item = &'a Box<dyn Stage>>,
        input: &[f64],
        output: &mut [f64],
        length: impl Fn(&(dyn Stage + 'static)) -> usize,
        mut step: impl FnMut(&dyn Stage, &[f64], &mut [f64]),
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

impl Operator for Chain {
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
        self.noisy_adjoint(y, None, x);
    }
}
