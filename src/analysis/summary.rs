//! The mean, sd and quantiles of each coordinate.

use ndarray::{Array2, ArrayView2, s};
use rayon::prelude::*;

use crate::comm::Team;
use crate::math::rows::rows_mut;
use crate::math::scratch::scratch_copy;
use crate::math::stats::{mean_and_variance, quantile_of_sorted, sort};
use crate::model::Units;

pub(crate) const QUANTILES: [f64; 7] = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975];

/// This rank's stored draws, in the user's units: `each` consecutive rows for each of its particles.
pub(crate) struct Draws {
    pub x: Array2<f64>,
    pub potentials: Vec<f64>,
    pub each: usize,
}

/// The same on every rank.
pub(crate) struct Summary {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
    /// One row a coordinate.
    pub quantiles: Array2<f64>,
    /// The Monte Carlo error of each mean, if there are independent chains to tell it by.
    pub mcse: Option<Vec<f64>>,
}

impl Summary {
    pub(crate) fn of_draws(team: Team, draws: ArrayView2<f64>) -> Self {
        let table = team.map_columns(draws, |values| {
            let (mean, variance) = mean_and_variance(values);
            sort(values);
            let mut row = [mean; 2 + QUANTILES.len()];
            row[1] = variance.sqrt();
            row[2..].copy_from_slice(&QUANTILES.map(|p| quantile_of_sorted(values, p)));
            row
        });
        let mean = table.column(0).to_vec();
        let sd = table.column(1).to_vec();
        Self { mean, sd, quantiles: table.slice_move(s![.., 2..]), mcse: None }
    }

    /// Keeps the first `len` coordinates, and returns the means of the rest.
    pub(crate) fn truncate(&mut self, len: usize) -> Vec<f64> {
        self.quantiles.slice_collapse(s![..len, ..]);
        self.mcse.iter_mut().for_each(|mcse| mcse.truncate(len));
        self.sd.truncate(len);
        self.mean.split_off(len)
    }
}

pub(crate) fn means_and_sds(team: Team, x: ArrayView2<f64>) -> [Vec<f64>; 2] {
    let table = team.map_columns(x, |values| {
        let (mean, variance) = mean_and_variance(values);
        [mean, variance.sqrt()]
    });
    [0, 1].map(|column| table.column(column).to_vec())
}

pub(crate) fn in_user_units(mut x: Array2<f64>, units: &Units) -> Array2<f64> {
    let width = units.space.len();
    rows_mut(&mut x).for_each(|row| units.to_user(&scratch_copy(row), &mut row[..width]));
    if width < x.ncols() { x.slice(s![.., ..width]).to_owned() } else { x }
}
