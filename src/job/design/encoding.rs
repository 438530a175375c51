//! How a table's columns became the columns of the design matrix, kept so that new rows go the same way.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::EXCLUDE_CURE;
use super::levels::{MISSING, distinct_levels, find_level, is_identifier};
use super::lookup::NameIndex;
use crate::error::{Error, Result};
use crate::io::fault::{listed, quoted};
use crate::io::limits::{MAX_LEVELS, MAX_VALUES};
use crate::io::table::{Content, Table, made_unique};
use crate::math::stats::mean;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Encoding {
    pub target: String,
    /// What 0 and 1 stand for in a binary target.
    pub labels: Option<[String; 2]>,
    predictors: Vec<Predictor>,
    #[serde(default)]
    offset: Option<Predictor>,
    /// The fitted table's shape, by which a table with no header is matched.
    target_column: usize,
    table_width: usize,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Predictor {
    name: String,
    column: usize,
    /// The levels of a category. Each but the first has an indicator.
    levels: Option<Vec<String>>,
    /// What stands for a missing number, beside an indicator of it.
    #[serde(default)]
    fill: Option<f64>,
}

/// Rows in numbers.
pub(crate) struct Encoded {
    pub x: Array2<f64>,
    pub offsets: Option<Vec<f64>>,
    /// By their places, the rows that could not be encoded.
    pub faults: BTreeMap<usize, Error>,
}

impl Predictor {
    fn numeric(table: &Table, column: usize) -> Self {
        Self { name: table.names()[column].clone(), column, levels: None, fill: None }
    }

    pub(super) fn learn(
        table: &Table,
        column: usize,
        rows: &[usize],
        is_categorical: bool,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let plain = Self::numeric(table, column);
        let shown = quoted(&plain.name);
        let filled: Vec<usize> = rows.iter().copied().filter(|&row| !table.is_missing(row, column)).collect();
        let gaps = rows.len() - filled.len();
        let content = if is_categorical || filled.is_empty() {
            Content::Labels
        } else {
            table.content(column, &filled)
        };
        if matches!(content, Content::Numbers | Content::Mixed(_)) {
            if table.has_leading_zeros(column, &filled) {
                notes.push(format!("column {shown} has leading zeros, yet counts as a number; if it holds codes, list it in model.categorical"));
            }
            if gaps == 0 {
                return Ok(plain);
            }
            notes.push(format!(
                "column {shown} is missing in {gaps} of {} rows, which get its mean and an indicator",
                rows.len()
            ));
            return Ok(Self { fill: Some(mean(&table.numbers(column, &filled, EXCLUDE_CURE)?)), ..plain });
        }
        let (mut levels, spellings) = distinct_levels(table, column, &filled);
        let count = levels.len();
        // Rows that were dropped also show whether its texts come again.
        let is_so_in_all_rows = || {
            let all: Vec<usize> =
                (0..table.row_count()).filter(|&row| !table.is_missing(row, column)).collect();
            is_identifier(distinct_levels(table, column, &all).0.len(), all.len())
        };
        let is_identifier = !is_categorical && is_identifier(count, filled.len()) && is_so_in_all_rows();
        if is_identifier && content == Content::Quantities {
            table.numbers(column, &filled, EXCLUDE_CURE)?;
        }
        if is_identifier || count > MAX_LEVELS {
            let cause = match is_identifier {
                true => "so it looks like an identifier".into(),
                false => format!("past the limit of {MAX_LEVELS} levels"),
            };
            let found = format!(
                "column {shown} has {count} different texts in {} rows, such as {}",
                rows.len(),
                quoted(&levels[0])
            );
            return Err(Error::in_file(table.path(), format!("{found}, {cause}; list it in model.exclude")));
        }
        let path = table.path().display();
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
        if gaps > 0 && !levels.iter().any(|level| level == MISSING) {
            notes.push(format!(
                "column {shown} is missing in {gaps} of {} rows, which make a level of their own",
                rows.len()
            ));
            levels.push(MISSING.into());
        }
        Ok(Self { levels: Some(levels), ..plain })
    }

    /// Makes a level the reference, or says why it cannot be.
    pub(super) fn put_first(&mut self, level: &str) -> std::result::Result<(), String> {
        let shown = quoted(&self.name);
        let Some(levels) = &mut self.levels else {
            return Err(format!(
                "model.reference names {shown}, which holds numbers; list it in model.categorical"
            ));
        };
        let index = NameIndex::new(levels);
        let place = find_level(levels, &index, level).ok_or_else(|| {
            format!(
                "model.reference: column {shown} has no level {}; {}",
                quoted(level),
                index.suggestion(level)
            )
        })?;
        levels[..=place].rotate_right(1);
        Ok(())
    }

    pub(super) fn announce(&self, table: &Table) {
        let path = table.path().display();
        let shown = quoted(&self.name);
        match self.levels.as_deref() {
            None => {}
            Some(only @ [_]) => {
                tracing::info!("{path}: column {shown} is always {}, so it is left out", listed(only))
            }
            Some(levels) => tracing::info!(
                "{path}: column {shown} becomes indicators, against the first of {}",
                listed(levels)
            ),
        }
    }

    fn width(&self) -> usize {
        self.levels
            .as_ref()
            .map_or(1 + usize::from(self.fill.is_some()), |levels| levels.len().saturating_sub(1))
    }

    /// Calls `each` with a row's place, and an entry to set among this predictor's own columns of the matrix.
    fn entries(
        &self,
        table: &Table,
        column: usize,
        rows: &[usize],
        other_cure: &str,
        mut each: impl FnMut(usize, Result<(usize, f64)>),
    ) {
        let Some(levels) = &self.levels else {
            for (place, number) in table.each_number(column, rows, other_cure).enumerate() {
                match self.fill.filter(|_| number.is_err() && table.is_missing(rows[place], column)) {
                    Some(fill) => [(0, fill), (1, 1.0)].into_iter().for_each(|entry| each(place, Ok(entry))),
                    None => each(place, number.map(|number| (0, number))),
                }
            }
            return;
        };
        let index = NameIndex::new(levels);
        for (place, &row) in rows.iter().enumerate() {
            let cell = table.cell(row, column);
            let is_missing = table.is_missing(row, column);
            match find_level(levels, &index, if is_missing { MISSING } else { &cell }) {
                Some(0) => {}
                Some(level) => each(place, Ok((level - 1, 1.0))),
                None => {
                    let cause =
                        if is_missing { "is a missing value" } else { "was not among the fitted levels" };
                    let fault =
                        format!("{} {cause}; correct it ({})", quoted(&cell), index.suggestion(&cell));
                    each(place, Err(table.cell_error(row, column, fault)));
                }
            }
        }
    }
}

impl Encoding {
    pub(super) fn new(
        table: &Table,
        target_column: usize,
        labels: Option<[String; 2]>,
        predictors: Vec<Predictor>,
        offset: Option<usize>,
    ) -> Self {
        let target = table.names()[target_column].clone();
        let offset = offset.map(|column| Predictor::numeric(table, column));
        Self { target, labels, predictors, offset, target_column, table_width: table.names().len() }
    }

    /// The columns that a row must have.
    fn inputs(&self) -> impl Iterator<Item = &Predictor> {
        self.predictors.iter().chain(&self.offset)
    }

    /// The matrix columns that go by a name: all of a predictor's, or one by its own name. Else a suggestion.
    pub(crate) fn coefficients(&self, name: &str) -> std::result::Result<Range<usize>, String> {
        let predictors: Vec<String> =
            self.predictors.iter().map(|predictor| predictor.name.clone()).collect();
        if let Some(place) = NameIndex::new(&predictors).find(name) {
            let first: usize = self.predictors[..place].iter().map(Predictor::width).sum();
            return Ok(first..first + self.predictors[place].width());
        }
        let names = self.names();
        let index = NameIndex::new(&names);
        index.find(name).map(|place| place..place + 1).ok_or_else(|| index.suggestion(name))
    }

    /// A unique name for each column of the matrix.
    pub(crate) fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        for Predictor { name, levels, fill, .. } in &self.predictors {
            match levels {
                None => names.push(name.clone()),
                Some(levels) => names.extend(levels.iter().skip(1).map(|level| format!("{name}={level}"))),
            }
            names.extend(fill.map(|_| format!("{name}={MISSING}")));
        }
        made_unique(&names)
    }

    /// The matrix for new rows. Columns are matched by name, or by position if the table has no header.
    pub(crate) fn encode(&self, table: &Table) -> Result<Encoded> {
        let columns =
            if table.has_header() { self.match_names(table)? } else { self.match_positions(table)? };
        let rows: Vec<_> = (0..table.row_count()).collect();
        self.matrix(table, &columns, &rows, "")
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
        self.inputs().map(find).collect()
    }

    fn match_positions(&self, table: &Table) -> Result<Vec<usize>> {
        let width = table.names().len();
        let count = self.inputs().count();
        let fitted = self.inputs().map(|predictor| predictor.column);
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

    /// `columns` gives the column in `table` of each predictor, and then of any offset.
    pub(super) fn matrix(
        &self,
        table: &Table,
        columns: &[usize],
        rows: &[usize],
        other_cure: &str,
    ) -> Result<Encoded> {
        let width: usize = self.predictors.iter().map(Predictor::width).sum();
        if width.saturating_mul(rows.len()) > MAX_VALUES {
            let cause = format!(
                "{} rows of {width} predictors are past the limit of {MAX_VALUES} values",
                rows.len()
            );
            return Err(Error::in_file(table.path(), format!("{cause}; use fewer rows or columns")));
        }
        let mut x = Array2::zeros((rows.len(), width));
        let mut offsets = self.offset.as_ref().map(|_| vec![0.0; rows.len()]);
        let mut faults = BTreeMap::new();
        let mut first = 0;
        for (predictor, &column) in self.inputs().zip(columns) {
            predictor.entries(table, column, rows, other_cure, |place, entry| match (entry, &mut offsets) {
                (Err(fault), _) => drop(faults.entry(place).or_insert(fault)),
                (Ok((_, value)), Some(offsets)) if first == width => offsets[place] = value,
                (Ok((own, value)), _) => x[[place, first + own]] = value,
            });
            first += predictor.width();
        }
        Ok(Encoded { x, offsets, faults })
    }
}
