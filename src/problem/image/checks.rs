//! Puts an observed picture to the checks that need no sampling.

use ndarray::ArrayView2;

use super::noise::Noise;
use super::optics::{Optics, Path};
use crate::fit::{Assumed, Inspection, Misfit, off_centre, seam};
use crate::spec::{Storage, Tails};

pub(super) fn of_blur(optics: &Optics, picture: ArrayView2<f64>, is_centre_given: bool) -> Vec<Misfit> {
    let Path::Camera { spread: Some(spread), stride } = &optics.path else { return Vec::new() };
    let psf = spread.weights.view();
    let shift = (!is_centre_given).then(|| off_centre(psf));
    let seam = optics.frame.is_none().then(|| seam(picture, psf, *stride));
    [shift, seam].into_iter().flatten().flatten().collect()
}

/// `is_censored` goes by the top of the range, then the bottom.
pub(super) fn of_noise(
    inspection: &Inspection,
    noise: &Noise,
    optics: &Optics,
    storage: Storage,
    is_censored: [bool; 2],
) -> Vec<Misfit> {
    let throughput = optics.throughput();
    // Light from one pixel must spread well past it, or a spike could be a star.
    let is_blurred = matches!(&optics.path, Path::Camera { spread: Some(spread), stride: [1, 1] }
        if spread.weights.iter().all(|&weight| weight < 0.25 * throughput));
    inspection.misfits(&Assumed {
        sd: if let Noise::Additive { sd, gains: None, .. } = noise { Some(*sd) } else { None },
        is_sd_given: matches!(noise, Noise::Additive { is_given: true, .. }),
        camera: noise.camera(),
        is_robust: matches!(noise, Noise::Additive { tails: Tails::Student, .. }),
        is_blurred,
        is_censored,
        is_lossy: storage.is_lossy,
        divisor: storage.divisor,
    })
}
