//! From a table to a matrix of predictors and a target.

mod encoding;
mod levels;
mod lookup;
mod missing;
mod survey;
mod target;
#[cfg(test)]
mod tests;

use ndarray::Array2;

use self::encoding::Predictor;
pub(crate) use self::encoding::{Encoded, Encoding};
use self::lookup::NameIndex;
pub(crate) use self::missing::Missing;
pub(crate) use self::survey::Survey;
pub(crate) use self::target::TargetKind;
use crate::error::{Error, Result};
use crate::io::fault::quoted;
use crate::io::table::Table;
use crate::spec::ColumnRef;

#[derive(Debug, Clone, Default)]
pub(crate) struct DesignRequest {
    /// By default the last column that has no other part.
    pub target: Option<ColumnRef>,
    pub target_kind: TargetKind,
    /// The label of a binary target that is 1.
    pub positive: Option<String>,
    pub exclude: Vec<ColumnRef>,
    pub categorical: Vec<ColumnRef>,
    /// Columns, each with the level that the others are measured against.
    pub references: Vec<(String, String)>,
    pub row_weights: Option<ColumnRef>,
    pub offset: Option<ColumnRef>,
    pub missing: Missing,
}

/// The table in numbers: in the file's units, and with no intercept.
#[derive(Debug, Clone)]
pub(crate) struct Design {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
    pub weights: Option<Vec<f64>>,
    pub offsets: Option<Vec<f64>>,
    /// Each kept row's number among the table's data rows, from 0.
    pub rows: Vec<usize>,
    pub encoding: Encoding,
    /// What a reader of the result should know.
    pub notes: Vec<String>,
}

/// The part that each column plays.
struct Roles {
    target: usize,
    weights: Option<usize>,
    offset: Option<usize>,
    predictors: Vec<usize>,
    categorical: Vec<usize>,
}

const EXCLUDE_CURE: &str = ", or list the column in model.exclude or model.categorical";

impl Design {
    pub(crate) fn build(table: &Table, request: &DesignRequest) -> Result<Self> {
        let index = NameIndex::new(table.names());
        let roles = Roles::assign(table, &index, request)?;
        let mut notes = Vec::new();
        let mut rows = request.missing.rows(table, &roles, &mut notes)?;
        let mut weights = roles.weights.map(|column| target::weights(table, column, &rows)).transpose()?;
        if let Some(weights) = &mut weights {
            rows = rows
                .iter()
                .zip(&*weights)
                .filter(|(_, weight)| **weight > 0.0)
                .map(|(&row, _)| row)
                .collect();
            weights.retain(|&weight| weight > 0.0);
        }
        let (y, labels) =
            request.target_kind.read(table, roles.target, &rows, request.positive.as_deref())?;
        let learn = |&column: &usize| {
            Predictor::learn(table, column, &rows, roles.categorical.contains(&column), &mut notes)
        };
        let mut predictors: Vec<Predictor> = roles.predictors.iter().map(learn).collect::<Result<_>>()?;
        for (name, level) in &request.references {
            let column = index.resolve(table, &ColumnRef::Name(name.clone()), "model.reference")?;
            let predictor = roles.predictors.binary_search(&column).map_err(|_| {
                Error::in_file(
                    table.path(),
                    format!("model.reference names {}, which is no predictor; remove it", quoted(name)),
                )
            })?;
            predictors[predictor].put_first(level).map_err(|fault| Error::in_file(table.path(), fault))?;
        }
        predictors.iter().for_each(|predictor| predictor.announce(table));
        let encoding = Encoding::new(table, roles.target, labels, predictors, roles.offset);
        let columns: Vec<usize> = roles.predictors.iter().copied().chain(roles.offset).collect();
        let Encoded { x, offsets, faults } = encoding.matrix(table, &columns, &rows, EXCLUDE_CURE)?;
        if let Some(fault) = faults.into_values().next() {
            return Err(fault);
        }
        if x.ncols() == 0 {
            let cause = format!("no predictor is left beside the target {}", quoted(&encoding.target));
            return Err(Error::in_file(
                table.path(),
                format!("{cause}; check model.exclude and model.delimiter"),
            ));
        }
        Ok(Self { x, y, weights, offsets, rows, encoding, notes })
    }
}

impl Roles {
    fn assign(table: &Table, index: &NameIndex, request: &DesignRequest) -> Result<Self> {
        let fault = |message: String| Error::in_file(table.path(), message);
        let each = |columns: &[ColumnRef], key| {
            columns.iter().map(|column| index.resolve(table, column, key)).collect::<Result<Vec<_>>>()
        };
        let weights = each(request.row_weights.as_slice(), "model.row_weights")?.pop();
        let offset = each(request.offset.as_slice(), "model.offset")?.pop();
        let mut is_free = vec![true; table.names().len()];
        for column in each(&request.exclude, "model.exclude")?.into_iter().chain(weights).chain(offset) {
            is_free[column] = false;
        }
        let target = (each(request.target.as_slice(), "model.target")?.pop())
            .or(is_free.iter().rposition(|&is_free| is_free))
            .ok_or_else(|| fault("every column is excluded; shorten model.exclude".into()))?;
        let name = quoted(&table.names()[target]);
        if !std::mem::take(&mut is_free[target]) {
            return Err(fault(match [weights, offset].contains(&Some(target)) {
                true => format!(
                    "column {name} is both the target and model.row_weights or model.offset; choose another"
                ),
                false => {
                    format!("column {name} is both the target and excluded; take it out of model.exclude")
                }
            }));
        }
        if request.target.is_none() {
            tracing::info!(
                "{}: the target is the last column, {name} (model.target chooses)",
                table.path().display()
            );
        }
        let predictors = (0..is_free.len()).filter(|&column| is_free[column]).collect();
        Ok(Self {
            target,
            weights,
            offset,
            predictors,
            categorical: each(&request.categorical, "model.categorical")?,
        })
    }
}
