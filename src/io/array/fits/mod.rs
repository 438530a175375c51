//! FITS images, indexed as astropy indexes them: the last axis is NAXIS1, and row 0 is the first stored.

mod image;
mod unit;
mod write;

pub(super) use self::image::read;
pub(crate) use self::write::write_fits;
