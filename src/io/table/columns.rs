//! Which columns of a table hold data, and what they are called.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::Path;

use super::cell::is_number;
use super::cell_rows::CellRows;
use crate::io::fault::{Parsed, quoted, refuse};

/// The names as the file gives them, one a cell.
pub(super) struct Header {
    pub names: Vec<String>,
    pub line: usize,
}

/// Each data column's place in `raw` and its unique name. Margins and row names are left out.
pub(super) fn data_columns(
    path: &Path,
    raw: &CellRows,
    rows: Range<usize>,
    width: usize,
    header: Option<Header>,
) -> Parsed<(Vec<usize>, Vec<String>)> {
    let cells = |column: usize| rows.clone().map(move |row| raw.cell(row, column));
    let is_empty = |column: usize| cells(column).all(str::is_empty);
    let Some(Header { mut names, line }) = header else {
        let places: Vec<_> = (0..width).filter(|&column| !is_empty(column)).collect();
        if let Some(pair) = places.windows(2).find(|pair| pair[1] > pair[0] + 1) {
            tracing::info!(
                "{}: column {} (from 0) is empty, so it is not counted",
                path.display(),
                pair[0] + 1
            );
        }
        let names = (0..places.len()).map(|number| format!("x{number}")).collect();
        return Ok((places, names));
    };
    let could_name_rows =
        |column: usize| cells(column).all(|cell| !is_number(cell) || cell.parse::<i64>().is_ok());

    while names.len() > width && names.last().is_some_and(String::is_empty) {
        names.pop();
    }
    if names.len() < width && (names.len()..width).all(is_empty) {
        names.resize(width, String::new());
    }
    // R's write.table gives its row names no cell in the header.
    if names.len() + 1 == width && could_name_rows(0) && cells(0).collect::<HashSet<_>>().len() == rows.len()
    {
        names.insert(0, String::new());
    }
    if names.len() != width {
        refuse!(
            "line {line} has {} names but the rows have {width} cells; give each column one name, put quotes \
             round names and decimal commas that hold the delimiter, or set model.header = false if the line is a title",
            names.len()
        );
    }

    let mut places: Vec<_> =
        (0..width).filter(|&place| !names[place].is_empty() || !is_empty(place)).collect();
    if let [first, _, ..] = places[..]
        && ["", "Unnamed: 0"].contains(&names[first].as_str())
        && could_name_rows(first)
    {
        tracing::info!("{}: the unnamed first column is taken for row names and left out", path.display());
        places.remove(0);
    }
    let named = places.iter().enumerate().map(|(number, &place)| match names[place].as_str() {
        "" => format!("x{number}"),
        name => name.split_whitespace().collect::<Vec<_>>().join(" "),
    });
    let given: Vec<_> = named.collect();
    let unique = made_unique(&given);
    if let Some((old, new)) = given.iter().zip(&unique).find(|(old, new)| old != new) {
        tracing::info!(
            "{}: the second column named {} is called {}",
            path.display(),
            quoted(old),
            quoted(new)
        );
    }
    Ok((places, unique))
}

/// Repeats of `a` become `a.1`, `a.2`, as in R and pandas.
pub(crate) fn made_unique(names: &[String]) -> Vec<String> {
    let given: HashSet<_> = names.iter().collect();
    let mut repeats = HashMap::new();
    let rename = |name| {
        let count = repeats.entry(name).and_modify(|count| *count += 1).or_insert(0);
        if *count == 0 {
            return String::clone(name);
        }
        while given.contains(&format!("{name}.{count}")) {
            *count += 1;
        }
        format!("{name}.{count}")
    };
    names.iter().map(rename).collect()
}
