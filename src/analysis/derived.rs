//! What is summarised of a draw beside its coordinates: each pixel's magnitude if it is complex; then each held-out
//! measurement's prediction; then each one's chance of having been lower.

use ndarray::Array2;
use rayon::prelude::*;

use super::Summary;
use super::controls::Controls;
use super::readings::Readings;
use crate::likelihood::Detector;
use crate::math::random::{Purpose, Stream};
use crate::math::rows::{rows, rows_mut};
use crate::math::scratch::scratch;
use crate::model::Units;

#[derive(Clone, Copy)]
pub(crate) struct Derived<'a> {
    pub units: &'a Units,
    pub test: Option<(&'a Readings, &'a dyn Detector)>,
    pub controls: Option<Controls<'a>>,
}

/// The posterior means for the held-out measurements.
pub(crate) struct Predictions {
    pub values: Vec<f64>,
    pub chances: Vec<f64>,
}

impl<'a> Derived<'a> {
    pub(crate) fn nothing(units: &'a Units) -> Self {
        Self { units, test: None, controls: None }
    }

    pub(super) fn magnitudes(&self) -> usize {
        if self.units.space.is_complex() { self.units.space.points() } else { 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.magnitudes() + self.test.map_or(0, |(readings, _)| 2 * readings.data.len())
    }

    /// `user` is `x` in the user's units.
    pub(super) fn write(&self, x: &[f64], user: &[f64], out: &mut [f64]) {
        let (magnitudes, rest) = out.split_at_mut(self.magnitudes());
        write_magnitudes(user, magnitudes);
        if let Some((readings, family)) = self.test {
            let (values, chances) = rest.split_at_mut(readings.data.len());
            readings.predict(x, self.units, values);
            // Every draw spreads a count's step in the same way.
            let mut stream = Stream::new(0, Purpose::Holdout, 2, 0);
            for ((chance, &predicted), &observed) in chances.iter_mut().zip(&*values).zip(&readings.data) {
                *chance = family.chance_below(predicted, observed, stream.uniform());
            }
        }
    }

    /// One row for each of `x`.
    pub(crate) fn of_rows(&self, x: &Array2<f64>) -> Array2<f64> {
        let mut derived = Array2::zeros((x.nrows(), self.len()));
        rows(x).zip(rows_mut(&mut derived)).for_each(|(x, out)| {
            let mut user = scratch(self.units.space.len());
            self.units.to_user(x, &mut user);
            self.write(x, &user, out);
        });
        derived
    }

    /// The magnitudes alone, of draws in the user's units.
    pub(super) fn of_stored(&self, draws: &Array2<f64>) -> Option<Array2<f64>> {
        (self.magnitudes() > 0).then(|| {
            let mut magnitudes = Array2::zeros((draws.nrows(), self.magnitudes()));
            rows(draws).zip(rows_mut(&mut magnitudes)).for_each(|(user, out)| write_magnitudes(user, out));
            magnitudes
        })
    }

    pub(crate) fn split(&self, mut summary: Summary) -> (Option<Summary>, Option<Predictions>) {
        let mut values = summary.truncate(self.magnitudes());
        let chances = values.split_off(values.len() / 2);
        ((self.magnitudes() > 0).then_some(summary), self.test.map(|_| Predictions { values, chances }))
    }
}

fn write_magnitudes(user: &[f64], magnitudes: &mut [f64]) {
    for (magnitude, [real, imaginary]) in magnitudes.iter_mut().zip(user.as_chunks().0) {
        *magnitude = (real * real + imaginary * imaginary).sqrt();
    }
}
