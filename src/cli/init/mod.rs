//! `brwp init`: a short job that suits a data file.

mod draft;
mod files;
mod imaging;
mod table;

use std::path::{Path, PathBuf};

use toml::Value;
use tracing::subscriber::{NoSubscriber, with_default};

use super::arguments::{InitArguments, Kind};
use crate::error::{Error, Result};
use crate::fit::Misfit;
use crate::io::array::Source;
use crate::job::{Document, Job};
use draft::Draft;

const LABEL: &str = "the job for these data";

pub(super) fn job(arguments: &InitArguments) -> Result<String> {
    let mut draft = first_draft(arguments)?;
    let mut mended: Vec<&str> = Vec::new();
    // A remedy may bring another fault to light. Trials are silent, so that only what still holds is said.
    while let Some((cause, key, value)) =
        with_default(NoSubscriber::default(), || next_remedy(&draft, &mended))
    {
        tracing::info!("{cause}, so the job sets {key} = {value}");
        draft.set(key, value.clone(), &cause);
        if value.as_str() == Some("poisson") {
            imaging::photons(&mut draft);
        }
        mended.push(key);
    }
    if let Err(error) = build(&draft) {
        leave_to_user(&mut draft, error)?;
    }
    Ok(draft.to_string())
}

fn first_draft(InitArguments { kind, data, target, set }: &InitArguments) -> Result<Draft> {
    let mut draft = Draft::new(set.iter().map(|text| files::assignment(text)).collect::<Result<_>>()?);
    let source =
        || data.as_ref().map_or_else(|| files::sample(*kind), |data| Ok(Source::parse(data, Path::new(""))));
    let target = target.as_deref();
    draft.set("seed", 1, "");
    match kind {
        Kind::Linear => {
            table::model(&mut draft, "linear", &source()?, target)?;
            draft.set("model.noise_sd", "auto", "");
        }
        Kind::Logistic => table::model(&mut draft, "logistic", &source()?, target)?,
        Kind::Bnn => table::model(&mut draft, "bnn", &source()?, target)?,
        Kind::Image => imaging::picture(&mut draft, &source()?, data.is_none())?,
        Kind::Mri => imaging::scan(&mut draft, &source()?)?,
        Kind::Mixture => mixture(&mut draft, data.is_some().then(source).transpose()?)?,
    }
    match kind {
        Kind::Linear | Kind::Logistic => table::prior(&mut draft),
        Kind::Bnn => table::network(&mut draft),
        Kind::Image | Kind::Mri => imaging::prior(&mut draft),
        Kind::Mixture => {}
    }
    if *kind != Kind::Bnn {
        sampling(&mut draft, matches!(kind, Kind::Image | Kind::Mri));
    }
    draft.add_given();
    Ok(draft)
}

fn mixture(draft: &mut Draft, centres: Option<Source>) -> Result<()> {
    draft.set("model.kind", "mixture", "");
    if let Some(centres) = centres {
        draft.set("model.centers", files::absolute(&centres)?, "");
    } else {
        draft.set("model.dimension", 20, "");
        draft.set("model.components", 4, "centres are drawn from the seed; or give `centers`");
    }
    draft.set("model.sd", 4.0, "");
    draft.set("prior.kind", "l1", "");
    draft.set("prior.lambda", 0.1, "");
    Ok(())
}

fn sampling(draft: &mut Draft, is_image: bool) {
    let is_refined = draft.given("refine.sweeps").and_then(Value::as_integer) != Some(0)
        && draft.given_text("prior.kind") != Some("l1-2");
    draft.set("sampler.particles", if is_image && is_refined { 8 } else { 100 }, "");
    if !is_refined {
        return;
    }
    draft.set("sampler.iterations", 0, "the particle flow; the exact sweeps get there as soon without it");
    match is_image {
        true => draft.set("refine.sweeps", "auto", "exact sweeps, until they have converged"),
        false => draft.set("refine.sweeps", 300, "exact sweeps; the run says if it needs more"),
    }
}

fn build(draft: &Draft) -> Result<Job> {
    Job::from_document(Document::parse(&draft.to_string(), LABEL, PathBuf::new())?.without_places(), 1)
}

/// Its cause, key and value. The user's own keys stand, and so does whatever was `mended` before.
fn next_remedy(draft: &Draft, mended: &[&str]) -> Option<(String, &'static str, Value)> {
    let is_given = |key: &str| draft.given(key).is_some_and(|value| value.as_str() != Some("auto"));
    let usable = |Misfit { cause, remedy, .. }: Misfit| {
        let (key, value) = remedy.filter(|(key, _)| draft.given(key).is_none() && !mended.contains(key))?;
        // Photon noise would leave a given sd unused.
        (value != "poisson" || !is_given("model.noise_sd")).then_some((
            cause,
            key,
            Value::try_from(value).ok()?,
        ))
    };
    build(draft).ok()?.record.misfits.into_iter().find_map(usable)
}

/// Marks the key that an error blames. A fault in a file, or in one of the user's own keys, stays an error.
fn leave_to_user(draft: &mut Draft, error: Error) -> Result<()> {
    let is_ours = |key: &&str| key.contains('.') && draft.given(key).is_none();
    let Some(key) = error.key().filter(is_ours) else { return Err(error) };
    let message = error.to_string().replacen(&format!("{LABEL}: "), "", 1);
    tracing::warn!("the job cannot run until {key} is filled in: {message}");
    draft.set(key, Document::BLANK, &message);
    Ok(())
}
