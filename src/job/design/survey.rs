//! A first look at a table, for writing a job: which column to predict, and which to leave out.

use std::collections::HashSet;

use super::encoding::is_identifier;
use super::lookup::{NameIndex, folded};
use super::{ColumnRef, is_missing};
use crate::error::{Error, Result};
use crate::io::table::Table;

pub(crate) struct Survey {
    pub target: usize,
    /// Each with the reason.
    pub excluded: Vec<(usize, &'static str)>,
    /// Rows with a missing value in a column that stays.
    pub incomplete_rows: usize,
}

impl Survey {
    pub(crate) fn of(table: &Table, target: Option<&str>, binary_target: bool) -> Result<Self> {
        let columns = 0..table.names().len();
        let all_rows = 0..table.row_count();
        let filled =
            |column| all_rows.clone().filter(|&row| !is_missing(table.cell(row, column))).collect::<Vec<_>>();
        let distinct = |column, rows: &[usize]| {
            rows.iter().map(|&row| folded(table.cell(row, column))).collect::<HashSet<_>>().len()
        };
        let objection = |column: usize| {
            let rows = filled(column);
            let count = distinct(column, &rows);
            let is_numeric = table.holds_numbers(column, &rows);
            let counts_rows =
                |first: usize| all_rows.clone().all(|row| table.cell(row, column).parse() == Ok(row + first));
            let is_named_id =
                folded(&table.names()[column]).rsplit([' ', '_', '.', '-']).next() == Some("id");
            match count {
                0 => Some("empty"),
                1 => Some("constant"),
                _ if 2 * rows.len() < all_rows.len() => Some("mostly missing"),
                _ if !is_numeric && is_identifier(count, rows.len()) => Some("an identifier"),
                _ if count == rows.len() && is_named_id => Some("an identifier"),
                10.. if counts_rows(0) || counts_rows(1) => Some("the row's number"),
                _ => None,
            }
        };
        let mut excluded: Vec<_> =
            columns.clone().filter_map(|column| Some((column, objection(column)?))).collect();
        let kept: Vec<usize> = columns
            .filter(|column| excluded.binary_search_by_key(column, |&(column, _)| column).is_err())
            .collect();
        let suits = |&column: &usize| {
            if binary_target {
                distinct(column, &filled(column)) == 2
            } else {
                table.holds_numbers(column, &filled(column))
            }
        };
        let target = match target {
            Some(name) => {
                let index = NameIndex::new(table.names());
                let number = name.parse().ok().filter(|_| index.find(name).is_none());
                index.resolve(
                    table,
                    &number.map_or(ColumnRef::Name(name.into()), ColumnRef::Number),
                    "--target",
                )?
            }
            None => kept.iter().copied().rfind(suits).ok_or_else(|| {
                let wanted = if binary_target { "has exactly two values" } else { "holds varying numbers" };
                Error::in_file(
                    table.path(),
                    format!(
                        "no column {wanted}, so there is none to predict; add one, or choose another model"
                    ),
                )
            })?,
        };
        excluded.retain(|&(column, _)| column != target);
        let is_incomplete =
            |&row: &usize| kept.iter().chain([&target]).any(|&column| is_missing(table.cell(row, column)));
        Ok(Self { target, excluded, incomplete_rows: all_rows.clone().filter(is_incomplete).count() })
    }
}
