//! The coils' sensitivities and their noise.

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::fit::{kspace, rounded};
use crate::model::mri::{Espirit, Scan, Whitening};
use crate::operator::Maps;
use crate::problem::Decisions;
use crate::spec::MriSpec;

/// Samples of a noise scan for each coil, below which chance would shape its covariance.
const FEWEST_NOISE_SAMPLES: usize = 8;

/// Takes them out of `spec`.
pub(super) fn given(spec: &mut MriSpec, scan: &Scan) -> Result<Option<Maps>> {
    let Some(array) = spec.sensitivities.take() else { return Ok(None) };
    let fault = |fault: String| Err(Error::in_key("model.sensitivities", fault));
    let wanted = [vec![scan.coils()], scan.space.extents()].concat();
    let (&held, found) = array.shape().split_first().expect("it has an axis of sets");
    if found != wanted {
        return fault(format!("is {found:?} with the coils first, but must be {wanted:?}"));
    }
    let sets = spec.sets.unwrap_or(held);
    if sets > held.min(2) {
        return fault(format!("holds {held} sets of maps; set model.maps to {} or less", held.min(2)));
    }
    let mut values = array.into_raw_vec_and_offset().0;
    values.truncate(sets * scan.coils() * scan.space.points());
    if values.iter().any(|value| value.is_nan()) {
        return fault("holds NaN; put 0 where a coil sees nothing".into());
    }
    if values.iter().all(|value| value.norm() < 1e-50) {
        return fault("is all zeros; leave it out to have them estimated".into());
    }
    Ok(Some(Maps::new(sets, scan.coils(), values)))
}

/// The maps of several coils that were given none. It also looks at the centre of k-space for faults.
pub(super) fn estimate(
    spec: &mut MriSpec,
    scan: &Scan,
    is_measured: bool,
    has_maps: bool,
    decisions: &mut Decisions,
) -> Result<Option<Maps>> {
    let sets = spec.sets.unwrap_or(1);
    if sets > scan.coils() {
        return Err(Error::in_key("model.maps", "is 2, which needs several coils; remove it"));
    }
    if !is_measured {
        return Ok(None);
    }
    let centre = match spec.acquisition.calibration.take() {
        Some(calibration) => {
            let mask = calibration.iter().map(|&value| value != Complex64::ZERO).collect();
            Scan::cartesian(scan.space.clone(), calibration.into_raw_vec_and_offset().0, mask).centre()
        }
        None => scan.centre(),
    };
    if spec.chop.is_none() && scan.is_cartesian() && !has_maps {
        decisions.misfits.extend(kspace::chopped(&centre));
    }
    if has_maps || scan.coils() == 1 {
        return Ok(None);
    }
    if !centre.reaches(3) {
        let wanted = "a file of them: estimating needs a fully sampled centre of 5 × 5 or more";
        return Err(Error::missing_key("model.sensitivities", wanted));
    }
    let espirit = Espirit::new(&centre);
    if spec.sets.is_none() && scan.is_cartesian() {
        decisions.misfits.extend(
            espirit.as_ref().and_then(|espirit| kspace::folded(&centre, espirit, spec.has_known_axes)),
        );
    }
    match espirit.filter(|_| spec.uses_espirit || sets > 1) {
        Some(espirit) => Ok(Some(espirit.maps(&scan.space, sets))),
        None if sets > 1 => {
            Err(Error::in_key("model.maps", "is 2, which needs a fully sampled centre of 9 × 9; set it to 1"))
        }
        None => Ok(Some(centre.blurred_maps(&scan.space))),
    }
}

/// Mixes the k-space and the maps alike, so that the image keeps its meaning. Returns the sd of any noise scan.
pub(super) fn whiten(
    spec: &MriSpec,
    scan: &mut Scan,
    maps: Option<&mut Maps>,
    decisions: &mut Decisions,
) -> Result<Option<f64>> {
    let coils = scan.coils();
    let scanned = match spec.acquisition.noise_scan.as_ref() {
        Some(noise) if noise.nrows() != coils || noise.ncols() < FEWEST_NOISE_SAMPLES * coils => {
            let least = FEWEST_NOISE_SAMPLES * coils;
            let fault = format!(
                "has shape {:?}; it needs {coils} coils, and {least} samples or more of each",
                noise.shape()
            );
            return Err(Error::in_key("model.noise_scan", fault));
        }
        Some(noise) => Some(Whitening::of_noise(noise.view()).ok_or_else(|| {
            Error::in_key(
                "model.noise_scan",
                "holds no noise, or values that are not numbers; check the file",
            )
        })?),
        None => None,
    };
    let sd = scanned.as_ref().map(|whitening| whitening.sd);
    let Some(maps) = maps.filter(|_| coils > 1 && spec.whitens.unwrap_or(sd.is_some())) else {
        return Ok(sd);
    };
    if !scan.shares_its_mask() {
        return Err(Error::in_key(
            "model.mask",
            "differs between the coils, so they cannot be mixed; set model.whiten = false",
        ));
    }
    let Some(whitening) = scanned.or_else(|| Whitening::of_scan(scan)) else {
        decisions
            .notes
            .push("the k-space does not show the coils' noise to differ, so they are not whitened".into());
        return Ok(None);
    };
    whitening.apply(&mut scan.kspace);
    Arc::make_mut(&mut maps.values)
        .chunks_mut(coils * scan.space.points())
        .for_each(|set| whitening.apply(set));
    maps.is_whitened = true;
    decisions.notes.push(format!(
        "the coils are whitened by {}, whose sd varies {} times between their mixtures",
        if sd.is_some() { "the noise scan" } else { "the noise at the edge of k-space" },
        rounded(whitening.unevenness)
    ));
    Ok(sd)
}
