//! The choice of a FITS image, and its values.

use std::path::Path;

use super::unit::{Unit, find_images};
use crate::io::array::coding::Coded;
use crate::io::array::element::checked_count;
use crate::io::array::members::{choose, choose_page};
use crate::io::array::values::{Order, Values};
use crate::io::fault::{Parsed, refuse};
use crate::io::gzip::read_unpacked;
use crate::io::limits::MAX_PICTURE_BYTES;

/// `wanted` names or numbers an image, picks a plane of a cube, or both: `SCI`, `1`, `page=3`, `SCI,page=3`.
pub(in crate::io::array) fn read(path: &Path, wanted: Option<&str>) -> Parsed<Coded> {
    let bytes = read_unpacked(path, MAX_PICTURE_BYTES)?;
    let (name, page) = match wanted.map(|text| text.rsplit_once("page=").ok_or(text)) {
        Some(Ok((name, page))) => (Some(name.trim_end_matches([',', ' '])), Some(page)),
        Some(Err(name)) => (Some(name), None),
        None => (None, None),
    };
    let images = find_images(&bytes)?;
    let image = choose_image(&images, name.filter(|name| !name.is_empty()))?;
    if image.is_tile_compressed() {
        refuse!("its image is tile-compressed, which is not read; unpack it with `funpack`");
    }
    let element = image.element()?;
    let (leading, plane) = image.shape.split_at(image.shape.len().saturating_sub(2));
    let mut start = image.start;
    let shape = if page.is_some() {
        start +=
            choose_page(leading.iter().product(), page)? * plane.iter().product::<usize>() * element.bytes();
        plane.to_vec()
    } else {
        // Radio images have further axes of length 1.
        leading.iter().filter(|&&length| length > 1).chain(plane).copied().collect()
    };
    let numbers = element.read(&mut &bytes[start..], checked_count(&shape, 1)?)?;
    let mut coded = Coded::new(Values::from_parts(&shape, Order::RowMajor, 1, numbers)?, element.span());
    if element.span().is_some() {
        coded.blank(image.number_at("BLANK")?.as_slice());
    }
    let slope = image.number_at("BSCALE")?.unwrap_or(1.0);
    let intercept = image.number_at("BZERO")?.unwrap_or(0.0);
    if slope == 1.0 && intercept >= 2f64.powi(63) && element.bytes() == 8 && element.span().is_some() {
        refuse!("unsigned 64-bit FITS integers are not read; save them as float64");
    }
    coded.calibrate(slope, intercept, "BSCALE and BZERO");
    Ok(coded)
}

fn choose_image<'a>(images: &'a [Unit], wanted: Option<&str>) -> Parsed<&'a Unit> {
    if images.is_empty() {
        refuse!("it holds no image, and FITS tables are not read; bin an event list into an image first");
    }
    if let Some(image) = images.iter().find(|image| Some(image.number.to_string().as_str()) == wanted) {
        return Ok(image);
    }
    let is_unique = |name: &&str| images.iter().filter(|image| image.name() == Some(name)).count() == 1;
    let label = |image: &Unit| image.name().filter(is_unique).map_or(image.number.to_string(), String::from);
    let labels: Vec<_> = images.iter().map(label).collect();
    let chosen = choose(&labels, wanted)?;
    Ok(&images[labels.iter().position(|label| label == chosen).expect("it is one of them")])
}
