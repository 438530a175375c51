//! A user's Python functions, as the sampler calls them.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use brwp::Potential;
use brwp::embed::LinearMap;
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;

use crate::failure::unwind;

/// An object whose methods take a flat array and return a list of them, of lengths that the Python half has checked.
pub(crate) struct Callback {
    /// NumPy lets go of the GIL, so it alone would not keep a user's work buffers to one call at a time.
    object: Mutex<Py<PyAny>>,
    is_abandoned: Arc<AtomicBool>,
}

impl Callback {
    pub(crate) fn new(object: Py<PyAny>, is_abandoned: &Arc<AtomicBool>) -> Self {
        Self { object: Mutex::new(object), is_abandoned: is_abandoned.clone() }
    }

    fn call<const N: usize>(&self, method: &str, input: &[f64], outputs: [&mut [f64]; N]) {
        let object = self.object.lock().unwrap_or_else(PoisonError::into_inner);
        if self.is_abandoned.load(Ordering::Relaxed) {
            unwind(PyKeyboardInterrupt::new_err(()));
        }
        let outcome = Python::attach(|py| {
            let returned = object.bind(py).call_method1(method, (PyArray1::from_slice(py, input),))?;
            for (output, array) in outputs.into_iter().zip(returned.extract::<Vec<PyReadonlyArray1<f64>>>()?)
            {
                output.copy_from_slice(array.as_slice()?);
            }
            Ok(())
        });
        outcome.unwrap_or_else(|exception| unwind(exception));
    }
}

pub(crate) struct UserOperator {
    pub callback: Callback,
    pub shape: [usize; 2],
}

impl LinearMap for UserOperator {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.callback.call("apply", x, [y]);
    }

    fn adjoint(&self, y: &[f64], x: &mut [f64]) {
        self.callback.call("adjoint", y, [x]);
    }
}

pub(crate) struct UserPotential {
    pub callback: Callback,
    pub guess: Vec<f64>,
    pub takes_all_at_once: bool,
}

impl Potential for UserPotential {
    fn dimension(&self) -> usize {
        self.guess.len()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut value = [0.0];
        self.values_and_gradients(x, &mut value, gradient);
        value[0]
    }

    fn guess(&self) -> Vec<f64> {
        self.guess.clone()
    }

    fn takes_all_at_once(&self) -> bool {
        self.takes_all_at_once
    }

    fn values_and_gradients(&self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        self.callback.call("evaluate", points, [values, gradients]);
    }
}
