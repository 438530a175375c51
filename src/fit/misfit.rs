//! One way in which the data contradict the model.

use std::fmt;

use serde_json::Value;

#[derive(Clone)]
pub(crate) struct Misfit {
    pub cause: String,
    /// It names a job key.
    pub cure: String,
    /// The cure as a dotted key and its value, which is null if it needs judgement. `brwp init` applies it.
    pub remedy: Option<(&'static str, Value)>,
}

impl Misfit {
    pub(crate) fn new(cause: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { cause: cause.into(), cure: cure.into(), remedy: None }
    }

    pub(crate) fn mended_by(self, key: &'static str, value: impl Into<Value>) -> Self {
        Self { remedy: Some((key, value.into())), ..self }
    }

    /// For a cure that only the user can choose. `brwp init` leaves the key blank.
    pub(crate) fn left_to_user(self, key: &'static str) -> Self {
        self.mended_by(key, Value::Null)
    }

    pub(crate) fn warning(&self) -> String {
        format!("the model does not fit the data: {self}")
    }
}

impl fmt::Display for Misfit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}; {}", self.cause, self.cure)
    }
}

/// To three significant digits.
pub(crate) fn rounded(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

pub(super) fn percent(share: f64) -> String {
    format!("{} %", rounded(100.0 * share))
}
