//! The target column as numbers, counts or two labels, and the weights of the rows.

use std::collections::BTreeMap;

use super::lookup::folded;
use crate::error::{Error, Result};
use crate::io::fault::{listed, quoted};
use crate::io::table::{Content, Table};

const TARGET_CURE: &str = ", or name another column in model.target";

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum TargetKind {
    #[default]
    Numbers,
    Counts,
    TwoLabels,
}

impl TargetKind {
    /// The values, and what 0 and 1 stand for if they are labels.
    pub(super) fn read(
        self,
        table: &Table,
        column: usize,
        rows: &[usize],
        positive: Option<&str>,
    ) -> Result<(Vec<f64>, Option<[String; 2]>)> {
        if self == Self::TwoLabels {
            return binary(table, column, rows, positive).map(|(y, labels)| (y, Some(labels)));
        }
        let y = continuous(table, column, rows)?;
        match y.iter().position(|&value| self == Self::Counts && !is_count(value)) {
            None => Ok((y, None)),
            Some(place) => {
                let cure = "for a rate, give the count and set model.offset to a column with the log of the exposure";
                Err(table.cell_error(
                    rows[place],
                    column,
                    format!("{} is not a count (0, 1, 2, …); {cure}", y[place]),
                ))
            }
        }
    }
}

pub(super) fn is_count(value: f64) -> bool {
    value >= 0.0 && value.fract() == 0.0
}

pub(super) fn weights(table: &Table, column: usize, rows: &[usize]) -> Result<Vec<f64>> {
    let weights = table.numbers(column, rows, ", or name another column in model.row_weights")?;
    if let Some(place) = weights.iter().position(|&weight| weight < 0.0) {
        return Err(table.cell_error(
            rows[place],
            column,
            format!("the weight {} is negative; correct it", weights[place]),
        ));
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(table.cell_error(
            rows[0],
            column,
            "every weight is 0; name another column in model.row_weights",
        ));
    }
    Ok(weights)
}

fn continuous(table: &Table, column: usize, rows: &[usize]) -> Result<Vec<f64>> {
    let cure = if table.content(column, rows) != Content::Labels {
        TARGET_CURE
    } else {
        ", name another column in model.target, or use kind = \"logistic\" for two labels"
    };
    table.numbers(column, rows, cure)
}

/// The target as 0 and 1, and the labels of each.
fn binary(
    table: &Table,
    column: usize,
    rows: &[usize],
    positive: Option<&str>,
) -> Result<(Vec<f64>, [String; 2])> {
    let name = quoted(&table.names()[column]);
    // 1 and 1.0 are one label, and so are Yes and yes.
    let numbers = table.numbers(column, rows, "").ok();
    let keys: Vec<String> = match &numbers {
        Some(numbers) => numbers.iter().map(|number| (number + 0.0).to_string()).collect(),
        None => rows.iter().map(|&row| folded(&table.cell(row, column))).collect(),
    };
    let mut classes = BTreeMap::new();
    for (key, &row) in keys.iter().zip(rows) {
        classes.entry(key.as_str()).or_insert((0, row)).0 += 1;
    }
    let label = |key: &str| {
        if numbers.is_some() { key.to_string() } else { table.cell(classes[key].1, column).into() }
    };
    let mut found: Vec<_> = classes.keys().copied().collect();
    let labels = || listed(&classes.keys().map(|key| label(key)).collect::<Vec<_>>());
    if found.len() != 2 {
        let (_, rarest) = classes.values().copied().min().unwrap_or_default();
        let cause = format!("a logistic target needs two labels, but this has {}: {}", found.len(), labels());
        return Err(table.cell_error(rarest, column, format!("{cause}; correct them{TARGET_CURE}")));
    }

    let first_is_positive = match positive {
        Some(wanted) => {
            let number = wanted.trim().parse::<f64>().ok().filter(|_| numbers.is_some());
            let key = number.map_or_else(|| folded(wanted), |number| number.to_string());
            if !found.contains(&key.as_str()) {
                let cause = format!("model.positive is {}, which column {name} never holds", quoted(wanted));
                return Err(Error::in_file(table.path(), format!("{cause}; give one of {}", labels())));
            }
            key == found[0]
        }
        None if numbers.is_some() => found[0].parse::<f64>().ok() > found[1].parse().ok(),
        None => means_yes(found[0]) && !means_yes(found[1]),
    };
    if first_is_positive {
        found.reverse();
    }
    let labels = [label(found[0]), label(found[1])];
    if labels != ["0", "1"] {
        let path = table.path().display();
        let zero = quoted(&labels[0]);
        let one = quoted(&labels[1]);
        let hint = if positive.is_none() { " (model.positive chooses)" } else { "" };
        tracing::info!("{path}: in column {name}, {one} is 1 and {zero} is 0{hint}");
    }
    Ok((keys.iter().map(|key| f64::from(key == found[1])).collect(), labels))
}

fn means_yes(label: &str) -> bool {
    ["1", "true", "yes"].contains(&label)
}
