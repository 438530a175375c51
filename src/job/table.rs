//! The keys of the models that read a table: `linear`, `logistic` and `bnn`.

use ndarray::{Array2, Axis, aview1, concatenate};
use toml::Value;

use super::design::{ColumnRef, Design, DesignRequest, Encoding};
use super::problem::{Form, Likelihood, Predictor, Subject};
use super::section::{Numbers, Section, list_of, whole};
use crate::analysis::holdout::Rows;
use crate::error::{Error, Result};
use crate::io::table::{TableOptions, read_row_numbers, read_table};
use crate::math::random::{Purpose, Stream};
use crate::math::stats::scattered_indices;
use crate::model::{Layers, Linear, Logistic, Model, Network, Response, Scaling, Units};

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

pub(super) fn read_linear(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&[&KEYS[..], &["noise_sd", "standardize", "intercept"]].concat())?;
    let (noise_sd, data) =
        (section.number_or_auto("noise_sd", Numbers::Positive)?, Data::read(section, seed, false)?);
    let spread = Scaling::standardizing(aview1(&data.training.y).insert_axis(Axis(1)), true).scales[0];
    let build = |x, y: &[f64]| -> Box<dyn Model> { Box::new(Linear::new(x, y, noise_sd.unwrap_or(spread))) };
    Ok(Likelihood {
        is_noise_unknown: noise_sd.is_none(),
        ..data.regression(section, Response::Linear, build)?
    })
}

pub(super) fn read_logistic(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&[&KEYS[..], &["positive", "standardize", "intercept"]].concat())?;
    Data::read(section, seed, true)?
        .regression(section, Response::Logistic, |x, y| Box::new(Logistic::new(x.view(), y)))
}

pub(super) fn read_network(section: Section, seed: u64) -> Result<Likelihood> {
    section.allow(&[&KEYS[..], &["hidden", "batch"]].concat())?;
    section.fill("hidden", vec![50, 50]);
    let widths = |value| {
        list_of(value, |width| whole(width).filter(|width| (1..=4096).contains(width)))
            .filter(|list| list.len() <= 16)
    };
    let hidden =
        section.parsed("hidden", "a list of up to 16 widths from 1 to 4096, such as [50, 50]", widths)?;
    let batch = section.count_or("batch", 1..=1 << 24, 100)?;
    let Data { training: Rows { x, y }, test, encoding } = Data::read(section, seed, false)?;

    let (layers, targets) =
        (Layers::new(x.ncols(), &hidden.unwrap_or(vec![50, 50])), aview1(&y).insert_axis(Axis(1)));
    let (inputs, output) = (Scaling::standardizing(x.view(), true), Scaling::standardizing(targets, true));
    let model = Network::new(
        layers.clone(),
        inputs.apply(x.view()).view(),
        output.apply(targets).into_iter().collect(),
        batch,
    );
    let predictor = Box::new(Predictor { response: Response::Network { layers, inputs, output }, encoding });
    let training = Some(select(&x, &y, &scattered_indices(y.len(), 4096)));
    Ok(Likelihood {
        subject: Subject::Table { names: None, predictor, test, training },
        size: x.len(),
        ..Likelihood::plain(model)
    })
}

struct Data {
    training: Rows,
    test: Option<Rows>,
    encoding: Encoding,
}

pub(super) fn column(value: &Value) -> Option<ColumnRef> {
    value.as_str().map(|name| ColumnRef::Name(name.into())).or_else(|| whole(value).map(ColumnRef::Number))
}

fn select(x: &Array2<f64>, y: &[f64], rows: &[usize]) -> Rows {
    Rows { x: x.select(Axis(0), rows), y: rows.iter().map(|&row| y[row]).collect() }
}

impl Data {
    fn read(section: Section, seed: u64, binary_target: bool) -> Result<Self> {
        let source = section.source("data")?.ok_or_else(|| section.missing("data", "the table's file"))?;
        let delimiters =
            [(",", ','), (";", ';'), ("\t", '\t'), ("tab", '\t'), (" ", ' '), ("space", ' '), ("|", '|')];
        let options = TableOptions {
            header: section.flag("header")?,
            delimiter: section.choice("delimiter", &delimiters)?,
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
        let is_test = test_rows(section, seed, &rows, table.row_count())?;
        let (test, training): (Vec<usize>, Vec<usize>) = (0..rows.len()).partition(|&row| is_test[row]);
        if training.len() < 2 {
            return Err(Error::in_file(
                &source.path,
                "fewer than two rows are left to fit; add rows, or hold fewer out",
            ));
        }
        let test = (!test.is_empty()).then(|| select(&x, &y, &test));
        Ok(Self { training: select(&x, &y, &training), test, encoding })
    }

    fn regression(
        self,
        section: Section,
        response: Response,
        build: impl FnOnce(Array2<f64>, &[f64]) -> Box<dyn Model>,
    ) -> Result<Likelihood> {
        let (standardize, intercept) =
            (section.flag_or("standardize", true)?, section.flag_or("intercept", true)?);
        let Self { training: Rows { mut x, y }, test, encoding } = self;
        let (penalised, mut names) = (x.ncols(), encoding.names());
        let is_constant = |column: &usize| x.column(*column).iter().all(|&value| value == x[[0, *column]]);
        if let Some(column) = (0..penalised).find(is_constant).filter(|_| intercept) {
            section.warn(format!(
                "column {:?} is constant, so its coefficient is only the prior's; list it in model.exclude",
                names[column]
            ));
        }
        let mut units = Units::plain(penalised + usize::from(intercept));
        if standardize {
            // Centring moves the intercept and nothing else, so it needs one.
            let scaling = Scaling::standardizing(x.view(), intercept);
            x = scaling.apply(x.view());
            units = Units::standardized(scaling, units.shape[0]);
        }
        if intercept {
            x = concatenate![Axis(1), x, Array2::ones((y.len(), 1))];
            let candidates = (0..).map(|count| format!("intercept{}", "_".repeat(count)));
            names.push(
                candidates.into_iter().find(|name| !names.contains(name)).expect("there is no end of them"),
            );
        }
        let (size, predictor) = (3 * x.len(), Box::new(Predictor { response, encoding }));
        let subject = Subject::Table { names: Some(names), predictor, test, training: None };
        Ok(Likelihood {
            form: Form::Vector { model: build(x, &y), units, penalised },
            subject,
            is_noise_unknown: false,
            size,
        })
    }
}

/// For each kept row, whether it is held out. `rows` are their numbers among the table's `total`.
fn test_rows(section: Section, seed: u64, rows: &[usize], total: usize) -> Result<Vec<bool>> {
    let mut is_test = vec![false; rows.len()];
    if let Some(source) = section.source("test_rows")? {
        for number in read_row_numbers(&source.path)? {
            if number >= total {
                return Err(Error::in_file(
                    &source.path,
                    format!("row {number} is past the table's {total} rows; number them from 0"),
                ));
            }
            rows.binary_search(&number).into_iter().for_each(|kept| is_test[kept] = true);
        }
    } else if let Some(fraction) = section.number("test_fraction", Numbers::NonNegative)? {
        let count = ((fraction * rows.len() as f64).ceil() as usize).min(rows.len());
        Stream::new(seed, Purpose::Mask, 0, 0)
            .choose(rows.len(), count)
            .into_iter()
            .for_each(|row| is_test[row] = true);
    }
    Ok(is_test)
}
