//! Exact Markov sweeps, which make each particle a chain of its own. One file an update; `choice` combines them.

mod auxiliary;
mod choice;
mod conjugate_gradient;
mod dense_gaussian;
mod detected;
mod field;
#[cfg(test)]
mod field_tests;
mod hamiltonian;
mod latent;
mod lines;
mod metric;
mod precisions;
mod refiner;
mod separable;
mod sites;
mod sweep;
#[cfg(test)]
mod tests;
mod trajectory;
mod tuning;
mod update;

pub(crate) use choice::Solver;
pub(crate) use refiner::Refiner;
pub(crate) use tuning::Tuning;
