//! A column's cells as numbers, under the decimal mark that the file proves.

use super::Table;
use super::cell::{is_missing, is_number, is_quantity, parse_number, proven_mark};
use crate::error::Result;
use crate::io::fault::quoted;

/// The decimal mark that most of the telling cells prove.
pub(super) fn usual_mark<'a>(cells: impl Iterator<Item = &'a str>) -> Option<char> {
    const ENOUGH: usize = 1000;
    let marks = cells.filter_map(proven_mark).take(ENOUGH);
    let (points, all) =
        marks.fold((0, 0), |(points, all), mark| (points + usize::from(mark == '.'), all + 1));
    (all > 0).then_some(if 2 * points >= all { '.' } else { ',' })
}

impl Table {
    /// Whether a column is meant as numbers. One number is enough, so that typos never become levels.
    pub(crate) fn holds_numbers(&self, column: usize, rows: &[usize]) -> bool {
        let cells = || rows.iter().map(|&row| self.cell(row, column));
        cells().any(is_number) || 2 * cells().filter(|cell| is_quantity(cell)).count() > rows.len()
    }

    /// The finite numbers in these rows of a column. `other_cure` ends the message about a cell that is none.
    pub(crate) fn numbers(&self, column: usize, rows: &[usize], other_cure: &str) -> Result<Vec<f64>> {
        let cells = || rows.iter().map(|&row| self.cell(row, column));
        let known = self.stated_mark.or_else(|| usual_mark(cells())).or(self.likely_mark);
        let mark = known.unwrap_or('.');
        let proves_grouping = |cell| {
            proven_mark(cell) == Some(mark) && parse_number(cell, mark).is_some_and(|number| number.grouped)
        };
        let mut expects_grouping = None;
        let read = |&row: &usize| {
            let cell = self.cell(row, column);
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
        rows.iter().map(read).collect()
    }
}
