//! A job's TOML, with the overrides applied and the place of each key.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::record::Record;
use crate::error::{Error, Result};
use crate::io::array::Holdings;
use crate::io::text::read_text;

pub(crate) struct Document {
    /// What messages call it.
    label: String,
    pub(super) table: Table,
    /// By dotted key: "line 3", or "--set".
    places: HashMap<String, String>,
    pub(super) holdings: Holdings,
    /// What the readers have used so far.
    pub(super) record: RefCell<Record>,
}

impl Document {
    /// The value of a key that `brwp init` leaves to the user.
    pub(crate) const BLANK: &str = "FILL IN";

    pub(crate) fn read(path: &Path, overrides: &[String]) -> Result<Self> {
        let folder = path.parent().map(Path::to_path_buf).unwrap_or_default();
        let mut document = Self::parse(&read_text(path)?, &path.display().to_string(), folder)?;
        overrides.iter().try_for_each(|assignment| document.set(assignment))?;
        Ok(document)
    }

    /// Paths in `text` are relative to `folder`.
    pub(crate) fn parse(text: &str, label: &str, folder: PathBuf) -> Result<Self> {
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line = |offset: usize| format!("line {}", line_ends.partition_point(|&end| end < offset) + 1);
        let invalid = |error: toml::de::Error| {
            let place = error.span().map_or(String::new(), |span| format!(", {}", line(span.start)));
            let cure =
                "write `key = value` under a [section], with text in straight double quotes and / in paths";
            Error::input(format!("{label}{place}: not valid TOML ({}); {cure}", error.message().trim()))
        };
        let mut places = HashMap::new();
        for (name, value) in DeTable::parse(text).map_err(invalid)?.get_ref() {
            places.insert(name.get_ref().to_string(), line(name.span().start));
            if let DeValue::Table(section) = value.get_ref() {
                places.extend(
                    section
                        .keys()
                        .map(|key| (format!("{}.{}", name.get_ref(), key.get_ref()), line(key.span().start))),
                );
            }
        }
        Ok(Self {
            label: label.into(),
            table: text.parse().map_err(invalid)?,
            places,
            holdings: Holdings::new(),
            record: Record::new(folder).into(),
        })
    }

    /// `KEY=VALUE`.
    pub(crate) fn set(&mut self, assignment: &str) -> Result<()> {
        let (path, value) = parse_assignment(assignment)?;
        let (table, key) = match path.split_once('.') {
            None => (&mut self.table, path),
            Some((section, key)) => {
                self.places.entry(section.into()).or_insert("--set".into());
                (
                    self.table
                        .entry(section)
                        .or_insert(Table::new().into())
                        .as_table_mut()
                        .ok_or_else(|| malformed(assignment))?,
                    key,
                )
            }
        };
        let earlier = table.get(key).cloned();
        table.insert(key.into(), merged(earlier, value));
        self.places.insert(path.into(), "--set".into());
        Ok(())
    }

    /// For a job that nobody has seen, so that messages name none of its lines.
    pub(crate) fn without_places(self) -> Self {
        Self { places: HashMap::new(), ..self }
    }

    pub(crate) fn holding(self, holdings: Holdings) -> Self {
        Self { holdings, ..self }
    }

    /// Puts the job's name and the key's line in front of an error that blames a key.
    pub(super) fn locate(&self, error: Error) -> Error {
        let Some(key) = error.key() else { return error };
        let place = self.places.get(key).map_or(String::new(), |place| format!(", {place}"));
        error.at(&format!("{}{place}", self.label))
    }

    pub(super) fn into_record(self) -> Record {
        self.record.into_inner()
    }
}

/// `KEY=VALUE`. A value that is not TOML is text, so that a shell's user need not quote it.
pub(crate) fn parse_assignment(assignment: &str) -> Result<(&str, Value)> {
    let (path, text) = assignment.split_once('=').ok_or_else(|| malformed(assignment))?;
    let text = text.trim();
    let value = text.parse::<Value>().ok().filter(|value| !value.is_datetime()).unwrap_or(text.into());
    let path = path.trim();
    Ok(match path.match_indices('.').nth(1) {
        Some((at, _)) => (&path[..at], Table::from_iter([(path[at + 1..].into(), value)]).into()),
        None => (path, value),
    })
}

/// A later value replaces an earlier one, but a table adds its entries.
pub(crate) fn merged(earlier: Option<Value>, later: Value) -> Value {
    match (earlier, later) {
        (Some(Value::Table(earlier)), Value::Table(later)) => {
            Value::Table(earlier.into_iter().chain(later).collect())
        }
        (_, later) => later,
    }
}

fn malformed(assignment: &str) -> Error {
    Error::input(format!("--set {assignment}: write KEY=VALUE, such as sampler.particles=1000"))
}
