//! A table's rows in numbers.

use ndarray::{Array2, Axis};

#[derive(Clone)]
pub(crate) struct Rows {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
    /// How many rows each counts as.
    pub weights: Option<Vec<f64>>,
    /// What is added to each row's prediction.
    pub offsets: Option<Vec<f64>>,
}

impl Rows {
    pub(crate) fn plain(x: Array2<f64>, y: Vec<f64>) -> Self {
        Self { x, y, weights: None, offsets: None }
    }

    pub(crate) fn len(&self) -> usize {
        self.x.nrows()
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub(crate) fn total_weight(&self) -> f64 {
        (0..self.len()).map(|row| self.weight(row)).sum()
    }

    pub(crate) fn offset(&self, row: usize) -> f64 {
        self.offsets.as_ref().map_or(0.0, |offsets| offsets[row])
    }

    /// The targets less the offsets.
    pub(crate) fn net_targets(&self) -> Vec<f64> {
        self.y.iter().enumerate().map(|(row, y)| y - self.offset(row)).collect()
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect();
        Self {
            x: self.x.select(Axis(0), rows),
            y: pick(&self.y),
            weights: self.weights.as_ref().map(pick),
            offsets: self.offsets.as_ref().map(pick),
        }
    }

    pub(crate) fn blocks(&self, len: usize) -> impl Iterator<Item = Self> {
        (0..self.len())
            .step_by(len)
            .map(move |first| self.select(&(first..self.len()).take(len).collect::<Vec<_>>()))
    }
}
