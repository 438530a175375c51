//! Between the coordinates that are sampled and those that the user sees: pixels, or coefficients in a file's units.

use ndarray::{Array2, ArrayView2, aview1};
use serde::{Deserialize, Serialize};

use super::{Frame, Rows};
use crate::math::blocks::transpose;
use crate::math::scratch::{Scratch, scratch, scratch_copy};
use crate::math::stats::{mean, scattered_indices};
use crate::math::vector::dot;
use crate::operator::{Operator, Space, Wavelet};

/// A shift and a scale for each column of a table.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub centres: Vec<f64>,
    pub scales: Vec<f64>,
}

impl Scaling {
    /// To unit sd, with divisor n. A constant column keeps its scale.
    pub(crate) fn standardizing(x: ArrayView2<f64>, centre: bool) -> Self {
        let of_column = |column: ndarray::ArrayView1<f64>| {
            let is_constant = column.iter().all(|&value| value == column[0]);
            let middle = if is_constant { column[0] } else { mean(&column.to_vec()) };
            let sd = column.fold(0.0, |norm: f64, value| norm.hypot(value - middle))
                / (column.len() as f64).sqrt();
            (if centre { middle } else { 0.0 }, if sd > 0.0 { sd } else { 1.0 })
        };
        let (centres, scales) = x.columns().into_iter().map(of_column).unzip();
        Self { centres, scales }
    }

    /// The same, as if each row were there as often as its weight says.
    pub(crate) fn of_rows(rows: &Rows, centre: bool) -> Self {
        let Some(weights) = &rows.weights else { return Self::standardizing(rows.x.view(), centre) };
        let shares = &aview1(weights) / rows.total_weight();
        let of_column = |column: ndarray::ArrayView1<f64>| {
            let middle = column[0] + (&column - column[0]).dot(&shares);
            let sd = (&column - middle).pow2().dot(&shares).sqrt();
            (if centre { middle } else { 0.0 }, if sd > 0.0 { sd } else { 1.0 })
        };
        let (centres, scales) = rows.x.columns().into_iter().map(of_column).unzip();
        Self { centres, scales }
    }

    pub(crate) fn apply(&self, x: ArrayView2<f64>) -> Array2<f64> {
        (&x - &aview1(&self.centres)) / aview1(&self.scales)
    }
}

enum Map {
    Same,
    Image(Option<Wavelet>),
    /// A coordinate past the scaled ones is the intercept.
    Standardized(Scaling),
}

pub(crate) struct Units {
    map: Map,
    /// The user's.
    pub space: Space,
    /// Present if more pixels are sampled than the user sees.
    pub frame: Option<Frame>,
    /// (lower, upper) of each coordinate in the user's units; empty if there are none.
    bounds: Vec<(f64, f64)>,
}

impl Units {
    pub(crate) fn plain(dimension: usize) -> Self {
        Self { map: Map::Same, space: Space::vector(dimension), frame: None, bounds: Vec::new() }
    }

    pub(crate) fn standardized(scaling: Scaling, dimension: usize) -> Self {
        Self { map: Map::Standardized(scaling), ..Self::plain(dimension) }
    }

    pub(crate) fn image(space: Space, wavelet: Option<Wavelet>) -> Self {
        Self { map: Map::Image(wavelet), space, frame: None, bounds: Vec::new() }
    }

    pub(crate) fn framed(self, frame: Option<Frame>) -> Self {
        Self { frame, ..self }
    }

    /// The space that the prior covers.
    pub(crate) fn scene(&self) -> Space {
        self.frame.as_ref().map_or_else(|| self.space.clone(), Frame::scene)
    }

    /// Up to `count` sampled coordinates, scattered over those that the user sees.
    pub(crate) fn scattered(&self, count: usize) -> Vec<usize> {
        match self.frame.as_ref().filter(|_| self.wavelet().is_none()) {
            Some(frame) => {
                let place = frame.places();
                let [pixels, points] = [self.space.points(), frame.scene().points()];
                let shown = scattered_indices(self.space.len(), count).into_iter();
                shown.map(|coordinate| coordinate / pixels * points + place(coordinate % pixels)).collect()
            }
            None => scattered_indices(self.scene().len(), count),
        }
    }

    pub(crate) fn wavelet(&self) -> Option<&Wavelet> {
        if let Map::Image(wavelet) = &self.map { wavelet.as_ref() } else { None }
    }

    /// One interval for each point, which serves both parts of a complex one.
    pub(crate) fn set_bounds(&mut self, intervals: &[(f64, f64)]) {
        self.bounds = intervals.iter().flat_map(|&interval| vec![interval; self.space.parts()]).collect();
    }

    /// The sampled coordinate over the user's, where one depends on the other alone.
    pub(crate) fn scale(&self, coordinate: usize) -> f64 {
        match &self.map {
            Map::Standardized(scaling) => scaling.scales.get(coordinate).copied().unwrap_or(1.0),
            _ => 1.0,
        }
    }

    pub(crate) fn clamp(&self, coordinate: usize, value: f64) -> f64 {
        self.bounds.get(coordinate).map_or(value, |&(lower, upper)| value.clamp(lower, upper))
    }

    /// An image's pixels, margins and all, as planes.
    pub(crate) fn to_scene(&self, x: &[f64]) -> Scratch {
        let Some(wavelet) = self.wavelet() else { return scratch_copy(x) };
        let mut scene = scratch(x.len());
        wavelet.apply(x, &mut scene);
        scene
    }

    /// Of any planes in the scene's pixels.
    pub(crate) fn presented(space: &Space, frame: Option<&Frame>, planes: &[f64]) -> Vec<f64> {
        let mut user = vec![0.0; space.len()];
        Self::image(space.clone(), None).framed(frame.cloned()).to_user(planes, &mut user);
        user
    }

    pub(crate) fn to_user(&self, x: &[f64], user: &mut [f64]) {
        match &self.map {
            Map::Image(_) if let Some(frame) = &self.frame => frame.crop(&self.to_scene(x), user),
            Map::Image(_) if self.space.is_complex() => {
                transpose(&self.to_scene(x), self.space.points(), user)
            }
            Map::Image(Some(wavelet)) => wavelet.apply(x, user),
            Map::Same | Map::Image(..) => user.copy_from_slice(x),
            Map::Standardized(Scaling { centres, scales }) => {
                let (slopes, intercept) = user.split_at_mut(scales.len());
                slopes.iter_mut().zip(x).zip(scales).for_each(|((slope, x), scale)| *slope = x / scale);
                intercept
                    .iter_mut()
                    .for_each(|intercept| *intercept = x[scales.len()] - dot(slopes, centres));
            }
        }
        user.iter_mut()
            .zip(&self.bounds)
            .for_each(|(value, &(lower, upper))| *value = value.clamp(lower, upper));
    }

    /// Of an image whose coordinates are independent. Any wavelet must be Haar's, and no frame may have an overlay.
    pub(crate) fn variances_to_user(&self, variances: &[f64], user: &mut [f64]) {
        let of_pixels = self.wavelet().map(|wavelet| wavelet.pixel_variances(variances));
        let planes = of_pixels.as_deref().unwrap_or(variances);
        Self::image(self.space.clone(), None).framed(self.frame.clone()).to_user(planes, user);
    }

    pub(crate) fn to_sampled(&self, user: &[f64], x: &mut [f64]) {
        match &self.map {
            Map::Same => x.copy_from_slice(user),
            Map::Image(wavelet) => {
                let mut planes = scratch(x.len());
                transpose(user, self.space.parts(), &mut planes);
                if let Some(frame) = &self.frame {
                    let scene = frame.surround(&planes[..user.len()]);
                    planes.copy_from_slice(&scene);
                }
                match wavelet {
                    Some(wavelet) => wavelet.adjoint(&planes, x),
                    None => x.copy_from_slice(&planes),
                }
            }
            Map::Standardized(Scaling { centres, scales }) => {
                let (slopes, intercept) = user.split_at(scales.len());
                x.iter_mut().zip(slopes).zip(scales).for_each(|((x, slope), scale)| *x = slope * scale);
                intercept.iter().for_each(|intercept| x[scales.len()] = intercept + dot(slopes, centres));
            }
        }
    }
}
