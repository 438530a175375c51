//! The one loop: estimating, stepping, traces, checkpoints, signals and stop reasons.

mod appraisal;
mod conclusion;
mod executor;
mod layout;
mod metadata;
mod progress;
pub(crate) mod resources;
mod stack;
mod state;
pub(crate) mod stop;
mod store;
mod table_findings;
pub(crate) mod threads;
pub(crate) mod workers;

pub(crate) use executor::{Options, execute};
pub(crate) use progress::Progress;
pub(crate) use stack::execute_stack;
