//! Checkpoint files: metadata in JSON, and named matrices, each with a digest. Only rank 0 touches the disk, a block of
//! rows at a time, so a file does not depend on the number of ranks.

use std::path::{Path, PathBuf};

use bytemuck::cast_slice;
use hdf5::File;
use ndarray::{Array2, ArrayView2, s};

use super::durable::Aside;
use super::hdf;
use crate::comm::{Comm, Dataset, Shards};
use crate::error::{Error, Result};
use crate::math::rows::{flat, flat_mut};

/// The dataset that holds the JSON.
const METADATA: &str = "book";

pub(crate) fn write(
    comm: &Comm,
    path: &Path,
    previous: &Path,
    metadata: &str,
    datasets: &[Dataset],
) -> Result<()> {
    let aside = comm.is_root().then(|| Aside::new(path));
    // After a failure rank 0 goes on receiving, so that no other rank is left waiting.
    let mut file = aside.as_ref().map(|aside| begin(&aside.path, metadata));
    for &Dataset { ref name, ref shards, local, width } in datasets {
        let room = local.ncols();
        let mut digest = blake3::Hasher::new();
        let create =
            |file: &File| file.new_dataset::<f64>().shape((shards.total(), width)).create(name.as_str());
        let mut dataset = file.as_ref().map(|file| file.as_ref().map_err(Clone::clone).and_then(create));
        comm.stream_to_root(shards, flat(local), room, |first, block| {
            if let Some(Ok(open)) = dataset.as_ref().filter(|_| width > 0) {
                let rows = ArrayView2::from_shape((block.len() / room, room), block).expect("whole rows");
                let rows = rows.slice_move(s![.., ..width]);
                let rows = rows.as_standard_layout();
                digest.update(cast_slice(rows.as_slice().expect("standard layout")));
                if let Err(error) = open.write_slice(&rows, s![first..first + rows.nrows(), ..]) {
                    dataset = Some(Err(error));
                }
            }
        });
        if let Some(Err(error)) = dataset.map(|dataset| seal(&dataset?, digest.finalize())) {
            file = Some(Err(error));
        }
    }
    let published = aside.zip(file).map(|(aside, file)| {
        file.and_then(hdf::close).map_err(|error| aside.failure(error))?;
        aside.publish(Some(previous)).map_err(|error| aside.failure(error))
    });
    comm.agree(published.transpose()).map(drop)
}

fn begin(path: &Path, metadata: &str) -> hdf5::Result<File> {
    let file = hdf::create(path)?;
    seal(
        &file.new_dataset_builder().with_data(metadata.as_bytes()).create(METADATA)?,
        blake3::hash(metadata.as_bytes()),
    )?;
    Ok(file)
}

fn seal(dataset: &hdf5::Dataset, digest: blake3::Hash) -> hdf5::Result<()> {
    dataset.new_attr_builder().with_data(&digest.as_bytes()[..]).create("blake3").map(drop)
}

fn verify(dataset: &hdf5::Dataset, digest: blake3::Hash) -> hdf5::Result<()> {
    let is_intact = dataset.attr("blake3")?.read_raw::<u8>()? == digest.as_bytes();
    if is_intact { Ok(()) } else { Err(format!("{} does not match its digest", dataset.name()).into()) }
}

/// An open checkpoint. Any error from it means that the file is damaged.
pub(crate) struct Checkpoint<'a> {
    comm: &'a Comm,
    path: PathBuf,
    file: Option<File>,
}

impl<'a> Checkpoint<'a> {
    pub(crate) fn open(comm: &'a Comm, path: &Path) -> Result<Self> {
        let file = comm.is_root().then(|| hdf::open(path).map_err(|error| damaged(path, error)));
        Ok(Self { comm, path: path.into(), file: comm.agree(file.transpose())? })
    }

    fn on_root<T>(&self, read: impl FnOnce(&File) -> hdf5::Result<T>) -> Result<T>
    where
        T: serde::Serialize + serde::de::DeserializeOwned,
    {
        self.comm.on_root(|| {
            read(self.file.as_ref().expect("rank 0 has the file")).map_err(|error| damaged(&self.path, error))
        })
    }

    /// The format version and the JSON. The inner error is for a sound file from a later release.
    pub(crate) fn metadata(&self) -> Result<Result<(i64, String)>> {
        let version = self.on_root(hdf::version)?;
        if let Err(error) = hdf::check_version(&self.path, version) {
            return Ok(Err(error));
        }
        let read = |file: &File| {
            let dataset = file.dataset(METADATA)?;
            let bytes = dataset.read_raw::<u8>()?;
            verify(&dataset, blake3::hash(&bytes))?;
            Ok(String::from_utf8_lossy(&bytes).into_owned())
        };
        Ok(Ok((version, self.on_root(read)?)))
    }

    /// This rank's rows. With no `shards`, rank 0 gets them all and the others as many rows of zeros.
    pub(crate) fn matrix(&self, name: &str, shards: Option<&Shards>) -> Result<Array2<f64>> {
        let (rows, width) = self.on_root(|file| match file.dataset(name)?.shape()[..] {
            [rows, width] if shards.is_none_or(|shards| shards.total() == rows) => Ok((rows, width)),
            _ => Err(format!("{name} has the wrong shape").into()),
        })?;
        let mut local =
            Array2::zeros((shards.map_or(rows, |shards| shards.range(self.comm.rank()).len()), width));
        let mut dataset = self.file.as_ref().map(|file| file.dataset(name));
        let mut digest = blake3::Hasher::new();
        let on_root = Shards::on_root(rows, self.comm.size());
        self.comm.stream_from_root(
            shards.unwrap_or(&on_root),
            flat_mut(&mut local),
            width,
            |first, block| {
                if let Some(Ok(open)) = dataset.as_ref().filter(|_| width > 0) {
                    match open.read_slice_2d(s![first..first + block.len() / width, ..]) {
                        Ok(rows) => block.copy_from_slice(flat(&rows)),
                        Err(error) => dataset = Some(Err(error)),
                    }
                    digest.update(cast_slice(block));
                }
            },
        );
        self.on_root(|_| verify(&dataset.expect("rank 0 has the file")?, digest.finalize()))?;
        Ok(local)
    }
}

fn damaged(path: &Path, cause: hdf5::Error) -> Error {
    Error::in_file(path, format!("the checkpoint is damaged ({cause})"))
}
