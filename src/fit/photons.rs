//! A camera's gain, offset and read noise, from how a picture's variance grows with its brightness (Foi, Trimeche,
//! Katkovnik and Egiazarian 2008).

use ndarray::ArrayView2;

use super::patches::{Level, Patches};
use crate::math::stats::sort;

/// The variance over the mean that passes for that of counts.
const POISSON_DISPERSION: std::ops::Range<f64> = 0.7..1.4;
/// The least ratio of a bright part's variance to the darkest's that counts as growth.
const GROWTH: f64 = 1.6;
/// In standard errors.
const SIGNIFICANT: f64 = 3.0;

/// A value is offset + gain × photons, plus read noise. `T` is optional where they may be left to the data.
#[derive(Clone, Copy, Default)]
pub(crate) struct Camera<T = f64> {
    pub gain: T,
    pub offset: T,
    pub read_noise: T,
}

impl Camera {
    pub(crate) fn variance(&self, brightness: f64) -> f64 {
        self.gain * (brightness - self.offset).max(self.gain) + self.read_noise * self.read_noise
    }
}

impl Camera<Option<f64>> {
    /// `None` if the picture does not show the gain.
    pub(crate) fn completed_by(self, picture: ArrayView2<f64>) -> Option<Camera> {
        if let Self { gain: Some(gain), offset: Some(offset), read_noise: Some(read_noise) } = self {
            return Some(Camera { gain, offset, read_noise });
        }
        let patches = Patches::of(picture);
        self.counting(picture, patches.as_ref()).or_else(|| match patches {
            Some(patches) => self.regressed(&patches.by_brightness()),
            None => Some(self.with_gain(self.gain?)),
        })
    }

    pub(crate) fn with_gain(self, gain: f64) -> Camera {
        Camera { gain, offset: self.offset.unwrap_or(0.0), read_noise: self.read_noise.unwrap_or(0.0) }
    }

    /// If each step between the picture's values is one photon.
    pub(super) fn counting(self, picture: ArrayView2<f64>, patches: Option<&Patches>) -> Option<Camera> {
        let (least, step) = lattice(picture).filter(|_| self.read_noise.is_none_or(|sd| sd == 0.0))?;
        let gain = Some(self.gain.unwrap_or(step)).filter(|gain| (gain / step - 1.0).abs() < 1e-3)?;
        let is_poisson = |offset: &f64| {
            let Some(patches) = patches else { return true };
            // Among very few photons the flattest patches are the empty ones.
            let flattest = Some(patches.flattest()).filter(|level| level.bands.brightness - offset > gain);
            let bands = flattest.unwrap_or_else(|| patches.all()).bands;
            POISSON_DISPERSION.contains(&(bands.fine / (gain * (bands.brightness - offset))))
        };
        let offsets = self.offset.map_or(vec![0.0, least], |offset| vec![offset]);
        let offset = offsets.into_iter().filter(|&offset| offset <= least + 1e-3 * gain).find(is_poisson)?;
        Some(Camera { gain, offset, read_noise: 0.0 })
    }

    /// Offset and read noise show only through the brightness at which the variance would be 0. With neither given,
    /// that is the offset, unless it is negative and the picture is not.
    pub(super) fn regressed(self, levels: &[Level]) -> Option<Camera> {
        let base = self.offset.unwrap_or(0.0);
        let known_floor = self.offset.and(self.read_noise).map(|sd| sd * sd);
        let (mut gain, mut floor) = fit_line(levels, base, self.gain, known_floor);
        if self.offset.is_some() && floor < 0.0 {
            (gain, floor) = fit_line(levels, base, self.gain, Some(0.0));
        }
        let is_dark_positive = levels[0].bands.brightness > floor.max(0.0).sqrt();
        let usual = if self.offset.is_some() || is_dark_positive { floor.max(0.0).sqrt() } else { 0.0 };
        let read_noise = self.read_noise.unwrap_or(usual);
        let offset = self.offset.unwrap_or((read_noise * read_noise - floor) / gain);
        (gain.is_normal() && gain > 0.0 && offset.is_finite()).then_some(Camera { gain, offset, read_noise })
    }
}

/// The slope and floor of variance = slope·(brightness − base) + floor, by reweighted least squares.
fn fit_line(levels: &[Level], base: f64, slope: Option<f64>, floor: Option<f64>) -> (f64, f64) {
    let points: Vec<[f64; 2]> =
        levels.iter().map(|level| [level.bands.brightness - base, level.bands.fine]).collect();
    let least = 1e-3 * points.iter().map(|point| point[1]).fold(0.0, f64::max);
    let mut line: Option<(f64, f64)> = None;
    for _ in 0..4 {
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            let weighted = points.iter().zip(levels).map(|(&[x, y], level)| {
                let expected = line.map_or(y, |(slope, floor)| (slope * x + floor).max(0.5 * y));
                (level.freedom / expected.max(least).powi(2), term(x, y))
            });
            let (weights, total) =
                weighted.fold((0.0, 0.0), |sums, (weight, term)| (sums.0 + weight, sums.1 + weight * term));
            total / weights
        };
        let [x0, y0] = floor.map_or_else(|| [mean(&|x, _| x), mean(&|_, y| y)], |floor| [0.0, floor]);
        let slope =
            slope.unwrap_or_else(|| mean(&|x, y| (x - x0) * (y - y0)) / mean(&|x, _| (x - x0) * (x - x0)));
        line = Some((slope, y0 - slope * x0));
    }
    line.expect("there was a round")
}

/// The least value and the step, if all values are whole steps apart.
pub(super) fn lattice(picture: ArrayView2<f64>) -> Option<(f64, f64)> {
    let mut values: Vec<f64> = picture.iter().copied().filter(|value| !value.is_nan()).collect();
    sort(&mut values);
    values.dedup();
    let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]);
    let step = gaps().reduce(f64::min)?;
    let is_whole = |gap: f64| (gap / step - (gap / step).round()).abs() < 0.01;
    (gaps().all(is_whole) && values[values.len() - 1] - values[0] < 1e6 * step).then_some((values[0], step))
}

/// The variance of the two brightest parts over that of the darkest, if it is clearly above 1.
pub(super) fn growth(levels: &[Level]) -> Option<f64> {
    let (darkest, [.., brighter, brightest]) = levels.split_first()? else { return None };
    let ratio = |level: &Level| level.least_variance() / darkest.bands.fine;
    let is_clear = |level: &Level, errors: f64| {
        let error = (2.0 / level.freedom + 2.0 / darkest.freedom).sqrt();
        ratio(level) >= GROWTH.max((errors * error).exp())
    };
    let both = is_clear(brighter, SIGNIFICANT / 2.0) && is_clear(brightest, SIGNIFICANT);
    // A few bright objects on an even ground fill only the last part.
    let is_smooth = brightest.bands.middle < 1.5 * brightest.bands.fine;
    (both || (is_smooth && is_clear(brightest, 2.0 * SIGNIFICANT))).then(|| ratio(brightest))
}
