//! How errors, panics and callbacks' exceptions reach Python.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Leaves the sampler from inside a callback, which has no way to return an error. [`detached`] raises it again.
pub(crate) fn unwind(exception: PyErr) -> ! {
    resume_unwind(Box::new(exception))
}

fn exception(error: brwp::Error) -> PyErr {
    match error.exit_status() {
        2 => PyValueError::new_err(error.to_string()),
        75 => PyKeyboardInterrupt::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// Does `work` without the GIL.
pub(crate) fn detached<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T, brwp::Error> + Send,
) -> PyResult<T> {
    let panic = match py.detach(|| catch_unwind(AssertUnwindSafe(work))) {
        Ok(outcome) => return outcome.map_err(exception),
        Err(panic) => panic,
    };
    Err(panic.downcast::<PyErr>().map(|exception| *exception).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        PyRuntimeError::new_err(format!("a fault in brwp: {}", text.unwrap_or("no cause is known")))
    }))
}
