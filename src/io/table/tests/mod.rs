//! Tests of the table reader, and what they share.

mod forms;
mod properties;
mod workbooks;

use super::{Table, TableOptions, read_table};
use crate::error::Result;

fn read_bytes(bytes: impl AsRef<[u8]>, options: &TableOptions) -> Result<Table> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    std::fs::write(&path, bytes).unwrap();
    read_table(&path, options)
}

/// The names, and each column as numbers.
fn numeric(table: &Table) -> Result<(Vec<String>, Vec<Vec<f64>>)> {
    let rows: Vec<_> = (0..table.row_count()).collect();
    let columns = (0..table.names().len()).map(|column| table.numbers(column, &rows, ""));
    Ok((table.names().to_vec(), columns.collect::<Result<_>>()?))
}
