//! MATLAB's level 5 files, which `save -v6` and `save -v7` write.
//!
//! Variables are streamed, so that those not asked for cost no memory.

use std::io::{self, BufReader, Read, Seek, SeekFrom, Take};
use std::path::Path;

use flate2::read::ZlibDecoder;

use super::coding::{Coded, Span};
use super::element::{Element, Kind, check_claim, checked_count};
use super::members::choose;
use super::sparse::{Stored, assemble, check_size, compressed_places, transposed, whole};
use super::values::{Order, Values};
use crate::io::fault::{Fault, Parsed, open, refuse};
use crate::io::limits::{MAX_DEFLATE_RATIO, MAX_ENTRIES, MAX_MEMBERS};

const HEADER_BYTES: u64 = 128;
const MAX_STRUCT_DEPTH: usize = 8;
/// The most numbers in a shape, or letters in a struct's field names.
const MAX_DESCRIPTION: usize = 1 << 20;

const TYPE_UINT8: u32 = 2;
const TYPE_MATRIX: u32 = 14;
const TYPE_COMPRESSED: u32 = 15;

const CLASS_STRUCT: u32 = 2;
const CLASS_SPARSE: u32 = 5;
const CLASS_INT8: u32 = 8;
const CLASS_UINT64: u32 = 15;
const FLAG_LOGICAL: u32 = 0x200;
const FLAG_COMPLEX: u32 = 0x800;

/// A field of a struct is named `scan.kspace`.
pub(super) fn read(path: &Path, wanted: Option<&str>) -> Parsed<Stored> {
    let names = Search::run(path, None)?.names;
    let found = Search::run(path, Some(choose(&names, wanted)?))?.found;
    found.ok_or_else(|| Fault::damaged("it changed while it was read"))
}

/// One pass over the file, which lists the numeric arrays and reads the wanted one.
struct Search<'a> {
    wanted: Option<&'a str>,
    names: Vec<String>,
    found: Option<Stored>,
}

impl<'a> Search<'a> {
    fn run(path: &Path, wanted: Option<&'a str>) -> Parsed<Self> {
        let (file, length) = open(path)?;
        let mut file = BufReader::new(file);
        let mut header = [0; HEADER_BYTES as usize];
        file.read_exact(&mut header)?;
        let big_endian = header.ends_with(b"MI");
        let mut search = Self { wanted, names: Vec::new(), found: None };
        let mut start = HEADER_BYTES;
        while start < length && search.found.is_none() {
            file.seek(SeekFrom::Start(start))?;
            let mut rest = Stream::new(&mut file, length - start, big_endian);
            let tag = rest.tag()?;
            let mut content = rest.part(tag.bytes);
            match tag.data_type {
                TYPE_MATRIX => search.visit(&mut content, None, 0)?,
                TYPE_COMPRESSED => search.visit_compressed(&mut content)?,
                other => return Err(Fault::damaged(format!("byte {start} starts data of type {other}"))),
            }
            start += 8 + tag.bytes;
        }
        Ok(search)
    }

    fn visit_compressed(&mut self, packed: &mut Stream) -> Parsed<()> {
        let most = packed.reader.limit() * MAX_DEFLATE_RATIO;
        let mut decoder = ZlibDecoder::new(&mut packed.reader);
        let mut unpacked = Stream::new(&mut decoder, most, packed.big_endian);
        let tag = unpacked.tag()?;
        self.visit(&mut unpacked.part(tag.bytes), None, 0)?;
        if self.found.is_some() {
            // The checksum is compared only at the end.
            io::copy(&mut decoder, &mut io::sink())?;
        }
        Ok(())
    }

    /// `field` names a matrix inside a struct, which has no name of its own.
    fn visit(&mut self, matrix: &mut Stream, field: Option<String>, depth: usize) -> Parsed<()> {
        if matrix.reader.limit() == 0 {
            return Ok(());
        }
        let flags = matrix.sizes()?.first().map_or(0, |&flags| flags as u32);
        let class = flags & 0xff;
        if class != CLASS_STRUCT && !(CLASS_SPARSE..=CLASS_UINT64).contains(&class) {
            return Ok(());
        }
        let shape = matrix.sizes()?;
        let own_name = name_in(&matrix.letters()?);
        let name = field.unwrap_or(own_name);
        let parts = if flags & FLAG_COMPLEX == 0 { 1 } else { 2 };
        if class == CLASS_STRUCT {
            if shape.iter().all(|&length| length == 1) && depth < MAX_STRUCT_DEPTH {
                self.visit_fields(matrix, &name, depth)?;
            }
        } else if self.wanted == Some(&name) {
            self.found = Some(match class {
                CLASS_SPARSE => read_sparse(matrix, &shape, parts, flags & FLAG_LOGICAL != 0)?,
                _ => Stored::Dense(Coded::new(read_dense(matrix, &shape, parts)?, span_of(class))),
            });
        } else if self.names.len() >= MAX_MEMBERS {
            refuse!("it is past the limit of {MAX_MEMBERS} arrays; save the one array alone");
        } else if !name.is_empty() {
            // MATLAB keeps its objects' inner data in an array with no name.
            self.names.push(name);
        }
        Ok(())
    }

    fn visit_fields(&mut self, matrix: &mut Stream, name: &str, depth: usize) -> Parsed<()> {
        let name_length = matrix.sizes()?.first().map_or(1, |&length| length.max(1));
        for field in matrix.letters()?.chunks(name_length) {
            let tag = matrix.tag()?;
            let mut content = matrix.part(tag.bytes);
            self.visit(&mut content, Some(format!("{name}.{}", name_in(field))), depth + 1)?;
            if self.found.is_some() {
                break;
            }
            io::copy(&mut content.reader, &mut io::sink())?;
        }
        Ok(())
    }
}

/// Cut far beyond MATLAB's longest name, so that a list of names stays small.
fn name_in(letters: &[u8]) -> String {
    letters.iter().take(256).take_while(|&&letter| letter != 0).map(|&letter| char::from(letter)).collect()
}

/// The integer classes come in pairs, signed and unsigned, of 8, 16, 32 and 64 bits.
fn span_of(class: u32) -> Option<Span> {
    let place = class.checked_sub(CLASS_INT8)?;
    let bits = 8 << (place / 2);
    Some(if place.is_multiple_of(2) { Span::signed(bits) } else { Span::unsigned(bits) })
}

fn read_dense(matrix: &mut Stream, shape: &[usize], parts: usize) -> Parsed<Values> {
    let count = checked_count(shape, parts)? / parts;
    check_claim(shape, parts, matrix.reader.limit())?;
    let real = matrix.numbers(count)?;
    let numbers = if parts == 2 { interleaved(&real, &matrix.numbers(count)?) } else { real };
    Values::from_parts(shape, Order::ColumnMajor, parts, numbers)
}

fn read_sparse(matrix: &mut Stream, shape: &[usize], parts: usize, is_logical: bool) -> Parsed<Stored> {
    let &[rows, columns] = shape else { return Err(Fault::damaged("its sparse matrix has not two axes")) };
    check_size([rows, columns], 0)?;
    let indices = matrix.numbers(MAX_ENTRIES)?;
    let starts = matrix.numbers(columns + 1)?;
    let places = transposed(compressed_places(columns, &starts, &indices)?);
    let mut tag = matrix.tag()?;
    // MATLAB labels a logical matrix's single bytes as doubles.
    if is_logical && tag.bytes <= indices.len() as u64 {
        tag.data_type = TYPE_UINT8;
    }
    let real = matrix.numbers_under(&tag, MAX_ENTRIES)?;
    let numbers = if parts == 2 { interleaved(&real, &matrix.numbers(MAX_ENTRIES)?) } else { real };
    assemble([rows, columns], &places, &numbers, parts)
}

fn interleaved(real: &[f64], imaginary: &[f64]) -> Vec<f64> {
    real.iter().zip(imaginary).flat_map(|(&real, &imaginary)| [real, imaginary]).collect()
}

/// What precedes each piece of data.
struct Tag {
    data_type: u32,
    bytes: u64,
    padding: u64,
}

/// Tagged pieces of data, of a known length in all.
struct Stream<'a> {
    reader: Take<&'a mut dyn Read>,
    big_endian: bool,
}

impl<'a> Stream<'a> {
    fn new(reader: &'a mut dyn Read, length: u64, big_endian: bool) -> Self {
        Self { reader: Read::take(reader, length), big_endian }
    }

    fn part(&mut self, length: u64) -> Stream<'_> {
        Stream::new(&mut self.reader, length, self.big_endian)
    }

    fn word(&mut self) -> Parsed<u32> {
        let mut bytes = [0; 4];
        self.reader.read_exact(&mut bytes)?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    fn tag(&mut self) -> Parsed<Tag> {
        let first = self.word()?;
        // Up to four bytes of data may share eight with their tag.
        let (bytes, alignment) = if first >> 16 == 0 { (self.word()?, 8) } else { (first >> 16, 4) };
        let bytes = u64::from(bytes);
        if bytes > self.reader.limit() {
            return Err(Fault::damaged("a variable claims more than the file holds"));
        }
        Ok(Tag { data_type: first & 0xffff, bytes, padding: bytes.next_multiple_of(alignment) - bytes })
    }

    fn numbers(&mut self, most: usize) -> Parsed<Vec<f64>> {
        let tag = self.tag()?;
        self.numbers_under(&tag, most)
    }

    /// MATLAB stores any class in the narrowest type that holds its values.
    fn numbers_under(&mut self, tag: &Tag, most: usize) -> Parsed<Vec<f64>> {
        let (kind, bytes) = match tag.data_type {
            1 => (Kind::Signed, 1),
            2 | 16 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            other => return Err(Fault::damaged(format!("it has data of type {other} for numbers"))),
        };
        let count = tag.bytes as usize / bytes;
        if count > most || count * bytes != tag.bytes as usize {
            return Err(Fault::damaged(format!(
                "a variable has {} bytes for at most {most} numbers",
                tag.bytes
            )));
        }
        let numbers = Element::new(kind, bytes, self.big_endian)?.read(&mut self.reader, count)?;
        io::copy(&mut self.part(tag.padding).reader, &mut io::sink())?;
        Ok(numbers)
    }

    fn sizes(&mut self) -> Parsed<Vec<usize>> {
        self.numbers(MAX_DESCRIPTION)?.into_iter().map(whole).collect()
    }

    fn letters(&mut self) -> Parsed<Vec<u8>> {
        Ok(self.numbers(MAX_DESCRIPTION)?.into_iter().map(|letter| letter as u8).collect())
    }
}
