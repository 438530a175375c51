//! A column's cells as numbers, under the decimal mark that the file proves.

use std::borrow::Cow;

use super::Table;
use super::cell::{is_missing, is_number, parse_number, proven_mark};
use crate::error::Result;
use crate::io::fault::quoted;

/// The decimal mark that most of the telling cells prove.
pub(super) fn usual_mark(cells: impl Iterator<Item = impl AsRef<str>>) -> Option<char> {
    const ENOUGH: usize = 1000;
    let marks = cells.filter_map(|cell| proven_mark(cell.as_ref())).take(ENOUGH);
    let (points, all) =
        marks.fold((0, 0), |(points, all), mark| (points + usize::from(mark == '.'), all + 1));
    (all > 0).then_some(if 2 * points >= all { '.' } else { ',' })
}

impl Table {
    /// The finite numbers in these rows of a column. `other_cure` ends the message about a cell that is none.
    pub(crate) fn numbers(&self, column: usize, rows: &[usize], other_cure: &str) -> Result<Vec<f64>> {
        self.each_number(column, rows, other_cure).collect()
    }

    /// The same, with a fault for each cell by itself.
    pub(crate) fn each_number<'a>(
        &'a self,
        column: usize,
        rows: &'a [usize],
        other_cure: &'a str,
    ) -> impl Iterator<Item = Result<f64>> {
        let typed = self.typed_numbers(column);
        let cells = move || rows.iter().map(move |&row| self.cell(row, column));
        let known =
            typed.map(|_| '.').or(self.stated_mark).or_else(|| usual_mark(cells())).or(self.likely_mark);
        let mark = known.unwrap_or('.');
        let proves_grouping = move |cell: Cow<str>| {
            proven_mark(&cell) == Some(mark) && parse_number(&cell, mark).is_some_and(|number| number.grouped)
        };
        let mut expects_grouping = None;
        let read = move |&row: &usize| {
            if let Some(value) = typed.map(|values| values[row]).filter(|value| value.is_finite()) {
                return Ok(value);
            }
            let cell = &*self.cell(row, column);
            let fault = |cause: &str| self.cell_error(row, column, format!("{} {cause}", quoted(cell)));
            let Some(number) = parse_number(cell, mark) else {
                return Err(fault(&if is_missing(cell) {
                    format!("is a missing value; fill it in{other_cure}")
                } else if is_number(cell) {
                    format!(
                        "does not fit the decimal mark '{mark}'; write the column one way, or set model.decimal"
                    )
                } else {
                    format!("is not a number; write a plain number with no unit or spaces{other_cure}")
                }));
            };
            if !number.value.is_finite() {
                return Err(fault(&format!("is not finite; correct it{other_cure}")));
            }
            let is_doubtful = self.stated_mark.is_none()
                && (known.is_none() || number.grouped)
                && cell.contains(['.', ','])
                && proven_mark(cell).is_none();
            if is_doubtful && !*expects_grouping.get_or_insert_with(|| cells().any(proves_grouping)) {
                return Err(fault(
                    "may hold a decimal mark or a thousands separator; set model.decimal = \".\" or \",\"",
                ));
            }
            Ok(number.value)
        };
        rows.iter().map(read)
    }
}
