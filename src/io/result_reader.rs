//! Reads a result file, of any released format, into a posterior.

use std::path::Path;

use hdf5::types::{TypeDescriptor, VarLenArray, VarLenUnicode};
use hdf5::{Dataset, File, Hyperslab, ObjectReference1, ReferencedObject, SliceOrIndex};
use ndarray::{Array2, IxDyn};

use super::hdf;
use crate::error::{Error, Result};
use crate::math::stats::scattered_indices;
use crate::posterior::{Axis, Draws, Posterior, Variable};

/// The draws may be more than memory holds, so `most_draws` says how many are wanted, given all the rest.
pub(crate) fn read_result(path: &Path, most_draws: impl FnOnce(&Posterior) -> usize) -> Result<Posterior> {
    let file = open(path)?;
    read(&file, most_draws).map_err(|error| {
        let cure = "`brwp run --resume --force` writes the result again from its checkpoint";
        Error::in_file(path, format!("it has been edited or damaged ({error}); {cure}"))
    })
}

fn open(path: &Path) -> Result<File> {
    let refusal =
        |cause: &str| Error::in_file(path, format!("{cause}; give the .h5 file that `brwp run` wrote"));
    std::fs::File::open(path).map_err(|error| refusal(&format!("cannot be opened ({error})")))?;
    let file = hdf::open(path).map_err(|_| refusal("it is not HDF5, or is damaged"))?;
    let version = hdf::version(&file).ok().filter(|_| file.link_exists("posterior"));
    hdf::check_version(path, version.ok_or_else(|| refusal("it is not a brwp result"))?)?;
    Ok(file)
}

fn read(file: &File, most_draws: impl FnOnce(&Posterior) -> usize) -> hdf5::Result<Posterior> {
    let mut posterior = Posterior::default();
    for name in file.attr_names()? {
        if let Ok(text) = file.attr(&name)?.read_scalar::<VarLenUnicode>() {
            posterior.set_text(&name, text.as_str());
        }
    }
    posterior.warnings = posterior.json("warnings").ok_or("its warnings are lost")?;
    posterior.texts.remove("warnings");

    let mut sampled = Vec::new();
    for group in file.groups()? {
        for dataset in group.datasets()? {
            let path = dataset.name()[1..].to_string();
            if dataset.attr("CLASS").is_ok() {
                posterior.set_axis(last_name(&path), axis(&dataset)?);
                continue;
            }
            // What another program has added is none of ours.
            let Some(dimensions) = dimensions(file, &dataset) else { continue };
            if dimensions.starts_with(&["chain".into(), "draw".into()]) {
                sampled.push((path, dataset, dimensions));
            } else if let Ok(values) = dataset.read_raw() {
                posterior.variables.insert(path, Variable { dimensions, values });
            }
        }
    }
    for (path, Variable { dimensions, values }) in &posterior.variables {
        if posterior.extents(dimensions).iter().product::<usize>() != values.len() {
            return Err(format!("{path} has the wrong shape").into());
        }
    }
    let most = most_draws(&posterior);
    for (path, dataset, dimensions) in sampled {
        if dataset.shape() != posterior.extents(&dimensions) {
            return Err(format!("{path} has the wrong shape").into());
        }
        posterior
            .sampled
            .insert(path, Draws { dimensions: dimensions[2..].to_vec(), held: some_draws(&dataset, most)? });
    }
    Ok(posterior)
}

fn last_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or_default()
}

fn axis(dataset: &Dataset) -> hdf5::Result<Axis> {
    Ok(match dataset.dtype()?.to_descriptor()? {
        TypeDescriptor::Integer(_) => Axis::Indices(dataset.read_raw()?),
        TypeDescriptor::Float(_) => Axis::Numbers(dataset.read_raw()?),
        _ => Axis::Names(dataset.read_raw::<VarLenUnicode>()?.iter().map(ToString::to_string).collect()),
    })
}

fn dimensions(file: &File, dataset: &Dataset) -> Option<Vec<String>> {
    if dataset.is_scalar() {
        return Some(Vec::new());
    }
    let name = |scales: &VarLenArray<ObjectReference1>| match file.dereference(scales.first()?).ok()? {
        ReferencedObject::Dataset(scale) => Some(last_name(&scale.name()).to_string()),
        _ => None,
    };
    dataset.attr("DIMENSION_LIST").ok()?.read_raw().ok()?.iter().map(name).collect()
}

/// Up to `most`, spread over the chains and draws, one a row.
fn some_draws(dataset: &Dataset, most: usize) -> hdf5::Result<Array2<f64>> {
    let shape = dataset.shape();
    let total = shape[0] * shape[1];
    let width: usize = shape[2..].iter().product();
    if most >= total {
        return Ok(Array2::from_shape_vec((total, width), dataset.read_raw()?)?);
    }
    let chosen = scattered_indices(total, most);
    let mut values = Vec::with_capacity(chosen.len() * width);
    for &draw in &chosen {
        let mut selection: Vec<SliceOrIndex> = vec![(draw / shape[1]).into(), (draw % shape[1]).into()];
        selection.resize(shape.len(), (..).into());
        values.extend(dataset.read_slice::<f64, _, IxDyn>(Hyperslab::from(selection))?);
    }
    Ok(Array2::from_shape_vec((chosen.len(), width), values)?)
}
