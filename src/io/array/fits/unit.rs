//! The units of a FITS file: each a header of cards, then its data.
//!
//! fitsrs parses the cards. Its own walk over the units stops at valid tables, such as those with a column of bits.

use std::collections::HashMap;

use fitsrs::card::{Card, Value};

use crate::io::array::element::{Element, Kind, check_claim};
use crate::io::fault::{Fault, Parsed, refuse};
use crate::io::limits::{MAX_AXES, MAX_MEMBERS};

pub(super) const BLOCK_BYTES: usize = 2880;
pub(super) const CARD_BYTES: usize = 80;
/// How the keys that are needed begin.
const KEYS: [&str; 9] =
    ["BITPIX", "NAXIS", "PCOUNT", "GROUPS", "EXTNAME", "ZIMAGE", "BSCALE", "BZERO", "BLANK"];

pub(super) struct Unit {
    pub number: usize,
    /// The slowest axis first.
    pub shape: Vec<usize>,
    /// Where the data are.
    pub start: usize,
    values: HashMap<String, Value>,
}

/// The units that hold an image, each seen to lie within the file.
pub(super) fn find_images(bytes: &[u8]) -> Parsed<Vec<Unit>> {
    let mut images = Vec::new();
    let mut at = 0;
    for number in 0..MAX_MEMBERS {
        let unit = Unit::parse(bytes, at, number)?;
        if unit.is_true("GROUPS") {
            refuse!("it holds an interferometer's random groups, not an image; image them first");
        }
        let is_array = number == 0 || bytes[at..].starts_with(b"XTENSION= 'IMAGE");
        let length = unit.checked_length(bytes.len().saturating_sub(unit.start))?;
        at = (unit.start + length).next_multiple_of(BLOCK_BYTES);
        if (is_array && unit.is_filled()) || unit.is_tile_compressed() {
            images.push(unit);
        }
        // Other records may follow the last unit, and the standard has readers ignore them.
        if !bytes.get(at..).is_some_and(|rest| rest.starts_with(b"XTENSION")) {
            return Ok(images);
        }
    }
    refuse!("it is past the limit of {MAX_MEMBERS} extensions; save the one image alone")
}

impl Unit {
    fn parse(bytes: &[u8], at: usize, number: usize) -> Parsed<Self> {
        let (cards, _) = bytes[at..].as_chunks::<CARD_BYTES>();
        let Some(count) = cards.iter().position(|card| card.starts_with(b"END     ")) else {
            return Err(Fault::damaged(format!("the header of its unit {number} has no end")));
        };
        let is_needed = |card: &&[u8; CARD_BYTES]| KEYS.iter().any(|key| card.starts_with(key.as_bytes()));
        let mut values = HashMap::new();
        for card in cards[..count].iter().filter(is_needed) {
            let key = String::from_utf8_lossy(&card[..8]).trim_end().to_string();
            // A comment in some other encoding is no reason to lose the value.
            let ascii = card.map(|byte| if byte.is_ascii() { byte } else { b'?' });
            let value = match Card::try_from(&ascii) {
                Ok(Card::Value { value, .. }) => value,
                _ => Value::Invalid(String::new()),
            };
            values.insert(key, value);
        }
        let start = (at + (count + 1) * CARD_BYTES).next_multiple_of(BLOCK_BYTES);
        let mut unit = Self { number, shape: Vec::new(), start, values };
        let axes = unit.length_at("NAXIS")?;
        if axes > MAX_AXES {
            refuse!("{axes} axes are past the limit of {MAX_AXES}; reshape the array");
        }
        unit.shape =
            (1..=axes).rev().map(|axis| unit.length_at(&format!("NAXIS{axis}"))).collect::<Parsed<_>>()?;
        Ok(unit)
    }

    /// The bytes of its data and of a table's heap.
    fn checked_length(&self, available: usize) -> Parsed<usize> {
        if !self.is_filled() {
            return Ok(0);
        }
        let heap = if self.values.contains_key("PCOUNT") { self.length_at("PCOUNT")? } else { 0 };
        let value_bytes = self.element()?.bytes();
        check_claim(&self.shape, value_bytes, available.saturating_sub(heap) as u64)?;
        Ok(value_bytes * self.shape.iter().product::<usize>() + heap)
    }

    fn is_filled(&self) -> bool {
        !self.shape.is_empty() && !self.shape.contains(&0)
    }

    pub(super) fn is_tile_compressed(&self) -> bool {
        self.is_true("ZIMAGE")
    }

    fn is_true(&self, key: &str) -> bool {
        matches!(self.values.get(key), Some(Value::Logical { value: true, .. }))
    }

    fn length_at(&self, key: &str) -> Parsed<usize> {
        match self.values.get(key) {
            Some(&Value::Integer { value: length @ 0.., .. }) => Ok(length as usize),
            _ => Err(Fault::damaged(format!("{key} of its unit {} is not a length", self.number))),
        }
    }

    pub(super) fn name(&self) -> Option<&str> {
        match self.values.get("EXTNAME") {
            Some(Value::String { value, .. }) => Some(value.trim()).filter(|name| !name.is_empty()),
            _ => None,
        }
    }

    pub(super) fn number_at(&self, key: &str) -> Parsed<Option<f64>> {
        match self.values.get(key) {
            None | Some(Value::Undefined) => Ok(None),
            Some(&Value::Integer { value, .. }) => Ok(Some(value as f64)),
            Some(&Value::Float { value, .. }) if value.is_finite() => Ok(Some(value)),
            Some(_) => refuse!("{key} in the header of its unit {} is not a number; correct it", self.number),
        }
    }

    pub(super) fn element(&self) -> Parsed<Element> {
        let bits = self.number_at("BITPIX")?.unwrap_or(0.0) as i32;
        let kind = match bits {
            8 => Kind::Unsigned,
            0.. => Kind::Signed,
            _ => Kind::Float,
        };
        Element::new(kind, bits.unsigned_abs() as usize / 8, true)
    }
}
