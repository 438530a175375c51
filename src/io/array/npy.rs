//! NumPy's npy format.

use std::io::{self, BufReader, Read, Seek, Write};
use std::ops::Range;
use std::path::Path;

use super::coding::Coded;
use super::element::{Element, Kind, check_claim, checked_count};
use super::output::write_file;
use super::rows::{Rows, clipped};
use super::values::{Order, Values};
use crate::error::Result;
use crate::io::fault::{Fault, Parsed, open, quoted, refuse};

const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: usize = 1 << 16;

pub(super) struct Header {
    /// NumPy's name for the type, such as `<f8`.
    descr: String,
    order: Order,
    shape: Vec<usize>,
    /// Where the data starts.
    length: u64,
}

impl Header {
    pub(super) fn read(reader: &mut impl Read) -> Parsed<Self> {
        let mut start = [0; 8];
        reader.read_exact(&mut start)?;
        if !start.starts_with(MAGIC) || !(1..=3).contains(&start[6]) {
            return Err(Fault::damaged("it has no npy signature of version 1 to 3"));
        }
        let size_bytes = if start[6] == 1 { 2 } else { 4 };
        let mut size = [0; 4];
        reader.read_exact(&mut size[..size_bytes])?;
        let size = u32::from_le_bytes(size) as usize;
        if size > MAX_HEADER_BYTES {
            return Err(Fault::damaged(format!("its npy header claims {size} bytes")));
        }
        let mut text = vec![0; size];
        reader.read_exact(&mut text)?;
        let text = String::from_utf8_lossy(&text).replace('"', "'").replace(' ', "");
        if text.contains("'descr':[") {
            refuse!("it holds records with named fields; save a plain array of numbers");
        }
        Self::parse(&text, (start.len() + size_bytes + size) as u64)
            .ok_or_else(|| Fault::damaged("its npy header cannot be read"))
    }

    fn parse(text: &str, length: u64) -> Option<Self> {
        let between = |start: &str, ends: &[char]| Some(text.split_once(start)?.1.split_once(ends)?.0);
        let order = match between("'fortran_order':", &[',', '}'])? {
            "True" => Order::ColumnMajor,
            "False" => Order::RowMajor,
            _ => return None,
        };
        // Python 2 wrote 3L.
        let lengths = between("'shape':(", &[')'])?.split_terminator(',');
        let shape = lengths.map(|length| length.trim_end_matches('L').parse().ok()).collect::<Option<_>>()?;
        Some(Self { descr: between("'descr':'", &['\''])?.into(), order, shape, length })
    }

    /// The type of each real number and how many make a value, once `file_length` is seen to hold them all.
    fn checked_element(&self, file_length: u64) -> Parsed<(Element, usize)> {
        let code = self.descr.trim_start_matches(['<', '>', '|', '=']);
        let (letter, bytes) = code.split_at_checked(1).unwrap_or_default();
        let (kind, parts, bytes) = match (letter, bytes.parse::<usize>()) {
            ("b" | "u", Ok(bytes)) => (Kind::Unsigned, 1, bytes),
            ("i", Ok(bytes)) => (Kind::Signed, 1, bytes),
            ("f", Ok(bytes)) => (Kind::Float, 1, bytes),
            ("c", Ok(bytes)) => (Kind::Float, 2, bytes / 2),
            _ => refuse!("its type {} is not numeric; save a plain array of numbers", quoted(&self.descr)),
        };
        let element = Element::new(kind, bytes, self.descr.starts_with('>'))?;
        check_claim(&self.shape, parts * bytes, file_length.saturating_sub(self.length))?;
        Ok((element, parts))
    }
}

pub(super) fn read_file(path: &Path) -> Parsed<Coded> {
    let (file, length) = open(path)?;
    read(&mut BufReader::new(file), length)
}

pub(super) fn read(reader: &mut impl Read, length: u64) -> Parsed<Coded> {
    let header = Header::read(reader)?;
    let (element, parts) = header.checked_element(length)?;
    let numbers = element.read(reader, checked_count(&header.shape, parts)?)?;
    Ok(Coded::new(Values::from_parts(&header.shape, header.order, parts, numbers)?, element.span()))
}

/// Reads only `rows` of the first axis, or gives `None` if they are not stored together.
pub(super) fn read_rows(path: &Path, rows: &Range<usize>) -> Parsed<Option<Rows>> {
    let (mut file, length) = open(path)?;
    let header = Header::read(&mut file)?;
    let (element, parts) = header.checked_element(length)?;
    if header.order == Order::ColumnMajor || header.shape.is_empty() {
        return Ok(None);
    }
    let rows = clipped(rows, header.shape[0]);
    let part_shape = [&[rows.len()], &header.shape[1..]].concat();
    let row_bytes = checked_count(&header.shape[1..], parts)? * element.bytes();
    file.seek_relative((rows.start * row_bytes) as i64)?;
    let numbers = element.read(&mut file, checked_count(&part_shape, parts)?)?;
    let values = Values::from_parts(&part_shape, Order::RowMajor, parts, numbers)?;
    Ok(Some(Rows { full_shape: header.shape, part: values.into() }))
}

pub(crate) fn write_npy(path: &Path, values: &Values) -> Result<()> {
    write_file(path, |writer| write(writer, values))
}

fn write(writer: &mut impl Write, values: &Values) -> io::Result<()> {
    let descr = if matches!(values, Values::Real(_)) { "<f8" } else { "<c16" };
    let shape: String = values.shape().iter().map(|length| format!("{length}, ")).collect();
    let dictionary = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    // The data starts at a multiple of 64 bytes.
    let size = (dictionary.len() + 11).next_multiple_of(64) - 10;
    writer.write_all(&[MAGIC, &[1, 0], &(size as u16).to_le_bytes()].concat())?;
    writeln!(writer, "{dictionary:0$}", size - 1)?;
    let mut put = |number: f64| writer.write_all(&number.to_le_bytes());
    match values {
        Values::Real(array) => array.iter().copied().try_for_each(put),
        Values::Complex(array) => {
            array.iter().try_for_each(|value| put(value.re).and_then(|()| put(value.im)))
        }
    }
}
