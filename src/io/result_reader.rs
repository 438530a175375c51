//! Reads a result file.

use std::path::{Path, PathBuf};

use hdf5::types::VarLenUnicode;
use hdf5::{File, Hyperslab, SliceOrIndex};
use ndarray::{ArrayD, IxDyn};

use super::hdf;
use crate::error::{Error, Result};

pub(crate) struct ResultFile {
    path: PathBuf,
    file: File,
}

impl ResultFile {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let cure = "give the .h5 file that `brwp run` wrote";
        std::fs::File::open(path)
            .map_err(|error| Error::in_file(path, format!("cannot be opened ({error}); {cure}")))?;
        let file = hdf::open(path)
            .map_err(|_| Error::in_file(path, format!("it is not HDF5, or is damaged; {cure}")))?;
        let version = hdf::version(&file).ok().filter(|_| file.link_exists("posterior"));
        hdf::check_version(
            path,
            version.ok_or_else(|| Error::in_file(path, format!("it is not a brwp result; {cure}")))?,
        )?;
        Ok(Self { path: path.into(), file })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    fn read<T>(&self, name: &str, read: impl FnOnce(&File) -> hdf5::Result<T>) -> Result<T> {
        let cure = "`brwp run --resume --force` writes the result again from its checkpoint";
        read(&self.file)
            .map_err(|error| Error::in_file(&self.path, format!("{name} cannot be read ({error}); {cure}")))
    }

    pub(crate) fn has(&self, path: &str) -> bool {
        self.file.link_exists(path)
    }

    pub(crate) fn has_text(&self, name: &str) -> bool {
        self.file.attr(name).is_ok()
    }

    /// The values at one index of each leading axis.
    pub(crate) fn part(&self, path: &str, leading: &[usize]) -> Result<Vec<f64>> {
        self.read(path, |file| {
            let dataset = file.dataset(path)?;
            let extent = |axis| leading.get(axis).map_or((..).into(), |&index| SliceOrIndex::from(index));
            let selection: Vec<SliceOrIndex> = (0..dataset.ndim()).map(extent).collect();
            Ok(dataset.read_slice::<f64, _, IxDyn>(Hyperslab::from(selection))?.into_iter().collect())
        })
    }

    /// A root attribute.
    pub(crate) fn text(&self, name: &str) -> Result<String> {
        self.read(name, |file| Ok(file.attr(name)?.read_scalar::<VarLenUnicode>()?.to_string()))
    }

    /// A root attribute that holds JSON.
    pub(crate) fn json<T: serde::de::DeserializeOwned>(&self, name: &str) -> Result<T> {
        let text = self.text(name)?;
        self.read(name, |_| serde_json::from_str(&text).map_err(|error| error.to_string().into()))
    }

    pub(crate) fn shape(&self, path: &str) -> Result<Vec<usize>> {
        self.read(path, |file| Ok(file.dataset(path)?.shape()))
    }

    pub(crate) fn array(&self, path: &str) -> Result<ArrayD<f64>> {
        self.read(path, |file| file.dataset(path)?.read_dyn())
    }

    /// An array's values, row-major; none if it is absent.
    pub(crate) fn values(&self, path: &str) -> Result<Vec<f64>> {
        if self.has(path) { self.read(path, |file| file.dataset(path)?.read_raw()) } else { Ok(Vec::new()) }
    }

    pub(crate) fn names(&self, path: &str) -> Result<Vec<String>> {
        self.read(path, |file| {
            Ok(file.dataset(path)?.read_raw::<VarLenUnicode>()?.iter().map(|name| name.to_string()).collect())
        })
    }

    /// Each single number in a group, by name; none if the group is absent.
    pub(crate) fn scalars(&self, group: &str) -> Result<Vec<(String, f64)>> {
        if !self.has(group) {
            return Ok(Vec::new());
        }
        let mut scalars: Vec<(String, f64)> = self.read(group, |file| {
            let scalars = file.group(group)?.datasets()?.into_iter().filter(|dataset| dataset.is_scalar());
            scalars
                .map(|dataset| Ok((dataset.name()[group.len() + 2..].into(), dataset.read_scalar()?)))
                .collect()
        })?;
        scalars.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(scalars)
    }
}
