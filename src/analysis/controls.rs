//! Control variates for an image's means and variances. They leave both unbiased, and need half of the draws or fewer
//! where the prior has a large say. `prior/stein.rs` has the identity.

use crate::math::blocks::fill;
use crate::math::scratch::{Scratch, scratch};
use crate::math::vector::scale;
use crate::model::{Measurement, Model, Units};
use crate::operator::{Operator, Wavelet};
use crate::prior::{Sites, SteinKernel};
use crate::sampler::Target;

#[derive(Clone, Copy)]
pub(crate) struct Controls<'a> {
    model: &'a Measurement,
    kernel: &'a dyn SteinKernel,
    beta: f64,
    units: &'a Units,
}

impl<'a> Controls<'a> {
    /// Absent where f's curvature along a coordinate is hard to guess, since too low a guess would add variance.
    pub(crate) fn of(target: &'a Target, units: &'a Units) -> Option<Self> {
        let model = target.model.measurement().filter(|model| model.is_gaussian())?;
        let operator = model.operator();
        let is_known = operator.is_even() || operator.is_pointwise();
        let kernel = target
            .prior
            .stein_kernel()
            .filter(|_| is_known && units.wavelet().is_none_or(Wavelet::is_haar))?;
        Some(Self { model, kernel, beta: target.beta, units })
    }

    /// The centre of each pixel, and the variance about it, in the user's units.
    pub(super) fn at(&self, x: &[f64]) -> [Scratch; 2] {
        let Self { model, kernel, beta, units } = *self;
        let precision = beta * model.family().precision();
        let mut centres = match model.fast_gradient(x) {
            Some(mut gradient) => {
                scale(&mut gradient, precision);
                gradient
            }
            None => {
                let mut gradient = scratch(x.len());
                model.value_and_gradient(x, &mut gradient);
                scale(&mut gradient, beta);
                gradient
            }
        };
        let mut variances = scratch(x.len());
        let mut rest = &mut variances[..];
        for &(len, gain) in model.column_gains(units.wavelet()) {
            fill(rest.split_off_mut(..len).expect("one for each coordinate"), precision * gain);
        }
        kernel.settle(x, beta, Sites { centres: &mut centres, variances: &mut variances });
        let mut user = [(); 2].map(|()| scratch(units.space.len()));
        units.to_user(&centres, &mut user[0]);
        units.variances_to_user(&variances, &mut user[1]);
        user
    }
}
