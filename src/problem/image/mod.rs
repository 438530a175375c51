//! The model of a picture, observed or simulated.

mod checks;
mod guess;
mod noise;
mod optics;
mod psf;

use ndarray::{Array2, ArrayD};

use super::decisions::Decisions;
use super::parts::{DataFit, Floor, Form, ImageData, Subject};
use super::values::held_out;
use crate::analysis::readings::{Layout, Readings};
use crate::error::{Error, Result};
use crate::fit::{Domain, Inspection};
use crate::likelihood::Clip;
use crate::math::random::{Purpose, Stream};
use crate::math::stats::quantile;
use crate::math::vector::scale;
use crate::model::Measurement;
use crate::operator::{Gains, Operator};
use crate::spec::{Forward, ImageSpec, NoiseLevel, NoiseSpec, Observed, Storage, Tails};
use noise::{Noise, least_roughness};
use optics::{Optics, Path};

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
    let shape = shape.or(truth.as_ref().map(|truth| truth.dim().into()));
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
    exposure.clip()?;
    exposure.into_fit(truth, test_fraction, keeps_texture, seed)
}

fn check_shapes(optics: &Optics, truth: Option<&Array2<f64>>, noise: &NoiseSpec) -> Result<()> {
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
    let on_grid = |values: ArrayD<f64>| Array2::from_shape_vec(optics.grid, values.into_iter().collect());
    let mut picture =
        values.map_or(Array2::zeros(optics.grid), |values| on_grid(values).expect("the shape was checked"));
    let blanks = picture.iter().filter(|value| value.is_nan()).count();
    if blanks > 0 {
        decisions.notes.push(format!("{blanks} values of model.observed are NaN, and count as not measured"));
    }
    if let Some(mask) = &optics.mask {
        picture
            .zip_mut_with(mask, |value, &is_measured| *value = if is_measured { *value } else { f64::NAN });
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

/// A picture, with all that made it.
struct Exposure {
    optics: Optics,
    noise: Noise,
    /// NaN where nothing is measured.
    picture: Array2<f64>,
    /// The saturation and the black level.
    limits: [f64; 2],
}

impl Exposure {
    fn is_measured(&self) -> Vec<bool> {
        self.picture.iter().map(|value| !value.is_nan()).collect()
    }

    fn clip_of(&self, value: f64) -> Option<Clip> {
        // A level that was typed in may differ from the stored one in its last digits.
        let reaches = |excess: f64| excess >= -1e-7 * value.abs();
        let [saturation, black_level] = self.limits;
        reaches(value - saturation)
            .then_some(Clip::Above)
            .or(reaches(black_level - value).then_some(Clip::Below))
    }

    /// Whitened, if each pixel has a noise sd of its own.
    fn readings(&self, is_kept: &[bool]) -> Readings {
        let kept = |values: &Array2<f64>| -> Vec<f64> {
            values.iter().zip(is_kept).filter_map(|(&value, &is_kept)| is_kept.then_some(value)).collect()
        };
        let operator = self.optics.operator(is_kept);
        match self.noise.gains() {
            Some(gains) => Readings {
                operator: operator.then(Gains::new(kept(gains))),
                data: kept(&(&self.picture * gains)),
            },
            None => Readings { operator, data: kept(&self.picture) },
        }
    }

    fn simulate(&mut self, truth: &[f64], stream: &mut Stream) {
        let Readings { operator, mut data } = self.readings(&self.is_measured());
        operator.apply(&self.optics.frame.map_or(truth.to_vec(), |frame| frame.extend(truth)), &mut data);
        self.noise.family(None).draw(&mut data, stream);
        let measured = self.picture.indexed_iter_mut().filter(|(_, value)| !value.is_nan());
        for ((place, value), drawn) in measured.zip(data) {
            *value = drawn / self.noise.gains().map_or(1.0, |gains| gains[place]);
        }
    }

    /// Brings each value within what the detector can give.
    fn clip(&mut self) -> Result<()> {
        let [saturation, black_level] = self.limits;
        let least = self
            .noise
            .camera()
            .map_or(black_level, |camera| camera.offset - camera.read_noise.powi(2) / camera.gain);
        let measured = || self.picture.iter().filter(|value| !value.is_nan());
        if measured().all(|&value| self.clip_of(value).is_some()) {
            let key = if saturation.is_finite() { "model.saturation" } else { "model.black_level" };
            return Err(Error::in_key(key, "leaves every pixel clipped; give it in the picture's units"));
        }
        if let Some(camera) = self.noise.camera() {
            let impossible =
                measured().filter(|&&value| value < least - camera.gain - 3.0 * camera.read_noise).count();
            if 20 * impossible > measured().count() {
                let fault = format!(
                    "is above {impossible} of the pixels, which would hold fewer than no photons; lower it, or raise model.read_noise"
                );
                return Err(Error::in_key("model.offset", fault));
            }
        }
        self.picture.mapv_inplace(|value| value.clamp(least.min(saturation), saturation));
        Ok(())
    }

    /// The rough picture as a scene.
    fn guess(&self, rough: &Array2<f64>) -> Option<Vec<f64>> {
        let Optics { space, frame, path: Path::Camera { stride, .. }, .. } = &self.optics else {
            return None;
        };
        let throughput = self.optics.throughput();
        let nearest =
            |pixel: usize| rough[[pixel / space.columns() / stride[0], pixel % space.columns() / stride[1]]];
        let image: Vec<f64> = (0..space.len()).map(|pixel| nearest(pixel) / throughput).collect();
        self.optics.is_positive().then(|| frame.map_or(image.clone(), |frame| frame.extend(&image)))
    }

    fn floor(&self, rough: Option<&Array2<f64>>) -> Result<Option<Floor>> {
        let Some((camera, rough)) = self.noise.camera().zip(rough) else { return Ok(None) };
        if camera.offset != 0.0 && !self.optics.is_camera() {
            return Err(Error::in_key("model.offset", "must be 0 with a matrix; subtract it from the data"));
        }
        let throughput = self.optics.throughput();
        Ok(Some(Floor {
            level: camera.offset / throughput,
            roughness: least_roughness(camera, rough) / throughput,
        }))
    }

    /// Aᵀz, scaled, without any whitening.
    fn back_projection(&self, is_kept: &[bool]) -> Vec<f64> {
        let operator = self.optics.operator(is_kept);
        let data: Vec<f64> = self.picture.iter().copied().filter(|value| !value.is_nan()).collect();
        let mut scene = vec![0.0; operator.input_len()];
        operator.adjoint(&data, &mut scene);
        scale(&mut scene, 1.0 / operator.norm_bound());
        scene
    }

    fn into_fit(
        mut self,
        truth: Option<Vec<f64>>,
        test_fraction: Option<f64>,
        keeps_texture: bool,
        seed: u64,
    ) -> Result<DataFit> {
        let is_plain: Vec<bool> =
            self.picture.iter().map(|&value| !value.is_nan() && self.clip_of(value).is_none()).collect();
        let is_held_out = held_out(test_fraction, &is_plain, seed)?;
        let test = is_held_out.contains(&true).then(|| self.readings(&is_held_out));
        let observed = self.optics.is_camera().then(|| self.picture.clone());
        self.picture
            .iter_mut()
            .zip(is_held_out)
            .filter(|(_, is_held_out)| *is_held_out)
            .for_each(|(value, _)| *value = f64::NAN);

        let is_kept = self.is_measured();
        let Readings { operator, data } = self.readings(&is_kept);
        if !(1e-100..1e100).contains(&operator.norm_bound()) {
            let key = if self.optics.is_camera() { "model.psf" } else { "model.matrix" };
            return Err(Error::in_key(key, "is all zeros, or too large or small to square; rescale it"));
        }
        let kept = || self.picture.iter().copied().filter(|value| !value.is_nan());
        let clipped: Vec<(usize, Clip)> =
            kept().enumerate().filter_map(|(index, value)| Some((index, self.clip_of(value)?))).collect();
        let is_least_squares = clipped.is_empty()
            && matches!(self.noise, Noise::Additive { tails: Tails::Gaussian, gains: None, .. });
        let rough = (keeps_texture || !is_least_squares || self.optics.frame.is_some())
            .then(|| self.noise.rough(self.picture.view()));
        let model = Measurement::boxed(operator, data, self.noise.family(rough.as_ref()))
            .with_clipped(clipped)
            .with_guess(rough.as_ref().and_then(|rough| self.guess(rough)))
            .with_positive_operator(self.optics.is_positive());

        let Optics { space, frame, grid, mask, .. } = &self.optics;
        let mut back_projection = if self.noise.gains().is_some() {
            self.back_projection(&is_kept)
        } else {
            model.back_projection()
        };
        if let Some(frame) = frame {
            frame.crop(&back_projection.clone(), &mut back_projection[..space.len()]);
            back_projection.truncate(space.len());
        }
        let layout = Layout {
            domain: if self.optics.is_camera() { Domain::Picture } else { Domain::List },
            shape: [1, grid[0], grid[1]],
            places: (0..is_kept.len()).filter(|&place| is_kept[place]).collect(),
        };
        let range = (self.optics.is_camera() && self.optics.is_positive())
            .then(|| [0.0, 1.0].map(|p| quantile(kept(), p) / self.optics.throughput()));
        let data = ImageData {
            truth,
            back_projection,
            observed,
            mask: mask.clone(),
            range,
            layout,
            unmerged: None,
            test,
        };
        Ok(DataFit {
            size: 8 * model.operator().widest(),
            least_noise_sd: None,
            floor: self.floor(rough.as_ref())?,
            form: Form::Image(model, space.clone(), *frame),
            subject: Subject::Image(Box::new(data)),
        })
    }
}
