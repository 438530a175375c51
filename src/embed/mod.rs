//! What the Python package needs: jobs on data in memory, and their results. Public only for that package.

mod call;
mod log;
mod outcome;

pub use call::{Call, Control, Input, Subject};
pub use log::Message;
pub use outcome::{Labels, Outcome};
pub use toml::Value;

pub use crate::io::table::Column;
pub use crate::operator::LinearMap;
