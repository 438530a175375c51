//! The part of a run's state that is the same on every rank. A checkpoint holds it as JSON.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::analysis::PoolMetadata;
use crate::analysis::trace::Trace;
use crate::job::Identity;
use crate::problem::Plan;
use crate::sampler::Parameters;
use crate::sampler::empirical_bayes::Estimation;
use crate::sampler::exact::Tuning;
use crate::sampler::hierarchy::Anchors;
use crate::sampler::training::Training;

#[derive(Serialize, Deserialize)]
pub(super) struct Metadata {
    pub identity: Identity,
    pub parameters: Parameters,
    /// Present until the "auto" values are found. Meanwhile the ensemble is its chains.
    pub estimation: Option<Estimation>,
    pub iterations: usize,
    pub sweeps: usize,
    pub warmup: usize,
    /// Set when `sweeps = "auto"` finds that it may stop.
    #[serde(default)]
    pub has_converged: bool,
    pub tuning: Option<Tuning>,
    /// False if the run began under a release that fixed a table's "auto" values, and had no folds for its networks.
    #[serde(default)]
    pub may_sample_values: bool,
    #[serde(default)]
    pub anchors: Anchors,
    /// Present under `iterations = "auto"`.
    #[serde(default)]
    pub training: Option<Training>,
    pub trace: Trace,
    pub warnings: Vec<String>,
    /// The run was started with --force, which holds for its resumptions too.
    pub may_replace: bool,
    /// This and what follows is brought up to date for saving.
    pub is_complete: bool,
    /// The names of the ensemble's blocks beside x, if it has been placed.
    pub blocks: Option<Vec<String>>,
    pub pool: Option<PoolMetadata>,
    #[serde(default)]
    pub value_pool: Option<PoolMetadata>,
}

impl Metadata {
    pub(super) fn parse(format_version: i64, text: &str) -> serde_json::Result<Self> {
        let mut fields: serde_json::Map<String, Value> = serde_json::from_str(text)?;
        if format_version == 1 {
            // It had one λ, numbered its blocks, and was never saved while estimating.
            let values = fields.remove("values").unwrap_or_default();
            let count = fields.remove("carried").and_then(|count| count.as_u64()).unwrap_or(0);
            let blocks: Vec<String> = (0..count).map(|index| format!("carried_{index}")).collect();
            fields.insert(
                "parameters".into(),
                json!({"hyperparameter": [values["lambda"]], "noise_sd": values["noise_sd"]}),
            );
            fields.insert("blocks".into(), json!(blocks));
        }
        serde_json::from_value(fields.into())
    }

    /// Takes on the job's length and warm-up, or says why the job cannot go on from here.
    pub(super) fn fit_to_job(&mut self, plan: &Plan, identity: &Identity) -> Result<(), String> {
        let changes = identity.changes_since(&self.identity);
        if !changes.is_empty() {
            return Err(changes.join(", and "));
        }
        if plan.stops_early != self.training.is_some() {
            return Err("sampler.iterations has changed to or from \"auto\"".into());
        }
        let iterations = plan.iterations;
        if self.iterations > iterations || (self.sweeps > 0 && self.iterations < iterations) {
            let refined = if self.sweeps > 0 { " and has begun to refine" } else { "" };
            return Err(format!(
                "sampler.iterations is now {iterations}, but it has done {}{refined}",
                self.iterations
            ));
        }
        if self.sweeps > plan.sweeps() {
            let key = if plan.stops_by_itself() { "max_sweeps" } else { "sweeps" };
            return Err(format!("refine.{key} is now {}, but it has done {}", plan.sweeps(), self.sweeps));
        }
        // Pooled sweeps cannot be taken out again, so a longer warm-up counts only if it discards them all.
        if plan.warmup() >= self.sweeps && plan.warmup() != self.warmup {
            self.warmup = plan.warmup();
            self.pool = None;
            self.value_pool = None;
        }
        self.has_converged &= plan.stops_by_itself() && self.pool.is_some();
        self.warmup = self.warmup.min(plan.sweeps().saturating_sub(1));
        Ok(())
    }
}
