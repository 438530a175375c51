//! Typed, checked reading of one section's keys. Each read is recorded, defaults too.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::{Table, Value};

use super::document::Document;
use super::keys::SECTIONS;
use crate::error::{Error, Result};
use crate::io::array::Source;
use crate::spec::ColumnRef;

#[derive(Clone, Copy)]
pub(super) struct Section<'a> {
    pub document: &'a Document,
    name: &'a str,
    table: Option<&'a Table>,
}

/// The numbers that a key accepts. Their squares and reciprocals stay in range.
#[derive(Clone, Copy)]
pub(super) enum Numbers {
    Positive,
    NonNegative,
    /// Above 0 and at most 1.
    Fraction,
    Finite,
    /// Infinities too.
    Any,
}

impl Numbers {
    pub(super) fn admit(self, value: &Value) -> Option<f64> {
        let number = value.as_float().or(value.as_integer().map(|whole| whole as f64))?;
        let is_positive = (1e-100..=1e100).contains(&number);
        let is_admitted = match self {
            Self::Positive => is_positive,
            Self::NonNegative => is_positive || number == 0.0,
            Self::Fraction => is_positive && number <= 1.0,
            Self::Finite => number.abs() <= 1e100,
            Self::Any => !number.is_nan(),
        };
        is_admitted.then_some(number)
    }

    pub(super) fn description(self) -> &'static str {
        match self {
            Self::Positive => "a positive number (1e-100 to 1e100)",
            Self::NonNegative => "0 or a positive number (up to 1e100)",
            Self::Fraction => "a number above 0 and at most 1",
            Self::Finite | Self::Any => "a number",
        }
    }
}

/// Also takes 1e3, which TOML calls a float.
pub(super) fn whole(value: &Value) -> Option<usize> {
    let from_float = value
        .as_float()
        .filter(|number| number.fract() == 0.0 && number.abs() < 9e15)
        .map(|number| number as i64);
    value.as_integer().or(from_float)?.try_into().ok()
}

/// A lone value counts as a list of one.
pub(super) fn list_of<T>(value: &Value, item: impl Fn(&Value) -> Option<T>) -> Option<Vec<T>> {
    value.as_array().map_or(std::slice::from_ref(value), |items| items).iter().map(item).collect()
}

/// A number or a flag stands for its own spelling.
pub(crate) fn spelling(value: &Value) -> Option<String> {
    value
        .as_str()
        .map(String::from)
        .or_else(|| (!value.is_array() && !value.is_table()).then(|| value.to_string()))
}

pub(super) fn column(value: &Value) -> Option<ColumnRef> {
    value.as_str().map(|name| ColumnRef::Name(name.into())).or_else(|| whole(value).map(ColumnRef::Number))
}

pub(super) fn one_of<T>(choices: &[(&str, T)]) -> String {
    format!("one of {}", choices.iter().map(|(name, _)| format!("\"{name}\"")).collect::<Vec<_>>().join(", "))
}

fn nearest<'a>(word: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let likeness = |known: &str| {
        strsim::normalized_damerau_levenshtein(&word, known) + strsim::jaro_winkler(&word, known)
    };
    known.max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}

impl<'a> Section<'a> {
    /// The empty name is the top level.
    pub(super) fn of(document: &'a Document, name: &'a str) -> Result<Self> {
        let table = match document.table.get(name) {
            _ if name.is_empty() => Some(&document.table),
            Some(Value::Table(table)) => Some(table),
            Some(_) => {
                let fault = format!("must be a section; write [{name}] on a line, and its keys below");
                return Err(document.locate(Error::in_key(name, fault)));
            }
            None => None,
        };
        Ok(Self { document, name, table })
    }

    pub(super) fn is_present(self) -> bool {
        self.table.is_some()
    }

    fn path(self, key: &str) -> String {
        if self.name.is_empty() { key.into() } else { format!("{}.{key}", self.name) }
    }

    pub(super) fn raw(self, key: &str) -> Option<&'a Value> {
        self.table?.get(key)
    }

    /// The message goes on from the key's name.
    pub(super) fn fault(self, key: &str, message: impl Display) -> Error {
        self.document.locate(Error::in_key(&self.path(key), message))
    }

    pub(super) fn missing(self, key: &str, wanted: &str) -> Error {
        self.document.locate(Error::missing_key(&self.path(key), wanted))
    }

    pub(super) fn allow(self, known: &[&str]) -> Result<()> {
        let Some(key) =
            self.table.into_iter().flat_map(Table::keys).find(|key| !known.contains(&key.as_str()))
        else {
            return Ok(());
        };
        let mut sections = SECTIONS.into_iter();
        let cure = match (
            sections.find(|(_, keys)| keys.contains(&key.as_str())),
            nearest(key, known.iter().copied()),
        ) {
            _ if key == "seed" => "move it above the first [section]".into(),
            (Some((home, _)), _) if key != "kind" => format!("move it under [{home}]"),
            (_, Some(nearest)) => {
                format!("did you mean {}? The keys here are {}", self.path(nearest), known.join(", "))
            }
            _ => "remove it".into(),
        };
        Err(self.fault(key, format!("is an unknown key; {cure}")))
    }

    /// A key that nothing read would be silently ignored. For the `harmless` ones that is only worth a note.
    pub(super) fn refuse_unused(self, harmless: &[&str]) -> Result<()> {
        let record = self.document.record.borrow();
        let is_unused =
            |key: &&String| record.settings.get(self.name).and_then(|used| used.get(key)).is_none();
        for key in self.table.into_iter().flat_map(Table::keys).filter(is_unused) {
            if !harmless.contains(&key.as_str()) {
                return Err(self.fault(key, "does not go with this job's other settings; remove it"));
            }
            tracing::info!("{} has no effect on this job", self.path(key));
        }
        Ok(())
    }

    /// Records the value that a key ended up with.
    pub(super) fn fill(self, key: &str, value: impl Into<Value>) {
        self.document.record.borrow_mut().section(self.name).insert(key.into(), value.into());
    }

    pub(super) fn parsed<T>(
        self,
        key: &str,
        wanted: &str,
        parse: impl FnOnce(&'a Value) -> Option<T>,
    ) -> Result<Option<T>> {
        let Some(value) = self.raw(key) else { return Ok(None) };
        self.fill(key, value.clone());
        if value.as_str() == Some(Document::BLANK) {
            return Err(self.fault(key, format!("has not been filled in; set it to {wanted}")));
        }
        let shown: String = value.to_string().chars().take(60).collect();
        parse(value).map(Some).ok_or_else(|| self.fault(key, format!("is {shown}, but must be {wanted}")))
    }

    pub(super) fn number(self, key: &str, numbers: Numbers) -> Result<Option<f64>> {
        Ok(self
            .parsed(key, numbers.description(), |value| numbers.admit(value))?
            .inspect(|&number| self.fill(key, number)))
    }

    pub(super) fn number_or(self, key: &str, numbers: Numbers, default: f64) -> Result<f64> {
        self.fill(key, default);
        Ok(self.number(key, numbers)?.unwrap_or(default))
    }

    /// `None` for "auto", which is the default.
    pub(super) fn number_or_auto(self, key: &str, numbers: Numbers) -> Result<Option<f64>> {
        self.fill(key, "auto");
        let parse = |value: &Value| {
            if value.as_str() == Some("auto") { Some(None) } else { numbers.admit(value).map(Some) }
        };
        let number = self.parsed(key, &format!("{} or \"auto\"", numbers.description()), parse)?.flatten();
        Ok(number.inspect(|&number| self.fill(key, number)))
    }

    pub(super) fn count(self, key: &str, range: RangeInclusive<usize>) -> Result<Option<usize>> {
        let wanted = format!("a whole number from {} to {}", range.start(), range.end());
        let count = self.parsed(key, &wanted, |value| whole(value).filter(|count| range.contains(count)))?;
        Ok(count.inspect(|&count| self.fill(key, count as i64)))
    }

    pub(super) fn count_or(self, key: &str, range: RangeInclusive<usize>, default: usize) -> Result<usize> {
        self.fill(key, default as i64);
        Ok(self.count(key, range)?.unwrap_or(default))
    }

    pub(super) fn flag(self, key: &str) -> Result<Option<bool>> {
        self.parsed(key, "true or false, with no quotes", Value::as_bool)
    }

    pub(super) fn flag_or(self, key: &str, default: bool) -> Result<bool> {
        self.fill(key, default);
        Ok(self.flag(key)?.unwrap_or(default))
    }

    pub(super) fn text(self, key: &str) -> Result<Option<String>> {
        self.parsed(key, "text in quotes", spelling)
    }

    pub(super) fn choice<T: Copy>(self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let given = self.raw(key).and_then(Value::as_str).unwrap_or_default();
        let guess = nearest(given, choices.iter().map(|(name, _)| *name)).unwrap_or_default();
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(given));
        let chosen =
            self.parsed(key, &format!("{}; did you mean \"{guess}\"?", one_of(choices)), |_| found)?;
        Ok(chosen.inspect(|(name, _)| self.fill(key, *name)).map(|&(_, value)| value))
    }

    pub(super) fn choice_or<T: Copy>(self, key: &str, choices: &[(&str, T)], default: &str) -> Result<T> {
        self.fill(key, default);
        let fallback = choices.iter().find(|(name, _)| *name == default).expect("the default is a choice").1;
        Ok(self.choice(key, choices)?.unwrap_or(fallback))
    }

    /// A file that exists, perhaps with `:NAME`.
    pub(super) fn source(self, key: &str) -> Result<Option<Source>> {
        let Some(text) = self.parsed(key, "a file's name in quotes", Value::as_str)? else { return Ok(None) };
        let source = Source::among(&self.document.holdings, text, &self.document.record.borrow().folder);
        if let Some(absent) = source.files().iter().find(|path| !path.exists()) {
            return Err(self.fault(
                key,
                format!(
                    "names {}, which does not exist; paths are relative to the job file",
                    absent.display()
                ),
            ));
        }
        self.document.record.borrow_mut().inputs.insert(self.path(key), source.clone());
        Ok(Some(source))
    }
}
