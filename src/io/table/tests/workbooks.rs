//! Workbooks that openpyxl wrote; see tests/fixtures/readers/make_fixtures.py.

use std::path::Path;

use crate::error::Result;
use crate::io::table::{Table, TableOptions, is_missing, read_table};

fn read(file: &str, sheet: Option<&str>) -> Result<Table> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/readers").join(file);
    read_table(&path, &TableOptions { sheet: sheet.map(String::from), ..TableOptions::default() })
}

#[test]
fn a_title_a_margin_a_blank_row_and_a_sheet_of_notes_are_passed_over() {
    let table = read("titled.xlsx", None).unwrap();
    assert_eq!(table.names(), ["dose", "group", "y"]);
    assert_eq!(table.numbers(0, &[0, 1, 2], "").unwrap(), [1.234, -2.0, 3e-7]);
    assert_eq!(table.numbers(2, &[0, 1, 2], "").unwrap(), [10.0, 20.5, 30.0]);
    assert!(
        table.numbers(1, &[1], "").unwrap_err().to_string().contains("line 6 (data row 1), column \"group\"")
    );
}

#[test]
fn dates_are_text_and_formulas_without_a_value_are_missing() {
    let table = read("sheets.xlsx", Some("odd cells")).unwrap();
    assert_eq!([table.cell(0, 0), table.cell(0, 1)], ["2024-03-01", "TRUE"]);
    assert!(is_missing(&table.cell(0, 2)) && is_missing(&table.cell(1, 2)));
}

#[test]
fn the_sheets_are_listed_when_the_choice_is_open() {
    let message = |file, sheet| read(file, sheet).unwrap_err().to_string();
    assert!(message("sheets.xlsx", None).ends_with(r#"one of "Sheet", "Odd cells", "Ramp""#));
    assert!(message("sheets.xlsx", Some("Data")).contains(r#"no sheet "Data""#));
    assert!(message("single.npz", None).contains("cannot be read as an xlsx workbook"));
}

#[test]
fn formulas_that_were_never_computed_are_missing() {
    let table = read("stored/formulas-uncomputed.xlsx", None).unwrap();
    assert!((0..table.row_count()).all(|row| is_missing(&table.cell(row, 1))));
    assert_eq!(table.numbers(0, &[0], "").unwrap(), [38.98583984375]);
}

#[test]
fn a_formula_may_well_compute_to_zero() {
    let table = read("stored/formulas-computed.xlsx", None).unwrap();
    assert_eq!(table.numbers(1, &[0, 1, 2], "").unwrap(), [0.0, 2.0, 4.0]);
}

#[test]
fn other_formats_are_named() {
    let message = |file| read(file, None).unwrap_err().to_string();
    assert!(message("stored/several.fits").contains("its format is FITS"));
    assert!(message("ramp.npy").contains("its format is NumPy's npy"));
    assert!(message("stored/table.csv.xz").contains("its format is xz"));
}
