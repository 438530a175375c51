//! A run of the job that `brwp init` would write, on a host's data.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use clap::ValueEnum;
use ndarray::ArrayD;
use num_complex::Complex64;
use toml::Value;

use super::log::{Log, Message};
use super::outcome::Outcome;
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::init::{self, Brief, Kind, Proposal};
use crate::io::array::{Held, Holdings, Values};
use crate::io::table::{Column, Table};
use crate::job::Job;
use crate::model::Potential;
use crate::operator::LinearMap;
use crate::posterior::Posterior;
use crate::run::stop::Watch;
use crate::run::workers::within_pool;
use crate::run::{Options, Progress, execute, execute_stack, threads};

/// The value of a job key.
pub enum Input {
    /// As in a job file.
    Setting(Value),
    /// Row-major.
    Real(ArrayD<f64>),
    /// Row-major.
    Complex(ArrayD<Complex64>),
    /// Its shape, and each entry's place and value.
    Sparse([usize; 2], Vec<(usize, usize)>, Vec<f64>),
    /// Its columns, with their names if they have any.
    Table(Option<Vec<String>>, Vec<Column>),
    /// Stands for a matrix.
    Operator(Arc<dyn LinearMap>),
}

/// What f is.
pub enum Subject {
    /// A kind of model, and its data.
    Model(String, Input),
    /// The host's own.
    Potential(Box<dyn Potential>),
}

/// All that a host says of a run.
pub struct Call {
    /// f.
    pub subject: Subject,
    /// By dotted key.
    pub given: Vec<(String, Input)>,
    /// With none, no file is written.
    pub out: Option<PathBuf>,
    /// As `--resume`.
    pub resume: bool,
    /// As `--force`.
    pub force: bool,
    /// As `--threads`.
    pub threads: Option<usize>,
}

/// Lets another thread follow a run, and stop it.
#[derive(Default)]
pub struct Control {
    is_stopped: Arc<AtomicBool>,
    progress: Mutex<Option<Progress>>,
    log: Log,
}

impl Control {
    /// The run ends after its step, at a checkpoint if it has an output.
    pub fn stop(&self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    /// What the phase counts, how many it has done, and its total if that is certain.
    pub fn progress(&self) -> Option<(&'static str, usize, Option<usize>)> {
        let progress = (*self.progress.lock().expect("no holder panics"))?;
        Some((progress.unit(), progress.done, (!progress.may_end_sooner).then_some(progress.total)))
    }

    /// Those since the last call.
    pub fn messages(&self) -> Vec<Message> {
        self.log.take()
    }
}

impl Input {
    /// Data go into `holdings`, and the text that names them comes back.
    pub(super) fn into_value(self, key: &str, holdings: &mut Holdings) -> Result<Value> {
        let name = format!("<{key}>");
        let held = match self {
            Self::Setting(value) => return Ok(value),
            Self::Real(array) => Held::Dense(Values::Real(array)),
            Self::Complex(array) => Held::Dense(Values::Complex(array)),
            Self::Sparse(shape, places, values) => Held::Sparse { shape, places, values },
            Self::Table(names, columns) => {
                Held::Table(Table::from_columns(Path::new(&name), names, columns)?.into())
            }
            Self::Operator(map) => Held::Operator(map),
        };
        holdings.insert(name.clone(), held.into());
        Ok(name.into())
    }
}

impl Call {
    /// The calling thread is one of those that work.
    pub fn run(self, control: &Control) -> Result<Outcome> {
        let comm = &Comm::solo();
        let out = self.out.clone();
        let threads = threads::count(comm, self.threads);
        let work = || control.log.hear(|| self.sample(comm, control));
        match (within_pool(comm, threads, work)?, out) {
            (Some(posterior), out) => Outcome::new(posterior, &out.unwrap_or("brwp".into())),
            (None, out) => Outcome::load(&out.expect("a finished run has an output")),
        }
    }

    fn sample(self, comm: &Comm, control: &Control) -> Result<Option<Posterior>> {
        let Self { subject, given, out, resume, force, .. } = self;
        let mut holdings = Holdings::new();
        let given =
            given.into_iter().map(|(key, input)| Ok((key.clone(), input.into_value(&key, &mut holdings)?)));
        let given = given.collect::<Result<_>>()?;
        let watch = Watch::of(control.is_stopped.clone());
        let options = Options { out: out.as_deref(), resume, force, watch: Some(&watch) };
        let show = &mut |progress| *control.progress.lock().expect("no holder panics") = Some(progress);
        let (kind, data) = match subject {
            Subject::Model(kind, data) => (Kind::from_str(&kind, false).map_err(Error::input)?, data),
            Subject::Potential(potential) => {
                let job = Job::with_potential(init::for_potential(given, holdings)?, potential, 1)?;
                return execute(comm, job, options, show);
            }
        };
        let key = match kind {
            Kind::Image => "model.observed",
            Kind::Mri => "model.kspace",
            _ => "model.data",
        };
        let data = data.into_value(key, &mut holdings)?;
        let data = data.as_str().ok_or_else(|| Error::in_key(key, "must be an array or a file's name"))?;
        let Proposal { draft, job } =
            Proposal::new(Brief { kind, data: Some(data), target: None, given, holdings })?;
        let mut job = job?;
        let Some(slices) = job.record.stack.take() else {
            let said = control.log.take().into_iter().filter(|message| !message.is_warning);
            job.record.notes = said.map(|message| message.text).collect();
            return execute(comm, job, options, show);
        };
        drop(job);
        let read = |slice, ranks| {
            let mut document = draft.document()?;
            document.set(&format!("model.slices={slice}"))?;
            Job::from_document(document, ranks)
        };
        Ok(execute_stack(comm, &slices, &read, options, show)?.posterior)
    }
}
