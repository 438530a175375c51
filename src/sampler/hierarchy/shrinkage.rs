//! A table's priors as Gaussians: a coefficient's precision is its local one over the scale squared, plus a ridge.
//!
//! Laplace and group priors have local precisions that can be drawn afresh (Park and Casella 2008; Kyung, Gill, Ghosh
//! and Casella 2010). In the regularised horseshoe (Piironen and Vehtari 2017) their inverse roots are half-Cauchy, and the
//! ridge is the slab's.

use crate::math::random::Stream;
use crate::math::vector::{log_positive, sum_pairs, vectorized};
use crate::prior::{Prior, Term, laplace_precision};

pub(crate) struct Shrinkage {
    /// For each coordinate. 0 leaves it unshrunk.
    pub(super) weights: Vec<f64>,
    /// The coordinates that share a local precision. Each has a weight above 0.
    groups: Vec<Vec<usize>>,
    /// For their ridges and bounds.
    pub(super) terms: Vec<Term>,
    /// Present for the horseshoe: the width of the Student-t law that its largest coefficients follow.
    pub(super) slab: Option<f64>,
}

impl Shrinkage {
    /// Of the slab's law.
    pub(super) const SLAB_DEGREES: f64 = 4.0;

    /// `None` unless the prior is a sum of norms. With a `slab`, only its weights count.
    pub(crate) fn of(prior: &dyn Prior, dimension: usize, slab: Option<f64>) -> Option<Self> {
        let lambda = prior.hyperparameter()[0];
        let mut terms = vec![Term::FLAT; dimension];
        let mut groups = prior.groups().map(<[_]>::to_vec).unwrap_or_default();
        if prior.groups().is_none() {
            let prior = prior.separable()?;
            terms = (0..dimension).map(|coordinate| prior.term(coordinate)).collect();
            groups = terms
                .iter()
                .enumerate()
                .map(|(coordinate, term)| (term.slope / lambda, vec![coordinate]))
                .collect();
        }
        groups.retain(|(weight, members)| lambda > 0.0 && *weight > 0.0 && !members.is_empty());
        let mut weights = vec![0.0; dimension];
        groups
            .iter()
            .for_each(|(weight, members)| members.iter().for_each(|&member| weights[member] = *weight));
        Some(Self { weights, groups: groups.into_iter().map(|(_, members)| members).collect(), terms, slab })
    }

    pub(crate) fn is_bounded(&self) -> bool {
        self.terms.iter().any(Term::is_bounded)
    }

    pub(crate) fn penalised(&self) -> usize {
        self.groups.iter().map(Vec::len).sum()
    }

    /// The coordinates with a flat prior.
    pub(super) fn free(&self) -> Vec<usize> {
        (0..self.weights.len())
            .filter(|&index| self.weights[index] + self.terms[index].ridge == 0.0)
            .collect()
    }

    fn norms<'a>(&'a self, x: &'a [f64]) -> impl Iterator<Item = (&'a [usize], f64, f64)> {
        self.groups.iter().map(|members| {
            let norm = members.iter().map(|&member| x[member] * x[member]).sum::<f64>().sqrt();
            (&members[..], self.weights[members[0]], norm)
        })
    }

    /// A Laplace prior's g at λ = 1.
    pub(super) fn penalty(&self, x: &[f64]) -> f64 {
        self.norms(x).map(|(_, weight, norm)| weight * norm).sum()
    }

    /// Of a Laplace prior.
    pub(super) fn draw_locals(&self, x: &[f64], scale: f64, stream: &mut Stream, locals: &mut [f64]) {
        for (members, weight, norm) in self.norms(x) {
            let local = laplace_precision(weight, norm / scale, stream.normal(), stream.uniform());
            members.iter().for_each(|&member| locals[member] = local);
        }
    }

    #[inline]
    pub(super) fn precision(&self, index: usize, local: f64, scale: f64, slab: f64) -> f64 {
        let of_slab = if self.slab.is_some() { 1.0 / (slab * slab) } else { 0.0 };
        self.terms[index].ridge
            + if self.weights[index] > 0.0 { local * (1.0 / (scale * scale)) + of_slab } else { 0.0 }
    }

    pub(super) fn precisions(&self, locals: &[f64], scale: f64, slab: f64) -> Vec<f64> {
        locals.iter().enumerate().map(|(index, &local)| self.precision(index, local, scale, slab)).collect()
    }
}

/// Of independent Gaussians about zero, up to a constant. A precision of 0 is a flat prior.
pub(super) fn log_gaussian(precisions: &[f64], x: &[f64]) -> f64 {
    let term = |precision: f64, x: f64| {
        if precision > 0.0 { log_positive(precision) - precision * x * x } else { 0.0 }
    };
    0.5 * vectorized!(sum_pairs(precisions, x, term))
}
