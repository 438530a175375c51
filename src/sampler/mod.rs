//! How particles move: one file for each method of the flow, and in `exact` the Markov sweeps that refine it.

mod brwp;
pub(crate) mod empirical_bayes;
pub(crate) mod exact;
mod flow;
pub(crate) mod hierarchy;
mod methods;
mod myula;
mod plain_brwp;
mod prgo;
mod primal_dual;
pub(crate) mod start;
mod step;
mod svgd;
mod target;
#[cfg(test)]
mod tests;
pub(crate) mod training;

pub(crate) use flow::{Ensemble, Flow, FlowOptions};
pub(crate) use methods::{METHODS, Method};
pub(crate) use step::{Step, StepStatistics};
pub(crate) use target::{Parameters, Target};
