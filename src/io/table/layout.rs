//! Finds the header and the first data row among titles, group names and units.

use std::collections::HashSet;

use super::cell::{is_missing, is_number, is_quantity, is_text};
use super::cell_rows::CellRows;
use crate::io::fault::{Parsed, quoted, refuse};

/// How far down the data may start.
const TOP_ROWS: usize = 100;
/// Rows that decide whether a column holds numbers.
const SAMPLE_ROWS: usize = 200;

pub(super) struct Layout {
    pub header: Option<usize>,
    pub first_data: usize,
    pub width: usize,
}

/// How one row compares with the body of the table.
struct Profile {
    filled: usize,
    /// Cells under numeric columns that hold numbers, and that hold text.
    numbers: usize,
    words: usize,
}

struct Survey<'a> {
    raw: &'a CellRows,
    width: usize,
    is_numeric: Vec<bool>,
    /// Columns that hold anything; a sheet may have margins.
    used: usize,
}

/// `is_spaced` says that spaces part the cells, so that a title falls into cells too.
pub(super) fn find_layout(raw: &CellRows, has_header: Option<bool>, is_spaced: bool) -> Parsed<Layout> {
    if raw.len() == 0 {
        refuse!("the file holds no rows; export the table again");
    }
    let survey = Survey::of(raw);
    let width = survey.width;
    let top = 0..raw.len().min(TOP_ROWS);
    let Some(first_full) = top.clone().find(|&row| survey.is_full_data(row)) else {
        let first = top.clone().find(|&row| survey.is_wide(row)).unwrap_or(0);
        let is_header = has_header.unwrap_or_else(|| survey.heads_text_columns(first));
        return Ok(Layout {
            header: is_header.then_some(first),
            first_data: first + usize::from(is_header),
            width,
        });
    };
    let last_wordy = (0..first_full).rfind(|&row| survey.is_wide(row) && survey.is_wordy(row));
    if let Some(last) = last_wordy.filter(|_| has_header != Some(false)) {
        let header = survey.best_header(last, is_spaced);
        let fraction = raw.cells(header).find(|cell| is_number(cell) && cell.contains(['.', ',']));
        if let Some(fraction) = fraction.filter(|_| has_header.is_none()) {
            return doubtful(
                raw,
                header,
                &format!("it has text above numbers, but also {}", quoted(fraction)),
            );
        }
        let first_data = (header + 1..=last).find(|&row| survey.holds_values(row)).unwrap_or(last + 1);
        return Ok(Layout { header: Some(header), first_data, width });
    }
    let first = (0..first_full).find(|&row| !survey.is_title(row)).unwrap_or(first_full);
    if has_header.is_none() && !is_spaced && first > 0 && survey.names_pairs(first - 1) {
        return Ok(Layout { header: Some(first - 1), first_data: first, width });
    }
    let is_header = match has_header {
        Some(stated) => stated,
        None if survey.heads_row_names(first) => true,
        None => survey.is_numeric_header(first)?,
    };
    Ok(Layout { header: is_header.then_some(first), first_data: first + usize::from(is_header), width })
}

fn doubtful<T>(raw: &CellRows, row: usize, doubt: &str) -> Parsed<T> {
    refuse!("line {} could be names or data: {doubt}; set model.header = true or false", raw.line(row))
}

fn is_unit(cell: &str) -> bool {
    const UNITS: [&str; 12] = ["-", "kg", "mg", "km", "cm", "mm", "ms", "ml", "sec", "years", "yr", "mmhg"];
    cell.contains(['/', '%', '°']) || UNITS.iter().any(|unit| cell.eq_ignore_ascii_case(unit))
}

impl<'a> Survey<'a> {
    fn of(raw: &'a CellRows) -> Self {
        let width = raw.usual_width().0;
        // The lower half is free of titles even in a short table.
        let sample = (raw.len() / 2).min(TOP_ROWS)..raw.len().min(TOP_ROWS + SAMPLE_ROWS);
        let mut numbers = vec![0; width];
        let mut words = vec![0; width];
        for row in sample {
            for (column, cell) in raw.cells(row).take(width).enumerate() {
                numbers[column] += usize::from(is_number(cell));
                words[column] += usize::from(is_text(cell));
            }
        }
        let counts = || numbers.iter().zip(&words);
        let is_numeric = counts().map(|(&numbers, &words)| numbers > 0 && numbers >= words).collect();
        let used = counts().filter(|&(numbers, words)| numbers + words > 0).count();
        Self { raw, width, is_numeric, used }
    }

    fn profile(&self, row: usize) -> Profile {
        let under_numbers = || self.raw.cells(row).zip(&self.is_numeric).filter(|(_, numeric)| **numeric);
        Profile {
            filled: self.raw.cells(row).filter(|cell| !cell.is_empty()).count(),
            numbers: under_numbers().filter(|(cell, _)| is_number(cell)).count(),
            words: under_numbers().filter(|(cell, _)| is_text(cell)).count(),
        }
    }

    fn is_wide(&self, row: usize) -> bool {
        2 * self.profile(row).filled > self.used
    }

    fn is_wordy(&self, row: usize) -> bool {
        let profile = self.profile(row);
        profile.words > profile.numbers
    }

    /// A row that is surely no title: it is wide, and numbers stand where numbers belong.
    fn is_full_data(&self, row: usize) -> bool {
        let profile = self.profile(row);
        // "Rows,442" above a narrow table is an export detail, told by the names that follow it.
        let is_detail = profile.filled <= 2
            && is_text(self.raw.cell(row, 0))
            && (self.is_numeric[0] || self.raw.width(row) < self.width);
        profile.numbers > 0 && profile.numbers >= profile.words && self.is_wide(row) && !is_detail
    }

    /// Whether a wordy row is more likely flawed data, such as `5 mg` or `<0.1`, than units.
    fn holds_values(&self, row: usize) -> bool {
        let cells = self.raw.cells(row).zip(&self.is_numeric);
        let quantities = cells.filter(|&(cell, &numeric)| numeric && is_quantity(cell)).count();
        let profile = self.profile(row);
        profile.numbers > 0 || 2 * quantities > profile.words
    }

    /// Decimal commas without quotes give twice as many cells as names, which must not pass for a title.
    fn names_pairs(&self, row: usize) -> bool {
        self.width > 2 && 2 * self.raw.width(row) == self.width && self.raw.cells(row).all(is_text)
    }

    fn is_title(&self, row: usize) -> bool {
        let profile = self.profile(row);
        let has_text = self.raw.cells(row).any(is_text);
        let is_table_row = self.raw.width(row) == self.width && self.is_wide(row);
        let fits_no_column = profile.words > 0 || (profile.numbers == 0 && profile.filled == 1);
        has_text && !is_table_row && fits_no_column
    }

    /// Of the unbroken run of wordy rows that ends at `last`, the one with the most distinct names:
    /// group names and units repeat.
    fn best_header(&self, last: usize, is_spaced: bool) -> usize {
        let raw = self.raw;
        let joins_next = |row: usize| raw.line(row) + 1 == raw.line(row + 1) && self.is_wordy(row);
        let first = (0..last).rfind(|&row| !joins_next(row)).map_or(0, |gap| gap + 1);
        let merit = |&row: &usize| {
            let names = raw.cells(row).filter(|cell| !cell.is_empty() && !cell.starts_with(['(', '[']));
            let fits = raw.used_width(row) <= self.width && raw.width(row) + 1 >= self.width;
            // Of two equal rows the lower is units, unless the upper can be a title that fell into cells.
            let depth = if is_spaced && !raw.cells(row).any(is_unit) { row } else { 0 };
            (fits, names.collect::<HashSet<_>>().len(), !self.holds_values(row), depth)
        };
        (first..=last).rev().max_by_key(merit).unwrap_or(last)
    }

    fn recurs(&self, row: usize, column: usize) -> bool {
        let raw = self.raw;
        let name = raw.cell(row, column);
        !is_missing(name)
            && (row + 1..raw.len().min(SAMPLE_ROWS)).any(|below| raw.cell(below, column) == name)
    }

    /// With no numeric column to go by, names are the cells that do not come again below.
    fn heads_text_columns(&self, row: usize) -> bool {
        !(0..self.raw.width(row)).all(|column| self.recurs(row, column))
    }

    /// R and pandas leave the corner above their row numbers empty. No other column need hold numbers.
    fn heads_row_names(&self, row: usize) -> bool {
        let raw = self.raw;
        raw.width(row) > 1
            && raw.cell(row, 0).is_empty()
            && (1..raw.width(row)).all(|column| is_text(raw.cell(row, column)) && !self.recurs(row, column))
            && (row + 1..raw.len().min(SAMPLE_ROWS)).all(|below| !raw.cell(below, 0).is_empty())
    }

    /// Decides on a first row that is mostly numbers: years, wavelengths or pandas' 0, 1, 2 may be names.
    fn is_numeric_header(&self, row: usize) -> Parsed<bool> {
        let raw = self.raw;
        let counts_up = |skipped: usize| {
            let mut names = raw.cells(row).skip(skipped).enumerate();
            let is_telling = raw.width(row) >= 3 || (raw.width(row) == 2 && self.has_fractions_below(row));
            is_telling && names.all(|(number, name)| name.parse() == Ok(number))
        };
        if raw.cell(row, 0).is_empty() && counts_up(1) {
            return Ok(true);
        }
        let mut under_numbers = raw.cells(row).zip(&self.is_numeric);
        let doubt = if let Some((word, _)) = under_numbers.find(|&(cell, &numeric)| numeric && is_text(cell))
        {
            format!("it has {} above numbers, but numbers too", quoted(word))
        } else if counts_up(0) {
            "it counts 0, 1, 2, as pandas names columns".into()
        } else if let Some(name) = self.lone_label(row) {
            format!("it has numbers, but {} never comes again in its column", quoted(name))
        } else {
            return Ok(false);
        };
        doubtful(raw, row, &doubt)
    }

    fn has_fractions_below(&self, row: usize) -> bool {
        row + 1 < self.raw.len() && self.raw.cells(row + 1).all(|cell| cell.contains(['.', ',']))
    }

    /// A first cell such as "class" above a long column of a few other labels.
    fn lone_label(&self, row: usize) -> Option<&str> {
        let below = row + 1..self.raw.len();
        self.raw.cells(row).take(self.width).enumerate().find_map(|(column, name)| {
            if below.len() < 20 || !is_text(name) {
                return None;
            }
            let mut labels = HashSet::new();
            let is_lone = below.clone().map(|row| self.raw.cell(row, column)).all(|label| {
                labels.insert(label);
                label != name && labels.len() <= 3
            });
            is_lone.then_some(name)
        })
    }
}
