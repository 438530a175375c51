//! Samples posteriors with nonsmooth priors.
#![allow(dead_code)]

mod error;
mod io;
mod job;
mod kernel;

pub use error::Error;
