//! What a run has found, in memory. The result file, the report and the library are three views of it.

mod public;
mod stack;
mod variables;

pub(crate) use stack::Stack;
pub use variables::Posterior;
pub(crate) use variables::{Axis, Draws, Variable};
