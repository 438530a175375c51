//! Arithmetic that every numerical folder shares.

pub(crate) mod blocks;
pub(crate) mod dense;
pub(crate) mod factor;
pub(crate) mod normal;
pub(crate) mod random;
pub(crate) mod rows;
pub(crate) mod scratch;
pub(crate) mod solve;
pub(crate) mod stats;
pub(crate) mod vector;
