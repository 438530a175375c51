//! Sparse matrices: from the ways that files store them, and to and from dense arrays.

use ndarray::{Array2, Ix2};
use num_complex::Complex64;

use super::coding::Coded;
use super::element::checked_count;
use super::values::Values;
use crate::io::fault::{Fault, Parsed, refuse};
use crate::io::limits::MAX_ENTRIES;

/// A sparse matrix as (row, column, value). As read, it is sorted and has no place twice.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Triplets {
    pub rows: usize,
    pub columns: usize,
    pub entries: Vec<(usize, usize, f64)>,
}

/// An array in the form that its file holds it.
#[derive(Debug)]
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub(super) enum Stored {
    Dense(Coded),
    Sparse { real: Triplets, imaginary: Option<Triplets> },
}

impl Triplets {
    /// Checks and sorts the entries, and sums those at one place, as SciPy and MATLAB do.
    fn new([rows, columns]: [usize; 2], mut entries: Vec<(usize, usize, f64)>) -> Parsed<Self> {
        entries.sort_by_key(|&(row, column, _)| (row, column));
        entries.dedup_by(|later, kept| {
            let is_repeat = (later.0, later.1) == (kept.0, kept.1);
            if is_repeat {
                kept.2 += later.2;
            }
            is_repeat
        });
        for &(row, column, value) in &entries {
            if row >= rows || column >= columns {
                return Err(Fault::damaged(format!("entry [{row}, {column}] is outside {rows} × {columns}")));
            }
            if !value.is_finite() {
                refuse!(
                    "the value at index [{row}, {column}] (from 0) is {value}; replace it with a finite number"
                );
            }
        }
        Ok(Self { rows, columns, entries })
    }
}

pub(super) fn check_size([rows, columns]: [usize; 2], entries: usize) -> Parsed<()> {
    if rows.max(columns).max(entries) > MAX_ENTRIES {
        refuse!(
            "a {rows} × {columns} matrix of {entries} entries is past the limit of {MAX_ENTRIES} rows, \
             columns or entries; use a smaller one"
        );
    }
    Ok(())
}

/// A stored length or index.
pub(super) fn whole(number: f64) -> Parsed<usize> {
    if number < 0.0 || number.fract() != 0.0 {
        return Err(Fault::damaged(format!("it has {number} for a size or an index")));
    }
    Ok(number as usize)
}

/// The (line, index) of each entry, where `starts` says which `indices` belong to each row or column.
pub(super) fn compressed_places(
    lines: usize,
    starts: &[f64],
    indices: &[f64],
) -> Parsed<Vec<(usize, usize)>> {
    let disagree = || Fault::damaged("the indices of its sparse matrix disagree");
    if starts.len().checked_sub(1) != Some(lines) || starts[0] != 0.0 {
        return Err(disagree());
    }
    let mut places = Vec::new();
    for (line, bounds) in starts.windows(2).enumerate() {
        for &index in indices.get(whole(bounds[0])?..whole(bounds[1])?).ok_or_else(disagree)? {
            places.push((line, whole(index)?));
        }
    }
    Ok(places)
}

pub(super) fn transposed(mut places: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
    places.iter_mut().for_each(|(line, index)| std::mem::swap(line, index));
    places
}

/// `numbers` has `parts` for each of the `places`, and perhaps spare ones after them.
pub(super) fn assemble(
    shape: [usize; 2],
    places: &[(usize, usize)],
    numbers: &[f64],
    parts: usize,
) -> Parsed<Stored> {
    check_size(shape, places.len())?;
    if numbers.len() < parts * places.len() {
        return Err(Fault::damaged("its sparse matrix has fewer values than places"));
    }
    let part = |part: usize| {
        let entries = places.iter().zip(numbers.chunks_exact(parts));
        Triplets::new(shape, entries.map(|(&(row, column), value)| (row, column, value[part])).collect())
    };
    Ok(Stored::Sparse { real: part(0)?, imaginary: (parts == 2).then(|| part(1)).transpose()? })
}

pub(super) fn densified(real: &Triplets, imaginary: Option<&Triplets>) -> Parsed<Values> {
    let shape = [real.rows, real.columns];
    checked_count(&shape, 1 + usize::from(imaginary.is_some()))?;
    let Some(imaginary) = imaginary else {
        let mut array = Array2::zeros(shape);
        real.entries.iter().for_each(|&(row, column, value)| array[[row, column]] = value);
        return Ok(Values::Real(array.into_dyn()));
    };
    let mut array = Array2::<Complex64>::zeros(shape);
    real.entries.iter().for_each(|&(row, column, value)| array[[row, column]].re = value);
    imaginary.entries.iter().for_each(|&(row, column, value)| array[[row, column]].im = value);
    Ok(Values::Complex(array.into_dyn()))
}

pub(super) fn sparsified(values: Values) -> Parsed<Triplets> {
    let shape = values.shape().to_vec();
    let Ok(array) = values.into_real()?.into_dimensionality::<Ix2>() else {
        refuse!("a matrix has two axes, but this has shape {shape:?}; reshape it");
    };
    let nonzero = || array.indexed_iter().filter(|(_, value)| **value != 0.0);
    check_size(array.dim().into(), nonzero().count())?;
    Triplets::new(array.dim().into(), nonzero().map(|((row, column), &value)| (row, column, value)).collect())
}
