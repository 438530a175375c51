//! Writes a result file, with the dimension scales that make HDF5 a netCDF file for ArviZ and xarray.

use std::collections::HashMap;
use std::path::Path;

use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, Group, Hyperslab, ObjectReference1, SliceOrIndex};
use hdf5_sys::{h5a, h5p, h5s, h5t};
use ndarray::{ArrayViewD, aview1};

use super::durable::Aside;
use super::hdf;
use crate::error::Result;

/// The labels along a dimension.
#[derive(Clone)]
pub(crate) enum Axis {
    Indices(Vec<usize>),
    Numbers(Vec<f64>),
    Names(Vec<String>),
}

impl Axis {
    pub(crate) fn counting(len: usize) -> Self {
        Self::Indices((0..len).collect())
    }

    fn len(&self) -> usize {
        match self {
            Self::Indices(labels) => labels.len(),
            Self::Numbers(labels) => labels.len(),
            Self::Names(labels) => labels.len(),
        }
    }
}

/// After its first failure it does nothing, and [`Self::publish`] reports that failure. So rank 0 can go on taking
/// part in the collectives that feed it.
pub(crate) struct ResultWriter {
    file: hdf5::Result<File>,
    aside: Aside,
    axes: HashMap<String, Axis>,
}

impl ResultWriter {
    pub(crate) fn create(path: &Path) -> Self {
        let aside = Aside::new(path);
        Self { file: hdf::create(&aside.path), aside, axes: HashMap::new() }
    }

    fn attempt(&mut self, write: impl FnOnce(&Self, &File) -> hdf5::Result<()>) {
        if let Ok(file) = &self.file
            && let Err(error) = write(self, file)
        {
            self.file = Err(error);
        }
    }

    pub(crate) fn text(&mut self, name: &str, text: &str) {
        self.attempt(|_, file| hdf::write_text(file, name, text));
    }

    pub(crate) fn axis(&mut self, name: &str, axis: Axis) {
        self.axes.insert(name.into(), axis);
    }

    pub(crate) fn scalar(&mut self, path: &str, value: f64) {
        self.variable(path, &[], &[value]);
    }

    /// `path` is "group/name", and `values` are row-major.
    pub(crate) fn variable(&mut self, path: &str, dimensions: &[&str], values: &[f64]) {
        self.declare(path, dimensions);
        self.attempt(|_, file| file.dataset(path)?.write_raw(values));
    }

    /// Makes a variable for [`Self::slab`] to fill.
    pub(crate) fn declare(&mut self, path: &str, dimensions: &[&str]) {
        self.attempt(|writer, file| {
            let (group, name) = path.split_once('/').expect("a variable lies in a group");
            let group = if file.link_exists(group) { file.group(group) } else { file.create_group(group) }?;
            let shape: Vec<usize> =
                dimensions.iter().map(|&dimension| writer.axes[dimension].len()).collect();
            let dataset = group.new_dataset::<f64>().shape(shape).create(name)?;
            if !dimensions.is_empty() {
                let scale =
                    |dimension: &&str| Ok(VarLenArray::from_slice(&[writer.scale(&group, dimension)?]));
                let scales: Vec<_> = dimensions.iter().map(scale).collect::<hdf5::Result<_>>()?;
                dataset.new_attr_builder().with_data(&scales).create("DIMENSION_LIST")?;
            }
            Ok(())
        });
    }

    /// Fills the entries from `first` on along `axis`. Every earlier axis has length 1.
    pub(crate) fn slab(&mut self, path: &str, axis: usize, first: usize, values: &[f64]) {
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
            let dataset = match &self.axes[name] {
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

    pub(crate) fn publish(self) -> Result<()> {
        self.file.and_then(hdf::close).map_err(|error| self.aside.failure(error))?;
        self.aside.publish(None).map_err(|error| self.aside.failure(error))
    }
}

/// netCDF knows a scale only by a null-terminated string, which the safe API cannot write.
fn write_terminated(dataset: &Dataset, name: &std::ffi::CStr, text: &std::ffi::CStr) -> hdf5::Result<()> {
    // SAFETY: the library's lock is held and `dataset` is open. Both strings outlive the calls, and the type's size is
    // that of `text` with its terminator. HDF5 answers an invalid id with an error, so each handle may be closed.
    let status = hdf5::sync::sync(|| unsafe {
        let (kind, space) = (h5t::H5Tcopy(*h5t::H5T_C_S1), h5s::H5Screate(h5s::H5S_class_t::H5S_SCALAR));
        h5t::H5Tset_size(kind, text.count_bytes() + 1);
        let attribute =
            h5a::H5Acreate2(dataset.id(), name.as_ptr(), kind, space, h5p::H5P_DEFAULT, h5p::H5P_DEFAULT);
        let written = h5a::H5Awrite(attribute, kind, text.as_ptr().cast());
        written.min(h5a::H5Aclose(attribute)).min(h5s::H5Sclose(space)).min(h5t::H5Tclose(kind))
    });
    if status < 0 { Err("a dimension could not be named".into()) } else { Ok(()) }
}
