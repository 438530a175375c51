//! The choice of one page of a stack.

use tiff::tags::Tag;

use super::directory::{Directory, Tiff, open};
use crate::io::array::members::choose_page;
use crate::io::fault::{Fault, Parsed, refuse};
use crate::io::limits::MAX_MEMBERS;

const IMAGE_DEPTH: Tag = Tag::Unknown(32997);
/// MetaMorph's, with an entry for each plane.
const UIC2: Tag = Tag::Unknown(33629);
const DNG_VERSION: Tag = Tag::Unknown(50706);

/// A directory that describes the wanted page. Thumbnails are not pages.
pub(super) fn find_page(bytes: Vec<u8>, wanted: Option<&str>) -> Parsed<Directory> {
    let mut decoder = open(&bytes, 0)?;
    check_not_camera_raw(&bytes, &mut decoder)?;
    let planes = if decoder.more_images() { 1 } else { count_planes(&mut decoder)? };
    if planes > 1 {
        let plane = choose_page(planes, wanted)?;
        let offsets = plane_offsets(&mut decoder, plane as u64)?;
        let mut directory = Directory { bytes, number: 0 };
        directory.set(Tag::StripOffsets, &offsets)?;
        return Ok(directory);
    }
    let mut pages = Vec::new();
    for number in 0.. {
        if !is_thumbnail(&mut decoder)? {
            pages.push(number);
        }
        if !decoder.more_images() {
            break;
        }
        if number == MAX_MEMBERS {
            refuse!("it is past the limit of {MAX_MEMBERS} pages; save the one page alone");
        }
        decoder.next_image()?;
    }
    let number = pages.get(choose_page(pages.len(), wanted)?).copied().unwrap_or(0);
    Ok(Directory { bytes, number })
}

fn is_thumbnail(decoder: &mut Tiff) -> Parsed<bool> {
    Ok(decoder.find_tag_unsigned::<u32>(Tag::NewSubfileType)?.unwrap_or(0) & 1 == 1)
}

fn entries_of(decoder: &mut Tiff, tag: Tag) -> Option<u64> {
    decoder.image_ifd().find_entry(tag).map(|entry| entry.count())
}

/// The first page of such a file is a preview, which must not pass for the photograph.
fn check_not_camera_raw(bytes: &[u8], decoder: &mut Tiff) -> Parsed<()> {
    let is_preview = is_thumbnail(decoder)? && entries_of(decoder, Tag::SubIfd).is_some();
    if is_preview || entries_of(decoder, DNG_VERSION).is_some() || bytes.get(8..11) == Some(b"CR\x02") {
        refuse!("its format is camera raw, which is not read; develop it into a linear 16-bit TIFF");
    }
    Ok(())
}

/// ImageJ, MetaMorph and tifffile may describe only the first plane, and store the others after it.
fn count_planes(decoder: &mut Tiff) -> Parsed<usize> {
    if decoder.find_tag_unsigned::<u32>(IMAGE_DEPTH)?.is_some_and(|depth| depth > 1) {
        refuse!("it is a volume in one page, which is not read; save it with a page for each slice");
    }
    if let Some(planes) = entries_of(decoder, UIC2) {
        return Ok(planes as usize);
    }
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    if description.starts_with("ImageJ=") {
        let images = description.lines().find_map(|line| line.strip_prefix("images=")?.trim().parse().ok());
        return Ok(images.unwrap_or(1));
    }
    let json: serde_json::Value = serde_json::from_str(&description).unwrap_or_default();
    let Some(shape) = json["shape"].as_array().filter(|_| json["truncated"] == true) else { return Ok(1) };
    let values = shape.iter().filter_map(serde_json::Value::as_u64).fold(1, u64::saturating_mul);
    let (width, height) = decoder.dimensions()?;
    let samples = decoder.find_tag_unsigned::<u16>(Tag::SamplesPerPixel)?.unwrap_or(1);
    Ok((values / u64::from(width.max(1)) / u64::from(height.max(1)) / u64::from(samples.max(1))) as usize)
}

fn plane_offsets(decoder: &mut Tiff, plane: u64) -> Parsed<Vec<u64>> {
    let offsets = decoder.get_tag_u64_vec(Tag::StripOffsets)?;
    if plane > 0 && decoder.find_tag_unsigned::<u16>(Tag::Compression)?.is_some_and(|method| method != 1) {
        refuse!("only the first page of this compressed stack can be found; save the stack again");
    }
    let skipped = plane.saturating_mul(decoder.image_buffer_layout()?.complete_len as u64);
    let length = decoder.inner().get_ref().len() as u64;
    let moved = |offset: u64| Some(offset.saturating_add(skipped)).filter(|&offset| offset < length);
    let offsets: Option<_> = offsets.into_iter().map(moved).collect();
    offsets.ok_or_else(|| Fault::damaged(format!("it ends before page {plane}")))
}
