//! Tables, pictures, arrays, results and checkpoints, read and written.

pub(crate) mod array;
pub(crate) mod checkpoint;
pub(crate) mod durable;
pub(crate) mod fault;
mod gzip;
mod hdf;
pub(crate) mod limits;
pub(crate) mod raw;
pub(crate) mod result_reader;
pub(crate) mod result_writer;
pub(crate) mod table;
pub(crate) mod text;
