//! Rewrites a page into a form whose stored samples the decoder gives unchanged.

use std::ops::Range;

use tiff::decoder::ChunkType;
use tiff::tags::{CompressionMethod, PhotometricInterpretation, Tag};
use weezl::{BitOrder, LzwStatus};

use super::directory::Directory;
use crate::io::fault::{Fault, Parsed};
use crate::io::limits::{MAX_LZW_RATIO, MAX_PICTURE_BYTES};

/// What the samples of a page stand for.
pub(super) enum Meaning {
    Direct,
    LowestIsWhite,
    /// Indices into all reds, then all greens, then all blues.
    Palette(Vec<u16>),
}

/// The decoder refuses a palette and inverts min-is-white, so such a page is relabelled as plain grey.
pub(super) fn take_meaning(directory: &mut Directory) -> Parsed<Meaning> {
    let code = directory.get(Tag::PhotometricInterpretation)?;
    let meaning = match code.and_then(PhotometricInterpretation::from_u16) {
        Some(PhotometricInterpretation::WhiteIsZero) => Meaning::LowestIsWhite,
        Some(PhotometricInterpretation::RGBPalette) => {
            Meaning::Palette(directory.decoder()?.get_tag_u16_vec(Tag::ColorMap)?)
        }
        _ => return Ok(Meaning::Direct),
    };
    directory
        .set(Tag::PhotometricInterpretation, &[PhotometricInterpretation::BlackIsZero.to_u16().into()])?;
    Ok(meaning)
}

/// The decoder ignores fill order 2, in which each stored byte has its bits reversed.
pub(super) fn undo_fill_order(directory: &mut Directory) -> Parsed<()> {
    let is_jpeg = directory.get(Tag::Compression)? == Some(CompressionMethod::ModernJPEG.to_u16());
    if directory.get(Tag::FillOrder)? != Some(2) || is_jpeg {
        return Ok(());
    }
    let mut chunks = chunks(directory)?;
    chunks.sort_by_key(|chunk| chunk.start);
    // Equal tiles may share their bytes, which must be reversed once.
    let mut done = 0;
    for chunk in chunks {
        let end = chunk.end.max(done);
        directory.bytes[chunk.start.max(done)..end].iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        done = end;
    }
    Ok(())
}

/// The decoder loses its place in LZW data that it reads row by row, as in a tile at the picture's edge.
pub(super) fn unpack_lzw(directory: &mut Directory) -> Parsed<()> {
    if directory.get(Tag::Compression)? != Some(CompressionMethod::LZW.to_u16()) {
        return Ok(());
    }
    let lengths = unpacked_lengths(directory)?;
    let total = lengths.iter().copied().fold(0, u64::saturating_add);
    if total > (directory.bytes.len() as u64 * MAX_LZW_RATIO).min(2 * MAX_PICTURE_BYTES) {
        return Err(Fault::damaged(format!("its header claims {total} bytes of pixels")));
    }
    let mut offsets = Vec::new();
    for (chunk, &length) in chunks(directory)?.into_iter().zip(&lengths) {
        let unpacked = decode_lzw(&directory.bytes[chunk], length as usize)?;
        offsets.push(directory.bytes.len() as u64);
        directory.bytes.extend(unpacked);
    }
    let [offsets_tag, lengths_tag] = chunk_tags(directory)?;
    directory.set(offsets_tag, &offsets)?;
    directory.set(lengths_tag, &lengths)?;
    directory.set(Tag::Compression, &[CompressionMethod::None.to_u16().into()])
}

fn decode_lzw(mut packed: &[u8], length: usize) -> Parsed<Vec<u8>> {
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8);
    let mut unpacked = vec![0; length];
    let mut filled = 0;
    while filled < length {
        let step = decoder.decode_bytes(packed, &mut unpacked[filled..]);
        packed = &packed[step.consumed_in..];
        filled += step.consumed_out;
        let is_stuck = step.consumed_in + step.consumed_out == 0;
        let has_ended = matches!(step.status, Ok(LzwStatus::Done) | Err(_));
        if filled < length && (is_stuck || has_ended) {
            return Err(Fault::damaged("its LZW data end before its pixels do"));
        }
    }
    Ok(unpacked)
}

/// The bytes of each strip or tile, as far as the picture's last row.
fn unpacked_lengths(directory: &Directory) -> Parsed<Vec<u64>> {
    let mut decoder = directory.decoder()?;
    let is_planar = directory.get(Tag::PlanarConfiguration)? == Some(2);
    let samples = if is_planar { 1 } else { directory.get(Tag::SamplesPerPixel)?.unwrap_or(1) };
    let pixel_bits = u64::from(samples) * u64::from(decoder.colortype()?.bit_depth());
    let row_bytes = (u64::from(decoder.chunk_dimensions().0) * pixel_bits).div_ceil(8);
    let rows = |chunk: usize| u64::from(decoder.chunk_data_dimensions(chunk as u32).1);
    Ok((0..chunks(directory)?.len()).map(|chunk| row_bytes.saturating_mul(rows(chunk))).collect())
}

fn chunk_tags(directory: &Directory) -> Parsed<[Tag; 2]> {
    Ok(match directory.decoder()?.get_chunk_type() {
        ChunkType::Strip => [Tag::StripOffsets, Tag::StripByteCounts],
        ChunkType::Tile => [Tag::TileOffsets, Tag::TileByteCounts],
    })
}

/// Where each strip or tile is, cut to the file's length.
fn chunks(directory: &Directory) -> Parsed<Vec<Range<usize>>> {
    let [offsets_tag, lengths_tag] = chunk_tags(directory)?;
    let mut decoder = directory.decoder()?;
    let offsets = decoder.get_tag_u64_vec(offsets_tag)?;
    let lengths = decoder.get_tag_u64_vec(lengths_tag)?;
    let within = |place: u64| place.min(directory.bytes.len() as u64) as usize;
    let range = |(start, length): (u64, u64)| within(start)..within(start.saturating_add(length));
    Ok(offsets.into_iter().zip(lengths).map(range).collect())
}
