//! Formulas that were never computed. XlsxWriter and its like store 0 for them, and ask for a recalculation.

use std::collections::BTreeSet;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use calamine::{DataRef, Xlsx, XlsxError};

use crate::io::fault::{Parsed, open};

/// What such a cell is read as. Like a spreadsheet's own errors, it counts as missing.
pub(super) const UNCOMPUTED: &str = "#UNCOMPUTED!";

/// Whether the workbook says that the stored values of its formulas are not to be trusted.
pub(super) fn awaits_calculation(path: &Path) -> Parsed<bool> {
    let mut archive = zip::ZipArchive::new(BufReader::new(open(path)?.0))?;
    let Ok(mut part) = archive.by_name("xl/workbook.xml") else { return Ok(false) };
    let mut bytes = Vec::new();
    part.read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let value = text.split_once("fullCalcOnLoad=").map(|(_, rest)| rest.trim_start_matches(['"', '\'']));
    Ok(value.is_some_and(|value| value.starts_with('1') || value.starts_with("true")))
}

/// The columns in which every formula that has a value has 0. Any other value shows that they were computed.
pub(super) fn uncomputed_columns<R: Read + Seek>(
    workbook: &mut Xlsx<R>,
    sheet: &str,
) -> Result<BTreeSet<u32>, XlsxError> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    let mut with_zero = BTreeSet::new();
    let mut with_other = BTreeSet::new();
    while let Some(cell) = cells.next_cell_with_formula_metadata()? {
        if cell.formula.is_some() && cell.value != DataRef::Empty {
            let columns = if is_zero(&cell.value) { &mut with_zero } else { &mut with_other };
            columns.insert(cell.pos.1);
        }
    }
    Ok(&with_zero - &with_other)
}

fn is_zero(value: &DataRef) -> bool {
    match value {
        DataRef::Int(number) => *number == 0,
        DataRef::Float(number) => *number == 0.0,
        DataRef::DateTime(date) => date.as_f64() == 0.0,
        _ => false,
    }
}
