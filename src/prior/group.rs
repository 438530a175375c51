//! The group lasso: λ Σ weight·‖x_group‖₂. Coordinates in no group have a flat prior.

use super::estimator::Rates;
use super::{Estimator, Prior};

pub(crate) struct GroupLasso {
    /// Each group's weight and coordinates. No two groups overlap.
    groups: Vec<(f64, Vec<usize>)>,
    lambda: f64,
}

impl GroupLasso {
    pub(crate) fn new(groups: Vec<(f64, Vec<usize>)>, lambda: f64) -> Self {
        Self { groups, lambda }
    }

    /// Each group's slope, coordinates and norm.
    fn norms<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = (f64, &'a [usize], f64)> {
        self.groups.iter().map(move |(weight, members)| {
            (
                self.lambda * weight,
                &members[..],
                members.iter().map(|&member| x[member] * x[member]).sum::<f64>().sqrt(),
            )
        })
    }
}

impl Prior for GroupLasso {
    fn value(&self, x: &[f64]) -> f64 {
        self.norms(x).map(|(slope, _, norm)| slope * norm).sum()
    }

    fn prox(&self, y: &[f64], h: f64, out: &mut [f64]) {
        out.copy_from_slice(y);
        for (slope, members, norm) in self.norms(y) {
            let kept = if norm > slope * h { 1.0 - slope * h / norm } else { 0.0 };
            members.iter().for_each(|&member| out[member] *= kept);
        }
    }

    fn add_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        for (slope, members, norm) in self.norms(x).filter(|&(_, _, norm)| norm > 0.0) {
            members.iter().for_each(|&member| gradient[member] += slope * x[member] / norm);
        }
    }

    fn stiffness(&self, beta: f64) -> f64 {
        let of = |(weight, members): &(f64, Vec<usize>)| {
            (self.lambda * weight).powi(2) / (members.len() + 1) as f64
        };
        beta * self.groups.iter().map(of).fold(0.0, f64::max)
    }

    fn hyperparameter(&self) -> Vec<f64> {
        vec![self.lambda]
    }

    fn set_hyperparameter(&mut self, values: &[f64]) {
        self.lambda = values[0];
    }

    fn groups(&self) -> Option<&[(f64, Vec<usize>)]> {
        Some(&self.groups)
    }

    fn estimator(&self) -> Option<Box<dyn Estimator + '_>> {
        let penalised = self.groups.iter().filter(|(weight, _)| *weight > 0.0);
        let counts = vec![penalised.map(|(_, members)| members.len()).sum()];
        Rates { lambdas: vec![self.lambda], counts, penalties: |x: &[f64]| vec![self.value(x)] }.boxed()
    }
}
