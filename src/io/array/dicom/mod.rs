//! DICOM pictures.

mod attributes;
mod frame;
mod pixels;

pub(super) use self::frame::read;
