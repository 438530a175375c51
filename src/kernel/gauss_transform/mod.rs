//! Weighted one-dimensional Gauss transforms, in time linear in the number of particles.
//!
//! Only very steep weights or a very sparse column cost a sort, and so N log N.
//!
//! Each column is solved by itself, to within 1e-10 widths of the direct sum or rounding where that
//! is larger. [`solver`] picks among the paths, and each path states its share of the error.

mod column;
mod direct;
mod grid;
mod lanes;
mod level;
mod series;
mod solver;
mod split;
#[cfg(test)]
mod tests;
mod tree;

use std::ops::Range;

use pulp::{Simd, WithSimd};

use column::Column;
use level::Level;
use solver::Solver;

/// Columns transformed in one call.
pub(crate) const PANEL: usize = 8;
/// One particle's entries in the columns of a panel.
pub(crate) type Row = [f64; PANEL];

/// One thread's SIMD level and reusable buffers.
#[derive(Default)]
pub(crate) struct GaussTransform {
    level: Level,
    solver: Solver,
    // The panel, column after column.
    values: Vec<f64>,
    log_weights: Vec<f64>,
    means: Vec<f64>,
}

impl GaussTransform {
    /// For each column c and each i in `targets`, sets `means[i - targets.start][c]` to
    /// `Σ_j softmax_j(log_weights[j][c] − (values[i][c] − values[j][c])²/(2 width²)) · values[j][c]`.
    ///
    /// A result's bits depend on its own column, the width and the SIMD level, and on nothing else.
    /// A column gives NaN throughout if an entry is not finite, if its spread exceeds 1e290, or if the
    /// width is outside 1e±290.
    pub(crate) fn means(
        &mut self,
        values: &[Row],
        log_weights: &[Row],
        width: f64,
        targets: Range<usize>,
        means: &mut [Row],
    ) {
        assert_eq!(values.len(), log_weights.len(), "one log-weight for each value");
        assert_eq!(targets.len(), means.len(), "one mean for each target");
        if targets.is_empty() {
            return;
        }
        self.solver.reserve(values.len());
        to_columns(values, &mut self.values);
        to_columns(log_weights, &mut self.log_weights);
        self.means.resize(PANEL * targets.len(), 0.0);
        self.level.0.dispatch(SolveColumns { transform: self, width, targets });
        to_rows(&self.means, means);
    }
}

struct SolveColumns<'a> {
    transform: &'a mut GaussTransform,
    width: f64,
    targets: Range<usize>,
}

impl WithSimd for SolveColumns<'_> {
    type Output = ();

    fn with_simd<S: Simd>(self, simd: S) {
        let GaussTransform { solver, values, log_weights, means, .. } = self.transform;
        let len = values.len() / PANEL;
        let wanted = self.targets.len();
        let column = |c: usize| Column {
            values: &values[c * len..][..len],
            log_weights: &log_weights[c * len..][..len],
            width: self.width,
        };
        for c in 0..PANEL {
            // A short panel is padded with repeats, which need no second solution.
            match (0..c).find(|&earlier| column(earlier).is_identical_to(column(c))) {
                Some(earlier) => means.copy_within(earlier * wanted..(earlier + 1) * wanted, c * wanted),
                None => {
                    solver.means(simd, column(c), self.targets.clone(), &mut means[c * wanted..][..wanted])
                }
            }
        }
    }
}

/// Rows transposed at a time, so that each column moves a whole cache line.
const TILE: usize = 8;

fn to_columns(rows: &[Row], columns: &mut Vec<f64>) {
    columns.resize(PANEL * rows.len(), 0.0);
    let (tiles, rest) = rows.as_chunks::<TILE>();
    for (t, tile) in tiles.iter().enumerate() {
        for c in 0..PANEL {
            for (entry, row) in columns[c * rows.len() + t * TILE..][..TILE].iter_mut().zip(tile) {
                *entry = row[c];
            }
        }
    }
    for (i, row) in (tiles.len() * TILE..).zip(rest) {
        for (c, &entry) in row.iter().enumerate() {
            columns[c * rows.len() + i] = entry;
        }
    }
}

fn to_rows(columns: &[f64], rows: &mut [Row]) {
    let len = rows.len();
    let columns: [&[f64]; PANEL] = std::array::from_fn(|c| &columns[c * len..][..len]);
    for (i, row) in rows.iter_mut().enumerate() {
        for (entry, column) in row.iter_mut().zip(&columns) {
            *entry = column[i];
        }
    }
}
