//! The first draft of a picture's or a scan's job.

use super::draft::Draft;
use super::files::absolute;
use crate::error::Result;
use crate::fit::rounded;
use crate::io::array::{Source, Values, read_array};

pub(super) fn picture(draft: &mut Draft, source: &Source, is_sample: bool) -> Result<()> {
    draft.set("model.kind", "image", "");
    draft.set(if is_sample { "model.truth" } else { "model.observed" }, absolute(source)?, "");
    match (draft.given_text("model.noise"), is_sample) {
        (Some("poisson"), _) => {
            draft.set("model.noise", "poisson", "");
            photons(draft);
        }
        (_, true) => draft.set("model.noise_sd", 0.05, "of the noise to simulate"),
        _ => draft.set("model.noise_sd", "auto", ""),
    }
    match draft.given("model.psf").cloned() {
        Some(psf) => {
            draft.set("model.psf", psf, "");
            draft.set("model.border", "open", "the scene goes on past the frame");
        }
        None if draft.given("model.matrix").is_none() => {
            draft.remark("model", "If it is blurred, run init again with --set model.psf=psf.npy. See also `mask` and `stride`.");
        }
        None => {}
    }
    Ok(())
}

pub(super) fn photons(draft: &mut Draft) {
    draft.remove("model.noise_sd");
    draft.set("model.gain", "auto", "what one photon adds to a pixel");
    draft.set("model.offset", "auto", "a pixel's value in the dark");
    draft.set("model.read_noise", "auto", "its sd in the dark");
}

pub(super) fn scan(draft: &mut Draft, source: &Source) -> Result<()> {
    draft.set("model.kind", "mri", "");
    match read_array(source)? {
        Values::Real(picture) if picture.ndim() == 2 => {
            let peak = picture.fold(0.0, |peak: f64, value| peak.max(value.abs()));
            draft.remark("model", "A picture, not k-space, so a scan of it is simulated.");
            draft.set("model.truth", absolute(source)?, "");
            if draft.given("model.mask").is_none() {
                draft.set("model.fraction", 0.25, "of k-space");
            }
            draft.set("model.noise_sd", rounded(0.02 * peak), "");
        }
        _ => {
            draft.remark(
                "model",
                "Centred, as (rows, columns) or (coils, rows, columns). Zeros count as not measured.",
            );
            draft.set("model.kspace", absolute(source)?, "");
            draft.set("model.noise_sd", "auto", "");
            draft.set("model.sensitivities", "espirit", "from the centre of k-space, for several coils");
        }
    }
    Ok(())
}

/// The adaptive prior, unless the user's keys are another's.
pub(super) fn prior(draft: &mut Draft) {
    let is_given = |key: &&str| draft.given(&format!("prior.{key}")).is_some();
    let implied =
        match (["basis", "levels", "per_band", "weights", "ridge"].iter().any(is_given), is_given(&"lambda"))
        {
            (true, _) => "l1",
            (_, true) => "tv",
            _ => "adaptive",
        };
    if draft.given_text("prior.kind").unwrap_or(implied).eq_ignore_ascii_case("adaptive") {
        draft.set("prior.kind", implied, "learns how rough each part of the picture is");
        draft.set("prior.scale", "auto", "the roughness of its flattest parts");
    } else {
        draft.set("prior.kind", implied, "");
        draft.set("prior.lambda", "auto", "estimated from the data; a larger number smooths more");
    }
}
