//! The Gaussian law of the coefficients under a surrogate, given their prior precisions D and the noise sd σ.
//!
//! Its precision is A = XᵀX/σ² + D. A wide table is solved through M = XD⁻¹Xᵀ + σ², which has one equation a row
//! (Bhattacharya, Chakraborty and Mallick 2016).

use std::rc::Rc;

use ndarray::Array2;

use super::shrinkage::log_gaussian;
use super::surrogate::Surrogate;
use crate::math::dense::weighted_gram;
use crate::math::factor::Cholesky;
use crate::math::random::Stream;
use crate::math::rows::flat;
use crate::math::vector::{add_scaled, dot};

/// What does not depend on σ.
pub(super) struct Precisions {
    pub values: Vec<f64>,
    /// Of a wide table: D⁻¹, with 0 for a flat prior, and XD⁻¹Xᵀ.
    wide: Option<(Vec<f64>, Array2<f64>)>,
}

pub(super) struct Conditional<'a> {
    surrogate: &'a Surrogate,
    pub precisions: Rc<Precisions>,
    sd: f64,
    /// Of A, or of M.
    factor: Vec<f64>,
    /// Of a wide table: M⁻¹F for the columns F with a flat prior, and the factor of FᵀM⁻¹F.
    solved_free: Vec<Vec<f64>>,
    free_factor: Vec<f64>,
}

/// Standard normals for each coefficient and each row, which a conditional turns into a draw.
pub(super) struct Innovations {
    of_prior: Vec<f64>,
    of_rows: Vec<f64>,
}

impl Precisions {
    pub(super) fn new(surrogate: &Surrogate, values: Vec<f64>) -> Rc<Self> {
        let wide = surrogate.gram.is_none().then(|| {
            let variances: Vec<f64> =
                values.iter().map(|&value| if value > 0.0 { 1.0 / value } else { 0.0 }).collect();
            let kernel = weighted_gram(surrogate.columns.t(), &variances);
            (variances, kernel)
        });
        Rc::new(Self { values, wide })
    }
}

impl<'a> Conditional<'a> {
    /// `None` if it is singular to rounding.
    pub(super) fn new(surrogate: &'a Surrogate, precisions: Rc<Precisions>, sd: f64) -> Option<Self> {
        let mut law = Self {
            surrogate,
            precisions,
            sd,
            factor: Vec::new(),
            solved_free: Vec::new(),
            free_factor: Vec::new(),
        };
        let size = law.size();
        let Some((_, kernel)) = &law.precisions.wide else {
            law.factor = flat(surrogate.gram.as_ref()?).iter().map(|entry| entry / (sd * sd)).collect();
            let diagonal = law.factor.iter_mut().step_by(size + 1);
            diagonal.zip(&law.precisions.values).for_each(|(entry, precision)| *entry += precision);
            Cholesky::in_place(&mut law.factor, size)?;
            return Some(law);
        };
        law.factor = flat(kernel).to_vec();
        law.factor.iter_mut().step_by(size + 1).for_each(|entry| *entry += sd * sd);
        let factor = Cholesky::in_place(&mut law.factor, size)?;
        for &index in &surrogate.free {
            let mut solved = surrogate.column(index).to_vec();
            factor.solve(&mut solved);
            law.free_factor.extend(surrogate.free.iter().map(|&other| dot(surrogate.column(other), &solved)));
            law.solved_free.push(solved);
        }
        Cholesky::in_place(&mut law.free_factor, surrogate.free.len())?;
        Some(law)
    }

    fn size(&self) -> usize {
        if self.precisions.wide.is_some() {
            self.surrogate.targets.len()
        } else {
            self.precisions.values.len()
        }
    }

    fn factors(&self) -> [Cholesky<'_>; 2] {
        [
            Cholesky::stored(&self.factor, self.size()),
            Cholesky::stored(&self.free_factor, self.solved_free.len()),
        ]
    }

    /// Of a wide table: fits the free columns to `residuals`, pulled by `b`, and takes them out. Returns the fit.
    fn remove_free(&self, residuals: &mut [f64], b: impl Fn(usize) -> f64) -> Vec<f64> {
        let each = self.surrogate.free.iter().zip(&self.solved_free);
        let mut fit: Vec<f64> = each.map(|(&index, solved)| dot(solved, residuals) + b(index)).collect();
        self.factors()[1].solve(&mut fit);
        for (&index, value) in self.surrogate.free.iter().zip(&fit) {
            add_scaled(residuals, -value, self.surrogate.column(index));
        }
        fit
    }

    /// A⁻¹(b + Xᵀ·targets/σ²).
    fn solve_with(&self, mut b: Vec<f64>, targets: &[f64]) -> Vec<f64> {
        let Self { surrogate, sd, .. } = *self;
        let Some((variances, _)) = &self.precisions.wide else {
            b.iter_mut().zip(surrogate.correlations(targets)).for_each(|(b, pull)| *b += pull / (sd * sd));
            self.factors()[0].solve(&mut b);
            return b;
        };
        let mut x: Vec<f64> = b.iter().zip(variances).map(|(b, variance)| b * variance).collect();
        let mut residuals = surrogate.residuals(targets, &x);
        let free = self.remove_free(&mut residuals, |index| b[index]);
        self.factors()[0].solve(&mut residuals);
        for ((x, variance), pull) in x.iter_mut().zip(variances).zip(surrogate.correlations(&residuals)) {
            *x += variance * pull;
        }
        surrogate.free.iter().zip(free).for_each(|(&index, value)| x[index] = value);
        x
    }

    /// A⁻¹b.
    pub(super) fn solve(&self, b: Vec<f64>) -> Vec<f64> {
        self.solve_with(b, &vec![0.0; self.surrogate.targets.len()])
    }

    pub(super) fn mean(&self) -> Vec<f64> {
        self.solve_with(vec![0.0; self.precisions.values.len()], &self.surrogate.targets)
    }

    /// The log of ∫ exp(−‖Xθ − t‖²/2σ²) N(θ; 0, D⁻¹) dθ, up to a constant.
    pub(super) fn log_evidence(&self) -> f64 {
        let [factor, free_factor] = self.factors();
        let log_volume = -0.5 * (factor.log_determinant() + free_factor.log_determinant());
        if self.precisions.wide.is_none() {
            let mean = self.mean();
            let residuals = self.surrogate.residuals(&self.surrogate.targets, &mean);
            let misfit = dot(&residuals, &residuals) / (2.0 * self.sd * self.sd);
            return log_volume + log_gaussian(&self.precisions.values, &mean) - misfit;
        }
        let mut residuals = self.surrogate.targets.clone();
        self.remove_free(&mut residuals, |_| 0.0);
        factor.solve_lower(&mut residuals);
        log_volume + residuals.len() as f64 * self.sd.ln() - 0.5 * dot(&residuals, &residuals)
    }

    pub(super) fn fresh(&self, stream: &mut Stream) -> Innovations {
        let [of_prior, of_rows] = [self.precisions.values.len(), self.surrogate.targets.len()].map(|len| {
            let mut normals = vec![0.0; len];
            stream.fill_normal(&mut normals);
            normals
        });
        Innovations { of_prior, of_rows }
    }

    /// The least-squares fit to perturbed data and prior means (Papandreou and Yuille 2010).
    pub(super) fn draw(&self, Innovations { of_prior, of_rows }: &Innovations) -> Vec<f64> {
        let b =
            of_prior.iter().zip(&self.precisions.values).map(|(normal, precision)| normal * precision.sqrt());
        let mut targets = self.surrogate.targets.clone();
        add_scaled(&mut targets, self.sd, of_rows);
        self.solve_with(b.collect(), &targets)
    }

    /// Innovations from their law given that they draw `x`.
    pub(super) fn behind(&self, x: &[f64], stream: &mut Stream) -> Innovations {
        let mut innovations = self.fresh(stream);
        let mut excess = self.draw(&innovations);
        add_scaled(&mut excess, -1.0, x);
        for ((normal, precision), excess) in
            innovations.of_prior.iter_mut().zip(&self.precisions.values).zip(&excess)
        {
            *normal -= precision.sqrt() * excess;
        }
        excess.iter_mut().for_each(|excess| *excess /= self.sd);
        innovations.of_rows = self.surrogate.residuals(&innovations.of_rows, &excess);
        innovations
    }
}
