//! Delimited text to rows of cells, and the choice of delimiter.
//!
//! The `csv` crate has no runs of spaces, and lets an unclosed quote swallow rows without a word.

use super::cell::{is_number, is_text};
use super::cell_rows::CellRows;
use crate::io::fault::{Parsed, refuse};

/// In order of preference. A space stands for any run of spaces and tabs.
const DELIMITERS: [char; 5] = ['\t', ';', '|', ',', ' '];
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 22;

/// A text table without what surrounds it.
pub(super) struct Body<'a> {
    text: &'a str,
    first_line: usize,
    /// From a first line such as `sep=;`.
    declared_delimiter: Option<char>,
    /// The last `#` line above the table, where NumPy writes the names.
    pub last_comment: Option<&'a str>,
}

impl<'a> Body<'a> {
    pub(super) fn of(text: &'a str) -> Self {
        let trimmed = text.trim_end();
        let text = trimmed.strip_suffix("\n```").unwrap_or(text);
        let mut body = Self { text, first_line: 1, declared_delimiter: None, last_comment: None };
        while let Some((line, rest)) = body.text.split_once('\n') {
            let declared = line.trim_matches('"').strip_prefix("sep=").filter(|mark| mark.len() == 1);
            if let Some(mark) = declared {
                body.declared_delimiter = mark.chars().next();
            } else if line == "#" || line.starts_with("# ") || line.starts_with("##") {
                body.last_comment = Some(line.trim_start_matches('#'));
            } else if !line.trim().is_empty() && !line.starts_with("```") {
                break;
            }
            body.text = rest;
            body.first_line += 1;
        }
        body
    }

    /// The first delimiter that gives most rows one width and leaves no numbers stuck together.
    pub(super) fn delimiter(&self, decimal: Option<char>) -> char {
        if let Some(declared) = self.declared_delimiter {
            return declared;
        }
        let mut best = (0, if decimal == Some(',') { ';' } else { ',' });
        for delimiter in DELIMITERS {
            let mut sample = CellRows::default();
            // A fault only ends the sample: the full reading reports it.
            let _ = self.split_into(&mut sample, delimiter, true);
            let (width, agreeing) = sample.usual_width();
            let unsplit = (0..sample.len()).filter(|&row| sample.cells(row).any(holds_several_cells)).count();
            let is_regular = 2 * agreeing > sample.len();
            let is_clean = 2 * unsplit < sample.len();
            let merit = if width < 2 { 0 } else { 1 + u8::from(is_clean) + 2 * u8::from(is_regular) };
            let is_decimal_mark = Some(delimiter) == decimal && !self.text.contains('"');
            if merit > best.0 && !is_decimal_mark {
                best = (merit, delimiter);
            }
        }
        best.1
    }

    pub(super) fn split(&self, delimiter: char) -> Parsed<CellRows> {
        let mut raw = CellRows::default();
        self.split_into(&mut raw, delimiter, false)?;
        Ok(raw)
    }

    fn split_into(&self, raw: &mut CellRows, delimiter: char, only_sample: bool) -> Parsed<()> {
        let mut cursor = Cursor { rest: self.text, line: self.first_line, delimiter };
        while !cursor.rest.is_empty() {
            cursor.read_row(raw)?;
            let is_long = raw.len() > 4 && self.text.len() - cursor.rest.len() > SAMPLE_BYTES;
            if only_sample && (raw.len() >= SAMPLE_ROWS || is_long) {
                break;
            }
        }
        Ok(())
    }
}

fn holds_several_cells(cell: &str) -> bool {
    let marks = ['\t', ';', '|', ','];
    let joins_numbers = || {
        cell.contains(marks) && cell.split(marks).any(|piece| is_number(piece.trim()))
            || cell.split(' ').filter(|piece| !piece.is_empty()).all(is_number)
    };
    // The right delimiter would have taken the quotes off.
    cell.starts_with('"') || (is_text(cell) && joins_numbers())
}

/// The cells of one line.
pub(super) fn split_line(line: &str, delimiter: char) -> Parsed<Vec<String>> {
    let mut raw = CellRows::default();
    Cursor { rest: line, line: 1, delimiter }.read_row(&mut raw)?;
    Ok((0..raw.len()).flat_map(|row| raw.cells(row)).map(String::from).collect())
}

struct Cursor<'a> {
    rest: &'a str,
    line: usize,
    delimiter: char,
}

impl Cursor<'_> {
    fn read_row(&mut self, raw: &mut CellRows) -> Parsed<()> {
        let line = self.line;
        loop {
            self.rest = self.without_padding(self.rest);
            if self.delimiter == ' ' && (self.rest.is_empty() || self.rest.starts_with('\n')) {
                break;
            }
            if let Some(cell) = self.quoted_cell()? {
                raw.push_cell(&cell, line)?;
            } else {
                let end = self.rest.find(|c| self.ends_cell(c)).unwrap_or(self.rest.len());
                raw.push_cell(&self.rest[..end], line)?;
                self.rest = &self.rest[end..];
            }
            match self.rest.chars().next() {
                None | Some('\n') => break,
                Some(delimiter) => self.rest = &self.rest[delimiter.len_utf8()..],
            }
        }
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        self.line += 1;
        raw.end_row(line)
    }

    /// Takes the next cell if all of it is in quotes.
    fn quoted_cell(&mut self) -> Parsed<Option<String>> {
        let Some(inside) = self.rest.strip_prefix('"') else { return Ok(None) };
        let mut end = 0;
        loop {
            let Some(quote) = inside[end..].find('"') else { return self.unclosed_quote() };
            end += quote;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let cell = &inside[..end];
        let after = &inside[end + 1..];
        let after = if self.delimiter == ' ' { after } else { self.without_padding(after) };
        if after.starts_with(|c| !self.ends_cell(c)) {
            return if cell.contains('\n') { self.unclosed_quote() } else { Ok(None) };
        }
        self.line += cell.matches('\n').count();
        self.rest = after;
        Ok(Some(cell.replace("\"\"", "\"")))
    }

    fn unclosed_quote<T>(&self) -> Parsed<T> {
        refuse!("line {}: a cell opens with a quote (\") that is never closed; close or remove it", self.line)
    }

    fn ends_cell(&self, c: char) -> bool {
        c == self.delimiter || c == '\n' || (self.delimiter == ' ' && matches!(c, '\t' | '\u{a0}'))
    }

    fn without_padding<'t>(&self, text: &'t str) -> &'t str {
        text.trim_start_matches(|c| c == ' ' || c == '\u{a0}' || (c == '\t' && self.delimiter != '\t'))
    }
}
