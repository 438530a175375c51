//! The first draft of a table's job.

use std::sync::Arc;

use toml::Value;

use super::draft::{CHAINS, Draft};
use super::files::absolute;
use crate::error::Result;
use crate::io::array::Source;
use crate::io::fault::quoted;
use crate::io::table::{Table, TableOptions};
use crate::job::design::{Survey, TargetKind};
use crate::job::{DELIMITERS, spelling};

fn read(draft: &Draft, source: &Source) -> Result<Arc<Table>> {
    let delimiter = DELIMITERS.iter().find(|(name, _)| Some(*name) == draft.given_text("model.delimiter"));
    let options = TableOptions {
        header: draft.given("model.header").and_then(Value::as_bool),
        delimiter: delimiter.map(|&(_, mark)| mark),
        decimal: draft.given_text("model.decimal").and_then(|mark| mark.parse().ok()),
        sheet: draft.given("model.sheet").and_then(spelling),
    };
    source.table(options)
}

/// Returns the numbers of rows and of predictors.
fn model(
    draft: &mut Draft,
    kind: &str,
    target_kind: TargetKind,
    source: &Source,
    target: Option<&str>,
) -> Result<(usize, usize)> {
    let table = read(draft, source)?;
    let named = draft.given("model.target").and_then(spelling).or(target.map(String::from));
    let given = |key: &str| -> Vec<Value> {
        draft
            .given(key)
            .into_iter()
            .flat_map(|value| value.as_array().cloned().unwrap_or(vec![value.clone()]))
            .collect()
    };
    let [own_excluded, own_categorical] = ["model.exclude", "model.categorical"].map(given);
    let settled =
        [own_excluded.clone(), own_categorical.clone(), given("model.row_weights"), given("model.offset")];
    let settled: Vec<String> = settled.iter().flatten().filter_map(spelling).collect();
    let Survey { target, excluded, categorical, has_gaps } =
        Survey::of(&table, named.as_deref(), target_kind, &settled)?;
    let column = |column: usize| match table.has_header() {
        true => Value::from(&*table.names()[column]),
        false => Value::from(column as i64),
    };
    let name = |column: usize| quoted(&table.names()[column]);
    let size =
        (table.row_count(), table.names().len().saturating_sub(1 + excluded.len() + own_excluded.len()));
    draft.set("model.kind", kind, "");
    draft.remark("model", &format!("{} rows and {} columns", table.row_count(), table.names().len()));
    draft.set("model.data", absolute(source)?, "");
    draft.set("model.target", column(target), "the column to predict");
    if named.is_none() {
        tracing::info!(
            "the target is {}, the last column that suits the model (--target chooses)",
            name(target)
        );
    }
    excluded
        .iter()
        .for_each(|(index, reason)| tracing::info!("column {} is left out: {reason}", name(*index)));
    categorical.iter().for_each(|&index| {
        tracing::info!("column {} has leading zeros, so it is taken for a category", name(index))
    });
    let categorical =
        categorical.into_iter().map(|index| (index, "codes with leading zeros".to_string())).collect();
    for (key, own, found) in
        [("model.exclude", own_excluded, excluded), ("model.categorical", own_categorical, categorical)]
    {
        let found = found.iter().map(|(index, reason)| {
            format!("  {},  # {}\n", column(*index), reason.replace(char::is_control, " "))
        });
        let lines: String = own.iter().map(|value| format!("  {value},\n")).chain(found).collect();
        if !lines.is_empty() {
            draft.extend_given(key, format!("[\n{lines}]"));
        }
    }
    if has_gaps {
        draft.set("model.missing", "keep", "a missing category is a level; or \"drop\" such rows");
    }
    Ok(size)
}

pub(super) fn regression(
    draft: &mut Draft,
    target_kind: TargetKind,
    source: &Source,
    target: Option<&str>,
) -> Result<()> {
    let kind = match target_kind {
        TargetKind::Numbers => "linear",
        TargetKind::TwoLabels => "logistic",
        TargetKind::Counts => "poisson",
    };
    let (rows, predictors) = model(draft, kind, target_kind, source, target)?;
    if target_kind == TargetKind::Numbers {
        draft.set("model.noise_sd", "auto", "");
    }
    draft.sample_with(CHAINS);
    let lasso_keys =
        ["prior.lambda", "prior.ridge", "prior.lower", "prior.upper", "prior.nonnegative", "sampler.beta"];
    let is_wide = predictors > rows
        && draft.has("refine.sweeps")
        && lasso_keys.iter().all(|key| draft.given(key).is_none());
    if draft.given_text("prior.kind").map_or(is_wide, |kind| kind.eq_ignore_ascii_case("horseshoe")) {
        if draft.given("prior.kind").is_none() {
            tracing::info!(
                "there are more columns than rows, so the job takes the horseshoe prior, for a few large effects"
            );
        }
        draft.set("prior.kind", "horseshoe", "a few large effects among many that are near 0");
        draft.set("prior.scale", "auto", "sampled; a smaller number expects fewer effects");
    } else {
        draft.set("prior.kind", "l1", "on standardised coefficients; results are in the file's units");
        draft.set("prior.lambda", "auto", "learnt from the data; a larger number shrinks more");
    }
    Ok(())
}

pub(super) fn network(draft: &mut Draft, source: &Source, target: Option<&str>) -> Result<()> {
    model(draft, "bnn", TargetKind::Numbers, source, target)?;
    draft.set("model.hidden", vec![50, 50], "");
    draft.set("model.folds", 10, "each network leaves out one, to measure the noise and to stop by");
    draft.set("sampler.particles", 20, "an ensemble of networks, whose spread is approximate");
    draft.set("sampler.iterations", "auto", "until the error on those rows stops falling");
    Ok(())
}
