//! From the few types that the Python half leaves to the values of job keys.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use brwp::embed::{Column, Input, Value};
use numpy::{Complex64, PyReadonlyArray1, PyReadonlyArrayDyn};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyInt, PyList, PyString};

use crate::callback::{Callback, UserOperator};

#[derive(FromPyObject)]
enum Cells<'py> {
    Numbers(PyReadonlyArray1<'py, f64>),
    Texts(Vec<String>),
}

/// Told apart by their attributes.
#[derive(FromPyObject)]
enum Data<'py> {
    Real(PyReadonlyArrayDyn<'py, f64>),
    Complex(PyReadonlyArrayDyn<'py, Complex64>),
    Table {
        names: Option<Vec<String>>,
        cells: Vec<Cells<'py>>,
    },
    Sparse {
        shape: [usize; 2],
        rows: PyReadonlyArray1<'py, usize>,
        columns: PyReadonlyArray1<'py, usize>,
        values: PyReadonlyArray1<'py, f64>,
    },
    Operator {
        shape: [usize; 2],
    },
}

fn setting(value: &Bound<PyAny>) -> PyResult<Value> {
    if let Ok(entries) = value.cast::<PyDict>() {
        let entries = entries.iter().map(|(name, value)| Ok((name.extract()?, setting(&value)?)));
        return entries.collect::<PyResult<_>>().map(Value::Table);
    }
    if let Ok(items) = value.cast::<PyList>() {
        return items.iter().map(|item| setting(&item)).collect::<PyResult<_>>().map(Value::Array);
    }
    match value {
        _ if value.is_instance_of::<PyString>() => value.extract().map(Value::String),
        _ if value.is_instance_of::<PyBool>() => value.extract().map(Value::Boolean),
        _ if value.is_instance_of::<PyInt>() => {
            value.extract().map(Value::Integer).or_else(|_| value.extract().map(Value::Float))
        }
        _ => value.extract().map(Value::Float),
    }
}

/// Arrays are copied, so the user may change them while the run goes on.
pub(crate) fn extract(value: &Bound<PyAny>, is_abandoned: &Arc<AtomicBool>) -> PyResult<Input> {
    if !value.hasattr("shape")? {
        return setting(value).map(Input::Setting);
    }
    let column = |cells: Cells| match cells {
        Cells::Numbers(numbers) => Column::Numbers(numbers.as_array().to_vec()),
        Cells::Texts(texts) => Column::Texts(texts),
    };
    Ok(match value.extract()? {
        Data::Real(array) => Input::Real(array.as_array().as_standard_layout().into_owned()),
        Data::Complex(array) => Input::Complex(array.as_array().as_standard_layout().into_owned()),
        Data::Table { names, cells } => Input::Table(names, cells.into_iter().map(column).collect()),
        Data::Sparse { shape, rows, columns, values } => {
            let places = rows.as_array().into_iter().copied().zip(columns.as_array().into_iter().copied());
            Input::Sparse(shape, places.collect(), values.as_array().to_vec())
        }
        Data::Operator { shape } => {
            let callback = Callback::new(value.clone().unbind(), is_abandoned);
            Input::Operator(Arc::new(UserOperator { callback, shape }))
        }
    })
}
