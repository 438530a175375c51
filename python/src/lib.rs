//! `brwp._native`. The package's Python half checks and converts arguments, and follows the run from another thread.

mod callback;
mod failure;
mod input;
mod outcome;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use brwp::embed::{Call, Control, Message, Subject};
use pyo3::prelude::*;

use callback::{Callback, UserPotential};
use failure::detached;
use outcome::Outcome;

/// One run. Any thread may follow or stop it.
#[pyclass(frozen)]
struct Run {
    control: Control,
    /// Once it is set, callbacks refuse to run.
    is_abandoned: Arc<AtomicBool>,
    out: Option<PathBuf>,
    resume: bool,
    force: bool,
    threads: Option<usize>,
}

fn pairs(messages: Vec<Message>) -> Vec<(bool, String)> {
    messages.into_iter().map(|message| (message.is_warning, message.text)).collect()
}

impl Run {
    fn sample(&self, py: Python, subject: Subject, given: Vec<(String, Bound<PyAny>)>) -> PyResult<Outcome> {
        let given =
            given.into_iter().map(|(key, value)| Ok((key, input::extract(&value, &self.is_abandoned)?)));
        let Self { resume, force, threads, .. } = *self;
        let call = Call {
            subject,
            given: given.collect::<PyResult<_>>()?,
            out: self.out.clone(),
            resume,
            force,
            threads,
        };
        detached(py, || call.run(&self.control)).map(Outcome)
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(out: Option<PathBuf>, resume: bool, force: bool, threads: Option<usize>) -> Self {
        Self { control: Control::default(), is_abandoned: Arc::default(), out, resume, force, threads }
    }

    fn model(
        &self,
        kind: String,
        data: &Bound<PyAny>,
        given: Vec<(String, Bound<PyAny>)>,
    ) -> PyResult<Outcome> {
        self.sample(data.py(), Subject::Model(kind, input::extract(data, &self.is_abandoned)?), given)
    }

    fn potential(
        &self,
        function: Bound<PyAny>,
        guess: Vec<f64>,
        takes_all_at_once: bool,
        given: Vec<(String, Bound<PyAny>)>,
    ) -> PyResult<Outcome> {
        let py = function.py();
        let callback = Callback::new(function.unbind(), &self.is_abandoned);
        self.sample(
            py,
            Subject::Potential(Box::new(UserPotential { callback, guess, takes_all_at_once })),
            given,
        )
    }

    fn stop(&self) {
        self.control.stop();
    }

    fn abandon(&self) {
        self.control.stop();
        self.is_abandoned.store(true, Ordering::Relaxed);
    }

    fn progress(&self) -> Option<(&'static str, usize, Option<usize>)> {
        self.control.progress()
    }

    fn messages(&self) -> Vec<(bool, String)> {
        pairs(self.control.messages())
    }
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Run>()?;
    module.add_class::<Outcome>()
}
