//! Arrays in memory.

use ndarray::{ArrayD, Dimension, IxDyn, ShapeBuilder};
use num_complex::Complex64;

use crate::io::fault::{Fault, Parsed, refuse};

/// As read, in row-major layout.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Values {
    Real(ArrayD<f64>),
    Complex(ArrayD<Complex64>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    RowMajor,
    ColumnMajor,
}

impl Values {
    pub(crate) fn shape(&self) -> &[usize] {
        match self {
            Self::Real(array) => array.shape(),
            Self::Complex(array) => array.shape(),
        }
    }

    /// With two `parts`, real and imaginary parts alternate in `numbers`.
    pub(super) fn from_parts(shape: &[usize], order: Order, parts: usize, numbers: Vec<f64>) -> Parsed<Self> {
        if parts == 1 {
            return Ok(Self::Real(arranged(shape, order, numbers)?));
        }
        let values = numbers.chunks_exact(2).map(|pair| Complex64::new(pair[0], pair[1])).collect();
        drop(numbers);
        Ok(Self::Complex(arranged(shape, order, values)?))
    }

    /// `first_row` is added to the first index in the message, for a part of an array.
    pub(super) fn check_finite(&self, first_row: usize) -> Parsed<()> {
        let found = match self {
            Self::Real(array) => first_failing(array, |value| value.is_finite()),
            Self::Complex(array) => first_failing(array, |value| value.is_finite()),
        };
        let Some((mut index, value)) = found else { return Ok(()) };
        if let Some(row) = index.first_mut() {
            *row += first_row;
        }
        refuse!("the value at index {index:?} (from 0) is {value}; replace it with a finite number")
    }

    pub(super) fn check_not_infinite(&self) -> Parsed<()> {
        let found = match self {
            Self::Real(array) => first_failing(array, |value| !value.is_infinite()),
            Self::Complex(array) => first_failing(array, |value| !value.is_infinite()),
        };
        let Some((index, value)) = found else { return Ok(()) };
        refuse!(
            "the value at index {index:?} (from 0) is {value}; replace it with a finite number, or with NaN"
        )
    }

    pub(crate) fn into_complex(self) -> ArrayD<Complex64> {
        match self {
            Self::Real(array) => array.mapv(Complex64::from),
            Self::Complex(array) => array,
        }
    }

    /// MATLAB and BART often store real data as complex, so imaginary parts that are all 0 pass.
    pub(super) fn into_real(self) -> Parsed<ArrayD<f64>> {
        match self {
            Self::Real(array) => Ok(array),
            Self::Complex(array) if array.iter().all(|value| value.im == 0.0 || value.re.is_nan()) => {
                Ok(array.mapv(|value| value.re))
            }
            Self::Complex(_) => {
                refuse!("it is complex, but real values are needed; save its magnitude or real part")
            }
        }
    }
}

pub(super) fn check_filled(shape: &[usize]) -> Parsed<()> {
    if shape.contains(&0) {
        refuse!("the array is empty, with shape {shape:?}; save it again with its values");
    }
    Ok(())
}

fn first_failing<T: ToString>(
    array: &ArrayD<T>,
    passes: impl Fn(&T) -> bool,
) -> Option<(Vec<usize>, String)> {
    // Indexing is slow, so it waits until there is something to find.
    if array.iter().all(&passes) {
        return None;
    }
    let (index, value) = array.indexed_iter().find(|(_, value)| !passes(value))?;
    Some((index.slice().to_vec(), value.to_string()))
}

/// A row-major array from values stored in `order`.
pub(super) fn arranged<T: Clone>(shape: &[usize], order: Order, values: Vec<T>) -> Parsed<ArrayD<T>> {
    let layout = IxDyn(shape).set_f(order == Order::ColumnMajor);
    let array =
        ArrayD::from_shape_vec(layout, values).map_err(|_| Fault::damaged("its shape and data disagree"))?;
    Ok(if array.is_standard_layout() { array } else { array.as_standard_layout().into_owned() })
}
