//! The model of a network on a table.

use ndarray::{Axis, aview1};

use super::decisions::Decisions;
use super::parts::{DataFit, Subject};
use super::table::split;
use crate::error::Result;
use crate::math::random::{Purpose, Stream};
use crate::math::stats::scattered_indices;
use crate::model::{Layers, Network, Response, Scaling};
use crate::spec::{NetworkSpec, TableSpec};

/// Training rows that a network keeps, to measure its noise by.
const NOISE_ROWS: usize = 4096;
const USUAL_FOLDS: usize = 10;

pub(super) fn build(
    spec: NetworkSpec,
    stops_early: bool,
    seed: u64,
    decisions: &mut Decisions,
) -> Result<DataFit> {
    let NetworkSpec { table: TableSpec { rows, holdout, target, .. }, hidden, batch, folds } = spec;
    let (mut rows, test) = split(rows, holdout, seed)?;
    let folds = folds.unwrap_or(if stops_early || test.is_none() { USUAL_FOLDS } else { 0 }).min(rows.len());
    if folds > 0 {
        rows = rows.select(&Stream::new(seed, Purpose::Holdout, 0, 0).choose(rows.len(), rows.len()));
    }
    if rows.y.iter().all(|&y| y == rows.y[0]) {
        decisions.warn(format!(
            "the target {target:?} is constant, so there is nothing to learn; name another in model.target"
        ));
    }
    let layers = Layers::new(rows.x.ncols(), &hidden);
    let targets = aview1(&rows.y).insert_axis(Axis(1));
    let inputs = Scaling::standardizing(rows.x.view(), true);
    let output = Scaling::standardizing(targets, true);
    let standardized_targets = output.apply(targets).into_iter().collect();
    let model =
        Network::new(layers.clone(), inputs.apply(rows.x.view()).view(), standardized_targets, batch, folds);
    let subject = Subject::Table {
        names: None,
        response: Response::Network { layers, inputs, output },
        test,
        training: Some(Box::new(rows.select(&scattered_indices(rows.len(), NOISE_ROWS)))),
    };
    Ok(DataFit { size: rows.x.len(), ..DataFit::plain(model, subject) })
}
