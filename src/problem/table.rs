//! The models of a table: linear and logistic regression, and a network.

use ndarray::{Array2, Axis, aview1, concatenate};

use super::decisions::Decisions;
use super::parts::{DataFit, Form, Subject};
use crate::analysis::holdout::Rows;
use crate::error::{Error, Result};
use crate::likelihood::{Bernoulli, Family, Gaussian};
use crate::math::random::{Purpose, Stream};
use crate::math::stats::scattered_indices;
use crate::model::{Layers, Network, Regression, Response, Scaling, Units};
use crate::spec::{Holdout, RegressionSpec, TableSpec};

/// Training rows that a network keeps, to measure its noise by.
const NOISE_ROWS: usize = 4096;

pub(super) fn linear(
    spec: RegressionSpec,
    noise_sd: Option<f64>,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let family = |y: &[f64]| {
        let spread = Scaling::standardizing(aview1(y).insert_axis(Axis(1)), true).scales[0];
        Gaussian { sd: noise_sd.unwrap_or(spread) }
    };
    let fit = regression(spec, Response::Linear, family, seed, decisions)?;
    Ok(DataFit { least_noise_sd: noise_sd.is_none().then_some(0.0), ..fit })
}

pub(super) fn logistic(spec: RegressionSpec, seed: u64, decisions: &mut Decisions) -> Result<DataFit> {
    regression(spec, Response::Logistic, |_| Bernoulli, seed, decisions)
}

pub(super) fn network(table: TableSpec, hidden: &[usize], batch: usize, seed: u64) -> Result<DataFit> {
    let (rows, test) = split(&table, seed)?;
    let layers = Layers::new(rows.x.ncols(), hidden);
    let targets = aview1(&rows.y).insert_axis(Axis(1));
    let inputs = Scaling::standardizing(rows.x.view(), true);
    let output = Scaling::standardizing(targets, true);
    let standardized_targets = output.apply(targets).into_iter().collect();
    let model = Network::new(layers.clone(), inputs.apply(rows.x.view()).view(), standardized_targets, batch);
    let subject = Subject::Table {
        names: None,
        response: Response::Network { layers, inputs, output },
        test,
        training: Some(Box::new(select(&rows.x, &rows.y, &scattered_indices(rows.y.len(), NOISE_ROWS)))),
    };
    Ok(DataFit { size: rows.x.len(), ..DataFit::plain(model, subject) })
}

/// `family` is given the training targets.
fn regression<F: Family>(
    RegressionSpec { table, standardize, intercept }: RegressionSpec,
    response: Response,
    family: impl FnOnce(&[f64]) -> F,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let (Rows { mut x, y }, test) = split(&table, seed)?;
    let mut names = table.names;
    let penalised = x.ncols();
    let dimension = penalised + usize::from(intercept);
    let is_constant = |column: &usize| x.column(*column).iter().all(|&value| value == x[[0, *column]]);
    if let Some(column) = (0..penalised).find(is_constant).filter(|_| intercept) {
        decisions.warn(format!(
            "column {:?} is constant, so its coefficient is only the prior's; list it in model.exclude",
            names[column]
        ));
    }
    let mut units = Units::plain(dimension);
    if standardize {
        // Centring moves the intercept and nothing else, so it needs one.
        let scaling = Scaling::standardizing(x.view(), intercept);
        x = scaling.apply(x.view());
        units = Units::standardized(scaling, dimension);
    }
    if intercept {
        x = concatenate![Axis(1), x, Array2::ones((y.len(), 1))];
        let mut candidates = (0..).map(|count| format!("intercept{}", "_".repeat(count)));
        names.push(candidates.find(|name| !names.contains(name)).expect("there is no end of them"));
    }
    let model = Box::new(Regression::new(x.view(), &y, family(&y)));
    Ok(DataFit {
        form: Form::Vector { model, units, penalised },
        subject: Subject::Table { names: Some(names), response, test, training: None },
        least_noise_sd: None,
        floor: None,
        size: 3 * x.len(),
    })
}

/// The training rows, and the test rows if there are any.
fn split(TableSpec { x, y, holdout, .. }: &TableSpec, seed: u64) -> Result<(Rows, Option<Rows>)> {
    let held_out = match holdout {
        Holdout::Rows(rows) => rows.clone(),
        Holdout::Fraction(fraction) => {
            let count = ((fraction * y.len() as f64).ceil() as usize).min(y.len());
            Stream::new(seed, Purpose::Mask, 0, 0).choose(y.len(), count)
        }
    };
    let mut is_test = vec![false; y.len()];
    held_out.into_iter().for_each(|row| is_test[row] = true);
    let (test, training): (Vec<usize>, Vec<usize>) = (0..y.len()).partition(|&row| is_test[row]);
    if training.len() < 2 {
        return Err(Error::in_key(
            "model.data",
            "has fewer than two rows left to fit; add rows, or hold fewer out",
        ));
    }
    Ok((select(x, y, &training), (!test.is_empty()).then(|| select(x, y, &test))))
}

fn select(x: &Array2<f64>, y: &[f64], rows: &[usize]) -> Rows {
    Rows { x: x.select(Axis(0), rows), y: rows.iter().map(|&row| y[row]).collect() }
}
