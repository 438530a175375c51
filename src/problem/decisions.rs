//! What building a problem has settled or noticed, for the job's record.

use serde_json::Value;

use crate::fit::Misfit;

#[derive(Default)]
pub(crate) struct Decisions {
    /// By dotted key: the value that it ended up with, or none if the data left it without effect.
    pub settings: Vec<(&'static str, Option<Value>)>,
    pub warnings: Vec<String>,
    pub notes: Vec<String>,
    pub misfits: Vec<Misfit>,
}

impl Decisions {
    /// The value given for a key, or else its default.
    pub(super) fn settle<T: Clone + Into<Value>>(
        &mut self,
        key: &'static str,
        given: Option<T>,
        default: T,
    ) -> T {
        let value = given.unwrap_or(default);
        self.record(key, value.clone());
        value
    }

    pub(super) fn record(&mut self, key: &'static str, value: impl Into<Value>) {
        self.settings.push((key, Some(value.into())));
    }

    pub(super) fn ignore(&mut self, key: &'static str) {
        self.settings.push((key, None));
    }

    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}
