//! Matrix Market files, sparse or dense, perhaps compressed with gzip.

use std::path::Path;

use super::element::checked_count;
use super::sparse::{Stored, assemble, check_size};
use super::values::{Order, Values};
use crate::io::fault::{Parsed, quoted, refuse};
use crate::io::gzip::read_unpacked;
use crate::io::limits::MAX_TEXT_BYTES;
use crate::io::text::decode;

struct Banner {
    is_sparse: bool,
    /// Numbers written for each entry: none in a pattern, two if complex.
    written_parts: usize,
    /// If only one triangle is written, the factors that give the other's real and imaginary parts.
    mirror: Option<[f64; 2]>,
}

/// Holds for any text encoding.
pub(super) fn has_signature(start: &[u8]) -> bool {
    let letters = start.iter().filter(|byte| byte.is_ascii_graphic()).map(u8::to_ascii_lowercase);
    letters.skip_while(|&letter| letter == b'%').take(18).eq(*b"matrixmarketmatrix")
}

pub(super) fn read(path: &Path) -> Parsed<Stored> {
    let bytes = read_unpacked(path, MAX_TEXT_BYTES)?;
    let text = decode(path, &bytes)?;
    drop(bytes);
    parse(&text)
}

pub(super) fn parse(text: &str) -> Parsed<Stored> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, content)| !content.is_empty());
    let banner = Banner::parse(lines.next().unwrap_or((1, "")))?;
    let mut lines = lines.filter(|(_, content)| !content.starts_with('%'));
    let Some((size_line, sizes)) = lines.next() else {
        refuse!("it ends before the line that gives its size; copy or save it again");
    };
    let (shape, claimed) = banner.parse_sizes(size_line, sizes)?;
    let held = lines.clone().count();
    if held != claimed {
        refuse!(
            "line {size_line} claims {claimed} entries, but {held} lines follow; correct it, or copy the file again"
        );
    }

    let parts = banner.written_parts.max(1);
    let mut places = Vec::new();
    let mut numbers = Vec::new();
    let mut dense_places =
        (0..shape[1]).flat_map(|column| (banner.first_row(column)..shape[0]).map(move |row| (row, column)));
    let mut is_lower_triangle = None;
    for (line, content) in lines {
        let (place, value) = banner.parse_entry(line, content, shape)?;
        let (row, column) = place.or_else(|| dense_places.next()).unwrap_or_default();
        places.push((row, column));
        numbers.extend(&value[..parts]);
        if let Some(factors) = banner.mirror.filter(|_| row != column) {
            if *is_lower_triangle.get_or_insert(row > column) != (row > column) {
                refuse!(
                    "line {line}: a symmetric matrix lists one triangle, but this has both; call it general"
                );
            }
            places.push((column, row));
            numbers.extend((0..parts).map(|part| factors[part] * value[part]));
        }
    }
    if banner.is_sparse {
        return assemble(shape, &places, &numbers, parts);
    }
    let mut dense = vec![0.0; parts * shape[0] * shape[1]];
    for (&(row, column), value) in places.iter().zip(numbers.chunks_exact(parts)) {
        dense[parts * (row * shape[1] + column)..][..parts].copy_from_slice(value);
    }
    Values::from_parts(&shape, Order::RowMajor, parts, dense).map(|values| Stored::Dense(values.into()))
}

/// A sparse entry's row and column from 0, and the real and imaginary parts.
type Entry = (Option<(usize, usize)>, [f64; 2]);

impl Banner {
    fn parse((line, content): (usize, &str)) -> Parsed<Self> {
        let lower_case = content.trim_start_matches('%').to_ascii_lowercase();
        let words: Vec<_> = lower_case.split_whitespace().take(6).collect();
        let ["matrixmarket", "matrix", layout @ ("coordinate" | "array"), field, symmetry] = words[..] else {
            refuse!(
                "line {line} is no banner; start with one like \"%%MatrixMarket matrix coordinate real general\""
            );
        };
        let is_sparse = layout == "coordinate";
        let written_parts = match field {
            "pattern" if is_sparse => 0,
            "real" | "double" | "integer" | "unsigned-integer" => 1,
            "complex" => 2,
            _ => refuse!(
                "line {line}: {} is no type of entry here; write real, integer or complex",
                quoted(field)
            ),
        };
        let mirror = match symmetry {
            "general" => None,
            "symmetric" => Some([1.0, 1.0]),
            "skew-symmetric" => Some([-1.0, -1.0]),
            "hermitian" => Some([1.0, -1.0]),
            _ => refuse!(
                "line {line}: {} is no symmetry; write general, symmetric, skew-symmetric or hermitian",
                quoted(symmetry)
            ),
        };
        Ok(Self { is_sparse, written_parts, mirror })
    }

    /// Where a dense file starts each column. A skew-symmetric matrix leaves out its diagonal.
    fn first_row(&self, column: usize) -> usize {
        self.mirror.map_or(0, |[real_factor, _]| column + usize::from(real_factor < 0.0))
    }

    /// The shape, and the number of entries written.
    fn parse_sizes(&self, line: usize, content: &str) -> Parsed<([usize; 2], usize)> {
        let sizes: Option<Vec<usize>> =
            content.split_whitespace().take(4).map(|word| word.parse().ok()).collect();
        let (shape, entries) = match (self.is_sparse, sizes.as_deref()) {
            (true, Some(&[rows, columns, entries])) => {
                check_size([rows, columns], entries)?;
                ([rows, columns], entries)
            }
            (false, Some(&[rows, columns])) => {
                let all = checked_count(&[rows, columns], self.written_parts)? / self.written_parts;
                let triangle = rows.saturating_sub(self.first_row(0)) * (rows + 1 - self.first_row(0)) / 2;
                ([rows, columns], if self.mirror.is_some() { triangle } else { all })
            }
            _ => {
                let wanted = if self.is_sparse { "rows, columns and entries" } else { "rows and columns" };
                refuse!(
                    "line {line}: {} is not the size; give the {wanted} as whole numbers",
                    quoted(content)
                );
            }
        };
        if self.mirror.is_some() && shape[0] != shape[1] {
            refuse!("line {line}: a symmetric matrix is square, but this is {shape:?}; call it general");
        }
        Ok((shape, entries))
    }

    fn parse_entry(&self, line: usize, content: &str, shape: [usize; 2]) -> Parsed<Entry> {
        let mut words = content.split_whitespace();
        let wanted = 2 * usize::from(self.is_sparse) + self.written_parts;
        if words.clone().count() != wanted {
            refuse!(
                "line {line}: {} is not an entry; give {wanted} number(s) parted by spaces",
                quoted(content)
            );
        }
        let mut index = |length: usize| {
            let word = words.next().unwrap_or_default();
            match word.parse::<usize>() {
                Ok(index) if (1..=length).contains(&index) => Ok(index - 1),
                _ => refuse!("line {line}: {} is not an index here; give 1 to {length}", quoted(word)),
            }
        };
        let place = if self.is_sparse { Some((index(shape[0])?, index(shape[1])?)) } else { None };
        let mut value = [1.0, 0.0];
        for (part, word) in value.iter_mut().zip(words) {
            // Fortran writes 1.5D+00.
            match word.parse::<f64>().or_else(|_| word.replace(['D', 'd'], "e").parse()) {
                Ok(number) if number.is_finite() => *part = number,
                _ => refuse!("line {line}: {} is not a finite number; write one like -1.5e3", quoted(word)),
            }
        }
        Ok((place, value))
    }
}
