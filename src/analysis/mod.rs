//! What the draws say: summaries, credible regions and diagnostics.

pub(crate) mod controls;
pub(crate) mod convergence;
pub(crate) mod derived;
pub(crate) mod health;
mod histogram;
pub(crate) mod holdout;
pub(crate) mod hpd;
mod ogive;
mod pool;
mod pool_plan;
pub(crate) mod readings;
pub(crate) mod scores;
mod summary;
mod sums;
mod thinned;
pub(crate) mod trace;

pub(crate) use pool::{Pool, PoolMetadata, Pooled};
pub(crate) use pool_plan::{MOST_MONITORED, PoolPlan};
pub(crate) use summary::{Draws, QUANTILES, Summary, in_user_units, means_and_sds};
