//! The model of a picture, observed or simulated.

mod checks;
mod exposure;
mod guess;
mod noise;
mod optics;
mod psf;

use ndarray::{Array2, ArrayD};

use super::decisions::Decisions;
use super::parts::DataFit;
use crate::error::{Error, Result};
use crate::fit::Inspection;
use crate::math::random::{Purpose, Stream};
use crate::spec::{Forward, ImageSpec, NoiseLevel, NoiseSpec, Observed, Storage};
use exposure::Exposure;
use noise::Noise;
use optics::Optics;

/// A prior that `keeps_texture` is not convex, so it also wants a good start.
pub(super) fn build(
    spec: ImageSpec,
    keeps_texture: bool,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let ImageSpec { observed, truth, noise, saturation, black_level, test_fraction, shape, forward } = spec;
    if truth.is_none() && observed.is_none() {
        let wanted = "the measured picture's file, or give model.truth to simulate one";
        return Err(Error::missing_key("model.observed", wanted));
    }
    let (values, storage) = observed.map(|Observed { values, storage }| (values, storage)).unzip();
    let shape = shape.or(truth.as_ref().map(|truth| truth.shape().to_vec()));
    let is_centre_given = matches!(&forward, Forward::Camera(camera) if camera.psf_centre.is_some());
    let optics = Optics::new(forward, shape, values.as_ref(), seed, decisions)?;
    check_shapes(&optics, truth.as_ref(), &noise)?;
    let truth: Option<Vec<f64>> = truth.map(|truth| truth.into_iter().collect());

    let picture = masked(values, &optics, decisions)?;
    let inspection = (storage.is_some() && optics.is_camera()).then(|| Inspection::of(picture.view()));
    let noise = Noise::new(noise, picture.view(), inspection.as_ref(), storage, keeps_texture)?;
    let limits = limits([saturation, black_level], storage, &noise)?;
    if let Some((inspection, storage)) = inspection.zip(storage) {
        decisions.misfits.extend(checks::of_blur(&optics, picture.view(), is_centre_given));
        decisions.misfits.extend(checks::of_noise(
            &inspection,
            &noise,
            &optics,
            storage,
            limits.map(f64::is_finite),
        ));
    }
    let mut exposure = Exposure { optics, noise, picture, limits };
    if let (None, Some(truth)) = (storage, &truth) {
        exposure.simulate(truth, &mut Stream::new(seed, Purpose::Data, 0, 0));
    }
    if storage.is_some() && exposure.optics.is_camera() {
        decisions.notes.push(exposure.in_words());
    }
    exposure.clip()?;
    exposure.into_fit(truth, test_fraction, keeps_texture, seed)
}

fn check_shapes(optics: &Optics, truth: Option<&ArrayD<f64>>, noise: &NoiseSpec) -> Result<()> {
    if let Some(truth) = truth.filter(|truth| truth.shape() != optics.space.extents()) {
        let fault = format!("has shape {:?}, unlike model.shape; make them agree", truth.shape());
        return Err(Error::in_key("model.truth", fault));
    }
    match noise {
        NoiseSpec::Additive(_, Some(NoiseLevel::Each(sds))) => {
            let is_alike =
                if optics.is_camera() { sds.shape() == optics.grid } else { sds.len() == optics.grid[0] };
            let fault =
                format!("has shape {:?}, but the data have {:?}; make them agree", sds.shape(), optics.grid);
            if is_alike { Ok(()) } else { Err(Error::in_key("model.noise_sd", fault)) }
        }
        NoiseSpec::Photons(_) if !optics.is_positive() => Err(Error::in_key(
            "model.noise",
            "is \"poisson\", but the PSF or matrix has negative entries; set those to 0",
        )),
        _ => Ok(()),
    }
}

/// The observed values on their grid, or zeros to simulate into, with NaN where nothing is measured.
fn masked(values: Option<ArrayD<f64>>, optics: &Optics, decisions: &mut Decisions) -> Result<Array2<f64>> {
    let on_grid = |values: ArrayD<f64>| Array2::from_shape_vec(optics.sheet(), values.into_iter().collect());
    let mut picture = values
        .map_or(Array2::zeros(optics.sheet()), |values| on_grid(values).expect("the shape was checked"));
    let blanks = picture.iter().filter(|value| value.is_nan()).count();
    if blanks > 0 {
        decisions.notes.push(format!("{blanks} values of model.observed are NaN, and count as not measured"));
    }
    if let Some(mask) = &optics.mask {
        picture
            .iter_mut()
            .zip(mask)
            .filter(|(_, is_measured)| !**is_measured)
            .for_each(|(value, _)| *value = f64::NAN);
    }
    if picture.iter().all(|value| value.is_nan()) {
        return Err(Error::in_key(
            "model.mask",
            "keeps only pixels that are NaN; mark the measured pixels with 1",
        ));
    }
    Ok(picture)
}

/// The saturation and the black level in the picture's units, infinite if there is none.
fn limits(
    [saturation, black_level]: [Option<f64>; 2],
    storage: Option<Storage>,
    noise: &Noise,
) -> Result<[f64; 2]> {
    let scaled =
        |level: f64| storage.filter(|_| level.abs() > 1.0).map_or(level, |storage| storage.scaled(level));
    let limits = [saturation.map_or(f64::INFINITY, scaled), black_level.map_or(f64::NEG_INFINITY, scaled)];
    if black_level.is_some() && noise.camera().is_some() {
        return Err(Error::in_key("model.black_level", "does not go with photon noise; use model.offset"));
    }
    if limits[0] <= limits[1] {
        return Err(Error::in_key("model.saturation", "is not above model.black_level; widen them"));
    }
    Ok(limits)
}
