//! A file that lists rows of a table, such as those held out for testing.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{is_missing, is_quantity, is_text};
use crate::error::Result;
use crate::io::fault::{Parsed, quoted, refuse};
use crate::io::limits::MAX_ROWS;
use crate::io::text::read_text;

/// Reads distinct row numbers, counted from 0 and parted by line ends, spaces, commas or semicolons.
pub(crate) fn read_row_numbers(path: &Path) -> Result<Vec<usize>> {
    parse(&read_text(path)?).map_err(|fault| fault.at(path))
}

/// The same, from numbers that messages call `path`.
pub(crate) fn row_numbers_in<'a>(path: &Path, numbers: impl Iterator<Item = &'a f64>) -> Result<Vec<usize>> {
    parse(&numbers.map(|number| format!("{number}\n")).collect::<String>()).map_err(|fault| fault.at(path))
}

pub(super) fn parse(text: &str) -> Parsed<Vec<usize>> {
    let mut numbers = Vec::new();
    let mut seen = HashSet::new();
    let mut has_header = false;
    for (line, content) in (1..).zip(text.lines().map(str::trim)) {
        // A spreadsheet's #REF! is no comment.
        let content =
            if is_missing(content) { content } else { content.split('#').next().unwrap_or_default() };
        let words = content
            .split(|c: char| c.is_whitespace() || ",;[]\"".contains(c))
            .filter(|word| !word.is_empty());
        if content.starts_with("```") {
            continue;
        }
        if numbers.is_empty() && words.clone().all(|word| is_text(word) && !is_quantity(word)) {
            has_header |= words.count() > 0;
            continue;
        }
        // R and pandas write a column of their own row names beside the numbers.
        if has_header && words.clone().count() > 1 {
            refuse!("line {line} has several columns under a header; keep only the row numbers");
        }
        for word in words {
            // NumPy's savetxt writes whole numbers as 3.0e+00.
            let is_row = |value: &f64| value.fract() == 0.0 && (0.0..MAX_ROWS as f64).contains(value);
            let Some(number) = word.parse().ok().filter(is_row).map(|value| value as usize) else {
                refuse!("line {line}: {} is not a row number; give whole numbers from 0", quoted(word));
            };
            if !seen.insert(number) {
                refuse!("line {line}: row {number} is listed twice; list each row once");
            }
            numbers.push(number);
        }
    }
    if numbers.is_empty() {
        refuse!("the file holds no row numbers; give one a line, counted from 0");
    }
    Ok(numbers)
}
