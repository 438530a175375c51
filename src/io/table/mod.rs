//! Tables as people save them: delimited text, xlsx and Parquet, read into named columns.

mod cell;
mod cell_rows;
mod columns;
mod content;
mod formulas;
mod layout;
mod numbers;
mod parquet;
mod row_numbers;
mod split;
#[cfg(test)]
mod tests;
mod workbook;

use std::borrow::Cow;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use self::cell::is_missing;
use self::cell_rows::{CellColumn, CellRows};
pub(crate) use self::columns::made_unique;
use self::columns::{Header, data_columns};
pub(crate) use self::content::Content;
use self::layout::{Layout, find_layout};
pub(crate) use self::row_numbers::{read_row_numbers, row_numbers_in};
use self::split::{Body, split_line};
use super::fault::{Parsed, first_bytes, guarded, quoted, refuse};
use super::text::{SIGNATURE_BYTES, check_not_foreign, read_text};
use crate::error::{Error, Result};

/// What the job says about a table. Whatever it leaves out is worked out from the file.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableOptions {
    pub header: Option<bool>,
    /// A space stands for any run of spaces and tabs.
    pub delimiter: Option<char>,
    pub decimal: Option<char>,
    pub sheet: Option<String>,
}

/// A column of a source that knows its types.
#[derive(Debug, Clone)]
pub enum Column {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    /// An empty one is missing.
    Texts(Vec<String>),
}

#[derive(Debug)]
enum Cells {
    /// With each row's line in the file.
    Text {
        columns: Vec<CellColumn>,
        lines: Vec<usize>,
    },
    Typed(Vec<Column>),
}

/// At least one data row, under unique column names.
#[derive(Debug)]
pub(crate) struct Table {
    path: PathBuf,
    cells: Cells,
    names: Vec<String>,
    has_header: bool,
    stated_mark: Option<char>,
    /// The decimal mark for a column that proves none itself.
    likely_mark: Option<char>,
}

pub(crate) fn read_table(path: &Path, options: &TableOptions) -> Result<Table> {
    if options.decimal.is_some_and(|mark| mark != '.' && mark != ',') {
        return Err(Error::input("model.decimal must be \".\" or \",\""));
    }
    if options.delimiter.is_some_and(|mark| mark.is_alphanumeric() || "\"\n\r".contains(mark)) {
        return Err(Error::input("model.delimiter must be a mark such as \",\", \";\", \"\\t\" or \" \""));
    }
    let start = first_bytes(path, SIGNATURE_BYTES as u64).map_err(|fault| fault.at(path))?;
    let table = match start.first_chunk() {
        Some(b"PK\x03\x04") => check_not_foreign(&start)
            .and_then(|()| guarded(|| workbook::read_sheet(path, options.sheet.as_deref())))
            .and_then(|raw| Table::from_cells(path, raw, options, None, Vec::new())),
        Some(b"PAR1") if start.iter().any(|&byte| byte < b'\t') => {
            let (names, columns) = guarded(|| parquet::read_columns(path)).map_err(|fault| fault.at(path))?;
            return Table::from_columns(path, Some(names), columns);
        }
        _ => Table::from_text(path, &read_text(path)?, options),
    };
    table.map_err(|fault| fault.at(path))
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Texts(texts) => texts.len(),
        }
    }
}

impl Table {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// `x0`, `x1`, … if the file has no header.
    pub(crate) fn names(&self) -> &[String] {
        &self.names
    }

    pub(crate) fn has_header(&self) -> bool {
        self.has_header
    }

    pub(crate) fn row_count(&self) -> usize {
        match &self.cells {
            Cells::Text { lines, .. } => lines.len(),
            Cells::Typed(columns) => columns[0].len(),
        }
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> Cow<'_, str> {
        match &self.cells {
            Cells::Text { columns, .. } => columns[column].cell(row).into(),
            Cells::Typed(columns) => match &columns[column] {
                Column::Numbers(values) => values[row].to_string().into(),
                Column::Texts(texts) => texts[row].trim().into(),
            },
        }
    }

    pub(crate) fn is_missing(&self, row: usize, column: usize) -> bool {
        self.typed_numbers(column)
            .map_or_else(|| is_missing(&self.cell(row, column)), |values| values[row].is_nan())
    }

    pub(crate) fn digest(&self, digest: &mut blake3::Hasher) {
        for (column, name) in self.names.iter().enumerate() {
            digest.update(name.as_bytes()).update(&[0]);
            match self.typed_numbers(column) {
                Some(values) => _ = digest.update(bytemuck::cast_slice(values)),
                None => (0..self.row_count())
                    .for_each(|row| _ = digest.update(self.cell(row, column).as_bytes()).update(&[0])),
            }
        }
    }

    fn typed_numbers(&self, column: usize) -> Option<&[f64]> {
        match &self.cells {
            Cells::Typed(columns) if let Column::Numbers(values) = &columns[column] => Some(values),
            _ => None,
        }
    }

    /// The line and the column of a cell, in words.
    pub(crate) fn place(&self, row: usize, column: usize) -> String {
        let name = quoted(&self.names[column]);
        match &self.cells {
            Cells::Text { lines, .. } => {
                format!("line {} (data row {row}), column {name}", lines[row])
            }
            Cells::Typed(_) => format!("row {row}, column {name}"),
        }
    }

    pub(crate) fn cell_error(&self, row: usize, column: usize, message: impl Display) -> Error {
        Error::in_file(&self.path, format!("{}: {message}", self.place(row, column)))
    }

    /// `path` is what messages call it.
    pub(crate) fn from_columns(
        path: &Path,
        names: Option<Vec<String>>,
        columns: Vec<Column>,
    ) -> Result<Self> {
        let rows = columns.first().map_or(0, Column::len);
        if rows == 0 {
            return Err(Error::in_file(path, "there are no data rows; export the table again"));
        }
        if let Some(other) = columns.iter().map(Column::len).find(|&len| len != rows) {
            return Err(Error::in_file(
                path,
                format!("its columns have {rows} and {other} rows; make them agree"),
            ));
        }
        let unnamed = || (0..columns.len()).map(|number| format!("x{number}")).collect();
        Ok(Self {
            path: path.into(),
            has_header: names.is_some(),
            names: names.map_or_else(unnamed, |names| made_unique(&names)),
            cells: Cells::Typed(columns),
            stated_mark: None,
            likely_mark: Some('.'),
        })
    }

    fn from_text(path: &Path, text: &str, options: &TableOptions) -> Parsed<Self> {
        let body = Body::of(text);
        let delimiter = options.delimiter.unwrap_or_else(|| body.delimiter(options.decimal));
        let comment = body.last_comment.and_then(|line| split_line(line, delimiter).ok());
        Self::from_cells(path, body.split(delimiter)?, options, Some(delimiter), comment.unwrap_or_default())
    }

    /// `comment` holds the cells of a `#` line above the table, which name the columns if nothing else does.
    fn from_cells(
        path: &Path,
        raw: CellRows,
        options: &TableOptions,
        delimiter: Option<char>,
        comment: Vec<String>,
    ) -> Parsed<Self> {
        let comment_fits = comment.len() == raw.usual_width().0 && options.header != Some(false);
        let stated_header = options.header.filter(|_| !comment_fits);
        let layout = find_layout(&raw, stated_header, delimiter == Some(' '))?;
        let Layout { first_data, width, .. } = layout;
        check_rows(&raw, &layout)?;
        if let Some(row) = (0..first_data).find(|&row| Some(row) != layout.header) {
            let count = first_data - usize::from(layout.header.is_some());
            let line = raw.line(row);
            let start = raw.cells(row).find(|cell| !cell.is_empty());
            let start = quoted(start.unwrap_or_default());
            tracing::info!(
                "{}: skipped {count} line(s) of titles or units from line {line}, {start}",
                path.display()
            );
        }
        let header = match layout.header {
            Some(row) => {
                Some(Header { names: raw.cells(row).map(String::from).collect(), line: raw.line(row) })
            }
            None => comment_fits.then(|| Header { names: comment, line: raw.line(0) - 1 }),
        };
        let has_header = header.is_some();
        let rows = first_data..raw.len();
        let (places, names) = data_columns(path, &raw, rows.clone(), width, header)?;
        // Semicolons come from places where 1.234 may well be a thousand.
        let likely_mark = numbers::usual_mark(rows.flat_map(|row| raw.cells(row)))
            .or((delimiter != Some(';')).then_some('.'));
        let stated_mark = options.decimal;
        let lines = (first_data..raw.len()).map(|row| raw.line(row)).collect();
        let cells = Cells::Text { columns: raw.columns(first_data, &places), lines };
        Ok(Self { path: path.into(), cells, names, has_header, stated_mark, likely_mark })
    }
}

fn check_rows(raw: &CellRows, &Layout { first_data, width, .. }: &Layout) -> Parsed<()> {
    if first_data == raw.len() {
        refuse!("there are names but no data rows; export the table again");
    }
    // A delimiter at the end of only some rows is harmless.
    let needed = (first_data..raw.len()).map(|row| raw.used_width(row)).filter(|&used| used <= width).max();
    for row in first_data..raw.len() {
        if raw.width(row) < needed.unwrap_or(width) || raw.used_width(row) > width {
            refuse!(
                "line {}, which starts {}, has {} cell(s) where most rows have {width}; complete or remove it, \
                 put quotes round cells that hold the delimiter, or set model.delimiter",
                raw.line(row),
                quoted(raw.cell(row, 0)),
                raw.width(row)
            );
        }
    }
    let last = raw.len() - 1;
    let label = raw.cell(last, 0);
    let is_total =
        ["total", "totals", "grand total", "sum"].iter().any(|word| label.eq_ignore_ascii_case(word));
    if is_total && last > first_data && (first_data..last).all(|row| raw.cell(row, 0) != label) {
        refuse!("line {}, {}, is a row of totals, not data; remove it", raw.line(last), quoted(label));
    }
    Ok(())
}
