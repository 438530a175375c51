//! From a table to a matrix of predictors and a target.

mod encoding;
mod lookup;
mod survey;
mod target;
#[cfg(test)]
mod tests;

use ndarray::Array2;

pub(crate) use self::encoding::Encoding;
use self::encoding::Predictor;
use self::lookup::NameIndex;
pub(crate) use self::survey::Survey;
use crate::error::{Error, Result};
use crate::io::fault::quoted;
use crate::io::table::{Table, is_missing};
use crate::spec::ColumnRef;

#[derive(Debug, Clone, Default)]
pub(crate) struct DesignRequest {
    /// By default the last column that is not excluded.
    pub target: Option<ColumnRef>,
    pub exclude: Vec<ColumnRef>,
    pub drop_missing: bool,
    pub binary_target: bool,
    /// The label of a binary target that is 1.
    pub positive: Option<String>,
}

/// The table in numbers: in the file's units, and with no intercept.
#[derive(Debug, Clone)]
pub(crate) struct Design {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
    /// Each kept row's number among the table's data rows, from 0.
    pub rows: Vec<usize>,
    pub encoding: Encoding,
}

impl Design {
    pub(crate) fn build(table: &Table, request: &DesignRequest) -> Result<Self> {
        let (target, columns) = choose_columns(table, request)?;
        let rows = complete_rows(table, &[&columns[..], &[target]].concat(), request.drop_missing)?;
        let (y, labels) = if request.binary_target {
            let (y, labels) = target::binary(table, target, &rows, request.positive.as_deref())?;
            (y, Some(labels))
        } else {
            (target::continuous(table, target, &rows)?, None)
        };
        let predictors = columns.iter().map(|&column| Predictor::learn(table, column, &rows));
        let encoding = Encoding::new(table, target, labels, predictors.collect::<Result<_>>()?);
        let x = encoding.matrix(table, &columns, &rows, EXCLUDE_CURE)?;
        if x.ncols() == 0 {
            let target = quoted(&encoding.target);
            let cause = format!("no predictor is left beside the target {target}");
            return Err(Error::in_file(
                table.path(),
                format!("{cause}; check model.exclude and model.delimiter"),
            ));
        }
        Ok(Self { x, y, rows, encoding })
    }
}

const EXCLUDE_CURE: &str =
    ", or list the column in model.exclude (if it holds categories, start each with a letter)";

/// The target's column and the predictors' columns.
fn choose_columns(table: &Table, request: &DesignRequest) -> Result<(usize, Vec<usize>)> {
    let index = NameIndex::new(table.names());
    let mut is_excluded = vec![false; table.names().len()];
    for column in &request.exclude {
        is_excluded[index.resolve(table, column, "model.exclude")?] = true;
    }
    let fault = |message: String| Error::in_file(table.path(), message);
    let target = match &request.target {
        Some(column) => index.resolve(table, column, "model.target")?,
        None => (is_excluded.iter().rposition(|excluded| !excluded))
            .ok_or_else(|| fault("every column is excluded; shorten model.exclude".into()))?,
    };
    if is_excluded[target] {
        let name = quoted(&table.names()[target]);
        return Err(fault(format!(
            "column {name} is both the target and excluded; take it out of model.exclude"
        )));
    }
    if request.target.is_none() {
        let path = table.path().display();
        let name = quoted(&table.names()[target]);
        tracing::info!("{path}: the target is the last column, {name} (model.target chooses)");
    }
    Ok((target, (0..is_excluded.len()).filter(|&column| column != target && !is_excluded[column]).collect()))
}

fn complete_rows(table: &Table, columns: &[usize], drop_missing: bool) -> Result<Vec<usize>> {
    let all = 0..table.row_count();
    let is_void = |column: usize| all.clone().all(|row| is_missing(table.cell(row, column)));
    if let Some(&column) = columns.iter().find(|&&column| is_void(column)) {
        let name = quoted(&table.names()[column]);
        return Err(Error::in_file(
            table.path(),
            format!("column {name} has no values; list it in model.exclude"),
        ));
    }
    let mut rows = Vec::with_capacity(all.len());
    for row in all.clone() {
        match columns.iter().find(|&&column| is_missing(table.cell(row, column))) {
            None => rows.push(row),
            Some(_) if drop_missing => {}
            Some(&column) => {
                let cell = quoted(table.cell(row, column));
                let cure = "fill it in, or set model.missing = \"drop\" to leave such rows out";
                return Err(table.cell_error(row, column, format!("{cell} is a missing value; {cure}")));
            }
        }
    }
    if rows.is_empty() {
        let message = "every row has a missing value; list the emptiest columns in model.exclude";
        return Err(Error::in_file(table.path(), message));
    }
    if rows.len() < all.len() {
        let path = table.path().display();
        let dropped = all.len() - rows.len();
        tracing::info!("{path}: dropped {dropped} of {} rows for missing values", all.len());
    }
    Ok(rows)
}
