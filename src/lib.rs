//! Samples posteriors exp(−β(f + g)) with a smooth f and a nonsmooth prior g, such as L1 or total variation.
//!
//! Most users want the `brwp` program and a job file. The library is for sampling an f of your own: implement
//! [`Potential`], and give it to a [`Run`] with the prior and the sampler's settings.
//!
//! ```
//! /// f(x) = (x − 3)²/2.
//! struct Bowl;
//!
//! impl brwp::Potential for Bowl {
//!     fn dimension(&self) -> usize {
//!         1
//!     }
//!
//!     fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
//!         gradient[0] = x[0] - 3.0;
//!         gradient[0] * gradient[0] / 2.0
//!     }
//! }
//!
//! let settings = "prior.lambda = 0.5 \n refine.sweeps = 200";
//! let posterior = brwp::Run::new(Bowl, settings).sample(&brwp::World::single())?;
//! assert!((posterior.mean()[0] - 2.5).abs() < 0.1);
//! assert!((posterior.sd()[0] - 1.0).abs() < 0.1);
//! # Ok::<(), brwp::Error>(())
//! ```
#![warn(missing_docs)]

mod analysis;
mod api;
#[doc(hidden)]
pub mod cli;
mod comm;
#[doc(hidden)]
pub mod embed;
mod error;
mod fit;
mod init;
#[cfg(feature = "bench-internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod job;
mod kernel;
mod likelihood;
mod math;
mod model;
mod operator;
mod posterior;
mod prior;
mod problem;
#[cfg(test)]
mod reference;
mod report;
mod run;
mod sampler;
mod spec;

pub use api::{Run, World};
pub use error::Error;
pub use model::Potential;
pub use posterior::Posterior;
