//! The first draft of a table's job.

use toml::Value;

use super::draft::Draft;
use super::files::absolute;
use crate::error::Result;
use crate::io::array::Source;
use crate::io::table::{TableOptions, read_table};
use crate::job::DELIMITERS;
use crate::job::design::Survey;

pub(super) fn model(draft: &mut Draft, kind: &str, source: &Source, target: Option<&str>) -> Result<()> {
    let spelling = |value: &Value| value.as_str().map_or(value.to_string(), String::from);
    let delimiter = DELIMITERS.iter().find(|(name, _)| Some(*name) == draft.given_text("model.delimiter"));
    let options = TableOptions {
        header: draft.given("model.header").and_then(Value::as_bool),
        delimiter: delimiter.map(|&(_, mark)| mark),
        decimal: draft.given_text("model.decimal").and_then(|mark| mark.parse().ok()),
        sheet: draft.given("model.sheet").map(spelling).or(source.name.clone()),
    };
    let table = read_table(&source.path, &options)?;
    let target = draft.given("model.target").map(spelling).or(target.map(String::from));
    let Survey { target, excluded, incomplete_rows } =
        Survey::of(&table, target.as_deref(), kind == "logistic")?;
    let column = |column: usize| match table.has_header() {
        true => Value::from(&*table.names()[column]),
        false => Value::from(column as i64),
    };
    let rows = table.row_count();
    draft.set("model.kind", kind, "");
    draft.remark("model", &format!("{rows} rows and {} columns", table.names().len()));
    draft.set("model.data", absolute(source)?, "");
    draft.set("model.target", column(target), "the column to predict");
    if !excluded.is_empty() {
        let lines: String =
            excluded.iter().map(|&(index, reason)| format!("  {},  # {reason}\n", column(index))).collect();
        draft.set_toml("model.exclude", format!("[\n{lines}]"), "");
    }
    if incomplete_rows > 0 {
        tracing::warn!("{incomplete_rows} of {rows} rows have missing values; the job drops them");
        draft.set("model.missing", "drop", &format!("leaves out {incomplete_rows} incomplete rows"));
    }
    Ok(())
}

pub(super) fn prior(draft: &mut Draft) {
    draft.set("prior.kind", "l1", "on standardised coefficients; results are in the file's units");
    draft.set("prior.lambda", "auto", "estimated from the data; a larger number shrinks more");
}

pub(super) fn network(draft: &mut Draft) {
    draft.set("model.hidden", vec![50, 50], "");
    if draft.given("model.test_rows").is_none() {
        draft.set("model.test_fraction", 0.1, "rows held out, to measure the error by");
    }
    draft.set("sampler.particles", 20, "an ensemble of networks, whose spread is approximate");
}
