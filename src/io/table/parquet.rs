//! The flat columns of a Parquet file.

use std::path::Path;

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

use super::Column;
use crate::io::fault::{Fault, Parsed, open, quoted, refuse};
use crate::io::limits::{MAX_CELLS, MAX_ROWS, MAX_TEXT_BYTES};

/// What pandas calls the row labels that it saves beside the data.
const INDEX: &str = "__index_level_";

pub(super) fn read_columns(path: &Path) -> Parsed<(Vec<String>, Vec<Column>)> {
    let reader = SerializedFileReader::new(open(path)?.0).map_err(unreadable)?;
    let metadata = reader.metadata();
    let fields = metadata.file_metadata().schema().get_fields();
    if let Some(nested) = fields.iter().find(|field| field.is_group()) {
        refuse!("column {} holds lists or records; flatten it or leave it out", quoted(nested.name()));
    }
    let total = |size: fn(&parquet::file::metadata::RowGroupMetaData) -> i64| {
        metadata.row_groups().iter().map(|group| size(group) as u64).fold(0, u64::saturating_add)
    };
    let rows = total(|group| group.num_rows()) as usize;
    if rows > MAX_ROWS
        || rows * fields.len() > MAX_CELLS
        || total(|group| group.total_byte_size()) > MAX_TEXT_BYTES
    {
        refuse!(
            "it is past the limit of {MAX_ROWS} rows, {MAX_CELLS} cells or 1 GiB; use a part of the table"
        );
    }
    let mut columns = vec![Column::Numbers(Vec::new()); fields.len()];
    for row in reader.get_row_iter(None).map_err(unreadable)?.take(rows) {
        let row = row.map_err(unreadable)?;
        columns.iter_mut().zip(row.get_column_iter()).for_each(|(column, (_, field))| push(column, field));
    }
    let named = fields.iter().map(|field| field.name().to_string()).zip(columns);
    Ok(named.filter(|(name, _)| !name.starts_with(INDEX)).unzip())
}

fn unreadable(cause: parquet::errors::ParquetError) -> Fault {
    Fault(format!(
        "this cannot be read as Parquet ({cause}); save it again, with Snappy compression or as CSV"
    ))
}

/// A column counts as numbers until its first text, before which it can only have had missing values.
fn push(column: &mut Column, field: &Field) {
    let text = || match field {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Bytes(bytes) => String::from_utf8_lossy(bytes.data()).into(),
        other => other.to_string(),
    };
    match (&mut *column, number(field)) {
        (Column::Numbers(values), Some(value)) => values.push(value),
        (Column::Numbers(values), None) => {
            let mut texts = vec![String::new(); values.len()];
            texts.push(text());
            *column = Column::Texts(texts);
        }
        (Column::Texts(texts), _) => texts.push(text()),
    }
}

fn number(field: &Field) -> Option<f64> {
    Some(match *field {
        Field::Null => f64::NAN,
        Field::Byte(value) => value.into(),
        Field::Short(value) => value.into(),
        Field::Int(value) => value.into(),
        Field::Long(value) => value as f64,
        Field::UByte(value) => value.into(),
        Field::UShort(value) => value.into(),
        Field::UInt(value) => value.into(),
        Field::ULong(value) => value as f64,
        Field::Float16(value) => value.into(),
        Field::Float(value) => value.into(),
        Field::Double(value) => value,
        Field::Decimal(_) => field.to_string().parse().ok()?,
        _ => return None,
    })
}
