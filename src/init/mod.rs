//! A short job that suits some data: what `brwp init` prints, and what the Python package runs.

mod draft;
pub(crate) mod files;
mod imaging;
mod table;

use clap::ValueEnum;
use toml::Value;
use tracing::subscriber::{NoSubscriber, with_default};

use crate::error::{Error, Result};
use crate::fit::Misfit;
use crate::io::array::{Holdings, Source};
use crate::job::design::TargetKind;
use crate::job::{Document, Job};
use draft::{CHAINS, Draft, LABEL};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Kind {
    Linear,
    Logistic,
    Poisson,
    Bnn,
    Image,
    Mri,
    Mixture,
}

/// What the user has said.
pub(crate) struct Brief<'a> {
    pub kind: Kind,
    pub data: Option<&'a str>,
    pub target: Option<&'a str>,
    /// By dotted key.
    pub given: Vec<(String, Value)>,
    pub holdings: Holdings,
}

pub(crate) struct Proposal {
    pub draft: Draft,
    /// An error if the draft leaves a key to the user.
    pub job: Result<Job>,
}

/// For a host's own f, of which nothing is known.
pub(crate) fn for_potential(given: Vec<(String, Value)>, holdings: Holdings) -> Result<Document> {
    let mut draft = Draft::new(given, holdings);
    draft.sample_with(16);
    draft.add_given();
    draft.document()
}

impl Proposal {
    pub(crate) fn new(brief: Brief) -> Result<Self> {
        let mut draft = first_draft(brief)?;
        let mut mended: Vec<&str> = Vec::new();
        // A remedy may bring another fault to light. Trials are silent, so that only what still holds is said.
        let trial = |draft: &Draft| {
            with_default(NoSubscriber::default(), || Job::from_document(draft.document()?, 1))
        };
        let mut outcome = trial(&draft);
        while let Some((misfit, key, value)) =
            outcome.as_ref().ok().and_then(|job| next_remedy(&draft, job, &mended))
        {
            let Ok(value) = Value::try_from(value) else {
                leave_blank(&mut draft, key, &misfit.to_string());
                return Ok(Self { draft, job: Err(Error::input(format!("{key} must be given: {misfit}"))) });
            };
            tracing::info!("{}, so the job sets {key} = {value}", misfit.cause);
            draft.set(key, value.clone(), &misfit.cause);
            if value.as_str() == Some("poisson") {
                imaging::photons(&mut draft);
            }
            mended.push(key);
            outcome = trial(&draft);
        }
        match &outcome {
            Ok(Job { record, .. }) => {
                record.notes.iter().for_each(|note| tracing::info!("{note}"));
                record.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
                imaging::show_layout(&mut draft, &record.settings);
            }
            Err(error) => leave_to_user(&mut draft, error.clone())?,
        }
        Ok(Self { draft, job: outcome })
    }
}

fn first_draft(Brief { kind, data, target, given, holdings }: Brief) -> Result<Draft> {
    let mut draft = Draft::new(given, holdings);
    let named = data.map(|data| draft.source(data));
    let source = || named.clone().map_or_else(|| files::sample(kind), Ok);
    draft.set("seed", 1, "");
    match kind {
        Kind::Linear => table::regression(&mut draft, TargetKind::Numbers, &source()?, target)?,
        Kind::Logistic => table::regression(&mut draft, TargetKind::TwoLabels, &source()?, target)?,
        Kind::Poisson => table::regression(&mut draft, TargetKind::Counts, &source()?, target)?,
        Kind::Bnn => table::network(&mut draft, &source()?, target)?,
        Kind::Image => imaging::picture(&mut draft, &source()?, data.is_none())?,
        Kind::Mri => imaging::scan(&mut draft, &source()?)?,
        Kind::Mixture => mixture(&mut draft, named.clone())?,
    }
    if matches!(kind, Kind::Image | Kind::Mri) {
        imaging::prior(&mut draft);
        draft.sample_with(CHAINS);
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
    draft.sample_with(100);
    if draft.has("refine.sweeps") {
        draft.set("refine.sweeps", 300, "exact sweeps; chains seldom cross between modes");
    }
    Ok(())
}

/// A misfit, with its key and value. The user's own keys stand, and so does whatever was `mended` before.
fn next_remedy(
    draft: &Draft,
    job: &Job,
    mended: &[&str],
) -> Option<(Misfit, &'static str, serde_json::Value)> {
    let is_given = |key: &str| draft.given(key).is_some_and(|value| value.as_str() != Some("auto"));
    let usable = |misfit: &Misfit| {
        let (key, value) =
            misfit.remedy.clone().filter(|(key, _)| draft.given(key).is_none() && !mended.contains(key))?;
        // Photon noise would leave a given sd unused.
        (value != "poisson" || !is_given("model.noise_sd")).then(|| (misfit.clone(), key, value))
    };
    job.record.misfits.iter().find_map(usable)
}

fn leave_blank(draft: &mut Draft, key: &str, reason: &str) {
    tracing::warn!("the job cannot run until {key} is filled in: {reason}");
    draft.set(key, Document::BLANK, reason);
}

/// Marks the key that an error blames. A fault in a file, or in one of the user's own keys, stays an error.
fn leave_to_user(draft: &mut Draft, error: Error) -> Result<()> {
    let is_ours = |key: &&str| key.contains('.') && draft.given(key).is_none();
    let Some(key) = error.key().filter(is_ours) else { return Err(error) };
    leave_blank(draft, key, &error.to_string().replacen(&format!("{LABEL}: "), "", 1));
    Ok(())
}
