//! Finds a column or a level by name, however its letters are cased or encoded.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::ColumnRef;
use crate::error::{Error, Result};
use crate::io::fault::{listed, quoted};
use crate::io::table::Table;

/// The same for texts that differ only in letter case, spacing, or the way that Unicode spells them.
pub(super) fn folded(text: &str) -> String {
    text.nfkc().collect::<String>().to_lowercase().split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) struct NameIndex<'a> {
    names: &'a [String],
    exact: HashMap<&'a str, usize>,
    /// `None` where several names differ only in case.
    by_folded: HashMap<String, Option<usize>>,
}

impl<'a> NameIndex<'a> {
    pub(super) fn new(names: &'a [String]) -> Self {
        let mut by_folded = HashMap::new();
        for (place, name) in names.iter().enumerate() {
            by_folded.entry(folded(name)).and_modify(|found| *found = None).or_insert(Some(place));
        }
        Self { names, exact: names.iter().map(String::as_str).zip(0..).collect(), by_folded }
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).copied().or_else(|| *self.by_folded.get(&folded(name))?)
    }

    pub(super) fn has_case_twins(&self) -> bool {
        self.by_folded.len() < self.names.len()
    }

    /// The nearest name as a question, or else the choices.
    pub(super) fn suggestion(&self, name: &str) -> String {
        // Comparing is quadratic in length, and a cell may be huge.
        let short = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
        let wanted = short(name);
        let likeness = self.names.iter().map(|known| (strsim::jaro_winkler(&wanted, &short(known)), known));
        match likeness.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((likeness, known)) if likeness > 0.75 => format!("did you mean {}?", quoted(known)),
            _ => format!("there are {}", listed(self.names)),
        }
    }

    /// The column that a job key names.
    pub(super) fn resolve(&self, table: &Table, column: &ColumnRef, key: &str) -> Result<usize> {
        let count = self.names.len();
        let cause = match column {
            ColumnRef::Number(number) if *number < count => return Ok(*number),
            ColumnRef::Number(number) => format!("{key} is column {number}; give 0 to {}", count - 1),
            ColumnRef::Name(name) => match self.find(name) {
                Some(place) => return Ok(place),
                None if table.has_header() => {
                    format!("{key}: there is no column {}; {}", quoted(name), self.suggestion(name))
                }
                None => format!(
                    "{key} is {}, but the table has no header; give a column number, or set model.header = true",
                    quoted(name)
                ),
            },
        };
        Err(Error::in_file(table.path(), cause))
    }
}
