//! The keys of the models that read a table: `linear`, `logistic` and `bnn`.

use super::design::{Design, DesignRequest};
use super::section::{Numbers, Section, column, list_of, whole};
use crate::error::{Error, Result};
use crate::io::table::{TableOptions, read_row_numbers, read_table};
use crate::spec::{Holdout, ModelSpec, RegressionSpec, TableSpec};

const KEYS: [&str; 11] = [
    "kind",
    "data",
    "target",
    "exclude",
    "header",
    "delimiter",
    "decimal",
    "sheet",
    "missing",
    "test_rows",
    "test_fraction",
];

pub(crate) const DELIMITERS: [(&str, char); 7] =
    [(",", ','), (";", ';'), ("\t", '\t'), ("tab", '\t'), (" ", ' '), ("space", ' '), ("|", '|')];

pub(super) fn read_linear(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &["noise_sd", "standardize", "intercept"]].concat())?;
    let noise_sd = section.number_or_auto("noise_sd", Numbers::Positive)?;
    Ok(ModelSpec::Linear { regression: regression(section, false)?, noise_sd })
}

pub(super) fn read_logistic(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &["positive", "standardize", "intercept"]].concat())?;
    regression(section, true).map(ModelSpec::Logistic)
}

pub(super) fn read_network(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &["hidden", "batch"]].concat())?;
    section.fill("hidden", vec![50, 50]);
    let widths = |value| {
        list_of(value, |width| whole(width).filter(|width| (1..=4096).contains(width)))
            .filter(|list| list.len() <= 16)
    };
    let hidden =
        section.parsed("hidden", "a list of up to 16 widths from 1 to 4096, such as [50, 50]", widths)?;
    Ok(ModelSpec::Network {
        hidden: hidden.unwrap_or(vec![50, 50]),
        batch: section.count_or("batch", 1..=1 << 24, 100)?,
        table: table(section, false)?,
    })
}

fn regression(section: Section, binary_target: bool) -> Result<RegressionSpec> {
    Ok(RegressionSpec {
        table: table(section, binary_target)?,
        standardize: section.flag_or("standardize", true)?,
        intercept: section.flag_or("intercept", true)?,
    })
}

fn table(section: Section, binary_target: bool) -> Result<TableSpec> {
    let source = section.source("data")?.ok_or_else(|| section.missing("data", "the table's file"))?;
    let options = TableOptions {
        header: section.flag("header")?,
        delimiter: section.choice("delimiter", &DELIMITERS)?,
        decimal: section.choice("decimal", &[(".", '.'), (",", ',')])?,
        sheet: section.text("sheet")?.or(source.name),
    };
    let request = DesignRequest {
        target: section.parsed("target", "a column's name, or its number from 0", column)?,
        exclude: section
            .parsed("exclude", "a list of column names or numbers", |value| list_of(value, column))?
            .unwrap_or_default(),
        drop_missing: section.choice_or("missing", &[("error", false), ("drop", true)], "error")?,
        binary_target,
        positive: section.text("positive")?,
    };
    let table = read_table(&source.path, &options)?;
    let Design { x, y, rows, encoding } = Design::build(&table, &request)?;
    if let Some(value) = x.iter().chain(&y).find(|value| value.abs() > 1e100) {
        return Err(Error::in_file(
            &source.path,
            format!("{value:e} is too large to square; rescale its column"),
        ));
    }
    if request.target.is_none() && table.has_header() {
        section.fill("target", encoding.target.as_str());
    }
    let names = encoding.names();
    section.document.record.borrow_mut().encoding = Some(encoding);
    Ok(TableSpec { x, y, names, holdout: holdout(section, &rows, table.row_count())? })
}

/// `rows` are the numbers of the kept rows among the table's `total`.
fn holdout(section: Section, rows: &[usize], total: usize) -> Result<Holdout> {
    let Some(source) = section.source("test_rows")? else {
        return Ok(Holdout::Fraction(section.number("test_fraction", Numbers::NonNegative)?.unwrap_or(0.0)));
    };
    let numbers = read_row_numbers(&source.path)?;
    if let Some(number) = numbers.iter().find(|&&number| number >= total) {
        let fault = format!("row {number} is past the table's {total} rows; number them from 0");
        return Err(Error::in_file(&source.path, fault));
    }
    Ok(Holdout::Rows(numbers.iter().filter_map(|number| rows.binary_search(number).ok()).collect()))
}
