//! The model of a picture, observed or simulated.

use ndarray::ArrayD;

use super::decisions::Decisions;
use super::optics::Optics;
use super::parts::DataFit;
use crate::error::{Error, Result};
use crate::likelihood::{Family, Gaussian};
use crate::math::random::{Purpose, Stream};
use crate::math::stats::median;
use crate::model::Measurement;
use crate::operator::Operator;
use crate::spec::{Forward, ImageSpec};

pub(super) fn build(spec: ImageSpec, seed: u64, decisions: &mut Decisions) -> Result<DataFit> {
    let ImageSpec { observed, truth, noise_sd, shape, forward } = spec;
    if truth.is_none() && observed.is_none() {
        let wanted = "the measured picture's file, or give model.truth to simulate one";
        return Err(Error::missing_key("model.observed", wanted));
    }
    let shape = shape.or(truth.as_ref().map(|truth| truth.dim().into()));
    let is_picture = matches!(forward, Forward::Optics { .. });
    let Optics { space, operator, is_measured, mask } =
        Optics::new(forward, shape, observed.as_ref(), seed, decisions)?;
    if let Some(truth) = truth.as_ref().filter(|truth| truth.shape() != space.extents()) {
        let fault = format!("has shape {:?}, unlike model.shape; make them agree", truth.shape());
        return Err(Error::in_key("model.truth", fault));
    }
    let truth: Option<Vec<f64>> = truth.map(|truth| truth.into_iter().collect());
    let estimated = || estimate_noise(observed.as_ref().filter(|_| is_picture)?, &is_measured);
    let sd = noise_sd.or_else(estimated).ok_or_else(|| {
        Error::missing_key("model.noise_sd", "the noise's sd, which cannot be estimated from these data")
    })?;
    let family = Gaussian { sd };
    let data = match observed {
        Some(observed) => observed
            .iter()
            .zip(is_measured)
            .filter_map(|(&value, is_kept)| is_kept.then_some(value))
            .collect(),
        None => {
            let mut data = vec![0.0; operator.output_len()];
            operator.apply(truth.as_ref().expect("one of the two is given"), &mut data);
            family.draw(&mut data, &mut Stream::new(seed, Purpose::Data, 0, 0));
            data
        }
    };
    if !(1e-100..1e100).contains(&operator.norm_bound()) {
        let key = if is_picture { "model.psf" } else { "model.matrix" };
        return Err(Error::in_key(key, "is all zeros, or too large or small to square; rescale it"));
    }
    Ok(DataFit::image(Measurement::new(operator, data, family), space, truth, mask))
}

/// The median size of the finest diagonal Haar details (Donoho and Johnstone 1994), where all four pixels are measured.
fn estimate_noise(observed: &ArrayD<f64>, is_measured: &[bool]) -> Option<f64> {
    let values = observed.as_slice()?;
    let columns = observed.shape()[1];
    let corners = (0..values.len() - columns).filter(|pixel| pixel % columns + 1 < columns);
    let blocks = corners.map(|pixel| [pixel, pixel + 1, pixel + columns, pixel + columns + 1]);
    let detail = |[a, b, c, d]: [usize; 4]| (values[a] - values[b] - values[c] + values[d]).abs() / 2.0;
    let sizes = blocks.filter(|block| block.iter().all(|&pixel| is_measured[pixel])).map(detail);
    Some(median(sizes) / 0.6745).filter(|sd| sd.is_normal())
}
