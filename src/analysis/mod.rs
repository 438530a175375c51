//! What the draws say: summaries, credible regions and diagnostics.

pub(crate) mod convergence;
pub(crate) mod derived;
pub(crate) mod health;
mod histogram;
pub(crate) mod holdout;
pub(crate) mod hpd;
mod ogive;
mod pool;
pub(crate) mod readings;
pub(crate) mod scores;
mod summary;
mod thinned;
pub(crate) mod trace;

pub(crate) use pool::{Pool, PoolMetadata, PoolPlan, Pooled};
pub(crate) use summary::{Draws, QUANTILES, Summary, in_user_units, means_and_sds};
