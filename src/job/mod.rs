//! From a job file to checked settings, a problem and a sampler.

pub(crate) mod design;
