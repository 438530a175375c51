//! MATLAB's v7.3 files: HDF5 with the axes reversed and the class in an attribute.

use std::path::Path;

use hdf5::types::FixedAscii;
use hdf5::{Dataset, File, Group};

use super::coding::Coded;
use super::hdf5::{Numbers, find_members, is_numeric, read_numbers, span_of};
use super::members::choose;
use super::sparse::{Stored, assemble, compressed_places, transposed};
use super::values::{Order, Values};
use crate::io::fault::{Parsed, refuse};

const SPARSE_ROWS: &str = "MATLAB_sparse";

/// A field of a struct is named `scan.kspace`.
pub(super) fn read(path: &Path, wanted: Option<&str>) -> Parsed<Stored> {
    let file = crate::io::hdf::open(path)?;
    let dotted = |path: &str| path.trim_start_matches('/').replace('/', ".");
    let names: Vec<_> = find_members(&file, is_array)?.iter().map(|path| dotted(path)).collect();
    let member = choose(&names, wanted.map(dotted).as_deref())?.replace('.', "/");
    let Ok(dataset) = file.dataset(&member) else { return read_sparse(&file, &file.group(&member)?) };
    // Such a dataset holds the lengths of the axes instead.
    if dataset.attr("MATLAB_empty").is_ok() {
        refuse!("the array is empty; save it again with its values");
    }
    let Numbers { mut shape, parts, numbers } = read_numbers(&file, &dataset, None)?;
    shape.reverse();
    let values = Values::from_parts(&shape, Order::ColumnMajor, parts, numbers)?;
    Ok(Stored::Dense(Coded::new(values, span_of(&dataset))))
}

fn is_array(parent: &Group, name: &str) -> bool {
    match parent.dataset(name) {
        Ok(dataset) => is_numeric(&dataset) && has_numeric_class(&dataset),
        Err(_) => parent.group(name).is_ok_and(|group| group.attr(SPARSE_ROWS).is_ok()),
    }
}

/// Text and objects are stored as integers too.
fn has_numeric_class(dataset: &Dataset) -> bool {
    let Ok(class) = dataset.attr("MATLAB_class").and_then(|class| class.read_scalar::<FixedAscii<64>>())
    else {
        return true;
    };
    ["double", "single", "logical", "int", "uint"]
        .iter()
        .any(|family| class.as_bytes().starts_with(family.as_bytes()))
}

fn read_sparse(file: &File, group: &Group) -> Parsed<Stored> {
    let part = |name: &str| read_numbers(file, &group.dataset(name)?, None);
    let starts = part("jc")?.numbers;
    let shape = [group.attr(SPARSE_ROWS)?.read_scalar()?, starts.len().saturating_sub(1)];
    // A matrix of zeros has neither indices nor data.
    if starts.last() == Some(&0.0) {
        return assemble(shape, &[], &[], 1);
    }
    let places = transposed(compressed_places(shape[1], &starts, &part("ir")?.numbers)?);
    let data = part("data")?;
    assemble(shape, &places, &data.numbers, data.parts)
}
