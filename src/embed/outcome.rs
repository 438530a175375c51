//! A finished run, as a host sees it.

use std::path::Path;

use super::call::Input;
use super::log::{Log, Message};
use crate::comm::Comm;
use crate::error::{Error, Result};
use crate::io::array::{Holdings, Source};
use crate::io::durable::write_whole;
use crate::io::result_reader::read_result;
use crate::io::result_writer::write_whole_result;
use crate::io::table::TableOptions;
use crate::math::rows::flat;
use crate::posterior::{Axis, Posterior};
use crate::report::predict::Predictions;
use crate::report::{Findings, html, summary};
use crate::run::threads;
use crate::run::workers::within_pool;

/// All that its result file would hold.
pub struct Outcome(Findings);

/// Along a dimension.
pub enum Labels {
    /// Counted from 0.
    Indices(Vec<usize>),
    /// Such as the quantiles' levels.
    Numbers(Vec<f64>),
    /// Such as the coefficients'.
    Names(Vec<String>),
}

impl Outcome {
    pub(super) fn new(posterior: Posterior, path: &Path) -> Result<Self> {
        Findings::new(posterior, path).map(Self)
    }

    /// From a result file of any format version.
    pub fn load(path: &Path) -> Result<Self> {
        Self::new(read_result(path, |_| usize::MAX)?, path)
    }

    /// Writes a result file.
    pub fn save(&self, path: &Path) -> Result<()> {
        write_whole_result(path, &self.0.posterior)
    }

    /// Writes the HTML report.
    pub fn report(&self, path: &Path) -> Result<()> {
        write_whole(path, html::page(&self.0).as_bytes())
    }

    /// As `brwp run` prints it, after the warnings.
    pub fn summary(&self) -> String {
        summary::warnings(&self.0) + &summary::text(&self.0, summary::COEFFICIENTS_SHOWN)
    }

    /// The summary and the pictures, as a piece of HTML.
    pub fn preview(&self) -> String {
        html::preview(&self.0, &self.summary())
    }

    /// Reasons to doubt it.
    pub fn warnings(&self) -> &[String] {
        self.0.posterior.warnings()
    }

    /// A root attribute; empty if it is absent.
    pub fn text(&self, name: &str) -> &str {
        self.0.posterior.text(name)
    }

    /// Of all variables.
    pub fn paths(&self) -> Vec<String> {
        self.0.posterior.sampled.keys().chain(self.0.posterior.variables.keys()).cloned().collect()
    }

    /// Its dimensions' names and lengths, and its values in row-major order.
    pub fn variable(&self, path: &str) -> Option<(Vec<String>, Vec<usize>, &[f64])> {
        let posterior = &self.0.posterior;
        let (dimensions, values) = match posterior.sampled.get(path) {
            Some(draws) => {
                ([&["chain".into(), "draw".into()], &draws.dimensions[..]].concat(), flat(&draws.held))
            }
            None => {
                posterior.variables.get(path).map(|found| (found.dimensions.clone(), &found.values[..]))?
            }
        };
        let extents = posterior.extents(&dimensions);
        Some((dimensions, extents, values))
    }

    /// `None` if there is no such dimension.
    pub fn labels(&self, dimension: &str) -> Option<Labels> {
        Some(match self.0.posterior.axes.get(dimension)?.clone() {
            Axis::Indices(labels) => Labels::Indices(labels),
            Axis::Numbers(labels) => Labels::Numbers(labels),
            Axis::Names(labels) => Labels::Names(labels),
        })
    }

    /// The mean, sd and interval of each row in turn, NaN where it cannot be served; and what was said meanwhile.
    pub fn predict(&self, rows: Input, level: f64) -> Result<(Vec<f64>, Vec<Message>)> {
        if !(level > 0.0 && level < 1.0) {
            return Err(Error::input(format!("level is {level}, but must be between 0 and 1, such as 0.95")));
        }
        let mut holdings = Holdings::new();
        let name = rows.into_value("rows", &mut holdings)?;
        let source = Source::among(&holdings, name.as_str().unwrap_or_default(), Path::new(""));
        let (comm, log) = (&Comm::solo(), Log::default());
        let predict = || Predictions::of(&self.0, || source.table(TableOptions::default()), level);
        let predictions = within_pool(comm, threads::count(comm, None), || log.hear(predict))?;
        Ok((predictions.rows.iter().flat_map(|row| row.unwrap_or([f64::NAN; 4])).collect(), log.take()))
    }
}
