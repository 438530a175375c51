//! Rows of text cells, stored compactly, before anything is known of their meaning.

use crate::io::fault::{Parsed, refuse};
use crate::io::limits::{MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_TEXT_BYTES};

#[derive(Debug, Default)]
pub(super) struct CellRows {
    text: String,
    /// Where each cell ends in `text`.
    cell_ends: Vec<u32>,
    rows: Vec<Row>,
}

#[derive(Debug)]
struct Row {
    line: usize,
    /// One past the row's last cell in `cell_ends`.
    end: usize,
}

/// One column's cells, side by side in memory.
#[derive(Debug, Clone, Default)]
pub(super) struct CellColumn {
    text: String,
    ends: Vec<u32>,
}

impl CellColumn {
    pub(super) fn cell(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |above| self.ends[above]);
        &self.text[start as usize..self.ends[row] as usize]
    }
}

impl CellRows {
    /// Those at these places, from a row on.
    pub(super) fn columns(&self, first_row: usize, places: &[usize]) -> Vec<CellColumn> {
        let mut columns = vec![CellColumn::default(); places.len()];
        for row in first_row..self.len() {
            for (column, &place) in columns.iter_mut().zip(places) {
                column.text.push_str(self.cell(row, place));
                column.ends.push(column.text.len() as u32);
            }
        }
        columns
    }

    pub(super) fn push_cell(&mut self, cell: &str, line: usize) -> Parsed<()> {
        if self.open_width() >= MAX_COLUMNS {
            refuse!("line {line} is past the limit of {MAX_COLUMNS} columns; use a part of the table");
        }
        if self.cell_ends.len() >= MAX_CELLS || (self.text.len() + cell.len()) as u64 > MAX_TEXT_BYTES {
            refuse!("line {line} is past the limit of {MAX_CELLS} cells or 1 GiB; use a part of the table");
        }
        self.text.push_str(cell.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}".contains(c)));
        self.cell_ends.push(self.text.len() as u32);
        Ok(())
    }

    /// Closes the row, or forgets it if it is blank.
    pub(super) fn end_row(&mut self, line: usize) -> Parsed<()> {
        let first = self.first_cell(self.len());
        if self.cell_start(first) == self.text.len() {
            self.cell_ends.truncate(first);
        } else if self.len() >= MAX_ROWS {
            refuse!("line {line} is past the limit of {MAX_ROWS} rows; use a part of the table");
        } else {
            self.rows.push(Row { line, end: self.cell_ends.len() });
        }
        Ok(())
    }

    /// Cells so far in the row that is being added.
    pub(super) fn open_width(&self) -> usize {
        self.cell_ends.len() - self.first_cell(self.len())
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// The row's line in the file, from 1.
    pub(super) fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    pub(super) fn width(&self, row: usize) -> usize {
        self.rows[row].end - self.first_cell(row)
    }

    /// Empty past the end of the row.
    pub(super) fn cell(&self, row: usize, column: usize) -> &str {
        let index = self.first_cell(row) + column;
        if index >= self.rows[row].end {
            return "";
        }
        &self.text[self.cell_start(index)..self.cell_ends[index] as usize]
    }

    pub(super) fn cells(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }

    /// The width without empty cells at the end.
    pub(super) fn used_width(&self, row: usize) -> usize {
        (0..self.width(row)).rfind(|&column| !self.cell(row, column).is_empty()).map_or(0, |last| last + 1)
    }

    /// The commonest width, the greater on a tie, and how many rows have it.
    pub(super) fn usual_width(&self) -> (usize, usize) {
        let mut counts = std::collections::BTreeMap::new();
        for row in 0..self.len() {
            *counts.entry(self.width(row)).or_insert(0) += 1;
        }
        counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or((0, 0))
    }

    fn first_cell(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |above| self.rows[above].end)
    }

    fn cell_start(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.cell_ends[before] as usize)
    }
}
