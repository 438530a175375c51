//! Tables, pictures and arrays, read and written.

pub(crate) mod array;
pub(crate) mod fault;
pub(crate) mod limits;
pub(crate) mod table;
pub(crate) mod text;
