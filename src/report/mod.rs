//! Text, tables, HTML and pictures, from a posterior alone.

mod chart;
mod escape;
mod findings;
pub(crate) mod html;
mod image_section;
pub(crate) mod picture;
pub(crate) mod predict;
pub(crate) mod summary;
mod table_section;
mod view;

pub(crate) use escape::number;
pub(crate) use findings::Findings;
