//! How a table's columns became the columns of the design matrix, kept so that new rows go the same way.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ndarray::{Array2, ArrayView1};
use serde::{Deserialize, Serialize};

use super::lookup::{NameIndex, folded};
use crate::error::{Error, Result};
use crate::io::fault::{listed, quoted};
use crate::io::limits::{MAX_LEVELS, MAX_VALUES};
use crate::io::table::{Table, is_missing, made_unique};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Encoding {
    pub target: String,
    /// What 0 and 1 stand for in a binary target.
    pub labels: Option<[String; 2]>,
    predictors: Vec<Predictor>,
    /// The fitted table's shape, by which a table with no header is matched.
    target_column: usize,
    table_width: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Predictor {
    name: String,
    column: usize,
    /// The sorted levels of a text column. Each but the first has an indicator.
    levels: Option<Vec<String>>,
}

impl Predictor {
    pub(super) fn learn(table: &Table, column: usize, rows: &[usize]) -> Result<Self> {
        let name = table.names()[column].clone();
        if table.holds_numbers(column, rows) {
            return Ok(Self { name, column, levels: None });
        }
        let (levels, spellings) = distinct_levels(rows.iter().map(|&row| table.cell(row, column)));
        let count = levels.len();
        let shown = quoted(&name);
        let is_identifier = is_identifier(count, rows.len());
        if is_identifier || count > MAX_LEVELS {
            let cause = if is_identifier {
                "so it looks like an identifier".into()
            } else {
                format!("past the limit of {MAX_LEVELS} levels")
            };
            let rows = rows.len();
            let example = quoted(&levels[0]);
            let found =
                format!("column {shown} has {count} different texts in {rows} rows, such as {example}");
            return Err(Error::in_file(table.path(), format!("{found}, {cause}; list it in model.exclude")));
        }
        let path = table.path().display();
        match count {
            1 => tracing::info!("{path}: column {shown} is always {}, so it is left out", listed(&levels)),
            _ => tracing::info!(
                "{path}: column {shown} becomes indicators, against the first of {}",
                listed(&levels)
            ),
        }
        if spellings > count {
            tracing::info!(
                "{path}: in column {shown}, texts that differ only in case or spacing are one level"
            );
        }
        if NameIndex::new(&levels).has_case_twins() {
            tracing::info!(
                "{path}: column {shown} has levels that differ only in letter case; they stay apart"
            );
        }
        Ok(Self { name, column, levels: Some(levels) })
    }

    fn width(&self) -> usize {
        self.levels.as_ref().map_or(1, |levels| levels.len().saturating_sub(1))
    }
}

/// Whether a text column has too many levels to be a category.
pub(super) fn is_identifier(levels: usize, rows: usize) -> bool {
    (levels > 10 && 2 * levels > rows) || (levels > 3 && levels == rows)
}

/// The sorted levels, each in its commonest spelling, and the number of spellings in all.
fn distinct_levels<'a>(cells: impl Iterator<Item = &'a str>) -> (Vec<String>, usize) {
    let mut counts = BTreeMap::new();
    cells.for_each(|cell| *counts.entry(cell).or_insert(0_usize) += 1);
    let mut spellings: Vec<_> = counts.into_iter().collect();
    spellings.sort_by_key(|&(_, count)| Reverse(count));
    let mut levels = BTreeMap::new();
    for &(spelling, _) in &spellings {
        let key = folded(spelling);
        let case = if is_genotype(&key) { spelling } else { "" };
        levels.entry((key, case)).or_insert(spelling);
    }
    (levels.into_values().map(String::from).collect(), spellings.len())
}

/// In `AA`, `Aa` and `aa`, or `AaBb` and `Aa/bb`, the letter case is the meaning.
fn is_genotype(folded: &str) -> bool {
    let letters: Vec<_> = folded.chars().filter(|c| c.is_alphabetic()).collect();
    !letters.is_empty() && letters.chunks(2).all(|pair| pair.get(1) == Some(&pair[0]))
}

impl Encoding {
    pub(super) fn new(
        table: &Table,
        target_column: usize,
        labels: Option<[String; 2]>,
        predictors: Vec<Predictor>,
    ) -> Self {
        let target = table.names()[target_column].clone();
        Self { target, labels, predictors, target_column, table_width: table.names().len() }
    }

    /// A unique name for each column of the matrix.
    pub(crate) fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for Predictor { name, levels, .. } in &self.predictors {
            match levels {
                None => names.push(name.clone()),
                Some(levels) => names.extend(levels.iter().skip(1).map(|level| format!("{name}={level}"))),
            }
        }
        made_unique(&names)
    }

    /// The matrix for new rows. Columns are matched by name, or by position if the table has no header.
    pub(crate) fn encode(&self, table: &Table) -> Result<Array2<f64>> {
        let columns =
            if table.has_header() { self.match_names(table)? } else { self.match_positions(table)? };
        let rows: Vec<_> = (0..table.row_count()).collect();
        self.matrix(table, &columns, &rows, ", or remove the row")
    }

    fn match_names(&self, table: &Table) -> Result<Vec<usize>> {
        let index = NameIndex::new(table.names());
        let mut is_taken = vec![false; table.names().len()];
        let find = |Predictor { name, .. }: &Predictor| {
            let place = index.find(name).filter(|&place| !std::mem::replace(&mut is_taken[place], true));
            place.ok_or_else(|| {
                let cause = format!("the model needs a column {}", quoted(name));
                Error::in_file(
                    table.path(),
                    format!("{cause}; add or rename it ({})", index.suggestion(name)),
                )
            })
        };
        self.predictors.iter().map(find).collect()
    }

    fn match_positions(&self, table: &Table) -> Result<Vec<usize>> {
        let width = table.names().len();
        let count = self.predictors.len();
        let fitted = self.predictors.iter().map(|predictor| predictor.column);
        let columns: Vec<_> = if width == self.table_width {
            fitted.collect()
        } else if width + 1 == self.table_width {
            fitted.map(|column| column - usize::from(column > self.target_column)).collect()
        } else if width == count {
            (0..count).collect()
        } else {
            Vec::new()
        };
        if columns.len() == count && columns.iter().all(|&column| column < width) {
            return Ok(columns);
        }
        let cure =
            format!("give the {count} predictors, all {} fitted columns, or a header", self.table_width);
        Err(Error::in_file(table.path(), format!("the table has no header and {width} columns; {cure}")))
    }

    /// `columns` gives each predictor's column in `table`.
    pub(super) fn matrix(
        &self,
        table: &Table,
        columns: &[usize],
        rows: &[usize],
        other_cure: &str,
    ) -> Result<Array2<f64>> {
        let width: usize = self.predictors.iter().map(Predictor::width).sum();
        if width.saturating_mul(rows.len()) > MAX_VALUES {
            let cause = format!(
                "{} rows of {width} predictors are past the limit of {MAX_VALUES} values",
                rows.len()
            );
            return Err(Error::in_file(table.path(), format!("{cause}; use fewer rows or columns")));
        }
        let mut x = Array2::zeros((rows.len(), width));
        let mut first = 0;
        for (predictor, &column) in self.predictors.iter().zip(columns) {
            if let Some(levels) = &predictor.levels {
                let index = NameIndex::new(levels);
                for (place, &row) in rows.iter().enumerate() {
                    let level = find_level(&index, table, row, column)?;
                    if level > 0 {
                        x[[place, first + level - 1]] = 1.0;
                    }
                }
            } else {
                x.column_mut(first).assign(&ArrayView1::from(&table.numbers(column, rows, other_cure)?));
            }
            first += predictor.width();
        }
        Ok(x)
    }
}

fn find_level(levels: &NameIndex, table: &Table, row: usize, column: usize) -> Result<usize> {
    let cell = table.cell(row, column);
    levels.find(cell).ok_or_else(|| {
        let cause = if is_missing(cell) { "is a missing value" } else { "was not among the fitted levels" };
        let cure = format!("correct it ({}) or remove the row", levels.suggestion(cell));
        table.cell_error(row, column, format!("{} {cause}; {cure}", quoted(cell)))
    })
}
