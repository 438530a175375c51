//! From a job file and the files that it names to a spec, and with that to a problem and a plan.

mod axes;
pub(crate) mod design;
mod document;
mod image;
mod keys;
mod mixture;
mod mri;
mod prior;
mod record;
mod sampling;
mod section;
mod table;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use document::{Document, merged, parse_assignment};
pub(crate) use record::{Identity, Record};
pub(crate) use section::spelling;
pub(crate) use table::DELIMITERS;

use crate::error::Result;
use crate::model::{Potential, Response};
use crate::problem::{self, Decisions, Plan, Problem};
use crate::spec::{ModelSpec, Spec};
use design::Encoding;
use section::Section;

type ModelReader = fn(Section) -> Result<ModelSpec>;

/// Each kind of model, with the function that reads its keys and data.
const MODELS: [(&str, ModelReader); 7] = [
    ("mri", mri::read),
    ("image", image::read),
    ("linear", table::read_linear),
    ("logistic", table::read_logistic),
    ("poisson", table::read_poisson),
    ("bnn", table::read_network),
    ("mixture", mixture::read),
];

/// What `brwp predict` needs beside the draws. The result holds it as JSON.
#[derive(Serialize, Deserialize)]
pub(crate) struct Predictor {
    pub response: Response,
    pub encoding: Encoding,
}

pub(crate) struct Job {
    pub problem: Problem,
    pub plan: Plan,
    pub record: Record,
}

/// What a job file asks for.
pub(crate) enum Request {
    One(Box<Job>),
    /// These slices, each of which is a job when `model.slices` is set to its number.
    Stack(Vec<usize>),
}

impl Request {
    /// A fault in the data of a stack waits until its slice is read.
    pub(crate) fn read(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        let document = Document::read(path, overrides)?;
        let spec = read_spec(&document, read_model);
        let stack = document.record.borrow_mut().stack.take();
        match stack {
            Some(slices) => Ok(Self::Stack(slices)),
            None => Job::build(document, spec?, ranks).map(|job| Self::One(job.into())),
        }
    }
}

fn read_model(model: Section) -> Result<ModelSpec> {
    model.choice("kind", &MODELS)?.ok_or_else(|| model.missing("kind", &section::one_of(&MODELS)))?(model)
}

impl Job {
    /// `overrides` are `KEY=VALUE`. The number of ranks settles `exchange = "auto"`.
    pub(crate) fn read(path: &Path, overrides: &[String], ranks: usize) -> Result<Self> {
        Self::from_document(Document::read(path, overrides)?, ranks)
    }

    pub(crate) fn from_document(document: Document, ranks: usize) -> Result<Self> {
        let spec = read_spec(&document, read_model)?;
        Self::build(document, spec, ranks)
    }

    /// A job whose f is the caller's own.
    pub(crate) fn with_potential(
        document: Document,
        potential: Box<dyn Potential>,
        ranks: usize,
    ) -> Result<Self> {
        let spec = read_spec(&document, |model| model.allow(&[]).map(|()| ModelSpec::Custom(potential)))?;
        Self::build(document, spec, ranks)
    }

    fn build(document: Document, spec: Spec, ranks: usize) -> Result<Self> {
        let mut decisions = Decisions::default();
        let built = problem::build(spec, ranks, &mut decisions);
        document.record.borrow_mut().adopt(decisions);
        let (problem, plan) = built.map_err(|error| document.locate(error))?;
        for (name, harmless) in keys::HARMLESS_IF_UNUSED {
            Section::of(&document, name)?.refuse_unused(harmless)?;
        }
        Ok(Self { problem, plan, record: document.into_record() })
    }
}

fn read_spec(document: &Document, read_model: impl FnOnce(Section) -> Result<ModelSpec>) -> Result<Spec> {
    let section = |name| Section::of(document, name);
    section("")?.allow(keys::TOP)?;
    // Misspelt keys are named before any data is read.
    for (name, keys) in keys::SECTIONS {
        section(name)?.allow(keys)?;
    }
    let seed = section("")?.count_or("seed", 0..=i64::MAX as usize, 1)? as u64;
    let model = read_model(section("model")?)?;
    let prior = prior::read(section("prior")?, model.is_image())?;
    // Slices that shared their random numbers would have correlated draws.
    let slice = document.record.borrow().slice as u64;
    Ok(Spec {
        seed: seed ^ slice.wrapping_mul(0x9e37_79b9_7f4a_7c15),
        sampler: sampling::read_sampler(section("sampler")?, &prior.kind)?,
        refine: sampling::read_refine(section("refine")?, &prior.kind)?,
        checkpoint: sampling::read_checkpoint(section("checkpoint")?)?,
        model,
        prior,
    })
}
