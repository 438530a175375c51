//! Samples posteriors with nonsmooth priors.
#![allow(dead_code)]

mod error;
#[cfg(feature = "bench-internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod job;
mod kernel;

pub use error::Error;
