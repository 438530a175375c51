//! The law of a picture's noise, with whatever the job leaves out taken from the picture.

use ndarray::{Array2, ArrayView2};

use super::guess::{box_means, medians};
use crate::error::{Error, Result};
use crate::fit::{Camera, Inspection};
use crate::likelihood::{Detector, Gaussian, Poisson, Student};
use crate::math::stats::{mean_and_variance, median, quantile};
use crate::spec::{NoiseLevel, NoiseSpec, Storage, Tails};

/// A rough picture averages over at least this many.
const ENOUGH_PHOTONS: f64 = 10.0;

pub(super) enum Noise {
    /// With `gains`, each measurement times its own has this sd.
    Additive {
        tails: Tails,
        sd: f64,
        gains: Option<Array2<f64>>,
        is_given: bool,
    },
    Photons(Camera),
}

impl Noise {
    /// `inspection` is absent for simulated data and for a matrix's. A prior that `keeps_texture` needs an estimate that
    /// texture does not inflate.
    pub(super) fn new(
        spec: NoiseSpec,
        picture: ArrayView2<f64>,
        inspection: Option<&Inspection>,
        storage: Option<Storage>,
        keeps_texture: bool,
    ) -> Result<Self> {
        let (tails, level) = match spec {
            NoiseSpec::Additive(tails, level) => (tails, level),
            NoiseSpec::Photons(given) => {
                return camera(given, picture, inspection, storage).map(Self::Photons);
            }
        };
        let (sd, gains, is_given) = match level {
            Some(NoiseLevel::Even(sd)) => (sd, None, true),
            Some(NoiseLevel::Each(sds)) => {
                let sds = for_each_pixel(sds.into_iter().collect::<Vec<_>>(), picture)?;
                let sd = median(sds.iter().copied().filter(|sd| !sd.is_nan()));
                (sd, Some(sd / sds), true)
            }
            None => {
                let wanted = "the noise's sd, which cannot be estimated from these data";
                let estimate = inspection.and_then(|inspection| estimate(inspection, keeps_texture));
                let sd = estimate.ok_or_else(|| Error::missing_key("model.noise_sd", wanted))?;
                (if tails == Tails::Student { Student::SCALE_OVER_SD * sd } else { sd }, None, false)
            }
        };
        Ok(Self::Additive { tails, sd, gains, is_given })
    }

    pub(super) fn gains(&self) -> Option<&Array2<f64>> {
        if let Self::Additive { gains, .. } = self { gains.as_ref() } else { None }
    }

    pub(super) fn camera(&self) -> Option<Camera> {
        if let Self::Photons(camera) = self { Some(*camera) } else { None }
    }

    /// The picture with its holes filled, and without what would mislead a start.
    pub(super) fn rough(&self, picture: ArrayView2<f64>) -> Array2<f64> {
        match self {
            Self::Additive { tails: Tails::Gaussian, .. } => box_means(picture, |_, _| true),
            Self::Additive { tails: Tails::Student, .. } => box_means(medians(picture).view(), |_, _| true),
            Self::Photons(Camera { gain, offset, read_noise }) => {
                let is_enough = |count: f64, total: f64| {
                    total - count * (offset - read_noise * read_noise / gain) >= ENOUGH_PHOTONS * gain
                };
                box_means(picture, is_enough).mapv(|mean| mean.max(offset + 1e-3 * gain))
            }
        }
    }

    /// `rough` is a rough picture, if there is one yet.
    pub(super) fn family(&self, rough: Option<&Array2<f64>>) -> Box<dyn Detector> {
        match *self {
            Self::Additive { tails: Tails::Gaussian, sd, .. } => Box::new(Gaussian { sd }),
            Self::Additive { tails: Tails::Student, sd, .. } => Box::new(Student { scale: sd }),
            Self::Photons(Camera { gain, offset, read_noise }) => {
                let law = Poisson { gain, offset, read_noise, dark: 1.0 };
                let dark = rough.map_or(1.0, |rough| law.count(quantile(rough.iter().copied(), 0.05)));
                Box::new(Poisson { dark: dark.max(0.01), ..law })
            }
        }
    }
}

/// A share of the usual noise, since a flatter prior would smooth faint things away; but no more than a share of the
/// darkest light, which a rougher one would push up from the bound.
pub(super) fn least_roughness(camera: Camera, rough: &Array2<f64>) -> f64 {
    let usual_sd = camera.variance(rough.mean().unwrap_or(0.0)).sqrt();
    let darkest = quantile(rough.iter().copied(), 0.05) - camera.offset;
    (0.06 * usual_sd).min(0.3 * darkest.max(0.01 * usual_sd))
}

fn estimate(inspection: &Inspection, keeps_texture: bool) -> Option<f64> {
    let from_patches = inspection.patch_sd().filter(|_| keeps_texture);
    from_patches.or_else(|| inspection.median_sd()).or_else(|| inspection.count_sd())
}

/// NaN where nothing is measured.
fn for_each_pixel(sds: Vec<f64>, picture: ArrayView2<f64>) -> Result<Array2<f64>> {
    let mut sds = Array2::from_shape_vec(picture.dim(), sds).expect("the shape was checked");
    sds.zip_mut_with(&picture, |sd, value| *sd = if value.is_nan() { f64::NAN } else { *sd });
    let unusable =
        sds.indexed_iter().find(|&(place, sd)| !picture[place].is_nan() && !(1e-100..1e100).contains(sd));
    match unusable {
        None => Ok(sds),
        Some(((row, column), sd)) => Err(Error::in_key(
            "model.noise_sd",
            format!(
                "holds {sd} at [{row}, {column}], but must be positive; mend it, or leave that pixel out with model.mask"
            ),
        )),
    }
}

fn camera(
    given: Camera<Option<f64>>,
    picture: ArrayView2<f64>,
    inspection: Option<&Inspection>,
    storage: Option<Storage>,
) -> Result<Camera> {
    let Some(storage) = storage else { return Ok(given.with_gain(given.gain.unwrap_or(1.0))) };
    let given = Camera {
        gain: given.gain.map(|gain| storage.step(gain)),
        offset: given.offset.map(|offset| if offset.abs() < 1.0 { offset } else { storage.scaled(offset) }),
        read_noise: given.read_noise.map(|sd| storage.step(sd)),
    };
    let (mean, variance) =
        mean_and_variance(&picture.iter().copied().filter(|value| !value.is_nan()).collect::<Vec<_>>());
    if given.offset.is_some_and(|offset| offset > mean + 0.5 * variance.sqrt()) {
        return Err(Error::in_key(
            "model.offset",
            "is above the picture's mean, which leaves it no photons; lower it",
        ));
    }
    // Zeros are data here, but a pile at the top is not.
    let unsaturated = inspection.map(Inspection::unsaturated);
    let camera =
        given.completed_by(unsaturated.as_ref().map_or(picture.view(), |unsaturated| unsaturated.view()));
    camera.ok_or_else(|| {
        Error::missing_key("model.gain", "what one photon adds to a pixel, which these data do not show")
    })
}
