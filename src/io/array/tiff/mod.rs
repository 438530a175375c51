//! TIFF pictures.

mod directory;
mod page;
mod pages;
mod plain;
mod raster;
mod write;

pub(super) use self::page::read;
pub(crate) use self::write::write_tiff;
