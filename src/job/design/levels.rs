//! The levels of a category.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::lookup::{NameIndex, folded};
use crate::io::table::Table;

/// The level of the rows that have no value. It comes last.
pub(super) const MISSING: &str = "(missing)";

/// Whether a text column has too many levels to be a category.
pub(super) fn is_identifier(levels: usize, rows: usize) -> bool {
    (levels > 10 && 2 * levels > rows) || (levels > 3 && levels == rows)
}

/// The sorted levels, each in its commonest spelling, and the number of spellings in all. These rows have values.
pub(super) fn distinct_levels(table: &Table, column: usize, rows: &[usize]) -> (Vec<String>, usize) {
    let mut counts = BTreeMap::new();
    rows.iter().for_each(|&row| *counts.entry(table.cell(row, column)).or_insert(0_usize) += 1);
    let mut spellings: Vec<_> = counts.into_iter().collect();
    spellings.sort_by_key(|&(_, count)| Reverse(count));
    let mut levels = BTreeMap::new();
    for (spelling, _) in &spellings {
        let key = folded(spelling);
        let case = if is_genotype(&key) { spelling } else { "" };
        levels.entry((key, case)).or_insert(spelling);
    }
    let mut levels: Vec<String> = levels.into_values().map(ToString::to_string).collect();
    if levels.iter().all(|level| level.parse::<f64>().is_ok()) {
        let number = |level: &String| level.parse().unwrap_or(f64::NAN);
        levels.sort_by(|a, b| number(a).total_cmp(&number(b)));
    }
    (levels, spellings.len())
}

/// In `AA`, `Aa` and `aa`, or `AaBb` and `Aa/bb`, the letter case is the meaning.
fn is_genotype(folded: &str) -> bool {
    let letters: Vec<_> = folded.chars().filter(|c| c.is_alphabetic()).collect();
    !letters.is_empty() && letters.chunks(2).all(|pair| pair.get(1) == Some(&pair[0]))
}

/// Spreadsheets and pandas save the code `02134` as `2134` or `2134.0`, so a number finds the one level of its value.
pub(super) fn find_level(levels: &[String], index: &NameIndex, cell: &str) -> Option<usize> {
    index.find(cell).or_else(|| {
        let number: f64 = cell.parse().ok()?;
        let mut equal = (0..levels.len()).filter(|&level| levels[level].parse() == Ok(number));
        equal.next().filter(|_| equal.next().is_none())
    })
}
