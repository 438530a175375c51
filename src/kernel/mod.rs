//! How particles see each other.

pub(crate) mod gauss_transform;
