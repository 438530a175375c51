//! Writes a result file, with the dimension scales that make HDF5 a netCDF file for ArviZ and xarray.

use std::path::Path;

use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, Group, Hyperslab, ObjectReference1, SliceOrIndex};
use hdf5_sys::{h5a, h5p, h5s, h5t};
use ndarray::{ArrayViewD, aview1};

use super::durable::Aside;
use super::hdf;
use crate::comm::{Comm, Shards, Team};
use crate::error::Result;
use crate::math::rows::flat;
use crate::posterior::{Axis, Posterior};

/// Rank 0 writes, and the others send it their draws. `team` shards the draws, counted chain after chain.
pub(crate) fn write_result(team: Team, path: &Path, posterior: &Posterior) -> Result<()> {
    let mut writer = team.comm.is_root().then(|| Writer::create(path, posterior));
    // Whole chains go at a time, unless all the draws are of one.
    let [chains, each] = posterior.extents(&["chain", "draw"])[..] else {
        unreachable!("two were asked for")
    };
    let (axis, draws_a_row) = if chains > 1 { (0, each) } else { (1, 1) };
    let shards = team.shards.divided(draws_a_row);
    for (name, draws) in &posterior.sampled {
        team.comm.stream_to_root(
            &shards,
            flat(&draws.held),
            draws.held.ncols() * draws_a_row,
            |first, block| {
                writer.iter_mut().for_each(|writer| writer.slab(name, axis, first, block));
            },
        );
    }
    team.comm.agree(writer.map(Writer::publish).transpose()).map(drop)
}

/// Of a posterior whose draws are all in this process.
pub(crate) fn write_whole_result(path: &Path, posterior: &Posterior) -> Result<()> {
    let shards = Shards::even(posterior.extents(&["chain", "draw"]).iter().product(), 1);
    write_result(Team { comm: &Comm::solo(), shards: &shards }, path, posterior)
}

/// After its first failure it does nothing, and [`Self::publish`] reports that failure. So rank 0 can go on taking
/// part in the collectives that feed it.
struct Writer<'a> {
    file: hdf5::Result<File>,
    aside: Aside,
    posterior: &'a Posterior,
}

impl<'a> Writer<'a> {
    /// Writes all but the draws, and makes room for those.
    fn create(path: &Path, posterior: &'a Posterior) -> Self {
        let aside = Aside::new(path);
        let mut writer = Self { file: hdf::create(&aside.path), aside, posterior };
        writer.attempt(|writer, file| {
            hdf::write_text(file, "warnings", &serde_json::json!(posterior.warnings).to_string())?;
            for (name, text) in &posterior.texts {
                hdf::write_text(file, name, text)?;
            }
            for (path, draws) in &posterior.sampled {
                writer.declare(
                    file,
                    path,
                    &[&["chain".into(), "draw".into()], &draws.dimensions[..]].concat(),
                )?;
            }
            for (path, variable) in &posterior.variables {
                writer.declare(file, path, &variable.dimensions)?.write_raw(&variable.values)?;
            }
            Ok(())
        });
        writer
    }

    fn attempt(&mut self, write: impl FnOnce(&Self, &File) -> hdf5::Result<()>) {
        if let Ok(file) = &self.file
            && let Err(error) = write(self, file)
        {
            self.file = Err(error);
        }
    }

    /// `path` is "group/name".
    fn declare(&self, file: &File, path: &str, dimensions: &[String]) -> hdf5::Result<Dataset> {
        let (group, name) = path.split_once('/').expect("a variable lies in a group");
        let group = if file.link_exists(group) { file.group(group) } else { file.create_group(group) }?;
        let dataset = group.new_dataset::<f64>().shape(self.posterior.extents(dimensions)).create(name)?;
        if !dimensions.is_empty() {
            let scale = |dimension: &String| Ok(VarLenArray::from_slice(&[self.scale(&group, dimension)?]));
            let scales: Vec<_> = dimensions.iter().map(scale).collect::<hdf5::Result<_>>()?;
            dataset.new_attr_builder().with_data(&scales).create("DIMENSION_LIST")?;
        }
        Ok(dataset)
    }

    /// Fills the entries from `first` on along `axis`. Every earlier axis has length 1.
    fn slab(&mut self, path: &str, axis: usize, first: usize, values: &[f64]) {
        self.attempt(|_, file| {
            let dataset = file.dataset(path)?;
            let mut shape = dataset.shape();
            shape[axis] = values.len() / shape[axis + 1..].iter().product::<usize>();
            let extent = |(index, &len): (usize, &usize)| {
                if index == axis { first..first + len } else { 0..len }.into()
            };
            let selection: Vec<SliceOrIndex> = shape.iter().enumerate().map(extent).collect();
            dataset.write_slice(ArrayViewD::from_shape(shape, values)?, Hyperslab::from(selection))
        });
    }

    fn scale(&self, group: &Group, name: &str) -> hdf5::Result<ObjectReference1> {
        if !group.link_exists(name) {
            let builder = group.new_dataset_builder();
            let dataset = match &self.posterior.axes[name] {
                Axis::Indices(labels) => {
                    builder.with_data(&aview1(labels).mapv(|label| label as i64)).create(name)
                }
                Axis::Numbers(labels) => builder.with_data(labels).create(name),
                Axis::Names(labels) => {
                    builder.with_data(&aview1(labels).map(|label| hdf::unicode(label))).create(name)
                }
            }?;
            write_terminated(&dataset, c"CLASS", c"DIMENSION_SCALE")?;
        }
        group.reference(name)
    }

    fn publish(self) -> Result<()> {
        self.file.and_then(hdf::close).map_err(|error| self.aside.failure(error))?;
        self.aside.publish(None).map_err(|error| self.aside.failure(error))
    }
}

/// netCDF knows a scale only by a null-terminated string, which the safe API cannot write.
fn write_terminated(dataset: &Dataset, name: &std::ffi::CStr, text: &std::ffi::CStr) -> hdf5::Result<()> {
    // SAFETY: the library's lock is held and `dataset` is open. Both strings outlive the calls, and the type's size is
    // that of `text` with its terminator. HDF5 answers an invalid id with an error, so each handle may be closed.
    let status = hdf5::sync::sync(|| unsafe {
        let kind = h5t::H5Tcopy(*h5t::H5T_C_S1);
        let space = h5s::H5Screate(h5s::H5S_class_t::H5S_SCALAR);
        h5t::H5Tset_size(kind, text.count_bytes() + 1);
        let attribute =
            h5a::H5Acreate2(dataset.id(), name.as_ptr(), kind, space, h5p::H5P_DEFAULT, h5p::H5P_DEFAULT);
        let written = h5a::H5Awrite(attribute, kind, text.as_ptr().cast());
        written.min(h5a::H5Aclose(attribute)).min(h5s::H5Sclose(space)).min(h5t::H5Tclose(kind))
    });
    if status < 0 { Err("a dimension could not be named".into()) } else { Ok(()) }
}
