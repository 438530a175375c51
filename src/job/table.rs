//! The keys of the models that read a table: `linear`, `logistic`, `poisson` and `bnn`.

use toml::Value;

use super::design::{Design, DesignRequest, Missing, TargetKind};
use super::section::{Numbers, Section, column, list_of, spelling, whole};
use crate::error::{Error, Result};
use crate::io::array::read_real;
use crate::io::table::{TableOptions, read_row_numbers, row_numbers_in};
use crate::model::Rows;
use crate::spec::{FamilySpec, Holdout, ModelSpec, NetworkSpec, RegressionSpec, TableSpec};

const KEYS: [&str; 13] = [
    "kind",
    "data",
    "target",
    "exclude",
    "categorical",
    "reference",
    "header",
    "delimiter",
    "decimal",
    "sheet",
    "missing",
    "test_rows",
    "test_fraction",
];

const REGRESSION_KEYS: [&str; 4] = ["standardize", "intercept", "row_weights", "offset"];

const MISSING: [(&str, Missing); 3] =
    [("error", Missing::Error), ("drop", Missing::Drop), ("keep", Missing::Keep)];

pub(crate) const DELIMITERS: [(&str, char); 7] =
    [(",", ','), (";", ';'), ("\t", '\t'), ("tab", '\t'), (" ", ' '), ("space", ' '), ("|", '|')];

pub(super) fn read_linear(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &REGRESSION_KEYS, &["noise_sd", "noise", "noise_prior"]].concat())?;
    let noise_sd = section.number_or_auto("noise_sd", Numbers::Positive)?;
    let is_student = section.choice("noise", &[("gaussian", false), ("student", true)])?.unwrap_or(false);
    let noise_prior =
        if noise_sd.is_none() { section.number("noise_prior", Numbers::Positive)? } else { None };
    regression(section, FamilySpec::Linear { is_student, noise_sd, noise_prior }, TargetKind::Numbers)
}

pub(super) fn read_logistic(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &REGRESSION_KEYS, &["positive"]].concat())?;
    regression(section, FamilySpec::Logistic, TargetKind::TwoLabels)
}

pub(super) fn read_poisson(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &REGRESSION_KEYS, &["dispersion"]].concat())?;
    let dispersion = section.number_or("dispersion", Numbers::Positive, 1.0)?;
    regression(section, FamilySpec::Poisson { dispersion }, TargetKind::Counts)
}

pub(super) fn read_network(section: Section) -> Result<ModelSpec> {
    section.allow(&[&KEYS[..], &["hidden", "batch", "folds"]].concat())?;
    section.fill("hidden", vec![50, 50]);
    let widths = |value| {
        list_of(value, |width| whole(width).filter(|width| (1..=4096).contains(width)))
            .filter(|list| list.len() <= 16)
    };
    let hidden =
        section.parsed("hidden", "a list of up to 16 widths from 1 to 4096, such as [50, 50]", widths)?;
    let folds = section.count("folds", 0..=1000)?;
    if folds == Some(1) {
        return Err(
            section.fault("folds", "is 1, which leaves no rows to train on; set it to 10, or to 0 for none")
        );
    }
    Ok(ModelSpec::Network(Box::new(NetworkSpec {
        hidden: hidden.unwrap_or(vec![50, 50]),
        batch: section.count_or("batch", 1..=1 << 24, 100)?,
        folds,
        table: table(section, TargetKind::Numbers)?,
    })))
}

fn regression(section: Section, family: FamilySpec, target_kind: TargetKind) -> Result<ModelSpec> {
    Ok(ModelSpec::Regression(Box::new(RegressionSpec {
        table: table(section, target_kind)?,
        standardize: section.flag_or("standardize", true)?,
        intercept: section.flag_or("intercept", true)?,
        family,
    })))
}

fn request(section: Section, target_kind: TargetKind) -> Result<DesignRequest> {
    let one = |key| section.parsed(key, "a column's name, or its number from 0", column);
    let many = |key| section.parsed(key, "a list of column names or numbers", |value| list_of(value, column));
    let levels = |value: &Value| {
        value.as_table()?.iter().map(|(name, level)| Some((name.clone(), spelling(level)?))).collect()
    };
    let references =
        section.parsed("reference", "columns with their levels, such as { arm = \"placebo\" }", levels)?;
    Ok(DesignRequest {
        target: one("target")?,
        target_kind,
        exclude: many("exclude")?.unwrap_or_default(),
        categorical: many("categorical")?.unwrap_or_default(),
        references: references.unwrap_or_default(),
        row_weights: one("row_weights")?,
        offset: one("offset")?,
        missing: section.choice_or("missing", &MISSING, "error")?,
        positive: section.text("positive")?,
    })
}

fn table(section: Section, target_kind: TargetKind) -> Result<TableSpec> {
    let source = section.source("data")?.ok_or_else(|| section.missing("data", "the table's file"))?;
    let options = TableOptions {
        header: section.flag("header")?,
        delimiter: section.choice("delimiter", &DELIMITERS)?,
        decimal: section.choice("decimal", &[(".", '.'), (",", ',')])?,
        sheet: section.text("sheet")?,
    };
    let request = request(section, target_kind)?;
    let table = source.table(options)?;
    let Design { x, y, weights, offsets, rows, encoding, notes } = Design::build(&table, &request)?;
    if let Some(value) =
        x.iter().chain(&y).chain(weights.iter().chain(&offsets).flatten()).find(|value| value.abs() > 1e100)
    {
        return Err(Error::in_file(
            &source.path,
            format!("{value:e} is too large to square; rescale its column"),
        ));
    }
    if request.target.is_none() && table.has_header() {
        section.fill("target", encoding.target.as_str());
    }
    let holdout = holdout(section, &rows, table.row_count())?;
    let spec = TableSpec {
        rows: Rows { x, y, weights, offsets },
        names: encoding.names(),
        target: encoding.target.clone(),
        holdout,
    };
    let mut record = section.document.record.borrow_mut();
    notes.into_iter().for_each(|note| record.note(note));
    record.encoding = Some(encoding);
    Ok(spec)
}

/// `rows` are the numbers of the kept rows among the table's `total`.
fn holdout(section: Section, rows: &[usize], total: usize) -> Result<Holdout> {
    let Some(source) = section.source("test_rows")? else {
        return Ok(Holdout::Fraction(section.number("test_fraction", Numbers::NonNegative)?.unwrap_or(0.0)));
    };
    let numbers = match source.held {
        Some(_) => row_numbers_in(&source.path, read_real(&source)?.iter()),
        None => read_row_numbers(&source.path),
    }?;
    if let Some(number) = numbers.iter().find(|&&number| number >= total) {
        let fault = format!("row {number} is past the table's {total} rows; number them from 0");
        return Err(Error::in_file(&source.path, fault));
    }
    Ok(Holdout::Rows(numbers.iter().filter_map(|number| rows.binary_search(number).ok()).collect()))
}
