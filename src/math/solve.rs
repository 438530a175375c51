//! Conjugate gradients with a diagonal preconditioner (Hestenes and Stiefel 1952).

use super::scratch::{Scratch, scratch};
use super::vector::{add_scaled, dot, scale, vectorized};

/// Each item is one step, and tells how far it lowered the squared error in the matrix's norm.
pub(crate) struct ConjugateDirections<'a, Product> {
    product: Product,
    diagonal: &'a [f64],
    solution: &'a mut [f64],
    residual: &'a mut [f64],
    direction: Scratch,
    last_size: f64,
}

impl<'a, Product: Fn(&[f64], &mut [f64])> ConjugateDirections<'a, Product> {
    /// `residual` is that of `solution`, and is kept up to date.
    pub(crate) fn new(
        product: Product,
        diagonal: &'a [f64],
        solution: &'a mut [f64],
        residual: &'a mut [f64],
    ) -> Self {
        let mut direction = scratch(solution.len());
        direction.fill(0.0);
        Self { product, diagonal, solution, residual, direction, last_size: f64::INFINITY }
    }
}

impl<Product: Fn(&[f64], &mut [f64])> Iterator for ConjugateDirections<'_, Product> {
    type Item = f64;

    fn next(&mut self) -> Option<f64> {
        let mut preconditioned = scratch(self.solution.len());
        vectorized!(for ((out, residual), diagonal) in
            preconditioned.iter_mut().zip(&*self.residual).zip(self.diagonal)
        {
            *out = residual / diagonal;
        });
        let size = dot(self.residual, &preconditioned);
        scale(&mut self.direction, size / self.last_size);
        add_scaled(&mut self.direction, 1.0, &preconditioned);
        let mut image = preconditioned;
        (self.product)(&self.direction, &mut image);
        let step = Some(size / dot(&self.direction, &image)).filter(|step| step.is_normal())?;
        add_scaled(self.solution, step, &self.direction);
        add_scaled(self.residual, -step, &image);
        self.last_size = size;
        Some(step * size)
    }
}
