//! Samples posteriors with nonsmooth priors.
#![allow(dead_code)]

mod comm;
mod error;
#[cfg(feature = "bench-internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod job;
mod kernel;
mod math;
mod model;
mod operator;
mod prior;
#[cfg(test)]
mod reference;
mod sampler;

pub use error::Error;
