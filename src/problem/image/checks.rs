//! Puts an observed picture to the checks that need no sampling.

use ndarray::{ArrayView2, Axis};

use super::noise::Noise;
use super::optics::{Optics, Path};
use super::psf::Spread;
use crate::fit::{Assumed, Inspection, Misfit, off_centre, seam};
use crate::operator::padded;
use crate::spec::{Storage, Tails};

pub(super) fn of_blur(optics: &Optics, picture: ArrayView2<f64>, is_centre_given: bool) -> Vec<Misfit> {
    let Path::Camera { spread: Some(spread), stride } = &optics.path else { return Vec::new() };
    if optics.space.rank() > 2 {
        return of_volume(optics, picture, spread, *stride);
    }
    let psf = spread.weights.index_axis(Axis(0), 0);
    let shift = (!is_centre_given).then(|| off_centre(psf));
    let seam = optics.frame.is_none().then(|| seam(picture, psf, [stride[1], stride[2]]));
    [shift, seam].into_iter().flatten().flatten().collect()
}

/// The borders of its middle planes, in two directions.
fn of_volume(optics: &Optics, sheet: ArrayView2<f64>, spread: &Spread, stride: [usize; 3]) -> Vec<Misfit> {
    let volume = sheet.to_shape(padded(&optics.grid, 1)).expect("as many values");
    let across = |axis: usize| {
        let plane = volume.index_axis(Axis(axis), volume.len_of(Axis(axis)) / 2);
        seam(plane, spread.weights.sum_axis(Axis(axis)).view(), [stride[1 - axis], stride[2]])
    };
    (0..2).filter(|_| optics.frame.is_none()).find_map(across).into_iter().collect()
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
    let is_blurred = matches!(&optics.path, Path::Camera { spread: Some(spread), stride: [1, 1, 1] }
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
