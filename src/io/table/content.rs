//! What a column is meant to hold, judged from all of its cells.

use std::collections::BTreeMap;

use super::Table;
use super::cell::{is_number, is_quantity};

/// A column of mostly numbers is a category only if it has no more different ones than this.
const FEW_NUMBERS: usize = 12;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Content {
    /// Perhaps with a typo, which reading it will name.
    Numbers,
    /// Many different numbers, and too much text for typos. The first text is in this row.
    Mixed(usize),
    /// Mostly numbers with units or currency signs.
    Quantities,
    Times,
    Labels,
}

/// Such as `3+` or `<5`: the open end of a scale.
fn is_open_ended(cell: &str) -> bool {
    let bare = cell.strip_suffix('+').unwrap_or(cell.trim_start_matches(['<', '>', '≤', '≥', '=']));
    is_number(bare.trim())
}

/// Such as `2020-01-05`, `5 Jan 2020` or `12:30`.
fn is_time(cell: &str) -> bool {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let parts: Vec<&str> =
        cell.split(['-', '/', '.', ':', ' ', ',', 'T']).filter(|part| !part.is_empty()).collect();
    let is_digits = |part: &&&str| part.len() <= 4 && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_month = |part: &&&str| MONTHS.iter().any(|month| part.to_lowercase().starts_with(month));
    let numbers = parts.iter().take(3).filter(is_digits).count();
    let has_minutes = cell.split(':').nth(1).is_some_and(|minutes| minutes.len() >= 2);
    numbers == 3 || (numbers == 2 && (has_minutes || parts.iter().any(|part| is_month(&part))))
}

impl Table {
    /// Of the values in these rows.
    pub(crate) fn content(&self, column: usize, rows: &[usize]) -> Content {
        if self.typed_numbers(column).is_some() {
            return Content::Numbers;
        }
        let filled = rows.iter().copied().filter(|&row| !self.is_missing(row, column));
        let (numbers, texts): (Vec<usize>, Vec<usize>) =
            filled.partition(|&row| is_number(&self.cell(row, column)));
        let Some(&first_text) = texts.first() else { return Content::Numbers };
        let total = numbers.len() + texts.len();
        let is_mostly = |holds: fn(&str) -> bool| {
            2 * texts.iter().filter(|&&row| holds(&self.cell(row, column))).count() > total
        };
        if numbers.len() < texts.len() {
            return match () {
                () if is_mostly(is_time) => Content::Times,
                () if is_mostly(is_quantity) => Content::Quantities,
                () => Content::Labels,
            };
        }
        let tally = |rows: &[usize]| {
            let mut counts = BTreeMap::new();
            rows.iter().for_each(|&row| *counts.entry(self.cell(row, column)).or_insert(0_usize) += 1);
            counts
        };
        let is_meant = tally(&texts).iter().all(|(text, &count)| count >= 3 || is_open_ended(text));
        match () {
            () if is_meant && tally(&numbers).len() <= FEW_NUMBERS => Content::Labels,
            () if !is_meant && texts.len() <= (total / 20).max(2) => Content::Numbers,
            () => Content::Mixed(first_text),
        }
    }

    /// Whether a column of whole numbers has some such as `02134`, which are codes and not amounts.
    pub(crate) fn has_leading_zeros(&self, column: usize, rows: &[usize]) -> bool {
        let cells = || rows.iter().map(|&row| self.cell(row, column));
        self.typed_numbers(column).is_none()
            && cells().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()))
            && cells().any(|cell| cell.len() > 1 && cell.starts_with('0'))
    }
}
