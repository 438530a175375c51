//! The first draft of a picture's or a scan's job.

use super::draft::Draft;
use super::files::absolute;
use crate::error::Result;
use crate::fit::rounded;
use crate::io::array::{Source, Values, read_labelled};
use crate::io::raw::RawFile;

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
    let Some(peak) = peak_of_picture(draft, source)? else {
        draft.set("model.kspace", absolute(source)?, "zeros count as not measured");
        draft.set("model.noise_sd", "auto", "");
        draft.set("model.sensitivities", "espirit", "from the centre of k-space, for several coils");
        draft.set("model.whiten", true, "evens out the coils' noise");
        return Ok(());
    };
    draft.remark("model", "A picture, not k-space, so a scan of it is simulated.");
    draft.set("model.truth", absolute(source)?, "");
    if draft.given("model.mask").is_none() && draft.given("model.trajectory").is_none() {
        draft.set("model.fraction", 0.25, "of k-space");
    }
    draft.set("model.noise_sd", rounded(0.02 * peak), "");
    Ok(())
}

/// `None` for k-space, which is complex or has an axis for its two parts.
fn peak_of_picture(draft: &Draft, source: &Source) -> Result<Option<f64>> {
    if draft.given("model.truth").is_some() || RawFile::open(source)?.is_some() {
        return Ok(None);
    }
    let Values::Real(array) = read_labelled(source)?.values else { return Ok(None) };
    let is_picture = array.ndim() == 2 || (array.ndim() == 3 && !array.shape().contains(&2));
    Ok(is_picture.then(|| array.fold(0.0, |peak: f64, value| peak.max(value.abs()))))
}

/// The keys that were worked out from the data's layout, for the user to see and to change.
pub(super) fn show_layout(draft: &mut Draft, settings: &toml::Table) {
    let comments = [
        ("axes", "as the data show them"),
        ("slices", "or a list of them, from 0"),
        ("shape", "of the image, as the trajectory shows it"),
    ];
    for (key, comment) in comments {
        let path = format!("model.{key}");
        if let Some(value) =
            settings.get("model").and_then(|model| model.get(key)).filter(|_| !draft.has(&path))
        {
            draft.set(&path, value.clone(), comment);
        }
    }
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
