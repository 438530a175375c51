//! Whether the data contradict the model, and what the data say of their own noise. docs/fit.md lists the checks.
//!
//! A picture here holds NaN where nothing was measured.

mod blur;
mod extremes;
pub(crate) mod kspace;
pub(crate) mod layout;
mod misfit;
mod patches;
mod photons;
mod picture;
mod residuals;
pub(crate) mod table;
#[cfg(test)]
mod tests;

pub(crate) use blur::{off_centre, offsets, seam};
pub(crate) use misfit::{Misfit, rounded};
pub(crate) use photons::Camera;
pub(crate) use picture::{Assumed, Inspection};
pub(crate) use residuals::{DataGrid, Domain, Scores, runaway};
