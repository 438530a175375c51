//! One page of a TIFF picture, as grey values.

use std::path::Path;

use tiff::ColorType;
use tiff::decoder::ChunkType;
use tiff::tags::{CompressionMethod, Tag};

use super::directory::Tiff;
use super::pages::find_page;
use super::plain::{Meaning, take_meaning, undo_fill_order, unpack_lzw};
use super::raster::Raster;
use crate::io::array::coding::{Coded, Span};
use crate::io::array::element::check_claim;
use crate::io::array::picture::{checked_shape, grey, unsupported};
use crate::io::fault::{Fault, Parsed, read_whole};
use crate::io::limits::{MAX_LZW_RATIO, MAX_PICTURE_BYTES};

/// `page` picks from a stack, as `page=3` or `3`.
pub(in crate::io::array) fn read(path: &Path, page: Option<&str>) -> Parsed<Coded> {
    let mut directory = find_page(read_whole(path, MAX_PICTURE_BYTES)?, page)?;
    let meaning = take_meaning(&mut directory)?;
    let shape = checked_shape(directory.decoder()?.dimensions()?)?;
    undo_fill_order(&mut directory)?;
    unpack_lzw(&mut directory)?;

    let mut decoder = directory.decoder()?;
    let colour = decoder.colortype()?;
    let has_alpha =
        matches!(decoder.find_tag_unsigned_vec::<u16>(Tag::ExtraSamples)?.as_deref(), Some([1 | 2]));
    let (stored_channels, channels) = match colour {
        ColorType::Gray(_) => (1, 1),
        ColorType::Multiband { num_samples: 2, .. } if has_alpha => (2, 2),
        ColorType::RGB(_) => (3, 3),
        ColorType::RGBA(_) => (4, 4),
        ColorType::YCbCr(_) => (3, 1),
        _ => return Err(unsupported(format!("its colours are {colour:?}"))),
    };
    let raster = decode(&mut decoder, shape, stored_channels)?;
    let mut coded = match &meaning {
        Meaning::Palette(palette) => look_up(&raster, shape, palette)?,
        _ => grey(shape, channels, raster.span, |at| raster.sample(at / channels, at % channels))?,
    };
    if stored_channels != channels {
        coded.coding.notes.push("colour turned to grey (the luma channel)".into());
    }
    coded.coding.is_lowest_white = matches!(meaning, Meaning::LowestIsWhite);
    coded.coding.is_lossy = directory.get(Tag::Compression)? == Some(CompressionMethod::ModernJPEG.to_u16());
    Ok(coded)
}

fn decode(decoder: &mut Tiff, shape: [usize; 2], channels: usize) -> Parsed<Raster> {
    let layout = decoder.image_buffer_layout()?;
    // The decoder panics at the edges of these.
    if layout.planes > 1 && decoder.get_chunk_type() == ChunkType::Tile {
        return Err(unsupported("it has tiles in separate colour planes"));
    }
    let is_compressed = decoder.find_tag_unsigned::<u16>(Tag::Compression)?.is_some_and(|method| method != 1);
    let most = decoder.inner().get_ref().len() as u64 * if is_compressed { MAX_LZW_RATIO } else { 1 };
    check_claim(&shape, 1, 8 * most)?;
    if layout.complete_len as u64 > most.min(2 * MAX_PICTURE_BYTES) {
        return Err(Fault::damaged(format!("its header claims {} bytes of pixels", layout.complete_len)));
    }
    let mut raster = Raster::new(&layout, decoder.colortype()?.bit_depth().into(), shape[1], channels)?;
    decoder.read_image_bytes(&mut raster.bytes)?;
    Ok(raster)
}

fn look_up(indices: &Raster, shape: [usize; 2], palette: &[u16]) -> Parsed<Coded> {
    let colours = palette.len() / 3;
    if indices.span != Some(Span { lowest: 0.0, highest: colours as f64 - 1.0 }) {
        return Err(Fault::damaged("its palette does not fit its pixels"));
    }
    // Most palettes hold 8-bit shades, with the low byte left at 0 or repeating the high one.
    let is_multiple = |step: &u16| palette.iter().all(|entry| entry.is_multiple_of(*step));
    let step = [256, 257].into_iter().find(is_multiple);
    let span = Span::unsigned(if step.is_some() { 8 } else { 16 });
    grey(shape, 3, Some(span), |at| {
        f64::from(palette[at % 3 * colours + indices.sample(at / 3, 0) as usize] / step.unwrap_or(1))
    })
}
