//! One sheet of an xlsx workbook as rows of cells.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Read};
use std::path::Path;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::cell_rows::CellRows;
use super::formulas::{UNCOMPUTED, awaits_calculation, uncomputed_columns};
use crate::io::fault::{Fault, Parsed, listed, open, quoted, refuse};
use crate::io::limits::{MAX_CELLS, MAX_MEMBERS, MAX_TEXT_BYTES};

type Workbook = Xlsx<BufReader<std::fs::File>>;

pub(super) fn read_sheet(path: &Path, wanted: Option<&str>) -> Parsed<CellRows> {
    check_unpacked_size(path)?;
    let mut workbook = Workbook::new(BufReader::new(open(path)?.0)).map_err(not_a_workbook)?;
    let sheets = workbook.sheets_metadata().to_vec();
    if let Some(wanted) = wanted {
        let names: Vec<_> = sheets.iter().map(|sheet| &sheet.name).collect();
        let Some(name) = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()) else {
            refuse!("there is no sheet {}; set model.sheet to one of {}", quoted(wanted), listed(&names));
        };
        return read_cells(path, &mut workbook, name);
    }
    let mut shown = Vec::new();
    for sheet in sheets.iter().take(MAX_MEMBERS) {
        if sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible {
            shown.push((content_of(&mut workbook, &sheet.name)?, &sheet.name));
        }
    }
    let richest = shown.iter().map(|sheet| sheet.0).max().unwrap_or(Content::Nothing);
    let names: Vec<_> = shown.iter().filter(|sheet| sheet.0 == richest).map(|sheet| sheet.1).collect();
    match names[..] {
        _ if richest == Content::Nothing => Ok(CellRows::default()),
        [name] => {
            if shown.len() > 1 {
                tracing::info!(
                    "{}: read the sheet {}, as no other holds a table",
                    path.display(),
                    quoted(name)
                );
            }
            read_cells(path, &mut workbook, name)
        }
        _ => refuse!(
            "several sheets hold data; set model.sheet (for an array, FILE:SHEET) to one of {}",
            listed(&names)
        ),
    }
}

fn not_a_workbook(cause: calamine::XlsxError) -> Fault {
    Fault(format!("this cannot be read as an xlsx workbook ({cause}); save the table as xlsx or CSV"))
}

/// calamine holds all shared strings in memory, so the sizes are checked first, and not taken on trust.
fn check_unpacked_size(path: &Path) -> Parsed<()> {
    let mut archive = zip::ZipArchive::new(BufReader::new(open(path)?.0))?;
    if archive.len() > MAX_MEMBERS || archive.decompressed_size().unwrap_or(0) > MAX_TEXT_BYTES.into() {
        refuse!("it unpacks past the limit of 1 GiB in {MAX_MEMBERS} parts; save the one sheet as CSV");
    }
    let mut room = MAX_TEXT_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index)?;
        let claimed = part.size();
        if claimed > room || io::copy(&mut part.take(claimed + 1), &mut io::sink())? != claimed {
            return Err(Fault::damaged("a part of it has not the size that it claims"));
        }
        room -= claimed;
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Content {
    Nothing,
    /// Lines of text, one cell each.
    Notes,
    Table,
}

fn content_of(workbook: &mut Workbook, sheet: &str) -> Parsed<Content> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(not_a_workbook)?;
    let mut last_row = None;
    let mut wide_row = None;
    while let Some(cell) = cells.next_cell().map_err(not_a_workbook)? {
        let row = cell.get_position().0;
        if *cell.get_value() != DataRef::Empty
            && last_row.replace(row) == Some(row)
            && *wide_row.get_or_insert(row) != row
        {
            return Ok(Content::Table);
        }
    }
    Ok(if last_row.is_some() { Content::Notes } else { Content::Nothing })
}

/// Streams the cells: a dense range would let one far-off cell claim gigabytes.
fn read_cells(path: &Path, workbook: &mut Workbook, sheet: &str) -> Parsed<CellRows> {
    let uncomputed = if awaits_calculation(path)? {
        uncomputed_columns(workbook, sheet).map_err(not_a_workbook)?
    } else {
        BTreeSet::new()
    };
    if !uncomputed.is_empty() {
        tracing::warn!(
            "{}: the formulas of {} column(s) were never computed, so they are missing values; recalculate the \
             workbook in a spreadsheet program and save it",
            path.display(),
            uncomputed.len()
        );
    }
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(not_a_workbook)?;
    let mut ragged = CellRows::default();
    let mut open_line = 0;
    while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(not_a_workbook)? {
        let Some(mut text) = cell_text(&cell.value) else { continue };
        if cell.formula.is_some() && uncomputed.contains(&cell.pos.1) {
            text = UNCOMPUTED.into();
        }
        let line = cell.pos.0 as usize + 1;
        let column = cell.pos.1 as usize;
        if line > open_line {
            ragged.end_row(open_line)?;
            open_line = line;
        }
        if line < open_line || column < ragged.open_width() {
            return Err(Fault::damaged(format!("the cells of row {line} are out of order")));
        }
        while ragged.open_width() < column {
            ragged.push_cell("", line)?;
        }
        ragged.push_cell(&text, line)?;
    }
    ragged.end_row(open_line)?;
    padded(&ragged)
}

/// A sheet stores no empty cells, so its rows are filled out to one width.
fn padded(ragged: &CellRows) -> Parsed<CellRows> {
    let width = (0..ragged.len()).map(|row| ragged.width(row)).max().unwrap_or(0);
    if width * ragged.len() > MAX_CELLS {
        refuse!(
            "{} rows of {width} columns are past the limit of {MAX_CELLS} cells; clear stray cells",
            ragged.len()
        );
    }
    let mut raw = CellRows::default();
    for row in 0..ragged.len() {
        for column in 0..width {
            raw.push_cell(ragged.cell(row, column), ragged.line(row))?;
        }
        raw.end_row(ragged.line(row))?;
    }
    Ok(raw)
}

fn cell_text(value: &DataRef) -> Option<String> {
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => {
            // A fourth decimal keeps 1.234 from looking like a grouped thousand.
            let text = number.to_string();
            if text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) {
                text + "0"
            } else {
                text
            }
        }
        DataRef::Bool(flag) => if *flag { "TRUE" } else { "FALSE" }.into(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        // Text, as in a CSV export: a number that Excel turned into a date must not pass as its day count.
        DataRef::DateTime(date) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}");
            date.trim_end_matches(" 00:00:00").into()
        }
        DataRef::Error(_) => "#N/A".into(),
    })
}
