//! One frame of a DICOM file as grey values in the modality's units, such as Hounsfield's.

use std::path::Path;

use dicom_dictionary_std::{tags, uids};

use super::attributes::Attributes;
use super::pixels::{Samples, samples};
use crate::io::array::coding::Coded;
use crate::io::array::members::choose_page;
use crate::io::array::picture::grey;
use crate::io::fault::{Parsed, quoted, refuse};
use crate::io::gzip::read_unpacked;
use crate::io::limits::MAX_PICTURE_BYTES;

/// `page` picks a frame, as `page=3` or `3`.
pub(in crate::io::array) fn read(path: &Path, page: Option<&str>) -> Parsed<Coded> {
    let attributes = Attributes::read(&read_unpacked(path, MAX_PICTURE_BYTES)?)?;
    let frame = choose_page(attributes.number(tags::NUMBER_OF_FRAMES, 0)?.unwrap_or(1), page)?;
    let is_jpeg = [uids::JPEG_BASELINE8_BIT, uids::JPEG_EXTENDED12_BIT].contains(&attributes.syntax.uid());
    let colours = attributes.text(tags::PHOTOMETRIC_INTERPRETATION).unwrap_or("MONOCHROME2".into());
    let is_luma_first = match colours.as_str() {
        "MONOCHROME1" | "MONOCHROME2" | "RGB" => false,
        // The JPEG decoder gives RGB.
        "YBR_FULL" | "YBR_FULL_422" if is_jpeg => false,
        "YBR_FULL" => true,
        _ if attributes.items.len() > 1 && attributes.syntax.pixel_data_reader().is_none() => false,
        other => refuse!("DICOM in the colours {} is not read; save it as PNG", quoted(other)),
    };
    let Samples { shape, channels, numbers, span } = samples(&attributes, frame)?;
    let mut coded = if is_luma_first {
        let mut luma = grey(shape, 1, span, |at| numbers[at * channels])?;
        luma.coding.notes.push("colour turned to grey (the luma channel)".into());
        luma
    } else {
        grey(shape, channels, span, |at| numbers[at])?
    };
    coded.coding.is_picture = false;
    coded.coding.is_lowest_white = colours == "MONOCHROME1";
    coded.coding.is_lossy =
        is_jpeg || attributes.text(tags::LOSSY_IMAGE_COMPRESSION).as_deref() == Some("01");
    let slope = attributes.number(tags::RESCALE_SLOPE, frame)?.unwrap_or(1.0);
    let intercept = attributes.number(tags::RESCALE_INTERCEPT, frame)?.unwrap_or(0.0);
    coded.calibrate(slope, intercept, "rescale slope and intercept");
    coded.calibrate(
        attributes.number(tags::DOSE_GRID_SCALING, frame)?.unwrap_or(1.0),
        0.0,
        "dose grid scaling",
    );
    if attributes.has_modality_table {
        coded.coding.notes.push("read as stored; its modality look-up table is not applied".into());
    }
    Ok(coded)
}
