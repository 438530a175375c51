//! A first look at a table, for writing a job: which column to predict, and which to leave out.

use std::collections::HashSet;

use super::levels::is_identifier;
use super::lookup::{NameIndex, folded};
use super::target::is_count;
use super::{ColumnRef, TargetKind};
use crate::error::{Error, Result};
use crate::io::fault::quoted;
use crate::io::limits::MAX_LEVELS;
use crate::io::table::{Content, Table};

/// Whole names, and last words of names, that mark a column of different values as naming its rows.
const ID_NAMES: [&str; 14] = [
    "index",
    "idx",
    "row",
    "rownames",
    "obs",
    "no",
    "no.",
    "nr",
    "#",
    "order",
    "pid",
    "case",
    "subject",
    "unnamed: 0",
];
const ID_ENDINGS: [&str; 4] = ["id", "uuid", "identifier", "key"];

pub(crate) struct Survey {
    pub target: usize,
    /// Each with the reason.
    pub excluded: Vec<(usize, String)>,
    /// Columns of codes that look like numbers.
    pub categorical: Vec<usize>,
    /// Whether a column that stays has a missing value.
    pub has_gaps: bool,
}

/// One column, and its rows that have values.
struct Look<'a> {
    table: &'a Table,
    column: usize,
    rows: Vec<usize>,
    content: Content,
}

impl<'a> Look<'a> {
    fn at(table: &'a Table, column: usize) -> Self {
        let rows: Vec<usize> = (0..table.row_count()).filter(|&row| !table.is_missing(row, column)).collect();
        Self { table, column, content: table.content(column, &rows), rows }
    }

    /// Counting stops at `enough`.
    fn distinct(&self, enough: usize) -> usize {
        let mut seen = HashSet::new();
        for &row in &self.rows {
            seen.insert(folded(&self.table.cell(row, self.column)));
            if seen.len() >= enough {
                break;
            }
        }
        seen.len()
    }

    fn is_named_id(&self) -> bool {
        let name = &self.table.names()[self.column];
        let key = folded(name);
        let is_camel_case = ["Id", "ID"]
            .iter()
            .any(|ending| name.strip_suffix(ending).is_some_and(|stem| stem.ends_with(char::is_lowercase)));
        is_camel_case
            || ID_NAMES.contains(&&*key)
            || key.rsplit([' ', '_', '.', '-']).next().is_some_and(|word| ID_ENDINGS.contains(&word))
    }

    fn is_codes(&self) -> bool {
        self.content == Content::Numbers && self.table.has_leading_zeros(self.column, &self.rows)
    }

    /// Why it is of no use as a predictor.
    fn objection(&self) -> Option<String> {
        let filled = self.rows.len();
        let total = self.table.row_count();
        let has_many_levels = || {
            let count = self.distinct(filled);
            is_identifier(count, filled) || count > MAX_LEVELS
        };
        let reason = match self.content {
            _ if filled == 0 => "empty",
            content if self.distinct(2) == 1 && (filled == total || content == Content::Numbers) => {
                "constant"
            }
            _ if self.is_named_id() && self.distinct(filled) == filled => "an identifier",
            Content::Numbers if 2 * filled < total => {
                return Some(format!("missing in {} of {total} rows", total - filled));
            }
            Content::Numbers if self.is_codes() && has_many_levels() => "codes, nearly all different",
            Content::Mixed(row) => {
                return Some(format!(
                    "numbers mixed with text, such as {}",
                    quoted(&self.table.cell(row, self.column))
                ));
            }
            Content::Times => "dates or times",
            Content::Quantities if has_many_levels() => {
                "numbers with units or signs, which must be removed first"
            }
            Content::Labels if has_many_levels() => "free text or an identifier",
            _ => return None,
        };
        Some(reason.into())
    }

    fn suits(&self, kind: TargetKind) -> bool {
        let is_numeric = self.content == Content::Numbers && !self.is_codes();
        match kind {
            TargetKind::TwoLabels => self.distinct(3) == 2,
            TargetKind::Numbers => is_numeric,
            TargetKind::Counts => {
                is_numeric && self.table.each_number(self.column, &self.rows, "").flatten().all(is_count)
            }
        }
    }
}

impl Survey {
    /// The `settled` columns have been given a part by the user, who names columns as on the command line.
    pub(crate) fn of(
        table: &Table,
        target: Option<&str>,
        kind: TargetKind,
        settled: &[String],
    ) -> Result<Self> {
        let index = NameIndex::new(table.names());
        let resolve = |name: &str, key| {
            let number = name.parse().ok().filter(|_| index.find(name).is_none());
            index.resolve(table, &number.map_or(ColumnRef::Name(name.into()), ColumnRef::Number), key)
        };
        let settled: Vec<usize> = settled.iter().map(|name| resolve(name, "--set")).collect::<Result<_>>()?;
        let mut kept = Vec::new();
        let mut excluded = Vec::new();
        let mut has_gaps = false;
        let target = target.map(|name| resolve(name, "--target")).transpose()?;
        for look in (0..table.names().len()).map(|column| Look::at(table, column)) {
            let is_open = Some(look.column) != target && !settled.contains(&look.column);
            if let Some(reason) = is_open.then(|| look.objection()).flatten() {
                excluded.push((look.column, reason));
                continue;
            }
            has_gaps |= look.rows.len() < table.row_count();
            kept.extend(is_open.then_some(look));
        }
        let target =
            target.or_else(|| Some(kept.iter().rfind(|look| look.suits(kind))?.column)).ok_or_else(|| {
                let wanted = match kind {
                    TargetKind::TwoLabels => "has exactly two values",
                    TargetKind::Numbers => "holds varying numbers",
                    TargetKind::Counts => "holds varying counts",
                };
                let cure =
                    excluded.last().map_or("add one, or choose another model".into(), |(column, reason)| {
                        format!(
                            "mend a column that is left out, such as {} ({reason})",
                            quoted(&table.names()[*column])
                        )
                    });
                Error::in_file(
                    table.path(),
                    format!("no column {wanted}, so there is none to predict; {cure}"),
                )
            })?;
        let categorical = kept
            .iter()
            .filter(|look| look.column != target && look.is_codes())
            .map(|look| look.column)
            .collect();
        Ok(Self { target, excluded, categorical, has_gaps })
    }
}
