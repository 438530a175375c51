//! What to sample and how, as typed settings that hold arrays and never paths. docs/job.md explains each.
//!
//! `None` leaves a value to the data, or to a default that depends on them.

mod image;
mod model;
mod mri;
mod prior;
mod sampling;

pub(crate) use image::{
    Border, CameraSpec, Forward, ImageSpec, NoiseLevel, NoiseSpec, Observed, Psf, SparseMatrix, Storage,
    Tails,
};
pub(crate) use model::{
    FamilySpec, Holdout, MixtureCentres, ModelSpec, NetworkSpec, RegressionSpec, TableSpec,
};
pub(crate) use mri::{Acquisition, MriSpec, Trajectory};
pub(crate) use prior::{Basis, BoundsSpec, ColumnRef, ElementwiseSpec, PriorKind, PriorSpec};
pub(crate) use sampling::{CheckpointSpec, KernelKind, RefineSpec, SamplerSpec, StartSpec, StartingPoints};

pub(crate) struct Spec {
    pub seed: u64,
    pub model: ModelSpec,
    pub prior: PriorSpec,
    pub sampler: SamplerSpec,
    pub refine: Option<RefineSpec>,
    pub checkpoint: CheckpointSpec,
}
