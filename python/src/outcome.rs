//! A finished run.

use std::path::PathBuf;
use std::sync::Arc;

use brwp::embed::{self, Labels};
use numpy::{PyArray1, PyArrayDyn, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;

use crate::failure::detached;
use crate::{input, pairs};

#[pyclass(frozen)]
pub(crate) struct Outcome(pub embed::Outcome);

type Predicted<'py> = (Bound<'py, PyArray1<f64>>, Vec<(bool, String)>);

#[pymethods]
impl Outcome {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        detached(py, || embed::Outcome::load(&path)).map(Self)
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        detached(py, || self.0.save(&path))
    }

    fn report(&self, py: Python, path: PathBuf) -> PyResult<()> {
        detached(py, || self.0.report(&path))
    }

    fn summary(&self, py: Python) -> PyResult<String> {
        detached(py, || Ok(self.0.summary()))
    }

    fn preview(&self, py: Python) -> PyResult<String> {
        detached(py, || Ok(self.0.preview()))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn text(&self, name: &str) -> &str {
        self.0.text(name)
    }

    fn paths(&self) -> Vec<String> {
        self.0.paths()
    }

    fn dimensions(&self, path: &str) -> PyResult<Vec<String>> {
        Ok(self.0.variable(path).ok_or_else(|| PyKeyError::new_err(path.to_string()))?.0)
    }

    fn values<'py>(&self, py: Python<'py>, path: &str) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
        let (_, shape, values) =
            self.0.variable(path).ok_or_else(|| PyKeyError::new_err(path.to_string()))?;
        PyArray1::from_slice(py, values).reshape(shape)
    }

    fn labels(&self, py: Python, dimension: &str) -> PyResult<Py<PyAny>> {
        match self.0.labels(dimension) {
            Some(Labels::Indices(labels)) => labels.into_py_any(py),
            Some(Labels::Numbers(labels)) => labels.into_py_any(py),
            Some(Labels::Names(labels)) => labels.into_py_any(py),
            None => Ok(py.None()),
        }
    }

    fn predict<'py>(&self, rows: &Bound<'py, PyAny>, level: f64) -> PyResult<Predicted<'py>> {
        let table = input::extract(rows, &Arc::default())?;
        let (values, messages) = detached(rows.py(), || self.0.predict(table, level))?;
        Ok((PyArray1::from_vec(rows.py(), values), pairs(messages)))
    }
}
