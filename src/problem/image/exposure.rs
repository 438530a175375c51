//! From a picture, its optics and its noise to f.

use ndarray::{Array2, ArrayD};

use super::noise::{Noise, least_roughness};
use super::optics::{Optics, Path};
use crate::analysis::readings::{Layout, Readings};
use crate::error::{Error, Result};
use crate::fit::{DataGrid, Domain, rounded};
use crate::likelihood::Clip;
use crate::math::random::Stream;
use crate::math::stats::quantile;
use crate::math::vector::scale;
use crate::model::{Measurement, Units};
use crate::operator::{Gains, Operator, Space, padded, ravel, unravel};
use crate::problem::parts::{DataFit, Floor, Form, ImageData, Subject};
use crate::problem::values::held_out;
use crate::spec::Tails;

/// A picture, with all that made it.
pub(super) struct Exposure {
    pub optics: Optics,
    pub noise: Noise,
    /// NaN where nothing is measured. A volume's planes lie one below the other.
    pub picture: Array2<f64>,
    /// The saturation and the black level.
    pub limits: [f64; 2],
}

impl Exposure {
    fn is_measured(&self) -> Vec<bool> {
        self.picture.iter().map(|value| !value.is_nan()).collect()
    }

    pub(super) fn in_words(&self) -> String {
        let kind = if self.optics.grid.len() > 2 { "volume" } else { "picture" };
        let measured = self.picture.iter().filter(|value| !value.is_nan()).count();
        let share = rounded(100.0 * measured as f64 / self.picture.len() as f64);
        let noise = match self.noise {
            Noise::Additive { sd, .. } => format!("noise sd {}", rounded(sd)),
            Noise::Photons(camera) => format!("photon noise with a gain of {}", rounded(camera.gain)),
        };
        format!(
            "read a {kind} of {}, {share} % measured; {noise}",
            Space::spatial(&self.optics.grid).in_words()
        )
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

    pub(super) fn simulate(&mut self, truth: &[f64], stream: &mut Stream) {
        let Readings { operator, mut data } = self.readings(&self.is_measured());
        operator.apply(
            &self.optics.frame.as_ref().map_or(truth.to_vec(), |frame| frame.extend(truth)),
            &mut data,
        );
        self.noise.family(None).draw(&mut data, stream);
        let measured = self.picture.indexed_iter_mut().filter(|(_, value)| !value.is_nan());
        for ((place, value), drawn) in measured.zip(data) {
            *value = drawn / self.noise.gains().map_or(1.0, |gains| gains[place]);
        }
    }

    /// Brings each value within what the detector can give.
    pub(super) fn clip(&mut self) -> Result<()> {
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
        let [sides, grid] = [space.sides(), padded(&self.optics.grid, 1)];
        let nearest = |pixel: usize| {
            let index = unravel(pixel, sides);
            let entry = ravel([0, 1, 2].map(|axis| index[axis] / stride[axis]), grid);
            rough[[entry / grid[2], entry % grid[2]]]
        };
        let image: Vec<f64> = (0..space.len()).map(|pixel| nearest(pixel) / throughput).collect();
        self.optics.is_positive().then(|| frame.as_ref().map_or(image.clone(), |frame| frame.extend(&image)))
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

    pub(super) fn into_fit(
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
        let on_grid =
            || ArrayD::from_shape_vec(&self.optics.grid[..], self.picture.iter().copied().collect());
        let observed = self.optics.is_camera().then(|| on_grid().expect("one a point"));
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
        let back_projection = if self.noise.gains().is_some() {
            self.back_projection(&is_kept)
        } else {
            model.back_projection()
        };
        let [rows, columns] = self.optics.sheet();
        let layout = Layout {
            domain: if self.optics.is_camera() { Domain::Picture } else { Domain::List },
            shape: [1, rows, columns],
            grid: DataGrid { extents: grid.clone(), sites: None },
            places: (0..is_kept.len()).filter(|&place| is_kept[place]).map(|place| place as u32).collect(),
        };
        let range = (self.optics.is_camera() && self.optics.is_positive())
            .then(|| [0.0, 1.0].map(|p| quantile(kept(), p) / self.optics.throughput()));
        let data = ImageData {
            truth,
            back_projection: Units::presented(space, frame.as_ref(), &back_projection),
            maps: None,
            observed,
            mask: mask.clone(),
            range,
            layout,
            unmerged: None,
            test,
        };
        Ok(DataFit {
            scales: None,
            size: 8 * model.operator().widest(),
            least_noise_sd: None,
            is_nearly_real: false,
            floor: self.floor(rough.as_ref())?,
            form: Form::Image(model, space.clone(), frame.clone()),
            subject: Subject::Image(Box::new(data)),
        })
    }
}
