//! From a job file to checked settings, a problem and a sampler.

pub(crate) mod design;
mod document;
mod image;
mod mixture;
mod mri;
mod plan;
mod prior;
mod problem;
mod record;
mod section;
mod table;

use std::path::Path;

pub(crate) use document::Document;
pub(crate) use plan::Plan;
pub(crate) use problem::{Predictor, Problem, Subject};
pub(crate) use record::{Identity, Record};

use crate::error::Result;
use crate::model::{Custom, Model, Potential};
use problem::Likelihood;
use section::Section;

type ModelReader = fn(Section, u64) -> Result<Likelihood>;

/// Each kind of model, with the function that reads its keys and data given the seed.
const MODELS: [(&str, ModelReader); 6] = [
    ("mri", mri::read),
    ("image", image::read),
    ("linear", table::read_linear),
    ("logistic", table::read_logistic),
    ("bnn", table::read_network),
    ("mixture", mixture::read),
];

pub(crate) struct Job {
    pub problem: Problem,
    pub plan: Plan,
    pub record: Record,
}

impl Job {
    /// `overrides` are `KEY=VALUE`. The number of ranks settles `exchange = "auto"`.
    pub(crate) fn read(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_document(Document::read(path, overrides)?, ranks)
    }

    pub(crate) fn from_document(document: Document, ranks: usize) -> Result<Self> {
        Self::build(document, ranks, |model, seed| {
            let kind = model.choice("kind", &MODELS)?;
            kind.ok_or_else(|| model.missing("kind", &section::one_of(&MODELS)))?(model, seed)
        })
    }

    /// A job whose f is the caller's own.
    pub(crate) fn with_potential(
        document: Document,
        potential: Box<dyn Potential>,
        ranks: usize,
    ) -> Result<Self> {
        Self::build(document, ranks, |model, _| {
            model.allow(&[])?;
            let custom = Custom::new(potential)
                .map_err(|reason| crate::Error::input(format!("the potential is unusable: {reason}")))?;
            // All that can be recorded of it. Single precision forgives another machine's rounding.
            model.fill("dimension", custom.dimension() as i64);
            model.fill("f_at_guess", format!("{:e}", custom.value(&custom.guess()) as f32));
            Ok(Likelihood::plain(custom))
        })
    }

    fn build(
        document: Document,
        ranks: usize,
        read_model: impl FnOnce(Section, u64) -> Result<Likelihood>,
    ) -> Result<Self> {
        let top = document.section("")?;
        top.allow(&["seed", "model", "prior", "sampler", "refine", "checkpoint"])?;
        // Misspelt keys are named before any data is read.
        for (name, keys) in [("prior", prior::KEYS)].iter().chain(&plan::KEYS) {
            document.section(name)?.allow(keys)?;
        }
        let seed = top.count_or("seed", 0..=i64::MAX as usize, 1)? as u64;
        let (model, prior, sampler) =
            (document.section("model")?, document.section("prior")?, document.section("sampler")?);
        let likelihood = read_model(model, seed)?;
        model.refuse_unused(&["test_fraction"])?;
        let mut problem = prior::read(prior, likelihood)?;
        prior.refuse_unused(&["basis", "levels"])?;
        let plan = plan::read(&document, &mut problem, seed, ranks)?;
        sampler.refuse_unused(&["kernel", "bandwidth", "exchange", "gamma", "tau", "start", "start_sd"])?;
        Ok(Self { problem, plan, record: document.into_record() })
    }
}
