//! A sparse matrix, stored by rows.

use super::{AuxiliaryNoise, Operator};
use crate::math::random::Stream;

pub(crate) struct Sparse {
    starts: Vec<usize>,
    /// (column, value).
    entries: Vec<(usize, f64)>,
    /// Σᵢ ‖aᵢ‖₁ |aᵢⱼ| for each column j: a diagonal matrix that is at least AᵀA.
    loads: Vec<f64>,
    bound: f64,
}

impl Sparse {
    /// From (row, column, value), in any order. Repeats add up.
    pub(crate) fn new(rows: usize, columns: usize, mut triplets: Vec<(usize, usize, f64)>) -> Self {
        triplets.retain(|&(_, _, value)| value != 0.0);
        triplets.sort_by_key(|&(row, column, _)| (row, column));
        let starts = (0..=rows).map(|row| triplets.partition_point(|triplet| triplet.0 < row)).collect();
        let entries = triplets.into_iter().map(|(_, column, value)| (column, value)).collect();
        let mut matrix = Self { starts, entries, loads: Vec::new(), bound: 0.0 };
        let mut loads = vec![0.0; columns];
        for row in matrix.rows() {
            let norm = absolute_sum(row);
            row.iter().for_each(|&(column, value)| loads[column] += norm * value.abs());
        }
        matrix.bound = loads.iter().copied().fold(0.0, f64::max);
        Self { loads, ..matrix }
    }

    fn rows(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }
}

fn absolute_sum(row: &[(usize, f64)]) -> f64 {
    row.iter().map(|(_, value)| value.abs()).sum()
}

impl Operator for Sparse {
    fn input_len(&self) -> usize {
        self.loads.len()
    }

    fn output_len(&self) -> usize {
        self.starts.len() - 1
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        for (y, row) in y.iter_mut().zip(self.rows()) {
            *y = row.iter().map(|&(column, value)| value * x[column]).sum();
        }
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        x.fill(0.0);
        for (y, row) in y.iter().zip(self.rows()) {
            row.iter().for_each(|&(column, value)| x[column] += value * y);
        }
    }

    fn norm_bound(&self) -> f64 {
        self.bound
    }

    fn auxiliary_noise(&self) -> Option<&dyn AuxiliaryNoise> {
        Some(self)
    }
}

impl AuxiliaryNoise for Sparse {
    /// For a row a, ‖a‖₁ diag|a| − aaᵀ is a scaled projection, so its noise takes one pass over the row.
    fn add(&self, sd: f64, stream: &mut Stream, x: &mut [f64]) {
        for row in self.rows().filter(|row| row.len() > 1) {
            let norm = absolute_sum(row);
            let mut along = 0.0;
            for &(column, value) in row {
                let noise = sd * (norm * value.abs()).sqrt() * stream.normal();
                x[column] += noise;
                along += noise * value.signum();
            }
            row.iter().for_each(|&(column, value)| x[column] -= value * along / norm);
        }
        for (x, load) in x.iter_mut().zip(&self.loads) {
            *x += sd * (self.bound - load).sqrt() * stream.normal();
        }
    }
}
